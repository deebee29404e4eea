"""The coverage of resilience and forecasts. It writes the tables of docs/resilience.md."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import levyfit as lf
from measure import LANDAU, TRUTH, publish

_PATHS, N, DT = 200, 20_000, 0.02
_MEASURES = ["well", "left", "share", "exit_time", "half_life", "dwell_time", "recovery_rate"]
_WELLS = {
    "stable": (LANDAU, TRUTH),
    "Gaussian": (lf.Model("a*x - b*x^3", "c", noise=lf.Gaussian()), {"a": 1, "b": 1, "c": 0.6}),
}
_AHEAD = [1, 10, 50]


def right_basin(name: str, seed: int, **options: Any) -> Any:
    model, truth = _WELLS[name]
    x = model.simulate(truth, n=N, dt=DT, x0=1, rng=seed, threads=1)
    with warnings.catch_warnings(action="ignore"):
        return lf.fit(model, x, dt=DT, threads=1, **options).resilience().iloc[-1]


def held_out(error: float, seed: int) -> Any:
    """For each of _AHEAD, the share of later stretches that the 90% band holds."""
    measurement = lf.Measurement(error="error") if error else None
    model = lf.Model("a*x - b*x^3", "c", measurement=measurement)
    y = model.simulate(
        TRUTH | ({"error": error} if error else {}), n=15_000, dt=0.05, x0=1, rng=seed
    )
    params, hits = lf.fit(model, y[:10_000], dt=0.05, threads=1).params, []
    for end in range(10_000, len(y) - 50, 100):
        fit = lf.fit(model, y[end - 300 : end], dt=0.05, fixed=params, threads=1)
        band, later = fit.forecast(50).loc[_AHEAD], y[end - 1 + np.array(_AHEAD)]
        hits.append((band[0.05] < later) & (later < band[0.95]))
    return np.mean(hits, axis=0)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows = [["noise", *(name.replace("left", "edge").replace("_", " ") for name in _MEASURES)]]
        for name, (_, truth) in _WELLS.items():
            true = right_basin(name, 0, fixed=truth)
            runs = list(pool.map(right_basin, [name] * _PATHS, range(_PATHS)))
            hits = [
                [run[f"{m}_low"] <= true[m] <= run[f"{m}_high"] for m in _MEASURES] for run in runs
            ]
            rows.append([name, *(f"{share:.1%}" for share in np.mean(hits, axis=0))])
        publish("resilience.md", "resilience", rows)
        rows = [["error", "stretches", *(f"{steps} ahead" for steps in _AHEAD)]]
        for error, paths in ((0, 40), (0.05, 4)):
            shares = np.mean(list(pool.map(held_out, [error] * paths, range(paths))), axis=0)
            rows.append([str(error), f"{50 * paths:,}", *(f"{share:.1%}" for share in shares)])
        publish("resilience.md", "forecast", rows)
