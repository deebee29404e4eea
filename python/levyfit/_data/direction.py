"""Which way time runs in a file. The wrong way flips beta, so nothing here is guessed silently."""

import re

import numpy as np

from .._basics import Array, DataError, quoted
from .columns import Columns
from .doubts import warn
from .times import looks_like_age

_TIME_NAME = re.compile(r"t|(date|time|year|day|month)\w{0,6}", re.IGNORECASE)


def falls(times: Array) -> bool:
    """By the majority of steps, as a table of several groups restarts its times."""
    with np.errstate(all="ignore"):
        return bool(np.nansum(np.sign(np.diff(times[np.isfinite(times)]))) < 0)


def orient(times: Array, name: str, is_age: bool, reverse: bool | None) -> tuple[Array, str, bool]:
    """Times that grow towards the present, their name, and whether to turn the rows round."""
    if not is_age and reverse is None and looks_like_age(name):
        raise DataError(
            f"{quoted(name)} looks like an age, which counts backwards. Say --age {name} (age= in "
            "Python), or --forward (reverse=False) if it does grow with time."
        )
    if is_age or (reverse and not falls(times)):
        times, name = 0 - times, f"-{name}"
    elif looks_like_age(name):
        name = "t"
    return times, name, falls(times)


def check_unused_clocks(columns: Columns, chosen: list[int] | None) -> None:
    """For rows taken as they stand: another column may show that the newest comes first."""
    for k, name in enumerate(columns.table.names):
        age = looks_like_age(name)
        if k in (chosen or ()) or not (
            age or _TIME_NAME.fullmatch(name) or columns.kind(k) == "date"
        ):
            continue
        try:
            times = columns.times(k, "day")
        except DataError:
            continue
        if falls(-times if age else times):
            flag = "age" if age else "time"
            message = (
                f"By column {quoted(name)} the newest row comes first. Say --{flag} {name} or "
                f"--reverse ({flag}= or reverse=True in Python), or --forward to keep the order."
            )
            if chosen is None:
                return warn(message)
            raise DataError(message)
    return None
