"""Steps with no change at all: as many as rounding explains, or more."""

from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from .._basics import Array
from .._likelihood.problem import Problem
from .._series.robust import median

# Fewer ties than this share, or than so many, move no estimate by much.
_NOTABLE_SHARE, _NOTABLE_COUNT = 0.005, 5
# The expected share is rough, as the resolution of a record may vary. So many times more is not.
_EXCESS = 2.0
_SIGNIFICANCE = 1e-4


class Ties(NamedTuple):
    share: float
    # The share that the model expects, given the resolution of the values.
    expected: float
    # Whether they are more than that; and whether sigma has shrunk far below the resolution.
    excessive: bool
    collapsed: bool


def find_ties(problem: Problem, values: Array, state: int) -> Ties | None:
    system, (rows, columns, steps) = problem.system, problem.sample
    x = problem.data.states[state]
    moves = np.abs(x[rows + 1] - columns[state])
    tied = moves == 0
    if tied.all() or tied.sum() < max(_NOTABLE_SHARE * len(rows), _NOTABLE_COUNT):
        return None
    sigma = system.curves[state]["sigma"]
    index = system.noises[state]._index(system.shape(state, values))
    scales = (sigma(values[sigma.indices], columns) * steps ** (1 / index))[tied]
    # The density of a standard variate near its centre is at most about 0.4.
    chances = 0.4 * _resolution(np.unique(x[np.isfinite(x)]), columns[state][tied]) / scales
    expected = min(median(chances), 1.0)
    return Ties(
        share=float(tied.mean()),
        expected=expected,
        excessive=bool(pdtrc(tied.sum() - 1, _EXCESS * expected * len(rows)) < _SIGNIFICANCE),
        collapsed=median(scales) < moves[~tied].min() / 10,
    )


def _resolution(levels: Array, at: Array) -> Array:
    """The spacing of the recorded values around each of `at`."""
    k = np.searchsorted(levels, at)
    below, above = np.maximum(k - 1, 0), np.minimum(k + 1, len(levels) - 1)
    return np.asarray((levels[above] - levels[below]) / (above - below))
