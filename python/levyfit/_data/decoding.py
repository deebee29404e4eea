"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

from .._basics import DataError, quoted
from .cells import is_date, is_number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?|NULL!)+|%+|//)")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
# Lines from the end of a file that tell its delimiter, and how much of each.
_SAMPLE_LINES, _SAMPLE_WIDTH = 60, 2000


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    rows: list[Row]
    # Without their marks. One may hold the names of the columns.
    comments: list[Row]
    delimiter: str


def decode(content: bytes, encoding: str | None) -> str:
    chosen = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4000]
    if not chosen and head.count(0) > len(head) / 3:
        chosen = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise DataError(f"There is no encoding {quoted(encoding)}. Try 'utf-8'.") from None
    except UnicodeError:
        if chosen:
            raise DataError(
                f"It is not valid {chosen}. Name its encoding with --encoding."
            ) from None
        # Digits are the same in every legacy code page, so a wrong guess can only spoil a name.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise DataError("It is no text file, nor Excel, Parquet, .npy or .mat. Save it as CSV.")
    return text.replace("\ufeff", "").rstrip("\x1a")


def split(text: str, delimiter: str | None, decimal: str | None) -> Grid:
    lines = list(enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), start=1))
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1]):
        delimiter, lines = delimiter or declared[1], lines[1:]
    comments = {n: line[mark.end() :] for n, line in lines if (mark := _COMMENT.match(line))}
    lines = [(n, line) for n, line in lines if n not in comments and not line.startswith("```")]
    if delimiter is None:
        delimiter = _sniff([line for _, line in lines if line.strip()], comments.values(), decimal)
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"The delimiter must be one character, or 'tab', not {quoted(delimiter)}.")
    remarks = [Row(n, _cells(line, delimiter)) for n, line in comments.items()]
    return Grid(_rows(lines, delimiter), remarks, delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _rows(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    """A quoted cell may run over a few lines. A quote that never closes must not swallow data."""
    longest_cell = 5
    rows, k = [], 0
    while k < len(lines):
        (number, line), k = lines[k], k + 1
        if line.count('"') % 2 and (line.startswith('"') or f'{delimiter}"' in line):
            following = [text for _, text in lines[k : k + longest_cell]]
            span = next((n for n, text in enumerate(following, 1) if '"' in text), 0)
            line, k = " ".join([line, *following[:span]]), k + span
        rows.append(Row(number, _cells(line, delimiter) if line.strip() else []))
    return rows


def _sniff(lines: list[str], comments: Iterable[str], decimal: str | None) -> str:
    sample = [line[:_SAMPLE_WIDTH] for line in lines[-_SAMPLE_LINES:]]
    weights = [len(line) for line in sample]

    def usual(test: Iterable[object]) -> bool:
        return sum(w for w, passed in zip(weights, test, strict=True) if passed) > sum(weights) / 2

    def readable(delimiter: str) -> float:
        cells = [
            cell
            for line in sample[len(sample) // 2 :]
            for cell in _cells(line, delimiter)
            if cell.strip()
        ]
        return sum(is_number(cell) or is_date(cell) for cell in cells) / max(len(cells), 1)

    for delimiter in "\t;|":
        if usual(len(_cells(line.strip(" "), delimiter)) > 1 for line in sample):
            return delimiter
    if usual(re.fullmatch(r"\s*[-+−]?[\d.]*\d(,\d+([eE][-+]?\d+)?)?\s*", line) for line in sample):
        if not any("," in line for line in sample if is_number(line)):
            return ","
        # Either one column with decimal commas, or two of whole numbers. A header tells which.
        names = [line for line in lines[:_SAMPLE_LINES] if not is_number(line)] or list(comments)
        if decimal is None and not names:
            raise DataError(
                f"{quoted(sample[-1])} may be one number or two. "
                "Say which with --decimal , or --decimal . (decimal= in Python)."
            )
        return "," if (decimal == "." if decimal else "," in names[-1]) else ";"
    return max((",", ";", " ") if decimal != "," else (";", " ", ","), key=readable)
