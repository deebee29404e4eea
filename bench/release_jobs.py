"""The jobs that bench/release.py times. Any version of levyfit can run them.

It reads a job's name and the number of a slice from each line of its input, and answers with the
seconds that the slice took and its estimates, as a line of JSON.
"""

import contextlib
import functools
import gc
import json
import runpy
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import levyfit as lf
from measure import LANDAU, TRUTH

OU = lf.Model("k*(m - x)", "c")
OU_TRUTH = {"k": 1, "m": 2, "c": 0.5, "alpha": 1.6, "beta": 0.2}
Work = Callable[[], Any]


class Job(NamedTuple):
    """Its slices take turns with those of the other version, as the machine's speed drifts."""

    prepare: Callable[[int], Work]
    slices: int
    # Whether each slice has new processes, which must first fill the shared tables.
    cold: bool = False


def batch(count: int, samples: int, turn: int) -> Work:
    paths = OU.simulate(OU_TRUTH, n=samples, dt=0.1, x0=2, rng=turn, paths=count)
    return lambda: lf.fit_many(OU, paths, dt=0.1, threads=1, progress=False).to_frame()


def bootstrap(turn: int) -> Work:
    fit = lf.fit(OU, OU.simulate(OU_TRUTH, n=1000, dt=0.1, x0=2, rng=turn), dt=0.1, threads=1)
    return lambda: fit.confint(method="bootstrap", progress=False)


def rolling(step: int, turn: int) -> Work:
    x = OU.simulate(OU_TRUTH, n=1000 + 199 * step, dt=0.1, x0=2, rng=turn)
    options: dict[str, Any] = {"dt": 0.1, "threads": 1, "progress": False}
    return lambda: lf.fit_rolling(OU, x, window=1000, step=step, **options).to_frame()


def landau(turn: int) -> Work:
    """Each turn has its own series, since the number of steps varies with its largest jumps."""
    x = LANDAU.simulate(TRUTH, n=100_000, dt=0.01, x0=1, rng=turn)
    return lambda: lf.fit(LANDAU, x, dt=0.01, threads=1)


def single(model: lf.Model, data: Callable[[], Any], **options: Any) -> Callable[[int], Work]:
    made, options = functools.cache(data), {"dt": 0.01} | options
    return lambda _: functools.partial(lf.fit, model, made(), threads=1, **options)


def path_of(model: lf.Model, n: int = 100_000, dt: float = 0.01, **more: float) -> Work:
    return lambda: model.simulate(TRUTH | more, n=n, dt=dt, x0=1, rng=0)


def gradients(model: lf.Model, data: Work, dt: float, method: str) -> Callable[[int], Work]:
    """Ten, each at a new alpha."""

    def prepare(turn: int) -> Work:
        like = lf.Likelihood(model, data(), dt=dt, method=method, threads=1)
        points = [TRUTH | {"error": 0.05, "alpha": 1.6 + 1e-9 * k} for k in range(10)]
        return lambda: [like.gradient([p[name] for name in like.names]) for p in points]

    return prepare


def densities(_: int) -> Work:
    return functools.partial(
        lf.stable.logpdf, lf.stable.rvs(1.6, 0.3, size=10**6, rng=0), 1.6, 0.3, threads=1
    )


def batch_jobs() -> dict[str, Job]:
    """The jobs of many short fits, whose times the manual shows."""
    return {
        "`fit_many`, 1,000 series of 1,000 samples, in a new process": Job(
            functools.partial(batch, 1000, 1000), 5, cold=True
        ),
        "`fit_many`, 100 series of 1,000 samples": Job(functools.partial(batch, 100, 1000), 10),
        "`fit_many`, 100 series of 100 samples": Job(functools.partial(batch, 100, 100), 10),
        "a bootstrap of a fit of 1,000 samples": Job(bootstrap, 9),
        "`fit_rolling`, 200 windows of 1,000 samples, overlapping by 50%": Job(
            functools.partial(rolling, 500), 7
        ),
        "`fit_rolling`, 200 windows of 1,000 samples, overlapping by 90%": Job(
            functools.partial(rolling, 100), 7
        ),
    }


def jobs() -> dict[str, Job]:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/lotka_volterra.py"))
    tempered = lf.Model("a*x - b*x^3", "c", noise=lf.Tempered())
    measured = lf.Model("a*x - b*x^3", "c", measurement=lf.Measurement(error="error"))
    noisy = path_of(measured, 20_000, 0.05, error=0.05)
    splines = lf.Model(lf.Spline(8), lf.Spline(8))
    coupled = lf.Model({"u": "u - u^3 + 0.3*v", "v": "u - v"}, 0.3)
    shapes = {"alpha_u": 1.7, "beta_u": 0, "alpha_v": 1.7, "beta_v": 0}
    surfaces = lf.Model(dict.fromkeys("uv", lf.Spline(6, of=("u", "v"))), {"u": "c", "v": "d"})
    return {
        **batch_jobs(),
        "Landau fit, flow": Job(landau, 41),
        "Landau fit, euler": Job(single(LANDAU, path_of(LANDAU), method="euler"), 21),
        "ten Landau gradients, flow": Job(gradients(LANDAU, path_of(LANDAU), 0.01, "flow"), 21),
        "ten Landau gradients, euler": Job(gradients(LANDAU, path_of(LANDAU), 0.01, "euler"), 21),
        "a million log-densities": Job(densities, 21),
        "Landau fit, tempered noise": Job(single(tempered, path_of(tempered, tempering=0.5)), 11),
        "Landau series, splines of 8 knots": Job(
            single(splines, path_of(LANDAU), method="euler"), 11
        ),
        "Lotka–Volterra fit": Job(
            single(example["MODEL"], lambda: example["surviving_path"](np.random.default_rng(0))), 5
        ),
        "propagator fit, Δ = 0.5": Job(
            single(LANDAU, path_of(LANDAU, 20_000, 0.5), dt=0.5, method="propagator"), 5
        ),
        "propagator fit, Δ = 1": Job(
            single(LANDAU, path_of(LANDAU, 20_000, 1), dt=1, method="propagator"), 5
        ),
        "two 6 × 6 surfaces": Job(
            single(surfaces, lambda: coupled.simulate(shapes, n=100_000, dt=0.01, x0=1, rng=0)), 3
        ),
        "ten gradients of the filter": Job(gradients(measured, noisy, 0.05, "flow"), 7),
        "a fit by the filter": Job(single(measured, noisy, dt=0.05), 5),
        "Landau fit of 1e6 samples": Job(single(LANDAU, path_of(LANDAU, 10**6)), 3),
    }


def estimates(result: Any) -> list[dict[str, Any]]:
    """For each fit in the result: its log-likelihood, and each parameter with its error."""
    if isinstance(result, lf.Fit):
        return [{"loglik": result.loglik, "params": result.params, "stderr": result.stderr}]
    rows = result.to_dict("records") if isinstance(result, pd.DataFrame) else []
    return [
        {
            "loglik": row["loglik"],
            "params": {name: row[name] for name in OU_TRUTH},
            "stderr": {name: row[f"{name}_stderr"] for name in OU_TRUTH},
        }
        for row in rows
    ]


if __name__ == "__main__":
    known = jobs()
    for line in sys.stdin:
        name, turn = json.loads(line)
        with contextlib.redirect_stdout(sys.stderr):
            work = known[name].prepare(turn)
        # A full collection that the imports have made due is no part of either version's work.
        gc.collect()
        begun = time.perf_counter()
        result = work()
        print(json.dumps([time.perf_counter() - begun, estimates(result)]), flush=True)
