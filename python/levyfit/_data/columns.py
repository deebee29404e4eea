"""The cells of a table's columns as values, with the doubts that they raise."""

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics import Array, DataError, is_number, listing, quoted, suggestion
from . import cells, dates
from .arrays import as_numbers
from .doubts import warn
from .observe import find_column
from .table import Table

# Cells that tell what a column holds.
_SAMPLE = 50
# Fill values are all nines, or the extremes of a type.
_SENTINEL = re.compile(r"-?9{2,}(\.9+)?|-?(32767|32768|65535)|-?[\d.]+e\+(2\d|3\d|\d{3})")


@dataclass(frozen=True)
class Columns:
    table: Table
    decimal: str | None
    missing: Sequence[float | str]
    day_first: bool | None

    def position(self, wanted: Any) -> int:
        names = self.table.names
        if isinstance(wanted, int) and -len(names) <= wanted < len(names):
            return wanted % len(names)
        if (found := find_column(names, " ".join(str(wanted).split()))) is None:
            raise DataError(
                f"It has no column {quoted(wanted)}; its columns are {listing(names)}."
                + suggestion(wanted, names)
            )
        return found

    def kind(self, k: int) -> str:
        """'number', 'date' or 'text'."""
        column = self.table.columns[k]
        if not isinstance(column, list):
            return "date" if column.dtype.kind == "M" else "number"
        present = (c for c in column if not cells.is_missing(c) and c.strip() not in self._words)
        sample = list(itertools.islice(present, _SAMPLE))
        for kind, test in (("number", cells.is_number), ("date", cells.is_date)):
            if 2 * sum(map(test, sample)) >= len(sample):
                return kind
        return "text"

    def numbers(self, k: int) -> Array:
        column = self.table.columns[k]
        if isinstance(column, list):
            values = cells.to_numbers(column, self._decimal, self._words)
            if isinstance(values, int):
                advice = "Mend it, or name it with --missing, or check --decimal."
                raise self._unreadable(k, values, f"number. {advice}")
        else:
            values = as_numbers(column, f"Column {quoted(self.table.names[k])}").copy()
        for mark in self.missing:
            if is_number(mark) or cells.is_number(str(mark)):
                # A mark that was stored in single precision is not quite the one typed.
                values[np.isclose(values, float(str(mark).replace(",", ".")), 1e-7, 0)] = np.nan
        return values

    def series(self, k: int, log: bool) -> Array:
        name, values = quoted(self.table.names[k]), self.numbers(k)
        for value in _sentinels(values):
            warn(
                f"Column {name} holds {value:g}, far from its other values: it would pass for a "
                f"huge jump. If it marks a gap, say --missing={value:g} (missing= in Python)."
            )
        if not log:
            return values
        if (negative := np.isfinite(values) & (values < 0)).any():
            raise self._unreadable(
                k, int(negative.argmax()), "positive number. Leave out --log, or use --missing."
            )
        if zeros := np.count_nonzero(values == 0):
            warn(f"Column {name} has {zeros} zeros, which have no logarithm. They are gaps.")
        return np.log(np.where(values > 0, values, np.nan))

    def times(self, k: int, unit: str | None) -> Array:
        column = self.table.columns[k]
        compact = isinstance(column, list) and all(
            re.fullmatch(r"(1[6-9]|20)\d\d[01]\d[0-3]\d", c.strip()) for c in column
        )
        if self.kind(k) == "number" and not compact:
            return self.numbers(k)
        if isinstance(column, list):
            column = dates.parse_dates(column, self.day_first)
            if isinstance(column, int):
                raise self._unreadable(k, column, "time or date. Write dates as 2024-12-31.")
        if unit is None:
            raise DataError(
                f"Column {quoted(self.table.names[k])} holds dates, so rates need a unit of time. "
                "Give one, such as --time-unit day (time_unit= in Python)."
            )
        return dates.elapsed(column, unit)

    @functools.cached_property
    def _words(self) -> frozenset[str]:
        return frozenset(m for m in self.missing if isinstance(m, str) and not cells.is_number(m))

    @functools.cached_property
    def _decimal(self) -> str:
        texts = (column for column in self.table.columns if isinstance(column, list))
        in_rows = itertools.chain.from_iterable(zip(*texts, strict=True))
        return self.decimal or cells.find_decimal(in_rows, self.table.delimiter)

    def _unreadable(self, k: int, row: int, expected: str) -> DataError:
        cell = np.asarray(self.table.columns[k], dtype=object)[row]
        return DataError(
            f"Line {self.table.lines[row]} has {quoted(cell)} in column "
            f"{quoted(self.table.names[k])}, which is no {expected}"
        )


def _sentinels(values: Array) -> list[float]:
    finite = values[np.isfinite(values)]
    found = []
    for extreme in {finite.min(), finite.max()} if len(finite) else ():
        rest = finite[finite != extreme]
        if len(rest) and _SENTINEL.fullmatch(f"{extreme:.6g}"):
            low, high = np.quantile(rest, [0.05, 0.95])
            found += [extreme] if max(low - extreme, extreme - high) > high - low else []
    return found
