"""The estimate and the data, which all parts of a Fit share."""

from .._basics import DataError
from .._inference.estimate import Estimate
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .._series.pauses import broken_at_pauses


class Holder:
    def __init__(
        self,
        estimate: Estimate,
        data: Observations | None,
        threads: int | None,
        lack: str = "a saved fit does not hold",
    ) -> None:
        """`lack` ends the sentence that says why there are no data."""
        self._estimate, self._threads, self._lack = estimate, threads, lack
        # The data as they were given, and as they were fitted.
        self._record, longest = data, estimate.sampling.longest_step
        self._data = broken_at_pauses(data, longest) if data and longest else data

    def __reduce__(self) -> tuple[object, ...]:
        """Pickles leave out the cached results."""
        return type(self), (self._estimate, self._record, self._threads, self._lack)

    def _observed(self) -> Observations:
        if self._data is None:
            raise DataError(
                f"This needs the data, which {self._lack}. Fit again with start=fit.params."
            )
        return self._data

    def _problem(self, data: Observations | None = None) -> Problem:
        return self._estimate.problem(data or self._observed(), self._threads)
