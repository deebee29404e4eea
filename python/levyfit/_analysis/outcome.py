"""What one check found."""

from typing import NamedTuple

from .._diagnosis.remedy import Advice


class Outcome(NamedTuple):
    ok: bool
    seen: str
    advice: str = ""

    def text(self) -> Advice:
        return Advice(self.advice, getattr(self.advice, "remedy", None)).after(self.seen)
