"""Starts for an estimated law of the first states."""

import numpy as np

from .._basics import Array
from .._model.system import System
from .._series.observations import Observations
from .._series.robust import NORMAL_MEDIAN_SIZE, median, typical_size

# Of the spread of all states: the least start. At a spread of 0 the likelihood has no slope.
_LEAST_SPREAD = 0.1


def with_first_law(system: System, values: Array, path: Observations) -> Array:
    """`values`, with the law of the states at which the trajectories of a rough `path` begin."""
    values = values.copy()
    for law, x in zip(system.first_laws, path.states, strict=False):
        rows = np.flatnonzero(np.isfinite(x))
        firsts = x[rows[np.diff(path.owners()[rows], prepend=-1) != 0]]
        values[law.mean] = median(firsts)
        own, overall = (typical_size(v - values[law.mean]) for v in (firsts, x[rows]))
        values[law.spread] = max(own, _LEAST_SPREAD * overall) / NORMAL_MEDIAN_SIZE
    return values
