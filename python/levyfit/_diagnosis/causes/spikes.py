"""A test for spikes: an outlying sample makes an extreme step, which the next step reverses.

A true jump is not reversed, so the count of such reversals tells spikes from jumps.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri, owens_t, pdtrc, xlogy

from ..remedy import Advice, Remedy, advise
from .evidence import EXTREME, PASSES_FOR_JUMPS, Cause, Residuals, Suspicion

# The number of spikes is unknown, so the test is repeated at several thresholds. Each leaves this
# many times fewer extremes than the last, down to about one.
_TAIL_RATIO = 4
# The null's expected count of reversals is only approximate, so it is inflated by this factor.
_EXCESS = 1.5
# Pairs of extremes up to this many steps apart measure volatility clustering.
_CLUSTER_LAGS = 10


def spikes(residuals: Residuals, least: float) -> Suspicion | None:
    """The suspicion of spikes, if -log(p-value) reaches `least` after a Bonferroni correction."""
    own = residuals.problem.system.measurements[residuals.state]
    _, _, size, reversals = residuals.correlations
    # A quick exit. Even the two most extreme steps are neighbours with a chance of about 1/size, so
    # one reversal adds no more than about log(size) to the strength. And a measurement error that
    # is not normal already allows for spikes.
    if reversals * math.log(size or 1) < least or (own and not own._is_normal):
        return None
    shares = EXTREME / _TAIL_RATIO ** np.arange(max(math.log(EXTREME * size, _TAIL_RATIO), 0) + 1)
    strength, count = max(_reversals(residuals, share) for share in shares)
    if (strength := strength - math.log(len(shares))) < least:
        return None
    steps = f"{count} extreme steps are" if count > 1 else "The most extreme step is"
    seen = f"{steps} undone by the very next one, as spikes are."
    return Suspicion(
        Cause.SPIKES, strength, f"{seen} {PASSES_FOR_JUMPS}", lambda: _advice(residuals)
    )


def _reversals(residuals: Residuals, share: float) -> tuple[float, int]:
    """-log(p-value) of a Poisson test for too many reversals, and their count.

    A reversal is a residual among the most extreme `share` on one side, followed at once by one on
    the other side. The expected count allows for two other sources: a normal measurement error, by
    the lag-1 correlation; and volatility clustering, by the excess of all other nearby pairs of
    extremes.
    """
    scores, owners = residuals.scores, residuals.data.owners()[:-1]
    low, high = np.nanquantile(scores, [share, 1 - share])
    sides, is_seen = (scores > high) * 1 - (scores < low), np.isfinite(scores)
    # By lag, the pairs of extremes with opposite and then with equal signs, and all pairs of
    # residuals. The first entry counts the reversals.
    together, possible = [], []
    for lag in range(1, _CLUSTER_LAGS + 1):
        is_pair = (owners[lag:] == owners[:-lag]) & is_seen[lag:] & is_seen[:-lag]
        products = (sides[lag:] * sides[:-lag])[is_pair]
        together += [np.count_nonzero(products < 0), np.count_nonzero(products > 0)]
        possible += [len(products)] * 2
    count, by_chance = int(together[0]), 2 * share**2 * sum(possible[1:])
    clustering = max(sum(together[1:]) / by_chance, 1) if by_chance else 1
    # The chance that two normals with correlation r both exceed the cut, by Owen's T function.
    cut, r = -ndtri(share), min(max(-residuals.correlations.found[0], 0), 0.99)
    both = ndtr(-cut) - 2 * owens_t(cut, math.sqrt((1 - r) / (1 + r)))
    if count <= (expected := _EXCESS * clustering * 2 * both * possible[0]):
        return 0.0, count
    # If the p-value underflows, use Chernoff's bound for the Poisson tail.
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
