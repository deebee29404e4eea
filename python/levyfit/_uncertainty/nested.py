"""Likelihood-ratio tests of a noise against the simpler one on the edge of its range."""

import math
from dataclasses import replace

from scipy.special import chdtrc

from .estimate import Estimate


def nested_test(larger: Estimate, simpler: Estimate) -> tuple[str, float] | None:
    """The hypothesis and its p-value. None unless `simpler` is `larger` with its noises at a limit.

    On a bound the usual chi-squared law fails. The lost parameters span a cone, for which the
    statistic is a binomial mixture of chi-squared laws (Self and Liang 1987).
    """
    system, free = larger.system, larger.region.free
    pairs = zip(system.equations.each, simpler.system.equations.each, system.shapes, strict=False)
    each, hypotheses, lost = list(system.equations.each), set(), 0
    for k, (equation, other, positions) in enumerate(pairs):
        limit = equation.noise._limit
        if limit and limit.noise == other.noise and free[positions[limit.lost[0]]]:
            each[k] = replace(equation, noise=limit.noise)
            hypotheses.add(limit.hypothesis)
            lost += sum(int(free[positions[stem]]) for stem in limit.lost)
    nested = replace(system.equations, each=tuple(each)) == simpler.system.equations
    same_rest = larger.method == simpler.method and larger.free_count - simpler.free_count == lost
    if not (lost and nested and same_rest and larger.converged and simpler.converged):
        return None
    statistic = 2 * (larger.loglik - simpler.loglik)
    terms = (math.comb(lost, k) * chdtrc(k, statistic) for k in range(1, lost + 1))
    # Below this it is the optimiser's tolerance.
    return " and ".join(sorted(hypotheses)), 1.0 if statistic < 1e-3 else float(
        sum(terms) / 2**lost
    )
