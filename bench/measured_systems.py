"""Bias and coverage of systems behind a measurement. It writes the table of docs/hidden.md.

The paths are simulated here, by numpy, and share no code with levyfit.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from conformance_simulator import Array, Gaussian, Stable
from measure import coverage_row, publish

PATHS, DEBIASED_PATHS = 200, 50
_SUBSTEPS, _BURN_IN = 16, 300


class Case(NamedTuple):
    name: str
    drift: dict[str, str]
    # That drift at the true parameters, but for a term -x³ of the first state if it `is_cubic`.
    speeds: Callable[..., tuple[Array, ...]]
    is_cubic: bool
    drift_truth: dict[str, float]
    # By state: sigma, and the error. A state that has no entry among the errors is hidden.
    sigmas: dict[str, float]
    errors: dict[str, float]
    dt: float
    samples: int
    alpha: float = 2

    @property
    def model(self) -> lf.Model:
        return lf.Model(
            self.drift,
            {state: f"c_{state}" if size else 0 for state, size in self.sigmas.items()},
            noise=lf.Gaussian() if self.alpha == 2 else lf.Stable(),
            measurement={s: lf.Measurement(f"error_{s}") for s, e in self.errors.items() if e},
            hidden=tuple(state for state in self.drift if state not in self.errors),
        )

    @property
    def truth(self) -> dict[str, float]:
        truth = self.drift_truth | {f"error_{s}": e for s, e in self.errors.items() if e}
        for state in (state for state, size in self.sigmas.items() if size):
            truth[f"c_{state}"] = self.sigmas[state]
            truth |= {f"alpha_{state}": self.alpha, f"beta_{state}": 0} if self.alpha < 2 else {}
        return truth


WELL = Case(
    "coupled well",
    {"u": "a*u - b*u^3 + g*v", "v": "h*u - k*v"},
    lambda u, v: (u + 0.5 * v, -0.3 * u - v),
    True,
    {"a": 1, "b": 1, "g": 0.5, "h": -0.3, "k": 1},
    {"u": 0.5, "v": 0.5},
    {"u": 0.15, "v": 0.15},
    0.05,
    10_000,
)
LORENZ = Case(
    "Lorenz",
    {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"},
    lambda x, y, z: (10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z),
    False,
    {"s": 10, "r": 28, "b": 8 / 3},
    dict.fromkeys("xyz", 2),
    dict.fromkeys("xyz", 0.5),
    0.01,
    3000,
)
OSCILLATOR = Case(
    "oscillator, only its position sampled",
    {"x": "v", "v": "-k*x - g*v"},
    lambda x, v: (v, -x - 0.5 * v),
    False,
    {"k": 1, "g": 0.5},
    {"x": 0, "v": 0.5},
    {"x": 0.05},
    0.1,
    10_000,
)
COLOURED = Case(
    "double well with coloured noise",
    {"x": "a*x - b*x^3 + eta", "eta": "-eta/tau"},
    lambda x, eta: (x + eta, -eta / 0.5),
    True,
    {"a": 1, "b": 1, "tau": 0.5},
    {"x": 0, "eta": 1.4},
    {"x": 0},
    0.1,
    5000,
)
CASES = [
    WELL,
    LORENZ,
    OSCILLATOR,
    *(
        WELL._replace(name=f"coupled well, α = {alpha}", alpha=alpha, sigmas=sigmas, samples=5000)
        for alpha, sigmas in ((1.5, {"u": 0.4, "v": 0.4}), (1.8, {"u": 0.4, "v": 0.4}))
    ),
    OSCILLATOR._replace(name="the oscillator, α = 1.6, debiased", alpha=1.6, samples=3000),
    COLOURED,
]


def paths(case: Case, count: int, seed: int = 0) -> Array:
    """By path, row and sampled state. Each sub-step is half the flow, the noise, and the rest."""
    rng, half = np.random.default_rng(seed), case.dt / _SUBSTEPS / 2
    noise = Gaussian() if case.alpha == 2 else Stable(case.alpha, 0)
    sigmas, x = np.array([*case.sigmas.values()])[:, None], np.ones((len(case.drift), count))

    def flow(x: Array) -> Array:
        """The midpoint rule, between two exact flows of the cubic term."""
        x[0] /= np.sqrt(1 + case.is_cubic * half * x[0] ** 2)
        x = x + half * np.array(case.speeds(*(x + half / 2 * np.array(case.speeds(*x)))))
        x[0] /= np.sqrt(1 + case.is_cubic * half * x[0] ** 2)
        return x

    rows = []
    for _ in range(_BURN_IN + case.samples):
        for kick in sigmas * noise.increments(np.full((_SUBSTEPS, *x.shape), 2 * half), rng):
            x = flow(flow(x) + kick)
        rows.append(x[[state in case.errors for state in case.drift]])
    states = np.moveaxis(np.array(rows[_BURN_IN:]), -1, 0)
    return np.asarray(states + np.array([*case.errors.values()]) * rng.normal(size=states.shape))


def _fit(model: lf.Model, dt: float, x: Array) -> Any:
    fit = lf.fit(model, x, dt=dt, threads=1, progress=False)
    return fit.to_frame(), "debiased" in repr(fit)


def summary(pool: ProcessPoolExecutor, case: Case, count: int) -> list[str]:
    work = functools.partial(_fit, case.model, case.dt)
    frames, are_debiased = zip(*pool.map(work, paths(case, count)), strict=True)
    print(f"{sum(are_debiased)} of {count} fits were debiased.")
    return coverage_row(case.name, frames, case.truth)


if __name__ == "__main__":
    threadpool_limits(1)
    head = ["case", "largest bias, in standard errors", "coverage"]
    with ProcessPoolExecutor() as pool:
        rows = [summary(pool, c, DEBIASED_PATHS if "debiased" in c.name else PATHS) for c in CASES]
    publish("hidden.md", "coverage", [head, *rows])
