"""From users' arrays, frames and lists to Observations."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._basics import Array, DataError
from .._files.frames import as_pandas
from .._files.names import folded
from .arrays import as_inputs, as_numbers, is_table
from .columns import array_states, named_column, state_names, table_states
from .observations import Observations
from .sampling import Sampling, check_direction, find_times, make_sampling
from .times import check_increasing, even_step

# The row between two trajectories.
_JOINT = np.array([np.nan])


class _Trajectory(NamedTuple):
    states: Sequence[Array]
    inputs: dict[str, Array]
    times: Array | None


def observe(
    data: Any,
    states: tuple[str, ...],
    dt: Any,
    t: Any = None,
    inputs: Any = None,
    time_unit: Any = None,
    every: Any = None,
) -> Observations:
    sampling, inputs = make_sampling(dt, t, time_unit, every), as_inputs(inputs)
    several = _is_several(data, len(states))
    pieces = list(data) if several else [data]
    trajectories = []
    for k, piece in enumerate(pieces):
        own = {name: _share(values, k, len(pieces)) for name, values in inputs.items()}
        label = f" of trajectory {k}" if several else ""
        timed = sampling if t is None else sampling._replace(t=as_pandas(_share(t, k, len(pieces))))
        trajectories.append(_trajectory(piece, states, timed, own, label))
    return _join(trajectories, sampling.dt and sampling.dt * sampling.every)


def _depth(value: Any) -> int:
    if is_table(value := as_pandas(value)):
        return 2
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return int(getattr(value, "ndim", 0))


def _is_several(data: Any, state_count: int) -> bool:
    if not isinstance(data, list | tuple):
        return getattr(data, "ndim", 0) == 3 and len(data) > 0
    return _depth(data) > 2 or (_depth(data) == 2 and state_count == 1 and len(data[0]) != 1)


def _share(value: Any, k: int, count: int) -> Any:
    """The k-th of a list with an entry for each trajectory; anything else serves them all."""
    if not (isinstance(value, list | tuple) and _depth(value) == 2):
        return value
    if len(value) != count:
        raise DataError(f"There are {count} trajectories, but times or inputs for {len(value)}.")
    return value[k]


def _trajectory(
    given: Any, states: tuple[str, ...], sampling: Sampling, inputs: dict[str, Any], label: str
) -> _Trajectory:
    data, t = as_pandas(given), sampling.t
    taken = {folded(name) for name in (t, *inputs, *inputs.values()) if isinstance(name, str)}
    # Other libraries' frames also pass for plain arrays, whose columns count by position.
    names = state_names(data, states, taken, data is not given) if is_table(data) else []
    columns = table_states(data, names) if names else array_states(data, states)
    covariates = {
        name: as_numbers(named_column(data, v) if isinstance(v, str) else v, f"The input {name!r}")
        for name, v in inputs.items()
    }
    times, dated = (None, False) if sampling.dt else find_times(data, t, sampling.time_unit)
    rows = columns[0].size
    for name, values in (*zip(states, columns, strict=True), *covariates.items(), ("t", times)):
        if values is not None and values.shape != (rows,):
            raise DataError(
                f"{name}{label} needs one value for each of the {rows} rows, "
                f"but it has shape {values.shape}."
            )
    if times is not None:
        check_increasing(times, label)
    if not dated and (sampling.dt or t is not None):
        check_direction(data, taken | set(map(folded, names)), t)
    kept = slice(None, None, sampling.every)
    return _Trajectory(
        [column[kept] for column in columns],
        {name: values[kept] for name, values in covariates.items()},
        None if times is None else times[kept],
    )


def _join(trajectories: list[_Trajectory], dt: float | None) -> Observations:
    slices, row = [], 0
    for trajectory in trajectories:
        slices.append(slice(row, row + len(trajectory.states[0])))
        row = slices[-1].stop + 1

    def joined(by_trajectory: Sequence[Array], out: Array | None = None) -> Array:
        parts = [part for values in by_trajectory for part in (_JOINT, values)]
        return np.concatenate(parts[1:], out=out)

    states = np.empty((len(trajectories[0].states), row - 1))
    for k, out in enumerate(states):
        joined([own.states[k] for own in trajectories], out)
    clocks = [trajectory.times for trajectory in trajectories if trajectory.times is not None]
    if dt is None:
        dt = _common_step(clocks)
    elif len(trajectories) > 1:
        clocks = [np.arange(rows.stop - rows.start, dtype=np.float64) * dt for rows in slices]
    return Observations(
        states,
        {
            name: joined([own.inputs[name] for own in trajectories])
            for name in trajectories[0].inputs
        },
        dt,
        joined(clocks) if clocks else None,
        tuple(slices),
    )


def _common_step(clocks: list[Array]) -> float | None:
    first, *others = [even_step(clock) for clock in clocks if len(clock) > 1] or [None]
    same = first and all(step and math.isclose(step, first, rel_tol=1e-6) for step in others)
    return first if same else None
