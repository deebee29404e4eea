"""Warnings about the measurement model: parameters on a bound, or confounded with sigma."""

import math

import numpy as np

from .._basics import listing
from .._core import Maximum
from .._fitting.maximise import maximise
from .._fitting.ranking import NEAR_ZERO
from .._fitting.region import Region
from .._likelihood.problem import Problem
from .._model.measurement import RANGES
from .._series.robust import median
from .caveat import Caveat
from .remedy import Advice, Remedy, advise, thinning

# With a relative standard error above this, a scale is within two standard errors of 0.
_VAGUE = 0.5
# Estimates of the error and of sigma that correlate more closely than this are confounded.
_CONFOUNDED = 0.95
# The 95% quantile of χ² with one degree of freedom, for a likelihood-ratio test.
_DEVIANCE = 3.84
# The share of the steps that the filter's grid must resolve; the others bias sigma.
_LEAST_RESOLVED = 0.9
# The relative step of a finite difference.
_SHIFT = 1e-7

_INSEPARABLE = (
    "The data can hardly tell the measurement error from the noise of the state, so the estimates "
    "and their standard errors mean little. Give the error as a number if you know it, or sample "
    "faster or for longer."
)
LOST_SIGMA = (
    "The data can hardly tell the measurement error from the noise of the state, and the search "
    "was stopped as sigma fell towards 0. So there are no standard errors. Give the error as a "
    "number if you know it, or sample faster or for longer."
)
_AT_BOUND = {
    ("df", RANGES["df"][0]): (
        "the samples are all but exact, apart from spikes. The error absorbs those, so its size "
        "means little. If you can tell the spikes, it is better to mark them as gaps (NaN)."
    ),
    ("df", RANGES["df"][1]): "the error is normal, with no spikes.",
    ("outliers", RANGES["outliers"][1]): ("the two scales are not a usual and a rare one."),
    ("dispersion", RANGES["dispersion"][1]): ("the counts scatter no more than Poisson's."),
}


def of_filter(
    problem: Problem, region: Region, maximum: Maximum, state: int
) -> tuple[list[Caveat], list[int]]:
    """The caveats for one state, and the parameters whose bound or lack of effect they explain."""
    system, values = problem.system, maximum.values
    error, df = (system.bare_parameter(state, role) for role in ("error", "df"))
    is_faint = (
        error is not None and region.free[error] and _VAGUE * values[error] <= maximum.errors[error]
    )
    may_be_large = (
        error is not None
        and is_faint
        and state in system.noisy
        and _allows_large_error(problem, region, maximum, state, error)
    )
    if error is not None and is_faint and values[error] == 0:
        lost = [] if df is None else [df]
        remedies = (Remedy(state, measurement={"error": own, "df": None}) for own in (None, 0))
        text: str = advise(problem, "Leave it out:", *remedies).after(
            f"{system.names[error]} is at 0, its bound: the samples show no measurement error, so "
            "it has no standard error. The others take it for exactly 0, so they may be too small."
        )
        text = _INSEPARABLE if may_be_large else text
        return [Caveat(text, tuple(lost), needs_profile=not may_be_large)], [error, *lost]
    caveats, explained = [], []
    for (role, bound), meaning in _AT_BOUND.items():
        if (
            (i := system.bare_parameter(state, role)) is not None
            and region.free[i]
            and values[i] == bound
        ):
            text = f"{system.names[i]} is on its bound, {bound:g}: {meaning}"
            is_idle = bound == RANGES[role][1]
            caveats.append(Caveat(_without(problem, state, role).after(text) if is_idle else text))
            explained.append(i)
    if not caveats and (lost := _unclear_outliers(problem, region, maximum, state)):
        text = _without(problem, state, "outliers").after(
            "The samples show no clear outliers, so they say little of "
            f"{listing(system.names[i] for i in lost)}."
        )
        caveats, explained = [Caveat(text, undetermined=tuple(lost))], lost
    if may_be_large or _is_confounded(problem, maximum, state):
        return [*caveats, Caveat(_INSEPARABLE)], explained
    if error is not None and values[error] < NEAR_ZERO * maximum.errors[error]:
        caveats.append(
            Caveat(
                f"The square of {system.names[error]} is within two standard errors of 0, so there "
                "may be no measurement error.",
                needs_profile=True,
            )
        )
    if (share := problem.evaluator.resolved_share(values)) < _LEAST_RESOLVED:
        caveats.append(
            Caveat(
                thinning(problem, "Thin the series:", 10).after(
                    f"In {1 - share:.0%} of the steps the state moves too little, beside the "
                    "error, for the filter to resolve it, so sigma is biased."
                )
            )
        )
    return caveats, explained


