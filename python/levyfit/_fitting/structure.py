"""Symbolic analysis of a term's formula: its parameters' linearity, units and frequencies."""

import functools
import itertools
import math
from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._basics import Array, Mask
from .._model.curve import Curve
from .._model.equations import TIME
from .._model.formula import Leaf, SplineLeaf, fold, names_in

# The value assumed, when working out units, for an exponent that is itself a parameter.
_USUAL_EXPONENT = 2.0


class Linearity(NamedTuple):
    """Masks over the parameters of a curve."""

    # A set of parameters in which the curve is jointly linear, chosen greedily to be large.
    joint: Mask
    # The parameters p such that the curve is linear in p or 1/p with the others held; and of those,
    # the ones that need 1/p.
    single: Mask
    reciprocal: Mask
    # Whether the curve is homogeneous in the `joint` set: scaling those scales the curve.
    proportional: bool


@functools.lru_cache(maxsize=256)
def linearity(curve: Curve) -> Linearity:
    def linear(names: set[str], sign: int = 1) -> bool:
        return all(0 <= sign * power <= 1 for power in _powers(curve, names))

    def mask(names: Container[str]) -> Mask:
        return np.array([name in names for name in curve.parameters], dtype=bool)

    def result(joint: set[str], single: Container[str], reciprocal: Container[str]) -> Linearity:
        proportional = _powers(curve, joint) == (1, 1)
        return Linearity(mask(joint), mask(single), mask(reciprocal), proportional)

    if linear(every := set(curve.parameters)):
        return result(every, every, ())
    single = [name for name in curve.parameters if linear({name})]
    reciprocal = [name for name in curve.parameters if name not in single and linear({name}, -1)]
    choices: list[set[str]] = [set(), set()]
    for chosen, order in zip(choices, (single, single[::-1]), strict=True):
        for name in order:
            if linear(chosen | {name}):
                chosen.add(name)
    return result(max(choices, key=len), single + reciprocal, reciprocal)


@functools.lru_cache(maxsize=256)
def is_linear_family(curve: Curve, known: frozenset[int]) -> bool:
    """Whether the curves that the unknown parameters give form a linear space, or part of one.

    An example is k*(m - x), which is a + b*x in other coordinates. Least squares then has a single
    minimum. `known` holds positions among the parameters of the system.
    """
    form, is_known = linearity(curve), np.isin(curve.indices, list(known))
    if (form.joint | is_known).all():
        return True
    is_free = bool(form.single.all() and not is_known.any())
    return is_free and len(_basis(curve)) <= len(curve.parameters)


@functools.lru_cache(maxsize=256)
def has_intercept(curve: Curve, known: frozenset[int]) -> bool:
    """Whether the parameters of a linear family are all unknown, and can add a constant to it."""
    if not known.isdisjoint(curve.indices.tolist()):
        return False
    return bool(curve.splines) or (
        () in _basis(curve) and len(_basis(curve)) <= len(curve.parameters)
    )


def _basis(curve: Curve) -> set[tuple[str, ...]]:
    """The basis functions of the variables that the curve combines, once it is multiplied out.

    The curve must be linear in each single parameter, or in its reciprocal.
    """
    # A function is the sorted tuple of its factors. The empty one is a constant.
    constant: set[tuple[str, ...]] = {()}

    def leaf(item: Leaf) -> set[tuple[str, ...]]:
        if isinstance(item, SplineLeaf):
            return {(name,) for name in item.values}
        return {(str(item),)} if item in curve.variables else constant

    def apply(name: str, operands: list[set[tuple[str, ...]]]) -> set[tuple[str, ...]]:
        first, last = operands[0], operands[-1]
        if name in ("add", "subtract", "negative") or first == last == constant:
            return first | last
        if name == "divide" and last != constant:
            last = {(f"1/{next(atoms)}",)}
        if name not in ("multiply", "divide"):
            return {(str(next(atoms)),)}
        return {tuple(sorted(one + other)) for one in first for other in last}

    # Any other operation acts on the variables alone, and counts as a new function.
    atoms = itertools.count()
    return fold(curve.program, leaf, apply)


def _powers(curve: Curve, names: set[str]) -> tuple[float, float]:
    """The lowest and highest degree of the curve in `names`; infinite if it is no polynomial."""
    constant, other = (0.0, 0.0), (-math.inf, math.inf)

    def leaf(item: Leaf) -> tuple[float, float]:
        if not isinstance(item, SplineLeaf):
            return (1, 1) if item in names else constant
        return constant if names.isdisjoint(item.values) else other if item.positive else (0, 1)

    def apply(name: str, operands: list[tuple[float, float]]) -> tuple[float, float]:
        a, b = operands[0], operands[-1]
        if name in ("add", "subtract", "negative"):
            return min(a[0], b[0]), max(a[1], b[1])
        if name == "multiply":
            return a[0] + b[0], a[1] + b[1]
        # Degrees of different names must not cancel.
        if name == "divide" and (b == constant or (b[0] == b[1] and len(names) == 1)):
            return a[0] - b[0], a[1] - b[0]
        return constant if a == b == constant else other

    return fold(curve.program, leaf, apply)


