"""levyfit beside its peers and its targets, for docs/performance.md and bench/results/targets.md.

    python bench/speed.py [Cadata.csv]

Without the GRIP file, a series simulated from a like model stands in for it.
"""

import compileall
import functools
import itertools
import runpy
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

import by_hand
import levyfit as lf
from measure import (
    DOCS,
    LANDAU,
    RESULTS,
    TRUTH,
    Entry,
    duration,
    machine,
    publish,
    race,
    rows_of,
    side_by_side,
    speed_ups,
    two_digits,
)
from peers import DENSITIES, PACKAGES, Density

# The tables of the manual.
_HEADS = {
    "fits": ("model", "samples", "time"),
    "by hand": ("model", "time by hand", "ratio to levyfit", "the estimates differ by"),
    "resources": ("quantity", "measured"),
    "densities": ("implementation", "time for a point", "ratio to levyfit", "largest error"),
}
N, DT = 100_000, 0.01
X = LANDAU.simulate(TRUTH, n=N, dt=DT, x0=1, rng=0)
_nudges = itertools.count(0, 1e-9)


def record(*cells: str) -> Entry:
    """A row of the targets: the job, its time, how that compares, the target, and the accuracy."""
    return Entry("speed", cells)


def fit_time(model: str, samples: int, seconds: float) -> Entry:
    return Entry("fits", (model, f"{samples:,}", duration(seconds)))


def resource(quantity: str, measured: str) -> Entry:
    return Entry("resources", (quantity, measured))


def beside_hand(model: str, theirs: float, ours: float, gap: float) -> Entry:
    cells = model, duration(theirs), f"{theirs / ours:.0f}", f"{gap:.2f} standard errors"
    return Entry("by hand", cells)


def densities() -> Iterator[Entry]:
    x = lf.stable.rvs(1.6, 0.3, size=10**6, rng=0)
    # scipy's FFT spans the range of its points, so the few beyond 100 are left out.
    x = np.resize(x[np.abs(x) < 100], len(x))
    # Few points at a time go to the quadrature, which the tests hold to 1e-11.
    exact = np.concatenate([lf.stable.logpdf(few, 1.6, 0.3) for few in x[:300].reshape(10, -1)])
    ours = functools.partial(lf.stable.logpdf, threads=1)
    rivals: dict[str, Density] = {
        "levyfit": ours,
        "numpy spline table": by_hand.logpdf,
        **DENSITIES,
    }
    sizes = [300 if "piecewise" in name else len(x) for name in rivals]
    works = [
        lambda f=f, n=n: f(x[:n], 1.6 + next(_nudges), 0.3)
        for f, n in zip(rivals.values(), sizes, strict=True)
    ]
    g, times = race(5, *works)
    for (name, density), n, time in zip(rivals.items(), sizes, times, strict=True):
        error = np.abs(density(x[:n], 1.6, 0.3)[:300] - exact).max()
        cost = time / n / g
        ratio = time / n / (times[0] / len(x))
        yield Entry("densities", (name, duration(time / n), two_digits(ratio), f"{error:.0e}"))
        peer = f"{ratio:,.0f} times ours", ""
        yield record(
            f"one log-density, {name}",
            duration(time / n),
            *((f"{cost:.2f} G", "≤ 0.25 G") if name == "levyfit" else peer),
            f"error {error:.0e}",
        )


def gradient_at_new_alpha(like: lf.Likelihood) -> Any:
    return like.gradient([1, 1, 0.3, 1.6 + next(_nudges), 0])


@functools.cache
def repeated(times: int) -> lf.Likelihood:
    return lf.Likelihood(LANDAU, np.tile(X, times), dt=DT, threads=1)


def gradient_alone(times: int) -> None:
    gradient_at_new_alpha(repeated(times))


