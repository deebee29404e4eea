"""A model joined to its data."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._basics import Array, DataError, Indices, Mask, ModelError, cached_property, one_of
from .._model.system import System
from .._parallel.cores import thread_count
from .._series.observations import Observations
from .._series.robust import median
from .counts import as_rough_states, require_counts
from .methods import METHODS
from .roughness import differences

# Rows to copy at a time, which bounds the memory used.
_SLICE = 1 << 18
# Each refinement multiplies the grid's nodes by this: a tenth of the error at thrice the cost.
_REFINEMENT = 1.4


class Sample(NamedTuple):
    """A subsample of transitions: starting rows, the variables at those rows, and time steps."""

    rows: Indices
    columns: Array
    steps: Array


class Problem:
    """A system, its data and a likelihood method, with the core's evaluator for them.

    Throughout, `values` is the vector of all the system's parameters.
    """

    def __init__(
        self,
        system: System,
        data: Observations,
        method: str,
        threads: int | None,
        refinement: float = 1,
    ) -> None:
        """`refinement` multiplies the number of nodes in any numerical grid of the method."""
        self.system, self.data, self.refinement = system, data, refinement
        self._threads = None if threads is None else thread_count(threads)
        self.method = one_of(method, "method", tuple(METHODS))
        # Imputed states, of shape (states, rows), used in place of hidden or missing samples.
        self._path: Array | None = None
        for k in system.sampled if system.has_moment_filter else ():
            if not np.isfinite(data.states[k]).any():
                name = system.states[k]
                raise DataError(f"{name} has no sample. If that is right, say hidden={name!r}.")
        if system.counts:
            require_counts(data)
        try:
            self.evaluator = _core.make_evaluator(
                system.core,
                list(data.states),
                data.dt or 0.0,
                np.empty(0) if data.times is None else data.times,
                list(data.inputs.values()),
                data.owner_starts().tolist() if system.effects else [],
                getattr(_core.Method, method),
                refinement,
            )
        except _core.UnservedModelError as error:
            raise ModelError(str(error)) from None
        except _core.UnservedSamplingError as error:
            raise DataError(str(error)) from None
        except _core.NoTransitionsError:
            raise _no_transitions(data) from None
        # The number of likelihood terms: transitions, and first samples without a flat prior.
        self.nobs = self.evaluator.transition_count() + self.evaluator.first_count()

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.system, self.data, self.method, self._threads, self.refinement)

    @property
    def threads(self) -> int:
        """The thread count. A default is not cached, so that a limit set later takes effect."""
        return self._threads or thread_count(None)

    def with_method(self, method: str) -> "Problem":
        if method == self.method:
            return self
        return Problem(self.system, self.data, method, self._threads, self.refinement)

    def with_data(self, data: Observations, threads: int) -> "Problem":
        return Problem(self.system, data, self.method, threads, self.refinement)

    def with_system(self, system: System) -> "Problem":
        return Problem(system, self.data, self.method, self._threads)

    def refined(self, factor: float = _REFINEMENT) -> "Problem":
        return Problem(self.system, self.data, self.method, self._threads, factor * self.refinement)

    @cached_property
    def objective(self) -> _core.Objective:
        """The log-likelihood, less the penalty on the roughness of any surfaces."""
        system, blocks = self.system, np.empty((0, len(self.system.names)))
        for curve in system.surfaces:
            (rows, columns, steps), k = self.sample, system.states.index(curve.state)
            own = differences(curve, (self.data.states[k, rows + 1] - columns[k]) / steps)
            blocks = np.vstack([blocks, own @ np.eye(len(system.names))[curve.indices]])
        return _core.Objective(self.evaluator, blocks, system.positive.tolist())

    def value(self, values: Array) -> float:
        """The value of the objective."""
        return self.objective.value(values, self.threads)

    def gradient(self, values: Array) -> Array:
        return self.objective.gradient(values, self.threads)

    def log_densities(self, values: Array) -> Array:
        """The log-density of each transition, indexed by its starting row."""
        found = self.evaluator.log_densities(values, self.threads)[0, :-1]
        return (
            found
            if self.system.equations.first == "flat"
            else np.where(self.counted, found, np.nan)
        )

    def residuals(self, values: Array) -> tuple[Array, Array]:
        """Standardised residuals and their probability integral transforms, by state and row."""
        found = self.evaluator.residuals(values, self.threads)
        variates, probabilities = np.split(found[1:, :-1], 2)
        return variates, probabilities

    def variates(self, values: Array) -> Array:
        """The standardised residuals alone, which saves evaluating their distribution function."""
        return self.evaluator.variates(values, self.threads)[:, :-1]

    def smooth(self, values: Array, level: float) -> Array:
        """Smoothed states, of shape (states, 3, rows): median, lower and upper end at `level`."""
        chances = np.array([1, 1 - level, 1 + level]) / 2
        return self.evaluator.smooth(values, chances, self.threads).reshape(-1, 3, self.data.rows)

    def moments(self, values: Array) -> tuple[Array, Array]:
        """The smoothed mean and covariance of the states. The last axis runs over the rows."""
        found, count = self.evaluator.smooth_moments(values, self.threads), len(self.system.states)
        return found[:count], found[count:].reshape(count, count, -1)

    def along_smoothed_path(self, values: Array) -> "Problem":
        """A copy whose `sample` takes the states from the smoothed path, hidden ones included.

        For counts it uses rough pointwise estimates of the state, which cost far less.
        """
        if not (self.evaluator.gives_moments or self.system.counts):
            return self
        twin = object.__new__(Problem)
        vars(twin).update({name: own for name, own in vars(self).items() if name != "sample"})
        mean = self.system.counts
        twin._path = (
            as_rough_states(mean, values, self.data).states if mean else self.states(values)
        )
        return twin

    def states(self, values: Array) -> Array:
        """The states, of shape (states, rows): the samples, or smoothed medians if filtered."""
        if not self.evaluator.hides_state:
            return self.data.states
        if self._path is not None:
            return self._path
        medians = self.smooth(values, 0.5)[:, 0]
        # Mask the rows before a trajectory's first sample and after its last. There the median is
        # an extrapolation, far smoother than a real path.
        seen = np.append(0, np.isfinite(self.data.states).any(axis=0).cumsum())
        starts = [own.start for own in self.data.trajectories] + [self.data.rows]
        before, by_end = (
            np.repeat(seen[ends], np.diff(starts)) for ends in (starts[:-1], starts[1:])
        )
        return np.where((seen[1:] > before) & (seen[:-1] < by_end), medians, np.nan)

    def rate(self, values: Array, state: int) -> float:
        """The median over the sample of the fastest rate in the dynamics of `state`.

        The candidates are relaxation, |∂μ_i/∂x_i|; rotation with another state, sqrt|∂μ_i/∂x_k
        ∂μ_k/∂x_i|; and the rate at which the noise changes a state-dependent sigma.
        """
        system, (_, columns, steps) = self.system, self.sample

        def slope(role: str, of: int, along: int) -> Array:
            return np.abs(system.curves[of][role].at(values, columns, system.states[along]))

        rates, own = slope("drift", state, state), system.curves[state]
        for k, name in enumerate(system.states):
            if k != state and name in own["drift"].arguments:
                rates = np.fmax(rates, np.sqrt(slope("drift", state, k) * slope("drift", k, state)))
        if system.states[state] in own["sigma"].arguments:
            scales = system.noises[state]._step_scale(system.shape(state, values), steps)
            rates = np.fmax(rates, (slope("sigma", state, state) * scales) ** 2 / steps)
        return median(rates)

    def step_scale(self, values: Array, state: int) -> float:
        """The median scale of the noise over one step, in units of the state."""
        system, (_, columns, steps) = self.system, self.sample
        scales = system.noises[state]._step_scale(system.shape(state, values), steps)
        return median(system.curves[state]["sigma"].at(values, columns) * scales)

    @cached_property
    def typical_step(self) -> float:
        return self.data.dt or median(self.sample.steps)

    @property
    def weighted_step(self) -> float:
        """The length-weighted mean time step, since long steps carry most information on drift."""
        steps = self.sample.steps
        return self.data.dt or float(steps @ steps / steps.sum())

    def relative_step(self, values: Array, state: int) -> float:
        """`weighted_step` in units of the relaxation time 1/`rate`."""
        return self.rate(values, state) * self.weighted_step

    def is_too_long(self, relative_step: float) -> bool:
        return (
            relative_step > METHODS[self.method].longest_step
            and not self.evaluator.exact_with_substeps
        )

    @cached_property
    def counted(self) -> Mask:
        """For each row but the last, whether the transition from it enters the likelihood."""
        return self.evaluator.counted()

    @cached_property
    def sample(self) -> Sample:
        """A subsample of transitions that represents the whole series."""
        return self.subsample(_core.SAMPLE_SIZE)

    def subsample(self, most: int) -> Sample:
        """Up to `most` transitions that start at an observed sample, spread over the series."""
        found = Sample(*_core.sample(self.evaluator, most))
        return found if self._path is None else found._replace(columns=self._columns(found.rows))

    def counted_columns(self) -> Iterator[Array]:
        """The variables at the start of every transition in the likelihood, in chunks."""
        sampled = self.evaluator.sampled()
        for first in range(0, len(sampled), _SLICE):
            yield self._columns(first + np.flatnonzero(sampled[first : first + _SLICE]))

    def _columns(self, rows: Indices) -> Array:
        data = self.data if self._path is None else replace(self.data, states=self._path)
        return data.columns(rows)


def is_autonomous(system: System) -> bool:
    """Whether there is one state, and no input, time dependence or varying parameter."""
    return len(system.unmeasured.variables) == 2 and not (
        system.unmeasured.uses_time or system.varying_keys()
    )


def _no_transitions(data: Observations) -> DataError:
    if data.whole().any():
        return DataError(
            "No transition starts inside the domain of the splines. Widen it, or leave it out."
        )
    return data.too_short()
