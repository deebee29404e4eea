"""Detects averaging over neighbouring rows. It must be measured before thinning hides it."""

import math
from collections.abc import Sequence

import numpy as np

from .._basics import Array
from .robust import typical_size

# The most rows to use. They give a correlation a standard error below 0.01.
_ROWS = 20_000
# Increments are winsorised at this multiple of their MAD, so that no jump dominates.
_CLIP = 4.0


@np.errstate(invalid="ignore")
def smoothness(pieces: Sequence[Array], longest: int) -> float:
    """The lag-1 autocorrelation of the increments that is due to averaging over rows.

    A drift also correlates the increments. To remove its part, the autocorrelation at lag `longest`
    + 1 is subtracted, which an average over up to `longest` rows cannot affect.
    """
    steps = np.diff(np.concatenate([np.append(own[:_ROWS], np.nan) for own in pieces])[:_ROWS])
    known = np.isfinite(steps)
    if not known.any() or not (size := typical_size(steps[known] - np.median(steps[known]))):
        return math.nan
    winsorised = np.where(known, (steps - np.median(steps[known])) / size, np.nan).clip(
        -_CLIP, _CLIP
    )

    def covariance(lag: int) -> float:
        products = winsorised[lag:] * winsorised[: max(len(winsorised) - lag, 0)]
        return float(np.nanmean(products)) if np.isfinite(products).any() else math.nan

    return (covariance(1) - covariance(longest + 1)) / covariance(0)


def smoothness_of_means(rows: float) -> float:
    """The `smoothness` of Brownian motion sampled as means over `rows` rows (Working 1960)."""

    def variogram(lag: int) -> float:
        return lag - rows / 3 if lag >= rows else lag**2 / rows - lag**3 / (3 * rows**2)

    return variogram(2) / (2 * variogram(1)) - 1
