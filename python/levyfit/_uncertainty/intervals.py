"""Confidence intervals from the covariance. Each is an array with a row (low, high) a parameter."""

import numpy as np
from scipy.special import ndtri

from .. import _core
from .._basics import Array
from .._likelihood.problem import Problem
from .estimate import Estimate

# In standard errors.
_STEP = 0.05


def normal_quantile(level: float) -> float:
    return float(ndtri((1 + level) / 2))


@np.errstate(over="ignore")
def wald(estimate: Estimate, level: float, errors: Array | None = None) -> Array:
    reach = normal_quantile(level) * (estimate.stderr if errors is None else errors)
    return estimate.region.clip(np.array([estimate.values - reach, estimate.values + reach])).T


def _predictive_information(problem: Problem, estimate: Estimate) -> Array:
    """A filter's own scores come in too few batches. These are differences, one a sample."""

    def score(direction: Array) -> Array:
        ahead, behind = (
            estimate.region.clip(estimate.values + s * direction) for s in (_STEP, -_STEP)
        )
        length = (ahead - behind) @ direction / (direction @ direction)
        return (problem.log_densities(ahead) - problem.log_densities(behind))[
            problem.counted
        ] / length

    scores = np.reshape([score(direction) for direction in estimate.factor], (-1, problem.nobs))
    return _core.gram(scores)


def sandwich(problem: Problem, estimate: Estimate, level: float) -> Array:
    """Wald intervals from H⁻¹ S H⁻¹, with S the outer product of the scores."""
    if problem.system.filtered:
        scores = _predictive_information(problem, estimate)
    else:
        scores = problem.information(estimate.values, estimate.factor)[2]
    sizes, vectors = np.linalg.eigh(scores)
    root = (vectors * np.sqrt(np.maximum(sizes, 0))).T
    return wald(estimate, level, estimate.errors_from(root @ estimate.factor))
