"""Whether trajectories that a fit takes for alike differ in their level or in their sigma."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtri

from .._basics import Array, Indices, as_flag
from .._likelihood.problem import Problem
from .._model.system import System
from .._model.varying import MAX_EFFECTS
from .._series.robust import mid_ranks, typical_size
from .bias import NOTABLE
from .caveat import Caveat

# A warning comes unasked and in whole batches, so it needs strong evidence.
_SIGNIFICANCE = 1e-6
# With fewer residuals, the statistic of a test is far from normal.
_FEWEST_RESIDUALS = 30
# Of the typical size of the samples: a smaller mean is zero but for rounding.
_CENTRED = 1e-3


def difference_caveats(problem: Problem, scores: Array) -> Iterator[Caveat]:
    """`scores` are the residuals by state and starting row, with light tails."""
    system, owners = problem.system, problem.data.owners()[:-1]
    may_add = len(system.effects) < MAX_EFFECTS
    for state in system.states_with_density:
        name, x = system.states[state], problem.data.states[state, :-1]
        counted = np.isfinite(scores[state])
        if _are_centred(problem, state):
            yield Caveat(
                f"Each trajectory of {name} has a mean of 0. Subtracting the mean of a short "
                "series makes it seem to relax faster than it does. Fit the raw values, with a "
                "level that varies by PerTrajectory()."
            )
        elif may_add and _has_common_level(system, state):
            seen = counted & np.isfinite(x)
            if _differ_in_level(x[seen], scores[state, seen], owners[seen]):
                key = _level_of(system, state)
                how = (
                    _per_trajectory(key)
                    if key
                    else "a level m in the drift, and " + _per_trajectory("m")
                )
                yield Caveat(
                    f"Steps of {name} lead back to the mean of their own trajectory, as if each "
                    "had a level of its own. That makes the relaxation seem slow. Allow for it "
                    f"with {how}."
                    + " A large measurement error can look so too."
                    * (not system.equations.measured)
                )
        factor = system.equations.name("sigma", name)
        keys = {key.name for key in system.varying_keys()}
        is_open = may_add and not keys & {
            "sigma",
            factor,
            *system.curves[state]["sigma"].parameters,
        }
        if is_open and _differ_in_size(scores[state, counted], owners[counted]):
            yield Caveat(
                f"The steps of {name} are larger in some trajectories than in others. Pooled, they "
                "pass for heavy tails, and the errors are too small. Let each have its own sigma: "
                f"{_per_trajectory(factor)}."
            )


def _per_trajectory(key: str) -> str:
    flag = as_flag("varying", f"{key}=per-trajectory")
    return f"varying={{{key!r}: PerTrajectory()}}, or {flag}"


def _has_common_level(system: System, state: int) -> bool:
    """Whether the drift depends on its state, and none of its parameters varies."""
    drift = system.drifts[state]
    varies = any(key.position in drift.indices for key in system.varying_keys())
    return drift.state in drift.arguments and not varies


def _level_of(system: System, state: int) -> str | None:
    """The first parameter that shifts the drift alike at every state."""
    drift = system.drifts[state]
    columns = np.ones((len(system.variables), 2))
    columns[state] = 0.5, 2
    slopes = drift.with_jacobian(np.ones(len(drift.indices)), columns)[1:]
    knots = {knot for spline in drift.splines for knot in spline.values}
    even = (n for n, (a, b) in zip(drift.parameters, slopes, strict=True) if a and np.isclose(a, b))
    return next((name for name in even if name not in knots), None)


def _are_centred(problem: Problem, state: int) -> bool:
    """Whether each mean was subtracted, and that biases the rate notably (Nickell 1981)."""
    x, drift = problem.data.states[state], problem.system.drifts[state]
    seen = np.isfinite(x)
    sums, counts = (np.bincount(problem.data.owners()[seen], w) for w in (x[seen], None))
    # An autocorrelation ρ is biased by (1 + ρ)/length, and has the error √((1 - ρ²)/n). Their ratio
    # is this at ρ = 0.9, where it is large.
    bias = (1.9 / 0.1) ** 0.5 * len(counts) / problem.nobs**0.5
    is_notable = bias > NOTABLE and drift.state in drift.arguments
    return bool(is_notable and (np.abs(sums) <= _CENTRED * counts * typical_size(x[seen])).all())


def _differ_in_level(x: Array, scores: Array, owners: Indices) -> bool:
    """Whether a residual depends on the mean of the samples before its start.

    Given its start, it must not. A measurement error makes it depend on the last of those samples
    the most, so that one is allowed for. Ranks stand in for the samples, which may be wild.
    """
    ranks = mid_ranks(x) - 0.5
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    origins = np.repeat(firsts, np.diff(firsts, append=len(x)))
    earlier, sums = np.arange(len(x)) - origins, np.append(0, ranks.cumsum())
    if len(rows := np.flatnonzero(earlier > 1)) < _FEWEST_RESIDUALS:
        return False
    means = (sums[rows] - sums[origins[rows]]) / earlier[rows]
    given = np.column_stack([np.ones(len(rows)), ranks[rows], ranks[rows - 1]])
    both = np.column_stack([means, scores[rows]])
    terms = (both - given @ np.linalg.lstsq(given, both, rcond=None)[0]).prod(axis=1)
    return bool(terms.sum() > -ndtri(_SIGNIFICANCE) * np.linalg.norm(terms))


def _differ_in_size(scores: Array, owners: Indices) -> bool:
    """The test of Kruskal and Wallis, on the sizes of the residuals."""
    ranks = mid_ranks(np.abs(scores)) - 0.5
    sums, counts = np.bincount(owners, ranks), np.bincount(owners)
    statistic = 12 * (sums[counts > 0] ** 2 / counts[counts > 0]).sum()
    return bool(chdtrc(np.count_nonzero(counts) - 1, statistic) < _SIGNIFICANCE)
