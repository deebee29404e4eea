"""From users' arrays, frames and lists to Observations."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._basics import Array, DataError, listing, positive_number, quoted
from .arrays import as_inputs, as_numbers, is_pandas, is_table
from .observations import Observations
from .times import check_increasing, even_step, looks_like_age


class _Trajectory(NamedTuple):
    states: Sequence[Array]
    inputs: dict[str, Array]
    times: Array | None


def observe(data: Any, states: tuple[str, ...], dt: Any, t: Any, inputs: Any) -> Observations:
    if dt is not None and t is not None:
        raise DataError("Give either dt, the even step, or t, the times, but not both.")
    step = None if dt is None else positive_number(dt, "dt", DataError)
    inputs = as_inputs(inputs)
    several = _is_several(data, len(states))
    pieces = list(data) if several else [data]
    trajectories = []
    for k, piece in enumerate(pieces):
        own = {name: _share(values, k, len(pieces)) for name, values in inputs.items()}
        label = f" of trajectory {k}" if several else ""
        times = _share(t, k, len(pieces))
        trajectories.append(_trajectory(piece, states, times, own, step is None, label))
    return _join(trajectories, step)


def _depth(value: Any) -> int:
    if is_table(value):
        return 2
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return int(getattr(value, "ndim", 0))


def _is_several(data: Any, state_count: int) -> bool:
    if not isinstance(data, list | tuple):
        return _depth(data) == 3 and len(data) > 0
    return _depth(data) > 2 or (_depth(data) == 2 and state_count == 1 and len(data[0]) != 1)


def _share(value: Any, k: int, count: int) -> Any:
    """The k-th of a list with an entry for each trajectory; anything else serves them all."""
    if not (isinstance(value, list | tuple) and _depth(value) == 2):
        return value
    if len(value) != count:
        raise DataError(f"There are {count} trajectories, but times or inputs for {len(value)}.")
    return value[k]


def find_column(names: Sequence[Any], wanted: Any) -> int | None:
    """An exact match, or else one in any letter case."""
    for same in (lambda name: name == wanted, lambda name: _folded(name) == _folded(wanted)):
        found = [i for i, name in enumerate(names) if same(name)]
        if len(found) > 1:
            raise DataError(f"{len(found)} columns are called {quoted(wanted)}. Rename them.")
        if found:
            return found[0]
    return None


def _folded(name: object) -> str:
    return str(name).strip().casefold()


def _column(data: Any, name: str) -> Any:
    names = list(data) if is_table(data) else []
    if (position := find_column(names, name)) is not None:
        return data[names[position]]
    if _has_index(data) and _folded(data.index.name) in (_folded(name), _folded(f"-{name}")):
        return data.index
    found = f"The columns are {listing(names)}." if names else "Pass a DataFrame, or the values."
    raise DataError(f"The data has no column {quoted(name)}. {found}")


def _has_index(data: Any) -> bool:
    return is_pandas(data, "DataFrame") or is_pandas(data, "Series")


def _state_columns(data: Any, states: tuple[str, ...], spoken_for: set[str]) -> Sequence[Array]:
    if is_table(data):
        others = [name for name in data if _folded(name) not in spoken_for]
        if len(states) == 1 and len(others) == 1:
            return [as_numbers(data[others[0]], f"Column {quoted(others[0])}")]
        if len(states) == 1 and find_column(others, states[0]) is None:
            raise DataError(
                f"The model has one variable, but the data has the columns {listing(others)}. "
                "Pass the one to fit."
            )
        # Columns that are merely numbered are taken in order.
        if len(others) != len(states) or not all(str(name).isdigit() for name in others):
            return [as_numbers(_column(data, state), f"Column {state!r}") for state in states]
        data = np.transpose([as_numbers(data[k], f"Column {k}") for k in others])
    values = as_numbers(data, "The data")
    if values.ndim == 1 and len(states) == 1:
        return [values]
    if values.ndim == 2 and values.shape[1] == len(states):
        return list(values.T)
    if len(states) > 1:
        wanted, advice = f"(n, {len(states)})", f"Give a column each for {listing(states)}."
    else:
        wanted, advice = "(n,)", "Pass one series, or a list of trajectories."
    raise DataError(f"The data must have shape {wanted}, but it has {values.shape}. {advice}")


def _times(data: Any, t: Any) -> Array:
    if t is None:
        dated = _has_index(data) and getattr(data.index.dtype, "kind", "") in "mM"
        if not (dated or (_has_index(data) and data.index.name is not None)):
            raise DataError("The sampling is not given. Pass dt, the even step, or t, the times.")
        t = data.index
    values = _column(data, t) if isinstance(t, str) else t
    times = as_numbers(values, "The times")
    name = getattr(values, "name", t if isinstance(t, str) else None)
    if looks_like_age(name) and (times > 0).sum() > (times < 0).sum():
        raise DataError(
            f"{quoted(name)} looks like an age, which counts backwards, and the wrong direction "
            "flips beta. Use read(path, age=...), or put the oldest row first and pass t=-age. "
            "If it does run forwards, pass it as a plain array."
        )
    return times


def _trajectory(
    data: Any, states: tuple[str, ...], t: Any, inputs: dict[str, Any], timed: bool, label: str
) -> _Trajectory:
    spoken_for = {_folded(name) for name in (t, *inputs, *inputs.values()) if isinstance(name, str)}
    columns = _state_columns(data, states, spoken_for)
    covariates = {
        name: as_numbers(_column(data, v) if isinstance(v, str) else v, f"The input {name!r}")
        for name, v in inputs.items()
    }
    times = _times(data, t) if timed else None
    rows = columns[0].size
    for name, values in (*zip(states, columns, strict=True), *covariates.items(), ("t", times)):
        if values is not None and values.shape != (rows,):
            raise DataError(
                f"{name}{label} needs one value for each of the {rows} rows, "
                f"but it has shape {values.shape}."
            )
    if times is not None:
        check_increasing(times, label)
    return _Trajectory(columns, covariates, times)


def _join(trajectories: list[_Trajectory], dt: float | None) -> Observations:
    slices, row = [], 0
    for trajectory in trajectories:
        slices.append(slice(row, row + len(trajectory.states[0])))
        row = slices[-1].stop + 1

    def joined(by_trajectory: Sequence[Sequence[Array]]) -> Array:
        result = np.empty((len(by_trajectory[0]), row - 1))
        for rows, columns in zip(slices, by_trajectory, strict=True):
            result[:, rows.stop : rows.stop + 1] = np.nan
            for target, column in zip(result, columns, strict=True):
                target[rows] = column
        return result

    inputs = joined([list(trajectory.inputs.values()) for trajectory in trajectories])
    clocks = [trajectory.times for trajectory in trajectories if trajectory.times is not None]
    if dt is None:
        dt = _common_step(clocks)
    elif len(trajectories) > 1:
        clocks = [np.arange(rows.stop - rows.start, dtype=np.float64) * dt for rows in slices]
    return Observations(
        joined([trajectory.states for trajectory in trajectories]),
        dict(zip(trajectories[0].inputs, inputs, strict=True)),
        dt,
        joined([[clock] for clock in clocks])[0] if clocks else None,
        tuple(slices),
    )


def _common_step(clocks: list[Array]) -> float | None:
    first, *others = [even_step(clock) for clock in clocks if len(clock) > 1] or [None]
    same = first and all(step and math.isclose(step, first, rel_tol=1e-6) for step in others)
    return first if same else None
