"""Tests for trajectories that differ in their level, where the model gives them all the same."""

import numpy as np

from ..._basics import Array, Indices
from ..._likelihood.first import FEWEST_TRAJECTORIES
from ..._likelihood.problem import Problem
from ..._model.system import System
from ..._model.terms import Formula, as_term
from ..._model.varying import PerTrajectory
from ..._series.robust import mid_ranks, typical_size
from ..bias import NOTABLE
from ..remedy import Advice, Remedy, advise
from .evidence import Cause, Residuals, Suspicion, strength_of

# With fewer residuals, the statistic of the test is far from normal.
_FEWEST_RESIDUALS = 30
# A mean below this share of the typical size of the samples is zero up to rounding.
_CENTRED = 1e-3


def levels(residuals: Residuals, least: float) -> Suspicion | None:
    problem, state = residuals.problem, residuals.state
    system, name = problem.system, problem.system.states[state]
    if problem.data.trajectory_count() < FEWEST_TRAJECTORIES:
        return None
    if _are_centred(problem, state):
        seen = (
            f"Each trajectory of {name} has a mean of 0. Subtracting the mean of a short series "
            "makes it seem to relax faster than it does."
        )
        advice = Advice("Fit the raw values, with a level that varies by PerTrajectory().")
        return Suspicion(Cause.LEVELS, np.inf, seen, lambda: advice)
    if not _has_common_level(system, state):
        return None
    rows = np.isfinite(residuals.scores + residuals.starts)
    owners = residuals.data.owners()[:-1][rows]
    z, beyond_error = _dependence_on_past_mean(
        residuals.starts[rows], residuals.scores[rows], owners
    )
    if strength_of(beyond_error) < least:
        return None
    seen = (
        f"Steps of {name} lead back to the mean of their own trajectory, as if each had a level of "
        "its own. That makes the relaxation seem slow."
    )
    remedy, otherwise = own_levels(system, state), "Fit each on its own, with fit_many."
    return Suspicion(
        Cause.LEVELS,
        strength_of(z),
        seen,
        lambda: advise(problem, "Allow for it with", remedy, otherwise=otherwise),
    )


def own_levels(system: System, state: int) -> Remedy:
    """A remedy that gives each trajectory its own level.

    It varies a parameter that only adds a constant to the drift, and adds one if there is none.
    """
    drift = system.drifts[state]
    columns = np.ones((len(system.variables), 2))
    columns[state] = 0.5, 2
    slopes = drift.with_jacobian(np.ones(len(drift.indices)), columns)[1:]
    knots = {knot for spline in drift.splines for knot in spline.values}
    for name, (here, there) in zip(drift.parameters, slopes, strict=True):
        if here and np.isclose(here, there) and name not in knots:
            return Remedy(varying={name: PerTrajectory()})
    name = system.new_name("level", state)
    own = system.equations.each[state].drift
    parts = {"drift": as_term(f"{own.text} + {name}") if isinstance(own, Formula) else own + name}
    # A spline can already shift itself, so the typical level would be undetermined.
    options = {"fixed": {name: 0}} if drift.splines else {}
    return Remedy(state, parts, varying={name: PerTrajectory()}, options=options)


def _has_common_level(system: System, state: int) -> bool:
    """Whether the drift depends on its state, and none of its parameters varies."""
    drift = system.drifts[state]
    varies = any(key.position in drift.indices for key in system.varying_keys())
    return drift.state in drift.arguments and not varies


def _are_centred(problem: Problem, state: int) -> bool:
    """Whether each trajectory was demeaned, with a notable bias of the rate (Nickell 1981)."""
    x, drift = problem.data.states[state], problem.system.drifts[state]
    seen = np.isfinite(x)
    sums, counts = (np.bincount(problem.data.owners()[seen], w) for w in (x[seen], None))
    # Demeaning biases an autocorrelation ρ by (1 + ρ)/length, and its standard error is √((1 -
    # ρ²)/n). The ratio is evaluated at ρ = 0.9, a slow relaxation, where it is large.
    bias = (1.9 / 0.1) ** 0.5 * len(counts) / problem.nobs**0.5
    is_notable = bias > NOTABLE and drift.state in drift.arguments
    return bool(is_notable and (np.abs(sums) <= _CENTRED * counts * typical_size(x[seen])).all())


def _dependence_on_past_mean(x: Array, scores: Array, owners: Indices) -> tuple[float, float]:
    """Two z statistics for the dependence of a residual on its trajectory's mean so far.

    If the model is right, there is no dependence given the step's start, on which the first
    statistic conditions. A measurement error also causes dependence, mostly on the previous sample,
    so the second conditions on that sample too. Ranks replace the samples, which may have heavy
    tails.
    """
    ranks = mid_ranks(x) - 0.5
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    origins = np.repeat(firsts, np.diff(firsts, append=len(x)))
    earlier, sums = np.arange(len(x)) - origins, np.append(0, ranks.cumsum())
    if len(rows := np.flatnonzero(earlier > 1)) < _FEWEST_RESIDUALS:
        return 0.0, 0.0
    both = np.column_stack([(sums[rows] - sums[origins[rows]]) / earlier[rows], scores[rows]])

    def given(*regressors: Array) -> float:
        design = np.column_stack([np.ones(len(rows)), *regressors])
        first, second = (both - design @ np.linalg.lstsq(design, both, rcond=None)[0]).T
        return float(first @ second / (np.linalg.norm(first * second) or 1))

    return given(ranks[rows]), given(ranks[rows], ranks[rows - 1])
