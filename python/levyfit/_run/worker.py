"""What a worker does with the series of a batch: read, fit, and encode each."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from .._files.doubts import collected_warnings
from .._files.frames import is_plain
from .._fitting.search import Neighbour
from .._parallel.stages import Staged, Task, in_lockstep
from .._report import journal
from .._report.shelf import Result
from .._series.observations import Observations
from .digests import digest, digest_of
from .fit_options import FitOptions, is_path

# The digest recorded for a series that could not be read, or that failed for lack of resources. It
# matches no data, so a resumed batch tries the series again.
_UNSEEN = digest(b"unreadable")


class Job(NamedTuple):
    position: int
    name: str | int | float
    # Data, or the path of a file for the worker to read.
    source: Any
    # From an earlier run: the digest of the data, and the estimates if the fit succeeded.
    recorded: str | None = None
    params: dict[str, float] | None = None
    # For a dated window, the date of its midpoint in ISO 8601.
    date: str | None = None


class Outcome(NamedTuple):
    # The job without its data, and with the estimates if the fit succeeded.
    job: Job
    # The result, or its line for a journal. None if the journal already holds it.
    entry: Result | bytes | None
    # Whether the data differ from those that the journal recorded.
    changed: bool = False


class _Prepared(NamedTuple):
    digest: str
    # The data, or the error from reading them, or None if the file has not changed.
    data: Observations | Exception | None
    warnings: list[str]


def portable(options: FitOptions, job: Job) -> Job:
    """Convert polars or Dask data here: a forked worker lacks their threads, and would hang."""
    if is_path(job.source) or isinstance(job.source, Observations) or is_plain(job.source):
        return job
    found = _prepare(options, job)
    if isinstance(found.data, Exception):
        found = found._replace(data=ValueError(_text_of(found.data)))
    return job._replace(source=found)


def _prepare(options: FitOptions, job: Job) -> _Prepared:
    if isinstance(job.source, _Prepared):
        return job.source
    mark = ""
    try:
        with collected_warnings() as doubts:
            if not is_path(source := job.source):
                data = source if isinstance(source, Observations) else options.observe(source)
                return _Prepared(digest_of(job.name, data), data, doubts)
            mark = digest(repr(job.name).encode(errors="replace"), Path(source).read_bytes())
            return _Prepared(mark, None if mark == job.recorded else options.load(source), doubts)
    # No error in one series may stop the batch.
    except Exception as error:
        return _Prepared(mark or _UNSEEN, error, [])


def run_chains(
    options: FitOptions, as_lines: bool, chains: list[list[Job]], threads: int
) -> Iterator[Outcome]:
    """In a chain, each fit also tries the estimates of the one before it."""
    tasks: list[Task[Outcome]] = []
    for chain in chains:
        for k, job in enumerate(chain):
            neighbour = functools.partial(_estimates_of, tasks[-1]) if k else None
            tasks.append(Task(_run_job(options, as_lines, job, threads, neighbour)))
    return in_lockstep(tasks)


def _estimates_of(task: Task[Outcome]) -> dict[str, float] | None:
    return task.result().job.params


def _run_job(
    options: FitOptions, as_lines: bool, job: Job, threads: int, neighbour: Neighbour | None
) -> Staged[Outcome]:
    # A digest detects that the user has changed the data. Windows that we cut cannot be changed,
    # so they need a digest only for a journal.
    is_ours = isinstance(job.source, Observations) and not as_lines
    mark, data, doubts = _Prepared("", job.source, []) if is_ours else _prepare(options, job)
    # Skip a recorded series. If its data have changed, refit a failure but report a mismatch for a
    # success.
    if mark == job.recorded or job.params is not None:
        return Outcome(job._replace(source=None), None, changed=mark != job.recorded)
    yield

    def outcome(result: Result) -> Outcome:
        params = result.fit.by_name(result.fit.values) if result.fit else None
        dated = {"date": job.date} if job.date else {}
        entry = journal.to_line(result.record() | dated) if as_lines else result
        return Outcome(Job(job.position, job.name, None, params=params), entry)

    try:
        if not isinstance(data, Observations):
            raise data or AssertionError
        found = yield from options.stages(data, threads, neighbour)
        yield
        found = replace(found, warnings=(*doubts, *found.warnings)) if doubts else found
        return outcome(Result(job.position, job.name, mark, None, found))
    except Exception as error:
        mark = _UNSEEN if _is_environment_error(error) else mark
        return outcome(Result(job.position, job.name, mark, _text_of(error), None))


def _text_of(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError | OSError) else repr(error)


def _is_environment_error(error: BaseException | None) -> bool:
    """Whether the error comes from the environment (memory, a package, I/O), not the data."""
    if error is None:
        return False
    lacking = isinstance(error, MemoryError | ImportError | OSError)
    return lacking or _is_environment_error(error.__context__)
