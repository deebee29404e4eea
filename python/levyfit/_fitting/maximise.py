"""From a start to a maximum: by the core's scoring steps, and by scipy where those stall."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .. import _core
from .._basics import Array
from .._core import NEARLY_THERE, TOLERANCE, Iterate, Maximum
from .._likelihood.problem import Problem
from .._likelihood.ties import has_collapsed_onto_ties
from .._model.system import System
from .._parallel.blas import one_blas_thread
from .region import Region
from .ridges import find_ridges
from .structure import linearity

# The loss reported to SLSQP at an invalid point. Its line search then shrinks the step tenfold.
_INVALID = 1e30
_MOST_ITERATIONS = 50
# A profile or a refit is stopped where an evaluation costs this many times as much as at the fit.
_MOST_WORK = 8.0
# The sub-steps of a flow are cheap beside the nodes of a filter, and sound fits may need dozens. So
# the work of a flow counts as at least this.
_WORK_OF_FLOW = 25.0
# The evaluator's work when a state relaxes twenty times within a step, and so acts as white noise.
_STIFFEST = 80.0


class Maximiser:
    """Maximises by the core's scoring steps, and by scipy's SLSQP where those stall.

    Maximisation stops at any point where the evaluator's work exceeds `most_work`.
    """

    def __init__(self, problem: Problem, region: Region, most_work: float = np.inf) -> None:
        self._problem, self._threads, self._most_work = problem, problem.threads, most_work
        links = _links(problem.system)
        ridges = find_ridges(problem.system, region, lambda: problem.typical_step)
        self._limited_to = functools.partial(
            _core.Maximiser, problem.objective, *region, links, ridges, self._threads
        )
        self._core = self._limited_to(most_work)

    def whiten(self, values: Array) -> Iterate | None:
        """The point with its scores, or None if the likelihood has no derivatives there."""
        return self._core.whiten(values)

    def maximise(self, start: Iterate, to_beat: float = -np.inf, roughly: bool = False) -> Iterate:
        """Maximises from `start`, giving up if progress is too slow to reach `to_beat`.

        `to_beat` is a log-likelihood. The result is within a thirtieth of a standard error of the
        maximum, or within a tenth if `roughly`.
        """
        if _has_state_grid(self._problem) and self._most_work > _MOST_WORK:
            # A grid filter slows down as sigma falls. First maximise with a cap on the work, and go
            # on only if the data still tell sigma from 0.
            start = self._limited_to(_MOST_WORK).maximise(start, to_beat, roughly)
            if has_lost_sigma(self._problem, start):
                return start
            if self._problem.evaluator.work(start.values) > _MOST_WORK:
                start = self.whiten(start.values) or start
        if self._problem.system.hidden_links and not is_too_stiff(self._problem, start.values):
            start = self._limited_to(min(self._most_work, _STIFFEST)).maximise(
                start, to_beat, roughly
            )
            if (
                is_too_stiff(self._problem, start.values)
                or start.predicted_gain < TOLERANCE
                or start.loglik < to_beat
            ):
                return start
        end = self._core.maximise(start, to_beat, roughly)
        is_short = (
            end.predicted_gain >= (NEARLY_THERE if roughly else TOLERANCE) and end.loglik > to_beat
        )
        if is_short and not self.is_too_costly(end.values):
            return self._by_scipy(end) or end
        return end

    def is_too_costly(self, values: Array) -> bool:
        return self._most_work < np.inf and self._problem.evaluator.work(values) > self._most_work

    def verify(self, iterate: Iterate) -> Maximum:
        """Computes the Hessian, and resumes maximising if the point proves not to be a maximum."""
        problem = self._problem
        if has_collapsed_onto_ties(problem, iterate.values) or has_lost_sigma(problem, iterate):
            return Maximum(iterate)
        if is_too_stiff(problem, iterate.values) and iterate.predicted_gain >= TOLERANCE:
            return Maximum(iterate)
        return self._finished(self._core.verify(iterate))

    def resume(self, maximum: Maximum) -> Iterate | None:
        """A start at a similar problem's maximum, with its Hessian as the curvature."""
        return self._core.resume(maximum)

    def follow(self, maximum: Maximum, start: Iterate) -> Maximum:
        """Maximises from the result of `resume`, and reuses the Hessian if the move is short."""
        return self._finished(self._core.follow(maximum, start))

    def fit_regular(self, known: Array) -> Maximum | None:
        """Starts each NaN in `known`, maximises and verifies, all in the core. None if no start."""
        found = self._core.fit_regular(known)
        return found and self._finished(found)

    def _finished(self, found: Maximum) -> Maximum:
        start = None if found.stationary else self.whiten(found.values)
        higher = start and self._by_scipy(start)
        return self._core.verify(higher) if higher else found

    def _by_scipy(self, start: Iterate) -> Iterate | None:
        """A higher point, if SLSQP finds one. Its coordinates are in standard errors."""
        size = len(start.directions)
        if not size or has_collapsed_onto_ties(self._problem, start.values):
            return None
        ascent = self._core.ascent(start)
        normals, room = ascent.limits()
        limits = {"type": "ineq", "fun": lambda u: room + normals @ u, "jac": lambda _: normals}

        def loss(u: Array) -> tuple[float, Array]:
            gain, slope = ascent.evaluate(u, self._threads)
            return min(-gain, _INVALID), -slope

        with one_blas_thread(), np.errstate(all="ignore"):
            minimize(
                loss,
                np.zeros(size),
                jac=True,
                method="SLSQP",
                constraints=[limits] if len(room) else (),
                options={"maxiter": _MOST_ITERATIONS, "ftol": TOLERANCE},
            )
        best = ascent.best
        higher = self.whiten(best.values) if best.loglik > start.loglik + TOLERANCE else None
        return higher and self._core.maximise(higher, -np.inf, False)


