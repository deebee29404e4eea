"""Probability integral transform (PIT) residuals."""

import contextlib

import numpy as np

from .._basics import Array, DataError, ModelError
from .._inference.estimate import Estimate
from .._inference.imitation import simulator_of
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem

# Simulated copies of the record. With 16, the reference distribution of the residuals has a quarter
# of the sampling error of the record's.
_COPIES = 16


def residuals(problem: Problem, estimate: Estimate) -> tuple[Array, Array]:
    """The standardised noise variates and their PIT values, by state and starting row.

    Omitted steps are NaN. A debiased fit has no transition density, so its PIT values are the ranks
    of its residuals among those of simulations from the fit.
    """
    variates, uniform = plain_residuals(problem, estimate.maximum)
    if estimate.uncorrected is not None:
        uniform = ranked(uniform, simulated_residuals(problem, estimate))
    return variates, uniform


def simulated_residuals(problem: Problem, estimate: Estimate) -> Array:
    """The PIT residuals of simulated copies of the record, concatenated, with a row per state."""
    rng = np.random.default_rng(0)
    imitate = simulator_of(problem, estimate.values, "flow")
    problems = (
        problem.with_data(imitate(estimate.values, rng), problem.threads) for _ in range(_COPIES)
    )
    return np.hstack([plain_residuals(one, estimate.maximum)[1] for one in problems])


def ranked(uniform: Array, simulated: Array) -> Array:
    """Map each state's residuals through the empirical distribution function of `simulated`."""
    ranks = np.full_like(uniform, np.nan)
    for own, reference, out in zip(uniform, simulated, ranks, strict=True):
        known, present = np.sort(reference[np.isfinite(reference)]), np.isfinite(own)
        out[present] = (np.searchsorted(known, own[present]) + 0.5) / (len(known) + 1)
    return ranks


def plain_residuals(problem: Problem, values: Array) -> tuple[Array, Array]:
    return checking_problem(problem).residuals(values)


def checking_problem(problem: Problem) -> Problem:
    """The same problem, with a method that can compute the transition's distribution function."""
    *preferred, last = METHODS[problem.method].checked_by
    for method in preferred:
        with contextlib.suppress(ModelError, DataError):
            return problem.with_method(method)
    return problem.with_method(last)
