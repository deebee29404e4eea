"""Wald and sandwich confidence intervals, as arrays with a row (low, high) for each parameter."""

import numpy as np
from scipy.special import ndtri

from .._basics import Array
from .._likelihood.problem import Problem
from .estimate import Estimate


def normal_quantile(level: float) -> float:
    return float(ndtri((1 + level) / 2))


@np.errstate(over="ignore")
def wald(estimate: Estimate, level: float, errors: Array | None = None) -> Array:
    reach = normal_quantile(level) * (estimate.stderr if errors is None else errors)
    values, reaches = estimate.values, np.array([-reach, reach])
    ends = values + reaches
    for i in estimate.system.skewed:
        if values[i] > 0:
            ends[:, i] = values[i] * np.exp(reaches[:, i] / values[i])
    return estimate.region.clip(ends).T


def sandwich(problem: Problem, estimate: Estimate, level: float) -> Array:
    """Wald intervals from H⁻¹ S H⁻¹, with S the outer product of the scores.

    They are never shorter than those from H⁻¹. After a far jump a few transitions may have all the
    leverage. The fit then passes through them, so that their scores vanish, and S with them.
    """
    # The scores need less accuracy than the maximum did, so the unrefined grid is enough.
    problem = problem if problem.refinement <= 1 else problem.refined(1 / problem.refinement)
    scores = problem.objective.score_products(estimate.values, estimate.factor, problem.threads)
    sizes, vectors = np.linalg.eigh(scores)
    root = (vectors * np.sqrt(np.maximum(sizes, 0))).T
    errors = estimate.errors_from(root @ estimate.factor)
    return wald(estimate, level, np.maximum(errors, estimate.stderr))
