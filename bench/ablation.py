"""What each extra start of the search is worth, for docs/mathematics.md.

A problem is lost if the fit ends lower without that kind of start than with all of them.
"""

import contextlib
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from levyfit._model.noises import jumps
from levyfit._model.noises.power_law import PowerLaw
from levyfit._search import term_guess
from measure import publish
from problems import Problem, make_problem
from random_models import is_measured, random_problem

_LOWER = 0.1
# For each kind of start, the attribute that makes it, and a stand-in that makes none.
_WITHOUT: dict[str, tuple[object, str, object]] = {
    "hops, for α below 1.25": (PowerLaw, "_is_rugged", lambda *_: False),
    "both skews, at α = 2": (PowerLaw, "_edge_points", lambda *_: ()),
    "both sides of α = 1": (lf.Stable, "_rival_laws", lambda _, law, __: [law]),
    "common small jumps": (jumps, "_CUTS", jumps._CUTS[:1]),
    "rival drifts and σ": (
        term_guess,
        "Rivals",
        lambda values, *_, own=term_guess.Rivals: own(values[:1]),
    ),
}


def _linear(seed: int, noise: Any, shape: dict[str, float]) -> Problem:
    model, truth = lf.Model("a - k*x", "c", noise=noise), {"a": 0, "k": 1, "c": 1} | shape
    n = (100, 300, 1000)[seed % 3]
    return Problem("", model, truth, 0.1, model.simulate(truth, n=n, dt=0.1, x0=0, rng=seed))


def _heavy(seed: int) -> Problem:
    alpha = (0.4, 0.6, 0.8, 0.9, 0.97, 1.03, 1.15)[seed % 7]
    return _linear(seed, lf.Stable(), {"alpha": alpha, "beta": seed % 2 / 2})


def _nearly_gaussian(seed: int) -> Problem:
    return _linear(seed, lf.Stable(), {"alpha": 2 - seed % 4 / 40, "beta": 0})


def _with_jumps(seed: int) -> Problem:
    return _linear(seed, lf.Jumps(), {"rate": 0.1 * 3 ** (seed % 5), "size": 0.2 * 2 ** (seed % 4)})


def _short(seed: int) -> Problem:
    return make_problem(seed, sizes=(300, 1000))


def attempt(task: tuple[Any, int]) -> list[tuple[float, float]]:
    """The log-likelihood and the time, with every start and then without each kind."""
    problem, outcomes = task[0](task[1]), []
    patches: list[Any] = [mock.patch.object(*change) for change in _WITHOUT.values()]
    for patch in [contextlib.nullcontext(), *patches]:
        begun, loglik = time.process_time(), -np.inf
        with threadpool_limits(1), patch, contextlib.suppress(lf.ModelError):
            loglik = lf.fit(problem.model, problem.data, dt=problem.dt, threads=1).loglik
        outcomes.append((loglik, time.process_time() - begun))
    return outcomes


if __name__ == "__main__":
    makers = (_short, _heavy, _nearly_gaussian, _with_jumps)
    tasks = [(make, seed) for make in makers for seed in range(210)]
    tasks += [(random_problem, seed) for seed in range(40) if not is_measured(seed)]
    with ProcessPoolExecutor() as pool:
        logliks, seconds = np.transpose(list(pool.map(attempt, tasks)))
    rows: list[list[object]] = [["without", f"lost, of {len(tasks)}", "by up to", "time saved"]]
    for name, loglik, own in zip(_WITHOUT, logliks[1:], seconds[1:], strict=True):
        losses, saved = logliks[0] - loglik, 1 - own.sum() / seconds[0].sum()
        rows.append([name, np.sum(losses > _LOWER), f"{np.nanmax(losses):.3g}", f"{saved:.0%}"])
    publish("mathematics.md", "ablation", rows)
