"""Centres and sizes that heavy tails cannot sway."""

import numpy as np

from .._basics import Array

# The median size of a standard normal variate.
NORMAL_MEDIAN_SIZE = 0.6745


def median(values: Array) -> float:
    """A median, without numpy's overhead."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def typical_size(values: Array) -> float:
    """The median size; where most values are zero, the mean size."""
    sizes = np.abs(values)
    return median(sizes) or float(sizes.mean())


def mid_ranks(values: Array) -> Array:
    """Ranks between 0 and 1. Ties share theirs, so that it does not depend on their order."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[places] / len(values))
