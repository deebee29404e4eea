"""The loop behind every batch: skip what is recorded, fit the rest, record each result."""

import contextlib
import functools
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

from .._basics import quoted
from .._files.writing import PathLike
from .._parallel.executors import require_one_world
from .._parallel.progress import progress_bar
from .._parallel.tasks import run_chunks
from .._report import journal
from .._report.shelf import Result, Shelf
from .fit_options import FitOptions
from .worker import Job, portable, run_chains


class Run:
    """The state of one `fit_many` or `fit_rolling` call.

    With a journal, only a few bytes of each series stay in memory.
    """

    def __init__(
        self, options: FitOptions, out: PathLike | None, window: tuple[int, int] | None
    ) -> None:
        self._options, self._window = options, window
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
        require_one_world(executor)
        with contextlib.ExitStack() as stack:
            advance = stack.enter_context(progress_bar(progress, "fitting", total))
            book = None
            if self.shelf.path:
                settings = self._options.settings() | {"window": self._window}
                book = stack.enter_context(
                    contextlib.closing(journal.Journal(self.shelf.path, settings))
                )
                self._recall(book)
            work = functools.partial(run_chains, self._options.portable(), book is not None)
            outcomes = run_chunks(work, self._annotated(chains), threads, executor)
            for job, entry, changed in stack.enter_context(contextlib.closing(outcomes)):
                if book and changed:
                    raise book.mismatch(f"other data for the series {quoted(job.name)}")
                if isinstance(entry, Result):
                    self.shelf.put(job.position, entry)
                elif book and entry:
                    self.shelf.put(job.position, book.append(entry))
                advance()
            if book and self._count < len(self.shelf):
                raise book.mismatch(f"more than these {self._count} series")

    def _recall(self, book: journal.Journal) -> None:
        for offset, record in book.records():
            position, fit = record["position"], record["fit"]
            self.shelf.put(position, offset)
            for column in (self._digests, self._fitted):
                column.extend([0] * (position + 1 - len(column)))
            self._digests[position], self._fitted[position] = int(record["data"], 16), bool(fit)
            if self._window:
                # Of consecutive recorded windows, only the last supplies starting values.
                self._neighbours.pop(position - 1, None)
                self._neighbours[position] = fit["params"] if fit else {}

    def _annotated(self, chains: Iterable[list[Job]]) -> Iterator[list[Job]]:
        for chain in chains:
            self._count += len(chain)
            jobs = (
                self._with_record(job) if self.shelf.has(job.position) else job for job in chain
            )
            yield [portable(self._options, job) for job in jobs]

    def _with_record(self, job: Job) -> Job:
        params = self._neighbours.get(job.position, {}) if self._fitted[job.position] else None
        return job._replace(recorded=f"{self._digests[job.position]:016x}", params=params)