def likelihoods() -> Iterator[Entry]:
    for method, target in (("euler", 0.28), ("flow", 0.6)):
        like = lf.Likelihood(LANDAU, X, dt=DT, method=method, threads=1)
        g, (time,) = race(40, functools.partial(gradient_at_new_alpha, like))
        p, steps = np.array([0.9, 1.1, 0.31, 1.5, 0.1]), 1e-6 * np.eye(5)
        error = np.abs((like(p + steps) - like(p - steps)) / 2e-6 / like.gradient(p) - 1).max()
        yield resource(f"log-likelihood and gradient, {N:,} samples, `{method}`", duration(time))
        yield record(
            f"Landau gradient, {method}",
            duration(time),
            f"{time / N / g:.2f} G",
            f"≤ {target} G",
            f"{error:.0e} from differences",
        )
    long = np.tile(X, 10)
    likes = [lf.Likelihood(LANDAU, long, dt=DT, threads=threads) for threads in (1, 2)]
    one, two = (functools.partial(gradient_at_new_alpha, like) for like in likes)
    with side_by_side(gradient_alone, 5, 5) as halves:
        # For a while, since the load on a shared host changes every few seconds.
        ratio, control = speed_ups(151, one, two, halves)
    same = (likes[0].gradient(p) == likes[1].gradient(p)).all()
    yield resource("speed-up of a gradient on two threads, 1,000,000 samples", f"{ratio:.2f}")
    yield record(
        "the same on 1e6 samples, two threads",
        "",
        f"{ratio:.2f} times one (control {control:.2f})",
        "≥ 1.8",
        f"bit-identical: {same}",
    )


def largest_gap(fit: lf.Fit, values: Any) -> float:
    """Between the estimates and the `values`, in standard errors."""
    gaps = np.abs(values - np.array(list(fit.params.values()))) / list(fit.stderr.values())
    return float(gaps.max())


def landau_fits() -> Iterator[Entry]:
    starts = X[:-1]
    cubes = starts**3
    theirs = functools.partial(
        by_hand.fit,
        lambda p: (p[0] * starts - p[1] * cubes, p[2]),
        np.diff(X),
        DT,
        list(TRUTH.values()),
    )
    euler, flow = (
        functools.partial(lf.fit, LANDAU, X, dt=DT, method=m, threads=1) for m in ("euler", "flow")
    )
    example = runpy.run_path(str(DOCS.parent / "examples/lotka_volterra.py"))
    path = example["surviving_path"](np.random.default_rng(0))
    system = functools.partial(lf.fit, example["MODEL"], path, dt=DT, threads=1)
    g, times = race(2, euler, flow, theirs, system, euler, flow)
    ours, ours_flow = min(times[::4]), min(times[1::4])
    gap = largest_gap(euler(), theirs()[0])
    yield fit_time("double well, `flow`", N, ours_flow)
    yield fit_time("double well, `euler`", N, ours)
    yield fit_time("Lotka–Volterra system of three species", len(path), times[3])
    yield beside_hand(f"double well, {N:,} samples", times[2], ours, gap)
    yield record(
        "Landau fit with errors, euler",
        duration(ours),
        f"{ours / N / g:.1f} G",
        "≤ 15 G",
        f"a = {euler().params['a']:.3f}",
    )
    yield record(
        "Landau fit with errors, flow",
        duration(ours_flow),
        f"{ours_flow / N / g:.1f} G",
        "≤ 10 G",
        f"a = {flow().params['a']:.3f}",
    )
    yield record(
        "Landau fit by hand, euler",
        duration(times[2]),
        f"{times[2] / ours:.0f} times ours",
        "≥ 30",
        f"{gap:.2f} errors apart",
    )
    yield record(
        "Lotka–Volterra fit, flow",
        duration(times[3]),
        f"{times[3] / ours_flow:.1f} Landau fits",
        "≤ 10",
        f"converged: {system().converged}",
    )
    tempered = lf.Model("a*x - b*x^3", "c", noise=lf.Tempered())
    truth = TRUTH | {"tempering": 0.5}
    thinned = tempered.simulate(truth, n=N, dt=DT, x0=1, rng=0)
    fit = functools.partial(lf.fit, tempered, thinned, dt=DT, threads=1)
    _, (own, landau) = race(3, fit, flow)
    yield fit_time("double well with tempered noise", N, own)
    yield record(
        "the Landau fit with tempered noise",
        duration(own),
        f"{own / landau:.1f} Landau fits",
        "≤ 3",
        f"{largest_gap(fit(), list(truth.values())):.2f} errors from the truth",
    )
    for dt in (0.5, 1):
        sparse = LANDAU.simulate(TRUTH, n=20_000, dt=dt, x0=1, rng=0)
        fit = functools.partial(lf.fit, LANDAU, sparse, dt=dt, method="propagator", threads=1)
        _, (own, landau) = race(3, fit, flow)
        yield fit_time(f"double well, `propagator`, Δ = {dt}", len(sparse), own)
        yield record(
            f"propagator fit, 20,000 samples, Δ = {dt}",
            duration(own),
            f"{own / landau:.0f} Landau fits",
            "≤ 20",
            f"{largest_gap(fit(), list(TRUTH.values())):.2f} errors from the truth",
        )


