"""Choosing the number of knots by BIC."""

import contextlib
from collections.abc import Callable

from .._basics import DataError, ModelError
from .._inference.estimate import Estimate
from .._model.equations import Equation, Equations
from .._model.terms import Spline

_FIRST, _COUNTS = 4, range(2, 25)
# The search gives up after so many larger counts in a row that gain nothing.
_PATIENCE = 3


def open_splines(equations: Equations) -> int:
    return sum(axis.knots is None for spline in equations.splines for axis in spline._axes())


def with_counts(equations: Equations, counts: tuple[int, ...]) -> Equations:
    remaining = iter(counts)

    def counted(_: Equation, __: str, spline: Spline) -> Spline:
        return spline if spline.knots else Spline(next(remaining), spline.domain, spline.of)

    return equations.map_splines(counted)


def choose_knots(equations: Equations, fit: Callable[[Equations], Estimate]) -> Estimate:
    """One spline at a time, until none changes. Domains stay put, and so do the transitions."""
    best = (_FIRST,) * open_splines(equations)
    fits = {best: fit(with_counts(equations, best))}

    def merit(counts: tuple[int, ...]) -> tuple[bool, float]:
        if counts not in fits:
            with contextlib.suppress(DataError, ModelError):
                fits[counts] = fit(with_counts(equations, counts))
        return (fits[counts].converged, -fits[counts].bic) if counts in fits else (False, -1e300)

    settled = None
    while settled != best:
        settled = best
        for k in range(len(best)):
            for count in _COUNTS:
                if count > best[k] + _PATIENCE:
                    break
                best = max(best, (*best[:k], count, *best[k + 1 :]), key=merit)
    return fits[best]
