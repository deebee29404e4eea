"""The parameters that are instants of time, such as T in the drift g*(T - t)."""

from .equations import TIME
from .formula import Leaf, fold
from .system import System


def instants(system: System) -> list[int]:
    """The positions of those that a term subtracts from the time, or compares with it."""
    found: set[int] = set()

    def apply(operation: str, operands: list[Leaf | None]) -> Leaf | None:
        """The least or greatest of the time and anything else is again a time."""
        if TIME not in operands or operation not in ("subtract", "minimum", "maximum"):
            return None
        found.update(
            system.index[own] for own in operands if isinstance(own, str) and own in system.index
        )
        return None if operation == "subtract" else TIME

    for curve in system.all_curves():
        fold(curve.program, lambda leaf: leaf, apply)
    return sorted(found)
