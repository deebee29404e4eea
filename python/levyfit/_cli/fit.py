"""Fit a model to one file."""

import argparse

from .._files.writing import replacing
from .._results.fit import as_json
from .._run.fit import fit
from .file_flags import add_file_flags, read_series, sampling_options
from .model_flags import add_fitting_flags, add_model_flags, fitting_options, model_from
from .outputs import check_outputs, picture_format, save_picture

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
    group.add_argument("--save", metavar="FILE", help="write the saved form")
    group.add_argument("--smooth", metavar="FILE", help="write the hidden state as CSV")
    group.add_argument("--plot", metavar="FILE", help="draw the fit to a .png, .pdf or .svg")


def run(arguments: argparse.Namespace) -> int:
    model, options = model_from(arguments), fitting_options(arguments)
    check_outputs([arguments.save, arguments.plot, arguments.smooth], [arguments.file])
    form = picture_format(arguments.plot)
    found = fit(model, read_series(arguments, model), **sampling_options(arguments), **options)
    if arguments.save:
        found.save(arguments.save)
    print(as_json(found).rstrip() if arguments.json else found)
    if arguments.check:
        print(f"\n{found.check()}")
    if arguments.smooth:
        with replacing(arguments.smooth) as file:
            file.write(found.smooth().to_csv().encode())
    if form:
        save_picture(found, arguments.plot, form)
    return 0 if found.converged else NOT_CONVERGED
