"""The methods of `Fit` for long-run behaviour: stationary density, exits and resilience.

A model of one variable is solved on a grid. Systems, and models with regimes or a wandering value,
are simulated.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from .._analysis import long_run
from .._analysis.landscape import survey
from .._analysis.monte_carlo import Simulator
from .._analysis.regions import Region
from .._analysis.resilience import observed_dwell_times, resilience_table, warn_of_missing_rates
from .._basics import (
    Array,
    DataError,
    ModelError,
    Seed,
    cached_property,
    confidence_level,
    draw_seed,
    whole_number,
)
from .._files.dating import holds_dates, times_of
from .._files.doubts import collected_warnings, warn
from .._inference.curves import variables_at
from .._inference.draws import DRAWS, band_by_draws
from .._inference.estimate import Estimate
from .._inference.intervals import normal_quantile
from .._inference.propagation import ends, sensitivities
from .._parallel.cores import thread_count
from .._parallel.progress import shows_progress
from .._series.arrays import as_numbers
from .base import FitBase, warn_of_bare_years
from .simulated import Simulated

if TYPE_CHECKING:
    import pandas as pd

# Finite-difference step for simulated results, in standard errors of the parameters. It is large so
# that the differences stand out from the Monte Carlo error.
_SIMULATED_STEP = 2.0
# An interval from parameter draws needs only about two digits from each draw. So a coarse grid may
# differ from the fine one by this much.
_ROUGH_TOLERANCE = 0.02
# Likewise, a simulation for a draw needs only so many paths. All draws use the same seed.
_PATHS_OF_A_DRAW = 100
# Where each draw needs a simulation or a fine grid, there are only so many.
_COSTLY_DRAWS = 64


class _Link(NamedTuple):
    """A link function for delta-method intervals: after it, errors are about normal."""

    function: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    derivative: Callable[[Array], Array]


_LINEAR = _Link(np.positive, np.positive, np.ones_like)
_LOG = _Link(np.log, np.exp, np.reciprocal)
_LOGIT = _Link(logit, expit, lambda p: 1 / (p * (1 - p)))


class LongRun(FitBase):
    @shows_progress("stationary density")
    def stationary(
        self, x: Any, *, level: float | None = None, paths: int | None = None, rng: Seed = None
    ) -> Any:
        """The stationary density at `x`. Raises a ModelError if the model has none.

        With `PerTrajectory`, all long-run results describe a trajectory with the median effects.

        Parameters
        ----------
        x : array_like
            For a system, as for `drift`.
        level : float, optional
            The confidence level of a pointwise interval.
        paths, rng : optional
            The number of simulated paths, and their seed. Only systems and models with `Wandering`
            or `Regimes` are simulated. By default the result is the same in every call, and takes a
            few seconds.

        Returns
        -------
        ndarray, or (value, low, high) with `level`
            A simulated value has its Monte Carlo standard error as ``.stderr``, and the interval
            includes that error too.
        """
        if self._needs_simulation:
            points, shape = self._points(x)
            return self._simulated(lambda s: s.density(points), shape, _LOG, level, paths, rng)
        x = as_numbers(x, "x")
        value = self._stationary.density(x)
        return self._with_delta_interval(value, lambda e: np.exp(-_potential(e, x)), _LOG, level)

    @shows_progress("potential")
    def potential(self, x: ArrayLike, *, level: float | None = None) -> Any:
        """The effective potential of one variable: minus the logarithm of `stationary`."""
        x = as_numbers(x, "x")
        value = self._stationary.potential(x)
        return self._with_delta_interval(value, lambda e: _potential(e, x), _LINEAR, level)

    @shows_progress("wells")
    def wells(self, *, level: float | None = None) -> Any:
        """The minima of `potential`, from left to right; with `level`, (places, low, high).

        A well whose existence is less certain than `level` gets a NaN interval, and a warning gives
        its certainty.
        """
        return self._turning_points(0, level)

    @shows_progress("barriers")
    def barriers(self, *, level: float | None = None) -> Any:
        """The maximum of `potential` between each two adjacent wells. `level` is as for `wells`."""
        return self._turning_points(1, level)

    @shows_progress("exit time")
    def exit_time(
        self,
        x: Any,
        interval: Any,
        *,
        start_time: Any = None,
        level: float | None = None,
        paths: int | None = None,
        rng: Seed = None,
    ) -> Any:
        """The mean first exit time from `interval`, for a path that starts at `x`.

        Parameters
        ----------
        x : array_like
            The starting states. For one variable, a start outside the interval gives 0, or an error
            if `level` is given.
        interval : (float, float), dict or str
            An end may be None or infinite. For a system, a dict of intervals by state, or
            inequalities such as ``"u^2 + v^2 < 1 and u > 0"``.
        start_time : float or date, optional
            The time at which the state is at `x`, if the terms depend on time. By default it is the
            end of the record, or of the last trajectory as listed. The result counts from there.
        level, paths, rng : optional
            As for `stationary`, and the result has the same form. If the terms depend on time, the
            confidence interval comes from parameter sets drawn from the uncertainty of the fit.

        Examples
        --------
        >>> x = lf.Model(0, 1, noise=lf.Gaussian()).simulate({}, n=100, dt=1, x0=0, rng=0)
        >>> fit = lf.fit(lf.Model(0, "c", noise=lf.Gaussian()), x, dt=1, fixed=dict(c=1))
        >>> print(f"{fit.exit_time(0, (-2, 2)):.2f} {fit.survival(4, 0, (-2, 2)):.2f}")
        4.00 0.37
        """
        start = self._exit_start_time(start_time)
        if not (self._needs_simulation or isinstance(interval, str | dict)):
            x = as_numbers(x, "x")
            if level is not None:
                long_run.require_inside(x, interval)
            solve = functools.partial(long_run.exit_time, x=x, interval=interval, start_time=start)
            if (found := self._on_grid(solve, start, _LOG, level)) is not None:
                return found
        (points, shape), region = self._points(x), self._region(interval)
        return self._simulated(
            lambda s: s.exit_time(points, region), shape, _LOG, level, paths, rng, start
        )

    @shows_progress("survival")
    def survival(
        self,
        t: Any,
        x: Any,
        interval: Any,
        *,
        start_time: Any = None,
        level: float | None = None,
        paths: int | None = None,
        rng: Seed = None,
    ) -> Any:
        """The probability that a path from `x` stays within `interval` for the time `t`.

        `t` counts from `start_time`; if the record has dates, `t` may also hold dates. `t` and `x`
        are broadcast against each other. The other arguments are as for `exit_time`.

        Examples
        --------
        >>> fold = lf.Model("0.01*(T - t) - x^2", "c", noise=lf.Gaussian())
        >>> x = fold.simulate(dict(T=100, c=0.05), n=801, dt=0.1, x0=1, rng=0)
        >>> fit = lf.fit(fold, x, dt=0.1)
        >>> fit.survival([10, 40], x[-1], (-1, None)).round(2).tolist()
        [1.0, 0.0]
        """
        start = self._exit_start_time(start_time)
        if holds_dates(t):
            times = times_of(t, self._estimate.sampling.origin, "t")
            times -= self._start_time(start_time, "start_time")
        else:
            times = as_numbers(t, "t")
            warn_of_bare_years(times, self._estimate.sampling, "t")
        if not (np.isfinite(times) & (times >= 0)).all():
            raise ValueError("t counts from the start, so it must be finite and not negative.")
        if not (self._needs_simulation or isinstance(interval, str | dict)):
            np.broadcast_shapes(times.shape, (x := as_numbers(x, "x")).shape)
            long_run.require_inside(x, interval)
            solve = functools.partial(
                long_run.survival, t=times, x=x, interval=interval, start_time=start
            )
            if (found := self._on_grid(solve, start, _LOGIT, level)) is not None:
                return found
        (points, shape), region = self._points(x), self._region(interval)
        both = np.broadcast_shapes(times.shape, shape)
        pick = np.arange(len(points)).reshape(shape), np.arange(times.size).reshape(times.shape)

        def work(simulator: Simulator) -> tuple[Array, Array]:
            chances, errors = simulator.survival(times.ravel(), points, region)
            return chances[pick].ravel(), errors[pick].ravel()

        return self._simulated(work, both, _LOGIT, level, paths, rng, start)

    @shows_progress("resilience")
    def resilience(self, level: float = 0.95) -> "pd.DataFrame":
        """Measures of the resilience of each basin of attraction, for a model of one variable.

        docs/resilience.md defines the measures.

        Returns
        -------
        DataFrame
            A row for each basin: its ``well``, its ``left`` and ``right`` edge, its ``share`` of
            the time, ``exit_time``, ``half_life``, ``dwell_time`` and ``recovery_rate``. Each has a
            confidence interval in the columns ending in ``_low`` and ``_high``. An interval is NaN
            if the well or edge that it depends on has a ``well_certainty`` or ``edge_certainty``
            below `level`. The recovery rate is NaN, with a warning, in a basin where the drift has
            no stable zero. If the record switches between wells, there are also
            ``observed_dwell_time`` and ``observed_switches``.

        Examples
        --------
        >>> model = lf.Model("a*x - b*x^3", "c", noise=lf.Gaussian())
        >>> x = model.simulate(dict(a=1, b=1, c=0.5), n=50_000, dt=0.05, x0=1, rng=0)
        >>> lf.fit(model, x, dt=0.05).resilience()["share"].round(2).tolist()
        [0.5, 0.5]
        """
        import pandas as pd

        level, estimate = confidence_level(level), self._typical
        threads = thread_count(self._threads)
        columns, landscape = resilience_table(estimate, self._stationary, level, threads)
        landscape.warn_of_doubts(level)
        warn_of_missing_rates(columns)
        if data := self._data:
            x = self._problem().states(self._estimate.values)[0]
            columns |= observed_dwell_times(data, x, columns["well"])
        return pd.DataFrame(columns).rename_axis("basin")

    @cached_property
    def _typical(self) -> Estimate:
        return self._estimate.typical()

    @cached_property
    def _stationary(self) -> long_run.Stationary:
        return long_run.Stationary(self._typical)

    @property
    def _needs_simulation(self) -> bool:
        return len(self._typical.system.states) > 1 or bool(self._typical.system.variation)

    def _exit_start_time(self, start_time: Any) -> float | None:
        """The start time of an exit problem, or None if the dynamics do not depend on time."""
        start = self._start_time(start_time, "start_time")
        return start if self._typical.system.unmeasured.uses_time else None

    def _on_grid(
        self, solve: Callable[..., Array], start: float | None, link: _Link, level: Any
    ) -> Any:
        """Solve an exit problem on the grid, with a confidence interval if `level` is given.

        With time-dependent terms the result is too nonlinear in the parameters for the delta
        method, so the interval comes from parameter draws. If no grid can follow such terms, the
        result is None, and the caller simulates.
        """
        estimate = self._typical
        if start is None:
            return self._with_delta_interval(solve(estimate), solve, link, level)
        try:
            value = solve(estimate)
        except ModelError:
            return None
        if level is None:
            return value[()]
        # Use the coarse grid for the draws if it agrees with the fine grid at the estimates.
        relative, absolute = (0, _ROUGH_TOLERANCE) if link is _LOGIT else (_ROUGH_TOLERANCE, 0)
        rough = np.allclose(solve(estimate, rough=True), value, relative, absolute, equal_nan=True)
        count = DRAWS if rough else _COSTLY_DRAWS
        return value[()], *self._band(
            functools.partial(solve, rough=rough), value, link, level, count
        )

    def _band(
        self,
        quantity: Callable[[Estimate], Array],
        value: Array,
        link: _Link,
        level: Any,
        count: int,
    ) -> list[Array]:
        most, threads = float(link.inverse(np.array(np.inf))), thread_count(self._threads)
        level = confidence_level(level)
        return [
            end[()]
            for end in band_by_draws(self._typical, quantity, value, most, level, threads, count)
        ]

    def _region(self, interval: Any) -> Region:
        states = self._typical.system.states
        is_pair = len(states) == 1 and not isinstance(interval, str | dict)
        return Region([interval] if is_pair else interval, states)

    def _points(self, x: Any) -> tuple[Array, tuple[int, ...]]:
        system = self._typical.system
        columns, shape = variables_at(system, system.states, x, None, None)
        if not np.isfinite(columns).all():
            raise DataError("x must be finite.")
        return columns[: len(system.states)].T, shape

    def _turning_points(self, kind: int, level: float | None) -> Any:
        if level is None:
            return self._stationary.turning_points()[kind]
        level = confidence_level(level)
        landscape = survey(self._typical, self._stationary, thread_count(self._threads))
        landscape.warn_of_doubts(level)
        return tuple(v[kind::2].tolist() for v in (landscape.places, *landscape.intervals(level)))

    def _with_delta_interval(
        self, value: Array, quantity: Callable[[Estimate], Array], link: _Link, level: Any
    ) -> Any:
        """`value`, and with `level` its delta-method interval on the scale of the `link`."""
        if level is None:
            return value[()]
        level, linked = confidence_level(level), np.errstate(all="ignore")(link.function)
        # Warn of an unconverged grid only at the estimates, not at the perturbed parameters.
        nearby: Callable[[Estimate], Array]
        nearby = collected_warnings()(lambda other: linked(quantity(other)))
        threads, centre = thread_count(self._threads), linked(value)
        rows = sensitivities(self._typical, nearby, centre, threads)
        # At an end of the range, such as an infinite exit time, the delta method gives no width.
        # Check instead whether parameters within their errors move the value off that end.
        at_end = np.isinf(centre)
        low, high = ends(centre, np.where(at_end, 0, rows), level)
        if at_end.any():
            changes = sensitivities(
                self._typical,
                lambda other: np.isinf(nearby(other)).astype(float),
                at_end.astype(float),
                threads,
                normal_quantile(level),
            )
            if (is_open := at_end & changes.any(axis=0)).any():
                warn(
                    f"The result is {value[is_open].flat[0]:g} at the estimates, but not at all "
                    "values within their errors. So its interval is the whole of its range."
                )
                low, high = np.where(is_open, -np.inf, low), np.where(is_open, np.inf, high)
        return value[()], link.inverse(low), link.inverse(high)

    def _simulated(
        self,
        work: Callable[[Simulator], tuple[Array, Array]],
        shape: tuple[int, ...],
        link: _Link,
        level: Any,
        paths: Any,
        rng: Seed,
        start: float | None = None,
    ) -> Any:
        """Run `work` on a Simulator. With `level`, add a confidence interval."""
        level = None if level is None else confidence_level(level)
        paths = None if paths is None else whole_number(paths, "paths", 2, 10**7)
        self._require_noise()
        seed = draw_seed(0 if rng is None else rng)
        simulator = Simulator(self._typical, paths, seed, thread_count(self._threads), start)
        value, error = (found.reshape(shape) for found in work(simulator))
        if level is None:
            return Simulated(value, error)
        if start is not None:
            few = replace(simulator, paths=_PATHS_OF_A_DRAW, threads=1)

            def roughly(other: Estimate) -> Array:
                return work(replace(few, estimate=other))[0].reshape(shape)

            # A control variate: all draws use one seed, so they share the Monte Carlo error that is
            # seen at the estimates. A result at an end of its range has no such error.
            offset, most = value - roughly(self._typical), link.inverse(np.array(np.inf))

            def corrected(other: Estimate) -> Array:
                found = roughly(other)
                return np.where((found == 0) | (found == most), found, found + offset)

            low, high = self._band(corrected, value, link, level, _COSTLY_DRAWS)
            reach = normal_quantile(level) * error
            low, high = value - np.hypot(value - low, reach), value + np.hypot(high - value, reach)
            return Simulated(value, error), np.maximum(low, 0), np.minimum(high, most)
        linked = np.errstate(all="ignore")(link.function)

        def quantity(other: Estimate) -> Array:
            return linked(work(replace(simulator, estimate=other))[0].reshape(shape))

        rows = sensitivities(self._typical, quantity, linked(value), 1, _SIMULATED_STEP)
        with np.errstate(all="ignore"):
            rows = np.concatenate([rows, [np.where(error > 0, error * link.derivative(value), 0)]])
            return Simulated(value, error), *map(link.inverse, ends(linked(value), rows, level))


def _potential(estimate: Estimate, x: Array) -> Array:
    return long_run.Stationary(estimate, x).potential(x)
