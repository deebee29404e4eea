"""Finds the summands of a model that vanish when a coefficient of their own is set to zero."""

from collections import Counter
from typing import NamedTuple

from .formula import Leaf, SplineLeaf, fold
from .system import System


class Summand(NamedTuple):
    """The positions of a summand's coefficient, and of the other parameters that only it uses."""

    coefficient: int
    private: tuple[int, ...]


class _Product(NamedTuple):
    # The names in the product, with repeats; and those that are factors, whose zero makes it
    # vanish.
    names: tuple[str, ...]
    factors: tuple[str, ...]


def candidates(system: System, free: set[str]) -> list[Summand]:
    """The summands of drifts and sigmas that could be dropped. A sigma's only summand cannot."""
    uses = Counter(name for curve in system.all_curves() for name in curve.program if name in free)
    # A varying coefficient with a centre of 0 does not remove its summand, so it is excluded.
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
