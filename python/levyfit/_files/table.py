"""A file's columns before they are converted, and what the caller said about the file."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._basics import DataError, cached_property, listing, quoted, suggestion
from .cells import as_cell, is_missing, kind_of
from .names import find_column

# The number of non-missing cells from which a column's kind is judged.
_SAMPLE = 50
# The limit on a file's decompressed size, in bytes. It protects memory, and exceeds a usual series.
LARGEST_UNPACKED = 1 << 30


@dataclass(frozen=True)
class Hints:
    """The arguments of `read` that the readers of the file formats need."""

    wanted: Sequence[Any] = ()
    # Those of the wanted columns that must stay text, even if they hold only digits.
    verbatim: Sequence[Any] = ()
    missing_words: frozenset[str] = frozenset()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    keep_empty_rows: bool = False
    sheet: str | int | None = None
    # Whether each row of the file is a series. None leaves it to the file's shape.
    by_rows: bool | None = None


def too_large() -> DataError:
    return DataError("It unpacks to over a gigabyte. Save the series as .npy or Parquet.")


def _row_number(row: int) -> str:
    return f"Row {row + 1}"


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    # A typed array of numbers, dates or durations; or else an object array of `Cell`s.
    cells: Any
    # Describes a row's location in the file, for messages.
    place: Callable[[int], str] = _row_number
    missing_words: frozenset[str] = frozenset()

    @property
    def is_typed(self) -> bool:
        return bool(self.cells.dtype.kind != "O")

    @cached_property
    def kind(self) -> str:
        """'number', 'date', 'text' or 'empty'."""
        if self.is_typed:
            return "date" if self.cells.dtype.kind in "mM" else "number"
        if has_model_calendar(self.cells):
            return "date"
        present = (cell for cell in self.cells[self.cells != ""] if not self.is_gap(cell))
        return kind_of(itertools.islice(present, _SAMPLE))

    def is_gap(self, cell: Any) -> bool:
        return is_missing(cell) or str(cell).strip() in self.missing_words

    def fault(self, row: int, expected: str) -> DataError:
        cell = np.asarray(self.cells, dtype=object)[row]
        text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
        return DataError(
            f"{self.place(row)} has {quoted(text)} in column {quoted(self.name)}, "
            f"which is no {expected}"
        )


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    # The other rows of the header, by which a column can also be asked for.
    aliases: Sequence[Sequence[str]] = ()
    # The decimal mark if it is known, and the one to assume if no cell tells it.
    decimal: str | None = None
    usual_decimal: str | None = None
    # The line of the first row within the data that was empty or commented out, and was skipped.
    first_skipped: int | None = None

    def position(self, wanted: Any) -> int:
        return locate([[column.name for column in self.columns], *self.aliases], wanted)

    def with_hints(self, hints: Hints) -> "Table":
        columns = [replace(column, missing_words=hints.missing_words) for column in self.columns]
        return replace(self, columns=columns, decimal=hints.decimal or self.decimal)


def locate(header: Sequence[Sequence[str]], wanted: Any) -> int:
    """The position of the column `wanted`, given by a name in any row of `header` or by number.

    An integer counts from 0. A string of digits that names no column counts from 1, as on a command
    line.
    """
    names = header[0]
    if isinstance(wanted, int | np.integer) and -len(names) <= wanted < len(names):
        return int(wanted) % len(names)
    for row in header:
        if (found := find_column(row, " ".join(str(wanted).split()))) is not None:
            return found
    if isinstance(wanted, str) and wanted.isdecimal() and 1 <= float(wanted) <= len(names):
        return int(wanted) - 1
    raise DataError(
        f"It has no column {quoted(wanted)}; its columns are {listing(names)}."
        + suggestion(wanted, names)
    )


def has_model_calendar(cells: Any) -> bool:
    """Whether the cells are cftime dates, as in climate models with years of 360 or 365 days."""
    return len(cells) > 0 and type(cells[0]).__module__.startswith("cftime")


def typed_column(name: object, values: Any) -> Column:
    """A Column from an array, a Series or an index of any dtype."""
    series = pd.Series(values, copy=False).reset_index(drop=True)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object).infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if series.dtype.kind in "iufmM":
        return Column(str(name), series)
    cells = series.to_numpy(dtype=object)
    if not has_model_calendar(cells):
        cells = np.array([as_cell(cell) for cell in cells], dtype=object)
    return Column(str(name), cells)


def from_frame(frame: pd.DataFrame, hints: Hints) -> Table:
    if hints.by_rows:
        frame = frame.select_dtypes("number").T.reset_index(drop=True)
    columns = [typed_column(name, values) for name, values in frame.items()]
    for k in reversed(range(frame.index.nlevels)):
        level = frame.index.get_level_values(k)
        if (level.name is not None or level.dtype.kind not in "iu") and level.name not in frame:
            columns.insert(0, typed_column("index" if level.name is None else level.name, level))
    if not (columns and len(frame)):
        raise DataError("It holds no data.")
    return Table(columns)
