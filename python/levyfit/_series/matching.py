"""Aligns series that are passed separately, such as inputs, with the data's rows by time."""

from typing import Any

import numpy as np

from .._basics import Array, DataError, Indices
from .._files.frames import is_dated
from .._files.names import folded
from .._files.notes import origin_of
from .arrays import has_index, is_pandas
from .calendar import as_instants, index_clock, starts_on_one_calendar

_BY_POSITION = "To match the rows by position, pass a plain array."
# Times are matched to this many decimals, which absorbs the rounding error of a shifted origin.
_DECIMALS = 6
# The tolerated RMS error of holding an input constant over a step, relative to its standard
# deviation. As an error in a regressor, it attenuates the input's effect by about 1%.
_HOLD_TOLERANCE = 0.1


class Matcher:
    """Aligns series with the data. If those have no times, the first series with times is used."""

    def __init__(self, data: Any, clock: Any) -> None:
        self._index: Any = data.index if has_index(data) else None
        self._origin = origin_of(data) if has_index(data) else None
        self._clocks = [own for own in (_times_of(data), clock) if np.ndim(own) == 1]

    def aligned(self, values: Array, series: Any, what: str) -> tuple[Array, bool]:
        """The `values` of a series at the rows of the data, and whether they change in between."""
        if not is_pandas(series, "Series"):
            return values, False
        if self._origin and (origin := origin_of(series)) and origin != self._origin:
            # The series and the data were read separately, each with its own first date as t = 0.
            start, _ = starts_on_one_calendar([origin, self._origin], self._origin.time)
            own, wanted = (times.round(_DECIMALS) for times in (series.index + start, self._index))
            return _matched(values, own, wanted, what)
        if series.index.equals(self._index) or (own := _times_of(series)) is None:
            return values, False
        instants = as_instants(own)
        for clock in self._clocks:
            wanted = as_instants(clock)
            # Numeric times match only under the same name, since their units may differ otherwise.
            is_alike = _is_number(instants) == _is_number(wanted) and (
                not _is_number(wanted)
                or (hasattr(clock, "name") and folded(clock.name) == folded(own.name))
            )
            if is_alike:
                return _matched(values, instants, wanted, what)
        if is_dated(own) and not own.dropna().is_monotonic_increasing:
            raise DataError(
                f"{what} has dates that do not rise, and the data have none to match them to. "
                f"Use sort_index(). {_BY_POSITION}"
            )
        self._clocks.append(own)
        return values, False


def _matched(values: Array, own: Any, wanted: Any, what: str) -> tuple[Array, bool]:
    found = _at(values, own, wanted, what)
    if len(own) <= len(wanted):
        return found, False
    order = np.flatnonzero(~own.isna())
    order = order[own[order].argsort()]
    return found, changes_between(values[order], np.flatnonzero(own[order].isin(wanted)))


def changes_between(values: Array, rows: Indices) -> bool:
    """Whether holding the values at `rows` misrepresents their means up to the next of `rows`.

    `rows` must be increasing.
    """
    known = np.isfinite(values)
    sums, counts = (np.add.reduceat(v, rows)[:-1] for v in (np.where(known, values, 0), known * 1))
    if not (used := known[rows[:-1]]).any():
        return False
    misses = sums[used] / counts[used] - values[rows[:-1]][used]
    return bool(
        np.sqrt(np.mean(misses**2)) > _HOLD_TOLERANCE * values[known].std()
        and np.ptp(values[known])
    )


def _times_of(data: Any) -> Any:
    """The index, if it holds times. A float index counts as times, as row numbers are integers."""
    return data.index if has_index(data) and data.index.dtype.kind == "f" else index_clock(data)


def _at(values: Array, own: Any, wanted: Any, what: str) -> Array:
    """Looks up `values`, whose times are `own`, at the times `wanted`."""
    if (getattr(own, "tz", None) is None) != (getattr(wanted, "tz", None) is None):
        raise DataError(
            f"{what} and the data must both have a time zone, or neither. Use tz_localize. "
            + _BY_POSITION
        )
    if own.equals(wanted) or _label_the_same_rows(own, wanted):
        return values
    timed = ~own.isna()
    if not own[timed].is_unique:
        repeated = own[timed & own.duplicated()][0]
        raise DataError(f"{what} has several values for {repeated}. Keep one. {_BY_POSITION}")
    rows = own[timed].get_indexer(wanted)
    if (absent := (rows < 0) & ~wanted.isna()).any():
        raise DataError(
            f"{what} has no value for {absent.sum():,} of the data's times, such as "
            f"{wanted[absent][0]}. Give it those times with reindex: a NaN is a gap. "
            + _BY_POSITION
        )
    return np.asarray(np.append(values[timed], np.nan)[rows])


def _is_number(labels: Any) -> bool:
    return labels.dtype.kind in "iuf"


def _label_the_same_rows(own: Any, wanted: Any) -> bool:
    """Whether the two sets of times differ by at most half a step, row by row.

    Monthly data, for example, may be dated at the start of the month or at its middle.
    """
    if not len(own) == len(wanted) > 1 or own.dtype.kind == "O" or wanted.dtype.kind == "O":
        return False
    if not _is_number(own) and own.dtype.kind != wanted.dtype.kind:
        return False
    step = abs(wanted[1:] - wanted[:-1]).to_series().median()
    return bool(abs(own - wanted).max() <= step / 2)
