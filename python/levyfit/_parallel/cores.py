"""How many cores and how much memory this job was given."""

import math
import os

from .. import _core
from .._basics import whole_number
from .cgroups import cgroup_bytes, cgroup_cores

# Far above any node, and well inside the core's integers.
_MOST_THREADS = 65_536


def thread_count(threads: int | None) -> int:
    """`threads`, or the least of the CPU affinity, the cgroup quota and OpenMP's limits."""
    if threads is not None:
        return whole_number(threads, "threads", 1, _MOST_THREADS)
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else math.inf
    return int(min(_core.default_threads(), affinity, cgroup_cores()))


def require_memory(samples: int) -> None:
    """Raises MemoryError if `samples` doubles exceed the memory of this job.

    Linux overcommits: the allocation would succeed, and the process be killed on using it.
    """
    limit = min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), cgroup_bytes())
    if 8 * samples > limit:
        raise MemoryError(
            f"There is not enough memory for {samples:,} samples: this job has {limit / 1e9:.3g} "
            f"GB, which holds {limit / 8:.2g}. Ask for fewer, or make them in parts."
        )
