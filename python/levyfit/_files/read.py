"""The public `read`."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._basics import DataError, is_number, one_of, quoted
from .._parallel.progress import shows_progress
from .doubts import warn
from .frames import as_pandas


@shows_progress("reading")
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
    time_format: str | None = None,
    repeats: str | None = None,
    trajectories: str | None = None,
) -> Any:
    """Read a time series from delimited text, a workbook, Parquet, NumPy, MATLAB or NetCDF.

    The format, encoding, delimiter, decimal mark and header are found from the file. Where it is
    ambiguous, the error names the argument that settles it. docs/files.md has the rules.

    Parameters
    ----------
    path : path, open file, "-" for standard input, or a frame
        A frame is a dict of columns, or one of pandas, polars, Arrow or xarray.
    columns : str, int, or a list of these, optional
        Names in any letter case, or positions: integers from 0, or "1", "2", ...
        By default all.
    time, age : str or int, optional
        The column of times or dates; or of ages, which count backwards.
    reverse : bool, optional
        True if the newest row comes first; False to insist that it comes last.
    log : bool
        Take the natural logarithm of the columns.
    time_unit : str, optional
        For dates: "millisecond", "second", "minute", "hour", "day", "week", "month" or "year".
    time_format : str, optional
        "unix" or "unix-ms" for epoch times, "excel" for serial days, "number" for numbers that
        only look like dates, or a format of ``strptime``.
    repeats : {"average", "drop"}, optional
        For rows with the same time: take their mean, or keep the first.
    trajectories : {"rows", "columns"}, optional
        Each row, or each column, is one trajectory of the same variable.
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
    pandas.DataFrame, or a list of these
        Oldest row first, ready for `fit`. The times, or minus the ages, are its index. A list holds
        trajectories: those asked for, or those of a MATLAB cell array.

    Examples
    --------
    >>> import io
    >>> text = "Age;Ca\\n10;1,5\\n20;NA\\n30;2,5\\n"
    >>> lf.read(io.StringIO(text), age="age")["Ca"].to_dict()
    {-30.0: 2.5, -20.0: nan, -10.0: 1.5}
    """
    # These import pandas, which `import levyfit` must not.
    from .clock import make_reading
    from .numbers import split_missing_codes
    from .selection import Selection, as_trajectories, select
    from .table import Hints

    if time is not None and age is not None:
        raise DataError("Give either a time column or an age column, but not both.")
    for value, name, choices in (
        (decimal, "decimal", (".", ",")),
        (empty_rows, "empty_rows", ("skip", "gap")),
        (repeats, "repeats", ("average", "drop")),
        (trajectories, "trajectories", ("rows", "columns")),
    ):
        if value:
            one_of(value, name, choices, DataError)
    chosen, clock = None if columns is None else _listed(columns), age if time is None else time
    reading = make_reading(time_unit, time_format, day_first)
    if clock is None and (repeats or time_format):
        raise DataError("--repeats and --time-format need a column of times. Name it with --time.")
    if clock is None and time_unit:
        warn(
            f"The time unit {quoted(time_unit)} is not used, since no column of dates is named. "
            "Rates are in the unit of the step. Name the column with --time (time= in Python)."
        )
    words, numbers = split_missing_codes(_listed(missing))
    verbatim = [group, clock if "%" in (time_format or "") else None]
    hints = Hints(
        wanted=[name for name in (*(chosen or ()), clock) if name is not None],
        verbatim=[name for name in verbatim if name is not None],
        missing_words=words,
        delimiter=delimiter,
        decimal=decimal or None,
        encoding=encoding,
        header=header,
        keep_empty_rows=empty_rows == "gap",
        sheet=sheet,
        by_rows=trajectories == "rows" if trajectories else None,
    )
    asked = Selection(
        chosen, clock, age is not None, reading, group, reverse, log, numbers, repeats
    )
    label = os.fspath(path) if isinstance(path, str | os.PathLike) and path != "-" else "The input"
    try:
        found = _tables(path, hints)
        tables = found if isinstance(found, list) else [found]
        if tables[0].first_skipped and clock is None and empty_rows is None:
            warn(
                f"Empty or commented rows, the first at line {tables[0].first_skipped}, were "
                "skipped. If they are missing samples, say --empty-rows gap "
                "(empty_rows= in Python)."
            )
        frames = [select(table.with_hints(hints), asked) for table in tables]
        if trajectories:
            return [part for frame in frames for part in as_trajectories(frame, bool(chosen))]
        return frames if isinstance(found, list) else frames[0]
    except DataError as error:
        raise DataError(f"{label}: {error}") from None


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or is_number(value) else list(value)


def _tables(source: Any, hints: Any) -> Any:
    import pandas as pd

    from .formats import read_tables
    from .table import from_frame

    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        return read_tables(Path(source).read_bytes(), hints)
    if callable(getattr(source, "read", None)):
        content = source.read()
        is_text = isinstance(content, str)
        return read_tables(content.encode(errors="replace") if is_text else content, hints)
    if not isinstance(frame := as_pandas(source), pd.DataFrame | pd.Series | Mapping):
        raise DataError(f"read takes a path, an open file or a frame, not {quoted(source)}.")
    try:
        frame = pd.DataFrame(frame)
    except ValueError as error:
        raise DataError(f"Its columns must be series of one length ({error}).") from None
    return from_frame(frame, hints)
