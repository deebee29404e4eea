"""A cheap estimate of the hidden state, whose increments are uncorrelated as the state's are.

It is the Kalman filter of a random walk, in its steady state. The innovations of a filter have the
variance of the noise, so the estimate is nearly a path of the same system, a little blurred.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import minimize_scalar

from .._basics import Array
from .._series.observations import Observations
from .._series.robust import NORMAL_MEDIAN_SIZE, median, typical_size

# In typical increments. What lies beyond is taken for a jump, and followed at once.
_CLIP = 4.0
# The natural logarithm of the noise's variance in a typical step, over that of the error.
_LOG_RATIOS = (-9.0, 9.0)


class Track(NamedTuple):
    path: Observations
    # That of the samples' increments, and in its units that of their error.
    scale: float
    error: float
    # Whether most increments are zero.
    is_tied: bool = False


def track_state(data: Observations) -> Track:
    present = np.isfinite(data.states[0]) & np.isfinite(data.time_at(np.arange(data.rows)))
    rows = [piece.start + np.flatnonzero(present[piece]) for piece in data.trajectories]
    is_even = data.dt and all((np.diff(own) == 1).all() for own in rows)
    data = data.pieces(rows, data.dt if is_even else None)
    moves = np.diff(data.states[0], prepend=np.nan)
    if not (within := np.isfinite(moves)).any():
        return Track(data, 0, 0)
    is_tied = median(np.abs(moves[within])) == 0
    centre = median(moves[within])
    size = typical_size(moves[within] - centre) or 1.0
    moves = np.nan_to_num((moves - centre) / size).clip(-_CLIP, _CLIP)
    steps = np.diff(data.time_at(np.arange(data.rows)), prepend=np.nan)
    steps = np.where(within, steps / median(steps[within]), np.inf)

    def lags(log_ratio: float) -> Array:
        """How far the estimate lies behind each sample."""
        ratios = np.exp(log_ratio) * steps
        memory = 2 / (2 + ratios + np.sqrt(ratios * (ratios + 4)))
        bands = np.array([np.ones_like(memory), -np.roll(memory, -1)])
        return np.asarray(dtbtrs(bands, memory * moves, uplo="L")[0])

    def surprise(log_ratio: float) -> float:
        innovations = (moves[1:] + lags(log_ratio)[:-1])[within[1:]]
        return float((innovations**2).sum())

    best = minimize_scalar(surprise, bounds=_LOG_RATIOS, options={"xatol": 0.1})
    # Where a constant predicts as well, a smooth path would show only the filter's own memory.
    samples = data.states[0, within]
    levels = ((samples - median(samples)) / size).clip(-_CLIP, _CLIP)
    remembers = best.fun < (levels**2).sum()
    path = replace(data, states=data.states - size * lags(best.x)) if remembers else data
    # Successive increments share one error, whose variance is minus their covariance.
    correlation = (moves[1:] * moves[:-1]).sum() / ((moves**2).sum() or 1)
    return Track(path, size / NORMAL_MEDIAN_SIZE, max(-correlation, 0) ** 0.5, is_tied)
