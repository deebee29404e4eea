"""The trajectories of a long table, or of a mapping, with their labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._basics import Array, DataError, Indices, library_of, quoted
from .._files.doubts import warn
from .._files.frames import as_pandas, is_clock, is_dated
from .._files.names import find_column
from .arrays import is_table
from .sampling import Sampling
from .trajectory import Trajectory, unchecked_trajectory


def is_grouped(data: Any) -> bool:
    return type(data).__name__.endswith("GroupBy")


def holds_trajectories(data: Any, states: tuple[str, ...], wanted: list[Any]) -> bool:
    """Whether `data` is a mapping of trajectories, rather than a mapping of columns.

    `wanted` holds the arguments for the times and the inputs, which may be names of columns.
    """
    if not isinstance(data, Mapping) or not data:
        return False
    if any(is_table(as_pandas(own)) or np.ndim(own[:1]) > 1 for own in _sequences(data)):
        return True
    names = (name for name in (*states, *wanted) if isinstance(name, str))
    is_named = any(find_column(list(data), name) is not None for name in names)
    has_clock = any(is_clock(own, name) for name, own in data.items())
    return len(states) == 1 and len(data) > 1 and not (is_named or has_clock)


def _sequences(data: Mapping[Any, Any]) -> list[Any]:
    """A list of the mapping's first value if that is a sequence, else an empty list."""
    first = next(iter(data.values()))
    return [first] if np.iterable(first) and not isinstance(first, str) else []


def split_groups(
    grouped: Any, states: tuple[str, ...], sampling: Sampling, inputs: dict[str, Any]
) -> tuple[list[Trajectory], Any]:
    """A trajectory for each group, with its rows in time order; and the groups' labels.

    The table is converted once and then sliced, since there may be very many groups.
    """
    table, numbers, labels = _labelled_rows(_as_pandas_groups(grouped))
    whole = unchecked_trajectory(table, states, sampling, inputs, "")
    times = np.arange(len(numbers), dtype=float) if whole.times is None else whole.times
    if unplaced := np.count_nonzero(lost := (numbers < 0) | ~np.isfinite(times)):
        warn(f"{unplaced:,} rows have no label or no time, and are left out.")
    rows = np.lexsort((times, numbers))
    rows = rows[~lost[rows]]
    if not len(rows):
        raise DataError("The table has no row with a label and a time.")
    is_within = numbers[rows[1:]] == numbers[rows[:-1]]
    if whole.times is not None:
        _refuse_repeats(times[rows], is_within, numbers[rows], labels, whole.clock, rows)
    elif whole.clock is not None:
        _require_rising(whole.clock, rows, is_within)

    ends = [0, *(np.flatnonzero(~is_within) + 1).tolist(), len(rows)]
    columns, times = [column[rows] for column in whole.states], times[rows]
    covariates = {name: values[rows] for name, values in whole.inputs.items()}
    # Slicing the time labels is slow. Only dt and dated inputs need more than their name.
    needs_clock = whole.clock is not None and (sampling.dt or (inputs and is_dated(whole.clock)))
    trajectories = [
        whole._replace(
            states=[column[own] for column in columns],
            inputs={name: values[own] for name, values in covariates.items()},
            times=None if whole.times is None else times[own],
            clock=whole.clock.take(rows[own]) if needs_clock else whole.clock,
        )
        for own in map(slice, ends, ends[1:])
    ]
    return trajectories, labels[numbers[rows[ends[:-1]]]]


def _as_pandas_groups(grouped: Any) -> Any:
    if library_of(grouped) == "pandas":
        return grouped
    keys = list(getattr(grouped, "by", ()))
    keys = list(keys[0]) if len(keys) == 1 and isinstance(keys[0], list | tuple) else keys
    if not (keys and hasattr(grouped, "df") and all(isinstance(key, str) for key in keys)):
        raise DataError("Group a frame of pandas, or one of polars by the names of its columns.")
    return as_pandas(grouped.df).groupby(keys)


def _labelled_rows(grouped: Any) -> tuple[Any, Indices, Any]:
    """The table without its grouping columns, each row's group index (or -1), and the labels."""
    sizes, table = grouped.size(), grouped.obj
    if sizes.ndim > 1:
        sizes = sizes.set_index(list(sizes.columns[:-1])).iloc[:, 0]
    labels = sizes.index[sizes > 0]
    if table.ndim > 1:
        table = table[[name for name in grouped.head(1) if name not in labels.names]]
    numbers = grouped.ngroup().to_numpy(dtype=float, na_value=-1)
    # Renumber the groups, since empty categories may leave holes in the numbering.
    ranks = np.searchsorted(np.unique(numbers[numbers >= 0]), numbers)
    return table, np.where(numbers >= 0, ranks, -1), labels


def _refuse_repeats(
    times: Array, is_within: Any, numbers: Indices, labels: Any, clock: Any, rows: Indices
) -> None:
    if not len(repeats := np.flatnonzero(is_within & (times[1:] == times[:-1]))):
        return
    k = repeats[0]
    label, time = labels[numbers[k : k + 1]].tolist()[0], np.asarray(clock)[rows[k]]
    raise DataError(
        f"The group {quoted(label)} repeats the time {time}, and {len(repeats):,} rows in all "
        "repeat a time of their group. Group by more columns, or say --repeats average or "
        "--repeats drop (in Python, read(data, time=, group=, repeats=))."
    )


def _require_rising(clock: Any, rows: Indices, is_within: Any) -> None:
    """With dt the rows are not sorted, so any times in the table must rise in each group."""
    times = np.asarray(clock)[rows]
    if times.dtype.kind in "iufmM" and (is_within & (times[1:] <= times[:-1])).any():
        raise DataError(
            f"By {quoted(clock.name)}, the rows of a group are not in the order of time, or repeat "
            "a time. Leave out dt, and give those times as t=."
        )
