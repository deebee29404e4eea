"""Bias and coverage for many short series, counts and wild values, for docs/panels.md.

The records are simulated here, by numpy, and share no code with levyfit.
"""

import functools
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from conformance_simulator import Gaussian, Noise, Stable
from measure import coverage_row, publish

RECORDS = 400
_GAUSSIAN, _EACH = lf.Gaussian(), lf.PerTrajectory()


class Case(NamedTuple):
    """dx = k(m - x) dt + c dL, sampled at steps of 1 from its stationary law on."""

    name: str
    trajectories: int
    samples: int
    model: lf.Model
    truth: dict[str, float]
    first: str | None = None


def _model(noise: Any = _GAUSSIAN, varying: Any = None, **measurement: Any) -> lf.Model:
    measured = lf.Measurement(**measurement) if measurement else None
    return lf.Model("k*(m - x)", "c", noise=noise, varying=varying, measurement=measured)


_NOISY = {"k": 0.5, "m": 0, "c": 1, "error": 0.7}
CASES = [
    Case(
        "random levels",
        180,
        10,
        _model(varying={"m": _EACH}),
        {"k": 0.7, "m": 2.5, "c": 0.8, "m_spread": 1.3},
    ),
    Case(
        "random σ, α = 1.6",
        100,
        50,
        _model(lf.Stable(), {"sigma": _EACH}),
        {"k": 0.2, "m": 0, "c": 1, "alpha": 1.6, "beta": 0, "sigma_spread": 0.5},
    ),
    Case("an error, stationary first states", 2000, 4, _model(error="error"), _NOISY, "stationary"),
    Case("an error, estimated first states", 2000, 4, _model(error="error"), _NOISY, "estimated"),
    Case(
        "Poisson counts, a third of them 0",
        100,
        20,
        _model(counts="exp(x)"),
        {"k": 0.3, "m": 0.2, "c": 0.8},
    ),
    Case(
        "negative binomial counts",
        20,
        100,
        _model(counts="exp(x)", dispersion="r"),
        {"k": 0.2, "m": 2, "c": 0.5, "r": 3},
    ),
    Case(
        "Poisson counts with random levels",
        60,
        10,
        _model(varying={"m": _EACH}, counts="exp(x)"),
        {"k": 0.7, "m": 2, "c": 1, "m_spread": 1.2},
    ),
    Case(
        "0.5% wild values, α = 1.6",
        1,
        5000,
        _model(lf.Stable(), error="error", outliers="share"),
        {"k": 0.1, "m": 0, "c": 1, "alpha": 1.6, "beta": 0}
        | {"error": 1, "share": 0.005, "outlier_scale": 20},
    ),
]


def record(case: Case, seed: int) -> list[Any]:
    rng, truth, shape = np.random.default_rng(seed), case.truth, (case.samples, case.trajectories)
    noise: Noise = Stable(truth["alpha"], truth["beta"]) if "alpha" in truth else Gaussian()
    levels = truth["m"] + truth.get("m_spread", 0) * rng.normal(size=case.trajectories)
    sigmas = truth["c"] * np.exp(truth.get("sigma_spread", 0) * rng.normal(size=case.trajectories))
    # The noise of an exact step is that of a free path over this time. The first step is endless.
    rate, steps = noise.alpha * truth["k"], np.append(np.inf, np.ones(case.samples - 1))
    x = sigmas * noise.increments(
        np.broadcast_to(-np.expm1(-rate * steps) / rate, shape[::-1]).T, rng
    )
    for row in range(1, case.samples):
        x[row] += np.exp(-truth["k"]) * x[row - 1]
    return list(_measured(case, x + levels, rng).T)


def _measured(case: Case, x: Any, rng: np.random.Generator) -> Any:
    truth = case.truth
    if "counts" in case.name:
        factors = rng.gamma(truth["r"], 1 / truth["r"], x.shape) if "r" in truth else 1
        return rng.poisson(factors * np.exp(x))
    is_wild = rng.random(x.shape) < truth.get("share", 0)
    scales = np.where(is_wild, truth.get("outlier_scale", 0), truth.get("error", 0))
    return x + scales * rng.normal(size=x.shape)


def fit(case: Case, data: Any) -> lf.Fit:
    return lf.fit(case.model, data, dt=1, first=case.first, threads=1, progress=False)


def _estimates(case: Case, seed: int) -> Any:
    return fit(case, record(case, seed)).to_frame()


def summary(pool: ProcessPoolExecutor, case: Case) -> list[str]:
    frames = list(pool.map(functools.partial(_estimates, case), range(RECORDS)))
    name, *figures = coverage_row(case.name, frames, case.truth)
    return [name, f"{case.trajectories:,} × {case.samples:,}", *figures]


if __name__ == "__main__":
    threadpool_limits(1)
    head = ["case", "trajectories × samples", "largest bias, in standard errors", "coverage"]
    with ProcessPoolExecutor() as pool:
        publish("panels.md", "coverage", [head, *(summary(pool, case) for case in CASES)])
