"""The peers that need an environment or a language of their own, for docs/performance.md.

`make bench-peers` sets them up. Each runs on one core, and prints its best time.
"""

import functools
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import levyfit as lf
from measure import duration, machine, publish, race, two_digits

_SCRIPTS, _BUILD = Path(__file__).parent / "foreign", Path(__file__).parents[1] / "build"
_BOOST = [_BUILD / "boost_density"]
# The command, alpha, beta, and the number of points.
_DENSITIES: dict[str, tuple[list[Any], float, float, int]] = {
    "levy-stable-jax": ([_BUILD / "jax/bin/python", _SCRIPTS / "jax_density.py"], 1.6, 0.3, 10**6),
    "R's stabledist": (["Rscript", _SCRIPTS / "stabledist.R"], 1.6, 0.3, 300),
    "Boost's Holtsmark": (_BOOST, 1.5, 0, 10**6),
    "Boost's Holtsmark, few points": (_BOOST, 1.5, 0, 100),
    "Boost's Landau": (_BOOST, 1, 1, 10**6),
}


def run(command: list[Any], values: Any, *arguments: float) -> tuple[Any, float]:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "in"), Path(folder, "out")
        values.tofile(given)
        seconds = float(subprocess.check_output([*command, given, found, *map(str, arguments)]))
        return np.fromfile(found), seconds


def row(job: str, theirs: float, ours: float, agreement: str) -> list[str]:
    return [job, duration(theirs), duration(ours), two_digits(theirs / ours), agreement]


def densities() -> Iterator[list[str]]:
    for name, (command, alpha, beta, count) in _DENSITIES.items():
        x = lf.stable.rvs(alpha, beta, size=count, rng=0)
        ours = functools.partial(lf.stable.logpdf, x, alpha, beta, threads=1)
        found, seconds = run(command, x, alpha, beta)
        apart = f"{np.abs(found - ours()).max():.0e} at most"
        yield row(f"{name}: {count:,} log-densities", seconds, race(5, ours)[1][0], apart)


def gaussian_fits() -> Iterator[list[str]]:
    model = lf.Model("k*(m - x)", "c", noise=lf.Gaussian())
    for count in (1000, 100_000):
        x = model.simulate({"k": 1, "m": 2, "c": 0.5}, n=count, dt=0.1, x0=2, rng=0)
        ours = functools.partial(lf.fit, model, x, dt=0.1, threads=1)
        found, seconds = run([_BUILD / "pymle/bin/python", _SCRIPTS / "pymle_fit.py"], x, 0.1)
        fit = ours()
        gaps = np.abs(found - list(fit.params.values())) / list(fit.stderr.values())
        job = f"pymle: a Gaussian fit of {count:,} samples"
        yield row(job, seconds, race(5, ours)[1][0], f"{gaps.max():.2f} standard errors")


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    head = ["peer and job", "time of the peer", "time of levyfit", "ratio", "the results differ by"]
    publish("performance.md", "foreign", [head, *densities(), *gaussian_fits()], f"{machine()}.")
