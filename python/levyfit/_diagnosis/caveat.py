"""A warning, and what it does to the standard errors."""

from dataclasses import dataclass

from .remedy import Advice


@dataclass(frozen=True)
class Caveat:
    # An empty text affects the errors without a warning.
    text: str
    # Positions of the parameters whose standard error is infinite, and of those that have none.
    undetermined: tuple[int, ...] = ()
    without_error: tuple[int, ...] = ()
    # Whether the point is not a proper maximum, so that no standard error holds.
    fatal: bool = False
    # Whether the profile likelihood gives intervals that hold where the standard errors do not.
    needs_profile: bool = False

    def warning(self, has_profile: bool) -> str:
        """The text, with a pointer to profile intervals if they would help.

        `has_profile` is false for a debiased fit, which does not maximise a likelihood.
        """
        if not (self.text and self.needs_profile and has_profile):
            return self.text
        text = f"{self.text} For intervals, prefer confint(method='profile')."
        return Advice(text, getattr(self.text, "remedy", None))
