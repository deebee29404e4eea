"""The columns of a file, and how they are found among title lines, headers and footers."""

import collections
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._basics import DataError, quoted
from .cells import is_date, is_missing, is_number
from .decoding import Grid, Row
from .doubts import warn

# Rows that tell the width of a table and which of its columns hold values.
_SAMPLE_ROWS = 60
# So few rows, each so many times longer than their number, are columns lying on their side.
_FEW_ROWS, _LONG = 4, 10
_MOST_FOOTERS = 5


@dataclass(frozen=True)
class Table:
    names: list[str]
    # Each is a list of cells, or an array or Series that came with a type.
    columns: list[Any]
    # Where each row stands in the file.
    lines: Sequence[int]
    delimiter: str = ""
    # Rows within the data that were empty, and were skipped.
    blank_lines: tuple[int, ...] = ()


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_blank(row: Row) -> bool:
    # A lone quoted empty cell is how writers mark a missing value in a single column.
    return row.cells != [""] and not "".join(row.cells).strip()


def _used_width(row: Row) -> int:
    return next((k for k in range(len(row.cells), 0, -1) if row.cells[k - 1].strip()), 0)


def tabulate(grid: Grid, wanted: Sequence[Any], header: bool | None, keep_blanks: bool) -> Table:
    """`wanted` are the names asked for; they may tell a header from a row of units."""
    rows = [row for row in grid.rows if not _is_blank(row)]
    if not rows:
        raise DataError("It holds no data.")
    upright = _upright(rows)
    rows = upright or rows
    sample = (
        rows[len(rows) // 2 :][-_SAMPLE_ROWS:]
        if len(rows) < 2 * _SAMPLE_ROWS
        else rows[len(rows) // 2 :: len(rows) // (2 * _SAMPLE_ROWS)]
    )
    width = collections.Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    filled = [
        [c for row in sample for c in row.cells[k : k + 1] if not is_missing(c)]
        for k in range(width)
    ]
    valued = [2 * sum(map(_is_value, cells)) >= len(cells) > 0 for cells in filled]

    def is_data(row: Row) -> bool:
        cells = [c for c, wanted in zip(row.cells, valued, strict=False) if wanted]
        no_units = width > 1 and "-" in row.cells and set(row.cells) <= {"-", ""}
        return (
            len(row.cells) >= width
            and not no_units
            and all(_is_value(c) or is_missing(c) for c in cells)
        )

    first = next((k for k, row in enumerate(rows) if is_data(row)), None)
    if first is None or not any(valued):
        raise DataError(
            f"It has no column of numbers: line {rows[-1].line} is {quoted(rows[-1].cells)}. "
            "Check the file, or name its --delimiter."
        )
    if first == 0 and (header or (header is None and _is_numbering(rows[0]))):
        first = 1
    # A row below the header that is short, or holds numbers among text, is data with a fault.
    while first > 1 and len(rows[first - 2].cells) >= width and _is_numeric(rows[first - 1]):
        first -= 1
    above = rows[:first] or [row for row in grid.comments if row.line < rows[0].line][-1:]
    body = _without_footer(rows[first:], valued)
    if not body:
        raise DataError("It holds a header, but no data.")
    used = max(map(_used_width, body))
    names = _names([] if header is False else above, wanted, used, bool(first))
    for row in body:
        if _used_width(row) > max(len(names), width):
            raise DataError(
                f"Line {row.line} has {_used_width(row)} cells, but the table has {width} columns. "
                "Mend that line, or name the --delimiter."
            )
        if grid.delimiter == " " and len(row.cells) < width:
            raise DataError(
                f"Line {row.line} lacks a cell, and spaces cannot tell which. Write NA there."
            )
    span = range(body[0].line, body[-1].line)
    blanks = [] if upright else [row for row in grid.rows if row.line in span and _is_blank(row)]
    if keep_blanks:
        body, blanks = sorted(body + blanks), []
    names += [""] * (used - len(names))
    columns = [
        [row.cells[k] if k < len(row.cells) else "" for row in body] for k in range(len(names))
    ]
    kept = [k for k, name in enumerate(names) if name or any(map(str.strip, columns[k]))]
    return Table(
        [names[k] or str(k + 1) for k in kept],
        [columns[k] for k in kept],
        [row.line for row in body],
        grid.delimiter,
        # A blank after every row is double spacing.
        tuple(row.line for row in blanks) if len(blanks) < len(body) - 1 else (),
    )


def _is_numeric(row: Row) -> bool:
    return any(_is_value(cell) or re.search(r"\d[.,]\d", cell) for cell in row.cells)


def _is_numbering(row: Row) -> bool:
    """Whether it is the header that pandas gives an index and unnamed columns."""
    return len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _upright(rows: list[Row]) -> list[Row] | None:
    longest = max(len(row.cells) for row in rows)
    long = [row for row in rows if 2 * len(row.cells) > longest]
    if len(long) > _FEW_ROWS or longest < _LONG * len(long):
        return None
    if not all(2 * sum(map(_is_value, row.cells[:_SAMPLE_ROWS])) > _LONG for row in long):
        return None
    turned = itertools.zip_longest(*(row.cells[: _used_width(row)] for row in long), fillvalue="")
    titles = [row for row in rows if row.line < long[0].line]
    return titles + [Row(long[0].line, list(cells)) for cells in turned]


def _without_footer(body: list[Row], valued: list[bool]) -> list[Row]:
    def is_footer(row: Row) -> bool:
        cell = "".join(row.cells[:1]).strip()
        lead = valued[0] or _used_width(row) == 1
        return lead and cell[:1].isalpha() and not (_is_value(cell) or is_missing(cell))

    count = len(list(itertools.takewhile(is_footer, body[: -_MOST_FOOTERS - 1 : -1])))
    if count:
        warn(f"Line {body[-count].line} and what follows is taken for a footer, and left out.")
    return body[: len(body) - count]


def _names(above: list[Row], wanted: Sequence[Any], width: int, uncommented: bool) -> list[str]:
    asked = {str(name).strip().casefold() for name in wanted}

    def merit(row: Row) -> tuple[int, bool]:
        found = asked & {cell.strip().casefold() for cell in row.cells}
        return len(found), sum(map(bool, map(str.strip, row.cells))) >= width - 1

    fitting = [
        r for r in above if len(r.cells) == width or (uncommented and len(r.cells) >= width - 1)
    ]
    if not fitting:
        return []
    names = [" ".join(cell.split()) for cell in max(reversed(fitting), key=merit).cells]
    # R writes no name over its row labels.
    return [""] * (width - len(names)) + names
