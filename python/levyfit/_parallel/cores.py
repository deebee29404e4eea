"""How many cores this job was given."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

from .. import _core
from .._basics import whole_number

# Far above any node, and well inside the core's integers.
_MOST_THREADS = 65_536


def thread_count(threads: int | None) -> int:
    """`threads`, or the least of the CPU affinity, the cgroup quota and OpenMP's limit."""
    if threads is not None:
        return whole_number(threads, "threads", 1, _MOST_THREADS)
    return int(min(_core.default_threads(), _affinity(), cgroup_cores()))


def _affinity() -> float:
    # When OpenMP binds threads it pins this one to a single core, and its own limit tells more.
    bound = os.environ.get("OMP_PROC_BIND", "true" if "OMP_PLACES" in os.environ else "false")
    if not hasattr(os, "sched_getaffinity") or bound.lower() != "false":
        return math.inf
    return len(os.sched_getaffinity(0))


@functools.cache
def cgroup_cores(root: Path = Path("/")) -> float:
    """The tightest CPU quota on this process, in whole cores."""
    quotas = [_quota(folder) for folder in _cgroup_folders(root)]
    tightest = min(quotas, default=math.inf)
    return max(1, math.floor(tightest)) if tightest < math.inf else math.inf


def _cgroup_folders(root: Path) -> Iterator[Path]:
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            group = Path(path.lstrip("/"))
            for level in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controllers / level


def _quota(folder: Path) -> float:
    version_1 = f"{_text(folder / 'cpu.cfs_quota_us')} {_text(folder / 'cpu.cfs_period_us')}"
    words = (_text(folder / "cpu.max") or version_1).split()
    limited = len(words) == 2 and all(word.isdigit() for word in words)
    return int(words[0]) / int(words[1]) if limited else math.inf


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
