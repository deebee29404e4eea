"""How often the unaided fit reaches the top of a random problem, for docs/uncertainty.md.

    python bench/search.py [FIRST_SEED]

The search was tuned on the seeds below 1,000. The table is for seeds from 10,000.
"""

import itertools
import operator
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from measure import machine, publish
from random_models import is_measured, random_problem

_SEEDS = 120
# In the log-likelihood: the top is reached; and the data would reject the fit that was found.
_REACHED, _FAR = 0.1, 3.0


class Outcome(NamedTuple):
    features: int
    shortfall: float
    warned: bool
    seconds: float


def attempt(seed: int) -> Outcome | None:
    """None if there is no clear top: the fit from the truth has a warning itself."""
    problem = random_problem(seed)
    model, data, dt = problem.model, problem.data, problem.dt
    with threadpool_limits(1):
        top = lf.fit(model, data, dt=dt, start=problem.truth, threads=1)
        if top.warnings:
            return None
        begun = time.process_time()
        try:
            fit = lf.fit(model, data, dt=dt, threads=1)
            shortfall, warned = top.loglik - fit.loglik, bool(fit.warnings)
        except lf.ModelError:
            shortfall, warned = np.inf, True
    outcome = Outcome(problem.family.count("+"), shortfall, warned, time.process_time() - begun)
    print(seed, problem.family, outcome, file=sys.stderr, flush=True)
    return outcome


def row(name: str, outcomes: list[Outcome]) -> list[object]:
    misses = [outcome for outcome in outcomes if outcome.shortfall > _REACHED]
    silent = [miss.shortfall for miss in misses if not miss.warned]
    seconds = [outcome.seconds for outcome in outcomes]
    return [
        name,
        len(outcomes),
        f"{1 - len(misses) / len(outcomes):.0%}",
        f"{len(silent)}, {sum(below > _FAR for below in silent)}",
        f"{np.median(seconds):.2g} s",
        f"{max(seconds):.2g} s",
    ]


if __name__ == "__main__":
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    seeds = [seed for seed in range(first, first + _SEEDS) if not is_measured(seed)]
    with ProcessPoolExecutor() as pool:
        found = list(filter(None, pool.map(attempt, seeds)))
    head = ["drift", "problems", "reached", f"silent misses, by over {_FAR:g}", "median", "slowest"]
    names = ["a force", "with a feature", "with two features"]
    kind = operator.attrgetter("features")
    groups = itertools.groupby(sorted(found, key=kind), kind)
    rows = [row(names[k], list(outcomes)) for k, outcomes in groups]
    publish("uncertainty.md", "search", [head, *rows, row("all", found)], f"{machine()}.")
