"""Work that pauses between its stages, so that many short tasks can take each stage together.

One short fit runs through more code than the processor's caches hold, each line once. Taking a few
dozen fits through one stage after another runs the same lines in a row, which is a third faster.
"""

from collections.abc import Generator
from typing import Generic, TypeAlias, TypeVar

_Result = TypeVar("_Result")
# It yields between two stages, and returns its result.
Staged: TypeAlias = Generator[None, None, _Result]


class Task(Generic[_Result]):
    def __init__(self, stages: Staged[_Result]) -> None:
        self._stages = stages
        self._results: list[_Result] = []

    def advance(self) -> bool:
        """Runs the next stage. Returns whether there are more."""
        if not self._results:
            try:
                next(self._stages)
            except StopIteration as end:
                self._results.append(end.value)
        return not self._results

    def result(self) -> _Result:
        """Runs all the stages that are left."""
        while self.advance():
            pass
        return self._results[0]


def in_lockstep(tasks: list[Task[_Result]]) -> list[_Result]:
    """The results. Each task takes a stage before any takes the next."""
    unfinished = tasks
    while unfinished:
        unfinished = [task for task in unfinished if task.advance()]
    return [task.result() for task in tasks]
