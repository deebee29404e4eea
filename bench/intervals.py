"""How often 95% intervals cover the truth, on continuous-time paths."""

import functools
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import levyfit as lf
from measure import LANDAU, TRUTH, publish

_RUNS = 200


def long_run(seed: int) -> Any:
    """By method: the estimates, and whether each is covered."""
    x = LANDAU.simulate(TRUTH, n=100_000, dt=0.01, x0=1, rng=seed)
    fits = [lf.fit(LANDAU, x, dt=0.01, method=method, threads=1) for method in ("flow", "euler")]
    return [(list(fit.params.values()), covered(fit.confint(), TRUTH)) for fit in fits]


def covered(intervals: dict[str, tuple[float, float]], truth: dict[str, float]) -> list[bool]:
    return [low <= truth[name] <= high for name, (low, high) in intervals.items()]


_OU, _OU_TRUTH = lf.Model("-k*x", "c"), {"k": 1, "c": 0.5, "alpha": 1.6, "beta": 0.3}
_KINDS = ("wald", "profile", "sandwich", "bootstrap")


def every_interval(n: int, seed: int) -> Any:
    fit = lf.fit(_OU, _OU.simulate(_OU_TRUTH, n=n, dt=0.1, x0=0, rng=seed), dt=0.1, threads=1)
    return [covered(fit.confint(method=kind, samples=39, rng=seed), _OU_TRUTH) for kind in _KINDS]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        means = np.mean(list(pool.map(long_run, range(_RUNS))), axis=0)
        rows = [["", *TRUTH]]
        for method, (estimates, shares) in zip(("flow", "euler"), means, strict=True):
            rows += [[f"{method}, mean estimate", *(f"{value:.4f}" for value in estimates)]]
            rows += [[f"{method}, covered", *(f"{share:.1%}" for share in shares)]]
        publish("uncertainty.md", "landau", rows)
        rows = [["samples", "interval", *_OU_TRUTH]]
        for n in (500, 10_000):
            means = np.mean(
                list(pool.map(functools.partial(every_interval, n), range(_RUNS))), axis=0
            )
            rows += [
                [f"{n:,}", kind, *(f"{s:.1%}" for s in shares)]
                for kind, shares in zip(_KINDS, means, strict=True)
            ]
        publish("uncertainty.md", "intervals", rows)
