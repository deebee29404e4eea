"""A test for wild samples: each makes an extreme step, which the very next one undoes."""

import math

import numpy as np
from scipy.special import ndtr, ndtri, owens_t, pdtrc, xlogy

from ..remedy import Advice, Remedy, advise
from .evidence import EXTREME, PASSES_FOR_JUMPS, Cause, Residuals, Suspicion

# The test is repeated on ever rarer extremes, each so many times fewer, down to a single one.
_RARER = 4
# Reversals must be so many times more common than other causes explain, which is rough.
_EXCESS = 1.5
# Extremes up to so many steps apart tell how much they cluster.
_NEAR = 10


def spikes(residuals: Residuals, least: float) -> Suspicion | None:
    own = residuals.problem.system.measurements[residuals.state]
    _, _, size, reversals = residuals.correlations
    # Even the two most extreme steps are neighbours by chance in one record of `size`.
    if reversals * math.log(size or 1) < least or (own and not own._is_normal):
        return None
    shares = EXTREME / _RARER ** np.arange(max(math.log(EXTREME * size, _RARER), 0) + 1)
    strength, count = max(_reversals(residuals, share) for share in shares)
    if (strength := strength - math.log(len(shares))) < least:
        return None
    steps = f"{count} extreme steps are" if count > 1 else "The most extreme step is"
    seen = f"{steps} undone by the very next one, as spikes are."
    return Suspicion(
        Cause.SPIKES, strength, f"{seen} {PASSES_FOR_JUMPS}", lambda: _advice(residuals)
    )


def _reversals(residuals: Residuals, share: float) -> tuple[float, int]:
    """The strength of their excess, and their count.

    An error reverses extremes too, and so does a wild spell, in which they cluster. The correlation
    tells how many the first explains, and the other pairs of nearby extremes how many the second.
    """
    scores, owners = residuals.scores, residuals.data.owners()[:-1]
    low, high = np.nanquantile(scores, [share, 1 - share])
    sides, is_seen = (scores > high) * 1 - (scores < low), np.isfinite(scores)
    # Pairs of extremes with one given pair of signs, and the pairs of residuals that could be such.
    together, possible = [], []
    for lag in range(1, _NEAR + 1):
        is_pair = (owners[lag:] == owners[:-lag]) & is_seen[lag:] & is_seen[:-lag]
        products = (sides[lag:] * sides[:-lag])[is_pair]
        together += [np.count_nonzero(products < 0), np.count_nonzero(products > 0)]
        possible += [len(products)] * 2
    count, by_chance = int(together[0]), 2 * share**2 * sum(possible[1:])
    clustering = max(sum(together[1:]) / by_chance, 1) if by_chance else 1
    # The chance that two correlated normals both lie beyond the cut, by Owen's T.
    cut, r = -ndtri(share), min(max(-residuals.correlations.found[0], 0), 0.99)
    both = ndtr(-cut) - 2 * owens_t(cut, math.sqrt((1 - r) / (1 + r)))
    if count <= (expected := _EXCESS * clustering * 2 * both * possible[0]):
        return 0.0, count
    # Where the chance underflows, Chernoff's bound stands in for it.
    chance = pdtrc(count - 1, expected)
    return -math.log(chance) if chance else xlogy(count, count / expected) - count + expected, count


def _advice(residuals: Residuals) -> Advice:
    problem, state = residuals.problem, residuals.state
    own = problem.system.measurements[state]
    error = {} if own and own.error else {"error": problem.system.new_name("error", state)}
    of_all_sizes, rare = (
        Remedy(state, measurement=error | {role: problem.system.new_name(stem, state)})
        for role, stem in (("df", "df"), ("outliers", "share"))
    )
    found = advise(
        problem, "Let the error absorb them:", of_all_sizes, otherwise="Mark them as gaps (NaN)."
    )
    return found.before(advise(problem, "If they are rare and far out, prefer", rare))
