"""From a start to a stationary point, by rounds of scipy's SLSQP, each preconditioned anew."""

import itertools
import math

import numpy as np
from scipy.optimize import minimize

from .._basics import Array
from .._likelihood.problem import Problem
from .chart import Chart
from .iterate import Iterate, whiten
from .region import Region

# In units of the log-likelihood: the point is then within 0.03 standard errors of the maximum.
TOLERANCE = 5e-4
# A round stops short of that by a margin, since the next preconditioner may see more to gain.
_ENOUGH = TOLERANCE / 5
_MOST_ROUNDS = 60
_HOPEFUL_ROUNDS = 10
# Recompute the preconditioner soon while the predicted gain per parameter exceeds this.
_FAR = 50
_FAR_ITERATIONS, _NEAR_ITERATIONS = 4, 8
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
# The value jumps by less than this where a grid's nodes change. A line search would stick on the
# brink, so a stationary point beyond it counts as better.
_CLIFF = 0.1
# A first step that loses so many times what it should have gained has left a bent ridge.
_OVERSHOOT = 10


class _StationaryError(Exception):
    pass


class _OvershootError(Exception):
    pass


class LocalProblem:
    """The likelihood in coordinates u along `directions`. It remembers the best point seen."""

    def __init__(
        self,
        problem: Problem,
        region: Region,
        iterate: Iterate,
        directions: Array,
        inverting: bool = False,
    ) -> None:
        self._problem, self._region, self._iterate = problem, region, iterate
        self._chart = Chart(problem.system, region, iterate.values, directions, inverting)
        self._slope = directions @ iterate.gradient
        self._cliff = _CLIFF if problem.core.has_grid() else 0
        # It keeps the preconditioner of `iterate`.
        self.best, self._best_u = iterate, np.zeros(len(directions))

    def descent(self, u: Array) -> tuple[float, Array]:
        """The loss in log-likelihood at u, and its gradient in u."""
        iterate = self._iterate
        if not u.any():
            return 0.0, -self._slope
        values = self._chart.point(u)
        if self._is_rash(u, values):
            return _INVALID, np.zeros_like(u)
        loglik, gradient = self._problem.gradient(values)
        gradient = np.where(self._chart.moving, gradient, 0)
        slope = self._chart.slope(values, gradient)
        if not math.isfinite(loglik + slope @ slope):
            return _INVALID, np.zeros_like(u)
        slack = self._cliff if slope @ slope / 2 < _ENOUGH else 0
        if loglik > self.best.loglik - slack:
            self.best = iterate._replace(values=values, loglik=loglik, gradient=gradient)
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

    def optimise(self, iterations: int, enough: float = _ENOUGH, wary: bool = False) -> bool:
        """Until less than `enough` is left to gain. If `wary`, False once it overshoots."""
        length = math.hypot(*self._slope)
        # A bound out of reach would only slow SLSQP down, and the chart clips in any case.
        matrix, room = self._chart.limits(_REACH * (1 + length))
        limits = {"type": "ineq", "fun": lambda u: room + matrix @ u, "jac": lambda _: matrix}
        calls = itertools.count()

        def objective(u: Array) -> tuple[float, Array]:
            loss, slope = self.descent(u)
            if next(calls) == 1 and wary and loss > _OVERSHOOT * length**2 / 2:
                raise _OvershootError
            # SLSQP knows of no tolerance for the slope, and would take two more steps.
            if slope @ slope / 2 < enough and (u == self._best_u).all():
                raise _StationaryError
            return loss, slope

        try:
            minimize(
                objective,
                np.zeros_like(self._slope),
                jac=True,
                method="SLSQP",
                constraints=[limits] if len(room) else (),
                options={"maxiter": iterations, "ftol": enough},
            )
        except _OvershootError:
            return False
        except _StationaryError:
            pass
        return True

    def backtrack(self, u: Array) -> None:
        """Shortens the step u until it gains."""
        for shrink in 0.2 ** np.arange(16):
            if self.descent(shrink * u)[0] < 0:
                return


def maximise(
    problem: Problem, region: Region, start: Array, to_beat: float = -np.inf
) -> Iterate | None:
    """None if `start` is not valid. Call it under `quiet_algebra`.

    It gives up once it gains too slowly to reach `to_beat`.
    """
    iterate = whiten(problem, region, start)
    return iterate and climb(problem, region, iterate, to_beat)


def climb(problem: Problem, region: Region, iterate: Iterate, to_beat: float) -> Iterate:
    for turn in range(_MOST_ROUNDS):
        to_gain, size = iterate.to_gain, len(iterate.directions)
        if to_gain < TOLERANCE:
            break
        iterations = _FAR_ITERATIONS if to_gain > _FAR * size else _NEAR_ITERATIONS + size
        for directions in iterate.ever_shorter_directions():
            # A ridge may take a divisor through infinity or through zero, so the charts take turns.
            local = LocalProblem(problem, region, iterate, directions, inverting=turn % 2 == 0)
            if local.optimise(iterations, wary=True):
                break
        if to_gain < _CLOSE * size and _is_plain_maximum(region, local.best):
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
