"""Forecast quantiles: on a grid for an autonomous model of one variable, else by simulation."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from .. import _core
from .._basics import Array, DataError, ModelError, listing
from .._files.frames import is_dated
from .._inference.estimate import Estimate
from .._inference.imitation import held
from .._likelihood.counts import states_from_counts
from .._likelihood.problem import is_autonomous
from .._model.simulation import sample_paths
from .._series.arrays import as_numbers, is_pandas
from .._series.calendar import as_instants
from .._series.observations import Observations
from .effects import last_effects_given
from .long_run import solving
from .smoothing import hidden_quantiles

# The budget of simulated samples, which sets the number of paths within these limits.
_SAMPLES, _FEWEST_PATHS, _MOST_PATHS = 1_000_000, 4000, 200_000
# The number of quantiles that represent the filtering distribution of the last state, and the
# number of final rows that are filtered; earlier rows have almost no influence.
_STARTS, _RECENT_ROWS = 200, 2000
_CHANCES = (np.arange(_STARTS) + 0.5) / _STARTS
# The points that represent a moment filter's normal distribution. Several states need more.
_NORMAL_STARTS = 2000
# Tolerance of a quantile from the grid, relative to the interquartile range plus the quantile's
# distance from the median.
_SETTLED = 2e-3
_QUARTILES = (0.25, 0.5, 0.75)
# A quantile needs this many simulated paths beyond it.
_FEWEST_BEYOND = 4
# To add measurement error, the state's quantile function is tabulated at _LEVELS probabilities.
# Each tail beyond the table holds _IGNORED times the smallest tail probability requested.
_LEVELS, _IGNORED = 129, 0.02
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Origin:
    """Where a forecast starts."""

    # Equally likely states, a row each.
    states: Array
    # From the time of those states to the end of the record, which may end in a gap.
    times: Array
    # The inputs at those times, by name.
    inputs: dict[str, Array]
    # The regime or wandering value that goes with each state. None means its stationary
    # distribution.
    hidden_values: list[float] | None = None
    # The mean of the random effects for each of the states, and their covariance. None is the
    # prior.
    effects: tuple[Array, Array] | None = None


def end_of_record(estimate: Estimate, data: Observations, threads: int) -> Origin:
    origin, row = _last_states(estimate, data, threads)
    if estimate.system.effects:
        problem = estimate.problem(data, threads)
        effects = last_effects_given(origin.states, row, problem, estimate.values)
        return replace(origin, effects=effects)
    return origin


def _last_states(estimate: Estimate, data: Observations, threads: int) -> tuple[Origin, int]:
    """The distribution of the state at the record's last complete row, and that row."""
    piece = data.trajectories[-1]
    rows = np.arange(piece.start, piece.stop)
    rows = rows[np.isfinite(data.time_at(rows))]
    system, means, covariances = estimate.system, data.states, None
    if system.has_moment_filter:
        # A lone sample ends no step, so the filter says nothing of it.
        means, covariances = estimate.problem(data, threads).moments(estimate.values)
        means = np.where(np.isnan(means), data.states, means)
    if not len(whole := np.flatnonzero(np.isfinite(means[:, rows]).all(axis=0))):
        raise DataError("The last trajectory has no whole sample to start from. Give x0.")
    last = whole[-1]
    inputs = {name: held(values)[rows[last:]] for name, values in data.inputs.items()}
    origin = Origin(data.states[None, :, rows[last]], data.time_at(rows[last:]), inputs)
    if covariances is not None and np.isfinite(own := covariances[..., rows[last]]).all():
        return replace(origin, states=_normal_points(means[:, rows[last]], own)), rows[last]
    tail = data.pieces([rows[max(last - _RECENT_ROWS, 0) : last + 1]], data.dt)
    if system.equations.measured:
        origin = replace(origin, states=_states_behind(estimate, tail, origin, threads))
    if system.variation and (found := _last_hidden_values(estimate, tail, threads)):
        states = np.broadcast_to(origin.states, (_STARTS, len(system.states)))
        origin = replace(origin, states=states, hidden_values=found)
    return origin, rows[last]


def _normal_points(mean: Array, covariance: Array) -> Array:
    """Equally likely states, a row each, that have exactly this mean and covariance."""
    quantiles = ndtri((np.arange(_NORMAL_STARTS) + 0.5) / _NORMAL_STARTS)
    shuffled = np.random.default_rng(0).permuted(np.tile(quantiles, (len(mean), 1)), axis=1)
    normals = np.linalg.qr(shuffled.T)[0] * _NORMAL_STARTS**0.5
    # The correlations are free of units. A state that is sampled exactly has no spread.
    spreads = np.sqrt(np.diag(covariance).clip(0))
    units = np.where(spreads > 0, spreads, np.inf)
    sizes, vectors = np.linalg.eigh((covariance / np.outer(units, units)).clip(-1, 1))
    return np.asarray(mean + normals @ (vectors * np.sqrt(sizes.clip(0))).T * spreads)


