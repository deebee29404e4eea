"""Stationary densities and exit times of one variable, which the core computes."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import _core
from .._basics import Array, Mask, ModelError, as_ends, listing, quoted
from .._uncertainty.estimate import Estimate

# A result has settled if the last two grids agree to this share.
_SETTLED = 5e-3
# Against the bulk: a density that is as good as zero, and one at which no well is looked for.
_NEGLIGIBLE, _FAINTEST = 1e-6, 1e-9
_LEAST_DEPTH = 1e-3


class Stationary:
    def __init__(self, estimate: Estimate) -> None:
        with _solving(estimate) as problem:
            self._core = _core.StationaryDensity(*problem)
        self._nodes = self._core.nodes()
        self._logs = self._core.log_density(self._nodes)[0]
        # Near a singular edge the density has no mode, so that of the bulk stands in.
        low, _, high = estimate.sampling.ranges[0]
        self._bulk = -np.log(high - low or 1)
        knots = [s.knots for curve in estimate.system.hidden.all_curves() for s in curve.splines]
        self._domain = (
            max((k[0] for k in knots), default=-np.inf),
            min((k[-1] for k in knots), default=np.inf),
        )

    def density(self, x: Array) -> Array:
        logs, errors = self._core.log_density(x)
        notable = logs > self._bulk + np.log(_NEGLIGIBLE)
        _warn_if_unsettled("stationary density", x, ~(errors < _SETTLED) & notable)
        with np.errstate(over="ignore"):
            return np.exp(logs)

    def potential(self, x: Array, checked: bool = True) -> Array:
        logs, errors = self._core.log_density(x)
        if checked:
            _warn_if_unsettled("potential", x, errors > _SETTLED * np.maximum(np.abs(logs), 1))
        return -logs

    def turning_points(self, checked: bool = True) -> tuple[list[float], list[float]]:
        """The wells, and the highest barrier between each two."""
        from scipy.signal import find_peaks

        floor = self._bulk + np.log(_FAINTEST)
        wells = find_peaks(np.maximum(self._logs, floor), prominence=_LEAST_DEPTH)[0]
        # Beyond a spline's domain a dip is made by its extension, not by the data.
        x = self._nodes[wells]
        wells = wells[(x >= self._domain[0]) & (x <= self._domain[1])]
        barriers = [a + self._logs[a:b].argmin() for a, b in itertools.pairwise(wells)]
        if checked:
            x = self._nodes[[*wells, *barriers]]
            _warn_if_unsettled("potential", x, self._core.log_density(x)[1] > _SETTLED)
        return [self._extremum(k, 1) for k in wells], [self._extremum(k, -1) for k in barriers]

    def _extremum(self, node: int, sign: int) -> float:
        x = np.linspace(self._nodes[node - 1], self._nodes[node + 1], 2001)
        return float(x[(sign * self._core.log_density(x)[0]).argmax()])


def exit_time(estimate: Estimate, x: Array, interval: Any) -> Array:
    low, high = as_ends(interval)
    if not low < high:
        raise ValueError(f"interval must be (low, high) in that order, not {quoted(interval)}.")
    with _solving(estimate) as problem:
        times, errors = _core.exit_times(*problem, low, high, x)
    _warn_if_unsettled("exit time", x, (errors > _SETTLED * times) | np.isinf(errors))
    return times


@contextmanager
def _solving(estimate: Estimate) -> Iterator[tuple[_core.Model, Array, _core.Bulk]]:
    system = estimate.system.hidden
    values = estimate.values[: len(system.names)]
    used = {name for curve in system.all_curves() for name in curve.arguments}
    if len(variables := used | set(system.states)) > 1:
        raise ModelError(
            "Stationary densities and exit times need a model of one variable alone, but this "
            f"has {listing(sorted(variables))}. Use simulate() instead."
        )
    low, centre, high = estimate.sampling.ranges[0]
    try:
        yield system.confined(values), values, _core.Bulk(centre, high - low or 1)
    except _core.NoSolutionError as error:
        raise ModelError(str(error)) from None


def _warn_if_unsettled(what: str, x: Array, unsettled: Mask) -> None:
    if unsettled.any():
        warnings.warn(
            f"The {what} did not settle at x = {listing(f'{v:.4g}' for v in x[unsettled][:3])}: "
            f"the two finest grids differ by more than {_SETTLED:.1%}. Check it against "
            "simulate().",
            stacklevel=4,
        )
