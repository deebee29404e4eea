"""The steps of a fit: search for the maximum, refine the grid, diagnose, and debias."""

from collections.abc import Callable

import numpy as np

from .._basics import DataError, ModelError, Seed, listing
from .._core import Maximum
from .._fitting.maximise import Maximiser
from .._fitting.noise_view import fitted_noises
from .._fitting.region import Region
from .._fitting.search import Neighbour, Search
from .._inference.debiasing import debias
from .._inference.estimate import Estimate, Sampling, sampling_of
from .._likelihood.first import FEWEST_TRAJECTORIES
from .._likelihood.problem import Problem
from .._model.system import System
from .._model.variation import SwitchingKeys
from .._parallel.stages import Staged
from .caveat import Caveat
from .caveats import Review
from .filter_bias import filter_bias_caveat
from .ties import rounding_advice

# The transitions needed beyond one for each free parameter. With fewer, some can be fitted exactly
# and sigma collapses.
_SPARE_TRANSITIONS = 5
# Refinement stops once a grid has more than this many times the nodes of the first, to bound the
# cost.
_FINEST = 2.0
# A coarse grid has this share of the usual nodes. It costs a third as much, and is used only where
# a later step corrects its error.
_ROUGH = 0.7
# In standard errors: a grid is fine enough if refining it moves the estimates by less, which is
# negligible beside their sampling error.
_SETTLED = 0.1
# Each refinement moves the maximum less than the one before it did, by this factor at least.
_LEAST_CONVERGENCE = 3


def find_estimate(
    problem: Problem,
    region: Region,
    known: dict[int, float],
    starts: int,
    rng: Seed,
    advance: Callable[[], object] = lambda: None,
    debiased: bool = False,
    neighbour: Neighbour | None = None,
    refines: bool = True,
    may_debias: bool = False,
) -> Staged[Estimate]:
    """Fits the problem. Run this in a Task, which keeps the `np.seterr` below from leaking out.

    With `may_debias`, the estimate is also debiased if its filter proves to be biased.
    """
    # Trial values overflow as a matter of course.
    np.seterr(all="ignore")
    # Debiasing also corrects the error of a propagator's mesh.
    if debiased and problem.evaluator.has_nodes and not problem.evaluator.hides_state:
        problem, refines = problem.refined(_ROUGH), False
    # A grid over both a state and a hidden value costs the cube of its refinement.
    variation = problem.system.variation
    is_rough = variation and problem.evaluator.hides_state
    search = Search(problem.refined(_ROUGH) if is_rough else problem, region, known, rng, advance)
    yield
    search.begin()
    yield
    sampling = sampling_of(problem)
    yield
    try:
        maximum, doubts, _ = search.run(starts, neighbour)
    except (DataError, ModelError):
        for state in range(len(problem.system.states)):
            if advice := rounding_advice(problem, state):
                raise DataError(advice.after("No fit was found.")) from None
        raise
    caveats: list[Caveat] = []
    noises = search.noises()
    # If nothing proves to vary, the maximum is the steady fit's, and no finer grid is tried.
    is_steady = variation and variation.is_absent(maximum.values)
    if problem.evaluator.has_nodes and not is_steady:
        move = np.inf
        if is_rough:
            maximum, move = _carried_over(problem, region, maximum)
        if refines and move > _LEAST_CONVERGENCE * _SETTLED:
            problem, maximum, caveats = _settle(problem, region, maximum)
        noises = fitted_noises(problem, region, maximum)
    if (smoothed := problem.along_smoothed_path(maximum.values)) is not problem:
        problem = smoothed
        sampling, noises = sampling_of(problem), fitted_noises(problem, region, maximum)
    if problem.evaluator.gives_moments and not debiased:
        bias, is_curable = filter_bias_caveat(problem, maximum)
        debiased = may_debias and is_curable
        caveats += [bias] if bias and not debiased else []
    yield
    review = Review(problem, region, maximum, noises, doubts, debiased, search.steady)
    caveats += yield from review.caveats()
    yield
    estimate = _estimate_at(problem, region, maximum, caveats, sampling, not debiased)
    return debias(problem, estimate, search.rng, advance) if debiased else estimate


def _carried_over(problem: Problem, region: Region, rough: Maximum) -> tuple[Maximum, float]:
    """The maximum found from that on a coarser grid, and their distance in standard errors."""
    maximiser = Maximiser(problem, region)
    if rough.stationary and (start := maximiser.resume(rough)):
        return maximiser.follow(rough, start), np.sqrt(2 * start.predicted_gain)
    start = maximiser.whiten(rough.values)
    return maximiser.verify(maximiser.maximise(start)) if start else Maximum(rough), np.inf


