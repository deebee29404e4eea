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
_AHEAD, _RECORDS = [1, 10, 50], 40


def right_basin(name: str, seed: int, **options: Any) -> Any:
    model, truth = _WELLS[name]
    x = model.simulate(truth, n=N, dt=DT, x0=1, rng=seed, threads=1)
    with warnings.catch_warnings(action="ignore"):
        return lf.fit(model, x, dt=DT, threads=1, **options).resilience().iloc[-1]


def held_out(seed: int) -> Any:
    """For each of _AHEAD, the share of later stretches that the 90% band holds."""
    y = LANDAU.simulate(TRUTH, n=15_000, dt=0.05, x0=1, rng=seed, threads=1)
    fit, hits = lf.fit(LANDAU, y[:10_000], dt=0.05, threads=1), []
    for end in range(10_000, len(y) - 50, 100):
        band, later = fit.forecast(50, x0=y[end]).loc[_AHEAD], y[end + np.array(_AHEAD)]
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
        shares = np.mean(list(pool.map(held_out, range(_RECORDS))), axis=0)
        head = ["starting points", *(f"{steps} ahead" for steps in _AHEAD)]
        found = [f"{50 * _RECORDS:,}", *(f"{share:.1%}" for share in shares)]
        publish("resilience.md", "forecast", [head, found])
