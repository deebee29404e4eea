"""Choosing the number of knots by BIC."""

import contextlib
from collections.abc import Callable

from scipy.special import chdtrc

from .._basics import DataError, ModelError, listing
from .._inference.estimate import Estimate
from .._model.equations import Equation, Equations
from .._model.terms import Spline

# The number of knots to start from, and the numbers that may be tried.
_FIRST, _COUNTS = 4, range(2, 25)
# The search stops after this many successively larger counts fail to improve BIC.
_PATIENCE = 3
# Level of the likelihood-ratio test against larger counts, which triggers a warning. The
# chi-squared distribution is only approximate here, since the splines are not nested.
_SIGNIFICANCE = 0.01


def open_splines(equations: Equations) -> int:
    """The number of spline axes whose knot count is still to be chosen."""
    return sum(axis.knots is None for spline in equations.splines for axis in spline._axes())


def with_counts(equations: Equations, counts: tuple[int, ...]) -> Equations:
    remaining = iter(counts)

    def counted(_: Equation, __: str, spline: Spline) -> Spline:
        return spline if spline.knots else Spline(next(remaining), spline.domain, spline.of)

    return equations.map_splines(counted)


def choose_knots(
    equations: Equations, fit: Callable[[Equations], Estimate]
) -> tuple[Estimate, tuple[str, ...]]:
    """The fit with the best BIC, and any warning about the choice.

    Coordinate search: one spline's count is varied at a time, until no count changes. The domains
    are fixed, so all fits use the same transitions.
    """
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
    return fits[best], _doubts(fits, best)


def _doubts(fits: dict[tuple[int, ...], Estimate], best: tuple[int, ...]) -> tuple[str, ...]:
    """Warn if more knots fit significantly better: the standard errors ignore smoothing bias."""
    chosen = fits[best]

    def chance(counts: tuple[int, ...]) -> float:
        more, gain = sum(counts) - sum(best), fits[counts].loglik - chosen.loglik
        return float(chdtrc(more, 2 * gain)) if min(more, gain) > 0 else 1.0

    rival = min((counts for counts in fits if fits[counts].converged), key=chance, default=best)
    if chance(rival) > _SIGNIFICANCE:
        return ()
    order = ", in the order of the splines" * (len(best) > 1)
    text = (
        f"BIC chose {listing(map(str, best))} knots{order}, but {listing(map(str, rival))} fit "
        f"clearly better, by {fits[rival].loglik - chosen.loglik:.1f} in log-likelihood. So the "
        "curves may be too smooth, and their bands too narrow. Compare with a fit that has those "
        "knots."
    )
    return (text,)
