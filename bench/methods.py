"""The bias and error of every estimator against the step and the sample size; and the verdicts."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import levyfit as lf
from measure import TRUTH, publish

_STEPS, _SIZES, _RUNS, _VERDICTS = (0.02, 0.2, 1.0), (2000, 20_000), 6, 100
_NOISES: dict[str, tuple[Any, dict[str, float], tuple[str, ...]]] = {
    "stable": (lf.Stable(), TRUTH, ("euler", "flow", "propagator", "binned")),
    "Gaussian": (
        lf.Gaussian(),
        {"a": 1, "b": 1, "c": 0.6},
        ("euler", "flow", "hermite", "propagator", "binned"),
    ),
    "jumps": (lf.Jumps(), {"a": 1, "b": 1, "c": 0.4, "rate": 0.5, "size": 0.8}, ("flow", "binned")),
}


def relative_errors(job: tuple[str, str, float, int, int]) -> tuple[float, float]:
    """Of a and of c. The bins' drift is fitted by the cubic, and their sigma by its median."""
    name, method, dt, n, seed = job
    noise, truth, _ = _NOISES[name]
    model = lf.Model("a*x - b*x^3", "c", noise=noise)
    x = model.simulate(truth, n=n, dt=dt, x0=1, rng=seed)
    if method == "binned":
        bins = lf.kramers_moyal(x, dt=dt, noise=noise).to_frame().query("counts >= 30")
        places, weights = bins.index.to_numpy(), np.sqrt(bins["counts"].to_numpy())
        a = np.linalg.lstsq(
            (np.array([places, -(places**3)]) * weights).T, bins["drift"] * weights
        )[0][0]
        c = bins["sigma"].median()
    else:
        params = lf.fit(model, x, dt=dt, method=method, threads=1).params
        a, c = params["a"], params["c"]
    return a / truth["a"] - 1, c / truth["c"] - 1


def verdict(job: tuple[str, int]) -> tuple[bool, bool]:
    """Whether BIC picks the maker, and whether alpha = 2 is rejected at 5%."""
    name, seed = job
    models = {
        key: lf.Model("a*x - b*x^3", "c", noise=noise) for key, (noise, _, _) in _NOISES.items()
    }
    x = models[name].simulate(_NOISES[name][1], n=10_000, dt=0.02, x0=1, rng=seed)
    fits = {key: lf.fit(model, x, dt=0.02, threads=1) for key, model in models.items()}
    found = lf.compare(*fits.values())
    return found.best is fits[name], found.p_value is not None and found.p_value < 0.05


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows = [["true noise", "picked by BIC", "α = 2 rejected at 5%"]]
        for name in _NOISES:
            shares = np.mean(
                list(pool.map(verdict, [(name, seed) for seed in range(_VERDICTS)])), axis=0
            )
            rows.append([name, *(f"{share:.0%}" for share in shares)])
        publish("noise.md", "verdicts", rows)
        rows = [["noise", "method", "samples", *(f"Δ = {dt}: {p}" for dt in _STEPS for p in "ac")]]
        for name, (_, _, methods) in _NOISES.items():
            for method, n in itertools.product(methods, _SIZES):
                jobs = [(name, method, dt, n, seed) for dt in _STEPS for seed in range(_RUNS)]
                errors = 100 * np.reshape(
                    list(pool.map(relative_errors, jobs)), (len(_STEPS), _RUNS, 2)
                )
                cells = zip(
                    errors.mean(axis=1).ravel(), errors.std(axis=1, ddof=1).ravel(), strict=True
                )
                rows.append(
                    [
                        name,
                        method,
                        f"{n:,}",
                        *("fails" if np.isnan(m) else f"{m:+.0f} ± {s:.0f}" for m, s in cells),
                    ]
                )
        publish("estimators.md", "bias", rows)
