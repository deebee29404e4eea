"""Damaged formulas, files and saved results must work, or get one of levyfit's own errors.

python bench/fuzz.py SECONDS
"""

import multiprocessing
import random
import resource
import signal
import sys
import time
import warnings
from typing import Any

import levyfit as lf
from fuzz_inputs import targets

_MOST_BYTES, _MOST_SECONDS = 4 << 30, 10


def attempt(seed: int) -> bool:
    """Whether the input was accepted. Any error but a refusal is raised."""
    use, damage, content = targets()[seed % len(targets())]
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            use(damage(content, random.Random(seed)))
    except (lf.DataError, lf.ModelError):
        return False
    return True


def _attempt_until(end: float, seed: Any, faults: Any) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    warnings.simplefilter("error")
    seen = set()
    while time.time() < end:
        signal.alarm(_MOST_SECONDS)
        try:
            attempt(seed.value)
        except Exception as error:
            faults.value += 1
            if (kind := repr(error)[:40]) not in seen:
                print(f"seed {seed.value}: {repr(error)[:200]}", flush=True)
            seen.add(kind)
        seed.value += 1


def main(seconds: float) -> bool:
    """Inputs run in a child process, so that a crash or a hang is one more fault."""
    context, end = multiprocessing.get_context("spawn"), time.time() + seconds
    seed, faults = context.Value("q"), context.Value("q")
    while time.time() < end:
        child = context.Process(target=_attempt_until, args=(end, seed, faults))
        child.start()
        child.join()
        if child.exitcode:
            print(f"seed {seed.value}: ended with status {child.exitcode}", flush=True)
            faults.value += 1
            seed.value += 1
    print(f"{seed.value:,} inputs, {faults.value:,} faults")
    return bool(faults.value)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1])))
