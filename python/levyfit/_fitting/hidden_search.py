"""The proposals for a moment filter, from many rough starts."""

from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .maximise import maximise
from .ranking import CLOSE, Proposal, Ranking
from .structure import with_scaled_drifts

# A hidden state can play several parts, and each gives the likelihood a peak. So starts are
# followed until the best peak has been reached twice, but no more than this many.
_MOST_STARTS = 6
# In the log-likelihood: two maximisations that end this close have reached one height.
_SAME_HEIGHT = 0.1
# A start whose flow needs this many times the sub-steps of the mildest is slow, and far off.
_MOST_STIFFNESS = 8


class HiddenSearch:
    def __init__(self, ranking: Ranking, groups: list[list[Array]]) -> None:
        """The starts of one group are likely to lead to one peak."""
        self._ranking, self._problem = ranking, ranking.problem
        self._groups = [[ranking.region.clip(start) for start in group] for group in groups]

    @property
    def is_sure(self) -> bool:
        """Whether the best peak was reached twice, or has no reason to be one of several."""
        heights = np.array(self._ranking.heights)
        is_repeated = (heights > heights.max(initial=-np.inf) - _SAME_HEIGHT).sum() > 1
        return bool(is_repeated or len(self._groups) == 1 or not self._problem.system.hidden_links)

    def proposals(self) -> Iterator[Proposal]:
        starts = self._best_of_each_group()
        for first in range(min(len(starts), _MOST_STARTS)):
            yield Proposal(starts[first:])
            if self.is_sure:
                break
        for hidden, reader in self._problem.system.hidden_links if self._ranking else ():
            yield from self._with_rates_exchanged(hidden, reader)

    def _best_of_each_group(self) -> list[Array]:
        """The highest come first."""
        work = self._problem.evaluator.work
        most = _MOST_STIFFNESS * min((work(s) for own in self._groups for s in own), default=0)
        ranked = [
            max((self._problem.value(start), tuple(start)) for start in mild)
            for group in self._groups
            if (mild := [start for start in group if work(start) <= most])
        ]
        return [np.array(start) for value, start in sorted(set(ranked))[::-1] if value > -np.inf]

    def _with_rates_exchanged(self, hidden: int, reader: int) -> Iterator[Proposal]:
        """A state that a hidden one drives shows two relaxations, and either may be its own."""
        problem, ranking, best = self._problem, self._ranking, self._ranking.best
        ratio = np.divide(problem.rate(best.values, hidden), problem.rate(best.values, reader))
        drifts = problem.system.drifts
        # Where each reads the other, the two rates belong to neither alone.
        if not 0 < ratio < np.inf or problem.system.states[reader] in drifts[hidden].arguments:
            return
        factors = [(drifts[reader], ratio), (drifts[hidden], 1 / ratio)]
        start = ranking.region.clip(with_scaled_drifts(best.values, ranking.region.free, factors))
        if peak := maximise(problem, ranking.region, start, best.loglik - CLOSE):
            yield Proposal([peak.values], is_rival=True)
