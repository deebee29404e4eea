"""Locates the data among titles, headers and footers, in text files and in workbooks."""

import collections
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._basics import DataError, quoted
from .cells import Cell, is_empty, is_missing, is_value, kind_of
from .doubts import warn
from .header import choose_names, share_of_names
from .table import Hints

# The number of rows sampled to find a table's width and which of its columns hold values.
SAMPLE_ROWS = 60
_MOST_HEADER_ROWS = _MOST_FOOTERS = 5
# Chemical symbols, which look like marks of a missing value.
_ELEMENTS = {"Na", "Nd"}


class Row(NamedTuple):
    # Increases down the file: a byte offset in a text, or a row number.
    position: int
    cells: Sequence[Cell]
    # For a row that starts with a comment sign: its cells without that sign. Otherwise None.
    uncommented: Sequence[Cell] | None = None

    @property
    def is_blank(self) -> bool:
        # A lone quoted empty cell is how writers mark a missing value in a single column.
        return list(self.cells) != [""] and all(map(is_empty, self.cells))

    @property
    def used(self) -> int:
        """The number of cells up to the last that is filled."""
        filled = (k for k in range(len(self.cells), 0, -1) if not is_empty(self.cells[k - 1]))
        return next(filled, 0)


@dataclass(frozen=True)
class Shape:
    """What a typical row of the data looks like."""

    # What each column holds, as `kind_of` says.
    kinds: list[str]
    # The number of columns up to the last filled one, and up to the last with numbers or dates.
    used: int
    reach: int
    missing_words: frozenset[str]

    def value_cells(self, row: Row) -> list[Cell]:
        pairs = zip(row.cells, self.kinds, strict=False)
        cells = (cell for cell, kind in pairs if kind in ("number", "date"))
        return [c for c in cells if not (is_missing(c) or str(c).strip() in self.missing_words)]

    def fits(self, row: Row) -> bool:
        """Whether the row has a value or a gap wherever the data have values."""
        commented = row.uncommented is not None and str(row.cells[0]).lstrip()[:1] not in "#"
        whole = len(row.cells) >= self.reach and not commented
        return whole and all(map(is_value, self.value_cells(row)))


class Layout(NamedTuple):
    shape: Shape
    # The names of the columns, some perhaps empty, and then the other rows of the header.
    header: list[list[str]]
    # The positions of the first and the last row of data.
    first: int
    last: int


def find_shape(sample: Sequence[Row], missing_words: frozenset[str] = frozenset()) -> Shape:
    width = collections.Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    typical = [row for row in sample if len(row.cells) >= width]
    kinds = [
        kind_of(cell for cell in cells if str(cell).strip() not in missing_words)
        for cells in zip(*(row.cells for row in typical), strict=False)
    ]
    reach = max((k + 1 for k, kind in enumerate(kinds) if kind in ("number", "date")), default=0)
    return Shape(kinds, min(max(row.used for row in typical), width), reach, missing_words)


def find_layout(
    downwards: Iterable[Row],
    upwards: Iterable[Row],
    sample: Sequence[Row],
    hints: Hints,
    line_of: Callable[[int], int],
) -> Layout:
    """Finds the header and the footer. It takes only the rows that it needs from either end."""
    shape = find_shape(sample, hints.missing_words)
    rows = (row for row in downwards if not row.is_blank)
    above, first = _split_at_data(rows, shape, hints) if shape.reach else ([], None)
    if first is None:
        raise DataError(
            f"It has no column of numbers: line {line_of(sample[-1].position)} is "
            f"{quoted(list(sample[-1].cells))}. Check the file, or name its --delimiter."
        )
    ends = (r for r in upwards if not r.is_blank and (r.uncommented is None or shape.fits(r)))
    for count, last in enumerate(itertools.chain(ends, [first])):
        if count == _MOST_FOOTERS or last.position <= first.position or not _is_footer(last, shape):
            break
        footer = last
    if count:
        warn(
            f"Line {line_of(footer.position)} and what follows is taken for a footer, and left out."
        )
    header = _header([] if hints.header is False else above, first, shape, hints)
    return Layout(shape, header, first.position, last.position)


