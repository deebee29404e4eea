"""Simulate a double well driven by Lévy noise, fit it, and show the estimates beside the truth."""

import argparse

from .._model.model import Model
from .._report.table import aligned, rounded
from .._run.fit import fit
from .outputs import check_outputs, picture_format, save_picture

_TRUTH = {"a": 1.0, "b": 1.0, "c": 0.3, "alpha": 1.6, "beta": 0.0}
_SAMPLES, _STEP = 100_000, 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--plot", metavar="FILE", help="draw the fit to a .png, .pdf or .svg")


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.plot], [])
    picture_format(arguments.plot)
    model = Model(drift="a*x - b*x^3", sigma="c")
    x = model.simulate(_TRUTH, n=_SAMPLES, dt=_STEP, x0=1.0, rng=arguments.seed)
    found = fit(model, x, dt=_STEP)
    rows = [("parameter", "truth", "estimate", "std. error")]
    for name, error in found.stderr.items():
        rows.append(
            (name, f"{_TRUTH[name]:g}", rounded(found.params[name], error), rounded(error, error))
        )
    print(f"dx = (a*x - b*x^3) dt + c dL: {_SAMPLES:,} samples, dt = {_STEP}, no start values\n")
    print(*aligned(rows), sep="\n")
    if arguments.plot is not None:
        save_picture(found, arguments.plot)
    return 0
