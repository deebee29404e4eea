"""Detects the delimiter of a text file from a sample of its lines."""

import csv
import itertools
import re
from collections.abc import Iterator

from .._basics import DataError, quoted
from .cells import is_missing, is_number, is_value
from .layout import SAMPLE_ROWS, Row, find_shape

# Two special delimiters: any run of blanks, and none at all (a file with a single column).
BLANKS, UNDELIMITED = r"\s+", "\x1f"
COMMENT = r"[ \t]*+(?:#++|%++|//|```)"

_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_COMMENT = re.compile(COMMENT)
_DATA_LINE = re.compile(rf"^(?!{COMMENT})[^\n\d]*+\d.*".encode(), re.MULTILINE)
_HASH_LINE = re.compile(rb"^#\S[^\n\d]*+\d?.*", re.MULTILINE)
_ONE_OR_TWO_NUMBERS = re.compile(r"\s*[-+−]?[\d.]*\d(,\d+([eE][-+]?\d+)?)?\s*")
# Texts up to _SMALL_TEXT bytes are searched in full. The delimiter is judged from the first
# _SAMPLE_WIDTH characters of a line.
_SMALL_TEXT, _SAMPLE_WIDTH = 1 << 16, 2000
_LONGEST_HEADER = 1 << 18


def split_line(line: str, delimiter: str) -> list[str]:
    if not line.strip():
        return []
    if delimiter == BLANKS:
        cells = re.findall(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)', line)
        return [bare or inner.replace('""', '"') for inner, bare in cells]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "))
    except csv.Error:
        return line.split(delimiter)


def as_row(position: int, line: str, delimiter: str) -> Row:
    if not (mark := _COMMENT.match(line)):
        return Row(position, split_line(line, delimiter))
    rest = line[mark.end() :].lstrip(" \t")
    return Row(position, split_line(line, delimiter), split_line(rest, delimiter))


def line_at(text: bytes, offset: int) -> str:
    return text[offset : text.index(b"\n", offset)].decode()


def lines_down(text: bytes) -> Iterator[tuple[int, str]]:
    offset = 0
    while offset < len(text):
        yield offset, line_at(text, offset)
        offset = text.index(b"\n", offset) + 1


def lines_up(text: bytes) -> Iterator[tuple[int, str]]:
    offset = len(text)
    while offset:
        offset = text.rfind(b"\n", 0, offset - 1) + 1
        yield offset, line_at(text, offset)


def sample_lines(text: bytes) -> list[tuple[int, str]]:
    """A sample of (offset, line) for lines with digits, from the second half, below any header."""
    for pattern in (_DATA_LINE, _HASH_LINE):
        found: list[re.Match[bytes]] = []
        if len(text) > _SMALL_TEXT:
            offset, stride = len(text) // 2, len(text) // (2 * SAMPLE_ROWS)
            while line := pattern.search(text, offset):
                found.append(line)
                offset = line.end() + stride
        if len(found) < SAMPLE_ROWS // 2:
            found = list(pattern.finditer(text))
            found = found[len(found) // 2 :]
        if found:
            stride = max(len(found) // SAMPLE_ROWS, 1)
            return [(line.start(), line[0].decode()) for line in found[::stride]]
    if not (words := next((pair for pair in lines_up(text) if pair[1].strip()), None)):
        raise DataError("It holds no data.")
    return [words]


def find_delimiter(text: bytes, given: str | None, decimal: str | None) -> str:
    sample = sample_lines(text)
    lines = [line[:_SAMPLE_WIDTH] for _, line in sample]
    if given is None:
        top = text[: min(sample[0][0], _LONGEST_HEADER)].split(b"\n")[:-1]
        head = [line[:_SAMPLE_WIDTH].decode(errors="ignore") for line in top[: SAMPLE_ROWS**2]]
        given = _sniff(lines, [line for line in head if line.strip()], decimal)
    delimiter = _NAMES.get(given, given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise DataError(
            f"The delimiter must be one ASCII character, or 'tab', not {quoted(delimiter)}."
        )
    return BLANKS if delimiter == " " and not _has_empty_cells(text, lines) else delimiter


def _sniff(lines: list[str], head: list[str], decimal: str | None) -> str:
    numeric = [line for line in lines if _ONE_OR_TWO_NUMBERS.fullmatch(line)]
    if 2 * len(numeric) > len(lines) and any("," in line for line in numeric):
        # Either one column with decimal commas, or two of whole numbers. A header tells which.
        words = [line for line in head if not (is_number(line) or is_missing(line))]
        names = [line for line in words if not _COMMENT.match(line)] or words
        if decimal is None and not names:
            raise DataError(
                f"{quoted(numeric[-1])} may be one number or two. "
                "Say which with --decimal , or --decimal . (decimal= in Python)."
            )
        return "," if (decimal == "." if decimal else "," in names[-1]) else UNDELIMITED

    def merit(delimiter: str) -> tuple[bool, bool, bool, bool, float]:
        """A sort key for candidate delimiters, with the weightiest criterion first.

        The criteria: some column has values; all rows are equally wide and all cells are values; a
        header has that width; the delimiter is unambiguous; the share of cells that are values.
        """
        splitter = BLANKS if delimiter == " " else delimiter
        rows = [as_row(0, line, splitter) for line in lines]
        shape = find_shape(rows)
        width = len(shape.kinds)
        if not shape.reach or (width == 1 and delimiter != UNDELIMITED):
            return False, False, False, False, 0
        cells = [str(cell) for row in rows for cell in row.cells[:SAMPLE_ROWS]]
        share = sum(is_value(cell) or is_missing(cell) for cell in cells) / len(cells)
        regular = all(len(row.cells) == width for row in rows)
        upper = (as_row(0, line, splitter) for line in head)
        header = itertools.takewhile(lambda r: not (shape.fits(r) and shape.value_cells(r)), upper)
        # The header may be one cell short, if the column of row labels has no name.
        widths = {width, max(width - 1, 2)} if width > 1 else ()
        headed = any(len(row.uncommented or row.cells) in widths for row in header)
        # Commas and blanks also occur within numbers, dates and free text; tab, ; and | hardly do.
        return True, regular and share == 1, headed, delimiter in "\t;|", share

    present = [d for d in "\t;|, " if any(d in line.strip(" ") for line in lines)]
    merits = {delimiter: merit(delimiter) for delimiter in [*present, UNDELIMITED]}
    if merits.get("\t", [False])[0]:
        merits.pop(" ", None)
    return max(merits, key=merits.__getitem__)


def _has_empty_cells(text: bytes, lines: list[str]) -> bool:
    """Whether single spaces are the delimiter, so that two of them enclose an empty cell."""
    ends = [text.rfind(sign) + 1 for sign in (b"  ", b"\n ")] + [text.rfind(b" \n")]
    doubled = [line_at(text, text.rfind(b"\n", 0, end) + 1) for end in ends if end > 0]
    widths = {len(split_line(line, " ")) for line in lines + doubled}
    # If spaces only pad the columns, no line has as many words as single spaces give cells.
    head = [line for _, line in itertools.islice(lines_down(text), SAMPLE_ROWS)]
    words = {len(split_line(line, BLANKS)) for line in head + lines if not _COMMENT.match(line)}
    return bool(doubled) and len(widths) == 1 and widths <= words
