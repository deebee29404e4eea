"""The sampling arguments (dt, t, time_unit, every), and finding the times in a frame."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from .._basics import Array, DataError, positive_number, quoted, whole_number
from .._files.doubts import warn
from .._files.frames import is_dated
from .._files.names import folded, looks_like_age
from .._files.notes import Origin
from .arrays import as_numbers, has_index
from .calendar import index_clock
from .columns import named_column


class Sampling(NamedTuple):
    dt: float | None
    t: Any
    time_unit: str | None
    every: int


def make_sampling(dt: Any, t: Any, time_unit: Any = None, every: Any = None) -> Sampling:
    if dt is not None and t is not None:
        raise DataError("Give either dt, the even step, or t, the times, but not both.")
    if isinstance(dt, np.timedelta64 | datetime.timedelta):
        raise DataError(
            f"dt must be a plain number, whose unit is that of the rates, but it is {quoted(dt)}. "
            "Divide it by that unit, as in dt / np.timedelta64(1, 'D')."
        )
    if time_unit is not None:
        from .._files.clock import make_reading

        time_unit = make_reading(time_unit).unit
        if dt is not None:
            raise DataError("time_unit is for dates, and cannot go with dt. Leave out one of them.")
    return Sampling(
        None if dt is None else positive_number(dt, "dt", DataError),
        t,
        time_unit,
        1 if every is None else whole_number(every, "every", 1, error=DataError),
    )


def find_clock(data: Any, t: Any, used: set[str], is_even: bool) -> Any:
    """The times as given in `t` or in the index, not yet converted; None if there are none.

    If `is_even`, dt was given. Any times in the data are still returned, to be checked against it.
    """
    if t is not None:
        return named_column(data, t) if isinstance(t, str) else t
    if not has_index(data):
        return None
    if (clock := index_clock(data)) is not None:
        return clock
    if not is_even:
        index = data.index
        return index if index.name is not None or index.dtype.kind == "O" else None
    if data.index.dtype.kind == "f":
        return data.index
    spare = [v for name, v in data.items() if folded(name) not in used] if data.ndim == 2 else []
    return next((v for v in spare if is_dated(v) or v.name == "t"), None)


def find_times(values: Any, t: Any, unit: str | None) -> tuple[Array, Origin | None]:
    """The times from `find_clock` as numbers, and if they were dates, the date at t = 0."""
    is_text = t is None and values is not None and values.name is None and not is_dated(values)
    if values is None or (is_text and not unit):
        raise DataError("The sampling is not given. Pass dt, the even step, or t, the times.")
    name = (
        t if isinstance(t, str) and not hasattr(values, "name") else getattr(values, "name", None)
    )
    if (unit or hasattr(values, "name") or isinstance(t, str)) and np.ndim(values) == 1:
        from .._files.clock import Reading, to_times
        from .._files.table import typed_column

        times, origin = to_times(typed_column("t" if name is None else name, values), Reading(unit))
    else:
        times, origin = as_numbers(values, "The times"), None
    if looks_like_age(name) and (times > 0).sum() > (times < 0).sum():
        raise DataError(
            f"{quoted(name)} looks like an age, which counts backwards, and the wrong direction "
            "flips beta. Use read(path, age=...), or put the oldest row first and pass t=-age. "
            "If it does run forwards, pass it as a plain array."
        )
    return times, origin


def check_direction(data: Any, used: set[str], t: Any) -> None:
    """Warns if the index, or a column that is not `used`, shows the rows out of time order."""
    if not (t is None or isinstance(t, str)):
        return
    from .._files.direction import may_be_clock, reversed_time_column, warn_of_disorder
    from .._files.table import typed_column

    if (clock := index_clock(data)) is None:
        clock = data.index
    elif t is None and data.index.nlevels > 1 and not clock.is_unique:
        warn(
            "The times in the index repeat, so these rows seem to be several trajectories, but "
            "they are fitted as one. Pass data.groupby(level=NAME)."
        )
    index = ("index" if clock.name is None else clock.name, clock)
    others = (
        [pair for pair in data.items() if folded(pair[0]) not in used] if data.ndim == 2 else []
    )
    named = [(n, v) for n, v in (index, *others) if np.ndim(v) == 1 and may_be_clock(n, v)]
    if t is None:
        warn_of_disorder(typed_column(name, own) for name, own in named if own is not clock)
    if witness := reversed_time_column(typed_column(*pair) for pair in named):
        warn(
            f"By {quoted(witness.name)} the newest row comes first, and the wrong direction flips "
            "beta. Put the oldest row first, as with data[::-1], or pass a plain array if the "
            "order is right."
        )
