"""Many independent tasks on the cores of this machine, or on any executor."""

import concurrent.futures as futures
import functools
import itertools
import multiprocessing
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from .cores import thread_count
from .executors import Pool, adopt, is_loss
from .forked import ForkedPool
from .threads import ThreadPool

Item = TypeVar("Item")
Result = TypeVar("Result")

# Tasks are sent in chunks of about this duration. That is long compared with the cost of sending
# one, yet keeps the wait for the last chunk short, and loses little in a crash.
_CHUNK_SECONDS = 0.08
# With more tasks in a chunk, cache misses on their data outweigh the overhead that is saved.
_LARGEST_CHUNK = 64
# Chunks in flight for each worker, so that no worker idles while its next one is being sent.
_CHUNKS_PER_WORKER = 3


def run_tasks(
    function: Callable[[Item, int], Result],
    items: Iterable[Item],
    threads: int | None,
    executor: Any = None,
) -> Generator[Result, None, None]:
    """Yields each `function(item, threads_for_it)` as it finishes. `threads` is the total.

    `items` is consumed only a little ahead of the results.
    """
    return run_chunks(functools.partial(_run_each, function), items, threads, executor)


def run_chunks(
    function: Callable[[list[Item], int], Iterable[Result]],
    items: Iterable[Item],
    threads: int | None,
    executor: Any = None,
) -> Generator[Result, None, None]:
    """Like `run_tasks`, for a `function` that takes a list of items and gives their results."""
    items = iter(items)
    if executor is not None:
        yield from _stream(function, items, adopt(executor, threads))
        return
    total = thread_count(threads)
    first = list(itertools.islice(items, total))
    items = itertools.chain(first, items)
    if len(first) < 2:
        size = 1
        while chunk := list(itertools.islice(items, size)):
            begun = time.perf_counter()
            yield from function(chunk, total)
            size = _next_size(len(chunk), begun)
        return
    with _local_pool(len(first)) as local:
        yield from _stream(function, items, Pool(local, lambda: len(first), total // len(first)))


def _run_each(
    function: Callable[[Item, int], Result], chunk: list[Item], threads: int
) -> Iterator[Result]:
    return (function(item, threads) for item in chunk)


def _run_chunk(
    function: Callable[[list[Item], int], Iterable[Result]], chunk: list[Item], threads: int
) -> tuple[list[Result], int]:
    """The results, and a good size for the next chunk."""
    begun = time.perf_counter()
    return list(function(chunk, threads)), _next_size(len(chunk), begun)


def _next_size(size: int, begun: float) -> int:
    """The size of the next chunk, given one of `size` tasks that ran from `begun` until now."""
    fitting = int(_CHUNK_SECONDS * size / max(time.perf_counter() - begun, 1e-6))
    return max(1, min(fitting, 2 * size, _LARGEST_CHUNK))


def _stream(
    function: Callable[[list[Item], int], Iterable[Result]],
    items: Iterator[Item],
    pool: Pool,
) -> Iterator[Result]:
    pending: set[futures.Future[tuple[list[Result], int]]] = set()
    size = 1
    try:
        while True:
            while len(pending) < _CHUNKS_PER_WORKER * pool.workers():
                if not (chunk := list(itertools.islice(items, size))):
                    break
                pending.add(pool.executor.submit(_run_chunk, function, chunk, pool.threads_each))
            if not pending:
                return
            done, pending = futures.wait(pending, return_when=futures.FIRST_COMPLETED)
            # Successes sort first, so their results are yielded before any failure is raised.
            for future in sorted(
                done, key=lambda own: own.cancelled() or own.exception() is not None
            ):
                results, size = future.result()
                yield from results
    except Exception as error:
        if not is_loss(error):
            raise
        # Do not cancel the pending futures. A broken pool fails them itself, and in Python 3.11 it
        # raises an error on any that were cancelled.
        pending.clear()
        raise RuntimeError(
            "A worker was lost, perhaps for lack of memory or time, or in a restart. Run the same "
            "call again: with out= or --out, it resumes where it stopped."
        ) from error
    finally:
        for future in pending:
            future.cancel()


def _local_pool(workers: int) -> futures.Executor:
    """Forked processes where possible, else threads. Spawning would rerun the user's script."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return ThreadPool(workers)
    return ForkedPool(workers)
