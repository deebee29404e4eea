"""The proposals for a model with parameters that wander or switch."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .._basics import Array
from .._core import Maximum
from .maximise import maximise
from .ranking import CLOSE, Proposal, Ranking
from .starts import Guess
from .variation_starts import SteadyFit, VariationStarts

# A difference in log-likelihood that counts as none, whether a gain from the variation or a loss
# from renumbering regimes. It is above the grid's error, and far below what a test could detect.
NO_GAIN = 0.05
# With a measurement the filter is slow, so only this many of the best starts are maximised.
_MOST_MEASURED = 3


class VariationSearch:
    def __init__(self, ranking: Ranking, known: dict[int, float], steady: SteadyFit) -> None:
        self._ranking, self._known, self._steady = ranking, Guess(known, {}), steady
        self._problem, self._region = ranking.problem, ranking.region
        self._starts = VariationStarts(ranking.problem, ranking.region, steady)

    def at_no_variation(self) -> Array:
        """The steady fit, with the known values and within the bounds."""
        return self._allowed(self._starts.without_variation())

    def proposals(self) -> Iterator[Proposal]:
        problem, ranking = self._problem, self._ranking
        loglik = functools.cache(lambda point: problem.value(np.array(point)))
        # A given start only adds proposals, unless it leaves nothing to guess.
        ways: list[Callable[[Array], Array]] = [self._allowed]
        if len(self._known.values) < len(problem.system.names):
            ways.append(self._region.clip)
        groups = itertools.product(self._starts.groups(), ways)
        bests = {max((tuple(way(own)) for own in group), key=loglik) for group, way in groups}
        ordered = [np.array(own) for own in sorted(bests, key=lambda own: (-loglik(own), own))]
        with ranking.against(self._steady_maximum()):
            if self._starts.driven or not problem.evaluator.has_nodes:
                most = _MOST_MEASURED if problem.evaluator.hides_state else len(ordered)
                yield from (Proposal([start], lead=NO_GAIN) for start in ordered[:most])
            else:
                # A scale that clearly varies has one maximum in practice, and the grid is slow. So
                # try a second start only if the first gains little.
                yield Proposal(ordered, lead=NO_GAIN)
                if not self._gains(2 * math.log(problem.nobs)):
                    yield Proposal(ordered[1:], lead=NO_GAIN)
        if (
            self._gains(NO_GAIN)
            and (other := self._starts.mirrored(ranking.best.values)) is not None
        ):
            floor = ranking.best.loglik - CLOSE
            if peak := maximise(problem, self._region, self._region.clip(other), floor):
                yield Proposal([peak.values], is_rival=True)

    def _steady_maximum(self) -> Maximum | None:
        """The steady fit as a maximum of the full model, unless the user's bounds rule it out.

        The optimiser would not converge there, since the memory or the rates are unidentified.
        """
        system, values = self._problem.system, self._starts.without_variation()
        assert system.variation
        timings = list(system.variation.timings)
        values[timings] = self._region.clip(values)[timings]
        if not np.array_equal(self._region.clip(values), values):
            return None
        return self._steady.maximum.embedded(system.positions_of(system.steady), values)

    def _gains(self, least: float) -> bool:
        ranking = self._ranking
        return bool(ranking) and ranking.best.loglik > self._steady.maximum.loglik + least

    def _allowed(self, values: Array) -> Array:
        return self._region.clip(self._known.applied_to(values))
