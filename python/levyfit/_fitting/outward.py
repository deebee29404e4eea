"""The stages in which to fit a wave in the state, if jumps have thrown the series far out.

Each far sample fits at a comb of wave numbers, whose teeth are finer than any draw. So the wave is
found in the bulk, and followed outwards: each stage knows it well enough to pick the next tooth.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._likelihood.problem import Problem
from .._model.system import System
from .._series.robust import median, typical_size
from .structure import in_waves

# In typical distances from the median. Each stage reaches so many times as far as the last.
_BULK, _GROWTH = 30.0, 2.0


def waves_in_drifts(system: System) -> list[frozenset[str]]:
    """The names within each sine and cosine of any drift."""
    return [names for drift in system.drifts for names in in_waves(drift)]


def ever_wider(problem: Problem, waves: list[frozenset[str]]) -> Iterator[Problem]:
    """The problem on the bulk, and then on more and more of the far samples but the last.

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
