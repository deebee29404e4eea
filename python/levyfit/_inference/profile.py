"""Confidence intervals by profile likelihood."""

import math

import numpy as np

from .._basics import Array, DataError, Mask, ModelError
from .._core import Iterate
from .._files.doubts import warn
from .._fitting.maximise import Maximiser, maximise
from .._fitting.noise_view import fitted_noise
from .._fitting.region import Region
from .._fitting.ridges import on_ridges
from .._fitting.search import Search
from .._likelihood.problem import Problem
from .estimate import Estimate
from .intervals import normal_quantile

# In the signed root of the deviance, so about in standard errors.
_TOLERANCE = 1e-2
_MOST_STEPS = 40
# Each step outwards is at most this many times the last distance.
_GROWTH = 3.0
# A profile is given up where an evaluation costs so many times one at the estimates.
_MOST_WORK = 8.0


class _TooCostlyError(Exception):
    """It would take too long to learn whether a value lies within the interval."""


def profile(problem: Problem, estimate: Estimate, level: float) -> Array:
    target = normal_quantile(level)
    ends = np.array([estimate.values, estimate.values]).T
    # Scales are followed in their logarithm, as their intervals may span many powers of ten.
    logged = _scales(problem, estimate.values) & (estimate.values > 0)
    for i in np.flatnonzero(estimate.region.free).tolist():
        with np.errstate(all="ignore"):
            ends[i] = [_end(problem, estimate, logged, i, sign, target) for sign in (-1, 1)]
    return ends


def _end(
    problem: Problem, estimate: Estimate, logged: Mask, i: int, sign: int, target: float
) -> float:
    """Where the root of the deviance reaches `target` on one side, or else the bound."""
    region, top = estimate.region, estimate.loglik - problem.objective.penalty(estimate.values)
    bound, least = float(region.upper[i] if sign > 0 else region.lower[i]), top - target**2 / 2
    if logged[i] and bound <= 0:
        bound = 0.0
        held = region.fixing({i: bound})
        at_zero = maximise(problem, held, held.clip(estimate.values), least)
        if at_zero and at_zero.loglik > least:
            return bound

    most_work = _MOST_WORK * problem.evaluator.work(estimate.values)

    def link(values: Array) -> Array:
        return np.where(logged, np.log(values), values)

    def inverse(linked: Array) -> Array:
        return np.where(logged, np.exp(linked), linked)

    def value_at(distance: float) -> float:
        linked = centre + sign * distance
        return bound if distance == room else float(np.exp(linked) if logged[i] else linked)

    factor, last = estimate.factor / np.where(logged, estimate.values, 1), link(estimate.values)
    centre, error = last[i], math.sqrt((factor[:, i] ** 2).sum())
    room = abs((np.log(bound) if logged[i] else bound) - centre)
    first_distance = distance = target * error or 0.01 * (1 if logged[i] else abs(centre) or 1)
    # How the other parameters follow this one along the ridge.
    trend = factor.T @ factor[:, i] / error**2 if error else 0 * estimate.values
    inner, inner_root, outer = 0.0, 0.0, math.inf
    # The peak at the distance `outer`, if it has one. `last` is that at the distance `inner`.
    beyond: Array | None = None
    # Twice the loss at the end of the interval.
    far_out = 2 * least - top
    for _ in range(_MOST_STEPS):
        if inner >= room or outer - inner < 1e-4 * inner:
            break
        distance = min(distance, room)
        if not math.isfinite(value := value_at(distance)):
            break
        held, move = region.fixing({i: value}), sign * (distance - inner)
        guess = held.clip(inverse(last + move * trend))
        others = [inverse(last), *on_ridges(problem.system, region, inverse(last), i, value)]
        try:
            iterate = _peak(problem, held, guess, others, least, far_out, most_work)
        except _TooCostlyError:
            if distance - inner < (inner or first_distance) / _GROWTH:
                _warn_of_open_end(problem.system.names[i], value_at(inner))
                return bound
            distance = (inner + distance) / 2
            continue
        is_rugged = iterate is not None and _has_other_starts(problem, estimate, iterate)
        if iterate and is_rugged and iterate.loglik < least + target * _TOLERANCE:
            iterate = _from_other_starts(problem, held, iterate)
        root = math.sqrt(2 * max(top - iterate.loglik, 0)) if iterate else math.inf
        proposal = math.nan
        if iterate and root > 0:
            gradient = problem.gradient(iterate.values)[i] * (value if logged[i] else 1)
            slope = -sign * gradient / root
            proposal = distance + (target - root) / slope
            # Newton's step errs by less than it differs from the step of the secant.
            secant = (root - inner_root) / (distance - inner)
            doubt = abs((target - root) * (1 - secant / slope))
            is_near = inner < proposal < min(outer, room, 2 * distance - inner)
            # Other starts may lead higher, so with those the root itself must be near.
            if is_near and (abs(target - root) if is_rugged else doubt) < _TOLERANCE:
                return value_at(proposal)
        if abs(root - target) < _TOLERANCE:
            return value
        if iterate and root < target:
            trend = (link(iterate.values) - last) / move
            inner, inner_root, last = distance, root, link(iterate.values)
        else:
            outer, beyond = distance, link(iterate.values) if iterate else None
        if beyond is not None:
            trend = (beyond - last) / (sign * (outer - inner))
        trend = np.nan_to_num(trend, posinf=0, neginf=0)
        limit = min(outer, _GROWTH * distance)
        fallback = (inner + outer) / 2 if outer < math.inf else limit
        distance = proposal if inner < proposal < limit else fallback
    # A scale may take any positive value. Where it has no likelihood, the core has met a limit.
    if outer < math.inf and beyond is None and logged[i]:
        _warn_of_open_end(problem.system.names[i], value_at(inner))
        return bound
    return bound if outer == math.inf else value_at((inner + outer) / 2)


