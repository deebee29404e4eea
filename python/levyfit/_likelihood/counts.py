"""Count data: validation, and rough estimates of the latent state behind each count."""

from dataclasses import replace

import numpy as np

from .._basics import Array, DataError
from .._model.curve import Curve
from .._series.observations import Observations


def require_counts(data: Observations) -> None:
    counts = data.states[0][np.isfinite(data.states[0])]
    if len(wrong := counts[(counts < 0) | (counts != counts.round())]):
        raise DataError(
            f"Counts must be whole numbers, and not negative, but {len(wrong):,} of the samples "
            f"are like {wrong[0]:g}. Give the raw counts, with no logarithm. Any effort or area "
            "goes into their mean as an input, as in counts='effort*exp(x)'."
        )


def states_from_counts(
    mean: Curve, values: Array, columns: Array, typical: float = np.inf
) -> Array:
    """The states at which `mean` equals the rate estimated from each count in `columns[0]`.

    The rate is the Poisson posterior mean under a gamma prior with shape 1/2 and mean `typical`.
    That keeps the state finite at a zero count, and does not raise the level of sparse counts.
    """
    rates = (columns[0] + 0.5) / (1 + 0.5 / typical)
    found = mean.core().invert(values[mean.indices], columns, rates)
    return np.where(np.isfinite(columns[0]), found, np.nan)


def as_rough_states(mean: Curve, values: Array, data: Observations) -> Observations:
    """The data with each count replaced by a rough estimate of its latent state."""
    columns = data.columns(np.arange(data.rows))
    typical = max(float(np.nanmean(columns[0])), 1 / data.rows)
    return replace(data, states=states_from_counts(mean, values, columns, typical)[None])
