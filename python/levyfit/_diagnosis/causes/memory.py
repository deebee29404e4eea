"""What the correlations of successive residuals say of how a series was measured.

An error enters two increments with opposite signs, and so anticorrelates them. A mean over each
step correlates neighbours by up to 1/4, and no others.
"""

import math
from typing import Any

import numpy as np

from ... import _core
from ..._likelihood.problem import Problem
from ..._series.robust import mid_ranks
from ..remedy import Advice, Remedy, advise, thinning
from .evidence import Cause, Residuals, Suspicion, strength_of

# Up to here a correlation of neighbours may come from means over one step, with heavy tails.
_OF_MEANS = 0.36
# The strength that the score test needs at most. An error or a mean biases sigma by more standard
# errors than it moves that test, so a stricter one would pass estimates that are five or ten off.
SCORE_TEST_STRENGTH = -math.log(5e-4)
# In standard errors: by this much one correlation may exceed another by chance.
_MARGIN = 3.7
# The score test draws its evidence from the first two lags. It is skipped where their chi-square is
# below this, its 90% quantile.
_QUIET = 4.6
# At uneven steps this share of them counts as the shortest, which show an error the most.
_SHORTEST = 0.1
# With so many of them, their test passes this many standard errors by chance once in 4,000 records.
_FEWEST_SHORT, _OF_SHORTEST = 20, 4.5


def memory(residuals: Residuals, least: float) -> Suspicion | None:
    # At uneven steps an error can give the correlations either sign.
    if found := _of_shortest_steps(residuals):
        return found
    seen, (partial, of_partial) = residuals.correlations, _partial_correlation(residuals, least)
    if not of_partial and seen.strength() < least:
        return None
    strength, first, error = max(of_partial, seen.strength()), seen.found[0], seen.pairs[0] ** -0.5
    lag, later = int(np.abs(seen.found).argmax()), np.abs(seen.found[1:]).max()
    text = anywhere = (
        f"The residuals have an autocorrelation of {seen.found[lag]:.2f} at lag {lag + 1}"
    )
    # A measurement leaves no correlation at a later lag that exceeds the partial one. A longer
    # memory does, and leaks into the partial one too.
    if of_partial and later < abs(partial) + _MARGIN * error and (lag > 0 or partial * first < 0):
        text = f"Given the state, the residuals have an autocorrelation of {partial:.2f} at lag 1"
        lag, first = 0, partial

    def measured(cause: Cause, seen: str, lead: str, **changes: Any) -> Suspicion:
        remedy = Remedy(residuals.state, measurement=changes)
        return Suspicion(cause, strength, seen, lambda: advise(residuals.problem, lead, remedy))

    system = residuals.problem.system
    curves, own = system.curves[residuals.state], system.measurements[residuals.state]
    if lag == 0 and first < 0 and "counts" in curves and "dispersion" not in curves:
        text += ", as counts cause that scatter more than Poisson's."
        return measured(Cause.DISPERSION, text, "Model that:", dispersion=system.new_name("r"))
    has_error = "counts" in curves or ("error" in curves and curves["error"].parameters)
    if lag == 0 and first < 0 and not has_error:
        return of_error(residuals.problem, residuals.state, strength, text)
    is_alone = later < max(first / 4, math.sqrt(2 * least / seen.pairs[1]))
    is_of_means = lag == 0 and 0 < first < _OF_MEANS + _MARGIN * error and is_alone
    if is_of_means and not (own and (own.averaging or own.counts)):
        # A mean over the share a of each step gives the correlation a/(6 - 2a).
        share = min(max(round(4 * 6 * first / (1 + 2 * first)), 1) / 4, 1.0)
        text += " and none beyond, as if each sample were a mean over its step, or a share of it."
        return measured(Cause.AVERAGING, text, "If so, give that share:", averaging=share)
    text = (
        f"{anywhere}, so the series is not Markov at this step: it may be smoothed over several "
        "steps, or lack a variable."
    )
    return Suspicion(Cause.MEMORY, strength, text, lambda: _for_memory(residuals))


def of_error(problem: Problem, state: int, strength: float, seen: str) -> Suspicion:
    """`seen` is the start of a sentence."""
    remedy = Remedy(state, measurement={"error": problem.system.new_name("error", state)})
    text = f"{seen}, as measurement error causes."
    return Suspicion(Cause.ERROR, strength, text, lambda: advise(problem, "Model it:", remedy))


def _for_memory(residuals: Residuals) -> Advice:
    lead = "Add a hidden state, or thin it and check again:"
    return thinning(residuals.problem, lead, 5, otherwise="Add a hidden state.")


def _partial_correlation(residuals: Residuals, least: float) -> tuple[float, float]:
    """That of neighbours given the state, and the strength of Durbin's score test if it passes."""
    seen = residuals.correlations
    if seen.pairs[0] * (seen.found[0] ** 2 + seen.found[1] ** 2) < _QUIET:
        return 0.0, 0.0
    correlation, z = _core.partial_correlation(residuals.scores, residuals.starts)
    # It has two sides, and is made on two kinds of scores.
    strength = strength_of(abs(z), trials=4)
    return correlation, strength * (strength > min(least, SCORE_TEST_STRENGTH))


def _of_shortest_steps(residuals: Residuals) -> Suspicion | None:
    """An error does not shrink with the step, so it swamps the noise of the shortest steps.

    This is a linear rank test of the sizes of their residuals, with Savage's scores. A step weighs
    more the shorter it is, in its logarithm.
    """
    data, scores = residuals.data, residuals.scores
    if data.dt or len(data.states) > 1 or residuals.problem.evaluator.hides_state:
        return None
    rows = np.flatnonzero(np.isfinite(scores))
    steps = data.steps(rows)
    # Steps that differ by rounding alone get no weight.
    weights = np.log(np.quantile(steps, _SHORTEST) / steps).round(6).clip(0)
    if np.count_nonzero(weights) < _FEWEST_SHORT:
        return None
    weights -= weights.mean()
    sizes = -np.log1p(-mid_ranks(np.abs(scores[rows])))
    if (z := weights @ sizes / np.linalg.norm(weights)) < _OF_SHORTEST:
        return None
    seen = "The shortest steps move farther than the model allows"
    return of_error(residuals.problem, 0, strength_of(z), seen)