def _split_at_data(rows: Iterable[Row], shape: Shape, hints: Hints) -> tuple[list[Row], Row | None]:
    """The rows above the data, and the first row of data."""
    above: list[Row] = []
    # The index in `above` of the first possible header row. Only below it can a row that starts
    # with a comment sign be data.
    top = None
    for first in rows:
        plain = first.uncommented is None
        if (plain or top is not None) and shape.fits(first) and shape.value_cells(first):
            named = hints.header or (hints.header is None and _is_numbering(first))
            if not (named and top is None):
                break
        if top is None and plain and len(first.cells) >= shape.reach - 1:
            top = len(above)
        above.append(first)
    else:
        return above, None
    while top is not None and len(above) > top:
        row, has_header = above[-1], len(above) - 1 > top
        if (_is_gaps(row, shape) and (has_header or not hints.header)) or (
            has_header and _is_faulty_data(row, above[-2], shape)
        ):
            first = above.pop()
        else:
            break
    return above, first


def _is_numbering(row: Row) -> bool:
    """Whether the row is pandas' default header: an empty cell for the index, then 0, 1, 2, ..."""
    cells = list(map(str, row.cells))
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _is_gaps(row: Row, shape: Shape) -> bool:
    """Whether the row is data with every value missing, rather than units or element names."""
    cells = set(row.cells)
    is_units = len(row.cells) > 1 and "-" in cells and cells <= {"-", ""}
    return shape.fits(row) and not (shape.value_cells(row) or is_units or cells & _ELEMENTS)


def _is_faulty_data(row: Row, upper: Row, shape: Shape) -> bool:
    """Whether `row` is malformed data, which must not be taken for part of the header.

    It is if most of its cells look numeric and the row above it, `upper`, is not just a title.
    """

    def is_numeric(cells: list[Cell]) -> bool:
        found = sum(is_value(c) or bool(re.search(r"(?<!\w)\d+[.,]\d", str(c))) for c in cells)
        return 2 * found >= len(cells) > 0

    if row.uncommented is not None or not is_numeric(shape.value_cells(row)):
        return False
    is_title = upper.used < shape.reach - 1 or (upper.used == 1 < shape.reach)
    return not is_title or shape.fits(upper) or not share_of_names(_texts(upper.cells))


def _is_footer(row: Row, shape: Shape) -> bool:
    """Whether a last row is a footer. One that starts like a number is data, even if malformed."""
    cell = str(row.cells[0]).strip()
    is_labelled = shape.kinds[0] in ("text", "empty") and row.used > 1
    if not cell or is_labelled or cell in shape.missing_words or is_value(cell):
        return False
    if is_missing(cell):
        # A footnote such as "* provisional", split at blanks, starts like a missing value.
        rest = shape.value_cells(row)
        return bool(rest) and not any(map(is_value, rest))
    # A symbol and a number followed by words, as in "(60 rows)" and "[1] Estimated", is a note.
    is_note = re.match(r"[^\w+-].*\s[^\W\d_]{3}", " ".join(map(str, shape.value_cells(row))))
    return bool(is_note) or not re.match(r"\W*\d", cell)


def _texts(cells: Sequence[Cell]) -> list[str]:
    return [" ".join(str(cell).split()) for cell in cells]


def _header(above: list[Row], first: Row, shape: Shape, hints: Hints) -> list[list[str]]:
    def aligned(row: Row) -> list[str]:
        cells, label = _texts(row.cells), str(first.cells[0]).strip()
        # R writes no name over its row labels.
        labelled = len(cells) < shape.reach or shape.kinds[0] == "text" or label == "1"
        return ["", *cells] if len(cells) == shape.used - 1 and labelled else cells

    rows = [aligned(row) for row in above if row.uncommented is None]
    rows = [row for row in rows if len(row) >= shape.reach][-_MOST_HEADER_ROWS:]
    if not rows:
        comments = (_texts(r.uncommented) for r in reversed(above) if r.uncommented is not None)
        widths = (shape.used, len(shape.kinds))
        rows = list(itertools.takewhile(lambda row: len(row) in widths, comments))
        rows = rows[:_MOST_HEADER_ROWS][::-1]
    # Take the width from the lowest header row, since a data logger's first row has another length.
    width = max(len(shape.kinds), len(rows[-1]) if rows else 0)
    rows = [row + [""] * (width - len(row)) for row in rows if not any(row[width:])]
    return choose_names([row[:width] for row in rows] or [[""] * width], hints.wanted)


def too_wide(line: int, cells: int, width: int) -> DataError:
    return DataError(
        f"Line {line} has {cells} cells, but the table has {width} columns. "
        "Mend that line, or name the --delimiter."
    )
