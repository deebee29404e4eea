"""The summands of a model that a coefficient of their own can switch off."""

from collections import Counter
from typing import NamedTuple

from .formula import Leaf, SplineLeaf, fold
from .system import System


class Summand(NamedTuple):
    """The positions of its coefficient, and of its other parameters that no other summand has."""

    coefficient: int
    private: tuple[int, ...]


class _Product(NamedTuple):
    # Every use of a name in it, and the names that are factors: at their zero the product vanishes.
    names: tuple[str, ...]
    factors: tuple[str, ...]


def candidates(system: System, free: set[str]) -> list[Summand]:
    """The summands of the drifts and sigmas. The only summand of a sigma cannot be dropped."""
    uses = Counter(name for curve in system.all_curves() for name in curve.program if name in free)
    # A coefficient that varies does not switch its summand off by being 0 at the centre.
    for key in system.varying_keys():
        del uses[key.name]
    found = []
    for state in system.noisy:
        for role in ("drift", "sigma"):
            products = fold(system.curves[state][role].program, _leaf, _apply)
            for names, factors in products if role == "drift" or len(products) > 1 else ():
                own = [name for name, count in Counter(names).items() if uses[name] == count]
                if first := next((name for name in factors if name in own), None):
                    others = tuple(system.index[name] for name in own if name != first)
                    found.append(Summand(system.index[first], others))
    return found


def _leaf(item: Leaf) -> list[_Product]:
    names = () if isinstance(item, float | SplineLeaf) else (str(item),)
    return [_Product(names, names)]


def _apply(operation: str, operands: list[list[_Product]]) -> list[_Product]:
    if operation in ("add", "subtract", "negative"):
        return [product for operand in operands for product in operand]
    names = tuple(name for operand in operands for product in operand for name in product.names)
    multiplied = {"multiply": operands, "divide": operands[:1]}.get(operation, [])
    factors = (name for operand in multiplied if len(operand) == 1 for name in operand[0].factors)
    return [_Product(names, tuple(factors))]
