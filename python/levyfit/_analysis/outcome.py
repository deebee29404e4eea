"""What one check found."""

from typing import NamedTuple


class Outcome(NamedTuple):
    ok: bool
    seen: str
    advice: str = ""
