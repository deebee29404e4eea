"""From a problem to its estimate."""

import zlib
from collections.abc import Callable

import numpy as np

from .._basics import DataError, ModelError, Seed, listing
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._model.system import System
from .._parallel.blas import quiet_algebra
from .._search.hidden_state import search_filtered
from .._search.maximise import maximise
from .._search.maximum import Maximum, verify
from .._search.region import Region
from .._search.search import Search
from .._series.robust import median
from .caveat import Caveat
from .caveats import Review
from .debiasing import debias
from .estimate import Estimate, Sampling
from .ties import rounding_advice

# With fewer transitions to spare, a few can be fitted exactly and sigma collapses.
_SPARE_TRANSITIONS = 5
# In nodes, relative to the first grid.
_FINEST = 2.0
# In standard errors.
_SETTLED = 0.1


def find_estimate(
    problem: Problem,
    region: Region,
    known: dict[int, float],
    starts: int | None,
    rng: Seed,
    advance: Callable[[], object] = lambda: None,
    debiased: bool = False,
) -> Estimate:
    # A BLAS built on OpenMP would pass its limit on to the core, so the threads are set first.
    problem = problem.on(problem.threads)
    generator = np.random.default_rng(0 if rng is None else rng)
    with quiet_algebra():
        try:
            maximum = _search(problem, region, known, starts, generator, advance)
        except (DataError, ModelError):
            for state in range(len(problem.system.states)):
                if advice := rounding_advice(problem, state):
                    raise DataError(f"No fit was found. {advice}") from None
            raise
        problem, maximum, caveats = _settle(problem, region, maximum)
        caveats += Review(problem, region, maximum, debiased).caveats()
    estimate = _estimate_at(problem, region, maximum, caveats)
    return debias(problem, estimate, generator, advance) if debiased else estimate


def _search(
    problem: Problem,
    region: Region,
    known: dict[int, float],
    starts: int | None,
    rng: np.random.Generator,
    advance: Callable[[], object],
) -> Maximum:
    if problem.system.filtered:
        return search_filtered(problem, region, known, starts, rng, advance)
    searched = problem.by(METHODS[problem.method].searched_by)
    search = Search(searched, region, known, rng, advance)
    maximum = search.run(starts, search.all_starts())
    return maximum if searched is problem else _carry_over(problem, region, maximum)


def _settle(
    problem: Problem, region: Region, maximum: Maximum
) -> tuple[Problem, Maximum, list[Caveat]]:
    """Refines any grid until the next one would hardly move the maximum."""
    while problem.core.has_grid():
        finer = problem.refined()
        move = np.linalg.norm(maximum.factor @ finer.gradient(maximum.values)[1])
        if move < _SETTLED or not maximum.stationary:
            break
        if problem.refinement > _FINEST or not np.isfinite(move):
            text = (
                f"The grid did not settle: a finer one moves the estimates by {move:.2g} standard "
                "errors, so they are less sure than they seem. Compare them with those of "
                + ("a thinned series." if problem.system.filtered else "method='flow'.")
            )
            return problem, maximum, [Caveat(text)]
        problem, maximum = finer, _carry_over(finer, region, maximum)
    return problem, maximum, []


def _estimate_at(
    problem: Problem, region: Region, maximum: Maximum, caveats: list[Caveat]
) -> Estimate:
    fatal = any(caveat.fatal for caveat in caveats)
    undetermined = np.zeros_like(region.free)
    without_error = region.free & fatal
    for caveat in () if fatal else caveats:
        undetermined[list(caveat.undetermined)] = True
        without_error[list(caveat.without_error)] = True
    return Estimate(
        system=problem.system,
        method=problem.method,
        region=region,
        sampling=_sampling(problem),
        values=maximum.values,
        loglik=maximum.loglik + problem.penalty(maximum.values),
        factor=maximum.factor,
        flat=maximum.flat,
        undetermined=undetermined & region.free,
        without_error=without_error,
        converged=maximum.verified and not fatal,
        warnings=tuple(caveat.text for caveat in caveats if caveat.text),
        refinement=problem.refinement,
    )


def _carry_over(problem: Problem, region: Region, found: Maximum) -> Maximum:
    """From the maximum of a cheaper method, or of a coarser grid."""
    if not (iterate := maximise(problem, region, found.values)):
        raise ModelError(
            f"method='{problem.method}' has no likelihood at the estimates of method='flow': "
            "a term must be undefined between two samples. Change the terms, or the method."
        )
    return verify(problem, region, iterate, found.doubts)


def check_fittable(problem: Problem, region: Region) -> None:
    states, free = problem.system.states, int(region.free.sum())
    _check_noise_free(problem.system, region)
    least = -(-free // len(problem.system.noisy)) + _SPARE_TRANSITIONS
    if problem.nobs < least:
        raise DataError(
            f"The series is too short: it has {problem.nobs} usable transitions, and {free} free "
            f"parameters need at least {least}. Give more data, or fix some parameters."
        )
    for state, x in zip(states, problem.data.states, strict=True):
        if not ((x[1:] != x[:-1]) & problem.counted).any():
            raise DataError(f"{state} is constant, so there is nothing to fit. Check the column.")


def _check_noise_free(system: System, region: Region) -> None:
    if len(system.noisy) == len(system.states):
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


def _sampling(problem: Problem) -> Sampling:
    rows, columns, steps = problem.sample
    data, cut = problem.data, len(rows) // 200
    ranges = np.sort(columns, axis=1)[:, [cut, len(rows) // 2, -1 - cut]]
    checksum = zlib.crc32(data.states.data, zlib.crc32(np.packbits(problem.counted).data))
    # The row between two trajectories is no gap in the user's data.
    joints = (
        data.rows - 1 - sum(max(piece.stop - piece.start - 1, 0) for piece in data.trajectories)
    )
    return Sampling(
        nobs=problem.nobs,
        gaps=data.rows - 1 - problem.nobs - problem.core.outside() - joints,
        outside=problem.core.outside(),
        dt=data.dt or median(steps),
        ranges=tuple(map(tuple, ranges.tolist())),
        checksum=checksum,
    )
