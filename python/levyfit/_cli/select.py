"""Find which terms of a model one file needs."""

import argparse

from .._run.select import select
from . import fit
from .file_flags import read_series
from .model_flags import fitting_options, model_from

add_arguments = fit.add_arguments


def run(arguments: argparse.Namespace) -> int:
    model, options = model_from(arguments), fitting_options(arguments)
    fit.check_output_flags(arguments, model)
    found = select(model, read_series(arguments, model), **options)
    if not arguments.json:
        print(found, end="\n\n")
    return fit.write_outputs(found.best, arguments)
