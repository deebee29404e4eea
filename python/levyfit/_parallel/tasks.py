"""Many independent tasks on the cores of this machine, or on any executor."""

import concurrent.futures as futures
import itertools
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from .._basics import quoted
from .cores import thread_count
from .forked import ForkedPool

Item = TypeVar("Item")
Result = TypeVar("Result")

# Tasks travel in parcels of about this duration: long against the overhead of sending one, short
# against the wait for the last, and little to lose in a crash.
_PARCEL_SECONDS = 0.08
_LARGEST_PARCEL = 32
_PARCELS_PER_WORKER = 3


def run_tasks(
    function: Callable[[Item, int], Result],
    items: Iterable[Item],
    threads: int | None,
    executor: Any = None,
) -> Generator[Result, None, None]:
    """Yields each `function(item, threads_for_it)` as it finishes. `threads` is the total.

    `items` is consumed only a little ahead of the results.
    """
    items = iter(items)
    if executor is not None:
        pool, workers = _adopt(executor)
        each = 1 if threads is None else max(1, thread_count(threads) // workers())
        yield from _stream(function, items, pool, workers, each)
        return
    total = thread_count(threads)
    first = list(itertools.islice(items, total))
    items = itertools.chain(first, items)
    if len(first) < 2:
        yield from (function(item, total) for item in items)
        return
    with _local_pool(len(first)) as pool:
        yield from _stream(function, items, pool, lambda: len(first), total // len(first))


def _adopt(executor: Any) -> tuple[futures.Executor, Callable[[], int]]:
    """The executor, and a way to count its workers, which may come and go."""
    if hasattr(executor, "get_executor"):
        # Dask would otherwise hash every argument, to find tasks that it has seen before.
        return executor.get_executor(pure=False), _rarely(lambda: sum(executor.nthreads().values()))
    if not hasattr(executor, "submit"):
        raise TypeError(f"executor must be an Executor or a Dask Client, not {quoted(executor)}.")
    count = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return executor, lambda: count or os.cpu_count() or 1


def _rarely(count: Callable[[], int]) -> Callable[[], int]:
    asked, known = -1e9, 1

    def cached() -> int:
        nonlocal asked, known
        if time.monotonic() - asked > 1:
            asked, known = time.monotonic(), max(count(), 1)
        return known

    return cached


def _run_parcel(
    function: Callable[[Item, int], Result], parcel: list[Item], threads: int
) -> tuple[list[Result], float]:
    begun = time.perf_counter()
    return [function(item, threads) for item in parcel], time.perf_counter() - begun


def _stream(
    function: Callable[[Item, int], Result],
    items: Iterator[Item],
    pool: futures.Executor,
    workers: Callable[[], int],
    threads: int,
) -> Iterator[Result]:
    pending: set[futures.Future[tuple[list[Result], float]]] = set()
    size = 1
    try:
        while True:
            while len(pending) < _PARCELS_PER_WORKER * workers():
                if not (parcel := list(itertools.islice(items, size))):
                    break
                pending.add(pool.submit(_run_parcel, function, parcel, threads))
            if not pending:
                return
            done, pending = futures.wait(pending, return_when=futures.FIRST_COMPLETED)
            # What has finished is handed on before any failure is raised.
            for future in sorted(done, key=lambda future: future.exception() is not None):
                results, seconds = future.result()
                fitting = int(_PARCEL_SECONDS * len(results) / max(seconds, 1e-6))
                size = max(1, min(fitting, 2 * size, _LARGEST_PARCEL))
                yield from results
    except futures.BrokenExecutor as error:
        # A broken pool fails these itself, and in Python 3.11 trips over any that are cancelled.
        pending.clear()
        raise RuntimeError(
            "A worker was lost, perhaps for lack of memory. Run the same call again: "
            "with out=, it resumes where it stopped."
        ) from error
    finally:
        for future in pending:
            future.cancel()


def _local_pool(workers: int) -> futures.Executor:
    """Processes where they can be forked. Spawned ones would run the user's script again."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return futures.ThreadPoolExecutor(workers)
    return ForkedPool(workers)
