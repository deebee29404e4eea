"""How far the chances and the intervals of tipping can be trusted, for docs/tipping.md.

    python bench/tipping.py [--paths 200] [--seed 1]

The records resemble the monthly fingerprint of the Atlantic overturning, from 1870 to 2020. They
and the true chances come from Euler steps in numpy, which share no code with the core.
"""

import argparse
import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from conformance_simulator import Array
from measure import publish

Drift = Callable[[Array, float], Array]
YEARS = 1870 + np.arange(1812) / 12
FOLD, TREND = "g*(T - max(t, 1924)) - b*(x - m)^2", "k*(m + v*max(t - 1924, 0) - x)"
TRUTH = {"g": 0.02, "T": 2060.0, "b": 0.8, "m": -1.5, "c": 0.5}
# A state below this has tipped. Chances are those of lasting so many years from the record's end.
_TIPPED, _AHEAD = -4.0, np.array([10.0, 20, 30, 40, 50])
_SUBSTEPS, _MANY_PATHS = 8, 200_000


def fold(x: Array, t: float) -> Array:
    return TRUTH["g"] * (TRUTH["T"] - max(t, 1924)) - TRUTH["b"] * (x - TRUTH["m"]) ** 2


def trend(x: Array, t: float) -> Array:
    return 2.2 * (0.35 - 0.009 * max(t - 1924, 0) - x)


def _kicks(rng: np.random.Generator, alpha: float | None, step: float, count: int) -> Array:
    """Gaussian without an `alpha`. Symmetric stable ones are Chambers, Mallows and Stuck's."""
    if alpha is None:
        return rng.normal(size=count) * math.sqrt(step)
    angle, wait = rng.uniform(-np.pi / 2, np.pi / 2, count), rng.exponential(size=count)
    rest = (np.cos((1 - alpha) * angle) / wait) ** (1 / alpha - 1)
    return np.asarray(
        step ** (1 / alpha) * np.sin(alpha * angle) / np.cos(angle) ** (1 / alpha) * rest
    )


def records(drift: Drift, count: int, seed: int) -> Array:
    rng, step = np.random.default_rng(seed), 1 / 12 / _SUBSTEPS
    x, found = np.full(count, 0.35), []
    for year in YEARS:
        found.append(x)
        for k in range(_SUBSTEPS):
            x = x + step * drift(x, year + k * step) + TRUTH["c"] * _kicks(rng, None, step, count)
    return np.transpose(found)


def true_survival(sigma: float, alpha: float | None, start: float, paths: int) -> Array:
    """By Strang splitting, with Heun's steps for the drift."""
    rng, step, x, found = np.random.default_rng(0), 0.02, np.full(paths, start), []

    def half_step(x: Array, t: float) -> Array:
        # From any height the drift brings the state back in a moment, so far jumps are cut.
        x = np.minimum(x[x > _TIPPED], 20)
        slope = fold(x, t)
        return x + step / 4 * (slope + fold(x + step / 2 * slope, t + step / 2))

    for k in range(round(_AHEAD[-1] / step)):
        x = half_step(x, t := YEARS[-1] + k * step)
        x = half_step(x + sigma * _kicks(rng, alpha, step, len(x)), t + step / 2)
        found.append(np.count_nonzero(x > _TIPPED) / paths)
    return np.array([found[round(years / step) - 1] for years in _AHEAD])


def known_fit(sigma: float, alpha: float | None) -> lf.Fit:
    model = lf.Model(FOLD, "c", noise=lf.Gaussian() if alpha is None else lf.Stable())
    shape = {} if alpha is None else {"alpha": alpha, "beta": 0}
    return lf.fit(model, records(fold, 1, 0)[0], t=YEARS, fixed=TRUTH | {"c": sigma} | shape)


def survival_rows() -> Iterator[list[str]]:
    for sigma, alpha in ((0.5, None), (0.3, 1.7), (0.1, 1.2)):
        ours = known_fit(sigma, alpha).survival(_AHEAD, -0.5, (_TIPPED, None))
        gap = np.abs(ours - true_survival(sigma, alpha, -0.5, _MANY_PATHS)).max()
        noise = "Gaussian noise" if alpha is None else f"α = {alpha}"
        yield [f"`survival` against {_MANY_PATHS:,} simulated paths, {noise}", f"within {gap:.4f}"]


def _study(x: Array) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    larger, simpler = (
        lf.fit(lf.Model(drift, "c", noise=lf.Gaussian()), x, t=YEARS, threads=1)
        for drift in (FOLD, TREND)
    )
    found: dict[str, Any] = {
        "T": larger.confint(method="profile")["T"],
        "p": lf.compare(larger, simpler).p_value,
    }
    return found | {"fit": larger, "rejects": found["p"] is not None and found["p"] < 0.05}


def _band(fit: lf.Fit) -> Any:
    return fit.survival(_AHEAD[2], -0.5, (_TIPPED, None), level=0.95)[1:]


def interval_rows(count: int, seed: int) -> Iterator[list[str]]:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        folds, trends = (list(pool.map(_study, records(d, count, seed))) for d in (fold, trend))
        low, high = np.transpose(list(pool.map(_band, (own["fit"] for own in folds))))
    truth = known_fit(TRUTH["c"], None).survival(_AHEAD[2], -0.5, (_TIPPED, None))
    shares = {
        "folds: the 95% profile interval covers T": [
            own["T"][0] <= TRUTH["T"] <= own["T"][1] for own in folds
        ],
        f"folds: the 95% band covers the chance of lasting {_AHEAD[2]:.0f} years": (low <= truth)
        & (truth <= high),
        "folds: `compare` rejects the trend at 5%": [own["rejects"] for own in folds],
        "trends: the interval of T has a finite upper end": [
            own["T"][1] < np.inf for own in trends
        ],
        "trends: `compare` rejects the trend at 5%": [own["rejects"] for own in trends],
        "both: `compare` gives no test": [own["p"] is None for own in folds + trends],
    }
    return ([name, f"{np.mean(seen):.1%} of {len(seen)}"] for name, seen in shares.items())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--paths", type=int, default=200, help="the records of each kind")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    rows = [*survival_rows(), *interval_rows(given.paths, given.seed)]
    publish("tipping.md", "trust", [["", "measured"], *rows])
