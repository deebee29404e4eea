"""Parses a column of dates or times in text. One format must fit the whole column."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._basics import Array, DataError, Indices, listing, quoted
from .date_syntax import DURATION, ISO_DURATION, Clock, Date, as_clock, as_date, split_clock
from .doubts import warn
from .table import Column

_DAY = 86_400.0
SECONDS = {
    "millisecond": 1e-3,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 365.2425 / 12 * _DAY,
    "year": 365.2425 * _DAY,
}
# The possible orders of year, month and day for each `Date.shape`, with the usual one first.
_ORDERS = {
    **dict.fromkeys(("Ynn", "YMn"), ("ymd",)),
    **dict.fromkeys(("MnY", "Mnn"), ("mdy",)),
    **dict.fromkeys(("Yn", "YM"), ("ym",)),
    **dict.fromkeys(("nY", "MY"), ("my",)),
    "nnY": ("dmy", "mdy"),
    "nnn": ("dmy", "mdy", "ymd"),
    "nMY": ("dmy",),
    "nMn": ("dmy", "ymd"),
    "Mn": ("my", "md"),
    "nM": ("ym", "dm"),
}
# Hours east of Greenwich, for the zones that change their name in summer.
_ZONES = {"": 0, "Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2}
_ZONES |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6}
_ZONES |= {"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "AST": -4, "ADT": -3}
_ZONES |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
# A datetime64 in microseconds spans about ±9e12 seconds. Under half of that leaves room for sums.
MOST_SECONDS = 4e12
_ADVICE = "Mend it, or give the format with --time-format (time_format= in Python)."


class Timestamps(NamedTuple):
    # A DatetimeIndex, or a TimedeltaIndex if they have no date.
    instants: Any
    # The local wall-clock times, if `instants` were converted to UTC.
    local: Any = None


def civil_dates(year: Any, month: Any, day: Any) -> Any:
    """As datetime64, with NaT where there is no such date."""
    months = (12 * (np.asarray(year) - 1970) + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + np.asarray(day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    return np.where(valid, dates, np.datetime64("NaT", "D"))


def as_durations(seconds: Array) -> Any:
    """Seconds as timedelta64, with NaT for NaN and for values beyond MOST_SECONDS."""
    held = np.where(np.abs(seconds) <= MOST_SECONDS, seconds, np.nan)
    return np.round(1e6 * held).astype("timedelta64[us]")


def parse_dates(column: Column, day_first: bool | None, form: str | None) -> Timestamps:
    """Parses the column with the strptime format `form`, or else with a detected format."""
    cells = np.asarray(column.cells, dtype=object)
    if form is None and (dates := _plain_iso(cells)) is not None:
        return Timestamps(dates)
    rows = np.flatnonzero([not (column.is_gap(cell) or cell != cell) for cell in cells])
    texts = [f"{c:.15g}" if isinstance(c, float) else str(c).strip() for c in cells[rows]]
    if form and form not in ("%H:%M", "%M:%S"):
        found = Timestamps(_by_format(texts, form))
    elif any(DURATION.fullmatch(text) for text in texts[:1] + texts[-1:]):
        found = Timestamps(_durations(texts))
    else:
        found = _by_parts(texts, column.name, day_first, form)
    if (wrong := found.instants.isna()).any():
        raise column.fault(rows[wrong.argmax()], f"time in the format of the column. {_ADVICE}")

    def with_gaps(timestamps: Any) -> Any:
        return pd.Index(pd.Series(timestamps, rows).reindex(range(len(cells))))

    return Timestamps(*(None if part is None else with_gaps(part) for part in found))


def _plain_iso(cells: Any) -> Any:
    """Fast path for the commonest format, ISO 8601 without offsets. None for any other."""
    try:
        joined = "".join(cells)
    except TypeError:
        return None
    if not re.match(r"\d{4}-\d\d-\d\d", joined) or "+" in joined:
        return None
    dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce", cache=False)
    gaps = cells[dates.isna()]
    return dates if joined.count("-") == 2 * (len(cells) - len(gaps)) and not any(gaps) else None


def _durations(texts: list[str]) -> Any:
    """Parses durations in ISO 8601, or as Python and pandas print them.

    ISO durations are parsed here, because pandas takes P1M for a minute and not a month.
    """
    units = ("year", "month", "week", "day", "hour", "minute", "second")

    def seconds(text: str) -> float:
        if not (found := ISO_DURATION.fullmatch(text)):
            return np.nan
        counts = (float(count.replace(",", ".")) for count in found.groups("0"))
        total = sum(count * SECONDS[unit] for count, unit in zip(counts, units, strict=True))
        return -total if text.startswith("-") else total

    if any(map(ISO_DURATION.fullmatch, texts)):
        return pd.TimedeltaIndex(as_durations(np.array(list(map(seconds, texts)))))
    # pandas would take a bare number for nanoseconds.
    printed = [text.replace(",", "") if re.search("day|:", text) else "" for text in texts]
    return pd.to_timedelta(printed, errors="coerce")


def _by_format(texts: list[str], form: str) -> Any:
    try:
        dates = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise DataError(f"{quoted(form)} is no format of strptime ({error}).") from None
    if "%y" in form and texts and not dates.hasnans:
        months = dates.tz_localize(None).to_numpy().astype("datetime64[M]")
        years = _full_years(dates.year.to_numpy() % 100) - dates.year.to_numpy()
        moved = months + (12 * years).astype("timedelta64[M]")
        dates += moved.astype("datetime64[D]") - months.astype("datetime64[D]")
    return dates


def _by_parts(texts: list[str], name: str, day_first: bool | None, form: str | None) -> Timestamps:
    if not texts:
        return Timestamps(pd.DatetimeIndex([]))
    # Dates and times of day repeat, so each distinct one is parsed once.
    date_texts, clock_groups = (
        np.fromiter(part, object, len(texts)) for part in zip(*map(split_clock, texts), strict=True)
    )
    (at_date, dates), (at_clock, groups) = pd.factorize(date_texts), pd.factorize(clock_groups)
    clocks = [as_clock(group) for group in groups]
    parsed = [as_date(text, timed=any(groups)) for text in dates]
    if parsed[0] == Date("", ()):
        dated = np.array([date != parsed[0] for date in parsed])[at_date]
        seconds = _stopwatch(clocks, at_clock, name, form)
        return Timestamps(pd.TimedeltaIndex(as_durations(np.where(dated, np.nan, seconds))))
    days = _days(parsed, at_date, texts, day_first)
    local = days + as_durations(np.array([_seconds(clock) for clock in clocks])[at_clock])
    offsets = as_durations(_offsets([clock.zone for clock in clocks])[at_clock])
    return Timestamps(pd.DatetimeIndex(local - offsets), pd.DatetimeIndex(local))


def _seconds(clock: Clock, from_minutes: bool = False) -> float:
    fields = [float(field) for field in clock.digits.split(":") if field]
    hours, minutes, seconds = [*[0.0] * from_minutes, *fields, 0, 0, 0][:3]
    if (minutes >= 60 and not from_minutes) or seconds >= 61 or (clock.half and hours > 12):
        return np.nan
    hours = hours % 12 + 12 * (clock.half == "p") if clock.half else hours
    return 3600 * hours + 60 * minutes + seconds


def _stopwatch(clocks: list[Clock], codes: Indices, name: str, form: str | None) -> Array:
    """Times without a date, in seconds, unwrapped across midnight, or for mm:ss across the hour."""
    short = [clock.digits for clock in clocks if clock.digits.count(":") == 1]
    # Two fields are mm:ss if they have decimals, which only seconds do, or if the column's name
    # says so. Times with three fields are h:mm:ss in any case.
    from_minutes = form == "%M:%S" or (
        form is None and ("." in "".join(short) or "mm:ss" in name.lower().replace("h:mm", ""))
    )
    beyond_a_day = [digits for digits in short if float(digits.split(":")[0]) > 24]
    if beyond_a_day and not (from_minutes or form):
        raise DataError(
            f"{quoted(beyond_a_day[0])} may be minutes and seconds, or hours and minutes. Say "
            "which with --time-format %M:%S or --time-format %H:%M (time_format= in Python)."
        )
    each = [
        _seconds(c, from_minutes and c.digits.count(":") == 1) if c.digits else np.nan
        for c in clocks
    ]
    seconds = np.array(each)[codes]
    period = 3600 if from_minutes and len(short) == len(clocks) else 86_400
    steps = np.diff(seconds)
    if not seconds.max() <= period:
        return seconds
    forwards = 1 if np.sign(steps).sum() >= 0 else -1
    turns = np.cumsum(forwards * steps < -period / 2)
    return np.asarray(seconds + forwards * period * np.append(0, turns))


def _offsets(zones: list[str]) -> Array:
    """The UTC offsets in seconds. A single named zone counts as 0, as it cannot change a step."""
    if len(set(zones) - {""}) < 2 and not re.search(r"\d", "".join(zones)):
        return np.zeros(len(zones))

    def offset(zone: str) -> float:
        if found := re.search(r"([-+])(\d\d?)(?::?(\d\d))?$", zone):
            return float(found[1] + "60") * (60 * int(found[2]) + int(found[3] or 0))
        if zone not in _ZONES:
            raise DataError(
                f"Its times are in the zones {listing(sorted(set(zones) - {''}))}, of which "
                f"{zone} is unknown. Write offsets such as +01:00 in their place."
            )
        return 3600.0 * _ZONES[zone] if zone else np.nan

    return np.array([offset(zone) for zone in zones])


def _full_years(years: Any) -> Any:
    """Expands two-digit years, unwrapping across centuries. The latest falls in 1969 to 2068."""
    years = np.unwrap(years, period=100)
    return years - years.max() + 1969 + (years.max() - 69) % 100


def _reading(fields: Indices, order: str, short_years: bool) -> Any:
    """The dates if `fields` are in this `order`. Dates without a year are given a nominal one."""
    part = dict(zip(order, fields.T, strict=True))
    if "y" not in part:
        leap = ((part["m"] == 2) & (part["d"] == 29)).any()
        years = 2001 - leap + (np.unwrap(part["m"], period=12) - 1) // 12
    else:
        years = _full_years(part["y"]) if short_years else part["y"]
    return civil_dates(years, part["m"], part.get("d", 1))


def _days(
    parsed: list[Date | None], codes: Indices, texts: list[str], day_first: bool | None
) -> Any:
    """The dates in the one order of year, month and day that suits the column best."""
    shapes = np.array([date.shape if date else "?" for date in parsed])[codes]
    kinds, counts = np.unique(shapes, return_counts=True)
    shape = str(kinds[counts.argmax()])
    if shape not in _ORDERS or (shapes != shape).any():
        usual = (shapes == shape) & (shape in _ORDERS)
        return np.where(usual, np.datetime64(0, "D"), np.datetime64("NaT", "D"))
    fields = np.array([date.fields for date in parsed if date])[codes]
    orders = _ORDERS[shape]
    if day_first is not None and (stated := "dmy" if day_first else "mdy") in orders:
        orders = (stated,)
    readings = {order: _reading(fields, order, "Y" not in shape) for order in orders}
    if len(orders) == 1:
        return readings[orders[0]]
    invalid = {order: np.isnat(dates).sum() for order, dates in readings.items()}
    best = min(
        (order for order in orders if order not in ("ymd", "md", "dm")), key=invalid.__getitem__
    )
    if (rival := orders[-1]) != "mdy":
        disorder, step = zip(*map(_regularity, (readings[best], readings[rival])), strict=True)
        if disorder[1] < disorder[0]:
            return readings[rival]
        if disorder[1] == disorder[0] and 10 * step[1] < step[0]:
            dates = [str(readings[order][-1])[5 * ("y" not in order) :] for order in (best, rival)]
            warn(
                f"{quoted(texts[-1])} is read as {dates[0]}, but may mean {dates[1]}. "
                "Settle it with --time-format (time_format= in Python)."
            )
    both_fit = invalid.get("mdy") == invalid.get("dmy") == 0
    # Dots are not used with the month first.
    is_dotted = re.search(r"\d\. ?\d\d?\. ?\d", texts[0])
    if both_fit and not is_dotted and (fields[:, 0] != fields[:, 1]).any():
        raise DataError(
            f"{quoted(texts[-1])} may have the day or the month first. "
            "Say which with --day-first or --month-first (day_first= in Python)."
        )
    return readings[best]


def _regularity(dates: Any) -> tuple[int, float]:
    """How many dates are impossible or step against the rest, and the median step in days."""
    steps = np.diff(dates[~np.isnat(dates)]).astype(float)
    against = min((steps > 0).sum(), (steps < 0).sum())
    moves = np.abs(steps[steps != 0])
    return int(np.isnat(dates).sum() + against), float(np.median(moves)) if len(moves) else 0.0
