"""Bias and coverage where something varies. It writes the table of docs/varying.md.

The paths are simulated here, by numpy, and share no code with levyfit.
"""

import functools
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import levyfit as lf
from conformance_simulator import Gaussian, Noise, Stable, Variation
from measure import coverage_row, publish

N, DT, PATHS, SIGMA = 10_000, 0.1, 1000, 0.4
_RATES = {"switch_0_1": 0.1, "switch_1_0": 0.2}


class Case(NamedTuple):
    name: str
    noise: Noise
    variation: Variation
    truth: dict[str, float]

    @property
    def model(self) -> lf.Model:
        law = lf.Wandering() if self.variation.wanders else lf.Regimes(2)
        return lf.Model(
            "k*(m - x)",
            "c",
            noise=lf.Stable() if "alpha" in self.truth else lf.Gaussian(),
            measurement=lf.Measurement("error") if "error" in self.truth else None,
            varying={self.variation.key: law},
        )


CASES = [
    Case(
        "wandering σ, α = 1.7",
        Stable(1.7, 0),
        Variation("sigma", True, 0.5, 5),
        {"alpha": 1.7, "beta": 0, "sigma_spread": 0.5, "sigma_memory": 5},
    ),
    Case(
        "two regimes of σ with a measurement error, α = 1.7",
        Stable(1.7, 0),
        Variation("sigma", False, np.log(3), 10),
        {"alpha": 1.7, "beta": 0, "sigma_regime_1": 3, "error": 0.1} | _RATES,
    ),
    Case(
        "a switching level, α = 1.7",
        Stable(1.7, 0),
        Variation("m", False, 2, 10),
        {"alpha": 1.7, "beta": 0, "m_regime_1": 2} | _RATES,
    ),
    Case(
        "wandering σ, Gaussian",
        Gaussian(),
        Variation("sigma", True, 0.5, 5),
        {"sigma_spread": 0.5, "sigma_memory": 5},
    ),
]


def path(case: Case, seed: int, n: int = N) -> Any:
    """Exact steps of dx = (m - x) dt + σ dL."""
    rng, alpha, decay = np.random.default_rng(seed), case.noise.alpha, np.exp(-DT)
    change = case.variation.size * case.variation.path(np.full(n - 1, DT), (), rng)
    kicks = SIGMA * case.noise.increments(np.full(n, -np.expm1(-alpha * DT) / alpha), rng)
    is_level = case.variation.key == "m"
    pushes = kicks + (1 - decay) * change if is_level else kicks * np.exp(change)
    return lfilter([0, 1], [1, -decay], pushes) + case.truth.get("error", 0) * rng.normal(size=n)


def _estimates(case: Case, seed: int) -> Any:
    return lf.fit(case.model, path(case, seed), dt=DT, threads=1, progress=False).to_frame()


def summary(pool: ProcessPoolExecutor, case: Case) -> list[str]:
    frames = list(pool.map(functools.partial(_estimates, case), range(PATHS)))
    return coverage_row(case.name, frames, {"k": 1, "m": 0, "c": SIGMA} | case.truth)


if __name__ == "__main__":
    threadpool_limits(1)
    head = ["case", "largest bias, in standard errors", "coverage"]
    with ProcessPoolExecutor() as pool:
        publish("varying.md", "coverage", [head, *(summary(pool, case) for case in CASES)])
