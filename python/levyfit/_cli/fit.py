"""Fit a model to one file."""

import argparse
import warnings
from typing import Any

from .._files.writing import defused, replacing
from .._model.model import Model, equations_of
from .._report.table import paragraph, resilience_text
from .._results.fit import Fit, as_json
from .._run.fit import fit
from .file_flags import add_file_flags, read_series
from .model_flags import add_fitting_flags, add_model_flags, fitting_options, model_from
from .outlook_flags import add_outlook_flags, check_outlook_flags, outlook_tables
from .outputs import check_outputs, picture_format, save_picture

# The exit status of a fit that did not converge; 1 and 2 mean that the command itself failed.
NOT_CONVERGED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", help="text, Excel, Parquet, NumPy, MATLAB or NetCDF; - for standard input"
    )
    add_file_flags(parser)
    add_model_flags(parser)
    add_fitting_flags(parser)
    group = parser.add_argument_group("output")
    shown = group.add_mutually_exclusive_group()
    shown.add_argument("--json", action="store_true", help="print the saved form, not a table")
    shown.add_argument(
        "--check", action="store_true", help="also say whether the model suits the data"
    )
    group.add_argument("--resilience", action="store_true", help="also print that of each basin")
    group.add_argument("--equilibria", action="store_true", help="also print the drift's zeros")
    group.add_argument("--save", metavar="FILE", help="write the saved form")
    group.add_argument("--smooth", metavar="FILE", help="write what is hidden as CSV")
    group.add_argument(
        "--smooth-of",
        metavar="NAME",
        help="what --smooth writes: a state, regime, or a key of --varying",
    )
    group.add_argument(
        "--effects", metavar="FILE", help="write each trajectory's own values as CSV"
    )
    group.add_argument("--plot", metavar="FILE", help="draw the fit to a .png, .pdf or .svg")
    add_outlook_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    model, options = model_from(arguments), fitting_options(arguments)
    check_output_flags(arguments, model)
    found = fit(model, read_series(arguments, model), **options)
    return write_outputs(found, arguments)


def check_output_flags(arguments: argparse.Namespace, model: Model) -> None:
    check_outputs(
        [arguments.save, arguments.plot, arguments.smooth, arguments.effects], [arguments.file]
    )
    picture_format(arguments.plot)
    if arguments.smooth_of and not arguments.smooth:
        raise ValueError("--smooth-of says what --smooth writes, so give that a file too.")
    if arguments.effects and not equations_of(model).effects:
        raise ValueError("--effects needs a key that differs, as in --varying m=per-trajectory.")
    check_outlook_flags(arguments)
    tables = arguments.resilience, arguments.equilibria, arguments.forecast, arguments.survival
    if arguments.json and any(tables):
        raise ValueError("--json prints the fit alone. Use --save for it, beside the other tables.")


def write_outputs(found: Fit, arguments: argparse.Namespace) -> int:
    if arguments.save:
        found.save(arguments.save)
    print(as_json(found).rstrip() if arguments.json else found)
    if arguments.smooth:
        _write_csv(found.smooth(of=arguments.smooth_of), arguments.smooth)
    if arguments.effects:
        _write_csv(found.trajectories(), arguments.effects)
    if arguments.plot is not None:
        save_picture(found, arguments.plot)
    if arguments.check:
        print(f"\n{found.check()}")
    if arguments.resilience:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            print(f"\n{resilience_text(found.resilience())}")
        for doubt in doubts or ():
            print(paragraph(f"Warning: {doubt.message}"))
    if arguments.equilibria:
        print(f"\n{found.equilibria().to_string(index=False)}")
    for table in outlook_tables(found, arguments):
        print(f"\n{table}")
    return 0 if found.converged else NOT_CONVERGED


def _write_csv(frame: Any, path: str) -> None:
    """Write a frame, escaping the user's labels so a spreadsheet cannot run them as formulas."""
    frame = frame.rename(index=defused).rename_axis(index=list(map(defused, frame.index.names)))
    with replacing(path) as file:
        file.write(frame.to_csv().encode())
