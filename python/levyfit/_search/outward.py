"""A further start for a wave in the state, if jumps have thrown the series far out.

Each far sample fits at a comb of wave numbers, whose teeth are finer than any draw. So the wave is
found in the bulk, and followed outwards: each stage knows it well enough to pick the next tooth.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._basics import Array, DataError, ModelError
from .._likelihood.problem import Problem
from .._series.robust import median, typical_size
from .maximise import maximise
from .region import Region
from .starts import Guess
from .structure import in_waves

# In typical distances from the median. Each stage reaches so many times as far as the last.
_BULK, _GROWTH = 30.0, 2.0


def guess_outwards(
    problem: Problem, region: Region, known: dict[int, float], search: Callable[[Problem], Array]
) -> Guess | None:
    """None if there is no such wave, or nothing far out, or the bulk alone cannot be fitted."""
    system, data = problem.system, problem.data
    unknown = {name for i, name in enumerate(system.names) if i not in known}
    waves = [
        own for by_role in system.curves for own in in_waves(by_role["drift"]) if own & unknown
    ]
    if not any(state in own for own in waves for state in system.states):
        return None
    distances = np.zeros(data.rows)
    for state, x, seen in zip(system.states, data.states, problem.sample.columns, strict=False):
        centre = median(seen)
        if any(state in own for own in waves) and (size := typical_size(seen - centre)):
            distances = np.fmax(distances, np.abs(x - centre) / size)
    far = distances[(distances > _BULK) & (distances < np.inf)]
    if not len(stages := np.unique(np.floor(np.log(far / _BULK) / np.log(_GROWTH)))):
        return None

    def within(stage: float) -> Problem:
        states = np.where(distances > _BULK * _GROWTH**stage, np.nan, data.states)
        return Problem(system, replace(data, states=states), problem.method, problem.threads)

    with contextlib.suppress(DataError, ModelError):
        values = search(within(0))
        for stage in stages[1:]:
            if iterate := maximise(within(stage), region, values):
                values = iterate.values
        return Guess(dict(enumerate(values.tolist())), {})
    return None
