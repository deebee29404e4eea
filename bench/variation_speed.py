"""The speed of fits in which something varies, for docs/performance.md.

    python bench/variation_speed.py [GRIP]

It needs Rscript with TMB and stochvol, and statsmodels. GRIP is the file of examples/ice_core.py.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
from threadpoolctl import threadpool_limits

import levyfit as lf
from measure import duration, machine, publish, race, ratio_row
from variation import CASES, DT, path

_LAWS: dict[str, lf.Regimes | lf.Wandering] = {
    "regimes": lf.Regimes(2),
    "wandering σ": lf.Wandering(),
}
_VOLATILITY = lf.Model("m", "c", noise=lf.Gaussian(), varying={"sigma": lf.Wandering()})
_TRUTH = {"m": 0.05, "c": 1.0, "sigma_spread": 0.5, "sigma_memory": 50.0}
_LONG_FIT = """
import re, sys, time, levyfit as lf
model = lf.Model.from_json(sys.argv[1])
x = model.simulate({truth}, n=int(sys.argv[2]), dt=1, x0=0, rng=0)
begun = time.perf_counter()
assert lf.fit(model, x, dt=1, threads=1, progress=False).converged
kilobytes = re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]
print(time.perf_counter() - begun, int(kilobytes) / 1024)
"""


def _fit(model: lf.Model, x: Any, **options: Any) -> lf.Fit:
    return lf.fit(model, x, threads=1, progress=False, **options)


def beside_r() -> Iterator[list[str]]:
    x = _VOLATILITY.simulate(_TRUTH, n=3001, dt=1, x0=0, rng=0)
    fit = _fit(_VOLATILITY, x, dt=1)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(returns := Path(folder, "returns.txt"), np.diff(x))
        for peer, label in (("TMB", "TMB, by Laplace"), ("stochvol", "stochvol, 10,000 draws")):
            command = [
                "Rscript",
                str(Path(__file__).parent / "foreign/volatility.R"),
                peer,
                str(returns),
            ]
            seconds, *found = map(float, subprocess.check_output(command).splitlines()[-1].split())
            gap = max(abs(np.subtract(found, [*fit.params.values()]) / [*fit.stderr.values()]))
            (ours,) = race(5, lambda: _fit(_VOLATILITY, x, dt=1))[1]
            note = f"; estimates within {gap:.2f} standard errors"
            yield ratio_row("Gaussian, wandering σ", label, seconds, ours, note)


def beside_statsmodels() -> list[str]:
    model = lf.Model("m", "c", noise=lf.Gaussian(), varying=dict.fromkeys("mc", lf.Regimes(2)))
    truth = {"m": -0.2, "c": 2, "m_regime_1": 0.1, "c_regime_1": 1}
    x = model.simulate(truth | {"switch_0_1": 0.05, "switch_1_0": 0.02}, n=3001, dt=1, x0=0, rng=0)

    def peer() -> Any:
        return MarkovRegression(np.diff(x), 2, switching_variance=True).fit()

    theirs, ours = race(3, peer, lambda: _fit(model, x, dt=1))[1]
    note = f"; log-likelihoods within {abs(peer().llf - _fit(model, x, dt=1).loglik):.0e}"
    return ratio_row("Gaussian, two regimes", "statsmodels' `MarkovRegression`", theirs, ours, note)


def behind_an_error(
    job: str, law: str, terms: dict[str, Any], records: list[Any], **options: Any
) -> list[str]:
    """The mean times over the records, since the number of iterations differs between them."""
    steady, varying = (lf.Model(**terms, varying=own) for own in (None, {"sigma": _LAWS[law]}))

    def fits(model: lf.Model) -> Callable[[], object]:
        return lambda: [_fit(model, x, **options) for x in records]

    times = np.divide(race(1, fits(steady), fits(varying))[1], len(records))
    return ratio_row(f"{job}, {law}", "a constant σ", times[0], times[1])


def simulated_behind_an_error() -> Iterator[list[str]]:
    terms = {"drift": "k*(m - x)", "sigma": "c", "measurement": lf.Measurement("error")}
    for noise, drawn in ((lf.Gaussian(), CASES[3]), (lf.Stable(), CASES[0])):
        for law, shaped in zip(_LAWS, (CASES[1], CASES[0]), strict=True):
            case = drawn._replace(variation=shaped.variation, truth={"error": 0.1})
            x = [path(case, seed, 3001) for seed in range(8)]
            job = f"{type(noise).__name__}, normal error"
            yield behind_an_error(job, law, terms | {"noise": noise}, x, dt=DT)


def of_grip(file: str) -> Iterator[list[str]]:
    terms = {
        "drift": lf.Polynomial(3),
        "sigma": "c",
        "measurement": lf.Measurement("error", df="df"),
    }
    calcium = lf.read(file, reverse=True)
    for law in _LAWS:
        yield behind_an_error(
            "GRIP, 4,000 samples", law, terms, [calcium], dt=1, every=20, method="euler"
        )


def long_records() -> str:
    code, each = _LONG_FIT.format(truth=_TRUTH), []
    for n in (10**5, 10**6):
        command = [sys.executable, "-c", code, _VOLATILITY.to_json(), str(n)]
        seconds, megabytes = map(float, subprocess.check_output(command).split())
        each.append(f"{n:,} samples take {duration(seconds)} and {megabytes:.0f} MB")
    return f"With Gaussian noise and wandering σ, {' and '.join(each)}, Python included."


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    threadpool_limits(1)
    rows = [
        ["fit", "time", "compared with", "its time", "ratio"],
        *beside_r(),
        beside_statsmodels(),
    ]
    rows += [*simulated_behind_an_error(), *(of_grip(sys.argv[1]) if sys.argv[1:] else ())]
    publish("performance.md", "varying", rows, f"{long_records()} {machine('statsmodels')}.")
