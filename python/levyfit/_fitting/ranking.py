"""The loop of the search: maximise from each proposal, rank the peaks, and verify the best."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._basics import Array
from .._core import TOLERANCE, Iterate, Maximum
from .._likelihood.problem import Problem
from .._likelihood.ties import has_collapsed_onto_ties
from .._model.noises.base import Fitted, Noise
from .maximise import Maximiser
from .noise_view import fitted_noises
from .region import Region

# The data do not decide between maxima whose log-likelihoods differ by less: about the drop at the
# end of a 95% interval.
CLOSE = 2.0
# The gain that the score test predicts may fall short of the true gain by this factor.
_UNDERSTATED = 1.25
# Maxima whose hidden time scales differ by more than this factor count as different models.
_OTHER_TIME_SCALE = 2.0
# A maximum must beat the best by this much to count as new, and not as the same one found again.
CLEAR_LEAD = 10 * TOLERANCE
# In standard errors. The likelihood depends on the square of a small error or spread s. Since
# se(s²) = 2s se(s), that square is within two standard errors of 0 where s is within four.
NEAR_ZERO = 4


class Proposal(NamedTuple):
    """Candidates for one start. The first that is valid is used."""

    starts: Iterable[Array]
    # Whether this is another shape of a term. It is maximised only if the score test predicts that
    # it will end close to the best maximum; if it does, the fit warns of the ambiguity.
    is_rival: bool = False
    # The log-likelihood by which its maximum must beat the best. A negative lead wins ties.
    lead: float = CLEAR_LEAD


class Ranking:
    """The peaks that a search has reached."""

    def __init__(self, problem: Problem, region: Region, advance: Callable[[], object]) -> None:
        self.problem, self.region, self.advance = problem, region, advance
        self._maximiser = Maximiser(problem, region)
        # The peaks that have been the best, in that order.
        self._leaders: list[Iterate] = []
        # The log-likelihood and the values of each rival that never became the best.
        self._rivals: list[tuple[float, Array]] = []
        # The log-likelihood at the end of each maximisation.
        self.logliks: list[float] = []
        self._seen: tuple[Iterate | None, list[tuple[Noise, Fitted]]] = None, []

    def __bool__(self) -> bool:
        """Whether any proposal was valid."""
        return bool(self._leaders)

    @property
    def best(self) -> Iterate:
        return self._leaders[-1]

    def begin(self, known: Array) -> None:
        """Runs the core's fit, which finds a start for each NaN in `known`; ranks any result."""
        self.advance()
        if peak := self._maximiser.fit_regular(self.region.clip(known)):
            self._leaders.append(peak)

    @contextlib.contextmanager
    def against(self, edge: Maximum | None) -> Iterator[None]:
        """Ranks a simpler model's fit, `edge`, within the block. It stays only if unbeaten."""
        self._leaders += [edge] if edge else []
        yield
        self._leaders = [peak for peak in self._leaders if peak is not edge] or self._leaders

    def consider(self, proposals: Iterable[Proposal]) -> Maximum:
        """Proposals are drawn lazily, so that each can build on the best peak so far."""
        for proposal in proposals:
            self.advance()
            if peak := self._maximise(proposal):
                self._rank(peak, proposal)
        best = self.best
        maximum = best if isinstance(best, Maximum) else self._maximiser.verify(best)
        if not maximum.verified:
            # A peak that only won a tie must not cost the fit a maximum that was verified.
            sound = (p for p in self._leaders if isinstance(p, Maximum) and p.verified)
            maximum = next((p for p in sound if p.loglik > maximum.loglik - TOLERANCE), maximum)
        self._leaders[-1] = maximum
        return maximum

    def noises(self) -> list[tuple[Noise, Fitted]]:
        """Each noise, with its estimates at the best maximum."""
        if self._seen[0] is not (best := self.best):
            self._seen = best, fitted_noises(self.problem, self.region, best)
        return self._seen[1]

    def closest_rival(self) -> float | None:
        """How far below the best another peak lies, if that is close and a different model."""
        best, others = self.best, self._rivals + [(p.loglik, p.values) for p in self._leaders[:-1]]
        close = [(loglik, values) for loglik, values in others if loglik > best.loglik - CLOSE]
        own = self.problem.log_densities(best.values) if close else 0
        for loglik, values in sorted(close, key=lambda peak: -peak[0]):
            # Half the sum of these squares estimates the Kullback-Leibler divergence of the two
            # models. It is 0 for mirror images, such as w and -w.
            changes = (self.problem.log_densities(values) - own)[self.problem.counted]
            if (changes**2).sum() / 2 > CLOSE or self._has_another_time_scale(values):
                return max(best.loglik - loglik, 0)
        return None

    def _has_another_time_scale(self, values: Array) -> bool:
        """Whether a hidden time scale at `values` differs from that of the best maximum.

        Two such models may give the samples the same law, yet differ in interpretation.
        """
        problem, both = self.problem, (values, self.best.values)
        pairs = [
            [problem.rate(own, hidden) for own in both] for hidden, _ in problem.system.hidden_links
        ]
        if variation := problem.system.variation:
            pairs.append([variation.time_scale(own) for own in both])
        return any(max(pair) > _OTHER_TIME_SCALE * min(pair) for pair in pairs)

    def _maximise(self, proposal: Proposal) -> Iterate | None:
        top = self.best.loglik if self else -np.inf
        for values in map(self.region.clip, proposal.starts):
            if start := self._maximiser.whiten(values):
                # The noise has shrunk onto tied values, so maximising would never end.
                if has_collapsed_onto_ties(self.problem, values):
                    return start
                if (
                    proposal.is_rival
                    and start.loglik + _UNDERSTATED * start.predicted_gain < top - CLOSE
                ):
                    return None
                # Give up once the start cannot win, except that a rival must be followed to a tie.
                lead = min(proposal.lead, 0) if proposal.is_rival else proposal.lead
                # On a coarse grid a rough maximum is enough, as it only starts the usual grid's.
                return self._maximiser.maximise(start, top + lead, self.problem.refinement < 1)
        return None

    def _rank(self, peak: Iterate, proposal: Proposal) -> None:
        self.logliks.append(peak.loglik)
        lead = peak.loglik - self.best.loglik if self else np.inf
        would_oust = bool(self) and proposal.is_rival and lead >= proposal.lead
        # A singular term can exploit a grid's discretisation error, so a rival must also win on a
        # finer grid.
        if would_oust and self.problem.evaluator.has_nodes:
            finer = self.problem.refined()
            lead = finer.value(peak.values) - finer.value(self.best.values)
        if lead >= proposal.lead:
            self._leaders.append(peak)
        elif proposal.is_rival:
            self._rivals.append((self.best.loglik + lead, peak.values))
