"""A column of times as numbers: as they stand, or from the earliest date in a stated unit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._basics import Array, DataError, listing, quoted
from .date_syntax import as_date, split_clock
from .dates import MOST_SECONDS, SECONDS, Moments, as_durations, civil_dates, parse_dates
from .doubts import warn
from .numbers import to_numbers
from .table import Column, has_model_calendar

_SHORT = {"ms": "millisecond", "s": "second", "sec": "second", "min": "minute", "h": "hour"}
_SHORT |= {"d": "day", "w": "week", "y": "year", "yr": "year", "a": "year", "hr": "hour"}
_MONTHS = {"month": 1, "year": 12}
# Numbers that count from a date: that date, and the seconds in one count.
_EPOCHS = {
    "unix": ("1970-01-01", 1),
    "unix-ms": ("1970-01-01", 1e-3),
    "excel": ("1899-12-30", SECONDS["day"]),
}
# Numbers are compact dates if this share of them can be; counters soon run past month 12.
_LEAST_SHARE_OF_STAMPS = 0.75
_STAMP_YEARS = (1500, 2399)
# A field of a date or time uses only a share of what its digits can hold, as 12 of 100. These are
# the ranges for months, hours, days of a month, days of a year, quarters, weeks, and minutes.
_SHARES_OF_FIELDS = [(0.12, 0.12), (0.24, 0.24), (0.28, 0.31), (0.361, 0.366), (0.4, 0.4)]
_SHARES_OF_FIELDS += [(0.52, 0.53), (0.6, 0.6)]
# Fewer times than this may show such a share by chance.
_LEAST_PACKED = 12
# The days on which the middle of a month can fall.
_MID_MONTH = {14, 15, 16, 17}


class Reading(NamedTuple):
    """How to read a column of times."""

    unit: str | None = None
    form: str | None = None
    day_first: bool | None = None


def unit_named(word: object) -> str:
    name = str(word).lower()
    name = name if name in _SHORT else name.removesuffix("s")
    return _SHORT.get(name, name)


def make_reading(unit: object, form: object = None, day_first: bool | None = None) -> Reading:
    name = None if unit is None else unit_named(unit)
    if name is not None and name not in SECONDS:
        raise DataError(f"The time unit must be {listing(SECONDS, 'or')}, not {quoted(unit)}.")
    named = ["number", *_EPOCHS]
    if not (form is None or (isinstance(form, str) and (form in named or "%" in form))):
        raise DataError(
            f"The time format must be {', '.join(named)}, or one of strptime such as %d/%m/%Y, "
            f"not {quoted(form)}."
        )
    return Reading(name, form, day_first)


def to_times(
    column: Column, reading: Reading, as_numbers: Callable[[Column], Array] = to_numbers
) -> tuple[Array, float | None]:
    """The times, and if they were dates, the time of the earliest since 1970: their origin."""
    unit, form, day_first = reading
    strptime_form = form if "%" in (form or "") else None
    is_numeric = column.kind in ("number", "empty") and not strptime_form
    if is_numeric:
        numbers = as_numbers(column)
        if (moments := _from_numbers(column, numbers, form)) is None:
            if not form:
                _check_packing(column.name, numbers)
            if unit:
                warn(
                    f"The time unit {quoted(unit)} is not used: column {quoted(column.name)} holds "
                    "plain numbers, and rates are in their unit. If they count from a date, say "
                    "--time-format unix or --time-format excel (time_format= of read in Python)."
                )
            return numbers, None
    elif column.kind == "date" and column.is_typed:
        kind = pd.DatetimeIndex if column.cells.dtype.kind == "M" else pd.TimedeltaIndex
        moments = Moments(kind(column.cells))
    elif has_model_calendar(column.cells):
        moments = None
    else:
        moments = parse_dates(column, day_first, strptime_form)
    if unit is None:
        raise DataError(
            f"Column {quoted(column.name)} holds dates or durations, so rates need a unit of time. "
            "Give one, such as --time-unit day (time_unit= in Python)."
            + " If they are plain numbers, say --time-format number, or pass t as an array."
            * (is_numeric and not form)
        )
    if moments is None:
        return _elapsed_in_model_calendar(column.cells, unit)
    return _elapsed(moments, unit)


def with_time_of_day(columns: list[Column], k: int) -> Column:
    """Column `k`, joined with its neighbour if one has the dates and the other the times of day."""

    def part(j: int) -> str:
        """'date' or 'clock' if column j holds only that, and else ''."""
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
        if (huge := known & (np.abs(numbers) > MOST_SECONDS / seconds)).any():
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
    # Monthly dates as YYMMDD pass for YYYYMM, in years that skip from 1712 to 1801.
    dates = pd.DatetimeIndex(stamps)
    _check_packing(column.name, np.asarray(dates.year, dtype=float), numbers)
    return Moments(dates)


@np.errstate(invalid="ignore", over="ignore")
def _check_packing(name: str, values: Array, shown: Array | None = None) -> None:
    """Warns of numbers that hold the fields of a date or a time, as 2017365 and 2017.12 do.

    Such numbers jump wherever a field starts anew, and the size of the jump tells the field.
    """
    if len(values) < _LEAST_PACKED:
        return
    steps = np.abs(np.diff(values))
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


def _elapsed(moments: Moments, unit: str) -> tuple[Array, float]:
    instants, local = moments
    local = instants if local is None else local
    if unit in _MONTHS and isinstance(local, pd.DatetimeIndex):
        known = local.dropna().tz_localize(None)
        monthly = known.day.nunique() == 1 or known.is_month_end.all()
        if len(known) and monthly and known.normalize().nunique() == known.nunique():
            # Counted by the calendar, monthly samples are even.
            return _in_months(np.asarray(12 * local.year + local.month, dtype=float), unit)
    if instants.isna().all():
        return np.full(len(instants), np.nan), np.nan
    # Nanoseconds that span over 292 years overflow a signed integer, but not an unsigned one.
    ticks, known = instants.asi8, instants.notna()
    elapsed = np.where(known, (ticks - ticks[known].min()).view(np.uint64), np.nan)
    per_second = np.timedelta64(1, "s") / np.timedelta64(1, instants.unit)
    origin = float(ticks[known].min() / per_second / SECONDS[unit])
    return np.asarray(elapsed / per_second / SECONDS[unit]), origin


def _in_months(months: Array, unit: str) -> tuple[Array, float]:
    """`months` are 12 times the year, plus the month."""
    first = float(np.nanmin(months))
    return (months - first) / _MONTHS[unit], (first - 12 * 1970 - 1) / _MONTHS[unit]


def _elapsed_in_model_calendar(dates: Any, unit: str) -> tuple[Array, float]:
    first, length = min(dates), SECONDS[unit]
    if unit in _MONTHS:
        months = np.array([12.0 * date.year + date.month for date in dates])
        days = {date.day for date in dates}
        monthly = len(days) == 1 or days <= _MID_MONTH or all(d.day == d.daysinmonth for d in dates)
        if monthly and len(set(months)) == len(set(dates)):
            return _in_months(months, unit)
        # Every calendar repeats after 400 years.
        start = first.replace(day=1)
        cycle = start.replace(year=start.year + 400) - start
        length = cycle.total_seconds() / (400 * 12) * _MONTHS[unit]
    epoch = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    times = np.array([(date - first).total_seconds() / length for date in dates])
    return times, (first - epoch).total_seconds() / length
