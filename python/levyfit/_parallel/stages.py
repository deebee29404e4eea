"""Tasks written as generators, so that many short ones can run stage by stage in lockstep.

A short fit runs through more code than the processor's caches hold, and runs each line only once.
Taking a dozen fits through one stage before the next reuses the cached code, which is faster.
"""

import contextvars
import time
from collections.abc import Generator, Iterator
from typing import Generic, TypeAlias, TypeVar

_Result = TypeVar("_Result")
# A generator that yields between its stages and returns its result.
Staged: TypeAlias = Generator[None, None, _Result]
# A stage slower than this gains nothing measurable from running in lockstep.
_LONG_SECONDS = 0.01


class Task(Generic[_Result]):
    """A staged computation. Its context is its own, as in asyncio, so np.seterr cannot leak out."""

    def __init__(self, stages: Staged[_Result]) -> None:
        self._stages, self._context = stages, contextvars.copy_context()
        self._results: list[_Result] = []

    def advance(self) -> bool:
        """Runs the next stage. Returns whether there are more."""
        if not self._results:
            try:
                self._context.run(next, self._stages)
            except StopIteration as end:
                self._results.append(end.value)
        return not self._results

    def result(self) -> _Result:
        """Runs all the stages that are left."""
        while self.advance():
            pass
        return self._results[0]


def in_lockstep(tasks: list[Task[_Result]]) -> Iterator[_Result]:
    """Yields the results in order. Every task runs one stage before any task runs its next.

    A task with a slow stage is finished at once, along with the tasks before it, so that their
    memory is freed and their results are not held back.
    """
    delivered = 0
    while delivered < len(tasks):
        for k in range(delivered, len(tasks)):
            begun = time.perf_counter()
            is_next = not tasks[k].advance() and k == delivered
            if is_next or time.perf_counter() - begun > _LONG_SECONDS:
                yield from (task.result() for task in tasks[delivered : k + 1])
                delivered = k + 1
