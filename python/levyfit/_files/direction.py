"""Detects which way time runs. Reversal flips the sign of beta, so it is never guessed silently."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._basics import Array, DataError, as_flag, quoted
from .clock import Reading, to_times
from .doubts import collected_warnings, warn
from .names import folded, looks_like_age, looks_like_time
from .numbers import to_numbers
from .table import Column


def _trend(times: Array) -> float:
    """The balance of rising over falling steps, from -1 (all fall) to 1 (all rise).

    A majority decides, because the times in a table of several groups restart with each group.
    """
    known = times if (finite := np.isfinite(times)).all() else times[finite]
    rises, falls = (
        np.count_nonzero(order(known[1:], known[:-1])) for order in (np.greater, np.less)
    )
    return float(rises - falls) / max(int(rises + falls), 1)


def orient(times: Array, name: str, is_age: bool, reverse: bool | None) -> tuple[Array, str, bool]:
    """Times that increase towards the present, their name, and whether to reverse the rows."""
    if not is_age and reverse is None and looks_like_age(name):
        raise DataError(
            f"{quoted(name)} looks like an age, which counts backwards. Say {as_flag('age', name)} "
            "(age= in Python), or --forward (reverse=False) if it does grow with time."
        )
    trend = _trend(times)
    if is_age or (reverse and trend >= 0):
        return 0 - times, f"-{name}", trend > 0
    return times, "t" if looks_like_age(name) else name, trend < 0


def may_be_clock(name: object, values: Any) -> bool:
    """Whether the name or the type of a column suggests times or ages."""
    is_dated = values.dtype.kind in "mM" or str(values.dtype).startswith("period")
    return is_dated or looks_like_age(name) or looks_like_time(name)


def reversed_time_column(
    columns: Iterable[Column],
    turned: bool = False,
    numbers: Callable[[Column], Array] = to_numbers,
) -> Column | None:
    """The first column of times or ages that shows the newest row first, or None.

    `turned` says that the rows are going to be reversed, so the reversed order is judged.
    """
    for column in columns:
        age = looks_like_age(column.name)
        is_named = age or looks_like_time(column.name)
        if column.kind == "text" or not (column.kind == "date" or is_named):
            continue
        try:
            with collected_warnings():
                times, _ = to_times(column, Reading("day"), numbers)
        except DataError:
            continue
        # Require three steps in four to agree, since a noisy column such as age_error is also named
        # like an age.
        if _trend(times) * (-1 if age != turned else 1) < -0.5:
            return column
    return None


def warn_of_disorder(
    columns: Iterable[Column], groups: Any = None, numbers: Callable[[Column], Array] = to_numbers
) -> None:
    """Warns if an unused time column both rises and falls in a group, as rows are not sorted."""
    for column in columns:
        if folded(column.name) not in ("t", "time") or column.kind != "number":
            continue
        times = numbers(column)
        steps = np.diff(times) if groups is None else pd.Series(times).groupby(groups).diff()
        if (steps > 0).any() and (steps < 0).any():
            warn(
                f"{quoted(column.name)} both rises and falls, but the rows are taken in their "
                "order, as one trajectory for each group. Name that column as the times, and any "
                "that tells the trajectories apart as the group."
            )
