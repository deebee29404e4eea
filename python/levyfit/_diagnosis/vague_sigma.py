"""Standard errors that mislead because sigma, or a part of it, is poorly known."""

import math
from collections.abc import Iterator

import numpy as np

from .._basics import listing
from .._core import Maximum
from .._likelihood.problem import Problem
from .._series.robust import median
from .caveat import Caveat

# The largest acceptable relative error r of a standard error. It gives 1/(2r²) = 8 degrees of
# freedom (Satterthwaite 1946), at which a 95% interval must be nearly a fifth wider.
_ROUGH = 0.25
# With this error in its logarithm, a Wald interval of sigma covers about nine times in ten.
_SKEWED = 1 / 3


def vague_sigma_caveats(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    if maximum.verified:
        yield from _of_the_time_unit(problem, maximum)
        yield from _of_far_samples(problem, maximum)


def _of_the_time_unit(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    """Warns if the unit of time makes the estimate of sigma far from normal.

    The data determine σΔ^(1/α). So log σ inherits the error of 1/α times |log Δ|, and the estimate
    of σ is log-normal.
    """
    system = problem.system
    for k in system.noisy:
        if not (system.noises[k]._keeps_index and system.curves[k]["sigma"].parameters):
            continue
        i = system.shapes[k]["alpha"]
        step, alpha = problem.data.dt or median(problem.sample.steps), maximum.values.item(i)
        if (spread := abs(math.log(step)) * maximum.errors.item(i) / alpha**2) > _SKEWED:
            yield Caveat(
                f"The step, {step:.2g}, is so far from the unit of time that the error of "
                f"{system.names[i]} leaves the sigma of {system.states[k]} uncertain by a factor "
                f"of {math.exp(min(spread, 99)):.2g}, and its standard error misleads. A unit "
                "of time near the step avoids that.",
                needs_profile=True,
            )


def _of_far_samples(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    """Warns if the drift rests on a few far samples, at which sigma is poorly known.

    After a far jump a few transitions can have most of the leverage. If a spline for sigma is free
    to shrink there, the drift's standard error shrinks with it, and the t statistic has few degrees
    of freedom.
    """
    system, values, factor = problem.system, maximum.values, maximum.factor
    for k in system.noisy:
        drift, sigma = system.curves[k]["drift"], system.curves[k]["sigma"]
        if not (sigma.splines and (maximum.errors > _ROUGH * values)[sigma.indices].any()):
            continue
        _, columns, steps = problem.subsample(problem.data.rows)
        by_drift, by_sigma = (c.with_jacobian(values[c.indices], columns) for c in (drift, sigma))
        # `shares` is each transition's share of the variance of each drift parameter, in a weighted
        # regression. The uniform share is subtracted, since sigma's overall level is well
        # determined given the noise's index.
        design = np.nan_to_num(by_drift[1:] / by_sigma[0] * np.sqrt(steps), posinf=0, neginf=0)
        design *= maximum.errors[drift.indices, None]
        shares = np.linalg.pinv(design).T ** 2
        shares = shares / shares.sum(axis=1, keepdims=True) - 1 / len(steps)
        slopes = by_sigma[1:] / by_sigma[0] @ shares.T
        is_rough = np.linalg.norm(factor[:, sigma.indices] @ slopes, axis=0) > _ROUGH
        is_rough &= maximum.errors[drift.indices] > 0
        if is_rough.any():
            names = listing(system.names[i] for i in drift.indices[is_rough])
            yield Caveat(
                f"The few samples that tell the most of {names} lie where sigma is poorly known, "
                "so the standard errors there may be far too small. Fewer knots for sigma, or a "
                "narrower domain, avoid that.",
                needs_profile=True,
            )
