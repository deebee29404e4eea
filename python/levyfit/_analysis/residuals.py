"""Probability-integral residuals."""

import contextlib

from .._basics import Array, DataError, ModelError
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem


def residuals(problem: Problem, values: Array) -> tuple[Array, Array]:
    """The standard variates and their probabilities, by state and starting row; NaN if left out."""
    *preferred, last = METHODS[problem.method].checked_by
    for method in preferred:
        with contextlib.suppress(ModelError, DataError):
            return problem.by(method).residuals(values)
    return problem.by(last).residuals(values)
