"""The flags that say how to read a file."""

import argparse
import sys
from typing import Any

from .._basics import DataError, listing
from .._data.doubts import collected_warnings
from .._data.read import read
from .._model.model import Model

_PASSED_ON = (
    "time age reverse log time_unit delimiter decimal encoding header day_first empty_rows sheet"
)


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("data")
    flag = group.add_argument
    flag(
        "--column",
        action="append",
        metavar="NAME",
        help="without a header: 1, 2, ...; repeat for a system",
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
    # An age column beside --dt still tells the direction.
    if len(clocks) != 1 and clocks != ["--age", "--dt"]:
        raise DataError("Give the sampling by one of --time NAME, --age NAME and --dt D.")
    columns = arguments.column or (list(model.states) if len(model.states) > 1 else None)
    if arguments.input and (arguments.log or not columns):
        raise DataError("--input needs --column, and cannot go with --log.")
    options = {name: getattr(arguments, name) for name in _PASSED_ON.split()}
    return options | {
        "missing": arguments.missing,
        "columns": columns and columns + (arguments.input or []),
    }


def sampling_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"dt": arguments.dt, "inputs": {name: name for name in arguments.input or ()}}


def read_frame(path: str, options: dict[str, Any]) -> Any:
    """The numeric columns, and the group column if there is one."""
    with collected_warnings() as doubts:
        frame = read(path, **options)
    for doubt in doubts:
        print("levyfit: warning:", doubt, file=sys.stderr)
    numeric = [kind.kind == "f" for kind in frame.dtypes]
    if options.get("group"):
        numeric[-1] = True
    return frame.loc[:, numeric]


def as_states(frame: Any, arguments: argparse.Namespace, model: Model) -> Any:
    """The columns under the names that the model knows them by."""
    names = [*model.states, *(arguments.input or ())]
    if frame.shape[1] != len(names):
        raise DataError(
            f"The model needs {len(names)} of the columns {listing(frame.columns)}. "
            "Choose with --column NAME."
        )
    return frame.set_axis(names, axis=1)
