"""Work that pauses between its stages, so that many short tasks can take each stage together.

One short fit runs through more code than the processor's caches hold, each line once. Taking a
dozen fits through one stage after another runs the same lines in a row, and so saves time.
"""

import contextvars
import time
from collections.abc import Generator, Iterator
from typing import Generic, TypeAlias, TypeVar

_Result = TypeVar("_Result")
# It yields between two stages, and returns its result.
Staged: TypeAlias = Generator[None, None, _Result]
# Beside a stage that takes longer, the time saved is negligible.
_LONG_SECONDS = 0.01


class Task(Generic[_Result]):
    """A task has its own context, as in asyncio, so what it sets with np.seterr stays within it."""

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
    """Yields the results in order. Each task takes a stage before any takes the next.

    A slow task is finished at once, with those before it, to free its memory and to deliver them.
    """
    delivered = 0
    while delivered < len(tasks):
        for k in range(delivered, len(tasks)):
            begun = time.perf_counter()
            is_next = not tasks[k].advance() and k == delivered
            if is_next or time.perf_counter() - begun > _LONG_SECONDS:
                yield from (task.result() for task in tasks[delivered : k + 1])
                delivered = k + 1
