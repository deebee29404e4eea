"""A pool of forked workers that detects the death of a worker at any moment.

The workers of a `ProcessPoolExecutor` share one pipe, and the parent hangs if a worker dies while
writing its reply. Here each worker has its own pipe, so its death shows as an end of file.
"""

import multiprocessing
import os
import queue
import signal
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any


class ForkedPool(Executor):
    """An executor whose `shutdown` kills the workers and abandons unfinished tasks."""

    def __init__(self, workers: int) -> None:
        self._senders = ThreadPoolExecutor(workers)
        self._workers: list[tuple[BaseProcess, Connection]] = []
        self._idle: queue.SimpleQueue[Connection] = queue.SimpleQueue()
        try:
            for _ in range(workers):
                self._fork()
        except BaseException:
            self.shutdown()
            raise

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._senders.submit(self._deliver, (fn, args, kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        for process, _ in self._workers:
            process.kill()
        self._senders.shutdown(cancel_futures=True)
        for process, pipe in self._workers:
            process.join()
            pipe.close()

    def _fork(self) -> None:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        with theirs:
            process = context.Process(target=_serve, args=(theirs, os.getpid()))
            process.start()
        self._workers.append((process, ours))
        self._idle.put(ours)

    def _deliver(self, task: object) -> Any:
        pipe = self._idle.get()
        try:
            pipe.send(task)
            result, error = pipe.recv()
        except (EOFError, OSError) as lost:
            raise BrokenExecutor from lost
        finally:
            self._idle.put(pipe)
        if error is not None:
            raise error
        return result


def _serve(pipe: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    while True:
        try:
            function, args, kwargs = pipe.recv()
            pipe.send((function(*args, **kwargs), None))
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            pipe.send((None, error))


def _end_with(parent: int) -> None:
    """Exits this worker once its parent process has died."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
