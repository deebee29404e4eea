"""The speed and accuracy of measured systems beside two peers, for docs/performance.md.

    python bench/measured_speed.py [PYTHON]

It needs Rscript with TMB. PYTHON is an interpreter that has StochasticForceInference.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from conformance_simulator import Array
from measure import duration, machine, publish
from measured_systems import CASES, WELL, Case, paths

_PATHS = 3
_FOREIGN = Path(__file__).parent / "foreign"
# TMB needs start values, and gets the truth times this.
_START = 1.3


def _names(case: Case) -> list[str]:
    return [*case.drift_truth, *(f"c_{state}" for state, size in case.sigmas.items() if size)]


def _ours(case: Case, x: Array) -> list[float]:
    begun = time.perf_counter()
    fit = lf.fit(case.model, x, dt=case.dt, threads=1, progress=False)
    return [time.perf_counter() - begun, *map(fit.params.__getitem__, _names(case))]


def _peer(command: list[str], number: int, x: Array, folder: str) -> list[float]:
    case = CASES[number]
    np.savetxt(file := Path(folder, "samples.txt"), x)
    start = [
        _START * v for v in (*map(case.truth.__getitem__, _names(case)), *case.errors.values())
    ]
    output = subprocess.check_output([*command, *map(str, (number, case.dt, file, *start))])
    return [*map(float, output.splitlines()[-1].split())][: 1 + len(_names(case))]


def _cell(case: Case, runs: list[list[float]]) -> str:
    """The mean time, and the root mean square of the relative errors of drift and sigma."""
    seconds, *estimates = np.transpose(runs)
    misses = np.transpose(estimates) / [case.truth[name] for name in _names(case)] - 1
    return f"{duration(seconds.mean())}, {np.sqrt(np.mean(misses**2)):.1%}"


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    threadpool_limits(1)
    peers = {"TMB": ["Rscript", str(_FOREIGN / "state_space.R")]}
    for python in sys.argv[1:]:
        peers["StochasticForceInference"] = [python, str(_FOREIGN / "force_inference.py")]
    rows = [["case", "levyfit", *peers]]
    with tempfile.TemporaryDirectory() as folder:
        for number, case in enumerate(CASES[:3]):
            records = paths(case, _PATHS)
            runs = [[_ours(case, x) for x in records]]
            runs += [[_peer(peer, number, x, folder) for x in records] for peer in peers.values()]
            rows.append([f"{case.name}, {case.samples:,} samples", *(_cell(case, r) for r in runs)])
    stable = CASES[3]._replace(samples=WELL.samples)
    runs = [[_ours(stable, x) for x in paths(stable, _PATHS)]]
    rows.append([f"{stable.name}, {stable.samples:,} samples", _cell(stable, runs[0])])
    rows[-1] += ["no such noise"] * len(peers)
    publish("performance.md", "measured systems", rows, f"{machine()}.")
