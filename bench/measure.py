"""What the benchmarks share: the Landau system, timing, and the way into the docs."""

import contextlib
import importlib.metadata
import os
import platform
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import levyfit as lf
from levyfit import _core

DOCS = Path(__file__).parents[1] / "docs"
RESULTS = Path(__file__).parent / "results"
LANDAU = lf.Model("a*x - b*x^3", "c")
TRUTH = {"a": 1.0, "b": 1.0, "c": 0.3, "alpha": 1.6, "beta": 0.0}
_NORMALS = np.random.default_rng(0).normal(size=10**6)


def duration(seconds: float) -> str:
    units = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
    unit = next((name for name, size in units.items() if seconds >= 0.995 * size), "ns")
    return f"{float(f'{seconds / units[unit]:.2g}'):g} {unit}"


def two_digits(ratio: float) -> str:
    """A ratio of times, which vary too much between runs for a third digit."""
    return f"{float(f'{ratio:.2g}'):,g}"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    begun = time.perf_counter()
    result = work()
    return time.perf_counter() - begun, result


def race(rounds: int, *works: Callable[[], object]) -> tuple[float, list[float]]:
    """G for one point, and the time of each work: the best of `rounds`, taken in turns."""
    works = (lambda: stats.norm.logpdf(_NORMALS), *works)
    best = np.min([[timed(work)[0] for work in works] for _ in range(rounds)], axis=0)
    return best[0] / len(_NORMALS), best[1:].tolist()


def speed_ups(rounds: int, one: Callable[[], object], *others: Callable[[], object]) -> list[float]:
    """How many times faster than `one` each other work is: the median ratio, taken in turns.

    The best times would mislead on a shared machine: one core is undisturbed far more often than
    two at once.
    """

    def rested(work: Callable[[], object]) -> float:
        # OpenMP's threads spin for a while after their work, on a core that the next one needs.
        time.sleep(0.03)
        return timed(work)[0]

    times = np.array([[rested(work) for work in (one, *others)] for _ in range(rounds)])
    return [float(np.median(times[:, 0] / other)) for other in times.T[1:]]


@contextlib.contextmanager
def side_by_side(work: Callable[..., object], *parts: object) -> Iterator[Callable[[], object]]:
    """A control that shows what the machine gives: each part in a process on a core of its own."""
    with contextlib.ExitStack() as stack:
        pools = [
            stack.enter_context(ProcessPoolExecutor(1, None, os.sched_setaffinity, (0, [core])))
            for core in sorted(os.sched_getaffinity(0))[: len(parts)]
        ]

        def run() -> object:
            jobs = [pool.submit(work, part) for pool, part in zip(pools, parts, strict=True)]
            return [job.result() for job in jobs]

        yield run


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = [
        f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "scipy", *packages)
    ]
    hardware = f"{named[1] if named else platform.processor()} ({_core.instruction_set()})"
    return ", ".join([hardware, _core.compiler(), f"Python {platform.python_version()}", *versions])


def publish(
    page: str | Path, name: str, rows: Sequence[Sequence[object]], footnote: str = ""
) -> None:
    """Prints a table, and puts it between the marks called `name` in a page.

    The page is the name of one in docs/, or a full path, such as one in `RESULTS`.
    """
    head, *body = [f"| {' | '.join(map(str, row))} |" for row in rows]
    table = "\n".join([head, "|---" * len(rows[0]) + "|", *body, *["", footnote] * bool(footnote)])
    print(table, flush=True)
    before, start, rest = (DOCS / page).read_text().partition(f"<!-- {name} -->")
    _, end, after = rest.partition("<!-- end -->")
    (DOCS / page).write_text(f"{before}{start}\n{table}\n{end}{after}")


class Entry(NamedTuple):
    """A row, and the name of the table to which it belongs."""

    table: str
    cells: Sequence[str]


def rows_of(table: str, entries: Iterable[Entry]) -> list[Sequence[str]]:
    return [entry.cells for entry in entries if entry.table == table]


def ratio_row(job: str, other: str, theirs: float, ours: float, note: str = "") -> list[str]:
    ratio = f"{float(f'{max(theirs, ours) / min(theirs, ours):.2g}'):g}"
    ratio += " times as fast" if ours < theirs else " times as long"
    return [job, duration(ours), other, duration(theirs), ratio + note]


def coverage_row(name: str, frames: Sequence[Any], truth: dict[str, float]) -> list[str]:
    """The largest bias and the range of the coverage, from `Fit.to_frame` of many fits.

    An interval that is missing does not cover. It also prints the figures of each parameter.
    """
    names, true = list(truth), np.array([*truth.values()])
    found, errors, low, high = np.array([frame.loc[names] for frame in frames]).transpose(2, 0, 1)
    bias = (found - true).mean(axis=0) / np.nanmean(errors, axis=0)
    shares = ((low < true) & (true < high)).mean(axis=0)
    cells = [f"{own} {b:+.2f}, {c:.1%}" for own, b, c in zip(names, bias, shares, strict=True)]
    print(name, *cells, sep="; ", flush=True)
    worst = int(np.abs(bias).argmax())
    return [
        name,
        f"{bias[worst]:+.2f} ({names[worst]})",
        f"{shares.min():.1%} ({names[shares.argmin()]}) to {shares.max():.1%}",
    ]
