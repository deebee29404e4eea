"""What successive residuals say of how a series was measured.

An error enters two increments with opposite signs, and so anticorrelates them. A spike does so to
the extremes alone. A mean over each step correlates neighbours by up to 1/4, and no others.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri, owens_t, pdtrc

from .. import _core
from .._basics import Array
from .._model.system import System
from .advice import measuring

_LAGS = 5
# Residuals r are compressed to atan(r/(BULK·MAD)), and then correlate about as normal scores do.
BULK = 3.0
# The share of the residuals on each side that count as extreme.
_EXTREME = 0.01
# Reversals must be so many times more common than the correlation explains, which is rough.
_EXCESS = 1.5
# Up to here a correlation of neighbours may come from means over one step, with heavy tails.
_OF_MEANS = 0.36
# The significance of the score test. An error or a mean biases sigma by more standard errors than
# it moves that test, so a stricter level would pass estimates that are five or ten of them off.
SCORE_TEST_LEVEL = 5e-4
# In standard errors, for two sides and two scores.
_CRITICAL = -ndtri(SCORE_TEST_LEVEL / 4)
# The score test draws its evidence from the first two lags. It is skipped where their chi-square is
# below this, its 90% quantile.
_QUIET = 4.6
# With fewer pairs at the last lag than this share of those at the first, trajectories have under 40
# samples, which thinning would destroy.
_LONG_ENOUGH = 0.9


class Correlations(NamedTuple):
    """At the first lags, and the number of pairs behind each."""

    found: Array
    pairs: Array
    # How many residuals there are, and how many extreme ones the next one reverses.
    size: int
    reversals: int

    def chance(self, expected: Array | float = 0.0) -> float:
        """Of so large a misfit (Box and Pierce)."""
        return float(chdtrc(_LAGS, sum((self.pairs * (self.found - expected) ** 2).tolist())))


def correlations(scores: Array) -> Correlations:
    """`scores` are NaN in gaps."""
    return Correlations(*_core.serial_dependence(scores, _LAGS, _EXTREME))


def normal_scores(uniform: Array) -> Array:
    return np.asarray(ndtri(uniform.clip(1e-6, 1 - 1e-6)))


def diagnose(
    system: System,
    state: int,
    scores: Array,
    starts: Array,
    significance: float,
    error_warning: str | None = None,
) -> str | None:
    """What was seen and what mends it, if anything.

    `scores` are residuals with light tails, and `starts` the states that their steps start from.
    An `error_warning` from another test outranks the correlations, to which an error at uneven
    steps can give either sign.
    """
    seen, own = correlations(scores), system.measurements[state]
    is_system = len(system.states) > 1
    if (not own or own._is_normal) and _has_spikes(seen, significance / 2):
        spikes = (
            f"{seen.reversals} extreme steps are undone by the "
            f"very next one, as spikes are. They pass for jumps."
        )
        if is_system:
            return f"{spikes} Mark them as gaps (NaN)."
        changes = {"df": "df"} if own and own.error else {"error": "error", "df": "df"}
        return f"{spikes} Let the error absorb them: {measuring(system, state, **changes)}."
    if error_warning:
        return error_warning
    (first, second), pairs = seen.found[:2].tolist(), seen.pairs[0]
    is_quiet = pairs * (first**2 + second**2) < _QUIET
    partial = None if is_quiet else _partial_correlation(scores, starts)
    if partial is None and seen.chance() > significance / 2:
        return None
    lag, later = int(np.abs(seen.found).argmax()), np.abs(seen.found[1:]).max()
    found = anywhere = (
        f"The residuals have an autocorrelation of {seen.found[lag]:.2f} at lag {lag + 1}"
    )
    # A measurement leaves no correlation at a later lag that exceeds the partial one. A longer
    # memory does, and leaks into the partial one too.
    is_brief = partial is not None and later < abs(partial) + _CRITICAL / math.sqrt(pairs)
    if partial is not None and is_brief and (lag > 0 or partial * first < 0):
        found = f"Given the state, the residuals have an autocorrelation of {partial:.2f} at lag 1"
        lag, first = 0, partial
    estimates_error = "error" in system.curves[state] and system.curves[state]["error"].parameters
    if own and own.counts and lag == 0 and first < 0 and not own.dispersion:
        return (
            f"{found}, as counts cause that scatter more than Poisson's. Model that: "
            f"{measuring(system, state, dispersion='r')}."
        )
    if lag == 0 and first < 0 and not (estimates_error or (own and own.counts)):
        error = system.equations.name("error", system.states[state]) if is_system else "error"
        return (
            f"{found}, as measurement error causes. Model "
            f"it: {measuring(system, state, error=error)}."
        )
    alone = later < max(first / 4, -ndtri(significance) / math.sqrt(seen.pairs[1]))
    is_of_means = 0 < first < _OF_MEANS + _CRITICAL / math.sqrt(pairs)
    if lag == 0 and is_of_means and alone and not (own and (own.averaging or own.counts)):
        # A mean over the share a of each step gives the correlation a/(6 - 2a).
        share = min(max(round(4 * 6 * first / (1 + 2 * first)), 1) / 4, 1.0)
        return (
            f"{found} and none beyond, as if each sample were a mean over its step, or a share of "
            f"it. If so, give that share: {measuring(system, state, averaging=share)}."
        )
    remedy = "Thin it (every=5, or --every 5) and check again, or add a hidden state."
    if seen.pairs[-1] < _LONG_ENOUGH * pairs:
        remedy = "Add a hidden state, or let the trajectories differ, by PerTrajectory()."
    return (
        f"{anywhere}, so the series is not Markov at this step: it may be smoothed over several "
        f"steps, or lack a variable. {remedy}"
    )


def _partial_correlation(scores: Array, starts: Array) -> float | None:
    """That of neighbouring residuals given the state, if Durbin's score test finds it."""
    correlation, z = _core.partial_correlation(scores, starts)
    return correlation if abs(z) > _CRITICAL else None


def _has_spikes(seen: Correlations, significance: float) -> bool:
    """Whether the next residual reverses too many of the extremes."""
    if not seen.reversals:
        return False
    # The chance that two correlated normals both lie beyond the cut, by Owen's T.
    cut, r = -ndtri(_EXTREME), min(max(-seen.found[0], 0), 0.99)
    both = ndtr(-cut) - 2 * owens_t(cut, math.sqrt((1 - r) / (1 + r)))
    expected = _EXCESS * 2 * both * seen.size
    return bool(pdtrc(seen.reversals - 1, expected) < significance)