def _settle(
    problem: Problem, region: Region, maximum: Maximum
) -> tuple[Problem, Maximum, list[Caveat]]:
    """Refines the grid until a further refinement would hardly move the maximum."""
    while maximum.stationary:
        finer = problem.refined()
        maximiser = Maximiser(finer, region)
        start = maximiser.resume(maximum)
        move = np.sqrt(2 * start.predicted_gain) if start else np.inf
        if move < _SETTLED:
            break
        if problem.refinement > _FINEST or not start:
            effect = (
                f"moves the estimates by {move:.2g} standard errors"
                if start
                else "has no likelihood at the estimates"
            )
            text = (
                f"The grid did not settle: a finer one {effect}, so they are less sure than they "
                "seem. Compare them with those of "
                + ("method='flow'." if problem.method == "propagator" else "a thinned series.")
            )
            return problem, maximum, [Caveat(text)]
        problem, maximum = finer, maximiser.follow(maximum, start)
    return problem, maximum, []


def _estimate_at(
    problem: Problem,
    region: Region,
    maximum: Maximum,
    caveats: list[Caveat],
    sampling: Sampling,
    has_profile: bool,
) -> Estimate:
    fatal = any(caveat.fatal for caveat in caveats)
    free, values = region.free, maximum.values
    undetermined, without_error = np.zeros(len(free), dtype=bool), free & fatal
    for caveat in () if fatal else caveats:
        undetermined[list(caveat.undetermined)] = True
        without_error[list(caveat.without_error)] = True
    return Estimate(
        system=problem.system,
        method=problem.method,
        region=region,
        sampling=sampling,
        values=values,
        loglik=maximum.loglik + problem.objective.penalty(values),
        factor=maximum.factor,
        flat=maximum.flat,
        undetermined=undetermined & free,
        without_error=without_error,
        converged=maximum.verified and not fatal,
        warnings=tuple(caveat.warning(has_profile) for caveat in caveats if caveat.text),
        refinement=problem.refinement,
    )


def check_fittable(problem: Problem, region: Region) -> None:
    states, free = problem.system.states, np.count_nonzero(region.free)
    _check_noise_free(problem.system, region)
    _check_switches(problem.system, region)
    if problem.system.effects and (count := problem.data.trajectory_count()) < FEWEST_TRAJECTORIES:
        raise DataError(
            f"PerTrajectory needs at least {FEWEST_TRAJECTORIES} trajectories, but there are "
            f"{count}. Pass them as a list, a mapping or a groupby, or name their column with "
            "--group."
        )
    least = -(-free // len(problem.system.states_with_density)) + _SPARE_TRANSITIONS
    if problem.nobs < least:
        raise DataError(
            f"The series is too short: it has {problem.nobs} usable transitions, and {free} free "
            f"parameters need at least {least}. Give more data, or fix some parameters."
        )
    for state, x, extent in zip(states, problem.data.states, problem.data.extents, strict=True):
        is_constant = problem.system.has_moment_filter and extent.low == extent.high
        if is_constant or (
            extent.ties >= problem.evaluator.transition_count()
            and not ((x[1:] != x[:-1]) & problem.counted).any()
        ):
            raise DataError(f"{state} is constant, so there is nothing to fit. Check the column.")


def _check_switches(system: System, region: Region) -> None:
    if not isinstance(variation := system.variation, SwitchingKeys):
        return
    links = np.eye(variation.count, dtype=bool)
    for pair, i in variation.rates.items():
        links[pair] = region.upper[i] > 0
    if not np.linalg.matrix_power(links, variation.count).all():
        raise ModelError(
            "With those rates fixed at 0, a regime is never reached again. The record starts from "
            "the stationary law, so it could not be in that regime at all. Leave the rates free."
        )


def _check_noise_free(system: System, region: Region) -> None:
    # A filter gives a density to each state that a noise reaches.
    if len(system.noisy) == len(system.states) or (system.has_moment_filter and system.noisy):
        return
    if not system.noisy or system.mixing:
        raise ModelError(
            "A state whose sigma is 0 adds nothing to the likelihood, so it needs other states "
            "with a noise, and no mixing. Give it a sigma."
        )
    seen = {i for k in system.noisy for curve in system.curves[k].values() for i in curve.indices}
    for by_role in system.curves:
        drift = by_role["drift"]
        if unseen := [system.names[i] for i in drift.indices if region.free[i] and i not in seen]:
            raise ModelError(
                f"The sigma of {drift.state} is 0, so its steps add nothing to the likelihood, and "
                f"say nothing of {listing(unseen)}. Put numbers in its drift, or give it a sigma."
            )
