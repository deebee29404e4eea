"""Fits random combinations of features, and reports any answer that is wrong without a warning.

    python bench/conformance.py --first 0 --count 200 --workers 2
    python bench/conformance.py --seed 17
    python bench/conformance.py --planted --count 200

The first form runs so many seeds, and exits with 1 if they fall short. The second shows one in
full. The third plants one cause of heavy tails in each record, and follows the first remedy.
The other files named conformance_*.py draw the cases, simulate them, and judge the fits.
"""

import argparse
import collections
import importlib
import multiprocessing
import pprint
import re
import resource
import signal
import sys
from collections.abc import Iterable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any

from scipy.special import bdtrc
from threadpoolctl import threadpool_limits

from conformance_advice import falls_short
from conformance_cases import draw_case
from conformance_judge import EVIDENCE, Verdict, judge
from conformance_study import prepare

# In seconds of CPU time: too slow for the fit and all its methods, and where a case is stopped. The
# second leaves time for the judge's own fits.
SLOW, _LIMIT = 30, 60
# The share of the cases that may have each of the rare outcomes.
_MOST_RARE = 0.02
# The manual's rate of false alarms for each test of `check()`, and how unlikely an excess must be.
_ALARM_RATE, _SIGNIFICANCE = 1e-3, 1e-3
_PASSES = ("right", "warned of the true cause", "refused")
_RARE = ("beyond the data", "warned without need")
_FAULTS = ("refused without cause", "silently wrong", "crashed", f"over {SLOW} s")


def _work(seed: int, answer: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (_LIMIT, _LIMIT + 1))
    study = prepare(draw_case(seed))
    answer.send(judge(study, lambda seen: answer.send(seen) if isinstance(seen, str) else None))


def _lost(seed: int, status: int | None, call: str) -> Verdict:
    verdict = Verdict(seed, draw_case(seed).features)
    if status == -signal.SIGXCPU:
        verdict.seconds[f"stopped in {call}"] = _LIMIT
    else:
        verdict.crashes.append(f"{call}: the process ended with the status {status}")
    return verdict


def run(seeds: Iterable[int], workers: int) -> Iterator[Verdict]:
    """Each case has a process of its own, so that a crash or a hang costs only that case."""
    # What levyfit imports only when it is needed would otherwise be imported for each case.
    for module in ("scipy.optimize", "scipy.signal", "scipy.spatial", "scipy.stats"):
        importlib.import_module(module)
    context, waiting = multiprocessing.get_context("fork"), collections.deque(seeds)
    # By pipe: the seed, its process, and the call that it is making.
    running: dict[Any, tuple[int, Any, str]] = {}
    while waiting or running:
        while waiting and len(running) < workers:
            seed, (reader, writer) = waiting.popleft(), context.Pipe(duplex=False)
            process = context.Process(target=_work, args=(seed, writer), daemon=True)
            process.start()
            writer.close()
            running[reader] = seed, process, "the simulator"
        ready: Any = wait(list(running))[0]
        seed, process, call = running.pop(ready)
        try:
            verdict = ready.recv()
        except EOFError:
            verdict = None
        if isinstance(verdict, str):
            running[ready] = seed, process, verdict
            continue
        ready.close()
        process.join()
        yield verdict or _lost(seed, process.exitcode, call)


def _seconds(verdict: Verdict) -> float:
    return sum(seconds for name, seconds in verdict.seconds.items() if name != EVIDENCE)


def _outcome(verdict: Verdict) -> str:
    is_slow = _seconds(verdict) > SLOW and verdict.outcome not in _FAULTS
    return f"over {SLOW} s" if is_slow else verdict.outcome


def shortfalls(verdicts: list[Verdict]) -> list[str]:
    counts = collections.Counter(map(_outcome, verdicts))
    found = [name for name in _FAULTS if counts[name]]
    found += [name for name in _RARE if counts[name] > _MOST_RARE * len(verdicts)]
    alarms, checks = sum(len(v.false_alarms) for v in verdicts), sum(v.checks for v in verdicts)
    if alarms and bdtrc(alarms - 1, checks, _ALARM_RATE) < _SIGNIFICANCE:
        found.append("false alarms")
    return found


def _describe(verdict: Verdict) -> None:
    if _outcome(verdict) in _PASSES and not (verdict.false_alarms or verdict.cleared):
        return
    print(f"{verdict.seed}: {_outcome(verdict)} ({', '.join(verdict.features)})")
    alarms = [f"false alarm: {text}" for text in verdict.false_alarms]
    slow = [f"{name}: {s:.0f} s" for name, s in verdict.seconds.items() if s > SLOW / 6]
    cleared = [f"cleared by the right reference law: {text}" for text in verdict.cleared[:3]]
    faults = verdict.crashes + verdict.wrong[:3] + verdict.unfounded
    for line in (*faults, *verdict.unseen, *verdict.needless, *alarms, *cleared, *slow):
        print(f"    {line}", flush=True)


def _summarise(verdicts: list[Verdict]) -> None:
    refusals = collections.defaultdict(list)
    for verdict in verdicts:
        for name, text in verdict.refusals.items():
            refusals[name, re.sub(r"-?\d[\d.,e+-]*", "#", text)[:70]].append(verdict.seed)
    print("\nRefusals and Python warnings, each with its count and first seed:")
    for (name, text), seeds in sorted(refusals.items()):
        print(f"{len(seeds):6} {min(seeds):8}  {name}: {text}")
    print(f"\nOf {len(verdicts)} cases:")
    counts = collections.Counter(map(_outcome, verdicts))
    for name in (*_PASSES, *_RARE, *_FAULTS):
        print(f"{counts[name]:6} {counts[name] / len(verdicts):6.1%}  {name}")
    alarms, checks = sum(len(v.false_alarms) for v in verdicts), sum(v.checks for v in verdicts)
    due = checks * _ALARM_RATE
    print(f"check() raised {alarms} false alarms in {checks} tests, where {due:.1f} are due.")
    seconds, slowest = sum(map(_seconds, verdicts)), max(verdicts, key=_seconds)
    print(
        f"A case took {seconds / len(verdicts):.2f} s of CPU time in the mean, and at most "
        f"{_seconds(slowest):.1f} s (seed {slowest.seed})."
    )
    calls = sum((collections.Counter(v.seconds) for v in verdicts), collections.Counter[str]())
    print(", ".join(f"{name} {s / len(verdicts):.2f}" for name, s in calls.most_common(10)))


def _show(seed: int) -> None:
    study = prepare(draw_case(seed))
    pprint.pp(study.case, width=100)
    print(study.model, study.truth, sep="\n")
    verdict = judge(study, lambda seen: print(seen, flush=True))
    pprint.pp(verdict, width=100)
    print(_outcome(verdict))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100, help="how many seeds")
    parser.add_argument("--workers", type=int, default=1, help="how many cases run at once")
    parser.add_argument("--seed", type=int, help="show this one case in full")
    parser.add_argument("--planted", action="store_true", help="test the advice in their place")
    given = parser.parse_args()
    if min(given.count, given.workers) < 1:
        parser.error("--count and --workers must be at least 1")
    threadpool_limits(1)
    if given.seed is not None:
        return _show(given.seed)
    seeds, verdicts = range(given.first, given.first + given.count), []
    if given.planted:
        sys.exit(falls_short(seeds, given.workers))
    for verdict in run(seeds, given.workers):
        _describe(verdict)
        verdicts.append(verdict)
    _summarise(verdicts)
    if found := shortfalls(verdicts):
        sys.exit(f"Too many: {', '.join(found)}.")


if __name__ == "__main__":
    main()
