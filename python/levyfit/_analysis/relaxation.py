"""The correlation time of a series."""

import math
from typing import Any

import numpy as np

from .._basics import Array, DataError, positive_number
from .._series.arrays import as_numbers
from .._series.observe import observe


def relaxation_time(data: Any, dt: float = 1.0) -> Any:
    """The lag at which the autocorrelation first falls to 1/e.

    For a linear drift -k*x this estimates the relaxation time 1/k. A trend, or switches between
    wells, make the lag far longer than the relaxation time, so the manual calls it the correlation
    time.

    Parameters
    ----------
    data : array, Series or DataFrame
        Evenly sampled, with a column for each variable. Gaps are allowed.
    dt : float

    Returns
    -------
    float, or an array with a value for each column
        Infinite if the autocorrelation never falls so far within half the record.

    Examples
    --------
    >>> model = lf.Model("-k*x", "c", noise=lf.Gaussian())
    >>> x = model.simulate(dict(k=0.5, c=1), n=200_000, dt=0.1, x0=0, rng=0)
    >>> round(lf.relaxation_time(x, dt=0.1))
    2
    """
    dt, values = positive_number(dt, "dt", DataError), as_numbers(data, "The data")
    if values.ndim == 2 and values.shape[0] > values.shape[1]:
        return np.array([dt * decay_lag(column) for column in values.T])
    return dt * decay_lag(observe(values, ("x",), dt).states[0])


def decay_lag(x: Array) -> float:
    """The correlation time in rows."""
    from scipy.fft import irfft, next_fast_len, rfft

    present = np.isfinite(x)
    if present.sum() < 3 or np.ptp(x[present]) == 0:
        raise DataError("A relaxation time needs three or more values, and not all the same.")
    centred = np.where(present, x - x[present].mean(), 0)
    length = next_fast_len(2 * len(x), real=True)
    products, pairs = (
        irfft(np.abs(rfft(values, length)) ** 2, length)[: len(x) // 2 + 1]
        for values in (centred / np.abs(centred).max(), present * 1.0)
    )
    lags = np.flatnonzero(pairs > 0.5)
    correlations = products[lags] / pairs[lags] * (pairs[0] / products[0])
    if not (below := correlations < 1 / math.e).any():
        return math.inf
    k = int(below.argmax())
    # Between two lags the decay is taken to be exponential.
    before, after = np.log(np.maximum(correlations[k - 1 : k + 1], 1e-3))
    return float(lags[k - 1] + (lags[k] - lags[k - 1]) * (before + 1) / (before - after))
