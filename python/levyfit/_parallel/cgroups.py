"""The limits that a container or a scheduler sets through Linux's control groups, v1 or v2."""

import functools
import math
from collections.abc import Iterator
from pathlib import Path


@functools.cache
def cgroup_cores(root: Path = Path("/")) -> float:
    """The tightest CPU quota on this process, in whole cores."""
    tightest = min(map(_quota, _folders(root, "cpu")), default=math.inf)
    return max(1, math.floor(tightest)) if tightest < math.inf else math.inf


@functools.cache
def cgroup_bytes(root: Path = Path("/")) -> float:
    """The tightest limit on the memory of this process."""
    names = ("memory.max", "memory.limit_in_bytes")
    texts = (_text(folder / name).strip() for folder in _folders(root, "memory") for name in names)
    return min((int(text) for text in texts if text.isdigit()), default=math.inf)


def _folders(root: Path, controller: str) -> Iterator[Path]:
    """The possible folders of this process's cgroup and its ancestors, whose limits apply too."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, listed, path = line.split(":", 2)
        if listed and controller not in listed.split(","):
            continue
        group = Path(path.lstrip("/"))
        # A shared mount, such as cpu,cpuacct, may name its controllers in another order.
        mounts = {listed, controller, ",".join(sorted(listed.split(",")))} if listed else {""}
        for level in (group, *group.parents):
            yield from (root / "sys/fs/cgroup" / mount / level for mount in mounts)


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
