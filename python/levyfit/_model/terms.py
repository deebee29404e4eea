"""The terms that a drift or a sigma is made of."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._basics import ModelError, finite_number, is_number, quoted, whole_number
from .formula import is_name, names_in, parse
from .trace import trace

# Both lie far above real use: the data would not determine so many values.
MAX_KNOTS = 200
MAX_DEGREE = 30
MAX_PARTS = 100

TermLike: TypeAlias = "Term | str | float | Callable[..., Any]"


class Term:
    @property
    def parts(self) -> tuple["Term", ...]:
        return (self,)

    def __add__(self, other: TermLike) -> "Term":
        return total(self.parts + as_term(other).parts)

    def __radd__(self, other: TermLike) -> "Term":
        return as_term(other) + self


@dataclass(frozen=True)
class Formula(Term):
    text: str
    names: tuple[str, ...]

    def __repr__(self) -> str:
        return repr(self.text)


@dataclass(frozen=True)
class Sum(Term):
    addends: tuple[Term, ...]

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.addends

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.addends))


@dataclass(frozen=True, init=False)
class Polynomial(Term):
    """A polynomial in the term's own state.

    Its parameters, ``drift_0``, ``drift_1``, ..., are the coefficients by rising power.

    Parameters
    ----------
    degree : int
        The highest power.

    Examples
    --------
    >>> lf.Model(drift=lf.Polynomial(3), sigma="c")
    Model(drift=Polynomial(3), sigma='c', noise=Stable('S1'))
    """

    degree: int

    def __init__(self, degree: int) -> None:
        degree = whole_number(degree, "The degree of a Polynomial", 0, MAX_DEGREE, ModelError)
        object.__setattr__(self, "degree", degree)

    def __repr__(self) -> str:
        return f"Polynomial({self.degree})"


@dataclass(frozen=True, init=False)
class Spline(Term):
    """A not-a-knot cubic spline whose parameters are its values at the knots.

    A spline for sigma is interpolated in its logarithm, so it stays positive. Transitions that
    start outside the domain are left out of a fit. There sigma goes on as a constant, and a drift
    as a straight line; simulations and exit times turn that line back if it leads outwards.

    Parameters
    ----------
    knots : int or sequence of float, optional
        How many knots to spread evenly over the domain, or their positions. By default `fit`
        chooses the count by BIC.
    domain : (float, float), optional
        By default the 0.5% to 99.5% quantiles of the data, or the whole span of time.
    of : str, optional
        The variable: the term's own state by default, else another state, an input, or ``"t"``.

    Examples
    --------
    >>> lf.Spline(3, domain=(-1, 1)).knots
    (-1.0, 0.0, 1.0)
    >>> lf.Spline(5, of="t") + "-k*x"
    Spline(5, of='t') + '-k*x'
    """

    knots: int | tuple[float, ...] | None
    domain: tuple[float, float] | None
    of: str | None

    def __init__(
        self,
        knots: int | Sequence[float] | None = None,
        domain: tuple[float, float] | None = None,
        of: str | None = None,
    ) -> None:
        if of is not None and not is_name(of):
            raise ModelError(f"'of' must name a state, an input or 't', but it is {quoted(of)}.")
        ends = None if domain is None else _increasing(domain, "The domain of a Spline", 2)
        placed: int | tuple[float, ...] | None
        if knots is None:
            placed = None
        elif is_number(knots):
            placed = whole_number(knots, "The number of knots", 2, MAX_KNOTS, ModelError)
            if ends:
                placed = _increasing(np.linspace(ends[0], ends[1], placed), "The knots", MAX_KNOTS)
        else:
            placed = _increasing(knots, "The knots of a Spline", MAX_KNOTS)
            if ends not in (None, (placed[0], placed[-1])):
                raise ModelError("The outer knots of a Spline are its domain. Leave 'domain' out.")
            ends = (placed[0], placed[-1])
        vars(self).update(knots=placed, domain=ends, of=of)

    def __repr__(self) -> str:
        of = f", of={self.of!r}" if self.of else ""
        if self.knots is None:
            return f"Spline({(f', domain={self.domain}' * bool(self.domain) + of)[2:]})"
        if not isinstance(self.knots, tuple):
            return f"Spline({self.knots}{of})"
        low, high = self.knots[0], self.knots[-1]
        if self.knots == tuple(np.linspace(low, high, len(self.knots))):
            return f"Spline({len(self.knots)}, domain=({low:g}, {high:g}){of})"
        return f"Spline([{', '.join(f'{knot:g}' for knot in self.knots)}]{of})"


def _increasing(values: Any, what: str, most: int) -> tuple[float, ...]:
    listed = list(itertools.islice(values, most + 1)) if np.iterable(values) else []
    if not 2 <= len(listed) <= most:
        count = "two" if most == 2 else f"2 to {most}"
        raise ModelError(f"{what} must be {count} numbers, not {quoted(values)}.")
    numbers = tuple(
        finite_number(value, f"Each value in {what.lower()}", ModelError) for value in listed
    )
    if any(a >= b for a, b in itertools.pairwise(numbers)) or math.isinf(numbers[-1] - numbers[0]):
        raise ModelError(f"{what} must increase, over a finite range, unlike {quoted(numbers)}.")
    return numbers


def total(parts: Iterable[Term]) -> Term:
    addends = tuple(parts)
    if not 0 < len(addends) <= MAX_PARTS:
        raise ModelError(f"A sum may have 1 to {MAX_PARTS} terms, but this one has {len(addends)}.")
    return addends[0] if len(addends) == 1 else Sum(addends)


def as_term(value: Any) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, str):
        return Formula(value, names_in(parse(value)))
    if is_number(value):
        return Formula(repr(finite_number(value, "A constant term", ModelError)), ())
    if callable(value) and not isinstance(value, type):
        return Formula(*trace(value))
    raise ModelError(
        "A term must be a formula, a number, a Polynomial(...), a Spline(...) or a function, "
        f"not {quoted(value)}."
    )
