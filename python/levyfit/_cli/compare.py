"""Fit one file with Gaussian, jump and stable noise, and say which suits it best."""

import argparse

from .._files.documents import header, to_text
from .._model.noises import NOISES
from .._results.comparison import rows
from .._run.compare import compare
from .._run.fit import fit
from .file_flags import add_file_flags, read_series
from .model_flags import add_fitting_flags, add_model_flags, fitting_options, model_from

_RIVALS = ("gaussian", "jumps", "stable")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file")
    add_file_flags(parser)
    add_model_flags(parser, noise=False)
    add_fitting_flags(parser)
    parser.add_argument(
        "--noise", action="append", choices=NOISES, help="repeat it to choose the rivals"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, not a table")


def run(arguments: argparse.Namespace) -> int:
    if len(noises := arguments.noise or _RIVALS) < 2:
        raise ValueError("Give --noise at least twice, or leave it out.")
    models = [model_from(arguments, noise) for noise in noises]
    options = fitting_options(arguments)
    frame = read_series(arguments, models[0])
    verdict = compare(*(fit(model, frame, **options) for model in models))
    document = header("comparison", 1) | {"fits": rows(verdict), "p_value": verdict.p_value}
    print(to_text(document, indent=1) if arguments.json else verdict)
    return 0
