"""Progress bars for long work.

The work only counts its steps, and a background thread draws the bars. So a bar appears, and its
elapsed time advances, even during one long call of the core or a wait for workers.
"""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Work that ends sooner shows no bar unless one was asked for.
_PATIENCE_SECONDS = 1.0
_REDRAW_SECONDS = 0.2


class _Task:
    """The state of one progress bar. Without a `unit`, the bar shows only the elapsed time."""

    def __init__(
        self, wanted: bool | None, label: str, total: int | None, unit: str | None
    ) -> None:
        self.wanted, self.unit, self._label, self._total = wanted, unit, label, total
        self._begun, self._count = time.monotonic(), 0
        self._bar: Any = None

    def advance(self) -> None:
        self._count += 1

    def draw(self) -> None:
        elapsed = time.monotonic() - self._begun
        if self._bar is None:
            if not (elapsed > _PATIENCE_SECONDS if self.wanted is None else self.wanted):
                return
            from tqdm.auto import tqdm

            self._bar = tqdm(
                total=self._total,
                desc=self._label,
                unit=f" {self.unit}",
                bar_format=None if self.unit else "{desc}: {elapsed}",
                leave=bool(self.wanted),
                # Keeps tqdm from drawing before start_t is backdated to the start of the task.
                delay=elapsed / 2 if self.wanted is None else 0,
                mininterval=0,
                miniters=0,
                smoothing=0,
            )
            self._bar.start_t -= elapsed
        self._bar.update(self._count - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self.draw()
            self._bar.close()


class _Display:
    """The tasks under way, and the thread that draws them for as long as there are any."""

    def __init__(self) -> None:
        self.tasks: list[_Task] = []
        self._lock, self._is_drawing = threading.RLock(), False
        # A fork must not catch the thread halfway through an import or a write.
        os.register_at_fork(
            before=self._lock.acquire,
            after_in_parent=self._lock.release,
            after_in_child=self._leave_to_parent,
        )

    @contextmanager
    def showing(self, task: _Task) -> Iterator[None]:
        try:
            with self._lock:
                self.tasks.append(task)
                task.draw()
                if not self._is_drawing:
                    threading.Thread(target=self._draw, daemon=True).start()
                    self._is_drawing = True
            yield
        finally:
            with self._lock, suppress(ValueError):
                self.tasks.remove(task)
                task.close()

    def _draw(self) -> None:
        while True:
            time.sleep(_REDRAW_SECONDS)
            with self._lock:
                if not self.tasks:
                    self._is_drawing = False
                    return
                # Draw the tasks that count steps. If there are none, draw the outermost timer.
                for task in [task for task in self.tasks if task.unit] or self.tasks[:1]:
                    # A closed terminal must not make the work fail.
                    with suppress(OSError, ValueError):
                        task.draw()

    def _leave_to_parent(self) -> None:
        """Runs in a forked child. A silent placeholder task keeps the child from showing timers."""
        self.tasks = [_Task(False, "", None, None)] if self.tasks else []
        self._is_drawing = False
        self._lock.release()


_display = _Display()


@contextmanager
def progress_bar(
    wanted: bool | None, label: str, total: int | None = None, unit: str | None = "fits"
) -> Iterator[Callable[[], object]]:
    """Yields a function to call after each step.

    With `wanted=None`, a bar appears only on a terminal, and only if the work is slow.
    """
    if not (wanted or _on_terminal()):
        yield lambda: None
        return
    with _display.showing(task := _Task(wanted, label, total, unit)):
        yield task.advance


def shows_progress(
    label: str,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Decorator that shows the elapsed time of a slow call on a terminal.

    It is for calls with no steps to count. A call that is given ``progress=False`` shows nothing.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def shown(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
            if _display.tasks or not _on_terminal():
                return function(*arguments, **options)
            wanted = False if options.get("progress") is False else None
            with _display.showing(_Task(wanted, label, None, None)):
                return function(*arguments, **options)

        return shown

    return decorate


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False
