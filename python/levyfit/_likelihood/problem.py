"""A model joined to its data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._basics import Array, DataError, Indices, Mask, ModelError, cached_property, one_of
from .._model.system import System
from .._parallel.cores import thread_count
from .._series.observations import Observations
from .._series.robust import median
from .methods import METHODS
from .roughness import Roughness, differences

# Enough for start values and warnings, at a cost that vanishes beside a long fit.
SAMPLE_SIZE = 4000
# Rows to copy at a time, so that memory stays flat.
_SLICE = 1 << 18
# The next grid has so many times the nodes, which cuts its error tenfold and triples its cost.
_REFINEMENT = 1.4


class Sample(NamedTuple):
    """Transitions, by their starting rows, their variables there, and their lengths."""

    rows: Indices
    columns: Array
    steps: Array


class Problem:
    def __init__(
        self,
        system: System,
        data: Observations,
        method: str,
        threads: int | None,
        refinement: float = 1,
    ) -> None:
        """`refinement` multiplies the nodes of any grid."""
        self.system, self.data, self.refinement = system, data, refinement
        self._threads = None if threads is None else thread_count(threads)
        self.method = one_of(method, "method", tuple(METHODS))
        try:
            self.core = _core.Likelihood(
                system.core,
                list(data.states),
                data.dt or 0.0,
                np.empty(0) if data.times is None else data.times,
                list(data.inputs.values()),
                getattr(_core.Method, method),
                refinement,
            )
        except _core.UnservedModelError as error:
            raise ModelError(str(error)) from None
        except _core.UnservedSamplingError as error:
            raise DataError(str(error)) from None
        except _core.NoTransitionsError:
            raise _no_transitions(data) from None
        self.nobs = self.core.transition_count()

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.system, self.data, self.method, self._threads, self.refinement)

    @property
    def threads(self) -> int:
        """The default is looked up anew each time, so that a later limit holds."""
        return self._threads or thread_count(None)

    def on(self, threads: int) -> "Problem":
        twin = object.__new__(Problem)
        vars(twin).update(vars(self), _threads=threads)
        return twin

    def by(self, method: str) -> "Problem":
        if method == self.method:
            return self
        return Problem(self.system, self.data, method, self._threads, self.refinement)

    def refined(self, factor: float = _REFINEMENT) -> "Problem":
        return Problem(self.system, self.data, self.method, self._threads, factor * self.refinement)

    @cached_property
    def roughness(self) -> Roughness | None:
        """The penalty of any surfaces. The value and its derivatives below include it."""
        system, blocks = self.system, []
        for curve in (c for c in system.all_curves() if len(c.axes) > len(c.splines)):
            (rows, columns, steps), k = self.sample, system.states.index(curve.state)
            own = differences(curve, (self.data.states[k, rows + 1] - columns[k]) / steps)
            blocks.append(own @ np.eye(len(system.names))[curve.indices])
        return Roughness(np.vstack(blocks), system.positive) if blocks else None

    def penalty(self, values: Array) -> float:
        return self.roughness.penalty(values)[0] if self.roughness else 0.0

    def value(self, values: Array) -> float:
        return self.core.value(values, self.threads) - self.penalty(values)

    def gradient(self, values: Array) -> tuple[float, Array]:
        return self._penalised(values, *self.core.gradient(values, self.threads))

    def _penalised(self, values: Array, value: float, gradient: Array) -> tuple[float, Array]:
        if not (self.roughness and np.isfinite(value)):
            return value, gradient
        penalty, slope = self.roughness.penalty(values)
        return value - penalty, gradient - slope

    def _stiffened(self, matrix: Array, values: Array, directions: Array) -> Array:
        return matrix + self.roughness.curvature(values, directions) if self.roughness else matrix

    def information(self, values: Array, directions: Array) -> tuple[float, Array, Array]:
        """The value, the gradient, and the outer product of the scores along `directions`."""
        value, gradient, scores = self.core.information(values, directions, self.threads)
        return *self._penalised(values, value, gradient), self._stiffened(
            scores, values, directions
        )

    def curvature(self, values: Array, gradient: Array, directions: Array) -> Array:
        """Minus the Hessian along `directions`, which are about one standard error long."""
        if self.roughness:
            gradient = gradient + self.roughness.penalty(values)[1]
        # On a grid the gradient is too rough for the short step of a one-sided difference.
        here = gradient[:0] if self.core.has_grid() else gradient
        own = -self.core.curvature(values, directions, here, self.threads)
        return self._stiffened(own, values, directions)

    def log_densities(self, values: Array) -> Array:
        """By starting row."""
        if self.system.filtered:
            return self.core.log_densities(values, self.threads)[:-1]
        return self.core.points(values, self.threads)[0, :-1]

    def residuals(self, values: Array) -> tuple[Array, Array]:
        """By state and starting row: the standard variates, and the probabilities below them."""
        variates, probabilities = np.split(self.core.points(values, self.threads)[1:, :-1], 2)
        return variates, probabilities

    def variates(self, values: Array) -> Array:
        """The first of `residuals`, without the cost of the second."""
        return self.core.variates(values, self.threads)[1:, :-1]

    def smooth(self, values: Array, level: float) -> Array:
        """By row: the median of the hidden state, and the low and high end of its interval."""
        return self.core.smooth(values, np.array([1, 1 - level, 1 + level]) / 2, self.threads)

    def relative_step(self, values: Array, state: int) -> float:
        """The step in relaxation times: the typical size of the drift's slope, times the step."""
        sample, curve = self.sample, self.system.curves[state]["drift"]
        slopes = curve(values[curve.indices], sample.columns, slope_in=curve.state)
        return median(np.abs(slopes) * sample.steps)

    def is_too_long(self, relative_step: float) -> bool:
        return relative_step > METHODS[self.method].longest_step and not self.core.exact()

    @cached_property
    def owners(self) -> Indices:
        """For each parameter the one equation that it moves, or -1."""
        return np.array(self.core.owners(), dtype=np.intp)

    @cached_property
    def counted(self) -> Mask:
        """For each row but the last, whether the transition from it counts."""
        return self.core.counted()

    @cached_property
    def _seen_starts(self) -> Mask:
        """Those with all their variables. A filter's transitions may start in a gap."""
        if not self.system.filtered:
            return self.counted
        seen = np.isfinite(self.data.states[0, :-1])
        for values in self.data.inputs.values():
            seen &= np.isfinite(values[:-1])
        return seen if self.data.times is None else seen & np.isfinite(np.diff(self.data.times))

    @cached_property
    def sample(self) -> Sample:
        """Transitions that stand for the whole series."""
        rows = self.spread_rows(SAMPLE_SIZE)
        return Sample(rows, self.data.columns(rows), self.data.steps(rows))

    def spread_rows(self, most: int) -> Indices:
        """The starting rows of at most `most` transitions, from all over the series."""
        size = len(self.counted)
        stride = max(1, size // (8 * most)) if 2 * self.nobs > size else 1
        rows = stride * self._seen_starts[::stride].nonzero()[0]
        if not len(rows):
            rows = self._seen_starts.nonzero()[0]
        return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]

    def counted_columns(self) -> Iterator[Array]:
        """The variables at the start of every transition that counts, a slice at a time."""
        for first in range(0, len(self.counted), _SLICE):
            yield self.data.columns(
                first + np.flatnonzero(self._seen_starts[first : first + _SLICE])
            )


def is_autonomous(system: System) -> bool:
    """Whether its one state moves by itself: with no input, and no time."""
    return len(system.hidden.variables) == 2 and not system.hidden.uses_time


def _no_transitions(data: Observations) -> DataError:
    if data.whole().any():
        return DataError(
            "No transition starts inside the domain of the splines. Widen it, or leave it out."
        )
    return data.too_short()
