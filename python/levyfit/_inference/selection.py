"""Which terms to keep: the subset with the highest log-likelihood less a penalty for each term.

The penalty is log(candidates/p), so that the chance of keeping any false term is about p, however
many were offered (PASTIS: Gerardos and Ronceray 2025). The covariance of a fit tells what dropping
any set of its terms would lose, so only the most promising sets are refitted.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .._basics import Array, DataError, ModelError
from .._model.summands import Summand
from .estimate import Estimate

FALSE_TERM_CHANCE = 1e-3
# How many subsets are refitted after each fit, and how far their predicted score may lie below the
# best. The slack allows for the error of the quadratic (Wald) prediction.
_REFITTED, _WITHIN = 3, 4.0

# The positions of the coefficients that are held at zero.
Dropped = frozenset[int]
# Fits again, given the values to fix by position, and any values to start from.
Refit = Callable[[dict[int, float], Array | None], Estimate]


def penalty(candidates: int) -> float:
    return math.log(candidates / FALSE_TERM_CHANCE)


@dataclass
class Selector:
    summands: list[Summand]
    refit: Refit
    fits: dict[Dropped, Estimate] = field(default_factory=dict)
    # The log-likelihood of each fit. A debiased fit is no maximum, so it gets the Wald prediction.
    logliks: dict[Dropped, float] = field(default_factory=dict)

    def score(self, dropped: Dropped, loglik: float | None = None) -> float:
        kept = len(self.summands) - len(dropped)
        loglik = self.logliks[dropped] if loglik is None else loglik
        return loglik - kept * penalty(len(self.summands))

    def ranked(self) -> list[Dropped]:
        """From the best down. Fits that did not converge come last."""
        return sorted(self.fits, key=lambda d: (not self.fits[d].converged, -self.score(d)))

    def run(self, full: Estimate) -> None:
        self.fits[frozenset()], self.logliks[frozenset()] = full, full.loglik
        expanded: set[Dropped] = set()
        base: Dropped = frozenset()
        while base not in expanded:
            expanded.add(base)
            for dropped, loglik, start in self._promising(base):
                if dropped not in self.fits and self.score(dropped, loglik) > self._to_beat():
                    self._try(base, dropped, loglik, start)
            # A smaller model that has not converged may still lead on to one that does.
            if (base := self.ranked()[0]) in expanded:
                base = max(self.fits, key=self.score)

    def _to_beat(self) -> float:
        best = self.ranked()[0]
        return self.score(best) - _WITHIN if self.fits[best].converged else -math.inf

    def _try(self, base: Dropped, dropped: Dropped, forecast: float, start: Array) -> None:
        held = dict.fromkeys(dropped, 0.0)
        for summand in (s for s in self.summands if s.coefficient in dropped):
            held |= {i: self.fits[base].values[i] for i in summand.private}
        for begin in (start, None):
            with contextlib.suppress(ModelError, DataError):
                self.fits[dropped] = found = self.refit(held, begin)
                self.logliks[dropped] = found.loglik if found.uncorrected is None else forecast
                if found.converged:
                    return

    def _promising(self, base: Dropped) -> Iterator[tuple[Dropped, float, Array]]:
        """Larger sets to drop, the best first, with their forecast log-likelihood and estimates."""
        estimate = self.fits[base]
        kept = [s.coefficient for s in self.summands if s.coefficient not in base]
        # Of terms that the data cannot tell apart, each in turn is left out.
        for row in estimate.flat:
            for i in (i for i in reversed(kept) if row[i]):
                start = estimate.values - row * estimate.values[i] / row[i]
                yield base | {i}, self.logliks[base], start
        factor = estimate.factor
        known = [i for i in kept if factor[:, i].any() and not estimate.flat[:, i].any()]
        cost = penalty(len(self.summands))
        shifts: dict[Dropped, Array] = {}

        def gain(more: Dropped) -> float:
            """The gain from dropping these terms: their penalty less half Wald's statistic."""
            if more not in shifts:
                sizes = np.linalg.norm(own := factor[:, sorted(more)], axis=0)
                wanted = -estimate.values[sorted(more)] / sizes
                shifts[more] = np.linalg.lstsq((own / sizes).T, wanted, rcond=1e-14)[0]
            return len(more) * cost - float(shifts[more] @ shifts[more]) / 2

        for first in (frozenset(), frozenset(known)):
            _ascend(first, known, gain)
        for more in sorted(shifts, key=gain, reverse=True)[:_REFITTED]:
            loglik = self.logliks[base] + gain(more) - len(more) * cost
            yield base | more, loglik, estimate.values + shifts[more] @ factor


def _ascend(current: Dropped, known: list[int], gain: Callable[[Dropped], float]) -> None:
    """A greedy search that drops or restores the best single term, or else the best pair."""
    while True:
        for count in (1, 2):
            others = (current ^ set(pair) for pair in itertools.combinations(known, count))
            if gain(best := max(others, key=gain, default=current)) > gain(current):
                current = best
                break
        else:
            return
