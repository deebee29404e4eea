"""The loop behind every batch: skip what is recorded, fit the rest, record each result."""

import contextlib
import functools
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from .._basics import quoted
from .._data.files import PathLike
from .._data.observations import Observations
from .._data.table import collected_warnings
from .._inference.estimate import Estimate
from .._parallel.progress import progress_bar
from .._parallel.tasks import run_tasks
from .._report import journal, stored
from .._results.batch import Shelf
from .recipe import Recipe, digest, is_path


@dataclass(frozen=True)
class Job:
    position: int
    name: str | int | float
    # Data, or the path of a file for the worker to read.
    source: Any
    # From an earlier run: the digest of the data, and the estimates if the fit succeeded.
    recorded: str | None = None
    params: dict[str, float] | None = None


class _Outcome(NamedTuple):
    job: Job
    # None if the record stands.
    line: bytes | None
    changed: bool = False


def digest_of(name: object, data: Observations) -> str:
    times = () if data.times is None else data.times
    return digest(repr(name).encode(errors="replace"), data.states, times, *data.inputs.values())


def _prepare(recipe: Recipe, job: Job) -> tuple[str, Observations | Exception | None, list[str]]:
    """The digest, the data or why there is none, and the reader's warnings."""
    mark = ""
    try:
        if not is_path(job.source):
            data = (
                job.source if isinstance(job.source, Observations) else recipe.observe(job.source)
            )
            return digest_of(job.name, data), data, []
        mark = digest(repr(job.name).encode(errors="replace"), Path(job.source).read_bytes())
        if mark == job.recorded:
            return mark, None, []
        with collected_warnings() as doubts:
            return mark, recipe.load(job.source), doubts
    # Whatever one series does, the others must go on.
    except Exception as error:
        return mark or digest(b"unreadable"), error, []


def _fit(
    recipe: Recipe, data: Observations, threads: int, neighbour: dict[str, float] | None
) -> Estimate:
    if neighbour is not None:
        with contextlib.suppress(ValueError):
            if (found := replace(recipe, start=neighbour).estimate(data, threads)).converged:
                return found
    return recipe.estimate(data, threads)


def _run_chain(recipe: Recipe, chain: list[Job], threads: int) -> list[_Outcome]:
    """Each fit starts from the one before it."""
    outcomes, neighbour = [], None
    for job in chain:
        mark, data, doubts = _prepare(recipe, job)
        brief = replace(job, source=None, params=None)
        # A series that failed may have been mended; one that was fitted must be the same.
        if mark == job.recorded or job.params is not None:
            outcomes.append(_Outcome(brief, None, changed=mark != job.recorded))
            neighbour = job.params or None
            continue
        record = {
            "position": job.position,
            "name": job.name,
            "data": mark,
            "error": None,
            "fit": None,
        }
        try:
            if not isinstance(data, Observations):
                raise data or AssertionError
            found = _fit(recipe, data, threads, neighbour)
            fit = stored.encode(replace(found, warnings=(*doubts, *found.warnings)))
            line, neighbour = journal.to_line(record | {"fit": fit}), fit["params"]
        except Exception as error:
            text = str(error) if isinstance(error, ValueError | OSError) else repr(error)
            line, neighbour = journal.to_line(record | {"error": text}), None
        outcomes.append(_Outcome(brief, line))
    return outcomes


class Run:
    """One call of `fit_many` or `fit_rolling`. What it keeps of each series is a few bytes."""

    def __init__(
        self, recipe: Recipe, out: PathLike | None, window: tuple[int, int] | None
    ) -> None:
        self._recipe, self._window = recipe, window
        self.shelf = Shelf(None if out is None else journal.resolve(out))
        self._digests, self._fitted = array("Q"), array("b")
        self._neighbours: dict[int, dict[str, float]] = {}
        self._count = 0

    def execute(
        self,
        chains: Iterable[list[Job]],
        total: int | None,
        threads: int | None,
        executor: Any,
        progress: bool | None,
    ) -> None:
        with contextlib.ExitStack() as stack:
            book = None
            if self.shelf.path:
                settings = self._recipe.settings() | {"window": self._window}
                book = stack.enter_context(
                    contextlib.closing(journal.Journal(self.shelf.path, settings))
                )
                self._recall(book)
            advance = stack.enter_context(progress_bar(progress, "fitting", total))
            work = functools.partial(_run_chain, self._recipe)
            results = run_tasks(work, self._annotated(chains), threads, executor)
            for outcomes in stack.enter_context(contextlib.closing(results)):
                for job, line, changed in outcomes:
                    if book and changed:
                        raise book.mismatch(f"other data for the series {quoted(job.name)}")
                    if line:
                        self.shelf.put(job.position, line, book.append(line) if book else 0)
                    advance()
            if book and self._count < len(self.shelf):
                raise book.mismatch(f"more than these {self._count} series")

    def _recall(self, book: journal.Journal) -> None:
        for offset, record in book.records():
            position, fit = record["position"], record["fit"]
            self.shelf.put(position, b"", offset)
            for column in (self._digests, self._fitted):
                column.extend([0] * (position + 1 - len(column)))
            self._digests[position], self._fitted[position] = int(record["data"], 16), bool(fit)
            if self._window:
                # Only the last of an unbroken run is needed to start the next.
                self._neighbours.pop(position - 1, None)
                self._neighbours[position] = fit["params"] if fit else {}

    def _annotated(self, chains: Iterable[list[Job]]) -> Iterator[list[Job]]:
        for chain in chains:
            self._count += len(chain)
            yield [self._with_record(job) if self.shelf.has(job.position) else job for job in chain]

    def _with_record(self, job: Job) -> Job:
        params = self._neighbours.get(job.position, {}) if self._fitted[job.position] else None
        return replace(job, recorded=f"{self._digests[job.position]:016x}", params=params)