@functools.lru_cache(maxsize=256)
def summands(curve: Curve) -> list[frozenset[str]]:
    """The names in each summand. A factor without a nonlinear parameter is multiplied out."""
    nonlinear = set(itertools.compress(curve.parameters, ~linearity(curve).single))

    def apply(name: str, operands: list[list[frozenset[str]]]) -> list[frozenset[str]]:
        if name in ("add", "subtract", "negative"):
            return list(itertools.chain(*operands))
        wholes = [frozenset().union(*parts) for parts in operands]
        for k in {"multiply": (0, 1), "divide": (0,)}.get(name, ()):
            if nonlinear & wholes[k] and not nonlinear & wholes[1 - k]:
                return [part | wholes[1 - k] for part in operands[k]]
        return [frozenset().union(*wholes)]

    return fold(curve.program, lambda leaf: [frozenset(names_in((leaf,)))], apply)


@functools.lru_cache(maxsize=256)
def places(curve: Curve) -> dict[str, tuple[str, int]]:
    """The location parameters, such as m in x - m, each with its variable and a sign.

    The location is at variable = sign * parameter, so the sign is -1 for x + m.
    """
    found = {}

    def apply(name: str, operands: list[Leaf | None]) -> None:
        if name in ("add", "subtract", "minimum", "maximum"):
            for one, other in (operands, operands[::-1]):
                if one in curve.parameters and other in curve.variables:
                    found[str(one)] = (str(other), -1 if name == "add" else 1)

    fold(curve.program, lambda leaf: leaf, apply)
    return found


@functools.lru_cache(maxsize=256)
def measured_from_a_place(curve: Curve) -> Mask:
    """By parameter and variable: whether they share a summand with a location, as in (x - m)/w.

    The variable's distance from 0 then says nothing about the parameter's scale.
    """
    found = np.zeros((len(curve.parameters), len(curve.variables)), dtype=bool)
    for part in summands(curve):
        within = [name in part for name in curve.parameters]
        for name in part.intersection(places(curve)):
            found[within, curve.variables.index(places(curve)[name][0])] = True
    return found


@functools.lru_cache(maxsize=256)
def exponents(curve: Curve) -> dict[str, str]:
    """The parameters in an exponent, each with the one variable in its base."""
    found: dict[str, str] = {}
    for base, exponent in _operands(curve, ("power",)):
        if len(raised := base.intersection(curve.variables)) == 1:
            found.update(dict.fromkeys(exponent.intersection(curve.parameters), *raised))
    return found


@functools.lru_cache(maxsize=256)
def in_waves(curve: Curve) -> list[frozenset[str]]:
    """The names within each sine and cosine."""
    return [names for (names,) in _operands(curve, ("sin", "cos"))]


def _operands(curve: Curve, operations: Container[str]) -> list[list[frozenset[str]]]:
    """For each use of one of the `operations`, the names within each of its operands."""
    found = []

    def apply(name: str, operands: list[frozenset[str]]) -> frozenset[str]:
        if name in operations:
            found.append(operands)
        return frozenset().union(*operands)

    fold(curve.program, lambda leaf: frozenset(names_in((leaf,))), apply)
    return found


@dataclass(frozen=True)
class _Unit:
    # Powers of the parameters' units, then of the variables', then of the curve's own.
    powers: Array
    number: float | None = None


@functools.lru_cache(maxsize=256)
def units(curve: Curve) -> Array:
    """Dimensional analysis: each parameter's unit, as powers of the variables' and the curve's."""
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
            # A number takes the unit of what it is added to, as in 1e-9 + x^2.
            return _Unit(a.powers if a.number is None else b.powers)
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
        """Each sine's and cosine's angular frequency, with `doubled` at 2 and the rest at 1."""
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


def with_scaled_drifts(values: Array, free: Mask, drifts: list[tuple[Curve, float]]) -> Array:
    """With each drift multiplied by its factor, as far as its free coefficients can do that."""
    factors = np.ones(len(values))
    for drift, factor in drifts:
        form = linearity(drift)
        factors[drift.indices[form.joint]] = factor
        if not form.joint.any():
            factors[drift.indices[form.reciprocal]] = 1 / factor
    return np.where(free, factors, 1) * values
