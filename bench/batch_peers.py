"""A batch of Gaussian series beside statsmodels and pymle, for docs/performance.md.

    python bench/batch_peers.py PYTHON

PYTHON is the interpreter of an environment with both: `make bench-peers` makes one.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import levyfit as lf
from measure import duration, machine, publish, race, two_digits

_MODEL, _DT = lf.Model("k*(m - x)", "c", noise=lf.Gaussian()), 0.1
_PATHS = _MODEL.simulate({"k": 1, "m": 2, "c": 0.5}, n=1000, dt=_DT, x0=2, rng=0, paths=200)
_PEERS = {"AutoReg": "statsmodels' `AutoReg`", "ARIMA": "statsmodels' `ARIMA`", "pymle": "pymle"}


def ours() -> Any:
    return lf.fit_many(_MODEL, _PATHS, dt=_DT, threads=1, progress=False).to_frame()


def row(python: str, peer: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "in.npy"), Path(folder, "out.npy")
        np.save(given, _PATHS)
        script = Path(__file__).parent / "foreign/gaussian_batch.py"
        theirs = float(subprocess.check_output([python, script, peer, given, found, str(_DT)]))
        estimates = np.load(found)
    frame, (own,) = ours(), race(3, ours)[1]
    gaps = (
        np.abs(estimates - frame[list("kmc")].values) / frame[[f"{n}_stderr" for n in "kmc"]].values
    )
    times = (duration(seconds / len(_PATHS)) for seconds in (theirs, own))
    return [_PEERS[peer], *times, two_digits(theirs / own), f"{gaps.max():.2f} standard errors"]


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    head = [
        "peer",
        "time of the peer",
        "time of levyfit",
        "ratio",
        "the estimates differ by at most",
    ]
    rows = [row(sys.argv[1], peer) for peer in _PEERS]
    publish("performance.md", "batch peers", [head, *rows], f"{machine()}.")
