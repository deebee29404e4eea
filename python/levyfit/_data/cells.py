"""What the text of a cell means: a number, a date, or nothing."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from .._basics import Array, DataError, quoted

_MISSING_WORDS = "na n/a n.a. n.a <na> nan -nan +nan nat null none nil missing nd n.d. \\n"
_MISSING_SIGNS = "- -- --- – — . .. ... ? *"
_FROM_SPREADSHEETS = "#n/a #na #div/0! #value! #num! #ref! #name? #null!"
_FROM_OLD_COMPILERS = "-1.#ind 1.#ind 1.#qnan -1.#qnan 1.#inf -1.#inf"
_MISSING = {
    "",
    *f"{_MISSING_WORDS} {_MISSING_SIGNS} {_FROM_SPREADSHEETS} {_FROM_OLD_COMPILERS}".split(),
}
_TIDY = str.maketrans(
    dict.fromkeys("$€£¥\u200b\u200e\u200f", "") | {"−": "-", "–": "-", "∞": "inf"}
)
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|\d{{4}}[-/]\d\d?$|\d\d?/\d{{4}}$|\d{{4}}-?q[1-4]$|\d{{8}}t\d"
    rf"|\d\d?:\d\d|(\w{{3,9}},? )?(\d{{1,4}}\w{{0,2}}[- /.]*)?({_MONTH})[a-z]{{0,6}}[- /.,]*\d",
    re.IGNORECASE,
)


def _pattern(point: str, comma: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{comma}'’ \u00a0\u202f\u2009]\d{{3}})+"
    mantissa = rf"(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"[-+]?(?:(?:{mantissa})(?:[ed][-+]?\d+)?|inf|infinity)")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy(cell: str) -> str:
    # Folding makes full-width digits plain, but must not make 10² into 102.
    cell = cell if cell.isascii() else re.sub("[²³¹⁰-₉]", "^", cell)
    text = (
        unicodedata.normalize("NFKC", cell.translate(_TIDY))
        .strip()
        .lower()
        .removeprefix("=")
        .strip("'\"")
        .strip()
    )
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    text = _tidy(cell)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip())) and not is_number(cell)


def find_decimal(cells: Iterable[str], delimiter: str) -> str:
    """The first cell that only one decimal mark can explain decides for the whole file."""
    doubtful = None
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_tidy(cell))]
            if len(marks) == 1:
                return marks[0]
            doubtful = cell if marks and "," in cell else doubtful
    if doubtful and delimiter != ";":
        raise DataError(
            f"The comma in {quoted(doubtful)} may mark decimals or thousands. "
            "Say which with --decimal , or --decimal . (decimal= in Python)."
        )
    return "," if doubtful else "."


def to_numbers(cells: Sequence[str], decimal: str, missing: frozenset[str]) -> Array | int:
    """The values, or else the position of the first cell that is no number."""
    values = np.empty(len(cells))
    plain = decimal == "." and not missing
    for k, cell in enumerate(cells):
        try:
            if plain and "_" not in cell:
                values[k] = float(cell)
                continue
        except ValueError:
            pass
        if is_missing(cell) or cell.strip() in missing:
            values[k] = math.nan
        elif _NUMBER[decimal].fullmatch(text := _tidy(cell)):
            digits = re.sub(rf"[^-+\w{decimal}]", "", text)
            values[k] = float(digits.replace(decimal, ".").replace("d", "e"))
        else:
            return k
    return values
