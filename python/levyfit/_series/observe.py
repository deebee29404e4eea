"""From users' arrays, frames and lists to Observations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._basics import Array, DataError
from .._files.frames import as_pandas, is_dated, refuse_time_first
from .._files.names import folded
from .._files.notes import Origin, origin_of, unread_columns
from .arrays import as_inputs, as_numbers, has_index, is_pandas, is_table
from .calendar import as_instants, starts_on_one_calendar
from .columns import array_states, named_column, state_names, table_states
from .matching import Matcher, changes_between
from .observations import UNNAMED, Observations, Source
from .sampling import Sampling, check_direction, find_clock, find_times, make_sampling
from .smoothness import smoothness
from .times import check_increasing, common_step

# The row between two trajectories.
_JOINT = np.array([np.nan])


class _Trajectory(NamedTuple):
    states: Sequence[Array]
    inputs: dict[str, Array]
    # Dates count from the earliest of this trajectory.
    times: Array | None
    origin: Origin | None
    # What labels the rows with times, as it was given, even if `dt` overrules it.
    clock: Any
    source: Source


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
    """Dates count from the earliest in the data, or from `calendar`, a time since 1970."""
    sampling, inputs = make_sampling(dt, t, time_unit, every), as_inputs(inputs)
    several = _is_several(data, len(states))
    pieces = list(data) if several else [data]
    trajectories = []
    for k, piece in enumerate(pieces):
        own = {name: _share(values, k, len(pieces)) for name, values in inputs.items()}
        label = f" of trajectory {k}" if several else ""
        timed = sampling if t is None else sampling._replace(t=as_pandas(_share(t, k, len(pieces))))
        trajectories.append(_trajectory(piece, states, timed, own, label))
    source, starts = _source(trajectories, sampling), None
    origins = [own.origin for own in trajectories if own.origin]
    if len(origins) == len(trajectories) and not sampling.dt:
        starts = starts_on_one_calendar(origins, calendar)
    if sampling.every > 1:
        trajectories = [_thinned(own, sampling.every) for own in trajectories]
    joined = _join(trajectories, sampling.dt and sampling.dt * sampling.every, starts, source)
    if inputs and is_dated(clock := trajectories[-1].clock) and len(clock):
        time = float(joined.time_at(np.array([joined.rows - 1]))[0])
        end = time, as_instants(clock)[:: sampling.every][-1]
        return replace(joined, source=joined.source._replace(end=end))
    return joined


def _depth(value: Any) -> int:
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
    # A list whose entries all have one number is a column.
    return state_count == 1 and any(_depth(entry) and len(entry) != 1 for entry in data)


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
    clock = find_clock(data, t, taken | set(map(folded, names)), bool(sampling.dt))
    times, origin = (None, None) if sampling.dt else find_times(clock, t, sampling.time_unit)
    covariates, unheld = {}, []
    if inputs or isinstance(data, Mapping):
        # The columns of one frame belong together. Separate series are matched by their times.
        matcher = Matcher(data, clock)
        if isinstance(data, Mapping):
            columns = [
                matcher.aligned(values, data.get(name), f"Column {name!r}{label}")
                for name, values in zip(names, columns, strict=True)
            ]
        for name, value in inputs.items():
            series = named_column(data, value) if isinstance(value, str) else as_pandas(value)
            what = f"The input {name!r}{label}"
            covariates[name] = matcher.aligned(as_numbers(series, what), series, what)
            unheld += [name] if what in matcher.unheld else []
    rows = columns[0].size
    for name, values in (*zip(states, columns, strict=True), *covariates.items(), ("t", times)):
        if values is not None and values.shape != (rows,):
            raise DataError(
                f"{name}{label} needs one value for each of the {rows} rows, "
                f"but it has shape {values.shape}."
            )
    if times is not None:
        check_increasing(times, label)
    if not origin and (sampling.dt or t is not None):
        check_direction(data, taken | set(map(folded, names)), t)
    if is_pandas(clock, "Index") and has_index(data) and data.attrs and clock.equals(data.index):
        origin = origin or origin_of(data)
    source = _names(data, names, taken, clock)
    if sampling.every > 1:
        kept = np.arange(0, rows, sampling.every)
        unheld += [name for name, values in covariates.items() if changes_between(values, kept)]
    if unheld:
        source = source._replace(unheld=tuple(unheld))
    return _Trajectory(columns, covariates, times, origin, clock, source)


def _names(data: Any, fitted: list[Any], taken: set[str], clock: Any) -> Source:
    if not (fitted or has_index(data) or clock is not None):
        return UNNAMED
    used = taken | set(map(folded, fitted))
    spare = [name for name in data if folded(name) not in used] if fitted else []
    spare += unread_columns(data) if has_index(data) else []
    return Source(
        states=tuple(map(str, fitted or [getattr(data, "name", None) or ""])),
        spare=tuple(map(str, spare)),
        clock=str(getattr(clock, "name", None) or ""),
    )


def _source(trajectories: list[_Trajectory], sampling: Sampling) -> Source:
    source = trajectories[0].source
    if unheld := [name for own in trajectories for name in own.source.unheld]:
        source = source._replace(unheld=tuple(dict.fromkeys(unheld)))
    if sampling.every > 1:
        by_state = zip(*(own.states for own in trajectories), strict=True)
        found = tuple(smoothness(pieces, sampling.every) for pieces in by_state)
        source = source._replace(every=sampling.every, smoothness=found)
    may_differ = len(trajectories) > 1 or source.clock == "t"
    if sampling.dt and may_differ and trajectories[0].clock is not None:
        clocks = (own.clock for own in trajectories if own.clock is not None)
        firsts = {clock.array[0] for clock in clocks if len(clock)}
        is_shifted = len(firsts) > 1 or (source.clock == "t" and firsts != {0})
        is_shifted |= len({own.origin for own in trajectories}) > 1
        source = source._replace(overruled=is_shifted)
    return source


def _thinned(own: _Trajectory, every: int) -> _Trajectory:
    return own._replace(
        states=[column[::every] for column in own.states],
        inputs={name: values[::every] for name, values in own.inputs.items()},
        times=None if own.times is None else own.times[::every],
    )


def _join(
    trajectories: list[_Trajectory], dt: float | None, starts: list[float] | None, source: Source
) -> Observations:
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
