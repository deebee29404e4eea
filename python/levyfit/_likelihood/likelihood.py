"""The public Likelihood."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._basics import Array, ModelError, listing
from .._files.doubts import warn
from .._model.model import Model, equations_of
from .._model.sampled_states import MAX_FILTERED_STATES
from .._parallel.progress import shows_progress
from .._series.arrays import as_numbers, is_pandas, is_table
from .._series.observe import observe
from .agreement import doubts_of, rounding_doubts
from .domains import bind
from .problem import Problem

Point: TypeAlias = Mapping[str, float] | ArrayLike


class Likelihood:
    """The bare log-likelihood, for emcee, iminuit and scipy. It can be pickled.

    Its argument is a dict, a vector in the order of `names`, or a ``(k, len(names))`` batch.
    Outside the valid region the value is ``-inf``, and derivatives are NaN. It is made from the
    same arguments as `fit`.

    Examples
    --------
    >>> like = lf.Likelihood(lf.Model("-k*x", "c"), [0.0, 0.4, 0.1, -0.3], dt=1)
    >>> like.names
    ('k', 'c', 'alpha', 'beta')
    >>> like([0.5, 0.3, 1.7, 0.0]) == like(dict(k=0.5, c=0.3, alpha=1.7, beta=0))
    True
    >>> like([0.5, -0.3, 1.7, 0.0])
    -inf
    """

    def __init__(
        self,
        model: Model,
        data: Any,
        *,
        dt: float | None = None,
        t: Any = None,
        inputs: Mapping[str, Any] | None = None,
        method: str = "flow",
        threads: int | None = None,
        time_unit: str | None = None,
        every: int | None = None,
        first: str | None = None,
    ) -> None:
        equations = equations_of(model)
        observed = observe(data, equations.sampled, dt, t, inputs, time_unit, every)
        observed = observed.with_hidden(equations.states, equations.hidden)
        system = bind(equations, observed, first)
        if system.omits_measurement:
            raise ModelError(
                "Averaged samples of one variable have a likelihood only with Gaussian noise. "
                "Neither they nor a measured system have one with df, outliers, Wandering or "
                f"Regimes, or with over {MAX_FILTERED_STATES} states. Use fit(), which removes "
                "their bias by simulation."
            )
        self._problem = Problem(system, observed, method, threads)
        for doubt in (
            *doubts_of(system, system.lower < system.upper, observed),
            *rounding_doubts(equations, observed, refuse=False),
        ):
            warn(doubt)

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters, in the order of a vector."""
        return self._problem.system.names

    @property
    def nobs(self) -> int:
        """The number of likelihood terms: transitions, and first samples without a flat prior."""
        return self._problem.nobs

    def __call__(self, p: Point) -> Any:
        """The log-likelihood: a float, or an array for a batch."""
        return self._map(self._problem.evaluator.value, p, 0)

    def gradient(self, p: Point) -> Array:
        """The analytic gradient."""
        return np.asarray(self._map(self._problem.evaluator.gradient, p, 1))

    def hessian(self, p: Point) -> Array:
        """The matrix of second derivatives, by central differences of the gradient."""
        return np.asarray(self._map(self._problem.evaluator.hessian, p, 2))

    @shows_progress("likelihood")
    def _map(self, function: Callable[[Array, int], Any], p: Any, rank: int) -> Any:
        system, size, threads = self._problem.system, len(self.names), self._problem.threads
        if is_table(p) or (is_pandas(p, "Series") and p.index.inferred_type == "string"):
            values = as_numbers(system.in_order(system.by_position(p, "p"), "p"), "p").T
        else:
            values = as_numbers(p, "p")
        if values.ndim not in (1, 2) or values.shape[-1] != size:
            raise ModelError(
                f"p must hold the {size} parameters {listing(self.names)}, or a row of them for "
                f"each point, but it has shape {values.shape}."
            )
        if values.ndim == 1:
            return function(values, threads)
        return np.reshape([function(row, threads) for row in values], (len(values), *[size] * rank))