def _peak(
    problem: Problem,
    held: Region,
    guess: Array,
    others: list[Array],
    least: float,
    far_out: float,
    most_work: float,
) -> Iterate | None:
    """The maximum with one parameter held, from the `guess` or else the best of the `others`.

    It is within the interval if it lies above `least`, and needs no precision below `far_out`.
    """

    def height(values: Array) -> float:
        return -math.inf if problem.evaluator.work(values) > most_work else problem.value(values)

    if problem.evaluator.work(guess) > most_work:
        raise _TooCostlyError
    maximiser = Maximiser(problem, held)
    start = maximiser.whiten(guess)
    # A guess that loses so much may have left the ridge.
    if (floor := start.loglik if start else -math.inf) < far_out:
        heights = [height(held.clip(values)) for values in others]
        if max(heights) > floor:
            start = maximiser.whiten(held.clip(others[np.argmax(heights)])) or start
    peak = start and maximiser.reach_height(start, far_out, most_work)
    if peak and peak.loglik < least and problem.evaluator.work(peak.values) > most_work:
        raise _TooCostlyError
    return peak


def _warn_of_open_end(name: str, reached: float) -> None:
    warn(
        f"The data allow {name} = {reached:.3g}, and beyond that the likelihood cannot be "
        "followed. So its interval is left open on that side."
    )


def _scales(problem: Problem, values: Array) -> Mask:
    """Those that the optimiser moves in their logarithm, and any factor of a whole sigma."""
    system, scales = problem.system, problem.system.logged.copy()
    for sigma in (system.curves[state]["sigma"] for state in system.noisy):
        for i in sigma.indices[~scales[sigma.indices]]:
            without = np.where(sigma.indices == i, 0, values[sigma.indices])
            scales[i] = not sigma(without, problem.sample.columns).any()
    return scales


def _has_other_starts(problem: Problem, estimate: Estimate, peak: Iterate) -> bool:
    """Whether a noise has starts that no step leads between.

    In S1 the ridge passes through infinity at α = 1, and the profile may go on beyond it.
    """
    return any(
        noise._may_be_far_shifted(fitted_noise(problem, estimate.region, peak, state))
        for state, noise in enumerate(problem.system.noises)
    )


def _from_other_starts(problem: Problem, held: Region, peak: Iterate) -> Iterate:
    """The higher of `peak` and a search anew."""
    known = {i: held.lower[i] for i in np.flatnonzero(~held.free).tolist()}
    try:
        other = Search(problem, held, known, None).run().maximum
    except (DataError, ModelError):
        return peak
    return other if other.loglik > peak.loglik else peak
