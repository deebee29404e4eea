"""How a series was sampled, and the times that its frame holds."""

from typing import Any, NamedTuple

import numpy as np

from .._basics import Array, DataError, positive_number, quoted, whole_number
from .._files.doubts import warn
from .._files.names import folded, looks_like_age
from .arrays import as_numbers, has_index
from .columns import named_column


class Sampling(NamedTuple):
    dt: float | None
    t: Any
    time_unit: str | None
    every: int


def make_sampling(dt: Any, t: Any, time_unit: Any = None, every: Any = None) -> Sampling:
    if dt is not None and t is not None:
        raise DataError("Give either dt, the even step, or t, the times, but not both.")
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


def find_times(data: Any, t: Any, unit: str | None) -> tuple[Array, bool]:
    """The times, and whether they were dates."""
    if t is None:
        index = data.index if has_index(data) else np.arange(0)
        is_dated = index.dtype.kind in "mM" or (unit and index.dtype.kind == "O")
        if not (is_dated or getattr(index, "name", None) is not None):
            raise DataError("The sampling is not given. Pass dt, the even step, or t, the times.")
        t = index
    values = named_column(data, t) if isinstance(t, str) else t
    name = (
        t if isinstance(t, str) and not hasattr(values, "name") else getattr(values, "name", None)
    )
    if (unit or hasattr(values, "name") or isinstance(t, str)) and np.ndim(values) == 1:
        from .._files.clock import Reading, to_times
        from .._files.table import typed_column

        times, dated = to_times(typed_column("t" if name is None else name, values), Reading(unit))
    else:
        times, dated = as_numbers(values, "The times"), False
    if looks_like_age(name) and (times > 0).sum() > (times < 0).sum():
        raise DataError(
            f"{quoted(name)} looks like an age, which counts backwards, and the wrong direction "
            "flips beta. Use read(path, age=...), or put the oldest row first and pass t=-age. "
            "If it does run forwards, pass it as a plain array."
        )
    return times, dated


def check_direction(data: Any, fitted: set[str], t: Any) -> None:
    """The index of a frame, or a column that is not `fitted`, may show that time runs backwards."""
    if not has_index(data) or not (t is None or isinstance(t, str)):
        return
    from .._files.direction import contrary_clock, is_clock
    from .._files.table import typed_column

    index = ("index" if data.index.name is None else data.index.name, data.index)
    others = (
        [pair for pair in data.items() if folded(pair[0]) not in fitted] if data.ndim == 2 else []
    )
    named = [(name, v) for name, v in (index, *others) if np.ndim(v) == 1 and is_clock(name, v)]
    if witness := contrary_clock(typed_column(*pair) for pair in named):
        warn(
            f"By {quoted(witness.name)} the newest row comes first, and the wrong direction flips "
            "beta. Put the oldest row first, as with data[::-1], or pass a plain array if the "
            "order is right."
        )