def spline_fits() -> Iterator[Entry]:
    knots = np.linspace(-2, 3.5, 8)
    model = lf.Model(lf.Spline(knots.tolist()), lf.Spline(knots.tolist()))
    if real := len(sys.argv) > 1:
        x = lf.read(sys.argv[1], reverse=True).to_numpy().ravel()
    else:
        like_grip = lf.Model("-0.01*(x + 0.3)*(x - 0.8)*(x - 1.9)", 0.06)
        x = like_grip.simulate({"alpha": 1.58, "beta": -0.2}, n=80_000, dt=1, x0=0, rng=0)
    used = (x[:-1] >= knots[0]) & (x[:-1] <= knots[-1]) & np.isfinite(x[1:])
    basis, increments = CubicSpline(knots, np.eye(8))(x[:-1][used]), x[1:][used] - x[:-1][used]
    start = [0] * 8 + [np.log(0.06)] * 8 + [1.6, 0]
    ours = functools.partial(lf.fit, model, x, dt=1, method="euler", threads=1)
    theirs = functools.partial(
        by_hand.fit, lambda p: (basis @ p[:8], np.exp(basis @ p[8:16])), increments, 1, start
    )
    _, (by_them, by_us) = race(5, theirs, ours)
    found = theirs()[0]
    found[8:16] = np.exp(found[8:16])
    source, gap = "GRIP" if real else "simulated", largest_gap(ours(), found)
    yield beside_hand(f"{source} series, splines of 8 knots for drift and σ", by_them, by_us, gap)
    yield record(
        f"{source} spline fit by hand",
        duration(by_them),
        f"{by_them / by_us:.0f} times ours",
        "≥ 100",
        f"{gap:.2f} errors apart",
    )


def surface_fit() -> Iterator[Entry]:
    truth = {"alpha_u": 1.7, "beta_u": 0, "alpha_v": 1.7, "beta_v": 0}
    coupled = lf.Model({"u": "u - u^3 + 0.3*v", "v": "u - v"}, 0.3)
    uv = coupled.simulate(truth, n=N, dt=DT, x0=1, rng=0)
    model = lf.Model(dict.fromkeys("uv", lf.Spline(6, of=("u", "v"))), {"u": "c", "v": "d"})
    fit = functools.partial(lf.fit, model, uv, dt=DT, threads=1)
    _, (own, landau) = race(3, fit, functools.partial(lf.fit, LANDAU, X, dt=DT, threads=1))
    yield fit_time("two states, each with a drift surface of 6 × 6 knots", N, own)
    yield record(
        "a 6 × 6 surface for each of two states",
        duration(own),
        f"{own / landau:.0f} Landau fits",
        "≤ 40",
        f"converged: {fit().converged}",
    )


