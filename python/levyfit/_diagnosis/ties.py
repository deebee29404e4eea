"""What steps with no change at all may mean: rounding, or values carried forward."""

import numpy as np
from scipy.special import pdtrc

from .._basics import Array, Mask
from .._likelihood.problem import Problem
from .._likelihood.ties import NOTABLE_COUNT, NOTABLE_SHARE, notable_ties, sampled_moves
from .._series.robust import median
from .caveat import Caveat
from .remedy import Advice, Remedy, advise, thinning

# More ties than this share bias sigma, even where rounding explains them.
_MANY = 0.1
# Ties must exceed their expected count by this factor, at this significance level. The factor
# allows for a record whose resolution varies.
_EXCESS = 2.0
_SIGNIFICANCE = 1e-4
# Values count as rounded to a step if the share _MOSTLY of their moves lie within _CLOSE steps of a
# multiple of it. Of unrounded moves, about 4% would.
_MOSTLY, _CLOSE = 0.95, 0.02
# A coarser grid than the stated rounding has at least twice its step; 1.5 separates 1 from 2.
_COARSER = 1.5


def _rounding_step(moves: Array) -> float | None:
    """The step to which the values are rounded, from their absolute increments; None if none."""
    changes = np.sort(moves[moves > 0])
    step = changes[int(NOTABLE_SHARE * len(changes))]
    multiples = changes / step
    if np.mean(np.abs(multiples - multiples.round()) < _CLOSE) < _MOSTLY:
        return None
    # Rounding makes moves of one step as well as ties. Carrying values forward does not.
    ties = len(moves) - len(changes)
    return float(step) if (multiples.round() == 1).sum() >= min(ties, len(changes) / 3) else None


def rounding_advice(problem: Problem, state: int) -> Advice | None:
    """Advice to state the rounding, if it causes many ties and the model understates it."""
    if problem.system.counts:
        return None
    measurement, moves = problem.system.measurements[state], sampled_moves(problem, state)[0]
    tied = np.count_nonzero(moves == 0)
    if not max(_MANY * len(moves), NOTABLE_COUNT) < tied < len(moves):
        return None
    given = (measurement and measurement.rounding) or 0
    if (step := _rounding_step(moves)) is None or step < _COARSER * given:
        return None
    remedy = Remedy(state, measurement={"rounding": float(f"{step:.6g}")})
    return advise(problem, "Say so with", remedy).after(
        f"The values of {problem.system.states[state]} are rounded to steps of {step:.6g}, and "
        f"{tied / len(moves):.0%} of the steps are ties, which distorts every estimate."
    )


def stuck_samples(x: Array) -> Mask:
    """Marks the repeats in runs of one value that are too long for chance, in unrounded data."""
    moves = np.abs(np.diff(x))
    is_tied, known = np.append(False, moves == 0), moves[np.isfinite(moves)]
    if not 0 < is_tied.sum() < len(known) or _rounding_step(known) is not None:
        return np.zeros(len(x), dtype=bool)
    runs = np.cumsum(~is_tied)
    chances = len(x) * (is_tied.sum() / len(known)) ** (np.bincount(runs)[runs] - 1.0)
    return np.asarray(is_tied & (chances < _SIGNIFICANCE**2))


def tie_caveat(problem: Problem, values: Array, state: int) -> Caveat | None:
    if problem.data.extents[state].ties < NOTABLE_COUNT:
        return None
    system, x = problem.system, problem.data.states[state]
    ties, advice = notable_ties(problem, values, state), rounding_advice(problem, state)
    collapsed = ties is not None and ties.has_collapsed
    if advice:
        return Caveat(
            advice.before("As it is, sigma has collapsed onto the ties." * collapsed),
            fatal=collapsed,
        )
    if ties is None:
        return None
    tied = ties.tied
    found = (
        f"{tied.mean():.1%} of the steps of {system.states[state]} are ties, with no change at all"
    )
    as_gaps = "If values were carried forward, mark the repeats as gaps (NaN)."
    thin = thinning(problem, "If they were rounded unevenly, thin the series:", 10)
    if collapsed:
        return Caveat(
            thin.after(f"{found}, and sigma has collapsed onto these tied values. {as_gaps}"),
            fatal=True,
        )
    # The density of a standard variate near its centre is at most about 0.4.
    expected = min(
        median(0.4 * _resolution(np.unique(x[np.isfinite(x)]), ties.places) / ties.scales), 1.0
    )
    is_excess = pdtrc(tied.sum() - 1, _EXCESS * expected * len(tied)) < _SIGNIFICANCE
    if is_excess or stuck_samples(x).any():
        return Caveat(
            f"{found}, where the model expects {expected:.1%} at the resolution of the data. "
            f"Such tied values shrink sigma, and pass for heavy tails. {as_gaps}"
        )
    return (
        Caveat(thin.after(f"{found}; so many tied values distort sigma and alpha."))
        if tied.mean() > _MANY
        else None
    )


def _resolution(levels: Array, at: Array) -> Array:
    """The spacing of the recorded values around each of `at`."""
    k = np.searchsorted(levels, at)
    below, above = np.maximum(k - 1, 0), np.minimum(k + 1, len(levels) - 1)
    return np.asarray((levels[above] - levels[below]) / (above - below))
