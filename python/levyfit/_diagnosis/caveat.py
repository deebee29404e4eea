"""A warning, and what it does to the standard errors."""

from dataclasses import dataclass

from .remedy import Advice


@dataclass(frozen=True)
class Caveat:
    text: str
    undetermined: tuple[int, ...] = ()
    without_error: tuple[int, ...] = ()
    # Whether the point is no maximum worth the name, so that no error bar holds.
    fatal: bool = False
    # Whether the profile likelihood gives intervals that hold where the standard errors do not.
    needs_profile: bool = False

    def warning(self, has_profile: bool) -> str:
        """A debiased fit is no maximum of a likelihood, and so has no profile."""
        if not (self.text and self.needs_profile and has_profile):
            return self.text
        text = f"{self.text} For intervals, prefer confint(method='profile')."
        return Advice(text, getattr(self.text, "remedy", None))