def fit_alone(paths: Any) -> None:
    lf.fit_many(LANDAU, paths, dt=DT, progress=False, threads=1)


def batches() -> Iterator[Entry]:
    paths = LANDAU.simulate(TRUTH, n=1000, dt=DT, x0=1, rng=0, paths=1000)
    fit = functools.partial(lf.fit_many, LANDAU, dt=DT, progress=False)
    one, two = (functools.partial(fit, paths, threads=threads) for threads in (1, 2))
    with side_by_side(fit_alone, *np.split(paths, 2)) as halves:
        ratio, control = speed_ups(5, one, two, halves)
    first, second = one().to_frame(), two().to_frame()
    yield resource("speed-up of a batch of 1,000 short fits on two cores", f"{ratio:.2f}")
    yield record(
        "a batch of 1,000 short fits on two cores",
        "",
        f"{ratio:.2f} times one (control {control:.2f})",
        "≥ 1.8",
        f"bit-identical: {first.equals(second)}",
    )


_LONG_FIT = """
import re, sys, time, numpy as np, levyfit as lf
model, truth = lf.Model("a*x - b*x^3", "c"), dict(a=1, b=1, c=0.3, alpha=1.6, beta=0)
x = np.tile(model.simulate(truth, n=10**5, dt=0.01, x0=1, rng=0), int(sys.argv[1]) // 10**5)
begun = time.perf_counter()
assert lf.fit(model, x, dt=0.01, threads=1).converged
print(time.perf_counter() - begun, re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])
"""


def whole_programs() -> Iterator[Entry]:
    def python(*words: str) -> str:
        return subprocess.check_output([sys.executable, "-c", *words], text=True)

    runs = np.array(
        [[python(_LONG_FIT, str(n)).split() for n in (10**6, 10**7)] for _ in range(3)], float
    )
    (short, long), peak = runs[..., 0].min(axis=0), runs[..., 1].max()
    memory = f"{peak * 1024 / 1e6:.0f} MB"
    yield fit_time("double well, `flow`", 10**7, long)
    yield resource("peak memory of a fit of 10,000,000 samples", memory)
    yield record(
        "fit of 1e7 samples", duration(long), f"{long / short:.1f} times 1e6", "linear", ""
    )
    yield record("its peak memory", "", memory, "≤ 390 MB", "")
    # As pip does for scipy and for a wheel of ours, but not for an editable install.
    compileall.compile_dir(Path(lf.__file__).parent, quiet=1)
    _, (ours, theirs) = race(
        7, lambda: python("import levyfit"), lambda: python("import scipy.optimize")
    )
    compared = f"{ours / theirs:.2f} times as long as for `scipy.optimize`"
    yield resource("starting Python and importing levyfit", f"{duration(ours)}, {compared}")
    yield record(
        "`import levyfit`",
        duration(ours),
        f"{ours / theirs:.2f} times `scipy.optimize`",
        "≤ 1.3",
        "",
    )


if __name__ == "__main__":
    entries = []
    with threadpool_limits(1, user_api="blas"):
        fits = (landau_fits, spline_fits, surface_fit)
        for job in (likelihoods, batches, densities, *fits, whole_programs):
            for entry in job():
                print(*entry.cells, sep="; ", file=sys.stderr, flush=True)
                entries.append(entry)
    for name, head in _HEADS.items():
        note = f"{machine(*PACKAGES) if name == 'densities' else machine()}."
        publish("performance.md", name, [head, *rows_of(name, entries)], note)
    rows = [("job", "time", "in comparison", "target", "accuracy"), *rows_of("speed", entries)]
    note = f"G is {race(9)[0] * 1e9:.0f} ns a point. {machine(*PACKAGES)}."
    publish(RESULTS / "targets.md", "speed", rows, note)
