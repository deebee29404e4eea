"""A warning, and what it does to the standard errors."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caveat:
    text: str
    undetermined: tuple[int, ...] = ()
    without_error: tuple[int, ...] = ()
    # Whether the point is no maximum worth the name, so that no error bar holds.
    fatal: bool = False
