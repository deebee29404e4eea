"""How often `select` finds exactly the true terms, beside its peers, for docs/selection.md.

    python bench/selection.py PYTHON_WITH_PEERS

`make bench-selection` makes that environment.
"""

import contextlib
import functools
import itertools
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import levyfit as lf
from measure import publish, timed

_RECORDS = 100
# SFI compiles anew for each trajectory.
_PEER_RECORDS, _PEER_TRAJECTORIES = 20, 300


class Case(NamedTuple):
    name: str
    # By state: the true coefficient of each monomial, which is spelt by its factors.
    drift: dict[str, dict[str, float]]
    degree: int
    sigma: float
    trajectories: int
    samples: int
    dt: float
    # The lowest and highest start.
    starts: tuple[float, float]

    @property
    def monomials(self) -> list[str]:
        each = (
            itertools.combinations_with_replacement(self.drift, n) for n in range(self.degree + 1)
        )
        return ["".join(factors) for factors in itertools.chain(*each)]

    @property
    def truth(self) -> list[list[bool]]:
        return [[name in terms for name in self.monomials] for terms in self.drift.values()]


_COMPETITORS = {
    "x": {"x": 1, "xx": -0.06, "xy": -0.02, "xz": -0.04},
    "y": {"y": 2, "xy": -0.04, "yy": -0.16, "yz": -0.04},
    "z": {"z": 3, "xz": -0.06, "yz": -0.12, "zz": -0.3},
}
_PREDATOR = {"u": {"u": 1, "uv": -0.1}, "v": {"v": -1, "uv": 0.1}}
CASES = [
    Case("double well", {"x": {"x": 1, "xxx": -1}}, 5, 0.5, 1, 50_000, 0.02, (1, 1)),
    Case("predator and prey", _PREDATOR, 3, 0.1, 1, 10_000, 0.01, (4, 4)),
    Case("three competitors", _COMPETITORS, 3, 0.3, 100, 200, 0.01, (1, 25)),
]


def record(case: Case, stable: bool, seed: int) -> Any:
    """A jump may take a species below 0. A trajectory that then diverges is drawn again."""
    formulas = {
        state: " + ".join("*".join([str(value), *name]) for name, value in terms.items())
        for state, terms in case.drift.items()
    }
    model = lf.Model(formulas, case.sigma, noise=lf.Stable() if stable else lf.Gaussian())
    shape = {f"{k}_{s}": v for s in case.drift for k, v in (("alpha", 1.7), ("beta", 0)) if stable}
    rng = np.random.default_rng(seed)
    paths: list[Any] = []
    while len(paths) < case.trajectories:
        x0 = rng.uniform(*case.starts, len(case.drift))
        with contextlib.suppress(lf.SimulationError):
            path = model.simulate(shape, n=case.samples, dt=case.dt, x0=x0, rng=rng, threads=1)
            paths += [path] * bool(np.abs(path).max() < 1000)
    return np.array(paths)


def trial(case: Case, stable: bool, seed: int) -> tuple[bool, float, float]:
    """Whether the terms are right, and the seconds of the selection and of the full fit."""
    data = list(record(case, stable, seed))
    drift = dict.fromkeys(case.drift, lf.Polynomial(case.degree, of=tuple(case.drift)))
    sigma = {state: f"sigma_{state}" for state in case.drift}
    model = lf.Model(drift, sigma, noise=lf.Stable() if stable else lf.Gaussian())
    own, found = timed(lambda: lf.select(model, data, dt=case.dt, threads=1).best.params)
    full = timed(lambda: lf.fit(model, data, dt=case.dt, threads=1))[0]
    kept = [[found[f"drift_{s}_{k}"] != 0 for k in range(len(case.monomials))] for s in case.drift]
    return kept == case.truth, own, full


def peers(case: Case, stable: bool) -> list[str]:
    powers = [[name.count(state) for state in case.drift] for name in case.monomials]
    smallest = min(abs(value) for terms in case.drift.values() for value in terms.values())
    count = min(_PEER_RECORDS, _PEER_TRAJECTORIES // case.trajectories)
    records = [record(case, stable, seed) for seed in range(count)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "given.npz")
        np.savez(path, records=records, powers=powers, dt=case.dt, smallest=smallest)
        command = [
            sys.argv[1],
            str(Path(__file__).parent / "foreign/selection_peers.py"),
            str(path),
        ]
        printed = subprocess.check_output(command, env=os.environ | {"JAX_ENABLE_X64": "1"})
    return [
        f"{np.mean([kept == case.truth for kept in terms]):.0%}, {seconds:.2g} s"
        for seconds, terms in json.loads(printed).values()
    ]


if __name__ == "__main__":
    rows = [["system", "samples", "noise", "levyfit", "in full fits", "pysindy", "SFI"]]
    for case, stable in itertools.product(CASES, (True, False)):
        with ProcessPoolExecutor() as pool:
            right, own, full = np.transpose(
                list(pool.map(functools.partial(trial, case, stable), range(_RECORDS)))
            )
        length = f"{case.trajectories} × " * (case.trajectories > 1) + f"{case.samples:,}"
        ours = [f"{right.mean():.0%}, {own.mean():.2g} s", f"{own.sum() / full.sum():.1f}"]
        rows.append(
            [case.name, length, "stable" if stable else "Gaussian", *ours, *peers(case, stable)]
        )
        print(rows[-1], file=sys.stderr, flush=True)
    publish("selection.md", "selection", rows)
