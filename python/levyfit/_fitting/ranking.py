"""The loop of the search: maximise from each proposal, rank the peaks, and verify the best."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._basics import Array
from .._core import TOLERANCE, Iterate, Maximum
from .._likelihood.problem import Problem
from .._model.noises.base import Fitted, Noise
from .maximise import Maximiser
from .noise_view import fitted_noise
from .region import Region

# In the log-likelihood: the data do not decide between maxima that are closer than this.
_CLOSE = 2.0
# The score test may fall short of the gain by this factor.
_UNDERSTATED = 1.25
# A peak must lead by this much to be a new one, and not the best one reached again.
CLEAR_LEAD = 10 * TOLERANCE


class Proposal(NamedTuple):
    """A start. If it is not valid, the later ones are its ever safer replacements."""

    starts: Iterable[Array]
    # Another shape of a term. It is maximised only if the score test expects it to end close to the
    # best peak, and if it does end there, the fit says so.
    is_rival: bool = False
    # By how much its peak must beat the best. A negative lead lets it win a tie.
    lead: float = CLEAR_LEAD
    # Whether the core is to do it all: find each NaN of the start, maximise, and verify the peak.
    is_regular: bool = False


class Ranking:
    """The peaks that a search has reached."""

    def __init__(self, problem: Problem, region: Region, advance: Callable[[], object]) -> None:
        self.problem, self.region, self.advance = problem, region, advance
        self._maximiser = Maximiser(problem, region)
        # Those that have been the best, in that order; and the rivals that never were.
        self._leaders: list[Iterate] = []
        self._rivals: list[Iterate] = []
        self._seen: tuple[Iterate | None, list[tuple[Noise, Fitted]]] = None, []

    def __bool__(self) -> bool:
        """Whether any proposal was valid."""
        return bool(self._leaders)

    @property
    def best(self) -> Iterate:
        return self._leaders[-1]

    def consider(self, proposals: Iterable[Proposal]) -> Maximum:
        """Each proposal is ranked before the next is drawn, which may so build on the best."""
        for proposal in proposals:
            self.advance()
            if peak := self._maximise(proposal):
                self._rank(peak, proposal)
        best = self.best
        maximum = best if isinstance(best, Maximum) else self._maximiser.verify(best)
        self._leaders[-1] = maximum
        return maximum

    def noises(self) -> list[tuple[Noise, Fitted]]:
        """Each noise, and the best peak as it sees it."""
        if self._seen[0] is not (best := self.best):
            each = enumerate(self.problem.system.noises)
            self._seen = (
                best,
                [(n, fitted_noise(self.problem, self.region, best, k)) for k, n in each],
            )
        return self._seen[1]

    def closest_rival(self) -> float | None:
        """How far below the best another peak lies, if that is close and a different model."""
        best, others = self.best, self._rivals + self._leaders[:-1]
        close = [peak for peak in others if peak.loglik > best.loglik - _CLOSE]
        own = self.problem.log_densities(best.values) if close else 0
        for peak in sorted(close, key=lambda peak: -peak.loglik):
            # One would be rejected were the other true. Mirror images (w, -w) would not.
            changes = (self.problem.log_densities(peak.values) - own)[self.problem.counted]
            if (changes**2).sum() / 2 > _CLOSE:
                return max(best.loglik - peak.loglik, 0)
        return None

    def _maximise(self, proposal: Proposal) -> Iterate | None:
        top = self.best.loglik if self else -np.inf
        for values in map(self.region.clip, proposal.starts):
            if proposal.is_regular:
                return self._maximiser.fit_regular(values)
            if start := self._maximiser.whiten(values):
                if proposal.is_rival and start.loglik + _UNDERSTATED * start.to_gain < top - _CLOSE:
                    return None
                return self._maximiser.maximise(start, top + min(proposal.lead, 0))
        return None

    def _rank(self, peak: Iterate, proposal: Proposal) -> None:
        wins = not self or peak.loglik >= self.best.loglik + proposal.lead
        if wins and self and proposal.is_rival:
            wins = self._wins_on_finer_nodes(peak)
        if wins:
            self._leaders.append(peak)
        elif proposal.is_rival:
            self._rivals.append(peak)

    def _wins_on_finer_nodes(self, peak: Iterate) -> bool:
        """A singular term can gain from the error of a grid."""
        if not self.problem.evaluator.has_nodes:
            return True
        finer = self.problem.refined()
        return finer.value(peak.values) > finer.value(self.best.values)
