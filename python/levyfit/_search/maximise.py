"""From a start to a stationary point, by rounds of scipy's SLSQP, each preconditioned anew."""

import contextlib
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from .._basics import Array
from .._likelihood.problem import Problem
from .iterate import Iterate, whiten
from .region import Region

# In units of the log-likelihood: the point is then within 0.03 standard errors of the maximum.
TOLERANCE = 5e-4
_MOST_ROUNDS = 60
_HOPEFUL_ROUNDS = 10
# Recompute the preconditioner soon while the predicted gain per parameter exceeds this.
_FAR = 50
_FAR_ITERATIONS, _NEAR_ITERATIONS = 4, 25
# Below this predicted gain per parameter, the preconditioner still holds at the maximum.
_CLOSE = 3
# In lengths of the first step.
_REACH = 2
# What an invalid point looks like to SLSQP, which then steps back tenfold.
_INVALID = 1e30
# The cost of a flow or a filter depends on the point. A step to where it is so many times higher
# could take longer than the whole search, and is cut short.
_MORE_WORK = 4
# In standard errors: a filter may not reach a bound by a longer step.
_WILD = 4
# In standard errors: a value this near a bound is on it.
_SNAP = 1e-7


class _StationaryError(Exception):
    pass


class LocalProblem:
    """The likelihood in coordinates u along `directions`. It remembers the best point seen."""

    def __init__(
        self, problem: Problem, region: Region, iterate: Iterate, directions: Array
    ) -> None:
        self._problem, self._region, self._iterate = problem, region, iterate
        self._directions = directions
        self._errors = np.sqrt((directions**2).sum(axis=0))
        self._logged = np.flatnonzero(
            problem.system.logged & (iterate.values > 0) & (self._errors > 0)
        )
        # It keeps the preconditioner of `iterate`.
        self.best, self._best_u = iterate, np.zeros(len(directions))

    def point(self, u: Array) -> Array:
        origin, logged = self._iterate.values, self._logged
        shift = u @ self._directions
        values = origin + shift
        if len(logged):
            values[logged] = origin[logged] * np.exp(shift[logged] / origin[logged])
        (lower, upper), margin = self._region, _SNAP * self._errors
        if ((values - margin > lower) & (values + margin < upper)).all():
            return values
        margin[logged] = 0
        return np.where(
            values - margin <= lower, lower, np.where(values + margin >= upper, upper, values)
        )

    def descent(self, u: Array) -> tuple[float, Array]:
        """The loss in log-likelihood at u, and its gradient in u."""
        iterate = self._iterate
        if not u.any():
            return 0.0, -(self._directions @ iterate.gradient)
        values = self.point(u)
        if self._is_rash(u, values):
            return _INVALID, np.zeros_like(u)
        loglik, gradient = self._problem.gradient(values)
        scaled = gradient = np.where(self._errors > 0, gradient, 0)
        if len(logged := self._logged):
            scaled = gradient.copy()
            scaled[logged] *= values[logged] / iterate.values[logged]
        slope = self._directions @ scaled
        if not np.isfinite(loglik + slope @ slope):
            return _INVALID, np.zeros_like(u)
        if loglik > self.best.loglik:
            self.best = replace(iterate, values=values, loglik=loglik, gradient=gradient)
            self._best_u = u.copy()
        return iterate.loglik - loglik, -slope

    def _is_rash(self, u: Array, values: Array) -> bool:
        best, work = self.best.values, self._problem.core.work
        if self._problem.system.filtered and np.linalg.norm(u - self._best_u) >= _WILD:
            # On a bound the tails may turn light, and the filter then widens at each jump.
            lower, upper = self._region
            if (((values == lower) | (values == upper)) & (values != best)).any():
                return True
        return (cost := work(values)) > _MORE_WORK and cost > _MORE_WORK * work(best)

    def optimise(self, iterations: int, enough: float = TOLERANCE / 5) -> None:
        """Until less than `enough` is left to gain."""
        matrix, room = self._limits()
        limits = {"type": "ineq", "fun": lambda u: room + matrix @ u, "jac": lambda _: matrix}

        def objective(u: Array) -> tuple[float, Array]:
            loss, slope = self.descent(u)
            # SLSQP knows of no tolerance for the slope, and would take two more steps.
            if slope @ slope / 2 < enough and (u == self._best_u).all():
                raise _StationaryError
            return loss, slope

        with contextlib.suppress(_StationaryError):
            minimize(
                objective,
                np.zeros(len(self._directions)),
                jac=True,
                method="SLSQP",
                constraints=[limits] if len(room) else (),
                options={"maxiter": iterations, "ftol": enough},
            )

    def backtrack(self, u: Array) -> None:
        """Shortens the step u until it gains."""
        for shrink in 0.2 ** np.arange(16):
            if self.descent(shrink * u)[0] < 0:
                return

    def _limits(self) -> tuple[Array, Array]:
        """The bounds, as matrix @ u + room >= 0."""
        origin, logged = self._iterate.values, self._logged
        rooms = []
        for sign, end in ((1, self._region.lower), (-1, self._region.upper)):
            rooms.append(sign * (origin - end) / self._errors)
            if len(logged):
                distance = (
                    sign * origin[logged] * np.log(origin[logged] / np.maximum(end[logged], 0))
                )
                rooms[-1][logged] = distance / self._errors[logged]
        room = np.concatenate(rooms)
        normals = (self._directions / self._errors).T
        # A bound out of reach would only slow SLSQP down, and `point` clips in any case.
        limited = room < _REACH * (1 + np.linalg.norm(self._directions @ self._iterate.gradient))
        return np.concatenate([normals, -normals])[limited], room[limited]


def maximise(
    problem: Problem, region: Region, start: Array, to_beat: float = -np.inf
) -> Iterate | None:
    """None if `start` is not valid. Call it under `quiet_algebra`.

    It gives up once it gains too slowly to reach `to_beat`.
    """
    iterate = whiten(problem, region, start)
    for turn in range(_MOST_ROUNDS):
        if iterate is None or iterate.to_gain < TOLERANCE:
            break
        local, size = LocalProblem(problem, region, iterate, iterate.directions), len(iterate.slope)
        local.optimise(
            _FAR_ITERATIONS if iterate.to_gain > _FAR * size else _NEAR_ITERATIONS + size
        )
        if local.best.loglik - iterate.loglik < TOLERANCE / 10:
            local.backtrack(iterate.slope)
        if iterate.to_gain < _CLOSE * size and _is_plain_maximum(region, local.best):
            return local.best
        previous, iterate = iterate, whiten(problem, region, local.best.values) or iterate
        gain = iterate.loglik - previous.loglik
        # Ever more must be gained: a ridge that runs to infinity would be followed for ever.
        if gain < TOLERANCE * (0.1 + turn**2) or _HOPEFUL_ROUNDS * gain < to_beat - iterate.loglik:
            break
    return iterate


def _is_plain_maximum(region: Region, iterate: Iterate) -> bool:
    """Whether it is stationary and off every bound."""
    inside = (region.lower < iterate.values) & (iterate.values < region.upper)
    plain = (region.free == inside).all() and not iterate.pinned.any() and not len(iterate.flat)
    return bool(plain) and iterate.to_gain < TOLERANCE
