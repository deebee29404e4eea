"""Likelihood-ratio tests of a noise against the simpler one on the edge of its range."""

from dataclasses import replace

from .estimate import Estimate

# A smaller statistic is the optimiser's tolerance.
_NO_GAIN = 1e-3


def nested_test(larger: Estimate, simpler: Estimate) -> tuple[str, float] | None:
    """The hypothesis and its p-value, if `simpler` is `larger` with noises at one limit."""
    system, free = larger.system, larger.region.free
    pairs = zip(system.equations.each, simpler.system.equations.each, system.shapes, strict=False)
    each, limits, lost = list(system.equations.each), {}, 0
    for k, (equation, other, positions) in enumerate(pairs):
        limit = equation.noise._limit
        if limit and limit.noise == other.noise and free[positions[limit.lost[0]]]:
            each[k], limits[k] = replace(equation, noise=limit.noise), limit
            lost += sum(int(free[positions[stem]]) for stem in limit.lost)
    nested = replace(system.equations, each=tuple(each)) == simpler.system.equations
    same_rest = larger.method == simpler.method and larger.free_count - simpler.free_count == lost
    sound = larger.converged and simpler.converged
    if not (len(set(limits.values())) == 1 and nested and same_rest and sound):
        return None
    limit, statistic = next(iter(limits.values())), 2 * (larger.loglik - simpler.loglik)
    if statistic < _NO_GAIN:
        return limit.hypothesis, 1.0
    return limit.hypothesis, limit.p_value(
        statistic, lost, [simpler.system.shape(k, simpler.values) for k in limits]
    )
