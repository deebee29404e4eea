"""A table from rows that are all in memory: a sheet, or a text whose rows are the series."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._basics import DataError
from .cells import is_empty, is_value
from .layout import SAMPLE_ROWS, Row, find_layout, too_wide
from .table import Column, Hints, Table

# A table is taken to have a series in each row if it has at most FEW_ROWS long rows, and at least
# _LONG times as many columns.
FEW_ROWS, _LONG = 4, 10


def from_rows(rows: list[Row], hints: Hints) -> Table:
    """`Row.position` is the line number here. Series that lie along the rows are transposed."""
    filled = [row for row in rows if not row.is_blank]
    if not filled:
        raise DataError("It holds no data.")
    lying = [] if hints.by_rows is False else series_rows(filled, bool(hints.by_rows))
    if not lying:
        return _table_of(rows, hints, lambda line, _: f"Line {line}")
    turned = itertools.zip_longest(*(row.cells[: row.used] for row in lying), fillvalue="")
    titles = [Row(0, row.cells) for row in filled if row.position < lying[0].position]
    return _table_of(
        [*titles, *itertools.starmap(Row, enumerate(turned, start=1))],
        replace(hints, keep_empty_rows=True),
        lambda cell, k: f"Cell {cell} of line {lying[min(k, len(lying) - 1)].position}",
    )


def series_rows(rows: list[Row], known: bool = False) -> list[Row]:
    """The rows that each hold a series, if that layout is `known` or evident from the shape."""

    def values(row: Row) -> int:
        return sum(map(is_value, row.cells[:SAMPLE_ROWS]))

    if known:
        return [row for row in rows if 2 * values(row) > min(row.used, SAMPLE_ROWS)]
    longest = max((len(row.cells) for row in rows), default=0)
    long = [row for row in rows if 2 * len(row.cells) > longest]
    few = len(long) <= FEW_ROWS and longest >= _LONG * len(long)
    return long if few and all(2 * values(row) > _LONG for row in long) else []


def _table_of(rows: list[Row], hints: Hints, place: Callable[[int, int], str]) -> Table:
    """The table from rows whose columns are the series. `place(line, column)` words a location."""
    filled = [row for row in rows if not row.is_blank]
    lower = filled[len(filled) // 2 :]
    sample = lower[:: max(len(lower) // SAMPLE_ROWS, 1)]
    layout = find_layout(filled, reversed(filled), sample, hints, lambda line: line)
    spanned = [row for row in rows if layout.first <= row.position <= layout.last]
    blank = [row.position for row in spanned if row.is_blank]
    body = spanned if hints.keep_empty_rows else [row for row in spanned if not row.is_blank]
    width = len(layout.header[0])
    for row in body:
        if len(row.cells) > width and row.used > width:
            raise too_wide(row.position, row.used, width)
    cells = [
        np.array([row.cells[k] if k < len(row.cells) else "" for row in body], dtype=object)
        for k in range(width)
    ]
    lines = [row.position for row in body]
    table = assemble(layout.header, cells, lambda k, row: place(lines[row], k))
    return replace(table, first_skipped=first_skipped(blank, len(body), hints))


def assemble(
    header: list[list[str]], cells: Sequence[Any], place: Callable[[int, int], str]
) -> Table:
    """Builds the table, leaving out columns that have neither a name nor any content.

    `place(column, row)` describes the location of a cell, for messages.
    """
    names, *aliases = header
    kept = [k for k, name in enumerate(names) if name or not all(map(is_empty, cells[k]))]
    columns = [Column(names[k] or str(k + 1), cells[k], functools.partial(place, k)) for k in kept]
    return Table(columns, [[row[k] for k in kept] for row in aliases])


def first_skipped(blank: Sequence[int], rows: int, hints: Hints) -> int | None:
    """The first of the `blank` rows, if the user should hear that they were skipped."""
    # A blank line after every row is only double spacing, and needs no warning.
    return blank[0] if 0 < len(blank) < rows - 1 and not hints.keep_empty_rows else None
