"""The flags that say how to read a file."""

import argparse
import sys
from typing import Any

from .._basics import DataError, listing
from .._files.doubts import collected_warnings
from .._files.read import read
from .._model.model import Model

# The flags that are arguments of `read` under the same name.
_PASSED_ON = (
    "time age reverse log time_unit delimiter decimal encoding header day_first empty_rows sheet"
)
# Also arguments of `read`, but passed on only if the user gave them.
_IF_GIVEN = ("time_format", "repeats", "trajectories")


def add_file_flags(parser: argparse.ArgumentParser, group_flag: bool = True) -> None:
    group = parser.add_argument_group("data")
    flag = group.add_argument
    flag(
        "--column",
        action="append",
        metavar="NAME",
        help="or its position: 1, 2, ...; repeat for a system",
    )
    flag(
        "--input",
        action="append",
        metavar="NAME",
        help="a column that the formulas use as a covariate",
    )
    flag("--time", metavar="NAME", help="the column of times or dates")
    flag("--age", metavar="NAME", help="the column of ages, which count backwards")
    flag("--dt", type=float, metavar="D", help="the even step between rows")
    flag(
        "--time-unit",
        metavar="UNIT",
        help="for dates: second, minute, hour, day, week, month or year",
    )
    flag(
        "--time-format",
        metavar="FORMAT",
        help="unix, unix-ms, excel, number, or a format such as %%d/%%m/%%Y",
    )
    flag("--repeats", choices=("average", "drop"), help="for rows with the same time")
    flag("--every", type=int, metavar="N", help="fit every Nth row")
    flag("--trajectories", choices=("rows", "columns"), help="each is one run of the same system")
    if group_flag:
        flag(
            "--group",
            metavar="NAME",
            help="the column that labels the trajectories of a long table",
        )
    flag("--log", action="store_true", help="take logarithms")
    flag("--missing", action="append", default=[], metavar="MARK", help="such as -999")
    flag("--delimiter", metavar="CHARACTER")
    flag("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    flag("--encoding", metavar="NAME")
    flag("--empty-rows", choices=("skip", "gap"))
    flag("--sheet", metavar="NAME")
    for name, yes, no, meaning in (
        ("reverse", "--reverse", "--forward", "the newest row comes first, or last"),
        ("header", "--header", "--no-header", "the first row holds names, or data"),
        ("day_first", "--day-first", "--month-first", "01/02 is in February, or in January"),
    ):
        pair = group.add_mutually_exclusive_group()
        pair.add_argument(yes, dest=name, action="store_const", const=True)
        pair.add_argument(no, dest=name, action="store_const", const=False, help=meaning)


def read_options(arguments: argparse.Namespace, model: Model) -> dict[str, Any]:
    clocks = [f"--{name}" for name in ("time", "age", "dt") if getattr(arguments, name) is not None]
    # --age may accompany --dt, since it still gives the direction of time.
    if len(clocks) != 1 and clocks != ["--age", "--dt"]:
        raise DataError("Give the sampling by one of --time NAME, --age NAME and --dt D.")
    columns = arguments.column or (
        list(sampled) if len(sampled := model._equations.sampled) > 1 else None
    )
    if arguments.input and (arguments.log or not columns):
        raise DataError("--input needs --column, and cannot go with --log.")
    options = {name: getattr(arguments, name) for name in _PASSED_ON.split()}
    # A batch resumes only with identical options, so omit unset ones that older journals lack.
    options |= {name: value for name in _IF_GIVEN if (value := getattr(arguments, name))}
    return options | {
        "missing": arguments.missing,
        "columns": columns and columns + (arguments.input or []),
    }


def read_frames(path: str, options: dict[str, Any]) -> list[Any]:
    """For each trajectory: the numeric columns, and the group column if there is one."""
    with collected_warnings() as doubts:
        found = read(path, **options)
    for doubt in doubts:
        print("levyfit: warning:", doubt, file=sys.stderr)

    def numeric(frame: Any) -> Any:
        kept = [kind.kind == "f" for kind in frame.dtypes]
        return frame.loc[:, [*kept[:-1], kept[-1] or bool(options.get("group"))] if kept else []]

    return [numeric(frame) for frame in (found if isinstance(found, list) else [found])]


def as_states(frame: Any, arguments: argparse.Namespace, model: Model) -> Any:
    """The columns under the names that the model knows them by."""
    names = [*model._equations.sampled, *(arguments.input or ())]
    if frame.shape[1] > len(names):
        frame = frame.dropna(axis=1, how="all")
    if frame.shape[1] != len(names):
        raise DataError(
            f"The model needs {len(names)} of the columns {listing(frame.columns)}. "
            "Choose with --column NAME, or say --trajectories if each row or column is one run."
        )
    return frame.set_axis(names, axis=1)


def read_table(path: str, options: dict[str, Any]) -> Any:
    frame, *others = read_frames(path, options)
    if others:
        raise DataError("--each-column and --group split a table, but the file holds trajectories.")
    return frame


def read_groups(path: str, arguments: argparse.Namespace, model: Model) -> Any:
    import pandas as pd

    frame = read_table(path, read_options(arguments, model) | {"group": arguments.group})
    return as_states(frame.iloc[:, :-1], arguments, model).groupby(
        pd.Index(frame.iloc[:, -1]), sort=False
    )


def read_series(arguments: argparse.Namespace, model: Model) -> Any:
    """The data of the one file, as `fit` takes it."""
    if arguments.group:
        return read_groups(arguments.file, arguments, model)
    frames = read_frames(arguments.file, read_options(arguments, model))
    series = [as_states(frame, arguments, model) for frame in frames]
    return series if len(series) > 1 else series[0]
