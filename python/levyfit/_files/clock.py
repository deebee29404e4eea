"""A column of times as numbers: as they stand, or from the earliest date in a stated unit."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._basics import Array, DataError, listing, quoted
from .date_syntax import as_date, split_clock
from .dates import Moments, as_durations, civil_dates, parse_dates
from .doubts import warn
from .numbers import to_numbers
from .table import Column, has_model_calendar

_DAY = 86_400.0
_SECONDS = {
    "millisecond": 1e-3,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 365.2425 / 12 * _DAY,
    "year": 365.2425 * _DAY,
}
_SHORT = {"ms": "millisecond", "s": "second", "sec": "second", "min": "minute", "h": "hour"}
_SHORT |= {"d": "day", "w": "week", "y": "year", "yr": "year", "a": "year"}
_MONTHS = {"month": 1, "year": 12}
# Numbers that count from a date: that date, and the seconds in one count.
_EPOCHS = {
    "unix": ("1970-01-01", 1),
    "unix-ms": ("1970-01-01", 1e-3),
    "excel": ("1899-12-30", _DAY),
}
# Numbers are compact dates if this share of them can be; counters soon run past month 12.
_LEAST_SHARE_OF_STAMPS = 0.75
_STAMP_YEARS = (1500, 2399)
# A datetime64 in microseconds holds about 9e12 seconds.
_MOST_SECONDS = 1e12


class Reading(NamedTuple):
    """How to read a column of times."""

    unit: str | None = None
    form: str | None = None
    day_first: bool | None = None


def make_reading(unit: object, form: object = None, day_first: bool | None = None) -> Reading:
    word = str(unit).lower()
    name = None if unit is None else _SHORT.get(word, word.removesuffix("s"))
    if name is not None and name not in _SECONDS:
        raise DataError(f"The time unit must be {listing(_SECONDS, 'or')}, not {quoted(unit)}.")
    named = ["number", *_EPOCHS]
    if not (form is None or (isinstance(form, str) and (form in named or "%" in form))):
        raise DataError(
            f"The time format must be {', '.join(named)}, or one of strptime such as %d/%m/%Y, "
            f"not {quoted(form)}."
        )
    return Reading(name, form, day_first)


def to_times(column: Column, reading: Reading, numbers: Array | None = None) -> tuple[Array, bool]:
    """The times, and whether they were dates. `numbers` are the column's, if they are at hand."""
    unit, form, day_first = reading
    is_numeric = column.kind in ("number", "empty") and "%" not in (form or "")
    if is_numeric:
        numbers = to_numbers(column) if numbers is None else numbers
        if (moments := _from_numbers(column, numbers, form)) is None:
            if unit:
                warn(
                    f"The time unit {quoted(unit)} is not used: column {quoted(column.name)} holds "
                    "plain numbers, and rates are in their unit. If they count from a date, say "
                    "--time-format unix or --time-format excel (time_format= of read in Python)."
                )
            return numbers, False
    elif column.kind == "date" and column.is_typed:
        kind = pd.DatetimeIndex if column.cells.dtype.kind == "M" else pd.TimedeltaIndex
        moments = Moments(kind(column.cells))
    elif has_model_calendar(column.cells):
        moments = None
    else:
        moments = parse_dates(column, day_first, form if "%" in (form or "") else None)
    if unit is None:
        raise DataError(
            f"Column {quoted(column.name)} holds dates or durations, so rates need a unit of time. "
            "Give one, such as --time-unit day (time_unit= in Python)."
            + " If they are plain numbers, say --time-format number, or pass t as an array."
            * (is_numeric and not form)
        )
    if moments is None:
        return _elapsed_in_model_calendar(column.cells, unit), True
    return _elapsed(moments, unit), True


def with_time_of_day(columns: list[Column], k: int) -> Column:
    """Column `k`, joined with its neighbour if one has the dates and the other the times of day."""

    def part(j: int) -> str:
        if not 0 <= j < len(columns) or columns[j].kind != "date" or columns[j].is_typed:
            return ""
        first = next(cell for cell in columns[j].cells if not columns[j].is_gap(cell))
        date, clock = split_clock(str(first))
        return "date" if as_date(date) and not clock else "" if date.strip() else "clock"

    own = columns[k]
    if part(k) == "clock" and part(k - 1) == "date":
        k -= 1
    # Beside distinct dates, the time of day may be that of some event.
    elif not (part(k) == "date" and part(k + 1) == "clock" and not pd.Index(own.cells).is_unique):
        return own
    pairs = zip(columns[k].cells, columns[k + 1].cells, strict=True)
    cells = ["" if own.is_gap(day) or own.is_gap(time) else f"{day} {time}" for day, time in pairs]
    return Column(own.name, np.array(cells, dtype=object), own.place)


def _from_numbers(column: Column, numbers: Array, form: str | None) -> Moments | None:
    known = np.isfinite(numbers)
    if form in _EPOCHS:
        epoch, seconds = _EPOCHS[form]
        if (huge := known & (np.abs(numbers) > _MOST_SECONDS / seconds)).any():
            raise column.fault(int(huge.argmax()), f"time in the format {form}. Check the format.")
        counted = np.where(known, numbers * seconds, np.nan)
        # Excel's days are good to a millisecond.
        counted = counted.round(3) if form == "excel" else counted
        return Moments(pd.DatetimeIndex(np.datetime64(epoch, "us") + as_durations(counted)))
    if form or not known.any() or (stamps := _compact_stamps(numbers, known)) is None:
        return None
    if (wrong := known & np.isnat(stamps)).any():
        advice = "Mend it, or say --time-format number (time_format= in Python)."
        raise column.fault(int(wrong.argmax()), f"date like the others. {advice}")
    return Moments(pd.DatetimeIndex(stamps))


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


def _elapsed(moments: Moments, unit: str) -> Array:
    instants, local = moments
    local = instants if local is None else local
    if unit in _MONTHS and isinstance(local, pd.DatetimeIndex):
        known = local.dropna().tz_localize(None)
        monthly = known.day.nunique() == 1 or known.is_month_end.all()
        if len(known) and monthly and known.normalize().nunique() == known.nunique():
            # Counted by the calendar, monthly samples are even.
            months = np.asarray(12 * local.year + local.month, dtype=float)
            return np.asarray((months - np.nanmin(months)) / _MONTHS[unit])
    if instants.isna().all():
        return np.full(len(instants), np.nan)
    return np.asarray((instants - instants.min()).total_seconds() / _SECONDS[unit], dtype=float)


def _elapsed_in_model_calendar(dates: Any, unit: str) -> Array:
    first, length = min(dates), _SECONDS[unit]
    if unit in _MONTHS:
        months = np.array([12.0 * date.year + date.month for date in dates])
        if len(set(months)) == len(months):
            return np.asarray((months - months.min()) / _MONTHS[unit])
        # Every calendar repeats after 400 years.
        start = first.replace(day=1)
        cycle = start.replace(year=start.year + 400) - start
        length = cycle.total_seconds() / (400 * 12) * _MONTHS[unit]
    return np.array([(date - first).total_seconds() / length for date in dates])
