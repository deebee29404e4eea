"""Mutated formulas, files and saved fits must work, or get one of levyfit's own errors.

python bench/fuzz.py SECONDS
"""

import contextlib
import io
import itertools
import random
import re
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import levyfit as lf

_FILES = Path(__file__).parents[1] / "tests/files"
_PIECES = [
    *b"( ) , ; . - + * ^ / e 0 1e308 1e-320 x t NA # : [ ] { } null true -1".split(),
    *(b"2020-13-01", b"12:00"),
    *(b'"', b"\n", b"\t", b" ", b"\0", b"\xff", b"9" * 30, b"[]", b"{}", b'""', "²−٣".encode()),
]
_X = np.sin(np.arange(40.0) ** 2)


def _mutated(content: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randint(1, 3)):
        # Changing whole words keeps most of a file valid, so the fault gets far.
        words = list(re.finditer(rb'"[^"\n]*"|[\w.]+|.', content, re.DOTALL))
        start, end = rng.choice(words).span() if words else (0, 0)
        piece = rng.choice([*_PIECES, content[rng.randrange(len(content) + 1) :][:9], b""])
        content = content[:start] + piece + content[rng.choice([start, end, end]) :]
    return content


def _formula(content: bytes) -> None:
    lf.fit(lf.Model(content.decode(errors="replace"), "c"), _X, dt=0.1, starts=1, method="euler")


def _table(content: bytes) -> None:
    with contextlib.suppress(lf.DataError):
        lf.read(io.BytesIO(content))
    lf.read(io.BytesIO(content), time=0, columns=-1, time_unit="day")


def _saved(load: Callable[[Path], object], content: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "saved")).write_bytes(content)
        str(load(path))


_SEEDS: list[tuple[Callable[[bytes], None], bytes]] = [
    (_formula, b"a*x - b*x^3 + min(x, h)/exp(-k*sin(w*t))"),
    (_table, b'Title\n# note\ntime,"x"\n0,1.5\n1,NA\n\n2,-3e2\n'),
    (_table, b"day;x\n13.01.2020 10:00;1,5\n14.01.2020 10:00;2\n"),
    (_table, b"2020-01-01 1.5\n2020-01-02 2\n"),
    (_table, b",".join([b"1.5"] * 12)),
    (lambda content: _saved(lf.load, content), (_FILES / "fit-v1.json").read_bytes()),
    (lambda content: _saved(lf.load_batch, content), (_FILES / "batch-v1.jsonl").read_bytes()),
]


def attempt(seed: int) -> bool:
    """Whether the input was accepted. Any error but a refusal is raised."""
    target, content = _SEEDS[seed % len(_SEEDS)]
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            target(_mutated(content, random.Random(seed)))
    except (lf.DataError, lf.ModelError):
        return False
    return True


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    warnings.simplefilter("error")
    end, faults, slowest = time.monotonic() + float(sys.argv[1]), {}, 0.0
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count()):
        begun = time.monotonic()
        try:
            attempt(seed)
        except Exception as error:
            faults[type(error).__name__, str(error)[:40]] = seed
        slowest = max(slowest, time.monotonic() - begun)
    print(
        f"{seed + 1} inputs, the slowest in {slowest:.1f} s. Faults, by seed:",
        *faults.items(),
        sep="\n",
    )
    sys.exit(bool(faults))
