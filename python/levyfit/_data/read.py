"""The public `read`."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._basics import DataError, is_number, one_of, quoted
from . import decoding, formats
from .columns import Columns
from .dates import unit_name
from .direction import check_unused_clocks, orient
from .doubts import warn
from .table import Table, tabulate

if TYPE_CHECKING:
    import pandas as pd


def read(
    path: Any,
    *,
    columns: str | int | Sequence[str | int] | None = None,
    time: str | int | None = None,
    age: str | int | None = None,
    reverse: bool | None = None,
    log: bool = False,
    time_unit: str | None = None,
    missing: float | str | Sequence[float | str] = (),
    group: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    day_first: bool | None = None,
    empty_rows: str | None = None,
    sheet: str | int | None = None,
) -> "pd.DataFrame":
    """Read a time series from delimited text, Excel, Parquet, .npy, .npz or .mat.

    The format, encoding, delimiter, decimal mark and header are found from the file. Where it is
    ambiguous, the error names the argument that settles it. docs/files.md has the rules.

    Parameters
    ----------
    path : path, open file, or "-" for standard input
    columns : str, int, or a list of these, optional
        Names in any letter case, or positions from 0. By default all.
    time, age : str or int, optional
        The column of times or dates; or of ages, which count backwards.
    reverse : bool, optional
        True if the newest row comes first; False to insist that it comes last.
    log : bool
        Take the natural logarithm of the columns.
    time_unit : str, optional
        For dates: "second", "minute", "hour", "day", "week", "month" or "year".
    missing : number, str, or a list of these
        Marks of a missing value beyond the usual ones, such as -999.
    group : str or int, optional
        A column of labels, which is kept as text.
    delimiter, decimal, encoding, header, day_first, sheet : optional
        To overrule what is found, or to settle what cannot be.
    empty_rows : {"skip", "gap"}, optional
        By default they are skipped, with a warning if there are no times.

    Returns
    -------
    pandas.DataFrame
        Oldest row first, ready for `fit`. The times, or minus the ages, are its index.

    Examples
    --------
    >>> import io
    >>> text = "Age;Ca\\n10;1,5\\n20;NA\\n30;2,5\\n"
    >>> lf.read(io.StringIO(text), age="age")["Ca"].to_dict()
    {-30.0: 2.5, -20.0: nan, -10.0: 1.5}
    """
    if time is not None and age is not None:
        raise DataError("Give either a time column or an age column, but not both.")
    unit = None if time_unit is None else unit_name(time_unit)
    decimal = decimal and one_of(decimal, "decimal", (".", ","), DataError)
    empty_rows = empty_rows and one_of(empty_rows, "empty_rows", ("skip", "gap"), DataError)
    wanted, clock = None if columns is None else _listed(columns), age if time is None else time
    content, label = _content(path)
    try:
        source = formats.read_binary(content := formats.unpack(content), sheet)
        source = source or decoding.split(decoding.decode(content, encoding), delimiter, decimal)
        if not isinstance(source, Table):
            source = tabulate(source, [*(wanted or ()), clock], header, empty_rows == "gap")
        if source.blank_lines and clock is None and empty_rows is None:
            warn(
                f"Empty rows, the first at line {source.blank_lines[0]}, were skipped. If they are "
                "missing samples, say --empty-rows gap (empty_rows= in Python)."
            )
        table = Columns(source, decimal, _listed(missing), day_first)
        return _frame(table, wanted, clock, age is not None, group, reverse, log, unit)
    except DataError as error:
        raise DataError(f"{label}: {error}") from None


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or is_number(value) else list(value)


def _content(path: Any) -> tuple[bytes, str]:
    if isinstance(path, str) and path == "-":
        path = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(path, "read"):
        content = path.read()
        return content.encode() if isinstance(content, str) else content, "The input"
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read takes a path or an open file, not {quoted(path)}.")
    return Path(path).read_bytes(), os.fspath(path)


def _frame(
    table: Columns,
    wanted: list[Any] | None,
    clock: Any,
    is_age: bool,
    group: Any,
    reverse: bool | None,
    log: bool,
    unit: str | None,
) -> "pd.DataFrame":
    import pandas as pd

    names = table.table.names
    at_clock, at_group = (None if name is None else table.position(name) for name in (clock, group))
    chosen = None if wanted is None else [table.position(name) for name in wanted]
    kept = chosen or [k for k in range(len(names)) if k not in (at_clock, at_group)]
    values = [
        table.series(k, log) if chosen or table.kind(k) == "number" else table.table.columns[k]
        for k in kept
    ]
    if at_group is not None:
        kept = [*kept, at_group]
        values.append([str(label).strip() for label in table.table.columns[at_group]])
    frame = pd.DataFrame(dict(enumerate(values)), index=pd.RangeIndex(len(table.table.lines)))
    frame.columns = [names[k] for k in kept]
    if at_clock is not None:
        times, name, reverse = orient(table.times(at_clock, unit), names[at_clock], is_age, reverse)
        frame.index = pd.Index(np.asarray(times), name=name)
    elif reverse is None:
        check_unused_clocks(table, chosen)
    if reverse:
        frame = frame.iloc[::-1]
    return frame.reset_index(drop=True) if at_clock is None else frame
