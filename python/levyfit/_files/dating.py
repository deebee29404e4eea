"""Between dates and the times of a model, which count in some unit from the record's origin."""

import datetime
from typing import Any

import numpy as np

from .._basics import Array, DataError, quoted
from .frames import is_dated
from .notes import Origin

# In milliseconds: about 100 million years, within the range of numpy's dates.
_FARTHEST = 3e18


def holds_dates(given: Any) -> bool:
    """Whether this is a date, a text that should be one, or a sequence of them."""
    first = np.ravel(np.asarray(given, dtype=object))[:1]
    is_plain = len(first) and isinstance(first[0], str | datetime.date | np.datetime64)
    return bool(is_plain) or is_dated(given) or is_dated(first)


def times_of(dates: Any, origin: Origin | None, name: str) -> Array:
    """The times of the `dates`, in their shape. Where the record counts months, so do these."""
    import pandas as pd

    from .dates import SECONDS

    if not (origin and origin.unit and origin.calendar):
        raise DataError(
            f"{name} must be a number, since the record has no dates of the usual calendar, "
            f"not {quoted(dates)}."
        )
    each = [own.start_time if isinstance(own, pd.Period) else own for own in np.ravel(dates)]
    try:
        instants = pd.DatetimeIndex([pd.Timestamp(_as_iso(own)) for own in each])
    except (TypeError, ValueError):
        raise DataError(
            f"{name} must be a number, or a date such as '2050-01-31', not {quoted(dates)}."
        ) from None
    if origin.calendar != "seconds":
        months = np.asarray(12 * (instants.year - 1970) + instants.month - 1)
        seconds = months * SECONDS["month"]
    else:
        if origin.zone and not instants.tz:
            instants = instants.tz_localize(
                origin.zone, nonexistent="shift_forward", ambiguous=True
            )
        seconds = instants.as_unit("ms").asi8 / 1000
    return np.reshape(seconds / SECONDS[origin.unit] - origin.time, np.shape(dates))


def _as_iso(date: Any) -> Any:
    """Any other text than year, month and day in that order could be read in two ways."""
    return np.datetime64(date.replace(" ", "T")) if isinstance(date, str) else date


def dates_of(times: Array, origin: Origin) -> Any:
    """numpy's dates, to the millisecond. A time that is not finite, or too far off, gives NaT."""
    from .dates import SECONDS

    assert origin.unit
    elapsed = 1000 * SECONDS[origin.unit] * (origin.time + times)
    is_valid = np.abs(elapsed) < _FARTHEST
    elapsed = np.where(is_valid, elapsed, 0)
    if origin.calendar != "seconds":
        is_end = origin.calendar == "month ends"
        whole, share = np.divmod(np.round(elapsed / (1000 * SECONDS["month"]), 6), 1)
        first, following = (
            own.astype(np.int64).astype("M8[M]").astype("M8[ms]").astype(float)
            for own in (whole + is_end, whole + is_end + 1)
        )
        elapsed = first + share * (following - first) - is_end * 1000 * SECONDS["day"]
    return np.where(
        is_valid, np.round(elapsed).astype(np.int64).astype("M8[ms]"), np.datetime64("NaT", "ms")
    )


def local_dates_of(times: Array, origin: Origin) -> Any:
    """As `dates_of`, but as a pandas index, in the time zone of the record if it has one."""
    import pandas as pd

    dates = pd.DatetimeIndex(dates_of(times, origin))
    return dates.tz_localize("UTC").tz_convert(origin.zone) if origin.zone else dates
