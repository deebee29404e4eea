"""Probability-integral residuals."""

import contextlib

import numpy as np

from .._basics import Array, DataError, ModelError
from .._inference.estimate import Estimate
from .._inference.imitation import imitator_of
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem

# Simulated copies of the record. Their residuals' law has a quarter of the record's own error.
_COPIES = 16


def residuals(problem: Problem, estimate: Estimate) -> tuple[Array, Array]:
    """The standard variates and their probabilities, by state and starting row; NaN if left out.

    A debiased fit has no density. Its probabilities are ranks among those of simulations from it.
    """
    variates, uniform = plain_residuals(problem, estimate.maximum)
    if estimate.uncorrected is not None:
        uniform = ranked(uniform, simulated_residuals(problem, estimate))
    return variates, uniform


def simulated_residuals(problem: Problem, estimate: Estimate) -> Array:
    """By state: the probabilities of many copies of the record, end to end."""
    rng = np.random.default_rng(0)
    imitate = imitator_of(problem, estimate.values, "flow")
    problems = (problem.on(imitate(estimate.values, rng), problem.threads) for _ in range(_COPIES))
    return np.hstack([plain_residuals(one, estimate.maximum)[1] for one in problems])


def ranked(uniform: Array, simulated: Array) -> Array:
    ranks = np.full_like(uniform, np.nan)
    for own, reference, out in zip(uniform, simulated, ranks, strict=True):
        known, present = np.sort(reference[np.isfinite(reference)]), np.isfinite(own)
        out[present] = (np.searchsorted(known, own[present]) + 0.5) / (len(known) + 1)
    return ranks


def plain_residuals(problem: Problem, values: Array) -> tuple[Array, Array]:
    return checking_problem(problem).residuals(values)


def checking_problem(problem: Problem) -> Problem:
    """The same problem, by a method that gives probabilities."""
    *preferred, last = METHODS[problem.method].checked_by
    for method in preferred:
        with contextlib.suppress(ModelError, DataError):
            return problem.by(method)
    return problem.by(last)
