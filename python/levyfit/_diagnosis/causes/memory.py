"""Tests for autocorrelated residuals, and the cause that the pattern of lags points to.

A measurement error enters two successive increments with opposite signs, which gives a negative
correlation at lag 1. Averaging over each step gives a positive one of up to 1/4 at lag 1, and none
beyond (Working's effect). Any other pattern means that the series is not Markov.
"""

import math
from typing import Any

import numpy as np

from ... import _core
from ..._likelihood.problem import Problem
from ..._series.robust import mid_ranks
from ..remedy import Advice, Remedy, advise, thinning
from .evidence import Cause, Residuals, Suspicion, strength_of

# The largest lag-1 correlation that is put down to averaging. It exceeds the Gaussian 1/4 to allow
# for heavy tails.
_MAX_AVERAGING_CORRELATION = 0.36
# A score test is always reported at p < 5e-4, even where the other tests need more evidence. An
# error or averaging biases sigma by more standard errors than it shifts the test's statistic, so a
# stricter level would pass estimates that are five or ten standard errors off.
SCORE_TEST_STRENGTH = -math.log(5e-4)
# In standard errors: the allowance for chance when correlations are compared (one-sided p ≈ 1e-4).
_MARGIN = 3.7
# Durbin's test draws its evidence from lags 1 and 2. To save time it is skipped if their Box-Pierce
# statistic is below this, the 90% quantile of χ² with two degrees of freedom.
_SCREENING_CHI2 = 4.6
# At uneven steps, the share of the steps that count as short. An error shows most in those.
_SHORTEST = 0.1
# The fewest short steps for the rank test, and its critical z. The statistic is skewed: with 20
# short steps it exceeds 4.5 by chance once in 4,000 records.
_FEWEST_SHORT, _CRITICAL_Z = 20, 4.5


def memory(residuals: Residuals, least: float) -> Suspicion | None:
    """The likeliest cause of autocorrelation in the residuals, or None if they show none."""
    # At uneven steps an error can give the correlations either sign.
    if found := _of_shortest_steps(residuals):
        return found
    seen, (partial, partial_strength) = (
        residuals.correlations,
        _partial_correlation(residuals, least),
    )
    if not partial_strength and seen.strength() < least:
        return None
    strength, first, error = (
        max(partial_strength, seen.strength()),
        seen.found[0],
        seen.pairs[0] ** -0.5,
    )
    lag, later = int(np.abs(seen.found).argmax()), np.abs(seen.found[1:]).max()
    text = anywhere = (
        f"The residuals have an autocorrelation of {seen.found[lag]:.2f} at lag {lag + 1}"
    )
    # Go by the partial lag-1 correlation where the plain one has the other sign or is not the
    # largest, but only if no later lag exceeds the partial one. A larger correlation at a later lag
    # cannot come from the measurement: it shows a longer memory, which also leaks into lag 1.
    if (
        partial_strength
        and later < abs(partial) + _MARGIN * error
        and (lag > 0 or partial * first < 0)
    ):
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
    # Whether the later lags are negligible: small beside lag 1, or not significant.
    is_alone = later < max(first / 4, math.sqrt(2 * least / seen.pairs[1]))
    is_averaged = lag == 0 and 0 < first < _MAX_AVERAGING_CORRELATION + _MARGIN * error and is_alone
    if is_averaged and not (own and (own.averaging or own.counts)):
        # Averaging over the share a of each step gives the correlation a/(6 - 2a). Solve for a, and
        # round to quarters.
        share = min(max(round(4 * 6 * first / (1 + 2 * first)), 1) / 4, 1.0)
        text += " and none beyond, as if each sample were a mean over its step, or a share of it."
        return measured(Cause.AVERAGING, text, "If so, give that share:", averaging=share)
    text = (
        f"{anywhere}, so the series is not Markov at this step: it may be smoothed over several "
        "steps, or lack a variable."
    )
    return Suspicion(Cause.MEMORY, strength, text, lambda: _for_memory(residuals))


def of_error(problem: Problem, state: int, strength: float, seen: str) -> Suspicion:
    """The suspicion of a measurement error. `seen` is the evidence, as an unfinished sentence."""
    remedy = Remedy(state, measurement={"error": problem.system.new_name("error", state)})
    text = f"{seen}, as measurement error causes."
    return Suspicion(Cause.ERROR, strength, text, lambda: advise(problem, "Model it:", remedy))


def _for_memory(residuals: Residuals) -> Advice:
    lead = "Add a hidden state, or thin it and check again:"
    return thinning(residuals.problem, lead, 5, otherwise="Add a hidden state.")


def _partial_correlation(residuals: Residuals, least: float) -> tuple[float, float]:
    """The lag-1 correlation given the state, and -log(p-value) of Durbin's score test.

    The second result is 0 unless the test is significant.
    """
    seen = residuals.correlations
    if seen.pairs[0] * (seen.found[0] ** 2 + seen.found[1] ** 2) < _SCREENING_CHI2:
        return 0.0, 0.0
    correlation, z = _core.partial_correlation(residuals.scores, residuals.starts)
    # Four trials: the test is two-sided, and takes the better of two transforms of the residuals.
    strength = strength_of(abs(z), trials=4)
    return correlation, strength * (strength > min(least, SCORE_TEST_STRENGTH))


def _of_shortest_steps(residuals: Residuals) -> Suspicion | None:
    """At uneven steps, tests whether the shortest steps have residuals that are too large.

    A measurement error does not shrink with the step, so it swamps the noise of the shortest steps.
    This is a linear rank test of the absolute residuals, with Savage scores. A step's weight is
    log(cutoff/step) below the cutoff for short steps, and 0 above.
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
    if (z := weights @ sizes / np.linalg.norm(weights)) < _CRITICAL_Z:
        return None
    seen = "The shortest steps move farther than the model allows"
    return of_error(residuals.problem, 0, strength_of(z), seen)
