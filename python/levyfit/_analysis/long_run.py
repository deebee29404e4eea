"""Stationary densities and exits of one variable, which the core computes on a grid."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import _core
from .._basics import Array, Mask, ModelError, as_ends, cached_property, listing, quoted
from .._files.doubts import warn
from .._inference.estimate import Estimate
from .._model.equations import TIME

# A result has converged if the two finest grids agree to this relative tolerance.
_SETTLED = 5e-3
# Relative to the typical density: below the first value no accuracy is required, and below the
# second a mode does not count as a well.
_NEGLIGIBLE, _FAINTEST = 1e-6, 1e-9
# The least prominence of a minimum of the potential that counts as a well.
LEAST_DEPTH = 1e-3
# Enough for the trapezoid rule to give the masses to 1e-4.
_POINTS = 4000


class Stationary:
    def __init__(self, estimate: Estimate, needed_at: Array | None = None) -> None:
        """With `needed_at`, the density is refined only over the range of those points."""
        finite = np.empty(0) if needed_at is None else needed_at[np.isfinite(needed_at)]
        span = (finite.min(), finite.max()) if finite.size else (-np.inf, np.inf)
        with solving(estimate) as problem:
            self._core = _core.StationaryDensity(*problem, *span)
        self._nodes = self._core.nodes()
        self._logs = self._core.log_density(self._nodes)[0]
        # The typical log-density, from the data's range. The mode cannot serve as the reference,
        # since the density may be unbounded at a boundary.
        low, _, high = estimate.sampling.ranges[0]
        self._bulk = -np.log(high - low or 1)
        knots = [a.knots for curve in estimate.system.unmeasured.all_curves() for a in curve.axes]
        self._domain = (
            max((k[0] for k in knots), default=-np.inf),
            min((k[-1] for k in knots), default=np.inf),
        )

    def density(self, x: Array) -> Array:
        logs, errors = self._core.log_density(x)
        notable = ~(logs <= self._bulk + np.log(_NEGLIGIBLE)) & ~np.isnan(x)
        _warn_if_unsettled("stationary density", x, ~(errors < _SETTLED) & notable)
        with np.errstate(over="ignore"):
            return np.exp(logs)

    def potential(self, x: Array) -> Array:
        logs, errors = self._core.log_density(x)
        settled = errors <= _SETTLED * np.maximum(np.abs(logs), 1)
        _warn_if_unsettled("potential", x, ~settled & ~np.isnan(x))
        return -logs

    def turning_points(self) -> tuple[list[float], list[float]]:
        """The wells, and the highest barrier between each two."""
        from scipy.signal import find_peaks

        floor = self._bulk + np.log(_FAINTEST)
        wells = find_peaks(np.maximum(self._logs, floor), prominence=LEAST_DEPTH)[0]
        # Beyond a spline's domain a dip is made by its extension, not by the data.
        x = self._nodes[wells]
        wells = wells[(x >= self._domain[0]) & (x <= self._domain[1])]
        barriers = [a + self._logs[a:b].argmin() for a, b in itertools.pairwise(wells)]
        x = self._nodes[[*wells, *barriers]]
        _warn_if_unsettled("potential", x, self._core.log_density(x)[1] > _SETTLED)
        return [self._extremum(k, 1) for k in wells], [self._extremum(k, -1) for k in barriers]

    @cached_property
    def cumulative(self) -> tuple[Array, Array]:
        """The stationary distribution function, as increasing points and its value at each."""
        count = len(self._nodes)
        x = np.interp(np.linspace(0, count - 1, max(count, _POINTS)), range(count), self._nodes)
        density = np.exp(self._core.log_density(x)[0])
        below = np.append(0, np.cumsum(np.diff(x) * (density[1:] + density[:-1])))
        return x, below / below[-1]

    def _extremum(self, node: int, sign: int) -> float:
        x = np.linspace(self._nodes[node - 1], self._nodes[node + 1], 2001)
        return float(x[(sign * self._core.log_density(x)[0]).argmax()])


def exit_time(
    estimate: Estimate,
    x: Array,
    interval: Any,
    start_time: float | None = None,
    rough: bool = False,
) -> Array:
    """The mean first exit time from `interval` for each start in `x`.

    With a `start_time` the terms may depend on time; `rough` then asks for only two digits.
    """
    with solving(estimate, start_time is not None) as problem:
        times, errors = _core.exit_times(*problem, *ordered_ends(interval), x, start_time, rough)
    _warn_if_unsettled("exit time", x, (errors > _SETTLED * times) | np.isinf(errors))
    return times


def survival(
    estimate: Estimate,
    t: Array,
    x: Array,
    interval: Any,
    start_time: float | None = None,
    rough: bool = False,
) -> Array:
    """The probability of no exit by time `t`, broadcast with `x`. See `exit_time` for the rest."""
    (times, when), (starts, where) = (np.unique(v, return_inverse=True) for v in (t, x))
    with solving(estimate, start_time is not None) as problem:
        chances, errors = _core.survival(
            *problem, *ordered_ends(interval), starts, times, start_time, rough
        )
    _warn_if_unsettled("survival", starts, errors.max(axis=0, initial=0) > _SETTLED)
    return np.asarray(chances[when.reshape(t.shape), where.reshape(x.shape)])


def require_inside(x: Array, interval: Any) -> None:
    low, high = ordered_ends(interval)
    if (outside := (x < low) | (x > high)).any():
        raise ValueError(
            f"The start {x[outside][0]:g} lies outside the interval that it is to leave, "
            f"({low:g}, {high:g}). Move it, or widen the interval."
        )


def ordered_ends(interval: Any) -> tuple[float, float]:
    low, high = as_ends(interval)
    if not low < high:
        raise ValueError(f"interval must be (low, high) in that order, not {quoted(interval)}.")
    return low, high


def require_one_variable(estimate: Estimate, may_read_time: bool = False) -> None:
    system = estimate.system.unmeasured
    variables = (system.arguments - {TIME} if may_read_time else system.arguments) | {
        *system.states
    }
    if len(variables) > 1:
        raise ModelError(
            "This needs a model of one variable alone, but this one has "
            f"{listing(sorted(variables))}. Use equilibria(), forecast() or simulate() instead."
        )
    if system.variation:
        raise ModelError(
            "This needs a model in which nothing is varying. Use stationary(), exit_time() or "
            "survival(), which simulate it."
        )


@contextmanager
def solving(
    estimate: Estimate, may_read_time: bool = False
) -> Iterator[tuple[_core.Model, Array, _core.Bulk]]:
    """Yield the arguments of the core's grid solvers, and turn their failure into a ModelError."""
    require_one_variable(estimate, may_read_time)
    system = estimate.system.unmeasured
    values = estimate.values[: len(system.names)]
    low, centre, high = estimate.sampling.ranges[0]
    try:
        yield system.confined(values), values, _core.Bulk(centre, high - low or 1)
    except _core.NoSolutionError as error:
        raise ModelError(str(error)) from None


def _warn_if_unsettled(what: str, x: Array, unsettled: Mask) -> None:
    if unsettled.any():
        warn(
            f"The {what} did not settle at x = {listing(f'{v:.4g}' for v in x[unsettled][:3])}: "
            f"the two finest grids differ by more than {_SETTLED:.1%}. Check it against "
            "simulate()."
        )
