"""Converts a column's cells to numbers, and warns of suspicious values."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._basics import Array, DataError, as_flag, quoted
from .cells import decimal_marks, find_decimal, to_number
from .doubts import warn
from .sentinels import find_sentinels
from .table import Column, Table

# Accounts put every negative number in brackets. If fewer than this share of the cells have them,
# the brackets probably mean something else.
_FEW_BRACKETS = 0.05


def split_missing_codes(marks: Sequence[float | str]) -> tuple[frozenset[str], list[float]]:
    """Splits the user's codes for a missing value into words and numbers."""
    texts = {str(mark).strip(): decimal_marks(str(mark)) for mark in marks}
    numbers = (
        to_number(text, decimals[-1] if "," in text else ".")
        for text, decimals in texts.items()
        if decimals
    )
    words = frozenset(text for text, decimals in texts.items() if not decimals)
    return words, [number for number in numbers if number is not None]


def decimal_mark(table: Table) -> str:
    """The file's decimal mark, decided by the first cell that is a number under only one mark."""
    texts = [c.cells for c in table.columns if not c.is_typed and c.kind == "number"]
    with_comma = (c for c in itertools.chain(*texts) if isinstance(c, str) and "," in c)
    doubtful = next((cell for cell in with_comma if decimal_marks(cell)), None)
    if doubtful is None:
        return table.decimal or "."
    in_rows = itertools.chain.from_iterable(zip(*texts, strict=True))
    if mark := table.decimal or find_decimal(in_rows) or table.usual_decimal:
        return mark
    raise DataError(
        f"The comma in {quoted(doubtful)} may mark decimals or thousands. "
        "Say which with --decimal , or --decimal . (decimal= in Python)."
    )


def to_numbers(column: Column, decimal: str = ".", missing: Sequence[float] = ()) -> Array:
    """The column as floats, with NaN for missing cells and for the numeric codes in `missing`."""
    if column.kind == "date" and column.is_typed:
        raise DataError(f"Column {quoted(column.name)} holds dates. Name it with --time.")
    if isinstance(column.cells, np.ndarray) and column.is_typed:
        values = column.cells
    elif column.is_typed:
        values = column.cells.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = _parsed(column, decimal)
    for mark in missing:
        # Compare with a tolerance, since the code may have been stored in single precision.
        values = np.where(np.isclose(values, mark, 1e-7, 0), np.nan, values)
    return np.asarray(values)


def _parsed(column: Column, decimal: str) -> Array:
    numbers = [to_number(cell, decimal) for cell in column.cells]
    values = np.array(numbers, dtype=float)
    for row in np.flatnonzero(np.isnan(values)):
        if numbers[row] is None and not column.is_gap(column.cells[row]):
            advice = "Mend it, or name it with --missing, or check --decimal."
            raise column.fault(int(row), f"number. {advice}")
    return values


def to_series(column: Column, values: Array, log: bool) -> Array:
    """Checks the `values` of a column that is to be fitted, and takes their logarithm if `log`."""
    name = quoted(column.name)
    for value in find_sentinels(values):
        warn(
            f"Column {name} holds {value:.9g}, far from its other values: it would pass for a "
            f"huge jump. If it marks a gap, say --missing={value:.9g} (missing= in Python)."
        )
    if not column.is_typed:
        _check_brackets(column, values)
    if not log:
        return values
    if (negative := np.isfinite(values) & (values < 0)).any():
        advice = "Leave out --log, or use --missing."
        raise column.fault(int(negative.argmax()), f"positive number. {advice}")
    if zeros := np.count_nonzero(values == 0):
        warn(
            f"Column {name} has {zeros} zeros, which have no logarithm. They are gaps. For counts, "
            "leave out the logarithm, and use Measurement(counts='exp(x)') or --counts."
        )
    return np.log(np.where(values > 0, values, np.nan))


def _check_brackets(column: Column, values: Array) -> None:
    """Warns if brackets, read as a minus sign as in accounts, seem to mark doubtful values."""
    negative = np.flatnonzero(values < 0)
    rows = [row for row in negative.tolist() if "(" in str(column.cells[row])]
    if not rows:
        return
    positive = values[np.isfinite(values) & (values >= 0)]
    apart = len(positive) > 1 and positive.min() - values[rows].max() > np.ptp(positive)
    if apart or len(rows) < max(len(negative), _FEW_BRACKETS * len(values)):
        cell = column.cells[rows[0]].strip()
        warn(
            f"{column.place(rows[0])} has {cell} in column {quoted(column.name)}, which is read as "
            f"{values[rows[0]]:g}. If it is no negative number, take the brackets out, or make it "
            f"a gap with {as_flag('missing', cell)} (missing= in Python)."
        )
