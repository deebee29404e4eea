"""A seeded suite of fitting problems, for the optimiser's record and for the tests."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import levyfit as lf

SIZES = (300, 1000, 3000, 10_000, 100_000)
ALPHAS = (0.6, 0.8, 1.0, 1.2, 1.4, 1.5, 1.7, 1.8, 1.9, 1.95, 2.0)
# A path that diverges is drawn again, so many times at most; then the noise is halved.
_DRAWS = 4


@dataclass(frozen=True)
class Family:
    drift: Any
    sigma: Any
    truth: dict[str, float]
    dt: float
    x0: Any
    # The parameters that scale the noise.
    intensities: tuple[str, ...] = ("c",)
    # A drift that leads back only from one side needs jumps that rarely cross to the other.
    least_alpha: float = 0.6


def _families(vary: Callable[[float], float]) -> dict[str, Family]:
    spline = lf.Spline(5, domain=(-2, 2))
    knots = {f"drift_{k}": vary(v) for k, v in enumerate((4, 0.3, 0.1, -0.4, -4))}
    scales = {f"sigma_{k}": vary(0.4) for k in range(5)}
    return {
        "ornstein_uhlenbeck": Family(
            "k*(m - x)", "c", {"k": vary(1), "m": vary(5), "c": vary(0.5)}, 0.1, 5
        ),
        "double_well": Family(
            "a*x - b*x^3", "c", {"a": vary(1), "b": vary(1), "c": vary(0.3)}, 0.02, 1
        ),
        "logistic": Family(
            "r*x*(1 - x/K)",
            "c",
            {"r": vary(1), "K": vary(10), "c": vary(0.3)},
            0.05,
            2,
            ("c",),
            1.4,
        ),
        "grazing": Family(
            "r*x*(1-x/K) - g*x^2/(x^2+h^2)",
            "c",
            {"r": 1, "K": 10, "g": vary(1.7), "h": vary(1), "c": vary(0.1)},
            0.05,
            0.3,
            least_alpha=1.4,
        ),
        "periodic_forcing": Family(
            "-k*x + A*sin(w*t + phase)",
            "c",
            {"k": vary(1), "A": vary(1), "w": vary(2), "phase": vary(2), "c": vary(0.3)},
            0.05,
            0,
        ),
        "multiplicative_noise": Family(
            "a*x - b*x^3",
            "c*sqrt(1 + (x/h)^2)",
            {"a": vary(1), "b": vary(1), "c": vary(0.2), "h": vary(1)},
            0.02,
            1,
        ),
        "splines": Family(spline, spline, knots | scales, 0.1, 0, tuple(scales)),
        "system": Family(
            {"u": "-a*u + b*tanh(v)", "v": "-d*v - e*tanh(u/h)"},
            {"u": "c", "v": "s"},
            {name: vary(1) for name in "abdeh"} | {"c": vary(0.4), "s": vary(0.4)},
            0.05,
            0,
            ("c", "s"),
        ),
    }


@dataclass(frozen=True)
class Problem:
    family: str
    model: lf.Model
    truth: dict[str, float]
    dt: float
    data: Any = field(repr=False)


def make_problem(seed: int, sizes: tuple[int, ...] = SIZES) -> Problem:
    """Families, sizes and alphas take turns; their counts share no factor, so all mixes come up."""
    rng = np.random.default_rng(seed)
    families = _families(lambda value: value * rng.uniform(0.7, 1.4))
    name, family = list(families.items())[seed % len(families)]
    alphas = [alpha for alpha in ALPHAS if alpha >= family.least_alpha]
    alpha = alphas[seed % len(alphas)]
    noise = lf.Stable("S0" if alpha == 1 or rng.random() < 0.25 else "S1")
    model = lf.Model(family.drift, family.sigma, noise=noise)
    truth = dict(family.truth)
    for suffix in [f"_{state}" for state in model.states] if len(model.states) > 1 else [""]:
        truth |= {f"alpha{suffix}": alpha, f"beta{suffix}": rng.uniform(-0.6, 0.6)}
    while True:
        for _ in range(_DRAWS):
            try:
                n = sizes[seed % len(sizes)]
                data = model.simulate(truth, n=n, dt=family.dt, x0=family.x0, rng=rng)
            except lf.SimulationError:
                continue
            return Problem(name, model, truth, family.dt, data)
        truth |= {key: truth[key] / 2 for key in family.intensities}


def shortfall(problem: Problem) -> tuple[float, lf.Fit]:
    """How far the unaided fit stays below one started at the truth, and the unaided fit."""
    unaided = lf.fit(problem.model, problem.data, dt=problem.dt)
    aided = lf.fit(problem.model, problem.data, dt=problem.dt, start=problem.truth)
    return aided.loglik - unaided.loglik, unaided
