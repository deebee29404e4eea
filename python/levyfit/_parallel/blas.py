"""Keeping the BLAS to one thread while scipy's optimiser runs.

SLSQP calls routines that OpenBLAS parallelises however small the problem. Its threads would compete
with the core's, and their number would change the last bits of a fit.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The BLAS limit is process-wide, and threadpoolctl lets only the thread that set it lift it, so a
# lock admits one thread at a time. Few fits need scipy, so waits are rare. A forked child appends a
# fresh lock, since the inherited one may be held.
_locks = [threading.Lock()]
os.register_at_fork(after_in_child=lambda: _locks.append(threading.Lock()))


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _locks[-1], _libraries().limit(limits=1):
        yield
