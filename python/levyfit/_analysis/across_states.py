"""Checks of one state's residuals against the other states of a system."""

import math

import numpy as np
from scipy.special import chdtrc, ndtr

from .._basics import Array
from .._diagnosis.causes.evidence import normal_scores
from .._diagnosis.remedy import Remedy, advise
from .._likelihood.problem import Problem
from .._model.varying import Wandering
from .outcome import Outcome

# The residuals' mean is compared across this many equal-count bins of another state.
_RANGES = 6
_SHARED_SIGMA = "Let both sigmas depend on time or on an input."


def _scores(uniform: Array) -> Array:
    """Standardised normal scores of PIT residuals, which are robust to heavy tails."""
    return _standardised(normal_scores(uniform))


def _standardised(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() or 1))


def independence(
    problem: Problem, uniforms: Array, state: int, significance: float
) -> Outcome | None:
    """Test whether this state's residuals, or their sizes, correlate with an earlier state's.

    The level has a Bonferroni correction for the two tests of each pair.
    """
    names = problem.system.states
    before = [k for k in problem.system.states_with_density if k < state]
    together = np.isfinite(uniforms[[*before, state]]).all(axis=0)
    if not (before and together.any()):
        return None
    scores = [_scores(uniforms[k][together]) for k in (*before, state)]
    sizes = [_standardised(np.abs(row)) for row in scores]
    threshold = significance / (2 * len(before))
    for rows in (scores, sizes):
        k, found = max(
            ((k, float(np.mean(rows[-1] * row))) for k, row in zip(before, rows, strict=False)),
            key=lambda pair: abs(pair[1]),
        )
        if 2 * ndtr(-abs(found) * math.sqrt(together.sum())) > threshold:
            continue
        seen = f"residuals of {names[state]} and {names[k]} have a correlation of {found:.2f}"
        mixing = [] if problem.system.mixing else [Remedy(mixing=True)]
        if rows is sizes:
            shared = [] if problem.system.variation else [Remedy(varying={"sigma": Wandering()})]
            return Outcome(
                False,
                f"The sizes of the {seen}: they are calm and wild together.",
                advise(problem, "Try", *mixing, *shared, otherwise=_SHARED_SIGMA),
            )
        return Outcome(
            False,
            f"The {seen}: their noises move together.",
            advise(
                problem, "Use", *mixing, otherwise="Free any entry of the mixing that is fixed."
            ),
        )
    return Outcome(True, "The residuals are independent of those of the states before it.")


def coupling(problem: Problem, uniforms: Array, state: int, significance: float) -> Outcome | None:
    """Chi-squared tests of whether the residuals' mean or size depends on another state."""
    names, others = problem.system.states, [k for k in problem.system.sampled if k != state]
    if not others:
        return None
    for k in others:
        if not (counted := np.isfinite(uniforms[state] + problem.data.states[k, :-1])).any():
            continue
        scores = _scores(uniforms[state][counted])
        order = np.argsort(problem.data.states[k, :-1][counted], kind="stable")
        for role, values in (("drift", scores), ("sigma", _standardised(np.abs(scores)))):
            parts = np.array_split(values[order], _RANGES)
            misfit = sum(part.sum() ** 2 / max(len(part), 1) for part in parts)
            if chdtrc(_RANGES - 1, misfit) < significance / (2 * len(others)):
                return Outcome(
                    False,
                    f"The residuals depend on {names[k]}.",
                    f"Let the {role} of {names[state]} depend on it too, or more freely.",
                )
    return Outcome(True, "The residuals do not depend on the other states.")
