"""Pauses: time steps that are far longer than the rest."""

import math
from dataclasses import replace

import numpy as np

from .._basics import Array
from .observations import Observations
from .times import common_step

# A step of this many median steps is unusual: with Poisson sampling, one in a thousand is longer.
_UNUSUAL = 10


def _steps(data: Observations) -> Array:
    """The step after each row. For uneven data it is NaN between two trajectories."""
    return data.steps(np.arange(data.rows - 1))


def longest_usual_step(data: Observations) -> float:
    """The length above which a step counts as a pause, or infinity if there is no pause."""
    return longest_usual(_steps(data))


def longest_usual(steps: Array) -> float:
    steps = steps[np.isfinite(steps)]
    limit = _UNUSUAL * float(np.median(steps)) if len(steps) else math.inf
    return limit if (steps > limit).any() else math.inf


def count_pauses(data: Observations, longest_step: float) -> int:
    return int(np.count_nonzero(_steps(data) > longest_step))


def duration(data: Observations) -> float:
    return float(np.nansum(_steps(data)))


def broken_at_pauses(data: Observations, longest_step: float, averaged: bool) -> Observations:
    """The data, with a new trajectory starting after each step longer than `longest_step`.

    If samples are `averaged`, the first one after a pause is a mean over the pause, so it is
    treated as missing.
    """
    if longest_step == math.inf or not count_pauses(data, longest_step):
        return data if data.dt else replace(data, longest_step=longest_step)
    is_pause, rows = _steps(data) > longest_step, []
    for piece in data.trajectories:
        cuts = np.flatnonzero(is_pause[piece.start : max(piece.stop - 1, 0)]) + 1
        rows += np.split(np.arange(piece.start, piece.stop), cuts)
    if averaged:
        data = replace(data, states=np.where(np.append(False, is_pause), np.nan, data.states))
    broken = data.pieces(rows, common_step([data.time_at(own) for own in rows]))
    return replace(broken, source=data.source, longest_step=longest_step)
