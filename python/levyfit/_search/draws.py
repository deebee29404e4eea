"""Trial values for the nonlinear parameters of a term, on the scales that the data set."""

import numpy as np

from .._basics import Array
from .._model.curve import Curve
from .._series.observations import Observations
from .._series.robust import median, typical_size
from .structure import frequency_parameters, units

_PEAKS = 3
# The periodogram is this much finer than the record resolves, on at most so many points.
_PADDING = 4
_LONGEST_GRID = 2**21


def draw_parameters(
    curve: Curve,
    columns: Array,
    size: float,
    data: Observations,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """`count` rows of parameters. `size` is that of the curve's values. The first row is plain."""
    powers = units(curve)
    centres = [median(column) for column in columns]
    spreads = [typical_size(c - centre) or 1.0 for c, centre in zip(columns, centres, strict=True)]
    draws = np.empty((count, len(powers)))
    for i, unit in enumerate(powers):
        observed = columns[:, rng.integers(columns.shape[1], size=count)].T
        observed[0] = centres
        # A variable that keeps away from zero has a second scale: its own size.
        by_size = (rng.random(observed.shape) < 0.5) & (observed != 0)
        scales = np.column_stack(
            [np.where(by_size, np.abs(observed), spreads), np.full(count, size)]
        )
        # Times of interest run from the whole record down to a small part of it.
        decades = rng.uniform(-0.8, 0.7, count) - unit[-2] * rng.uniform(0, 1.5, count)
        factors = 10**decades * rng.choice([1, 1, 1, 1, -1], count)
        draws[:, i] = np.exp(np.log(scales) @ unit) * np.append(1, factors[1:])
        # With the unit of a variable, it may well mark a place among the data.
        if np.count_nonzero(unit) == 1 and unit[:-1].max() == 1:
            draws[::3, i] = rng.permutation(observed[::3, unit.argmax()])
    if laws := frequency_parameters(curve):
        peaks = _strongest_frequencies(data, curve.variables.index(curve.state))
        for i, (factor, power) in laws.items():
            draws[:, i] = (rng.choice(peaks, count) / factor) ** (1 / power)
    return draws


def _strongest_frequencies(data: Observations, state: int) -> Array:
    """The angular frequencies at which the increments, less a linear drift, have most power."""
    rows = np.flatnonzero(data.whole())[:_LONGEST_GRID]
    x, times = data.states[state], data.time_at(rows)
    level, change = (_tamed(values) for values in (x[rows], x[rows + 1] - x[rows]))
    change -= level * (level * change).sum() / ((level * level).sum() or 1)
    step = max(median(data.steps(rows)), np.ptp(times) / _LONGEST_GRID)
    series = np.bincount(np.rint((times - times.min()) / step).astype(np.intp), change)
    length = 1 << (_PADDING * len(series) - 1).bit_length()
    power = np.abs(np.fft.rfft(series, length))
    peaks = 1 + np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:]))
    strongest = (
        peaks[np.argsort(-power[peaks], kind="stable")[:_PEAKS]] if len(peaks) else np.ones(1)
    )
    return np.asarray(2 * np.pi * strongest / (length * step))


def _tamed(values: Array) -> Array:
    centred = values - median(values)
    limit = 3 * typical_size(centred)
    clipped = centred.clip(-limit, limit)
    return np.asarray(clipped - clipped.mean())
