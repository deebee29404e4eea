"""Trial values for the nonlinear parameters of a term, on the scales that the data set."""

import numpy as np

from .. import _core
from .._basics import Array
from .._model.curve import Curve
from .._series.observations import Observations
from .._series.robust import NORMAL_MEDIAN_SIZE, median, typical_size
from .structure import exponents, frequency_parameters, measured_from_a_place, places, units

_DRAWS = 256
# Ranges of log-uniform draws, in powers of ten: for a feature's width relative to its variable's
# spread, and for a further factor on each parameter.
_WIDTH_DECADES, _DECADES = (-1.1, 0.5), (-0.6, 0.6)
# The share of the draws that take their scale from a variable's size, not from its spread.
_BY_SIZE = 0.3
# The bulk of a variable leaves out one in this many values at each end.
_RARELY = 200
# One draw in five is negative.
_SIGNS = (1, 1, 1, 1, -1)
# Added to the prior's width for a dimensionless parameter, such as a phase or an exponent.
_PURE_NUMBER = 3.0
# How many of the highest peaks of the increments' periodogram are tried as frequencies.
_PEAKS = 3
# The periodogram's zero-padding factor, which locates peaks between the Fourier frequencies; and a
# cap on the length of its series, to bound the cost.
_PADDING = 4
_LONGEST_GRID = 2**21


def draw_parameters(
    curve: Curve, columns: Array, size: float, data: Observations, rng: np.random.Generator
) -> Array:
    """Random trial values, a row for each parameter, scaled by dimensional analysis.

    The first column is not random: it uses the variables' medians and spreads. `size` is the
    typical size of the curve's values.
    """
    powers = units(curve)
    centres = np.array([median(column) for column in columns])
    spreads = [typical_size(c - centre) or 1.0 for c, centre in zip(columns, centres, strict=True)]
    # By parameter, draw and variable. A feature is no less likely where the series seldom goes, so
    # half are at ranks that crowd towards the ends, and half spread evenly over the bulk.
    ordered, count = np.sort(columns).T, columns.shape[1]
    ranks = (count - 1) * np.sin(rng.uniform(0, np.pi / 2, (len(powers), _DRAWS))) ** 2
    observed = ordered[np.rint(ranks).astype(np.intp)]
    low, high = ordered[[count // _RARELY, -1 - count // _RARELY]]
    observed[:, 1::2] = rng.uniform(low, high, observed[:, 1::2].shape)
    widths = spreads * 10 ** rng.uniform(*_WIDTH_DECADES, observed.shape)
    # A variable that keeps away from zero has a second scale: its own size.
    by_size = (rng.random(observed.shape) < _BY_SIZE) & (observed != 0)
    by_size &= ~measured_from_a_place(curve)[:, None]
    scales = np.where(by_size, np.abs(observed), widths)
    factors = 10 ** rng.uniform(*_DECADES, scales.shape[:2]) * rng.choice(_SIGNS, scales.shape[:2])
    observed[:, 0], scales[:, 0], factors[:, 0] = centres, spreads, 1
    logs = np.einsum("pdv,pv->pd", np.log(scales), powers[:, :-1]) + np.log(size) * powers[:, -1:]
    draws: Array = np.exp(logs) * factors
    for i, (name, unit) in enumerate(zip(curve.parameters, powers, strict=True)):
        # A parameter with the unit of a variable may be a location: draw a third from the data.
        if np.count_nonzero(unit) == 1 and unit[:-1].max() == 1:
            draws[i, ::3] = observed[i, ::3, unit.argmax()]
        if name in exponents(curve):
            # A power n of x changes over a width of x/n.
            v = curve.variables.index(exponents(curve)[name])
            if not measured_from_a_place(curve)[i, v]:
                draws[i, 1::2] = np.abs(observed[i, 1::2, v]) / widths[i, 1::2, v]
        if place := places(curve).get(name):
            # One draw in eight may lie outside the data, as the location of a pole must.
            most = np.arange(_DRAWS) % 8 < 7
            own = observed[i, :, curve.variables.index(place[0])]
            draws[i] = place[1] * np.where(most, own, own + 10 * draws[i])
    if laws := frequency_parameters(curve):
        peaks = _strongest_frequencies(data, curve.variables.index(curve.state))
        for i, (factor, power) in laws.items():
            draws[i] = (rng.choice(peaks, _DRAWS) / factor) ** (1 / power)
    return draws


def cauchy_prior(curve: Curve, position: int, draws: Array, looseness: float) -> _core.CauchyPrior:
    """A prior for one parameter that resembles its `draws`, but is `looseness` times as wide."""
    is_place = curve.parameters[position] in places(curve)
    if not (is_place or units(curve)[position].any()):
        return _core.CauchyPrior(
            position, False, 0, looseness * (_PURE_NUMBER + typical_size(draws))
        )
    values = draws if is_place else np.log(np.abs(draws))
    width = typical_size(values - (centre := median(values))) / NORMAL_MEDIAN_SIZE
    return _core.CauchyPrior(
        position, not is_place, centre, looseness * (width if is_place else max(width, 1))
    )


def _strongest_frequencies(data: Observations, state: int) -> Array:
    """Candidate angular frequencies of a forcing, from the peaks of two periodograms.

    A fast forcing shows in the increments, and a slow one in the state.
    """
    rows = np.flatnonzero(data.whole())[:_LONGEST_GRID]
    x, times = data.states[state], data.time_at(rows)
    level, change = (_winsorised(values) for values in (x[rows], x[rows + 1] - x[rows]))
    change -= level * (level * change).sum() / ((level * level).sum() or 1)
    step = max(median(data.steps(rows)), np.ptp(times) / _LONGEST_GRID)
    slots = np.rint((times - times.min()) / step).astype(np.intp)
    peaks = [_peaks(np.bincount(slots, values).astype(float)) for values in (change, level)]
    return np.concatenate([peaks[0][:_PEAKS], peaks[1][:1]]) / step


def _peaks(series: Array) -> Array:
    """The frequencies of the periodogram's peaks, in radians per sample, the strongest first."""
    length = 1 << (_PADDING * len(series) - 1).bit_length()
    power = np.abs(np.fft.rfft(series, length))
    peaks = 1 + np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:]))
    ranked = peaks[np.argsort(-power[peaks], kind="stable")] if len(peaks) else np.ones(1)
    return np.asarray(2 * np.pi * ranked / length)


def _winsorised(values: Array) -> Array:
    """The values centred and winsorised, so that jumps do not dominate the periodogram."""
    centred = values - median(values)
    limit = 3 * typical_size(centred)
    clipped = centred.clip(-limit, limit)
    return np.asarray(clipped - clipped.mean())
