"""Adapters for other libraries' executors: counting their workers, and detecting lost ones."""

import concurrent.futures as futures
import os
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .._basics import library_of, quoted
from .cores import thread_count

# Environment variables with the number of launched processes: of srun, Open MPI and MPICH.
_LAUNCHED = ("SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE", "PMI_SIZE")


class Pool(NamedTuple):
    executor: futures.Executor
    # A function, since the number of workers may change during a run.
    workers: Callable[[], int]
    threads_each: int


def adopt(executor: Any, threads: int | None) -> Pool:
    """Wraps an Executor or a Dask Client. `threads` is the total over all workers."""
    if hasattr(executor, "get_executor"):
        # A Dask Client. Each of its threads runs one task, so each counts as a worker. Without
        # pure=False, Dask would hash every argument to look for duplicate tasks.
        workers = _throttled(lambda: sum(executor.nthreads().values()))
        return Pool(executor.get_executor(pure=False), workers, 1)
    if not hasattr(executor, "submit"):
        raise TypeError(f"executor must be an Executor or a Dask Client, not {quoted(executor)}.")
    count = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    each = max(1, thread_count(threads) // count) if threads is not None and count else 1
    return Pool(executor, lambda: count or os.cpu_count() or 1, each)


def require_one_world(executor: Any) -> None:
    """Raises if several MPI processes were launched but each believes itself the only rank.

    That happens when the launcher does not match the MPI library.
    """
    if library_of(executor) != "mpi4py" or sys.modules["mpi4py"].MPI.COMM_WORLD.size > 1:
        return
    counts = (os.environ.get(name, "") for name in _LAUNCHED)
    if (launched := max(int(count) if count.isdigit() else 1 for count in counts)) > 1:
        raise RuntimeError(
            f"{launched} processes were launched, but MPI sees only one, so each would do the "
            "whole batch. Use the mpiexec of the library that mpi4py loads, or give srun the "
            "--mpi= that suits it: pmi2 for MPICH, pmix for Open MPI."
        )


def is_loss(error: BaseException) -> bool:
    """Whether a worker died, or the cluster was restarted or closed."""
    lost = isinstance(error, futures.BrokenExecutor | futures.CancelledError)
    return lost or library_of(error) == "distributed"


def _throttled(count: Callable[[], int]) -> Callable[[], int]:
    """Calls `count` at most once a second, since each call is a request to the scheduler."""
    asked, known = -1e9, 1

    def cached() -> int:
        nonlocal asked, known
        if time.monotonic() - asked > 1:
            asked, known = time.monotonic(), max(count(), 1)
        return known

    return cached
