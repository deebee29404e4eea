"""The filter beside `particles`, for docs/performance.md and bench/results/targets.md.

    python bench/filter_speed.py PYTHON_WITH_PARTICLES [Cadata.csv]

`make bench-filter` makes that environment. The GRIP row needs the file.
"""

import functools
import itertools
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from measure import (
    LANDAU,
    RESULTS,
    TRUTH,
    Entry,
    duration,
    machine,
    publish,
    race,
    rows_of,
    two_digits,
)

# The tables of the manual.
_HEADS = {
    "filter": ("job", "measured"),
    "particles": ("filter of `particles`", "time", "ratio to levyfit", "its value less levyfit's"),
}
N, DT = 100_000, 0.05
ERROR = TRUTH["c"] * DT ** (1 / TRUTH["alpha"])
MODEL = lf.Model("a*x - b*x^3", "c", measurement=lf.Measurement(error="error"))
Y = MODEL.simulate(TRUTH | {"error": ERROR}, n=N, dt=DT, x0=1, rng=0)
_nudges = itertools.count(0, 1e-9)


def record(job: str, measured: str, target: str = "") -> Entry:
    return Entry("targets", (job, measured, target))


def gradient(like: lf.Likelihood) -> object:
    return like.gradient([1, 1, 0.3, 1.6 + next(_nudges), 0, ERROR])


def evaluations() -> Iterator[Entry]:
    rng, n = np.random.default_rng(0), N // 5
    fine = MODEL.simulate(TRUTH | {"error": ERROR}, n=10 * n, dt=DT / 10, x0=1, rng=0)
    cases: list[tuple[str, Any, dict[str, Any], int]] = [("even steps", Y, {"dt": DT}, 1)]
    for name, rows in (
        ("steps that vary by ±30%", 10 * np.arange(n) + rng.integers(4, size=n)),
        ("random times", np.sort(rng.choice(10 * n, n, replace=False))),
    ):
        cases.append((name, fine[rows], {"t": rows * DT / 10}, 10))
    for name, y, sampling, factor in cases:
        like = lf.Likelihood(MODEL, y, threads=1, **sampling)
        g, (time,) = race(15, functools.partial(gradient, like))
        series, cost = f"{len(y):,} samples, {name}", time / like.nobs / g
        yield Entry("filter", (f"log-likelihood and gradient, {series}", duration(time)))
        yield record(f"value and gradient, {name}", f"{cost:.0f} G", f"≤ {30 * factor} G")
        g, (time,) = race(2, functools.partial(lf.fit, MODEL, y, threads=1, **sampling))
        yield Entry("filter", (f"fit, {series}", duration(time)))
        yield record("the whole fit", f"{time / like.nobs / g:,.0f} G", f"≤ {1000 * factor:,} G")


def grip() -> Iterator[Entry]:
    if len(sys.argv) < 3:
        return
    model = lf.Model(lf.Polynomial(3), "c", measurement=lf.Measurement(error="error", df="df"))
    calcium = lf.read(sys.argv[2], reverse=True)
    x = LANDAU.simulate(TRUTH, n=N, dt=0.01, x0=1, rng=0)
    _, (own, landau) = race(
        3,
        lambda: lf.fit(model, calcium, dt=1, every=10, method="euler", threads=1),
        lambda: lf.fit(LANDAU, x, dt=0.01, threads=1),
    )
    job = "GRIP, every 10th value, Student error"
    yield Entry("filter", (f"fit, {job}", duration(own)))
    yield record(job, f"{own / landau:.0f} Landau fits", "≤ 100")


_LONG_FIT = """
import re, sys, time, numpy as np, levyfit as lf
model = lf.Model("a*x - b*x^3", "c", measurement=lf.Measurement(error="e"))
truth = dict(a=1, b=1, c=0.3, alpha=1.6, beta=0, e=0.046)
y = model.simulate(truth, n=int(sys.argv[1]), dt=0.05, x0=1, rng=0)
begun = time.perf_counter()
assert lf.fit(model, y, dt=0.05, threads=1).converged
print(time.perf_counter() - begun, re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])
"""


def long_fit() -> Iterator[Entry]:
    (short, _), (long, peak) = (
        map(float, subprocess.check_output([sys.executable, "-c", _LONG_FIT, str(n)]).split())
        for n in (10**5, 10**6)
    )
    memory = f"{peak * 1024 / 1e6:.0f} MB"
    measured = f"{long / short:.1f} times as long as 100,000; peak memory {memory}"
    yield Entry("filter", ("fit, 1,000,000 samples, even steps", measured))
    yield record("fit of 1e6 samples", f"{long / short:.1f} times 1e5", "linear")
    yield record("its peak memory", memory, "≤ 500 MB")


def peer() -> Iterator[Entry]:
    y, places = Y[:2000], np.linspace(-12, 12, 4001)
    like = lf.Likelihood(MODEL, y, dt=DT, method="euler", threads=1)
    g, (ours,) = race(15, lambda: like([1, 1, 0.3, 1.6 + next(_nudges), 0, ERROR]))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "given.npz")
        table = lf.stable.logpdf(np.sinh(places), 1.6, 0)
        np.savez(path, y=y, places=places, logpdf=table, settings=[DT, 0.3, 1.6, ERROR])
        script = Path(__file__).parent / "foreign/particle_filter.py"
        found = json.loads(subprocess.check_output([sys.argv[1], script, path]))
    for name, runs in found.items():
        times, values = np.transpose(runs)
        off = values - like(TRUTH | {"error": ERROR})
        best, error = times.min(), f"{off.mean():+.2f} ± {off.std(ddof=1):.2f}"
        yield Entry("particles", (name, duration(best), two_digits(best / ours), error))
        yield record(
            f"`particles`, {name}, 10,000 particles, the value alone",
            f"{best / len(y) / g:,.0f} G, {best / ours:,.0f} times ours; "
            f"off by {error} on 2,000 samples",
        )


if __name__ == "__main__":
    with threadpool_limits(1, user_api="blas"):
        entries = [*evaluations(), *grip(), *long_fit(), *peer()]
    for name, head in _HEADS.items():
        publish("performance.md", name, [head, *rows_of(name, entries)], f"{machine()}.")
    rows = [("job", "measured", "target"), *rows_of("targets", entries)]
    note = f"G is {race(9)[0] * 1e9:.0f} ns. {machine()}."
    publish(RESULTS / "targets.md", "filter", rows, note)