def _without(problem: Problem, state: int, role: str) -> Advice:
    roles = [role, "outlier_scale"] if role == "outliers" else [role]
    return advise(problem, f"Leave {role} out:", Remedy(state, measurement=dict.fromkeys(roles)))


def _unclear_outliers(problem: Problem, region: Region, maximum: Maximum, state: int) -> list[int]:
    """The free parameters of the outlier component, if BIC prefers the model without it."""
    system, values = problem.system, maximum.values
    own = [system.bare_parameter(state, role) for role in ("outliers", "outlier_scale")]
    if (
        own[0] is None
        or not region.free[own[0]]
        or values[own[0]] > NEAR_ZERO * maximum.errors[own[0]] > 0
    ):
        return []
    free = [i for i in own if i is not None and region.free[i]]
    held = region.fixing({i: values[i] * (i != own[0]) for i in free})
    floor = maximum.loglik - len(free) * math.log(problem.nobs) / 2
    without = maximise(problem, held, held.clip(values), floor)
    return free if without and without.loglik > floor else []


def _allows_large_error(
    problem: Problem, region: Region, maximum: Maximum, state: int, error: int
) -> bool:
    """Whether an error of half a step's noise lies within the 95% profile interval."""
    sigma, values = problem.system.curves[state]["sigma"], maximum.values
    # The noise of a step stops growing at the relaxation time.
    steps = problem.sample.steps / max(problem.relative_step(values, state), 1)
    scales = problem.system.noises[state]._step_scale(problem.system.shape(state, values), steps)
    size = median(sigma(values[sigma.indices], problem.sample.columns)) * median(scales) / 2
    held = region.fixing({error: size})
    found = maximise(problem, held, held.clip(values), maximum.loglik - _DEVIANCE / 2)
    return found is not None and 2 * (maximum.loglik - found.loglik) < _DEVIANCE


def _is_confounded(problem: Problem, maximum: Maximum, state: int) -> bool:
    """Whether the measurement error and the noise of the state are confounded.

    This applies the delta method to the logarithms of the error and of one step's noise scale, each
    averaged over the samples.
    """
    if "error" not in (curves := problem.system.curves[state]) or state not in problem.system.noisy:
        return False
    columns = problem.sample.columns
    slopes = np.array([curves[r].log_slopes(maximum.values, columns) for r in ("sigma", "error")])
    if (maximum.flat @ slopes[0] != 0).any():
        return (
            bool(curves["error"].parameters)
            or problem.evaluator.resolved_share(maximum.values) < _LEAST_RESOLVED
        )
    # Use the scale of a whole step, since sigma alone may be uncertain only through its correlation
    # with the noise's shape.
    for i in problem.system.shapes[state].values():
        moved = maximum.values.copy()
        moved[i] *= 1 - _SHIFT
        change = np.log(
            problem.step_scale(maximum.values, state) / problem.step_scale(moved, state)
        )
        slopes[0, i] = change / (_SHIFT * moved[i]) if moved[i] else 0
    by_sigma, by_error = slopes @ maximum.factor.T
    of_sigma, of_error = np.linalg.norm(by_sigma), np.linalg.norm(by_error)
    trade_off = abs(by_sigma @ by_error) > _CONFOUNDED * of_sigma * of_error
    # A random level is a third variance component, which makes the likelihood far from quadratic.
    # So the threshold is stricter.
    if problem.system.effects_in_drifts() and curves["error"].parameters:
        return bool(of_sigma > _VAGUE / 4)
    return bool(of_sigma > _VAGUE or (trade_off and min(of_sigma, of_error) > _VAGUE / 4))
