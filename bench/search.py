"""How often the unaided fit reaches the top of a random problem, for bench/results/search.md.

    python bench/search.py [FIRST_SEED]

The search was tuned on seeds below 90,000. The table is for seeds from there on.
"""

import collections
import itertools
import signal
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple, NoReturn

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from measure import RESULTS, duration, machine, publish, race
from problems import Problem
from random_models import SAMPLES, is_measured, random_problem

_PROBLEMS, _SEEDS_AT_ONCE = 500, 40
# In the log-likelihood: the top is reached; and a feature is plain to see, at over 4 errors.
_REACHED, _PLAIN = 0.1, 10.0
_MOST_SECONDS = 20
_KINDS = ("a force alone", "plain features", "a feature lost in the noise", "with `Measurement`")


class Outcome(NamedTuple):
    kind: str
    shortfall: float
    warned: bool
    seconds: float
    # Those of the fit from the truth, which no search can undercut.
    aided_seconds: float


def _time_out(*_: object) -> NoReturn:
    raise TimeoutError


def _fit(problem: Problem, seconds: int = _MOST_SECONDS, **options: Any) -> lf.Fit | None:
    """With 0 `seconds` there is no limit."""
    signal.signal(signal.SIGALRM, _time_out)
    signal.alarm(seconds)
    try:
        return lf.fit(problem.model, problem.data, dt=problem.dt, threads=1, **options)
    except (lf.ModelError, TimeoutError):
        return None
    finally:
        signal.alarm(0)


def _gains(problem: Problem, top: lf.Fit) -> Iterator[float]:
    """Of each feature, whose parameters end in its number."""
    for k in range(1, 1 + problem.family.count("+")):
        own = {
            name: v for name, v in problem.truth.items() if name[0] != "r" and name[1:] == str(k)
        }
        without = _fit(problem, start=problem.truth, fixed=own | {f"A{k}": 0})
        yield top.loglik - without.loglik if without else np.inf


def attempt(seed: int) -> Outcome | None:
    """None if there is no clear top: the fit from the truth warns, or does not end in time."""
    problem = random_problem(seed)
    with threadpool_limits(1):
        if not (top := _fit(problem, start=problem.truth)) or top.warnings:
            return None
        gains = [] if is_measured(seed) else list(_gains(problem, top))
        begun = time.process_time()
        _fit(problem, start=problem.truth)
        aided = time.process_time()
        fit = _fit(problem, seconds=0)
        seconds = time.process_time() - aided, aided - begun
    kind = _KINDS[3 if is_measured(seed) else 1 + (min(gains) < _PLAIN) if gains else 0]
    shortfall = top.loglik - fit.loglik if fit else np.inf
    outcome = Outcome(kind, shortfall, not fit or bool(fit.warnings), *seconds)
    print(seed, problem.family, outcome, file=sys.stderr, flush=True)
    return outcome


def row(name: str, outcomes: list[Outcome], g: float) -> list[object]:
    misses = [outcome for outcome in outcomes if outcome.shortfall > _REACHED]
    silent = [miss.shortfall for miss in misses if not miss.warned]
    seconds = [outcome.seconds for outcome in outcomes]
    times = np.median(seconds), max(seconds), np.median([own.aided_seconds for own in outcomes])
    return [
        name,
        len(outcomes),
        f"{1 - len(misses) / len(outcomes):.1%}",
        f"{len(silent)}, by up to {max(silent):.1f}" if silent else 0,
        *(f"{duration(t)} ({t / g / SAMPLES:,.0f} G)" for t in times),
    ]


if __name__ == "__main__":
    seeds = itertools.count(int(sys.argv[1]) if len(sys.argv) > 1 else 90_000)
    found: list[Outcome] = []
    tried = 0
    with ProcessPoolExecutor() as pool:
        pending = collections.deque(
            pool.submit(attempt, next(seeds)) for _ in range(_SEEDS_AT_ONCE)
        )
        while len(found) < _PROBLEMS:
            found += filter(None, [pending.popleft().result()])
            tried += 1
            pending.append(pool.submit(attempt, next(seeds)))
        pool.shutdown(cancel_futures=True)
    g = race(9)[0]
    rows = [row(kind, [own for own in found if own.kind == kind], g) for kind in _KINDS]
    head = ["drift", "problems", "reached", "missed without a warning", "median", "slowest"]
    head.append("median from the truth")
    note = f"{_PROBLEMS} of {tried} problems had a clear top. {machine()}."
    publish(RESULTS / "search.md", "search", [head, *rows, row("all", found, g)], note)
