"""Converts a time column to numbers. Dates become the time since the earliest, in a given unit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._basics import Array, DataError, listing, quoted
from .date_syntax import as_date, split_clock
from .dates import SECONDS, Timestamps, parse_dates
from .doubts import warn
from .notes import Origin
from .numbers import to_numbers
from .stamps import EPOCHS, dates_from_numbers
from .table import Column, has_model_calendar

_SHORT = {"ms": "millisecond", "s": "second", "sec": "second", "min": "minute", "h": "hour"}
_SHORT |= {"d": "day", "w": "week", "y": "year", "yr": "year", "a": "year", "hr": "hour"}
_MONTHS = {"month": 1, "year": 12}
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
    named = ["number", *EPOCHS]
    if not (form is None or (isinstance(form, str) and (form in named or "%" in form))):
        raise DataError(
            f"The time format must be {', '.join(named)}, or one of strptime such as %d/%m/%Y, "
            f"not {quoted(form)}."
        )
    return Reading(name, form, day_first)


def to_times(
    column: Column, reading: Reading, as_numbers: Callable[[Column], Array] = to_numbers
) -> tuple[Array, Origin | None]:
    """The times as numbers, and for dates their origin, which is the earliest date."""
    unit, form, day_first = reading
    strptime_form = form if "%" in (form or "") else None
    is_numeric = column.kind in ("number", "empty") and not strptime_form
    if is_numeric:
        numbers = as_numbers(column)
        if (timestamps := dates_from_numbers(column, numbers, form)) is None:
            if unit:
                warn(
                    f"The time unit {quoted(unit)} is not used: column {quoted(column.name)} holds "
                    "plain numbers, and rates are in their unit. If they count from a date, say "
                    "--time-format unix or --time-format excel (time_format= of read in Python)."
                )
            return numbers, None
    elif column.kind == "date" and column.is_typed:
        kind = pd.DatetimeIndex if column.cells.dtype.kind == "M" else pd.TimedeltaIndex
        timestamps = Timestamps(kind(column.cells))
    elif has_model_calendar(column.cells):
        timestamps = None
    else:
        timestamps = parse_dates(column, day_first, strptime_form)
    if unit is None:
        raise DataError(
            f"Column {quoted(column.name)} holds dates or durations, so rates need a unit of time. "
            "Give one, such as --time-unit day (time_unit= in Python)."
            + " If they are plain numbers, say --time-format number, or pass t as an array."
            * (is_numeric and not form)
        )
    if timestamps is None:
        return _elapsed_in_model_calendar(column.cells, unit)
    return _elapsed(timestamps, unit)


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
    # Join only if dates repeat. Beside distinct dates, the time of day may be that of some event.
    elif not (part(k) == "date" and part(k + 1) == "clock" and not pd.Index(own.cells).is_unique):
        return own
    pairs = zip(columns[k].cells, columns[k + 1].cells, strict=True)
    cells = ["" if own.is_gap(day) or own.is_gap(time) else f"{day} {time}" for day, time in pairs]
    return Column(own.name, np.array(cells, dtype=object), own.place)


def _elapsed(timestamps: Timestamps, unit: str) -> tuple[Array, Origin]:
    instants, local = timestamps
    local = instants if local is None else local
    if unit in _MONTHS and isinstance(local, pd.DatetimeIndex):
        known = local.dropna().tz_localize(None)
        monthly = known.day.nunique() == 1 or known.is_month_end.all()
        if len(known) and monthly and known.normalize().nunique() == known.nunique():
            # Count calendar months, so that monthly samples are evenly spaced.
            times, origin = _in_months(np.asarray(12 * local.year + local.month, dtype=float), unit)
            ending = origin._replace(calendar="month ends")
            return times, ending if known.is_month_end.all() else origin
    if instants.isna().all():
        return np.full(len(instants), np.nan), Origin(np.nan, unit)
    # Nanoseconds that span over 292 years overflow a signed integer, but not an unsigned one.
    ticks, known = instants.asi8, instants.notna()
    elapsed = np.where(known, (ticks - ticks[known].min()).view(np.uint64), np.nan)
    per_second = np.timedelta64(1, "s") / np.timedelta64(1, instants.unit)
    zone = _zone_name(instants)
    calendar = "seconds" if isinstance(instants, pd.DatetimeIndex) else None
    origin = Origin(float(ticks[known].min() / per_second / SECONDS[unit]), unit, calendar, zone)
    return np.asarray(elapsed / per_second / SECONDS[unit]), origin


def _zone_name(instants: Any) -> str | None:
    """A name by which pandas finds the time zone again, or UTC if the zone has no such name."""
    if (zone := getattr(instants, "tz", None)) is None:
        return None
    try:
        pd.Timestamp(0, tz=str(zone))
    except (KeyError, ValueError):
        return "UTC"
    return str(zone)


def _in_months(months: Array, unit: str) -> tuple[Array, Origin]:
    """The times and their origin, as for `to_times`, from `months` = 12 * year + month."""
    first = float(np.nanmin(months))
    origin = Origin((first - 12 * 1970 - 1) / _MONTHS[unit], unit, "months")
    return (months - first) / _MONTHS[unit], origin


def _elapsed_in_model_calendar(dates: Any, unit: str) -> tuple[Array, Origin]:
    first, length = min(dates), SECONDS[unit]
    if unit in _MONTHS:
        months = np.array([12.0 * date.year + date.month for date in dates])
        days = {date.day for date in dates}
        monthly = len(days) == 1 or days <= _MID_MONTH or all(d.day == d.daysinmonth for d in dates)
        if monthly and len(set(months)) == len(set(dates)):
            return _in_months(months, unit)
        # Take the mean length of a month over 400 years, after which every calendar repeats.
        start = first.replace(day=1)
        cycle = start.replace(year=start.year + 400) - start
        length = cycle.total_seconds() / (400 * 12) * _MONTHS[unit]
    epoch = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    times = np.array([(date - first).total_seconds() / length for date in dates])
    return times, Origin((first - epoch).total_seconds() / length, unit)
