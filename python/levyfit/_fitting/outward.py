"""Continuation for a drift that is periodic in the state, if jumps throw the series far out.

A far sample fits equally at many closely spaced wave numbers, too close for random starts to
resolve. So the wave number is first fitted to the bulk, and farther samples are added in stages.
Each stage determines it well enough to select the right local maximum of the next.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._likelihood.problem import Problem
from .._model.system import System
from .._series.robust import median, typical_size
from .structure import in_waves

# The radius of the bulk, in typical distances from the median; and its growth from stage to stage.
_BULK, _GROWTH = 30.0, 2.0


def waves_in_drifts(system: System) -> list[frozenset[str]]:
    """The names within each sine and cosine of any drift."""
    return [names for drift in system.drifts for names in in_waves(drift)]


def ever_wider(problem: Problem, waves: list[frozenset[str]]) -> Iterator[Problem]:
    """The problem restricted to the bulk, and then to ever wider ranges short of the whole.

    `waves` holds the names within each sine or cosine. There are no stages if no state is among
    them, or nothing lies far out.
    """
    system, data = problem.system, problem.data
    if not any(state in own for own in waves for state in system.states):
        return
    distances = np.zeros(data.rows)
    for state, x, seen in zip(system.states, data.states, problem.sample.columns, strict=False):
        centre = median(seen)
        if any(state in own for own in waves) and (size := typical_size(seen - centre)):
            distances = np.fmax(distances, np.abs(x - centre) / size)
    far = distances[(distances > _BULK) & (distances < np.inf)]
    stages = np.unique(np.floor(np.log(far / _BULK) / np.log(_GROWTH)))
    for stage in (0, *stages[1:]) if len(stages) else ():
        states = np.where(distances > _BULK * _GROWTH**stage, np.nan, data.states)
        yield Problem(system, replace(data, states=states), problem.method, problem.threads)
