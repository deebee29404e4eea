"""Series simulated from a fit, and sampled, gapped and measured as its data were."""

import numpy as np

from .._basics import Array, Indices
from .._model.simulation import sample_paths
from .._model.system import System
from .._series.observations import Observations


class Imitator:
    """Each trajectory starts as observed; unless `across_gaps`, so does each stretch of it.

    Where samples are means, the first is one too. So such a path starts a step before it.
    """

    def __init__(self, system: System, data: Observations, method: str, across_gaps: bool) -> None:
        self._system, self._data, self._method = system, data, method
        self._gaps = ~np.isfinite(data.states)
        inputs = [held(column) for column in data.inputs.values()]
        self._lead = int(any(own and own.averaging for own in system.measurements))
        # For each path: its rows, its clock and its inputs.
        self._paths: list[tuple[Indices, tuple[int, float] | Array, list[Array]]] = []
        for rows in _trajectories(data) if across_gaps else _stretches(data):
            is_even = not system.uses_time and rows[-1] - rows[0] == len(rows) - 1
            steps, times = np.append(rows[: self._lead], rows), data.time_at(rows)
            times = np.append(2 * times[0] - times[1 : 1 + self._lead], times)
            clock = (len(steps), data.dt) if data.dt and is_even else times
            self._paths.append((rows, clock, [column[steps] for column in inputs]))

    def __call__(
        self, values: Array, rng: np.random.Generator, common_numbers: bool = False
    ) -> Observations:
        data, states = self._data, np.full(self._gaps.shape, np.nan)
        for rows, clock, inputs in self._paths:
            states[:, rows] = sample_paths(
                self._system,
                values,
                data.states[:, rows[0]],
                clock,
                inputs,
                seed=int(rng.integers(2**63)),
                method=self._method,
                common_numbers=common_numbers,
            )[0, self._lead :].T
        states[self._gaps] = np.nan
        return Observations(states, data.inputs, data.dt, data.times, data.trajectories)


def _stretches(data: Observations) -> list[Indices]:
    edges = np.flatnonzero(np.diff(data.whole(), prepend=False, append=False))
    return [np.arange(first, last + 1) for first, last in edges.reshape(-1, 2)]


def _trajectories(data: Observations) -> list[Indices]:
    """The rows that have a time, from the first whole sample of each on, if that starts a step."""
    timed = np.isfinite(data.all_times())
    whole = timed & np.isfinite(data.states).all(axis=0)
    each = (
        p.start + np.flatnonzero(timed[p] & np.logical_or.accumulate(whole[p]))
        for p in data.trajectories
    )
    return [rows for rows in each if len(rows) > 1]


def held(column: Array) -> Array:
    """An input with each gap filled by the value before it, or at the start by the first value."""
    known = np.isfinite(column)
    return np.nan_to_num(
        column[np.maximum.accumulate(np.where(known, np.arange(len(column)), known.argmax()))]
    )
