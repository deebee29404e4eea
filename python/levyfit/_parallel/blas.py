"""Keeping the BLAS to one thread while scipy's optimiser runs.

SLSQP calls routines that OpenBLAS spreads over its threads at any size. They would compete with
the core's threads, and their number would change the last bits of a fit.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The limit belongs to the process, and threadpoolctl lets only the thread that set it lift it. So
# threads take turns. Few fits need scipy, and they seldom wait.
_turn = [threading.Lock()]
os.register_at_fork(after_in_child=lambda: _turn.append(threading.Lock()))


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _turn[-1], _libraries().limit(limits=1):
        yield
