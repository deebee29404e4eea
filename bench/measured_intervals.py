"""Bias and coverage behind a measurement. It writes the tables of docs/measurement.md.

The paths are measured here, by numpy, and not by the simulator that debiasing uses.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import levyfit as lf
from measure import LANDAU, TRUTH, publish

N, DT = 10_000, 0.05
STEP = TRUTH["c"] * DT ** (1 / TRUTH["alpha"])
_COUPLED = lf.Model({"u": "a*u - b*u^3 + g*v", "v": "h*u - k*v"}, {"u": "c", "v": "d"})
_COUPLED_TRUTH = {"a": 1, "b": 1, "g": 0.3, "h": 1, "k": 1, "c": 0.3, "d": 0.3}
_COUPLED_TRUTH |= {"alpha_u": 1.6, "beta_u": 0, "alpha_v": 1.6, "beta_v": 0}

# A fit, and the truth.
Trial = tuple[lf.Fit, dict[str, float]]


class Case(NamedTuple):
    name: str
    trial: Callable[[np.random.Generator], Trial]


def _path(rng: np.random.Generator, n: int = N, dt: float = DT) -> Any:
    return LANDAU.simulate(TRUTH, n=n, dt=dt, x0=1, rng=rng, threads=1)


def _fit(y: Any, rng: np.random.Generator, **measurement: Any) -> lf.Fit:
    model = lf.Model("a*x - b*x^3", "c", measurement=lf.Measurement(**measurement))
    return lf.fit(model, y, dt=DT, rng=rng, threads=1, progress=False)


def normal(size: float, rng: np.random.Generator) -> Trial:
    y = _path(rng) + size * STEP * rng.normal(size=N)
    return _fit(y, rng, error="error"), TRUTH | {"error": size * STEP}


def student(rng: np.random.Generator) -> Trial:
    y = _path(rng, N // 2) + STEP * rng.standard_t(2.5, N // 2)
    return _fit(y, rng, error="error", df="df"), TRUTH | {"error": STEP, "df": 2.5}


def contaminated(rng: np.random.Generator) -> Trial:
    """The wild values are not normal, so their parameters have no true values."""
    n = N // 2
    spikes = (rng.random(n) < 0.005) * rng.choice([-1, 1], n) * rng.uniform(10, 30, n)
    y = _path(rng, n) + STEP * (rng.normal(size=n) + spikes)
    return _fit(y, rng, error="error", outliers="share"), TRUTH


def rounded(size: float, rng: np.random.Generator) -> Trial:
    step = size * STEP
    return _fit((_path(rng) / step).round() * step, rng, rounding=step), TRUTH


def step_means(rng: np.random.Generator) -> Trial:
    fine = _path(rng, 32 * N // 2, DT / 32)
    return _fit(fine.reshape(-1, 32).mean(axis=1), rng, averaging=1), TRUTH


def coupled(rng: np.random.Generator) -> Trial:
    fine = _COUPLED.simulate(_COUPLED_TRUTH, n=12 * 2000, dt=0.05, x0=1, rng=rng, threads=1)
    fit = lf.fit(_COUPLED, fine[::12], dt=0.6, debias=True, rng=rng, threads=1, progress=False)
    return fit, _COUPLED_TRUTH


FILTERED = [
    *(Case(f"normal error, {s:g}", functools.partial(normal, s)) for s in (0.3, 1, 5)),
    Case("spikes: Student error, 1, df 2.5", student),
    Case("spikes: normal error, 1, and 10 to 30 in 0.5%", contaminated),
    *(Case(f"rounding, {s:g}", functools.partial(rounded, s)) for s in (1, 4)),
]
DEBIASED = [Case("means over each step", step_means), Case("coupled double well", coupled)]


def misses(case: Case, seed: int) -> dict[str, tuple[float, float]]:
    """By parameter: the estimate less the truth, and the standard error."""
    fit, truth = case.trial(np.random.default_rng(seed))
    return {name: (fit.params[name] - value, fit.stderr[name]) for name, value in truth.items()}


def summary(pool: ProcessPoolExecutor, case: Case, paths: int) -> list[str]:
    """A fit without a standard error counts as not covering."""
    runs = list(pool.map(functools.partial(misses, case), range(paths)))
    errors, stderr = np.transpose([list(run.values()) for run in runs], (2, 0, 1))
    stderr[np.isinf(stderr)] = np.nan
    bias = errors.mean(axis=0) / np.nanmean(stderr, axis=0)
    covered = (np.abs(errors) < 1.96 * stderr).mean(axis=0)
    cells = [f"{name} {b:+.2f}, {c:.1%}" for name, b, c in zip(runs[0], bias, covered, strict=True)]
    print(case.name, *cells, sep="; ", flush=True)
    worst = int(np.abs(bias).argmax())
    return [
        case.name,
        f"{bias[worst]:+.2f} ({list(runs[0])[worst]})",
        f"{covered.min():.1%} ({list(runs[0])[covered.argmin()]}) to {covered.max():.1%}",
    ]


if __name__ == "__main__":
    head = ["case", "largest bias, in standard errors", "coverage"]
    with ProcessPoolExecutor() as pool:
        for name, cases, paths in (("filtered", FILTERED, 200), ("debiased", DEBIASED, 50)):
            publish("measurement.md", name, [head, *(summary(pool, c, paths) for c in cases)])
