"""The package's warnings, which a fit, a batch or a command can collect."""

import itertools
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .._basics import printable

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    """Warns at the caller's line, or adds the message to the active collector."""
    message = printable(message)
    if (collected := _collector.get()) is not None:
        if message not in collected:
            collected.append(message)
        return
    # Python shows a warning once per source line, so attribute it to the user's line, not ours.
    frames = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
    )
    own = sum(1 for _ in itertools.takewhile(lambda name: name.startswith("levyfit."), frames))
    warnings.warn(message, stacklevel=own + 1)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collects what `warn` is given. Unlike warnings.catch_warnings, it is safe among threads.

    As a decorator, it silences a function.
    """
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
