"""Other shapes of a term, which may lead the likelihood to a higher maximum."""

from collections.abc import Callable, Iterable

from .._likelihood.problem import Problem
from .iterate import Iterate, whiten
from .maximise import TOLERANCE, climb
from .maximum import NO_DOUBTS, Doubts, Maximum, verify
from .region import Region
from .starts import Guess

# In the log-likelihood: the data do not decide between maxima that are closer than this.
CLOSE = 2.0
# The score test may fall short of the gain by this factor.
_UNDERSTATED = 1.25


def is_better(iterate: Iterate, than: Iterate) -> bool:
    return iterate.loglik >= than.loglik + 10 * TOLERANCE


def climb_rivals(
    problem: Problem,
    region: Region,
    best: Iterate,
    shapes: Iterable[Guess],
    advance: Callable[[], object],
) -> list[Iterate]:
    """The peaks, the best first. Each shape takes its other values from the best so far."""
    others = []
    for shape in shapes:
        start = whiten(problem, region, region.clip(shape.applied_to(best.values)))
        if start and start.loglik + _UNDERSTATED * start.to_gain >= best.loglik - CLOSE:
            advance()
            peak = climb(problem, region, start, best.loglik)
            if problem.core.has_grid() and is_better(peak, best):
                peak = _on_finer_grid(problem, peak, best)
            best, peak = (peak, best) if is_better(peak, best) else (best, peak)
            others.append(peak)
    return [best, *others]


def _on_finer_grid(problem: Problem, peak: Iterate, best: Iterate) -> Iterate:
    """A singular term can gain from the error of a grid. Such a peak is ranked by its true loss."""
    finer = problem.refined()
    gain = finer.value(peak.values) - finer.value(best.values)
    return peak if gain > 0 else peak._replace(loglik=best.loglik + gain)


def conclude(
    problem: Problem,
    region: Region,
    peaks: list[Iterate],
    doubts: Doubts,
    look_again: Callable[[], list[Guess]] | None,
    advance: Callable[[], object],
) -> Maximum:
    """Verifies the first of the `peaks`. If that is in doubt, new shapes may first overtake it."""
    best = peaks[0]
    doubts = doubts._replace(rival=_closest_rival(problem, best, peaks))
    if look_again and doubts != NO_DOUBTS:
        best, *others = climb_rivals(problem, region, best, look_again(), advance)
        doubts = doubts._replace(rival=_closest_rival(problem, best, peaks + others))
    return verify(problem, region, best, doubts)


def _closest_rival(problem: Problem, best: Iterate, peaks: list[Iterate]) -> float | None:
    """How far below the best another peak lies, if that is close and a different model."""
    close = [peak for peak in peaks if peak is not best and peak.loglik > best.loglik - CLOSE]
    own = problem.log_densities(best.values) if close else 0
    for peak in sorted(close, key=lambda peak: -peak.loglik):
        # One would be rejected were the other true. Mirror images (w, -w) would not.
        changes = (problem.log_densities(peak.values) - own)[problem.counted]
        if changes @ changes / 2 > CLOSE:
            return max(best.loglik - peak.loglik, 0)
    return None
