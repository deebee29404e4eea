"""Say whether the noise of one file has jumps, or its heavy tails have another cause."""

import argparse
import math

from .._files.documents import header, to_text
from .._results.comparison import rows
from .._run.explain import explain
from .file_flags import add_file_flags, read_series
from .fit import NOT_CONVERGED
from .model_flags import add_fitting_flags, add_model_flags, fitting_options, model_from
from .outputs import check_outputs, picture_format, save_picture


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file")
    add_file_flags(parser)
    add_model_flags(parser, needs_terms=False)
    add_fitting_flags(parser)
    parser.epilog = "By default the drift is a spline, and sigma a constant."
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON, not a table")
    group.add_argument("--save", metavar="FILE", help="write the saved form of the best fit")
    group.add_argument("--plot", metavar="FILE", help="draw the verdict to a .png, .pdf or .svg")


def run(arguments: argparse.Namespace) -> int:
    arguments.drift, arguments.sigma = arguments.drift or ["spline"], arguments.sigma or ["c"]
    model, options = model_from(arguments), fitting_options(arguments)
    check_outputs([arguments.save, arguments.plot], [arguments.file])
    picture_format(arguments.plot)
    verdict = explain(model, read_series(arguments, model), **options)
    if arguments.save:
        verdict.best.save(arguments.save)
    document = header("verdict", 1) | {
        "noise": verdict.noise,
        "jumps": verdict.jumps,
        "alpha": None if math.isnan(verdict.alpha[0]) else verdict.alpha,
        "fits": [
            row | {"causes": own}
            for row, own in zip(rows(verdict), verdict.to_frame()["causes"], strict=True)
        ],
    }
    print(to_text(document, indent=1) if arguments.json else verdict)
    if arguments.plot is not None:
        save_picture(verdict, arguments.plot)
    return 0 if verdict.best.converged else NOT_CONVERGED
