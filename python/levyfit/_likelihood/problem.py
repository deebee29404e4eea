"""A model joined to its data."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._basics import Array, DataError, Indices, Mask, ModelError, one_of
from .._model.noise import Gaussian
from .._model.system import System
from .._parallel.cores import thread_count
from .._series.observations import Observations

METHODS = ("flow", "euler", "hermite", "propagator")
# Enough for start values and warnings, at a cost that vanishes beside a long fit.
SAMPLE_SIZE = 4000
# Rows to copy at a time, so that memory stays flat.
_SLICE = 1 << 18


class Sample(NamedTuple):
    """Transitions, by their starting rows, their variables there, and their lengths."""

    rows: Indices
    columns: Array
    steps: Array


class Problem:
    def __init__(
        self, system: System, data: Observations, method: str, threads: int | None
    ) -> None:
        self.system, self.data = system, data
        self._threads = None if threads is None else thread_count(threads)
        self.method = one_of(method, "method", METHODS)
        self._anchor, self._refinement = np.empty(0), 1
        _check_method(system, data, method)
        try:
            self.core = _core.Likelihood(
                system.core,
                list(data.states),
                data.dt or 0.0,
                np.empty(0) if data.times is None else data.times,
                list(data.inputs.values()),
                getattr(_core.Method, method),
            )
        except _core.NoTransitionsError:
            raise _no_transitions(data) from None
        self.nobs = self.core.transition_count()

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_anchor": self._anchor, "_refinement": self._refinement}
        return Problem, (self.system, self.data, self.method, self._threads), state

    @property
    def threads(self) -> int:
        """The default is looked up anew each time, so that a later limit holds."""
        return self._threads or thread_count(None)

    @property
    def options(self) -> tuple[int, Array, int]:
        return self.threads, self._anchor, self._refinement

    def on(self, threads: int) -> "Problem":
        return self._twin(_threads=threads)

    def anchored(self, values: Array, refinement: int = 1) -> "Problem":
        """The propagator's grid stays as it suits `values`, which makes the likelihood smooth."""
        return self._twin(_anchor=values, _refinement=refinement)

    def by(self, method: str) -> "Problem":
        if method == self.method:
            return self
        return Problem(self.system, self.data, method, self._threads).anchored(self._anchor)

    def _twin(self, **changes: Any) -> "Problem":
        twin = object.__new__(Problem)
        vars(twin).update(vars(self), **changes)
        return twin

    def value(self, values: Array) -> float:
        return self.core.value(values, self.options)

    def gradient(self, values: Array) -> tuple[float, Array]:
        return self.core.gradient(values, self.options)

    def information(self, values: Array, directions: Array) -> tuple[float, Array, Array]:
        """The value, the gradient, and the outer product of the scores along `directions`."""
        return self.core.information(values, directions, self.options)

    def curvature(self, values: Array, directions: Array) -> Array:
        """Minus the Hessian along `directions`, which are about one standard error long."""
        return -self.core.curvature(values, directions, self.options)

    def points(self, values: Array) -> Array:
        """By starting row: the log-density, then the standard variate of each state."""
        return self.core.points(values, self.options)[:, :-1]

    @functools.cached_property
    def owners(self) -> Indices:
        """For each parameter the one equation that it moves, or -1."""
        return np.array(self.core.owners(), dtype=np.intp)

    @functools.cached_property
    def counted(self) -> Mask:
        """For each row but the last, whether the transition from it counts."""
        return self.core.counted()

    @functools.cached_property
    def sample(self) -> Sample:
        """Transitions that stand for the whole series."""
        rows = self.spread_rows(SAMPLE_SIZE)
        return Sample(rows, self.data.columns(rows), self.data.steps(rows))

    def spread_rows(self, most: int) -> Indices:
        """The starting rows of at most `most` transitions, from all over the series."""
        size = len(self.counted)
        stride = max(1, size // (8 * most)) if 2 * self.nobs > size else 1
        rows = stride * self.counted[::stride].nonzero()[0]
        if not len(rows):
            rows = self.counted.nonzero()[0]
        return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]

    def counted_columns(self) -> Iterator[Array]:
        """The variables at the start of every transition that counts, a slice at a time."""
        for first in range(0, len(self.counted), _SLICE):
            yield self.data.columns(first + np.flatnonzero(self.counted[first : first + _SLICE]))


def is_autonomous(system: System) -> bool:
    """Whether it has one variable and nothing else: no input, and no time."""
    return len(system.variables) == 2 and not system.uses_time


def _check_method(system: System, data: Observations, method: str) -> None:
    if method in ("hermite", "propagator") and not is_autonomous(system):
        raise ModelError(
            f"method='{method}' needs one variable, and no time or input in the terms. "
            "Use method='flow'."
        )
    if method == "hermite" and system.equations.each[0].noise != Gaussian():
        raise ModelError("method='hermite' needs noise=Gaussian(). Use method='propagator'.")
    if method == "propagator" and not data.dt:
        raise DataError("method='propagator' needs even steps. Put NaN where a sample is missing.")


def _no_transitions(data: Observations) -> DataError:
    if data.whole().any():
        return DataError(
            "No transition starts inside the domain of the splines. Widen it, or leave it out."
        )
    return data.too_short()
