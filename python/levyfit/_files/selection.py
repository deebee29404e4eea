"""From a table to the frame that was asked for: its columns, its times and its order."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._basics import Array, DataError, as_flag, quoted
from .clock import Reading, to_times, with_time_of_day
from .direction import orient, reversed_time_column, warn_of_disorder
from .doubts import warn
from .names import folded, looks_like_age
from .notes import note_origin, note_unread
from .numbers import decimal_mark, to_numbers, to_series
from .table import Column, Table


@dataclass(frozen=True)
class Selection:
    """The arguments of `read` that apply once the file is a table."""

    columns: list[Any] | None
    # The column of times, or of ages.
    clock: Any
    is_age: bool
    reading: Reading
    group: Any
    reverse: bool | None
    log: bool
    missing_numbers: Sequence[float]
    repeats: str | None


def select(table: Table, asked: Selection) -> pd.DataFrame:
    decimal = functools.cache(lambda: decimal_mark(table))

    def numbers(column: Column) -> Array:
        return to_numbers(column, "." if column.is_typed else decimal(), asked.missing_numbers)

    def content(column: Column) -> Any:
        if asked.columns or column.kind in ("number", "empty"):
            return to_series(column, numbers(column), asked.log)
        return _texts(column)

    at_clock, at_group = (
        None if n is None else table.position(n) for n in (asked.clock, asked.group)
    )
    chosen = [table.position(name) for name in asked.columns or ()]
    others = [k for k in range(len(table.columns)) if k not in (at_clock, at_group, *chosen)]
    values = [content(table.columns[k]) for k in chosen or others]
    names = [_name(table, name) for name in asked.columns or others]
    if at_group is not None:
        values.append([str(label).strip() for label in table.columns[at_group].cells])
        names.append(_name(table, asked.group))
    rows = pd.RangeIndex(len(table.columns[0].cells))
    frame = pd.DataFrame(dict(enumerate(values)), index=rows)

    reverse, is_settled = asked.reverse, asked.reverse is not None
    clock_name = None
    if at_clock is not None:
        clock, clock_name = with_time_of_day(table.columns, at_clock), _name(table, asked.clock)
        times, origin = to_times(clock, asked.reading, numbers)
        times, name, reverse = orient(times, clock_name, asked.is_age, reverse)
        frame.index = pd.Index(times, name=name)
        is_settled |= origin is not None or asked.is_age
        if origin is not None and not name.startswith("-"):
            note_origin(frame, origin)
    unused = [table.columns[k] for k in others]
    if chosen:
        note_unread(frame, (column.name for column in unused))
    if chosen and at_clock is None:
        warn_of_disorder(unused, None if at_group is None else values[-1], numbers)
    if not is_settled and (witness := reversed_time_column(unused, bool(reverse), numbers)):
        _tell_direction(witness.name, clock_name, asked)
    if asked.repeats:
        frame = _without_repeats(frame, asked.repeats, at_group is not None)
    frame = (frame.iloc[::-1] if reverse else frame).set_axis(names, axis=1)
    return frame.reset_index(drop=True) if at_clock is None else frame


def _name(table: Table, wanted: Any) -> str:
    """The column's name, from that row of the header by which it was asked for."""
    k = table.position(wanted)
    known = [table.columns[k].name, *(row[k] for row in table.aliases)]
    return next(
        (n for n in known if isinstance(wanted, str) and folded(n) == folded(wanted)), known[0]
    )


def _texts(column: Column) -> Any:
    if column.is_typed:
        return column.cells
    texts = column.cells
    if pd.api.types.infer_dtype(texts) != "string" or "\r" in "".join(texts):
        return [str(cell).replace("\r", "\n") for cell in texts]
    return texts


def _tell_direction(witness: str, clock: str | None, asked: Selection) -> None:
    """Warns or raises because the unused column `witness` shows that time runs backwards.

    `clock` is the name of the time column that the user chose, if any.
    """
    flag = "age" if looks_like_age(witness) else "time"
    fact = f"By column {quoted(witness)} the newest row comes first"
    if clock is not None:
        return warn(
            f"{fact} if {quoted(clock)} is the time, and the wrong direction flips beta. Say "
            f"{as_flag(flag, witness)}, or {as_flag('age', clock)} if that counts backwards as a "
            "depth does (age= in Python), or --forward (reverse=False) to keep the order."
        )
    message = (
        f"{fact}. Say {as_flag(flag, witness)} or --reverse ({flag}= or reverse=True in Python), "
        "or --forward to keep the order."
    )
    if asked.columns:
        raise DataError(message)
    return warn(message)


def _without_repeats(frame: pd.DataFrame, repeats: str, is_grouped: bool) -> pd.DataFrame:
    """One row for each time, within each group. Rows without a time stay, as gaps."""
    times = frame.index.to_numpy()
    keys = [np.nan_to_num(times), np.cumsum(np.isnan(times)) * np.isnan(times)]
    keys += [frame.iloc[:, -1].to_numpy()] * is_grouped
    if repeats == "average":
        numeric = frame.select_dtypes(float)
        means = numeric.where(np.isfinite(numeric)).groupby(keys).transform("mean")
        frame = frame.copy()
        frame[list(numeric)] = means.to_numpy()
    return frame[frame.groupby(keys).cumcount().to_numpy() == 0]


@np.errstate(over="ignore", invalid="ignore")
def as_trajectories(frame: pd.DataFrame, is_chosen: bool) -> list[pd.DataFrame]:
    """A frame for each numeric column, without the trailing NaN that pad it to the longest."""
    found = []
    for k in np.flatnonzero([kind.kind == "f" for kind in frame.dtypes]):
        values = frame.iloc[:, k].to_numpy()
        if not len(present := np.flatnonzero(~np.isnan(values))):
            continue
        steps = np.diff(values[: present[-1] + 1])
        if not is_chosen and len(steps) > 1 and steps[0] and np.allclose(steps, steps[0], 1e-3, 0):
            warn(
                f"Series {quoted(frame.columns[k])} moves in even steps, so it is no trajectory, "
                f"and is left out. If it holds the times, say {as_flag('time', frame.columns[k])}."
            )
        else:
            found.append(frame.iloc[: present[-1] + 1, [k]])
    if not found:
        raise DataError("It holds no trajectory. Check --trajectories.")
    return found
