"""Starts for an estimated law of the first states."""

import numpy as np

from .._basics import Array
from .._model.system import System
from .._series.observations import Observations
from .._series.robust import NORMAL_MEDIAN_SIZE, median, typical_size

# The least starting spread of the first states, as a share of the spread of all states. At a spread
# of 0 the gradient vanishes.
_LEAST_SPREAD = 0.1


def with_first_law(system: System, values: Array, path: Observations) -> Array:
    """`values` with the first states' mean and spread estimated robustly from a rough `path`."""
    values = values.copy()
    for law, x in zip(system.first_laws, path.states, strict=False):
        rows = np.flatnonzero(np.isfinite(x))
        firsts = x[rows[np.diff(path.owners()[rows], prepend=-1) != 0]]
        values[law.mean] = median(firsts)
        own, overall = (typical_size(v - values[law.mean]) for v in (firsts, x[rows]))
        values[law.spread] = max(own, _LEAST_SPREAD * overall) / NORMAL_MEDIAN_SIZE
    return values
