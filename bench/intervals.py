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


_TEMPERED = lf.Model("a*x - b*x^3", "c", noise=lf.Tempered())
_TEMPERED_TRUTH = TRUTH | {"alpha": 1.5, "beta": 0.3, "tempering": 0.5}


def tempered_run(seed: int) -> Any:
    """The estimates, whether each is covered, and whether a stable path is taken for tempered."""
    x = _TEMPERED.simulate(_TEMPERED_TRUTH, n=100_000, dt=0.01, x0=1, rng=seed)
    fit = lf.fit(_TEMPERED, x, dt=0.01, threads=1)
    x = LANDAU.simulate(TRUTH | {"beta": 0.3}, n=10_000, dt=0.01, x0=1, rng=seed)
    p_value = lf.compare(*(lf.fit(m, x, dt=0.01, threads=1) for m in (LANDAU, _TEMPERED))).p_value
    hits = covered(fit.confint(), _TEMPERED_TRUTH)
    return list(fit.params.values()), hits, [p_value is not None and p_value < 0.05] * len(hits)


def tempered_table(pool: ProcessPoolExecutor) -> None:
    estimates, shares, rejected = np.mean(list(pool.map(tempered_run, range(_RUNS))), axis=0)
    rows = [
        ["", *_TEMPERED_TRUTH],
        ["truth", *map(str, _TEMPERED_TRUTH.values())],
        ["mean estimate", *(f"{value:.4f}" for value in estimates)],
        ["coverage", *(f"{share:.1%}" for share in shares)],
    ]
    note = (
        "At the 5% level, the likelihood-ratio test for tempering wrongly rejects stable noise in "
        f"{rejected[0]:.1%} of series with 10,000 samples."
    )
    publish("uncertainty.md", "tempered", rows, note)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        tempered_table(pool)
        means = np.mean(list(pool.map(long_run, range(_RUNS))), axis=0)
        rows = [["", *TRUTH]]
        for method, (estimates, shares) in zip(("flow", "euler"), means, strict=True):
            rows += [[f"{method}, mean estimate", *(f"{value:.4f}" for value in estimates)]]
            rows += [[f"{method}, coverage", *(f"{share:.1%}" for share in shares)]]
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
