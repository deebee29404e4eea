"""Probability-integral residuals."""

import numpy as np
from scipy.special import ndtr

from .. import stable
from .._basics import Array
from .._likelihood.problem import Problem
from .._model.noise import Gaussian, Stable


def residuals(problem: Problem, values: Array) -> tuple[Array, Array]:
    """The standard variates and their probabilities, by state and starting row; NaN if left out."""
    if problem.method in ("hermite", "propagator"):
        flow = problem.by("flow")
        variates, probabilities = residuals(flow, values)
        if problem.data.dt and not flow.core.exact():
            on_grid = problem.by("propagator").points(values)[1:]
            probabilities = np.where(np.isnan(on_grid), probabilities, on_grid)
        return variates, probabilities
    variates = problem.points(values)[1:]
    # For jumps, the core gives the probabilities themselves.
    probabilities = variates.copy()
    for k, (equation, law) in enumerate(
        zip(problem.system.equations.each, problem.system.laws, strict=True)
    ):
        if isinstance(equation.noise, Stable):
            alpha, beta = values[list(law)]
            form, threads = equation.noise.parameterization, problem.threads
            probabilities[k] = stable.cdf(
                variates[k], alpha, beta, parameterization=form, threads=threads
            )
        elif isinstance(equation.noise, Gaussian):
            probabilities[k] = ndtr(variates[k])
    return variates, probabilities
