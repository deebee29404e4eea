"""This version beside an earlier one, in one run on one thread, for bench/results/release.md.

    python bench/release.py PYTHON [WORD]

PYTHON is the interpreter of an environment with the earlier version: `make bench-release` makes
one. With a WORD, only the jobs whose names hold it are run, and no page is written. Without one,
this version's times for batches also go to docs/performance.md.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from measure import RESULTS, duration, machine, publish
from release_jobs import Job, batch_jobs, jobs

# In the log-likelihood: two fits that differ by less have reached the same maximum.
_SAME = 0.01


def start(python: str) -> subprocess.Popen[str]:
    command = [python, str(Path(__file__).with_name("release_jobs.py"))]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def ask(worker: subprocess.Popen[str], name: str, turn: int) -> Any:
    assert worker.stdin
    assert worker.stdout
    print(json.dumps([name, turn]), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def agreement(theirs: list[dict[str, Any]], ours: list[dict[str, Any]]) -> str:
    gains = np.array([new["loglik"] - old["loglik"] for old, new in zip(theirs, ours, strict=True)])
    gaps = [
        abs(new["params"][name] - old["params"][name]) / error
        for old, new, gain in zip(theirs, ours, gains, strict=True)
        for name, error in old["stderr"].items()
        if abs(gain) < _SAME and error > 0
    ]
    text = f"{max(gaps):.3f} errors" if gaps else ""
    for word, count in (("lower", np.sum(gains < -_SAME)), ("higher", np.sum(gains > _SAME))):
        text += f"; {count} end {word}" * bool(count)
    return text.removeprefix("; ")


def take_turns(name: str, turns: Iterable[int], pythons: list[str]) -> list[list[Any]]:
    """By turn and version: the answers of two new processes."""
    with start(pythons[0]) as old, start(pythons[1]) as new:
        return [[ask(worker, name, turn) for worker in (old, new)] for turn in turns]


def compare(name: str, job: Job, pythons: list[str]) -> list[str]:
    if job.cold:
        answers = [take_turns(name, [turn], pythons)[0] for turn in range(job.slices)]
    else:
        # The first turn is not timed.
        answers = take_turns(name, [job.slices, *range(job.slices)], pythons)[1:]
    seconds = np.array([[own[0] for own in pair] for pair in answers])
    times, ratio = np.median(seconds, axis=0), np.median(seconds[:, 0] / seconds[:, 1])
    theirs, ours = ([fit for pair in answers for fit in pair[k][1]] for k in (0, 1))
    row = [name, *map(duration, times), f"{ratio:.2f}", agreement(theirs, ours)]
    print(*row, sep="; ", file=sys.stderr, flush=True)
    return row


if __name__ == "__main__":
    python, *word = sys.argv[1:]
    rows = [
        compare(name, job, [python, sys.executable])
        for name, job in jobs().items()
        if all(own in name for own in word)
    ]
    if not word:
        head = ["job", "commit 4504605", "this version", "times as fast", "estimates differ by"]
        publish(RESULTS / "release.md", "release", [head, *rows], f"{machine()}.")
        batches = [(name, ours) for name, _, ours, *_ in rows if name in batch_jobs()]
        publish("performance.md", "batches", [("job", "time"), *batches], f"{machine()}.")
