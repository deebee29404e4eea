"""What one cell holds: a number, a date, a gap (a missing value) or text.

A cell is a string, or a number if the file stored it as one.
"""

import datetime
import decimal
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, TypeAlias

import pandas as pd

from .date_syntax import is_date

Cell: TypeAlias = str | float

_MISSING_WORDS = "na n/a n.a. n.a <na> nan -nan +nan nat null none nil missing nd n.d. \\n"
_MISSING_SIGNS = "- -- --- – — . .. ... ? *"
_FROM_OLD_COMPILERS = "-1.#ind 1.#ind 1.#qnan -1.#qnan 1.#inf -1.#inf"
MISSING = frozenset(["", *f"{_MISSING_WORDS} {_MISSING_SIGNS} {_FROM_OLD_COMPILERS} #n/a".split()])
# Excel translates its errors (#VALUE!, #WERT!, #Н/Д), but keeps their form.
_SPREADSHEET_ERROR = re.compile(r"##+|#[¡¿]?[^\W\d_][\w/.]*[!?]?|#N/A .*|Err:\d{3}")
_TIDY = str.maketrans(
    dict.fromkeys("$€£¥\u200b\u200e\u200f", "") | {"−": "-", "–": "-", "∞": "inf"}
)


def _pattern(point: str, comma: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{comma}'’ \u00a0\u202f\u2009]\d{{3}})+"
    mantissa = rf"(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"[-+]?(?:(?:{mantissa})(?:[ed][-+]?\d+)?|inf|infinity)")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def as_cell(value: Any) -> Cell:
    """Converts any Python value from a workbook or a frame to a `Cell`."""
    if isinstance(value, str):
        return value
    if pd.isna(value) is True:
        return ""
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return value if isinstance(value, int) else float(value)
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _tidy(cell: str) -> str:
    # NFKC normalisation turns full-width digits into ASCII, but must not turn 10² into 102.
    cell = cell if cell.isascii() else re.sub("[²³¹⁰-₉]", "^", cell)
    text = unicodedata.normalize("NFKC", cell.translate(_TIDY)).strip().lower()
    text = text.removeprefix("=").strip("'\"").strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    text = cell.strip()
    if text.lower() in MISSING:
        return True
    # A # before a word with lower-case letters, such as #note, is a comment and not an error code.
    return bool(_SPREADSHEET_ERROR.fullmatch(text)) and not (
        text[1:].isalnum() and text != text.upper()
    )


def decimal_marks(cell: Cell) -> list[str]:
    """The decimal marks under which the cell is a number."""
    text = _tidy(cell) if isinstance(cell, str) else "0"
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def is_number(cell: Cell) -> bool:
    return bool(decimal_marks(cell))


def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(str(cell))


def kind_of(cells: Iterable[Cell]) -> str:
    """'number', 'date', 'text' or 'empty': what at least half of the cells without gaps hold."""
    present = [cell for cell in cells if not is_missing(cell)]
    others = [cell for cell in present if not is_number(cell)]
    if 2 * len(others) <= len(present):
        return "number" if present else "empty"
    return "date" if 2 * sum(is_date(str(cell)) for cell in others) >= len(present) else "text"


def find_decimal(cells: Iterable[Cell]) -> str | None:
    """The decimal mark of the first cell that is a number under only one mark."""
    marked = (c for c in cells if isinstance(c, str) and ("," in c or "." in c))
    return next((marks[0] for marks in map(decimal_marks, marked) if len(marks) == 1), None)


def to_number(cell: Cell, decimal: str) -> float | None:
    """The cell's value: NaN if it is missing, and None if it is not a number."""
    if not isinstance(cell, str):
        return cell
    if "_" not in cell and ("," if decimal == "." else ".") not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    if not _NUMBER[decimal].fullmatch(text := _tidy(cell)):
        return None
    return float(re.sub(rf"[^-+\w{decimal}]", "", text).replace(decimal, ".").replace("d", "e"))