def _states_behind(estimate: Estimate, tail: Observations, sample: Origin, threads: int) -> Array:
    """Equally likely values of the true state at the last sample of `tail`."""
    system, values = estimate.system, estimate.values
    if system.is_filtered and not system.has_moment_filter:
        with contextlib.suppress(DataError):
            filtered = estimate.problem(tail, threads).evaluator.smooth(values, _CHANCES, threads)
            if np.isfinite(filtered[:, -1]).all():
                return filtered[:, -1:]
    if system.counts:
        last = tail.columns(np.array([tail.rows - 1]))
        return states_from_counts(system.counts, values, last)[None]
    # Without a filter, the state is the sample minus an error. Errors are symmetric, so simulating
    # a measurement of the sample gives the same distribution.
    first = [own[:1] for own in sample.inputs.values()]
    drawn = sample_paths(
        system, values, sample.states[0], sample.times[:1], first, seed=0, paths=_STARTS
    )
    return drawn[:, 0]


def _last_hidden_values(estimate: Estimate, tail: Observations, threads: int) -> list[float] | None:
    """Equally likely regimes or wandering values at the last row; None if the filter fails.

    The quantiles are permuted, since pairing them in order with the sorted states would make the
    two perfectly correlated.
    """
    variation = estimate.system.variation
    assert variation
    with contextlib.suppress(DataError):
        problem = estimate.problem(tail, threads)
        found = hidden_quantiles(problem, estimate.values, variation.keys[0], _CHANCES)[:, -1]
        if np.isfinite(found).all():
            return list(found[np.argsort(np.arange(_STARTS) * _GOLDEN_RATIO % 1)])
    return None


def check_dates(estimate: Estimate, data: Observations, given: Mapping[str, Any]) -> None:
    """Require dated inputs to begin where the record ends, since they are read by position."""
    if data.source.end is None:
        return
    time, last = data.source.end
    # A window of a rolling fit knows only the end of the whole record.
    is_known = data.time_at(np.array([data.rows - 1]))[0] == time
    for name, series in given.items():
        if not (is_pandas(series, "Series") and is_dated(series.index) and len(series)):
            continue
        dates, drives = as_instants(series.index), name in estimate.system.unmeasured.inputs
        # Dates of unlike kinds cannot be ordered.
        with contextlib.suppress(TypeError):
            begins = dates[0] == last if drives else dates[0] > last
            if is_known and begins and dates.is_monotonic_increasing:
                continue
        raise DataError(
            f"The input {name!r} begins at {dates[0]}, but it needs a value for each step, from "
            f"the one {'at' if drives else 'after'} the record's last row"
            f"{f', {last},' if is_known else ''} onwards. Give those values as a plain array."
        )


def future_inputs(estimate: Estimate, given: Mapping[str, Any], steps: int) -> dict[str, Array]:
    """Validate the inputs of a forecast, and broadcast each to a value per step."""
    system = estimate.system
    if set(given) != set(system.inputs):
        wanted = f"the future of {listing(system.inputs)}" if system.inputs else "no inputs"
        raise DataError(
            f"This forecast needs {wanted}, but inputs= has {listing(given) if given else 'none'}. "
            f"Give each input of the model a number, or {steps} values."
        )
    columns = {name: as_numbers(given[name], f"The input {name!r}") for name in system.inputs}
    for name, values in columns.items():
        if values.shape not in ((), (steps,)) or not np.isfinite(values).all():
            raise DataError(f"The input {name!r} needs a finite value for each of {steps} steps.")
    return {name: np.broadcast_to(values, steps) for name, values in columns.items()}


