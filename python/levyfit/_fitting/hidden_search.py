"""The multi-start search for a model that is fitted by a moment filter."""

from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .maximise import maximise
from .ranking import CLOSE, Proposal, Ranking
from .structure import with_scaled_drifts

# A hidden state can explain the data in several ways, each a local maximum. So starts are tried
# until the best maximum has been reached twice, up to this many.
_MOST_STARTS = 6
# Two maximisations whose log-likelihoods differ by less are taken to have found the same maximum.
_SAME_LOGLIK = 0.1
# Skip a start whose flow needs this many times the sub-steps of the least stiff start: it is slow
# to evaluate, and far from the maximum.
_MOST_STIFFNESS = 8


class HiddenSearch:
    def __init__(self, ranking: Ranking, groups: list[list[Array]]) -> None:
        """The starts within a group are likely to lead to the same maximum."""
        self._ranking, self._problem = ranking, ranking.problem
        self._groups = [[ranking.region.clip(start) for start in group] for group in groups]

    @property
    def is_sure(self) -> bool:
        """Whether the best peak was reached twice, or has no reason to be one of several."""
        logliks = np.array(self._ranking.logliks)
        is_repeated = (logliks > logliks.max(initial=-np.inf) - _SAME_LOGLIK).sum() > 1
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
        """The best start of each group, by falling likelihood."""
        work = self._problem.evaluator.work
        most = _MOST_STIFFNESS * min((work(s) for own in self._groups for s in own), default=0)
        ranked = [
            max((self._problem.value(start), tuple(start)) for start in mild)
            for group in self._groups
            if (mild := [start for start in group if work(start) <= most])
        ]
        return [np.array(start) for value, start in sorted(set(ranked))[::-1] if value > -np.inf]

    def _with_rates_exchanged(self, hidden: int, reader: int) -> Iterator[Proposal]:
        """Proposes the best fit with the rates of `hidden` and of the state it drives swapped.

        The driven state, `reader`, shows two relaxation times, and either may be its own.
        """
        problem, ranking, best = self._problem, self._ranking, self._ranking.best
        ratio = np.divide(problem.rate(best.values, hidden), problem.rate(best.values, reader))
        drifts = problem.system.drifts
        # If each state drives the other, the two rates belong to neither alone.
        if not 0 < ratio < np.inf or problem.system.states[reader] in drifts[hidden].arguments:
            return
        factors = [(drifts[reader], ratio), (drifts[hidden], 1 / ratio)]
        start = ranking.region.clip(with_scaled_drifts(best.values, ranking.region.free, factors))
        if peak := maximise(problem, ranking.region, start, best.loglik - CLOSE):
            yield Proposal([peak.values], is_rival=True)
