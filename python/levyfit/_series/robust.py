"""Estimates of location and scale that are robust to heavy tails."""

import numpy as np

from .._basics import Array

# The median of |Z| for a standard normal Z, which converts a MAD to a standard deviation.
NORMAL_MEDIAN_SIZE = 0.6745


def median(values: Array) -> float:
    """The median, faster than np.median. Of two middle values it takes the upper."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def typical_size(values: Array) -> float:
    """The median absolute value, or the mean absolute value if that median is zero."""
    sizes = np.abs(values)
    return median(sizes) or float(sizes.mean())


def mid_ranks(values: Array) -> Array:
    """Mid-ranks, scaled to (0, 1): tied values share the mean of their ranks."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[places] / len(values))
