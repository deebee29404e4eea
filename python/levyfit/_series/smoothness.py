"""How far a series was smoothed across its rows, which thinning would hide."""

import math
from collections.abc import Sequence

import numpy as np

from .._basics import Array
from .robust import typical_size

# Rows to use. They fix a correlation to within 0.01.
_ROWS = 20_000
# Steps are clipped at this multiple of their median size, so that no jump decides the correlation.
_BULK = 4.0


@np.errstate(invalid="ignore")
def smoothness(pieces: Sequence[Array], longest: int) -> float:
    """The correlation of neighbouring steps that a mean over up to `longest` rows would cause.

    A drift correlates the steps too. To remove its part, the correlation at a lag that no such mean
    reaches is subtracted.
    """
    steps = np.diff(np.concatenate([np.append(own[:_ROWS], np.nan) for own in pieces])[:_ROWS])
    known = np.isfinite(steps)
    if not known.any() or not (size := typical_size(steps[known] - np.median(steps[known]))):
        return math.nan
    tamed = np.where(known, (steps - np.median(steps[known])) / size, np.nan).clip(-_BULK, _BULK)

    def covariance(lag: int) -> float:
        products = tamed[lag:] * tamed[: max(len(tamed) - lag, 0)]
        return float(np.nanmean(products)) if np.isfinite(products).any() else math.nan

    return (covariance(1) - covariance(longest + 1)) / covariance(0)


def smoothness_of_means(rows: float) -> float:
    """The `smoothness` of Brownian motion sampled as means over `rows` rows (Working 1960)."""

    def variogram(lag: int) -> float:
        return lag - rows / 3 if lag >= rows else lag**2 / rows - lag**3 / (3 * rows**2)

    return variogram(2) / (2 * variogram(1)) - 1
