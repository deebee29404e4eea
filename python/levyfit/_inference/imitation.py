"""Series simulated from a fit, and sampled, gapped and measured as its data were."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._basics import Array, Indices
from .._core import Draws
from .._likelihood.counts import states_from_counts
from .._likelihood.problem import Problem
from .._model.simulation import sample_paths
from .._model.system import System
from .._series.observations import Observations
from .._series.robust import median

# With fewer trajectories, the variance of their first samples is too uncertain to shrink by.
_FEWEST_TO_SHRINK = 10
# In relaxation times: the burn-in to the stationary law. It leaves e⁻¹⁰ of the starting value.
_SETTLING = 10
# If the model depends on time, the burn-in is cut into this many pieces, each from the first time.
_HOPS_IN_TIME = 50


class _Batch(NamedTuple):
    clock: tuple[int, float] | Array
    inputs: list[Array]
    # By path: its number among all paths, and its rows.
    numbers: list[int]
    rows: list[Indices]


class RecordSimulator:
    """Simulates records with the times, inputs, gaps and measurement of the data.

    Each trajectory starts at its observed first state, or at a draw if the model gives the first
    states a law. Unless `across_gaps`, it starts anew after each gap. A first state that has no
    sample is taken from `smoothed`, the smoother's means and variances by state and row.

    Where samples are averages over a step, so is the first, and the path starts one step earlier.
    """

    def __init__(
        self,
        system: System,
        data: Observations,
        method: str,
        across_gaps: bool,
        smoothed: tuple[Array, Array] | None = None,
    ) -> None:
        self._system, self._data, self._method = system, data, method
        self._gaps = ~np.isfinite(data.states)
        means, variances = smoothed or (data.states, np.zeros_like(data.states))
        filled = replace(data, states=np.where(self._gaps, means, data.states))
        inputs = [held(column) for column in data.inputs.values()]
        self._lead = int(system.equations.averaged)
        paths = (
            _trajectories(filled, 1 if system.equations.first != "flat" else 2)
            if across_gaps
            else _stretches(filled)
        )
        # Paths that have the same clock and inputs are simulated together.
        batches: dict[object, _Batch] = {}
        for number, rows in enumerate(paths):
            is_even = not system.uses_time and rows[-1] - rows[0] == len(rows) - 1
            steps, times = np.append(rows[: self._lead], rows), data.time_at(rows)
            times = np.append(2 * times[0] - times[1 : 1 + self._lead], times)
            clock = (len(steps), data.dt) if data.dt and is_even else times
            key = clock if isinstance(clock, tuple) and not inputs else number
            batch = batches.setdefault(key, _Batch(clock, [own[steps] for own in inputs], [], []))
            batch.numbers.append(number)
            batch.rows.append(rows)
        self._batches = list(batches.values())
        firsts = np.array([rows[0] for rows in paths], dtype=np.intp)
        self._owners = data.owners()[firsts]
        self._first_columns, self._was_sampled = filled.columns(firsts), ~self._gaps[:, firsts]
        self._first_variances = np.where(self._was_sampled, 0, variances[:, firsts])

    def __call__(
        self, values: Array, rng: np.random.Generator, common_numbers: bool = False
    ) -> Observations:
        data, states = self._data, np.full(self._gaps.shape, np.nan)
        count = len(self._system.effects)
        effects = rng.standard_normal((self._owners.max(initial=0) + 1, count))[self._owners]
        firsts = self._drawn_firsts(values, effects, rng)
        for clock, inputs, numbers, rows in self._batches:
            states.T[np.array(rows)] = sample_paths(
                self._system,
                values,
                firsts[numbers],
                clock,
                inputs,
                seed=int(rng.integers(2**63)),
                paths=len(numbers),
                method=self._method,
                effects=effects[numbers],
                draws=Draws.by_place if common_numbers else Draws.in_turn,
            )[:, self._lead :]
        states[self._gaps] = np.nan
        return replace(data, states=states)

    def _drawn_firsts(self, values: Array, effects: Array, rng: np.random.Generator) -> Array:
        """The initial states, with a row for each path."""
        system = self._system
        if system.first_laws:
            return np.column_stack(
                [law.draw(values, system.effects, effects, rng) for law in system.first_laws]
            )
        firsts = self._observed_firsts(values)
        return (
            self._settled(values, firsts, effects, rng)
            if system.equations.first == "stationary"
            else firsts.T
        )

    def _settled(
        self, values: Array, firsts: Array, effects: Array, rng: np.random.Generator
    ) -> Array:
        """Stationary first states, by a burn-in from `firsts`. A path may stay in its own basin."""
        system, columns = self._system, np.vstack([firsts, self._first_columns[1:]])
        rate = median(np.abs(system.drifts[0].at(values, columns, system.states[0])))
        settled = firsts.T.copy()
        if not rate > 0:
            return settled
        # The stationary law is that with time frozen at its first value, so reset the clock after
        # each piece.
        hops = _HOPS_IN_TIME if system.uses_time else 1
        # Paths that start with the same inputs and time are simulated together.
        conditions = columns[1:].T * np.append(np.ones(len(system.inputs)), system.uses_time)
        distinct, kinds = np.unique(conditions, axis=0, return_inverse=True)
        for kind, (*inputs, time) in enumerate(distinct):
            own = np.flatnonzero(kinds.ravel() == kind)
            for _ in range(hops):
                settled[own] = sample_paths(
                    system,
                    values,
                    settled[own],
                    np.array([time, time + _SETTLING / rate / hops]),
                    [np.full(2, value) for value in inputs],
                    seed=int(rng.integers(2**63)),
                    paths=len(own),
                    hidden=True,
                    effects=effects[own],
                )[:, 1]
        return settled

    def _observed_firsts(self, values: Array) -> Array:
        """Initial states from the first samples, with a column for each path.

        Measurement error makes the samples vary more than the states behind them, and the
        simulation adds error again. So the samples are shrunk towards their mean, to the variance
        of the states. That variance decides how much a filter's diffuse prior biases it.
        """
        system, firsts = self._system, self._first_columns[: len(self._gaps)]
        if system.counts:
            return states_from_counts(system.counts, values, self._first_columns)[None]
        if not system.equations.measured or firsts.shape[1] < _FEWEST_TO_SHRINK:
            return firsts
        variances = self._first_variances.copy()
        for k, measurement in enumerate(system.measurements):
            error = system.curves[k].get("error")
            own = error.at(values, self._first_columns) ** 2 if error else 0
            rounding = (measurement and measurement.rounding) or 0
            variances[k] += np.where(self._was_sampled[k], np.nan_to_num(own) + rounding**2 / 12, 0)
        centres, spreads = firsts.mean(axis=1)[:, None], firsts.var(axis=1)[:, None]
        excess = (spreads - variances.mean(axis=1)[:, None]).clip(0)
        return np.asarray(
            centres + (firsts - centres) * np.sqrt(excess / (spreads + (spreads == 0)))
        )


def simulator_of(
    problem: Problem, values: Array, method: str, across_gaps: bool = True
) -> RecordSimulator:
    """A RecordSimulator of the problem's data. Unsampled first states come from the smoother."""
    smoothed = None
    if problem.evaluator.gives_moments:
        means, covariances = problem.moments(values)
        smoothed = means, np.diagonal(covariances).T.clip(0)
    return RecordSimulator(problem.system, problem.data, method, across_gaps, smoothed)


def _stretches(data: Observations) -> list[Indices]:
    edges = np.flatnonzero(np.diff(data.whole(), prepend=False, append=False))
    return [np.arange(first, last + 1) for first, last in edges.reshape(-1, 2)]


def _trajectories(data: Observations, fewest: int) -> list[Indices]:
    """Each trajectory's rows that have a time, from its first complete sample on.

    Trajectories with fewer than `fewest` such rows are left out.
    """
    timed = np.isfinite(data.all_times())
    whole = timed & np.isfinite(data.states).all(axis=0)
    each = (
        p.start + np.flatnonzero(timed[p] & np.logical_or.accumulate(whole[p]))
        for p in data.trajectories
    )
    return [rows for rows in each if len(rows) >= fewest]


def held(column: Array) -> Array:
    """An input with each gap filled by the value before it, or at the start by the first value."""
    known = np.isfinite(column)
    return np.nan_to_num(
        column[np.maximum.accumulate(np.where(known, np.arange(len(column)), known.argmax()))]
    )
