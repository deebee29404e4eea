"""What the form of a term says of its parameters: which are linear, their units, frequencies."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._basics import Array, Mask
from .._model.equations import TIME
from .._model.formula import Leaf, SplineLeaf, fold
from .._model.system import Curve

# Stands for an exponent that is itself a parameter.
_USUAL_EXPONENT = 2.0


@functools.lru_cache(maxsize=256)
def linear_parameters(curve: Curve) -> Mask:
    """A large set of parameters in which, jointly, the curve is linear."""
    if _degree(curve, set(curve.parameters)) < 2:
        return np.ones(len(curve.parameters), dtype=bool)
    choices = []
    for order in (curve.parameters, curve.parameters[::-1]):
        chosen: set[str] = set()
        for name in order:
            if _degree(curve, chosen | {name}) < 2:
                chosen.add(name)
        choices.append(chosen)
    largest = max(choices, key=len)
    return np.array([name in largest for name in curve.parameters])


def _degree(curve: Curve, names: set[str]) -> int:
    """0 for constant in `names`, 1 for linear, more for anything else."""

    def leaf(item: Leaf) -> int:
        if isinstance(item, SplineLeaf):
            return 0 if names.isdisjoint(item.values) else 1 + item.positive
        return int(item in names)

    def apply(name: str, degrees: list[int]) -> int:
        if name in ("add", "subtract", "negative"):
            return max(degrees)
        if name in ("multiply", "divide"):
            return degrees[0] + degrees[1] * (1 if name == "multiply" else 2)
        return 2 * any(degrees)

    return fold(curve.program, leaf, apply)


@dataclass(frozen=True)
class _Unit:
    # Powers of the parameters' units, then of the variables', then of the curve's own.
    powers: Array
    number: float | None = None


@functools.lru_cache(maxsize=256)
def units(curve: Curve) -> Array:
    """For each parameter, its unit as powers of those of the variables and of the curve itself."""
    names = (*curve.parameters, *curve.variables, "")
    basis = dict(zip(names, np.eye(len(names)), strict=True))
    none = np.zeros(len(names))
    balances: list[Array] = []

    def leaf(item: Leaf) -> _Unit:
        if isinstance(item, SplineLeaf):
            balances.extend(basis[name] - basis[""] for name in item.values)
            return _Unit(basis[""])
        return _Unit(basis[item]) if isinstance(item, str) else _Unit(none, item)

    def apply(name: str, operands: list[_Unit]) -> _Unit:
        a, b = operands[0], operands[-1]
        if a.number is not None and b.number is not None:
            return _Unit(none, float(getattr(np, name)(*[unit.number for unit in operands])))
        if name in ("add", "subtract", "minimum", "maximum"):
            balances.extend([] if 0 in (a.number, b.number) else [a.powers - b.powers])
            return _Unit(b.powers if a.number == 0 else a.powers)
        if name in ("multiply", "divide"):
            return _Unit(a.powers + (b.powers if name == "multiply" else -b.powers))
        if name in ("negative", "abs", "sqrt"):
            return _Unit(a.powers / (2 if name == "sqrt" else 1))
        balances.append(b.powers)
        exponent = _USUAL_EXPONENT if b.number is None else b.number
        return _Unit(a.powers * exponent if name == "power" else none)

    balances.append(fold(curve.program, leaf, apply).powers - basis[""])
    matrix, count = np.array(balances), len(curve.parameters)
    matrix = matrix[(np.abs(matrix) < 1e6).all(axis=1)]
    return np.round(np.linalg.lstsq(matrix[:, :count], -matrix[:, count:])[0], 6)


@functools.lru_cache(maxsize=256)
def frequency_parameters(curve: Curve) -> dict[int, tuple[float, float]]:
    """By position, (c, k) for each parameter p that sets an angular frequency c * p**k."""
    if TIME not in curve.arguments:
        return {}

    def rates(doubled: str) -> list[float]:
        """That of each sine and cosine, with all other names at 1."""
        found: list[float] = []

        def leaf(item: Leaf) -> Array:
            if item == TIME:
                return np.array([0.0, 1.0])
            return np.full(2, item if isinstance(item, float) else 1.0 + (item == doubled))

        def apply(name: str, operands: list[Array]) -> Array:
            if name in ("sin", "cos"):
                found.append(abs(operands[0][1] - operands[0][0]))
            result: Array = getattr(np, name)(*operands)
            return result

        fold(curve.program, leaf, apply)
        return found

    laws = {}
    plain = rates("")
    for i, name in enumerate(curve.parameters):
        for before, after in zip(plain, rates(name), strict=True):
            if 0 < before < math.inf and 0 < after < math.inf and not math.isclose(before, after):
                laws[i] = (before, math.log2(after / before))
                break
    return laws