@dataclass(frozen=True)
class Forecast:
    estimate: Estimate
    origin: Origin
    steps: int
    dt: float
    inputs: dict[str, Array]
    hidden: bool
    # Parameter draws from the uncertainty of the fit. If empty, the estimates are treated as exact.
    drawn: Sequence[Array] = ()

    def quantiles(self, chances: Array, rng: np.random.Generator, threads: int) -> Array:
        """The forecast quantiles, indexed by step, state and probability."""
        system = self.estimate.system
        measurement = None if self.hidden else system.measurements[0]
        is_unusual = measurement and (
            measurement.averaging or measurement.outliers or measurement.counts
        )
        fits_grid = is_autonomous(system) and not (is_unusual or self.drawn)
        if fits_grid and not measurement:
            with contextlib.suppress(ModelError):
                return self._on_grid(chances)[:, None]
        if (rarest := np.minimum(chances, 1 - chances).min()) * self._count < _FEWEST_BEYOND:
            raise ValueError(
                f"A chance of {rarest:g} is too rare for the {self._count:,} paths of this "
                "forecast. Ask for milder quantiles, or take them from simulate()."
            )
        if fits_grid and measurement:
            with contextlib.suppress(ModelError):
                found = self._with_errors(chances, rarest)
                unit = measurement.rounding
                return (unit * np.round(found / unit) if unit else found)[:, None]
        paths, is_count = self._paths(rng, threads), measurement and measurement.counts
        # Do not interpolate between counts, or between a finite path and one that has diverged.
        method: Any = "inverted_cdf" if is_count or np.isinf(paths).any() else "linear"
        found = np.quantile(paths, chances, axis=0, method=method)
        return np.moveaxis(found, 0, -1)

    @property
    def _count(self) -> int:
        """The number of paths."""
        rows = len(self.origin.times) + self.steps * self._parts
        return int(np.clip(_SAMPLES // rows, _FEWEST_PATHS, _MOST_PATHS))

    @property
    def _parts(self) -> int:
        """Simulation substeps per forecast step. Averaged samples need whole steps."""
        system, values = self.estimate.system, self.estimate.values
        if not system.variation or system.equations.averaged:
            return 1
        return system.variation.count_parts(values, self.dt, self.estimate.sampling.dt)

    def _on_grid(self, chances: Array) -> Array:
        # A gap at the end of the record is crossed in steps of the forecast.
        gap = (self.origin.times[-1] - self.origin.times[0]) / self.dt
        if not (np.isclose(gap, round(gap)) and gap <= _RECENT_ROWS):
            raise ModelError("The gap is no small multiple of the step.")
        with solving(self.estimate) as (model, values, _):
            starts, wanted = self.origin.states[:, 0], np.append(chances, _QUARTILES)
            both = _core.quantiles_ahead(
                model, values, starts, self.dt, round(gap) + self.steps, wanted
            )
        found, errors = (each[-self.steps :] for each in both)
        low, median, high = found[:, -3:].T[..., None]
        if (
            not np.isfinite(errors).all()
            or (errors > _SETTLED * (high - low + abs(found - median))).any()
        ):
            raise ModelError("The grid did not settle.")
        # The grid extends past a boundary of the state, where sigma turns negative, and is
        # inaccurate near it.
        sigma = self.estimate.system.curves[0]["sigma"]
        columns = np.zeros((len(self.estimate.system.variables), found.size))
        columns[0] = found.ravel()
        if not (sigma.at(self.estimate.values, columns) >= 0).all():
            raise ModelError("A quantile lies beyond an edge.")
        return found[:, :-3]

    def _with_errors(self, chances: Array, rarest: float) -> Array:
        """Quantiles of the state plus its measurement error, by quasi-Monte Carlo.

        The probabilities of the state and of the error are paired on a Fibonacci lattice.
        """
        system, values = self.estimate.system, self.estimate.values
        logits = np.linspace(1, -1, _LEVELS) * logit(_IGNORED * rarest)
        levels = self._on_grid(expit(logits))
        order, curves = np.arange(self._count) + 0.5, system.curves[0]
        of_state, of_error = logit(order / self._count), order * _GOLDEN_RATIO % 1
        columns = np.zeros((len(system.variables), self._count))
        errors = ndtri(of_error)
        if "df" in curves:
            errors = stdtrit(curves["df"].at(values, columns)[0], of_error)
        found = np.empty((self.steps, len(chances)))
        for step, states in enumerate(levels):
            columns[0] = np.interp(of_state, logits, states)
            columns[1:-1] = np.reshape([own[step] for own in self.inputs.values()], (-1, 1))
            columns[-1] = self.origin.times[-1] + self.dt * (step + 1)
            scale = curves["error"].at(values, columns) if "error" in curves else np.zeros(1)
            if not (np.isfinite(scale) & (scale >= 0)).all():
                raise ModelError("The error is undefined.")
            found[step] = np.quantile(columns[0] + scale * errors, chances, method="hazen")
        return found

    def _paths(self, rng: np.random.Generator, threads: int) -> Array:
        system, origin = self.estimate.system, self.origin
        ahead = self.dt * np.arange(1, self.steps * self._parts + 1) / self._parts
        times = np.append(origin.times, origin.times[-1] + ahead)
        # An input of the dynamics applies from the start of a step. An input of the measurement
        # applies at its end.
        columns = [
            np.concatenate(
                [origin.inputs[name][:-1], values.repeat(self._parts), values[-1:]]
                if name in system.unmeasured.inputs
                else [origin.inputs[name], values.repeat(self._parts)]
            )
            for name, values in self.inputs.items()
        ]
        each_start = max(self._count // len(origin.states), 1)
        starts = origin.states.repeat(each_start, axis=0)
        effects = None
        if origin.effects:
            means, covariance = origin.effects
            scatter = rng.multivariate_normal(0 * means[0], covariance, len(starts))
            effects = means.repeat(each_start, axis=0) + scatter
        # Each call of the core takes one initial hidden value and one parameter set, so split the
        # paths among several calls.
        hidden_values: Sequence[float | None] = origin.hidden_values or [None]
        drawn = self.drawn or [self.estimate.values]
        calls = max(len(hidden_values), len(drawn))
        each = [
            sample_paths(
                system,
                drawn[call * len(drawn) // calls],
                starts[own],
                times,
                columns,
                seed=int(rng.integers(2**63)),
                paths=len(own),
                threads=threads,
                hidden=self.hidden,
                first_hidden_value=hidden_values[call * len(hidden_values) // calls],
                effects=None if effects is None else effects[own],
                draws=_core.Draws.counter_based,
                may_escape=True,
            )[:, len(origin.times) - 1 + self._parts :: self._parts]
            for call, own in enumerate(np.array_split(np.arange(len(starts)), calls))
        ]
        return np.concatenate(each)
