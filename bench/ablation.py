"""What each part of the search is worth.

A problem is lost if the fit ends lower without that part than with all of them, and won if higher.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from levyfit._core import Link
from levyfit._fitting import maximise, ranking, search, starts, term_guess
from levyfit._fitting.draws import cauchy_prior
from levyfit._model.noises import jumps
from levyfit._model.noises.power_law import PowerLaw
from problems import Problem, make_problem
from random_models import is_measured, random_problem

_LOWER = 0.1
# For each part, the attribute that makes it, and a stand-in that does without.
_Parts = dict[str, tuple[object, str, object]]
_maximise, _links = ranking.Ranking._maximise, maximise._links
_WITHOUT_RIVALS = (
    ranking.Ranking,
    "_maximise",
    lambda own, p: None if p.is_rival else _maximise(own, p),
)
_WITHOUT_RECIPROCALS = (
    maximise,
    "_links",
    lambda system: [Link.identity if own == Link.reciprocal else own for own in _links(system)],
)
_OF_THE_NOISE: _Parts = {
    "hops, for α below 1.25": (PowerLaw, "_is_rugged", lambda *_: False),
    "both sides of α = 1": (lf.Stable, "_alphas_near", lambda _, guess, __: (guess,)),
    "common small jumps": (jumps, "_CUTS", jumps._CUTS[:1]),
}
_OF_THE_TERMS: _Parts = {
    "rival shapes": _WITHOUT_RIVALS,
    "the second look": (search.Search, "_second_look", lambda _: ()),
    "the prior": (
        term_guess,
        "cauchy_prior",
        lambda curve, i, draws, _: cauchy_prior(curve, i, draws, 1e6),
    ),
    "the flow's stretch": (
        starts.EquationGuesser,
        "_stretched",
        property(lambda _: None, lambda *_: None),
    ),
}
_OF_FAR_JUMPS: _Parts = {"following a wave outwards": (search, "ever_wider", lambda *_: ())}
_OF_CAPACITIES: _Parts = {
    "passing through infinity, from a start of the wrong sign": _WITHOUT_RECIPROCALS
}
_OF_THE_FILTER: _Parts = {"rival shapes, in the filter": _WITHOUT_RIVALS}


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


def _with_far_jump(seed: int) -> Problem:
    model = lf.Model("-k*x + A*sin(f*x)", "c")
    truth = {"k": 0.6, "A": 2, "f": 5, "c": 0.4, "alpha": 1.7, "beta": 0}
    bulk = model.simulate(truth, n=5000, dt=0.02, x0=0, rng=2 * seed)
    way_back = model.simulate(truth, n=800, dt=0.02, x0=300, rng=2 * seed + 1)
    return Problem("", model, truth, 0.02, np.concatenate([bulk, [np.nan], way_back]))


def _with_negative_capacity(seed: int) -> Problem:
    model = lf.Model("a - r*x*(1 - x/K)", "c", noise=lf.Gaussian())
    truth = {"a": 2, "r": 1, "K": -10, "c": 0.5}
    return Problem("", model, truth, 0.05, model.simulate(truth, n=5000, dt=0.05, x0=2, rng=seed))


def _short(seed: int) -> Problem:
    return make_problem(seed, sizes=(300, 1000))


class Study(NamedTuple):
    parts: _Parts
    tasks: list[tuple[Callable[[int], Problem], int]]
    start: dict[str, float] | None = None


_MAKERS = (_short, _heavy, _nearly_gaussian, _with_jumps)
# The fits of seed 359 take many minutes each.
_MEASURED_SEEDS = [seed for seed in range(570) if is_measured(seed) and seed != 359]
_STUDIES = [
    Study(_OF_THE_NOISE, [(make, seed) for make in _MAKERS for seed in range(210)]),
    Study(_OF_THE_TERMS, [(random_problem, seed) for seed in range(420) if not is_measured(seed)]),
    Study(_OF_THE_FILTER, [(random_problem, seed) for seed in _MEASURED_SEEDS]),
    Study(_OF_FAR_JUMPS, [(_with_far_jump, seed) for seed in range(40)]),
    Study(_OF_CAPACITIES, [(_with_negative_capacity, seed) for seed in range(40)], {"K": 10}),
]


def attempt(study: int, make: Callable[[int], Problem], seed: int) -> list[tuple[float, float]]:
    """The log-likelihood and the time, with everything and then without each of its parts."""
    (parts, _, start), problem, outcomes = _STUDIES[study], make(seed), []
    patches: list[Any] = [mock.patch.object(*change, create=True) for change in parts.values()]
    for patch in [contextlib.nullcontext(), *patches]:
        begun, loglik = time.process_time(), -np.inf
        with threadpool_limits(1), patch, contextlib.suppress(lf.ModelError):
            fit = lf.fit(problem.model, problem.data, dt=problem.dt, start=start, threads=1)
            loglik = fit.loglik
        outcomes.append((loglik, time.process_time() - begun))
    return outcomes


if __name__ == "__main__":
    print("without", "problems", "lost", "by up to", "won", "time saved", sep="; ")
    for study, (parts, tasks, _) in enumerate(_STUDIES):
        with ProcessPoolExecutor() as pool:
            outcomes = pool.map(functools.partial(attempt, study), *zip(*tasks, strict=True))
            logliks, seconds = np.transpose(list(outcomes))
        for name, loglik, own in zip(parts, logliks[1:], seconds[1:], strict=True):
            losses, saved = logliks[0] - loglik, 1 - own.sum() / seconds[0].sum()
            lost, won = np.sum(losses > _LOWER), np.sum(losses < -_LOWER)
            row = name, len(tasks), lost, f"{np.nanmax(losses):.3g}", won, f"{saved:.0%}"
            print(*row, sep="; ", flush=True)
