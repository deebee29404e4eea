"""Write a simulated series as CSV."""

import argparse
import contextlib
import sys

import numpy as np

from .._files.writing import replacing
from .._model.simulation import METHODS
from .._parallel.progress import progress_bar
from .model_flags import add_model_flags, assignments, model_from
from .outputs import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "a state that is never sampled; without a name, write all the states themselves"
    add_model_flags(parser, hidden={"nargs": "?", "help": meaning})
    flag = parser.add_argument
    flag("--params", action="append", metavar="NAME=VALUE,...")
    flag("--n", type=float, required=True, help="the number of samples")
    flag("--dt", type=float, required=True, metavar="D")
    flag(
        "--x0",
        type=float,
        action="append",
        required=True,
        help="the first sample; repeat for a system",
    )
    flag("--seed", type=int, metavar="N")
    flag("--method", choices=METHODS, default="flow")
    flag("--out", metavar="FILE", help="by default it is printed")


def run(arguments: argparse.Namespace) -> int:
    model = model_from(arguments)
    check_outputs([arguments.out], [])
    writes_states = None in (arguments.hidden or ())
    names = model.states if writes_states else model._equations.sampled
    samples = model.simulate(
        assignments(arguments.params, "--params", float),
        n=arguments.n,
        dt=arguments.dt,
        x0=np.squeeze(arguments.x0),
        rng=arguments.seed,
        method=arguments.method,
        hidden=writes_states,
    )
    table = np.column_stack([arguments.dt * np.arange(len(samples)), samples])
    forms = ["%.15g"] + ["%.17g"] * len(names)
    header = ",".join(["t", *names])
    with (
        replacing(arguments.out) if arguments.out else contextlib.nullcontext(sys.stdout) as file,
        # On the screen, the rows themselves show the progress.
        progress_bar(False if file.isatty() else None, "writing", unit=None),
    ):
        np.savetxt(file, table, forms, ",", header=header, comments="", encoding="utf-8")
    return 0
