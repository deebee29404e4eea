"""Fit a model to many files, or to the columns or groups of one."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from .._basics import DataError, quoted
from .._model.model import Model
from .._report.batch_table import as_csv
from .._run.many import fit_many
from .file_flags import add_file_flags, read_groups, read_options, read_table
from .model_flags import add_fitting_flags, add_model_flags, fitting_options, model_from
from .outputs import check_outputs

# The exit status if any series could not be fitted; 1 and 2 mean that the command itself failed.
SOME_FAILED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")
    add_file_flags(parser, group_flag=False)
    add_model_flags(parser)
    add_fitting_flags(parser)
    group = parser.add_argument_group("batch")
    split = group.add_mutually_exclusive_group()
    split.add_argument(
        "--each-column", action="store_true", help="each column of the one file is a series"
    )
    split.add_argument(
        "--group", metavar="NAME", help="the column that labels the series in the one file"
    )
    group.add_argument(
        "--out", metavar="FILE", help="record results as they finish, and resume from them"
    )
    group.add_argument(
        "--table", metavar="FILE", help="write .csv or .parquet; by default CSV is printed"
    )
    group.add_argument(
        "--resilience", action="store_true", help="add that of each basin to the table"
    )
    engine = group.add_mutually_exclusive_group()
    engine.add_argument("--mpi", action="store_true", help="run on the ranks of mpiexec or srun")
    engine.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler")


def run(arguments: argparse.Namespace) -> int:
    model = model_from(arguments)
    options = fitting_options(arguments)
    reading = read_options(arguments, model)
    check_outputs([arguments.out, arguments.table], arguments.files)
    with _engine(arguments) as executor:
        if arguments.mpi and executor is None:
            return 0
        series = _series(arguments, model, reading)
        batch = fit_many(
            model, series, executor=executor, out=arguments.out, read=reading, **options
        )
    if arguments.table is None:
        print(as_csv(batch.to_frame(resilience=arguments.resilience)), end="")
    elif arguments.table.lower().endswith(".parquet"):
        batch.to_parquet(arguments.table, resilience=arguments.resilience)
    else:
        batch.to_csv(arguments.table, resilience=arguments.resilience)
    if errors := batch.errors:
        name, error = next(iter(errors.items()))
        print(
            f"levyfit: {len(errors)} of {len(batch)} series failed. {quoted(name)}: {error}",
            file=sys.stderr,
        )
    return SOME_FAILED if errors else 0


def _series(arguments: argparse.Namespace, model: Model, reading: dict[str, Any]) -> Any:
    if not (arguments.each_column or arguments.group):
        return arguments.files
    if len(arguments.files) > 1:
        raise DataError("--each-column and --group split one file, but several are given.")
    path = arguments.files[0]
    return read_groups(path, arguments, model) if arguments.group else read_table(path, reading)


@contextlib.contextmanager
def _engine(arguments: argparse.Namespace) -> Iterator[Any]:
    """Yield the executor: MPI, Dask, or None for local cores.

    Under MPI, every rank but the first serves as a worker in here, and gets None when done.
    """
    try:
        engine: Any = contextlib.nullcontext()
        if arguments.mpi:
            from mpi4py.futures import MPICommExecutor

            engine = MPICommExecutor()
        elif arguments.dask:
            from distributed import Client

            engine = Client(arguments.dask)
    except ImportError:
        extra = "mpi" if arguments.mpi else "dask"
        raise ImportError(f"--{extra} needs levyfit's extra: pip install '.[{extra}]'.") from None
    with engine as executor:
        yield executor
