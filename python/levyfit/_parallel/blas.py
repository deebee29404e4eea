"""Keeping the BLAS to one thread while the optimiser runs.

SLSQP calls routines that OpenBLAS spreads over its threads at any size. They would compete with
the core's threads, and their number would change the last bits of a fit.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np


class _Limit:
    """The limit belongs to the process, so the first thread in sets it and the last lifts it."""

    def __init__(self) -> None:
        self.lock, self.holders, self.lift = threading.Lock(), 0, ExitStack()


_limit = _Limit()
os.register_at_fork(after_in_child=lambda: setattr(_limit, "lock", threading.Lock()))


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def quiet_algebra() -> Iterator[None]:
    """One BLAS thread, and no warnings from numpy: trial points overflow as a matter of course."""
    with _limit.lock:
        if not _limit.holders:
            _limit.lift.enter_context(_libraries().limit(limits=1))
        _limit.holders += 1
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _limit.lock:
            _limit.holders -= 1
            if not _limit.holders:
                _limit.lift.close()
