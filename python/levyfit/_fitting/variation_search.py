"""The proposals for a model in which something varies."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .maximise import maximise
from .ranking import CLOSE, Proposal, Ranking
from .starts import Guess
from .variation_starts import SteadyFit, VariationStarts

# A variation that gains less than this is none, and so is a loss from renumbering regimes. It is
# above the error of the nodes, and far below what a test could show.
NO_GAIN = 0.05


class VariationSearch:
    def __init__(self, ranking: Ranking, known: dict[int, float], steady: SteadyFit) -> None:
        self._ranking, self._known, self._steady = ranking, Guess(known, {}), steady
        self._problem, self._region = ranking.problem, ranking.region
        self._starts = VariationStarts(ranking.problem, ranking.region, steady)

    def at_no_variation(self) -> Array:
        """The steady fit, with the known values and within the bounds."""
        return self._allowed(self._starts.steady())

    def proposals(self) -> Iterator[Proposal]:
        problem, ranking = self._problem, self._ranking
        height = functools.cache(lambda point: problem.value(np.array(point)))
        bests = {
            max((tuple(self._allowed(start)) for start in group), key=height)
            for group in self._starts.groups()
        }
        ordered = [np.array(own) for own in sorted(bests, key=lambda own: (-height(own), own))]
        if problem.evaluator.has_nodes and not self._starts.driven:
            # A scale that clearly varies has one maximum in practice, and on a lattice each costs much.
            yield Proposal(ordered)
            if ranking and ranking.best.loglik < self._steady.maximum.loglik + 2 * math.log(
                problem.nobs
            ):
                yield Proposal(ordered[1:], is_rival=True)
            return
        yield from (Proposal([start]) for start in ordered)
        if ranking and (mirrored := self._starts.mirrored(ranking.best.values)) is not None:
            floor = ranking.best.loglik - CLOSE
            if peak := maximise(problem, self._region, self._region.clip(mirrored), floor):
                yield Proposal([peak.values], is_rival=True)

    def settle_if_steady(self) -> None:
        """Where nothing varies the memory or the rates have no effect, so no step ends there."""
        variation, (plain, _, maximum) = self._problem.system.variation, self._steady
        assert variation
        values, timings = self._starts.steady(), list(variation.timings)
        values[timings] = self._region.clip(values)[timings]
        is_allowed = np.array_equal(self._region.clip(values), values)
        if is_allowed and self._ranking.best.loglik < maximum.loglik + NO_GAIN:
            shared = self._problem.system.positions_of(plain.system)
            self._ranking.settle_for(maximum.embedded(shared, values))

    def _allowed(self, values: Array) -> Array:
        return self._region.clip(self._known.applied_to(values))
