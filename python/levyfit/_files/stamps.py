"""Dates that are written as numbers: counts from an epoch, or digits such as 20170131."""

from typing import Any

import numpy as np
import pandas as pd

from .._basics import Array, quoted
from .dates import MOST_SECONDS, SECONDS, Timestamps, as_durations, civil_dates
from .doubts import warn
from .table import Column

# For each format that counts from an epoch: the epoch, and the seconds in one unit.
EPOCHS = {
    "unix": ("1970-01-01", 1),
    "unix-ms": ("1970-01-01", 1e-3),
    "excel": ("1899-12-30", SECONDS["day"]),
}
# A column is read as compact dates, such as YYYYMMDD, if this share of it is valid as such. A plain
# counter fails, since its "month" soon passes 12.
_LEAST_SHARE_OF_STAMPS = 0.75
_STAMP_YEARS = (1500, 2399)
# A field of a date or time uses only part of its digits' range: months use 12 of 100. These are the
# (least, greatest) shares for months, hours, days of a month, days of a year, quarters, weeks and
# minutes.
_SHARES_OF_FIELDS = [(0.12, 0.12), (0.24, 0.24), (0.28, 0.31), (0.361, 0.366), (0.4, 0.4)]
_SHARES_OF_FIELDS += [(0.52, 0.53), (0.6, 0.6)]
# Fewer times than this may show such a share by chance.
_LEAST_PACKED = 12


def dates_from_numbers(column: Column, numbers: Array, form: str | None) -> Timestamps | None:
    """The numbers as dates, or None if they are plain. Without a `form`, their digits decide."""
    known = np.isfinite(numbers)
    if form in EPOCHS:
        epoch, seconds = EPOCHS[form]
        if (huge := known & (np.abs(numbers) > MOST_SECONDS / seconds)).any():
            raise column.fault(int(huge.argmax()), f"time in the format {form}. Check the format.")
        counted = np.where(known, numbers * seconds, np.nan)
        # Excel's serial dates are accurate only to a millisecond.
        counted = counted.round(3) if form == "excel" else counted
        return Timestamps(pd.DatetimeIndex(np.datetime64(epoch, "us") + as_durations(counted)))
    if form or not known.any():
        return None
    if (stamps := _compact_stamps(numbers, known)) is None:
        _check_packing(column.name, numbers)
        return None
    if (wrong := known & np.isnat(stamps)).any():
        advice = "Mend it, or say --time-format number (time_format= in Python)."
        raise column.fault(int(wrong.argmax()), f"date like the others. {advice}")
    # Monthly YYMMDD dates also parse as YYYYMM, but then the "year" skips, as from 1712 to 1801.
    dates = pd.DatetimeIndex(stamps)
    _check_packing(column.name, np.asarray(dates.year, dtype=float), numbers)
    return Timestamps(dates)


@np.errstate(invalid="ignore", over="ignore")
def _check_packing(name: str, values: Array, shown: Array | None = None) -> None:
    """Warns of numbers whose digits are the fields of a date or a time, such as 2017365 or 2017.12.

    Such numbers jump wherever a field rolls over, and the size of the jump identifies the field.
    The warning quotes `shown` in place of `values`, if that is given.
    """
    steps = np.diff(values)
    # Sort if needed: in a long-format table the times restart with each group, or have no order.
    if (steps > 0).any() and (steps < 0).any():
        values, rows = np.unique(values, return_index=True)
        steps, shown = np.diff(values), None if shown is None else shown[rows]
    if len(values) < _LEAST_PACKED:
        return
    steps = np.abs(steps)
    if not (moves := steps[steps > 0]).size:
        return
    usual, longest = np.median(moves[:: max(len(moves) // 1000, 1)]), moves.max()
    for place in (0.01, 1, 10, 100, 1000, 10_000, 100_000):
        if not 2 * usual < place < longest / (1 - _SHARES_OF_FIELDS[-1][1]):
            continue
        if not len(carries := np.flatnonzero(np.abs(np.diff(values // place)) == 1)):
            continue
        share = round(1 - np.median(steps[carries] - usual) / place, 3)
        restart = np.median(np.maximum(values[carries], values[carries + 1]) % place) / place
        if restart < share / 3 and any(low <= share <= high for low, high in _SHARES_OF_FIELDS):
            before, after = (values if shown is None else shown)[carries[0] :][:2]
            return warn(
                f"Column {quoted(name)} jumps from {before:.15g} to {after:.15g}, as if its digits "
                "were the fields of a date or a time. Say which with --time-format, such as %Y%j, "
                "%Y.%m or %H%M (time_format= of read in Python). If they are plain numbers, say "
                "--time-format number, or pass t as an array."
            )
    return None


def _compact_stamps(numbers: Array, known: Any) -> Any:
    """YYYYMM to YYYYMMDDHHMMSS as datetime64. None if the numbers are not such."""
    first = numbers[known.argmax()]
    digits = len(f"{first:.0f}")
    if digits not in (6, 8, 10, 12, 14) or not float(first).is_integer():
        return None
    whole = known & (numbers > 0) & (numbers < 10**digits) & (np.floor(numbers) == numbers)
    stamps = np.where(whole, numbers, 0).astype(np.int64) * 10 ** (14 - digits)
    year = stamps // 10**10
    month, day, hour, minute, second = (stamps // 10**power % 100 for power in (8, 6, 4, 2, 0))
    dates = civil_dates(year, month, day + (digits == 6))
    valid = (year >= _STAMP_YEARS[0]) & (year <= _STAMP_YEARS[1]) & ~np.isnat(dates)
    valid &= (hour <= 24) & (minute < 60) & (second <= 60)
    if valid.sum() < _LEAST_SHARE_OF_STAMPS * known.sum():
        return None
    return dates + as_durations(np.where(valid, 3600.0 * hour + 60 * minute + second, np.nan))
