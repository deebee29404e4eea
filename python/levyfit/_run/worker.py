"""What a worker does with the series of a batch: read, fit, and encode each."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from .._files.doubts import collected_warnings
from .._files.frames import is_plain
from .._report import journal
from .._report.shelf import Result
from .._series.observations import Observations
from .digests import digest, digest_of
from .recipe import Recipe, is_path

# The digest of a series that could not be judged. No data has it, so resuming tries again.
_UNSEEN = digest(b"unreadable")


class Job(NamedTuple):
    position: int
    name: str | int | float
    # Data, or the path of a file for the worker to read.
    source: Any
    # From an earlier run: the digest of the data, and the estimates if the fit succeeded.
    recorded: str | None = None
    params: dict[str, float] | None = None


class Outcome(NamedTuple):
    job: Job
    # The result, or its line for a journal. None if the record stands.
    entry: Result | bytes | None
    changed: bool = False


class _Prepared(NamedTuple):
    digest: str
    # Or why there is none.
    data: Observations | Exception | None
    warnings: list[str]


def portable(recipe: Recipe, job: Job) -> Job:
    """Polars and Dask convert their data on threads that a forked worker would wait for in vain."""
    if is_path(job.source) or isinstance(job.source, Observations) or is_plain(job.source):
        return job
    found = _prepare(recipe, job)
    if isinstance(found.data, Exception):
        found = found._replace(data=ValueError(_text_of(found.data)))
    return job._replace(source=found)


def _prepare(recipe: Recipe, job: Job) -> _Prepared:
    if isinstance(job.source, _Prepared):
        return job.source
    mark = ""
    try:
        with collected_warnings() as doubts:
            if not is_path(source := job.source):
                data = source if isinstance(source, Observations) else recipe.observe(source)
                return _Prepared(digest_of(job.name, data), data, doubts)
            mark = digest(repr(job.name).encode(errors="replace"), Path(source).read_bytes())
            return _Prepared(mark, None if mark == job.recorded else recipe.load(source), doubts)
    # Whatever one series does, the others must go on.
    except Exception as error:
        return _Prepared(mark or _UNSEEN, error, [])


def run_chain(recipe: Recipe, as_lines: bool, chain: list[Job], threads: int) -> list[Outcome]:
    """Each fit also tries the estimates of the one before it."""
    outcomes, neighbour = [], None
    for job, (mark, data, doubts) in zip(
        chain, [_prepare(recipe, job) for job in chain], strict=True
    ):
        brief = job._replace(source=None, params=None)
        # A series that failed may have been mended; one that was fitted must be the same.
        if mark == job.recorded or job.params is not None:
            outcomes.append(Outcome(brief, None, changed=mark != job.recorded))
            neighbour = job.params or None
            continue
        try:
            if not isinstance(data, Observations):
                raise data or AssertionError
            found = recipe.estimate(data, threads, neighbour)
            if doubts:
                found = replace(found, warnings=(*doubts, *found.warnings))
            result, neighbour = (
                Result(job.position, job.name, mark, None, found),
                found.by_name(found.values),
            )
            entry = journal.to_line(result.record()) if as_lines else result
        except Exception as error:
            mark = _UNSEEN if _is_the_machines(error) else mark
            result, neighbour = Result(job.position, job.name, mark, _text_of(error), None), None
            entry = journal.to_line(result.record()) if as_lines else result
        outcomes.append(Outcome(brief, entry))
    return outcomes


def _text_of(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError | OSError) else repr(error)


def _is_the_machines(error: BaseException | None) -> bool:
    """Whether the same data may succeed with more memory, a missing extra, or a sound disk."""
    if error is None:
        return False
    lacking = isinstance(error, MemoryError | ImportError | OSError)
    return lacking or _is_the_machines(error.__context__)
