"""Runs the residual tests, and ranks the causes that they detect, the likeliest first."""

import math
from collections.abc import Iterator

import numpy as np

from ... import _core
from ..._basics import Array
from ..._core import Maximum
from ..._likelihood.first import FEWEST_TRAJECTORIES
from ..._likelihood.problem import Problem
from ..caveat import Caveat
from .error_score import evidence_of_error
from .evidence import BULK, Cause, Residuals, Suspicion, normal_scores, strength_of
from .levels import levels
from .memory import SCORE_TEST_STRENGTH, memory, of_error
from .sigma import changing_sigma
from .spikes import spikes

OF_SIGMA = (Cause.SPELLS, Cause.SIGMA_OF_STATE, Cause.SIGMA_OF_TRAJECTORY)
# Causes in the dynamics. The others concern how the series was sampled or measured.
_OF_DYNAMICS = (*OF_SIGMA, Cause.LEVELS)
# The significance level for warnings. Every fit of a large batch is tested without the user asking,
# so false alarms must be far rarer than in `check`.
_WARNING_LEVEL = 1e-6
# Warnings test only _RUNS stretches of _RUN_LENGTH rows, so that they cost little beside the fit.
_RUNS, _RUN_LENGTH = 8, 500
# In relaxation times. At longer steps the fitted drift absorbs the autocorrelation that a
# measurement error causes, and only the score test of error_score.py detects the error.
_LONG_STEP = 0.15


def suspicions(residuals: Residuals, level: float) -> list[Suspicion]:
    """The causes that are detected, the likeliest first. `level` is each test's significance."""
    least = -math.log(level)
    wild, correlated = spikes(residuals, least), memory(residuals, least)
    if wild and correlated and correlated.cause is Cause.ERROR:
        # Spikes are measurement errors too, and their remedy covers both findings, so merge the
        # two.
        wild, correlated = wild._replace(strength=wild.strength + correlated.strength), None
    if (differing := levels(residuals, least)) and correlated and correlated.cause is Cause.MEMORY:
        # An unmodelled level shifts all residuals of a trajectory one way, which mimics memory.
        correlated = None
    found = [own for own in (wild, differing, correlated) if own]
    found += changing_sigma(residuals, least, may_have_error=bool(wild or correlated))
    return sorted(found, key=lambda suspicion: -suspicion.strength)


def likeliest_causes(problem: Problem, values: Array) -> list[tuple[Cause, Caveat]]:
    """The likeliest cause, with its warning, for each state whose residuals show any."""
    system, found = problem.system, []
    for state, (likeliest, *_) in _unasked_suspicions(problem, values).items():
        text = likeliest.text()
        if likeliest.cause not in _OF_DYNAMICS and len(system.states) > 1:
            text = text.after(f"{system.states[state]}:")
        found.append((likeliest.cause, Caveat(text)))
    return found


def _unasked_suspicions(problem: Problem, values: Array) -> dict[int, list[Suspicion]]:
    """The suspicions to warn of, for each state that has any.

    Causes that a filter or a varying parameter already models are left to `check`.
    """
    system, is_filtered = problem.system, problem.evaluator.hides_state
    is_panel = problem.data.trajectory_count() >= FEWEST_TRAJECTORIES
    causes = {*(_OF_DYNAMICS if is_filtered else Cause)}
    if system.variation and not system.varying_in_drifts():
        causes -= {*OF_SIGMA} if is_filtered else {Cause.SPELLS}
    part = problem if is_panel else _some_runs(problem)
    # The Hermite expansion gives no residuals, but its steps are short enough to use the flow's.
    part = part.with_method("flow") if part.method == "hermite" else part

    def by_state(scores: Array) -> dict[int, list[Suspicion]]:
        found = {}
        for k in system.states_with_density:
            compressed = Residuals(problem, k, _core.compress_tails(scores[k], BULK)[0], part.data)
            found[k] = [
                own for own in suspicions(compressed, _WARNING_LEVEL) if own.cause in causes
            ]
        return {k: each for k, each in found.items() if each}

    # Probability-integral residuals are costly, so first test the standardised residuals, or under
    # a filter the raw increments. Their law may depend on the step or the state, so a finding about
    # sigma or levels must be confirmed on the probability-integral ones.
    if is_filtered or part.evaluator.gives_variates:
        found = by_state(np.diff(part.data.states) if is_filtered else part.variates(values))
        if not any(own.cause in _OF_DYNAMICS for each in found.values() for own in each):
            return found
    return by_state(normal_scores(part.residuals(values)[1]))


def hidden_error(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    """Warns of a measurement error that the residuals hardly show: at long steps or with jumps.

    The score test assumes that the likelihood is exact, and would mistake a bias of the method for
    an error. So call this only if no such bias was found.
    """
    system, values = problem.system, maximum.values
    if len(system.states) > 1 or not maximum.verified:
        return
    if not system.noises[0]._event_rates and problem.relative_step(values, 0) < _LONG_STEP:
        return
    strength = strength_of(evidence_of_error(_some_runs(problem), values, maximum.factor))
    if strength > SCORE_TEST_STRENGTH:
        seen = "Steps undo the ones before them more than the drift explains"
        yield Caveat(of_error(problem, 0, strength, seen).text())


def _some_runs(problem: Problem) -> Problem:
    """The problem itself if the series is short, or else on disjoint stretches from all over it."""
    data = problem.data
    if data.rows <= _RUNS * _RUN_LENGTH:
        return problem
    firsts = np.minimum(problem.subsample(_RUNS).rows, data.rows - _RUN_LENGTH)
    runs = [
        first + np.arange(_RUN_LENGTH)
        for first in firsts[np.diff(firsts, prepend=-_RUN_LENGTH) >= _RUN_LENGTH]
    ]
    return Problem(problem.system, data.pieces(runs, data.dt), problem.method, problem.threads)
