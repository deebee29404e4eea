"""Confidence intervals by profile likelihood."""

import math

import numpy as np

from .._basics import Array
from .._fitting.maximise import maximise
from .._likelihood.problem import Problem
from .estimate import Estimate
from .intervals import normal_quantile

# In the signed root of the deviance, so about in standard errors.
_TOLERANCE = 2e-3
_MOST_STEPS = 40
# Each step outwards is at most this many times the last distance.
_GROWTH = 3.0


def profile(problem: Problem, estimate: Estimate, level: float) -> Array:
    target = normal_quantile(level)
    ends = np.array([estimate.values, estimate.values]).T
    for i in np.flatnonzero(estimate.region.free).tolist():
        ends[i] = [_end(problem, estimate, i, sign, target) for sign in (-1, 1)]
    return ends


@np.errstate(all="ignore")
def _end(problem: Problem, estimate: Estimate, i: int, sign: int, target: float) -> float:
    """Where the root of the deviance reaches `target` on one side, or else the bound."""
    centre, region = estimate.values[i], estimate.region
    bound = float(region.upper[i] if sign > 0 else region.lower[i])
    room, error = abs(bound - centre), math.sqrt((estimate.factor[:, i] ** 2).sum())
    distance = target * error or 0.01 * (abs(centre) or 1)
    # How the other parameters follow this one along the ridge.
    trend = estimate.factor.T @ estimate.factor[:, i] / error**2 if error else 0 * estimate.values
    inner, outer, last = 0.0, math.inf, estimate.values
    for _ in range(_MOST_STEPS):
        if inner >= room or outer - inner < 1e-4 * inner:
            break
        distance = min(distance, room)
        value = bound if distance == room else centre + sign * distance
        held = region.fixing({i: value})
        starts = (held.clip(last + share * (value - last[i]) * trend) for share in (1, 0))
        iterate = maximise(problem, held, max(starts, key=problem.value))
        top = estimate.loglik - problem.objective.penalty(estimate.values)
        root = math.sqrt(2 * max(top - iterate.loglik, 0)) if iterate else math.inf
        proposal = math.nan
        if iterate and root > 0:
            slope = -sign * problem.gradient(iterate.values)[i] / root
            proposal = distance + (target - root) / slope
        if abs(root - target) < _TOLERANCE:
            return value
        if iterate and root < target:
            trend = (iterate.values - last) / (value - last[i])
            inner, last = distance, iterate.values
        else:
            outer = distance
        limit = min(outer, _GROWTH * distance)
        fallback = (inner + outer) / 2 if outer < math.inf else limit
        distance = proposal if inner < proposal < limit else fallback
    return bound if outer == math.inf else float(centre + sign * (inner + outer) / 2)
