"""Dates, as times in a stated unit from the earliest."""

import re
import warnings
from typing import Any

import numpy as np

from .._basics import Array, DataError, listing, quoted
from .cells import is_missing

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
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)")


def unit_name(unit: object) -> str:
    word = str(unit).lower()
    name = _SHORT.get(word, word.removesuffix("s"))
    if name not in _SECONDS:
        raise DataError(f"The time unit must be {listing(_SECONDS, 'or')}, not {quoted(unit)}.")
    return name


def parse_dates(cells: list[str], day_first: bool | None) -> Any:
    """A DatetimeIndex, or else the position of the first cell that is no date."""
    import pandas as pd

    texts = _year_first([None if is_missing(cell) else cell.strip() for cell in cells], day_first)
    present = np.array([text is not None for text in texts])
    with warnings.catch_warnings(action="ignore"):
        for form in ("ISO8601", None, "mixed"):
            dates = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
            if not (wrong := present & dates.isna()).any():
                return dates
    return int(wrong.argmax())


def _year_first(texts: list[str | None], day_first: bool | None) -> list[str | None]:
    """One order of day and month for the whole column, never one for each cell."""
    matches = [_DAY_AND_MONTH.fullmatch(text) if text else None for text in texts]
    found = list(filter(None, matches))
    if day_first is None and found:
        leads, seconds = (max(int(match[k]) for match in found) > 12 for k in (1, 3))
        day_first = leads or (not seconds and found[0][2] == ".")
        if not (day_first or seconds) and any(int(m[1]) != int(m[3]) for m in found):
            raise DataError(
                f"{quoted(found[-1][0])} may have the day or the month first. "
                "Say which with --day-first or --month-first (day_first= in Python)."
            )

    def rewritten(match: re.Match[str]) -> str:
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        # Two digits are read as POSIX reads them.
        year = match[4] if len(match[4]) == 4 else 1969 + (int(match[4]) - 69) % 100
        return f"{year}-{month:0>2}-{day:0>2}{match[5]}"

    return [rewritten(match) if match else text for match, text in zip(matches, texts, strict=True)]


def elapsed(values: Any, unit: str) -> Array:
    import pandas as pd

    dates = pd.DatetimeIndex(values)
    known = dates.dropna()
    monthly = known.day.nunique() == 1 or known.is_month_end.all()
    if unit in _MONTHS and monthly and known.normalize().nunique() == known.nunique():
        # Counted by the calendar, monthly samples are even.
        months = np.asarray(12 * dates.year + dates.month, dtype=float)
        return np.asarray((months - np.nanmin(months)) / _MONTHS[unit])
    return np.asarray((dates - known.min()).total_seconds() / _SECONDS[unit], dtype=float)
