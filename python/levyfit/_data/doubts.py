"""Warnings about a file, which a batch or a command can gather."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    """Of a file that was read, but perhaps not as it was meant."""
    if (collected := _collector.get()) is None:
        warnings.warn(message, stacklevel=4)
    else:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Unlike warnings.catch_warnings, this is safe among threads."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
