"""The estimate and the data, which all parts of a Fit share."""

from typing import Any

import numpy as np

from .._basics import DataError, ModelError, finite_number
from .._files.dating import dates_of, holds_dates, times_of
from .._files.doubts import warn
from .._inference.estimate import Estimate, Sampling
from .._likelihood.problem import Problem
from .._likelihood.ties import has_collapsed_onto_ties
from .._series.observations import Observations
from .._series.pauses import broken_at_pauses

# A year this long after the record begins may still be meant as a date.
_YEARS_AHEAD = 500


def warn_of_bare_years(times: Any, sampling: Sampling, name: str) -> None:
    """A dated record counts time from its first date, so a year must be given as a date."""
    if not ((origin := sampling.origin) and origin.calendar):
        return
    first = 1970 + dates_of(np.zeros(()), origin).astype("M8[Y]").astype(int)
    times = np.ravel(times)
    # A number up to twice the record's length is more likely an elapsed time than a year.
    is_remote = times > 2 * (sampling.end or 0)
    is_year = is_remote & (first <= times) & (times <= first + _YEARS_AHEAD)
    if len(times) and is_year.all():
        warn(
            f"{name} = {times[0]:g} counts {origin.unit}s, and is no calendar year. If you mean "
            f"that year, give a date such as '{times[0]:.0f}-01-01'."
        )


class FitBase:
    def __init__(
        self,
        estimate: Estimate,
        data: Observations | None,
        threads: int | None,
        lack: str = "a saved fit does not hold",
    ) -> None:
        """`lack` completes the message "This needs the data, which ..." when `data` is None."""
        self._estimate, self._threads, self._why_no_data = estimate, threads, lack
        # The data as given, and as fitted: split into separate trajectories at long pauses.
        self._record, self._data = data, data and self._broken(data)

    def _broken(self, data: Observations) -> Observations:
        longest, equations = self._estimate.sampling.longest_step, self._estimate.system.equations
        return broken_at_pauses(data, longest, equations.averaged) if longest else data

    def __reduce__(self) -> tuple[object, ...]:
        """Pickles leave out the cached results."""
        return type(self), (self._estimate, self._record, self._threads, self._why_no_data)

    def _observed(self) -> Observations:
        if self._data is None:
            raise DataError(
                f"This needs the data, which {self._why_no_data}. Fit again with start=fit.params."
            )
        return self._data

    def _start_time(self, given: Any, name: str) -> float:
        """Convert a number or a date to model time. None means the end of the record."""
        sampling = self._estimate.sampling
        if holds_dates(given):
            return finite_number(times_of(given, sampling.origin, name)[()], name)
        if given is not None:
            warn_of_bare_years(time := finite_number(given, name), sampling, name)
            return time
        if sampling.end is None and self._estimate.system.uses_time:
            raise DataError(
                f"This model depends on time, so give the time of the start as {name}=."
            )
        # A file without an end has no dates either, so no result depends on its clock.
        return sampling.end or 0.0

    def _require_noise(self) -> None:
        """Refuse a fit whose sigma has collapsed, since simulating it is slow and meaningless."""
        estimate = self._estimate
        is_doubtful = self._data is not None and not estimate.converged
        if is_doubtful and has_collapsed_onto_ties(self._problem(), estimate.values):
            raise ModelError(
                "Sigma has collapsed onto tied values, so simulations of this fit say nothing of "
                "the record. Its warnings say what to change."
            )

    def _problem(self, data: Observations | None = None) -> Problem:
        return self._estimate.problem(data or self._observed(), self._threads)
