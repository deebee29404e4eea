"""From users' arrays, frames and lists to Observations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._basics import Array, DataError, quoted
from .._files.frames import as_pandas, is_dated, refuse_time_first
from .arrays import as_inputs, is_table
from .calendar import starts_on_one_calendar
from .groups import holds_trajectories, is_grouped, split_groups
from .observations import Observations, Source
from .sampling import Sampling, make_sampling
from .source import source_of, with_last_date
from .times import common_step
from .trajectory import Trajectory, make_trajectory

# The row between two trajectories.
_SEPARATOR = np.array([np.nan])


def observe(
    data: Any,
    states: tuple[str, ...],
    dt: Any,
    t: Any = None,
    inputs: Any = None,
    time_unit: Any = None,
    every: Any = None,
    calendar: float | None = None,
) -> Observations:
    """Validates the user's data and converts them to `Observations`.

    Dates become times since the earliest date in the data, or since `calendar` if that is given.
    `calendar` is itself a time since 1970, in the time unit.
    """
    sampling, inputs = make_sampling(dt, t, time_unit, every), as_inputs(inputs)
    split = split_groups if is_grouped(data) else _split
    trajectories, labels = split(data, states, sampling, inputs)
    source, starts = source_of(trajectories, sampling), None
    source = source if labels is None else source._replace(labels=labels)
    origins = [own.origin for own in trajectories if own.origin]
    if len(origins) == len(trajectories) and not sampling.dt:
        starts = starts_on_one_calendar(origins, calendar)
        source = source._replace(origin=origins[0]._replace(time=origins[0].time - starts[0]))
    if sampling.every > 1:
        trajectories = [own.thinned(sampling.every) for own in trajectories]
    joined = _join(trajectories, sampling.dt and sampling.dt * sampling.every, starts, source)
    if inputs and is_dated(clock := trajectories[-1].clock) and len(clock):
        return with_last_date(joined, trajectories[-1])
    return joined


def _split(
    data: Any, states: tuple[str, ...], sampling: Sampling, inputs: dict[str, Any]
) -> tuple[list[Trajectory], Any]:
    """The trajectories, and their labels if they have any."""
    t, labels = sampling.t, None
    if holds_trajectories(data, states, [t, *inputs.values()]):
        labels, data = list(data), list(data.values())
    several = labels is not None or _is_several(data, len(states))
    pieces = list(data) if several else [data]
    names, trajectories = labels or range(len(pieces)), []
    for k, piece in enumerate(pieces):
        own = {name: _share(values, k, names) for name, values in inputs.items()}
        label = f" of trajectory {quoted(names[k]) if labels else k}" if several else ""
        timed = sampling if t is None else sampling._replace(t=as_pandas(_share(t, k, names)))
        trajectories.append(make_trajectory(piece, states, timed, own, label))
    return trajectories, labels


def _depth(value: Any) -> int:
    """The number of dimensions, judged by the first entry of each list."""
    if is_table(value := as_pandas(value)):
        return 2
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return int(getattr(value, "ndim", 0))


def _is_several(data: Any, state_count: int) -> bool:
    if not isinstance(data, list | tuple):
        if is_stack := getattr(data, "ndim", 0) == 3 and len(data) > 0:
            refuse_time_first(data)
        return is_stack
    if (depth := _depth(data)) != 2:
        return depth > 2
    # A list of one-element entries is a single column, not many trajectories.
    return state_count == 1 and any(_depth(entry) and len(entry) != 1 for entry in data)


def _share(value: Any, k: int, labels: Sequence[Any]) -> Any:
    """The k-th trajectory's entry in a list or a mapping. Any other value applies to them all."""
    if isinstance(value, Mapping):
        if labels[k] not in value:
            raise DataError(
                "A dict of times or of an input has no entry for the trajectory "
                f"{quoted(labels[k])}."
            )
        return value[labels[k]]
    if not (isinstance(value, list | tuple) and _depth(value) == 2):
        return value
    if len(value) != len(labels):
        raise DataError(
            f"There are {len(labels)} trajectories, but times or inputs for {len(value)}."
        )
    return value[k]


def _join(
    trajectories: list[Trajectory], dt: float | None, starts: list[float] | None, source: Source
) -> Observations:
    """Concatenates the trajectories. `starts` are their start times on a common calendar."""
    slices, row = [], 0
    for trajectory in trajectories:
        slices.append(slice(row, row + len(trajectory.states[0])))
        row = slices[-1].stop + 1

    def joined(by_trajectory: Sequence[Array], out: Array | None = None) -> Array:
        parts = [part for values in by_trajectory for part in (_SEPARATOR, values)]
        return np.concatenate(parts[1:], out=out)

    states = np.empty((len(trajectories[0].states), row - 1))
    for k, out in enumerate(states):
        joined([own.states[k] for own in trajectories], out)
    clocks = [trajectory.times for trajectory in trajectories if trajectory.times is not None]
    if dt is None:
        dt = common_step(clocks)
    elif len(trajectories) > 1:
        clocks = [np.arange(rows.stop - rows.start, dtype=np.float64) * dt for rows in slices]
    if starts and any(starts):
        source = source._replace(own_times=joined(clocks))
        clocks = [clock + start for clock, start in zip(clocks, starts, strict=False)]
    return Observations(
        states,
        {
            name: joined([own.inputs[name] for own in trajectories])
            for name in trajectories[0].inputs
        },
        dt,
        joined(clocks) if clocks else None,
        tuple(slices),
        source,
    )
