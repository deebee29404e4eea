"""The speed of fits with a random effect, for docs/performance.md. It needs statsmodels.

python bench/panel_speed.py [FOLDER WITH molecules.csv AND butterflies.csv]
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.mixed_linear_model import MixedLM
from threadpoolctl import threadpool_limits

import levyfit as lf
from measure import duration, machine, publish, race, ratio_row
from panels import CASES, record

_LARGE_FIT = """
import re, sys, time, numpy as np, pandas as pd, panels
case = panels.CASES[0]._replace(trajectories=int(sys.argv[1]))
x = np.array(panels.record(case, 0))
groups = pd.Series(x.ravel()).groupby(np.arange(x.size) // case.samples)
begun = time.perf_counter()
assert panels.fit(case, groups).converged
kilobytes = re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]
print(time.perf_counter() - begun, int(kilobytes) / 1024)
"""


def _fits(model: lf.Model, records: list[Any], **options: Any) -> Callable[[], object]:
    return lambda: [lf.fit(model, x, threads=1, progress=False, **options) for x in records]


def beside_pooled(job: str, model: lf.Model, records: list[Any], **options: Any) -> list[str]:
    """The mean times over the records, since the number of iterations differs between them."""
    (equation,) = model._equations.each
    pooled = lf.Model(
        equation.drift, equation.sigma, noise=equation.noise, measurement=equation.measurement
    )
    times = race(3, *(_fits(own, records, **options) for own in (pooled, model)))[1]
    return ratio_row(job, "the pooled fit", times[0] / len(records), times[1] / len(records))


def simulated() -> Iterator[list[str]]:
    for case in (CASES[0], CASES[1], CASES[6]):
        job = f"{case.name}, {case.trajectories} × {case.samples}"
        yield beside_pooled(job, case.model, [record(case, seed) for seed in range(5)], dt=1)


def real(folder: Path) -> Iterator[list[str]]:
    gaussian, each = lf.Gaussian(), lf.PerTrajectory()
    tracks = pd.read_csv(folder / "molecules.csv").groupby("trajectory")[["frame", "x"]]
    error, counts = lf.Measurement("error"), lf.Measurement(counts="exp(x)")
    model = lf.Model(0, "c", noise=gaussian, measurement=error, varying={"sigma": each})
    yield beside_pooled("molecules: random σ with a measurement error", model, [tracks], t="frame")
    sites = pd.read_csv(folder / "butterflies.csv").groupby("MainID")[["SampleYear", "N"]]
    model = lf.Model("k*(m - x)", "c", noise=gaussian, measurement=counts, varying={"m": each})
    yield beside_pooled("butterflies: counts with random levels", model, [sites], t="SampleYear")


def beside_statsmodels() -> list[str]:
    """Given the first samples, the model is a regression with a random intercept."""
    case = CASES[0]._replace(trajectories=1000)
    x = np.array(record(case, 0))
    terms = np.column_stack([np.ones(x[:, 1:].size), x[:, :-1].ravel()])
    groups = np.arange(len(x)).repeat(case.samples - 1)

    def peer() -> Any:
        return MixedLM(x[:, 1:].ravel(), terms, groups).fit(reml=False, method="nm")

    def ours() -> lf.Fit:
        return lf.fit(case.model, list(x), dt=1, first="flat", threads=1, progress=False)

    note = f"; log-likelihoods within {abs(peer().llf - ours().loglik):.0e}"
    job, times = "random levels, 1,000 × 10, `first='flat'`", race(2, peer, ours)[1]
    return ratio_row(job, "statsmodels' `MixedLM`", times[0], times[1], note)


def many_trajectories() -> str:
    each = []
    for count in (1000, 10_000, 100_000):
        command = [sys.executable, "-c", _LARGE_FIT, str(count)]
        found = subprocess.check_output(command, cwd=Path(__file__).parent)
        seconds, megabytes = map(float, found.split())
        each.append(f"{count:,} trajectories take {duration(seconds)} and {megabytes:.0f} MB")
    return f"With random levels and 10 samples each, {'; '.join(each)}. The memory includes Python."


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    threadpool_limits(1)
    rows = [["fit", "time", "compared with", "its time", "ratio"], *simulated()]
    rows += [*(real(Path(sys.argv[1])) if sys.argv[1:] else ()), beside_statsmodels()]
    publish("performance.md", "panels", rows, f"{many_trajectories()} {machine('statsmodels')}.")
