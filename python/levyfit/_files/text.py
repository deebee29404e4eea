"""Delimited text: the dialect and layout come from a sample, and pandas parses the rows."""

import contextlib
import functools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from .._basics import DataError, Indices
from . import grid
from .cells import MISSING, find_decimal, is_value
from .decoding import INNER_BREAK, as_utf8, has_open_quotes, join_quoted_lines
from .dialect import (
    BLANKS,
    COMMENT,
    as_row,
    find_delimiter,
    line_at,
    lines_down,
    lines_up,
    sample_lines,
)
from .doubts import warn
from .layout import Layout, Row, Shape, find_layout, too_wide
from .parser import parse_columns
from .table import Hints, Table, locate

# The usual spellings of a missing value. Others still work, but force the slower parsing as text.
_GAPS = {
    *(spelling for word in MISSING for spelling in (word, word.upper(), word.title())),
    *("NaN", "NaT"),
}
_COMMENT_LINE = re.compile(rf"\n({COMMENT}.*)".encode())
_BROKEN_LINE = re.compile(rb"^([^\r\n]*+)\r([^\r\n]*)", re.MULTILINE)


def read_text(content: bytes, hints: Hints) -> Table:
    text, given = as_utf8(content, hints.encoding), hints.delimiter
    if declared := re.match(rb'"?sep=([ -~\t])"?(?=\n)', text):
        text, given = text[declared.end() :], given or declared[1].decode()
    if given and len(given) == 1 and not given.isascii():
        # pandas' fast parser splits at single bytes.
        text, given = text.replace(given.encode(errors="replace"), b"\x1e"), "\x1e"
    spans_lines = has_open_quotes(text)
    joined = join_quoted_lines(text, given or "\t;|, ") if spans_lines else text
    delimiter = find_delimiter(joined, given, hints.decimal)
    if spans_lines:
        text = join_quoted_lines(text, " \t" if delimiter == BLANKS else delimiter)
    table = _Text(text, delimiter, hints).table()
    # Semicolons are the usual delimiter in locales with a decimal comma.
    return replace(table, usual_decimal="," if delimiter == ";" else None)


