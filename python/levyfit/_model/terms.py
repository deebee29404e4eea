"""The terms that a drift or a sigma is made of."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._basics import ModelError, finite_number, is_number, quoted, whole_number
from .formula import is_name, names_in, parse
from .trace import trace

# These limits lie far above real use: no data would determine that many values.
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
    """A polynomial in the term's own state, or in the variables `of`.

    Its parameters, ``drift_0``, ``drift_1``, ..., are the coefficients by rising degree. Within a
    degree, higher powers of earlier variables come first: 1, u, v, u^2, u*v, v^2.

    Parameters
    ----------
    degree : int
        The highest degree of a monomial.
    of : str or sequence of str, optional
        States, inputs or ``"t"``.

    Examples
    --------
    >>> lf.Model(drift=lf.Polynomial(3), sigma="c")
    Model(drift=Polynomial(3), sigma='c', noise=Stable('S1'))
    >>> lf.Polynomial(2, of=["u", "v"])
    Polynomial(2, of=('u', 'v'))
    """

    degree: int
    of: tuple[str, ...] | None

    def __init__(self, degree: int, of: str | Sequence[str] | None = None) -> None:
        degree = whole_number(degree, "The degree of a Polynomial", 0, MAX_DEGREE, ModelError)
        names = None if of is None else _variables(of)
        if names and (count := math.comb(degree + len(names), degree)) > MAX_KNOTS:
            raise ModelError(
                f"A Polynomial may have {MAX_KNOTS} monomials, but this one has {count:,}. "
                "Lower its degree."
            )
        vars(self).update(degree=degree, of=names)

    def __repr__(self) -> str:
        return f"Polynomial({self.degree}{f', of={self.of!r}' * bool(self.of)})"

    def _monomials(self, state: str) -> list[str]:
        """The monomials as formulas, in the order of the coefficients."""
        return [
            "*".join(name + f"^{n}" * (n > 1) for name, n in Counter(factors).items()) or "1"
            for degree in range(self.degree + 1)
            for factors in itertools.combinations_with_replacement(self.of or (state,), degree)
        ]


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
    of : str or (str, str), optional
        The variable: the term's own state by default, else another state, an input, or ``"t"``.
        Two make a surface, the tensor product of two splines. Then `knots` and `domain` serve both,
        or are a pair with one for each. Its values are numbered with the second variable running
        fastest, and beyond its domain it goes on as a constant.

    Examples
    --------
    >>> lf.Spline(3, domain=(-1, 1)).knots
    (-1.0, 0.0, 1.0)
    >>> lf.Spline(5, of="t") + "-k*x"
    Spline(5, of='t') + '-k*x'
    >>> lf.Spline((6, 4), domain=((-2, 2), (0, 1)), of=("u", "v"))
    Spline((6, 4), domain=((-2, 2), (0, 1)), of=('u', 'v'))
    """

    # For a surface (a spline in two variables), each field is a pair with an entry for each axis.
    knots: Any
    domain: Any
    of: Any

    def __init__(self, knots: Any = None, domain: Any = None, of: Any = None) -> None:
        if of is not None and len(names := _variables(of)) > 1:
            self._set_axes(knots, domain, names)
            return
        of = None if of is None else names[0]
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

    def _set_axes(self, knots: Any, domain: Any, names: tuple[str, ...]) -> None:
        if len(names) > 2:
            raise ModelError(
                f"A Spline may be of two variables, not of {len(names)}. Add up several."
            )
        each_knots = knots if _is_pair(knots) else (knots, knots)
        each_domain = domain if _is_pair(domain) and not is_number(domain[0]) else (domain, domain)
        axes = list(map(Spline, each_knots, each_domain, names))
        counts = (len(a.knots) if isinstance(a.knots, tuple) else a.knots or 2 for a in axes)
        if (count := math.prod(counts)) > MAX_KNOTS:
            raise ModelError(
                f"A surface may have {MAX_KNOTS} knots in all, not {count:,}. Use fewer."
            )
        vars(self).update({key: tuple(vars(axis)[key] for axis in axes) for key in vars(axes[0])})

    def _axes(self) -> list["Spline"]:
        if not isinstance(self.of, tuple):
            return [self]
        return list(map(Spline, self.knots, self.domain, self.of))

    def _map_axes(self, change: Callable[["Spline"], "Spline"]) -> "Spline":
        first, *others = axes = [change(axis) for axis in self._axes()]
        return Spline(*zip(*(vars(a).values() for a in axes), strict=True)) if others else first

    def _is_even(self) -> bool:
        return not isinstance(self.knots, tuple) or self.knots == tuple(
            np.linspace(self.knots[0], self.knots[-1], len(self.knots))
        )

    def __repr__(self) -> str:
        of = f", of={self.of!r}" if self.of else ""
        if isinstance(self.of, tuple):
            knots = tuple(
                len(a.knots) if a.domain and a.knots and a._is_even() else a.knots
                for a in self._axes()
            )
            ends = ", ".join(f"({d[0]:g}, {d[1]:g})" if d else "None" for d in self.domain)
            return f"Spline({knots}{f', domain=({ends})' * any(self.domain)}{of})"
        if self.knots is None:
            return f"Spline({(f', domain={self.domain}' * bool(self.domain) + of)[2:]})"
        if not isinstance(self.knots, tuple):
            return f"Spline({self.knots}{of})"
        low, high = self.knots[0], self.knots[-1]
        if self._is_even():
            return f"Spline({len(self.knots)}, domain=({low:g}, {high:g}){of})"
        return f"Spline([{', '.join(f'{knot:g}' for knot in self.knots)}]{of})"


def _is_pair(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and np.iterable(value) and len(value) == 2


def _variables(of: Any) -> tuple[str, ...]:
    names = tuple(of) if isinstance(of, list | tuple) else (of,)
    if not (names and all(map(is_name, names)) and len(set(names)) == len(names)):
        raise ModelError(
            f"'of' must name a state, an input or 't', or several, but it is {quoted(of)}."
        )
    return names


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
