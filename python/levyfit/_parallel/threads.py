"""A pool of threads that Ctrl-C can stop."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

from .. import _core


class ThreadPool(ThreadPoolExecutor):
    """A pool that interrupts its threads' calls to the core when it is left by an exception.

    Signals reach only the main thread, which would otherwise wait for the others to finish.
    """

    def __init__(self, workers: int | None) -> None:
        self._stop = _core.Stop()
        super().__init__(workers, initializer=self._stop.watch)

    def __exit__(self, *exception: Any) -> Literal[False]:
        if exception[0] is not None:
            self._stop.request()
        self.shutdown(cancel_futures=exception[0] is not None)
        return False
