"""What all parts of a Fit rest on."""

from .._basics import DataError
from .._inference.estimate import Estimate
from .._likelihood.problem import Problem
from .._series.observations import Observations


class Holder:
    def __init__(self, estimate: Estimate, data: Observations | None, threads: int | None) -> None:
        self._estimate, self._data, self._threads = estimate, data, threads

    def __reduce__(self) -> tuple[object, ...]:
        """Without what is cached."""
        return type(self), (self._estimate, self._data, self._threads)

    def _observed(self) -> Observations:
        if self._data is None:
            raise DataError(
                "This needs the data, which a saved fit does not hold. "
                "Fit again with start=fit.params."
            )
        return self._data

    def _problem(self) -> Problem:
        estimate = self._estimate
        return Problem(
            estimate.system, self._observed(), estimate.method, self._threads, estimate.refinement
        )