class _Text:
    """A text with one row on each line. A row is identified by the byte offset of its start."""

    def __init__(self, text: bytes, delimiter: str, hints: Hints) -> None:
        self._text, self._delimiter, self._hints = text, delimiter, hints

    def table(self) -> Table:
        text, hints, as_rows = self._text, self._hints, functools.partial(map, self._as_row)
        sample = list(as_rows(sample_lines(text)))
        if hints.by_rows or (len(sample) <= grid.FEW_ROWS and self._has_series_in_rows()):
            return grid.from_rows(self._numbered_rows(), hints)
        layout = find_layout(
            as_rows(lines_down(text)), as_rows(lines_up(text)), sample, hints, self._line
        )
        values = (cell for row in sample for cell in layout.shape.value_cells(row))
        decimal = hints.decimal or find_decimal(values)
        *cells, overflow = self._parse(layout, decimal or ".")
        offsets = functools.cache(lambda: self._offsets(layout))
        if b'"' in text and len(overflow) != len(offsets()):
            raise DataError("A quote in it never closes. Mend it, or take the quotes out.")
        self._check_widths(layout, cells, overflow, offsets)
        self._check_inner_breaks(layout)

        comments, blank = [], []
        for k in np.flatnonzero(functools.reduce(np.logical_and, map(_is_void, cells))).tolist():
            row = self._row_at(offsets()[k])
            if _is_comment(row, layout.shape) and not any(map(is_value, row.uncommented or ())):
                comments.append(k)
            elif row.is_blank or _is_comment(row, layout.shape):
                blank.append(k)
        dropped = comments if hints.keep_empty_rows else comments + blank
        cells = [np.delete(column, dropped) for column in cells] if dropped else cells

        def place(_: int, row: int) -> str:
            return f"Line {self._line(np.delete(offsets(), dropped)[row])}"

        table = grid.assemble(layout.header, cells, place)
        skipped = grid.first_skipped(blank, len(cells[0]), hints)
        line = None if skipped is None else self._line(offsets()[skipped])
        return replace(table, decimal=decimal, first_skipped=line)

    def _as_row(self, line: tuple[int, str]) -> Row:
        return as_row(*line, self._delimiter)

    def _row_at(self, offset: int) -> Row:
        return self._as_row((offset, line_at(self._text, offset)))

    def _line(self, offset: int) -> int:
        return 1 + sum(self._text.count(sign, 0, offset) for sign in (b"\n", INNER_BREAK))

    def _offsets(self, layout: Layout) -> Indices:
        """The offset of each row, from the first of the data to the last."""
        codes = np.frombuffer(self._text, np.uint8)[layout.first : layout.last]
        return np.append(layout.first, layout.first + 1 + np.flatnonzero(codes == ord("\n")))

    def _numbered_rows(self) -> list[Row]:
        rows = map(self._as_row, lines_down(self._text))
        return [Row(k, row.cells) for k, row in enumerate(rows, 1) if row.uncommented is None]

    def _has_series_in_rows(self) -> bool:
        return self._hints.by_rows is None and bool(grid.series_rows(self._numbered_rows()))

    def _parse(self, layout: Layout, decimal: str) -> list[Any]:
        """An array for each column, and one for any cells beyond them. Every line gives a row."""
        names = layout.header[0]
        numeric = {k for k, kind in enumerate(layout.shape.kinds) if kind == "number"}
        named = [name or str(k + 1) for k, name in enumerate(names)]
        for wanted in self._hints.verbatim:
            numeric.discard(locate([named, *layout.header[1:]], wanted))
        text, span = self._without_comments(layout)
        gaps = _GAPS | self._hints.missing_words

        def parse(numeric: set[int]) -> list[Any]:
            kinds = [gaps if k in numeric else None for k in range(len(names))]
            overflow = [""] if len(names) in numeric else None
            return parse_columns(text, span, self._delimiter, decimal, [*kinds, overflow])

        # The column types come from a sample. If any cell then fails to parse, read all as text.
        if decimal != self._delimiter:
            with contextlib.suppress(ValueError):
                return parse(numeric | {len(names)})
        try:
            return parse(set())
        except ValueError as error:
            raise DataError(f"Its rows cannot be split ({error}). Mend its quotes.") from None

    def _without_comments(self, layout: Layout) -> tuple[bytes, range]:
        """The text with its comment lines emptied, and the range of bytes that holds the data."""

        def emptied(line: re.Match[bytes]) -> bytes:
            is_comment = _is_comment(self._as_row((0, line[1].decode())), layout.shape)
            return b"\n" if is_comment else line[0]

        text, end = self._text, self._text.index(b"\n", layout.last) + 1
        if all(text.find(sign, layout.first, end) < 0 for sign in b"#%/`"):
            return text, range(layout.first, end)
        text = _COMMENT_LINE.sub(emptied, b"\n" + text[layout.first : end])
        return text, range(1, len(text))

    def _check_widths(self, layout: Layout, cells: list[Any], overflow: Any, offsets: Any) -> None:
        shape, spaced = layout.shape, self._delimiter == BLANKS
        # With blanks as the delimiter, free text in the last column may have any number of words.
        has_free_text = spaced and len(cells) > shape.reach
        suspects = np.zeros(len(overflow), bool) if has_free_text else ~_is_void(overflow)
        if spaced:
            suspects |= _is_void(cells[shape.reach - 1])
        for k in np.flatnonzero(suspects):
            row = self._row_at(offsets()[k])
            if row.is_blank or _is_comment(row, shape):
                continue
            if row.used > len(cells) and not has_free_text:
                raise too_wide(self._line(row.position), row.used, len(cells))
            if spaced and len(row.cells) < shape.reach:
                raise DataError(
                    f"Line {self._line(row.position)} lacks a cell, and spaces cannot tell which. "
                    "Write NA there."
                )

    def _check_inner_breaks(self, layout: Layout) -> None:
        """Warns if a quoted cell seems to swallow rows of data, as between two ditto marks (")."""
        if INNER_BREAK not in self._text or len(layout.shape.kinds) == 1:
            return

        def is_row(line: str) -> bool:
            row = self._as_row((0, line.replace('"', "")))
            is_whole = len(row.cells) == len(layout.header[0]) and layout.shape.fits(row)
            return is_whole and bool(layout.shape.value_cells(row))

        for pair in _BROKEN_LINE.finditer(self._text, layout.first):
            if all(is_row(line.decode()) for line in pair.groups()):
                return warn(
                    f"Line {self._line(pair.start(2))} looks like a row, but stands within a "
                    "quoted cell, and is left out. If it is data, take out the quotes around it."
                )
        return None


def _is_void(cells: Any) -> Any:
    return np.isnan(cells) if cells.dtype.kind == "f" else cells == ""


def _is_comment(row: Row, shape: Shape) -> bool:
    return row.uncommented is not None and not shape.fits(row)
