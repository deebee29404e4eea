"""The methods of `Fit` for prediction: forecasts, one-step scores and equilibria."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.equilibria import by_regime_of_drift, find_equilibria
from .._analysis.forecast import Forecast, Origin, check_dates, end_of_record, future_inputs
from .._analysis.scoring import one_step_scores, require_predictions
from .._basics import (
    Array,
    DataError,
    Seed,
    listing,
    one_of,
    positive_number,
    whole_number,
)
from .._files.dating import local_dates_of
from .._files.doubts import warn
from .._files.frames import as_pandas, is_dated
from .._inference.curves import variables_at
from .._inference.draws import valid_draws
from .._model.simulation import start_state
from .._parallel.cores import thread_count
from .._parallel.progress import shows_progress
from .._series.arrays import as_inputs, as_numbers, as_probabilities
from .._series.observations import Observations
from .._series.observe import observe
from .._series.sampling import find_clock
from .base import FitBase
from .frames import by_sample

if TYPE_CHECKING:
    import pandas as pd

# The paths of this many steps take some 300 MB for each state.
_MOST_STEPS = 10_000


class Outlook(FitBase):
    @shows_progress("forecasting")
    def forecast(
        self,
        steps: int,
        *,
        quantiles: ArrayLike = (0.05, 0.5, 0.95),
        x0: Any = None,
        inputs: Any = None,
        rng: Seed = None,
        dt: float | None = None,
        t: Any = None,
        hidden: bool = False,
        uncertain: bool = False,
        index: str = "step",
    ) -> "pd.DataFrame":
        """Forecast quantiles of the next `steps` samples.

        Parameters
        ----------
        steps : int
        quantiles : sequence of float
        x0 : float, sequence or dict, optional
            The state to start from. By default the state at the end of the record or, with a
            `Measurement` or hidden states, its filtering distribution. A ``varying`` quantity
            starts from its distribution given the record; with `x0`, from its unconditional
            distribution.
        inputs : dict, optional
            For each input a number, or its value during each step, by position. The first step
            begins at the record's last row, so a dated input that begins elsewhere is refused.
        rng : int or numpy.random.Generator, optional
            For models that are simulated. By default the result is the same in every call.
        dt, t : float, optional
            `dt` is the step, by default the data's median step. `t` is the time or date of `x0`, by
            default the record's last.
        hidden : bool
            Whether to forecast the true states, hidden ones included, instead of the samples. It
            matters only with a `Measurement` or hidden states.
        uncertain : bool
            Whether to include the uncertainty of the estimates, by simulating from 256 drawn
            parameter sets. Otherwise the estimates are treated as exact.
        index : {"step", "time"}
            What labels the rows. Times are dates if the record has dates.

        Returns
        -------
        DataFrame
            A row for each step, and a column for each quantile; in a system, for each state and
            quantile. A path of one variable that runs away, as after a tipping point,
            counts as infinite.

        Examples
        --------
        >>> model = lf.Model("-k*x", "c")
        >>> x = model.simulate(dict(k=1, c=0.3, alpha=1.6, beta=0), n=5000, dt=0.1, x0=0, rng=0)
        >>> lf.fit(model, x, dt=0.1).forecast(10, x0=2).loc[10].round(1).tolist()
        [0.2, 0.7, 1.3]
        """
        import pandas as pd

        estimate, system = self._estimate, self._estimate.system
        threads = thread_count(self._threads)
        steps = whole_number(steps, "steps", 1, _MOST_STEPS)
        if not len(chances := as_probabilities(quantiles)):
            raise ValueError("quantiles must lie between 0 and 1, and there must be one at least.")
        inputs = as_inputs(inputs)
        if x0 is None and self._data:
            check_dates(estimate, self._data, inputs)
        future = future_inputs(estimate, inputs, steps)
        if x0 is not None:
            firsts = {name: values[:1] for name, values in future.items()}
            origin = Origin(
                start_state(system, x0)[None], np.array([self._start_time(t, "t")]), firsts
            )
        elif self._data is None or t is not None:
            cause = "t is the time of x0" if self._data else "This fit does not hold its record"
            raise DataError(f"{cause}. Give x0, the state to start from.")
        else:
            origin = end_of_record(estimate, self._data, threads)
        step = estimate.sampling.dt if dt is None else positive_number(dt, "dt")
        rows = pd.RangeIndex(1, steps + 1, name="step")
        if one_of(index, "index", ("step", "time")) == "time":
            rows = pd.Index(self.date(origin.times[-1] + step * rows.to_numpy()), name="t")
        drawn = valid_draws(estimate) if uncertain else []
        forecast = Forecast(estimate, origin, steps, step, future, bool(hidden), drawn)
        found = forecast.quantiles(
            chances, np.random.default_rng(0 if rng is None else rng), threads
        )
        columns = pd.Index(chances, name="quantile")
        states = system.states if hidden else system.equations.sampled
        found = found if hidden else found[:, system.sampled]
        if system.equations.named:
            columns = pd.MultiIndex.from_product([pd.Index(states, name="state"), columns])
        return pd.DataFrame(found.reshape(steps, -1), rows, columns)

    def date(self, t: ArrayLike) -> Any:
        """Convert model times `t`, such as a time of tipping or the index of `smooth`, to dates.

        Model time counts from the record's first date. The result is a Timestamp or a
        DatetimeIndex, in the time zone of the record. An infinite time gives NaT. If the
        record's times were plain numbers, such as calendar years, `t` is returned unchanged.

        Examples
        --------
        >>> import pandas as pd
        >>> x = lf.Model("-x", 1).simulate(dict(alpha=1.7, beta=0), n=600, dt=1, x0=0, rng=0)
        >>> monthly = pd.Series(x, pd.date_range("1970-01", periods=600, freq="MS"))
        >>> lf.fit(lf.Model("-k*x", "c"), monthly, time_unit="year").date(80.5)
        Timestamp('2050-07-01 00:00:00')
        """
        times, origin = as_numbers(t, "t"), self._estimate.sampling.origin
        if not (origin and origin.calendar):
            return times[()]
        dates = local_dates_of(times.ravel(), origin)
        return dates if times.ndim else dates[0]

    @shows_progress("scoring")
    def score(
        self,
        data: Any = None,
        *,
        quantiles: ArrayLike = (),
        dt: float | None = None,
        t: Any = None,
        inputs: Any = None,
        time_unit: str | None = None,
        every: int | None = None,
    ) -> "pd.DataFrame":
        """Score the one-step-ahead prediction of each sample, as for a backtest.

        A filter needs some samples to learn the hidden state. So to score data that continue the
        record, pass the record and the new data together, and keep the last rows.

        Parameters
        ----------
        data : optional
            By default the record that was fitted.
        quantiles : sequence of float
            The predictive quantiles to report, as probabilities. Only for one variable.
        dt, t, inputs, time_unit, every : optional
            The sampling of new `data`, as for `fit`. Dates keep the time origin of the fitted
            record.

        Returns
        -------
        DataFrame
            A row for each predicted sample, by time: its predictive ``log_density``, the
            ``probability`` of a lower value (as in `residuals`), and a column for each quantile. A
            system has a probability for each sampled state, such as ``probability_u``. Rounded
            samples may tie with a quantile, so measure their coverage by ``probability``, which
            breaks ties at random.

        Examples
        --------
        >>> model = lf.Model("-k*x", "c")
        >>> x = model.simulate(dict(k=1, c=0.3, alpha=1.6, beta=0), n=9000, dt=0.1, x0=0, rng=0)
        >>> scores = lf.fit(model, x[:3000], dt=0.1).score(x[3000:], dt=0.1, quantiles=[0.05])
        >>> print(f"{(x[3001:] < scores[0.05]).mean():.0%}")
        5%
        """
        estimate, system = self._estimate, self._estimate.system
        chances = as_probabilities(quantiles)
        require_predictions(estimate)
        if data is not None:
            record = self._observe(data, dt, t, inputs, time_unit, every)
        elif any(option is not None for option in (dt, t, inputs, time_unit, every)):
            raise DataError("The options of the sampling belong to new data. Pass those too.")
        else:
            record = self._record or self._observed()
        problem = self._problem(self._broken(record))
        if data is not None and (outside := problem.evaluator.outside()):
            warn(f"{outside:,} steps start outside the domain of a spline, and are not scored.")
        logs, probabilities, found = one_step_scores(problem, estimate.values, chances)
        columns: dict[Any, Array] = {"log_density": logs}
        for k in system.states_with_density:
            columns[system.equations.name("probability", system.states[k])] = probabilities[k]
        columns |= zip(chances.tolist(), found, strict=True)
        # Shift by one row, to label each result by the sample that it predicts.
        columns = {name: np.append(np.nan, own) for name, own in columns.items()}
        return by_sample(columns, problem.data, record, np.append(False, problem.counted))

    def _observe(
        self, data: Any, dt: Any, t: Any, inputs: Any, unit: str | None, every: int | None
    ) -> Observations:
        """Convert new data to Observations, with the time origin and unit of the fitted record."""
        system, record = self._estimate.system, self._record
        equations, origin = system.equations, self._estimate.sampling.origin
        if set(inputs := as_inputs(inputs)) != set(system.inputs):
            raise DataError(f"The model needs the inputs {listing(system.inputs)}. Pass inputs=.")
        if origin and not dt and is_dated(find_clock(as_pandas(data), t, set(), False)):
            unit = unit or origin.unit
        ordered, zero = {name: inputs[name] for name in system.inputs}, origin and origin.time
        found = observe(data, equations.sampled, dt, t, ordered, unit, every, zero)
        found = found.with_hidden(equations.states, equations.hidden)
        if origin and found.source.origin and found.source.origin.unit != origin.unit:
            raise DataError(f"The fit's rates are by {origin.unit}. Give that as time_unit.")
        starts_alike = record and np.array_equal(record.states[:, 0], found.states[:, 0], True)
        if system.uses_time and found.start() == 0 and not starts_alike:
            warn(
                "The model depends on time, which is 0 at the first of these samples. If they go "
                "on from the record, pass their times as t=."
            )
        return found

    @shows_progress("equilibria")
    def equilibria(self, *, t: float | None = None, inputs: Any = None) -> "pd.DataFrame":
        """Find the zeros of the drift, and classify their stability.

        The search starts from points across the range of the data, extended by its own width on
        each side.

        Parameters
        ----------
        t, inputs : optional
            The time, and a number for each input, if the drift depends on them.

        Returns
        -------
        DataFrame
            A row for each equilibrium: the states, whether it is ``stable``, its ``kind`` (node,
            focus, saddle, ...), the ``recovery_rate`` of its slowest mode, and the angular
            ``frequency`` of its fastest oscillation. If a state has one of these names, the
            property's column gets a trailing underscore. A drift that switches has rows for each
            ``regime``; a wandering parameter is held at its median.

        Examples
        --------
        >>> model = lf.Model("a*x - b*x^3", "c")
        >>> truth = dict(a=1, b=1, c=0.3, alpha=1.6, beta=0)
        >>> x = model.simulate(truth, n=9000, dt=0.05, x0=1, rng=0)
        >>> found = lf.fit(model, x, dt=0.05).equilibria()
        >>> found["x"].round(1).tolist(), found["stable"].tolist()
        ([-1.0, 0.0, 1.0], [True, False, True])
        """
        import pandas as pd

        system = self._estimate.system
        needed = [name for drift in system.drifts for name in drift.arguments]
        columns, shape = variables_at(system, needed, dict.fromkeys(system.states, 0.0), t, inputs)
        if shape or not np.isfinite(columns).all():
            raise DataError("Equilibria need one finite number for t and for each input.")
        tables = []
        for regime, estimate in by_regime_of_drift(self._estimate).items():
            zeros, properties = find_equilibria(estimate, columns[len(system.states) :, 0])
            table = dict(zip(system.states, zeros.T, strict=True))
            properties |= {} if regime is None else {"regime": np.full(len(zeros), regime)}
            for name, values in properties.items():
                while name in table:
                    name += "_"
                table[name] = values
            tables.append(pd.DataFrame(table))
        return pd.concat([own for own in tables if len(own)] or tables[:1], ignore_index=True)