def maximise(
    problem: Problem, region: Region, values: Array, to_beat: float = -np.inf
) -> Iterate | None:
    """The stationary point uphill of `values`, or None if they are not valid."""
    maximiser = Maximiser(problem, region)
    start = maximiser.whiten(values)
    return start and maximiser.maximise(start, to_beat)


def affordable_work(problem: Problem, values: Array) -> float:
    """The cap on the work of one evaluation in a profile or a refit, for a fit at `values`.

    Without a cap, one maximisation could outlast all the others. That happens if sigma falls far
    below a measurement error, or the drift runs away and its flow needs hundreds of sub-steps.
    """
    least = 1 if _has_state_grid(problem) else _WORK_OF_FLOW
    return _MOST_WORK * max(problem.evaluator.work(values), least)


def _has_state_grid(problem: Problem) -> bool:
    evaluator = problem.evaluator
    return evaluator.hides_state and not evaluator.gives_moments


def has_lost_sigma(problem: Problem, at: Iterate) -> bool:
    """Whether sigma is within its standard error of 0, and so small that the filter is slow.

    The likelihood is then all but flat on the way to 0, and each step there costs more.
    """
    if not _has_state_grid(problem) or at.predicted_gain < TOLERANCE:
        return False
    sigma = problem.system.bare_parameter(0, "sigma")
    is_vague = (
        sigma is not None
        and at.directions[:, sigma] @ at.directions[:, sigma] > at.values[sigma] ** 2
    )
    return bool(is_vague) and problem.evaluator.work(at.values) > _MOST_WORK


def is_too_stiff(problem: Problem, values: Array) -> bool:
    """Whether a hidden state has become so fast that it acts as a white noise.

    The likelihood is then all but flat on the way to an infinite rate, and each step costs more.
    """
    return bool(problem.system.hidden_links) and problem.evaluator.work(values) > _STIFFEST


class Refit(NamedTuple):
    values: Array
    # Whether maximisation was cut short on reaching the `affordable_work`.
    was_stopped: bool
    # Whether no step gained though the start is not a maximum, as on a path that has diverged.
    is_stuck: bool


def refit(problem: Problem, region: Region, values: Array, roughly: bool = False) -> Refit | None:
    """The fit to a simulated series, from the real one's `values`. None if they are invalid."""
    maximiser = Maximiser(problem, region, affordable_work(problem, values))
    if not (start := maximiser.whiten(values)):
        return None
    end = maximiser.maximise(start, roughly=roughly)
    found = end.values
    is_stuck = end.predicted_gain > NEARLY_THERE and np.array_equal(found, values)
    return Refit(found, maximiser.is_too_costly(found), is_stuck)


@functools.lru_cache(maxsize=256)
def _links(system: System) -> list[_core.Link]:
    """Each parameter's link function: log for scales, and 1/K if a drift is linear in 1/K."""
    links = [_core.Link.identity] * len(system.names)
    for drift in system.drifts:
        for i in drift.indices[linearity(drift).reciprocal]:
            links[i] = _core.Link.reciprocal
    return [_core.Link.log if log else own for own, log in zip(links, system.logged, strict=True)]
