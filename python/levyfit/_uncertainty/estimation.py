"""From a problem to its estimate."""

import zlib
from collections.abc import Callable

import numpy as np

from .._basics import Array, DataError, ModelError, Seed
from .._likelihood.problem import Problem
from .._parallel.blas import quiet_algebra
from .._search.iterate import Iterate
from .._search.maximise import maximise
from .._search.maximum import Maximum, verify
from .._search.region import Region
from .._search.search import Search
from .._series.robust import median
from .caveats import Review
from .estimate import Estimate, Sampling

# With fewer transitions to spare, a few can be fitted exactly and sigma collapses.
_SPARE_TRANSITIONS = 5


def find_estimate(
    problem: Problem,
    region: Region,
    known: dict[int, float],
    starts: int | None,
    rng: Seed,
    advance: Callable[[], object] = lambda: None,
) -> Estimate:
    # A BLAS built on OpenMP would pass its limit on to the core, so the threads are set first.
    problem = problem.on(problem.threads)
    with quiet_algebra():
        return _estimate_at(
            problem, region, _find_maximum(problem, region, known, starts, rng, advance)
        )


def _find_maximum(
    problem: Problem,
    region: Region,
    known: dict[int, float],
    starts: int | None,
    rng: Seed,
    advance: Callable[[], object],
) -> Maximum:
    generator = np.random.default_rng(0 if rng is None else rng)
    costly = problem.method in ("hermite", "propagator")
    maximum = Search(
        problem.by("flow") if costly else problem, region, known, generator, advance
    ).run(starts)
    return _carry_over(problem, region, maximum.values) if costly else maximum


def _estimate_at(problem: Problem, region: Region, maximum: Maximum) -> Estimate:
    caveats = Review(problem, region, maximum).caveats()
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
        loglik=maximum.loglik,
        factor=maximum.factor,
        flat=maximum.flat,
        undetermined=undetermined & region.free,
        without_error=without_error,
        converged=maximum.verified and not fatal,
        warnings=tuple(caveat.text for caveat in caveats if caveat.text),
    )


def _carry_over(problem: Problem, region: Region, values: Array) -> Maximum:
    """From the flow's maximum to that of a finer method, on a grid that suits the latter."""

    def maximised(start: Array) -> Iterate:
        if iterate := maximise(problem.anchored(start), region, start):
            return iterate
        raise ModelError(
            f"method='{problem.method}' has no likelihood at the estimates of method='flow': "
            "a term must be undefined between two samples. Change the terms, or the method."
        )

    anchor = maximised(values).values
    return verify(problem.anchored(anchor), region, maximised(anchor))


def check_fittable(problem: Problem, region: Region) -> None:
    states, free = problem.system.states, int(region.free.sum())
    least = -(-free // len(states)) + _SPARE_TRANSITIONS
    if problem.nobs < least:
        raise DataError(
            f"The series is too short: it has {problem.nobs} usable transitions, and {free} free "
            f"parameters need at least {least}. Give more data, or fix some parameters."
        )
    for state, x in zip(states, problem.data.states, strict=True):
        if not ((x[1:] != x[:-1]) & problem.counted).any():
            raise DataError(f"{state} is constant, so there is nothing to fit. Check the column.")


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
        gaps=problem.core.gaps() - joints,
        outside=problem.core.outside(),
        dt=data.dt or median(steps),
        ranges=tuple(map(tuple, ranges.tolist())),
        checksum=checksum,
    )
