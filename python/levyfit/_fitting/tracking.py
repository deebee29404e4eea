"""A cheap estimate of a state seen through an error, for starting values.

It is the steady-state Kalman filter of a random walk plus noise (the local level model). The
filtered path has uncorrelated increments with the variance of the state's own, so it resembles a
path of the same system.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dptsv, dtbtrs
from scipy.optimize import minimize_scalar

from .._basics import Array
from .._series.observations import Observations
from .._series.robust import NORMAL_MEDIAN_SIZE, median, typical_size

# In typical increments. The excess of a larger increment is taken for a jump, and not smoothed.
_CLIP = 4.0
# The search range of the log signal-to-noise ratio: a typical step's variance over the error's.
_LOG_RATIOS = (-9.0, 9.0)
# The ratio to use if the samples do not determine it. The filter then averages about four samples.
_USUAL_RATIO = 0.1
# In typical increments: a sample that lies farther from the median of itself and so many neighbours
# on each side is a spike. Two spikes in a row still leave that median among the other samples.
_SPIKE, _MEDIAN_REACH = 3 * _CLIP, 2
_TINY = np.finfo(float).tiny


class Track(NamedTuple):
    path: Observations
    # The scale of the samples' increments, and the measurement error as a share of that scale.
    scale: float
    error: float
    # Whether most increments are zero.
    is_tied: bool = False


def track_state(data: Observations, has_error: bool = False) -> Track:
    """If the samples are known to be noisy (`has_error`), the path is smoothed in any case."""
    present = np.isfinite(data.states[0]) & np.isfinite(data.all_times())
    rows = [piece.start + np.flatnonzero(present[piece]) for piece in data.trajectories]
    is_even = data.dt and all((np.diff(own) == 1).all() for own in rows)
    data = data.pieces(rows, data.dt if is_even else None)
    moves = np.diff(data.states[0], prepend=np.nan)
    if not (within := np.isfinite(moves)).any():
        return Track(data, 0, 0)
    is_tied = median(np.abs(moves[within])) == 0
    steps = np.diff(data.all_times(), prepend=np.nan)
    steps = steps / median(steps[within])
    # In a short step the error swamps a trend, so only the longer ones measure it.
    longer = within & (steps > steps[within].mean() / 2)
    moves = moves - median(moves[longer] / steps[longer]) * steps
    size = typical_size(moves[within]) or 1.0
    moves = np.nan_to_num(moves / size).clip(-_CLIP, _CLIP)
    steps = np.where(within, steps, np.inf)

    # Successive increments of a trajectory share one error, so their covariance is tridiagonal.
    shared = np.where(within[1:], -1.0, 0.0)[np.flatnonzero(within)[:-1]]
    own_moves, own_steps = moves[within], steps[within]
    # LAPACK's wrapper takes no empty array.
    shared = shared if len(shared) else np.zeros(1)

    def deviance(log_ratio: float) -> float:
        """The profile deviance per increment, up to a constant, with the scale profiled out."""
        pivots, _, solved, _ = dptsv(2 + np.exp(log_ratio) * own_steps, shared, own_moves)
        return float(np.log(np.mean(own_moves * solved) or _TINY) + np.log(pivots).mean())

    # Where most steps are short, as in bursts, only the long ones show the noise.
    lowest = _LOG_RATIOS[0] - np.log(max(own_steps.mean(), 1))
    best = minimize_scalar(deviance, bounds=(lowest, _LOG_RATIOS[1]), options={"xatol": 0.1})
    # If a constant predicts the samples as well, a smoothed path would show only the filter's own
    # memory.
    samples = data.states[0, within]
    levels = ((samples - median(samples)) / size).clip(-_CLIP, _CLIP)
    remembers = best.fun < np.log(np.mean(levels**2) or _TINY)
    ratio = np.exp(best.x) if remembers else _USUAL_RATIO
    lags = _lags(moves, ratio * steps) if remembers or has_error else 0
    path = replace(data, states=data.states - size * lags)
    # The variance of the error is minus the covariance of successive increments.
    correlation = (moves[1:] * moves[:-1]).sum() / ((moves**2).sum() or 1)
    return Track(path, size / NORMAL_MEDIAN_SIZE, max(-correlation, 0) ** 0.5, is_tied)


def without_spikes(data: Observations) -> Observations:
    """The data with gaps in place of samples far from the running median, which preserves jumps."""
    rows = np.flatnonzero(np.isfinite(data.states[0]))
    x, states = data.states[0, rows], data.states.copy()
    windows = sliding_window_view(np.pad(x, _MEDIAN_REACH, "reflect"), 2 * _MEDIAN_REACH + 1)
    is_spike = np.abs(x - np.median(windows, axis=1)) > _SPIKE * typical_size(np.diff(x))
    states[0, rows[is_spike]] = np.nan
    return replace(data, states=states)


def _lags(moves: Array, ratios: Array) -> Array:
    """Each sample minus the filter's estimate. `ratios` are the steps' signal-to-noise ratios."""
    memory = 2 / (2 + ratios + np.sqrt(ratios * (ratios + 4)))
    bands = np.array([np.ones_like(memory), -np.roll(memory, -1)])
    return np.asarray(dtbtrs(bands, memory * moves, uplo="L")[0])
