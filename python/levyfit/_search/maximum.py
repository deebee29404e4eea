"""Proof that a stationary point is a maximum, and the curvature there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._basics import Array, Mask
from .._likelihood.problem import Problem
from .iterate import Iterate
from .maximise import TOLERANCE, LocalProblem, maximise
from .noise_view import by_position, fitted_noise
from .region import Region

# A curvature counts if it is within this factor of the one that its steps were chosen for.
_EXPECTED_WITHIN = 10
# Each new measurement takes shorter steps: long ones leave a curved valley.
_REACHES = (1, 0.1, 0.01)
_MOST_RESUMPTIONS = 4
# With less than this to gain, a Newton step ends the search and leaves the curvature valid.
_NEARLY_THERE = 10 * TOLERANCE
# And with less than this, the point is within a thousandth of a standard error.
_THERE = TOLERANCE / 1000
_POLISHING_STEPS = 20
# A parameter takes part in a soft direction if that moves it by this share of its other error.
_INVOLVED = 0.5


class Doubts(NamedTuple):
    """Why another maximum may be higher, or as good."""

    # Whether the global search kept finding its best.
    sure: bool = True
    # The positions of the parameters of features that the data hardly show.
    faint: tuple[int, ...] = ()
    # How far below a close rival lies.
    rival: float | None = None


NO_DOUBTS = Doubts()


@dataclass(frozen=True, eq=False)
class Maximum:
    values: Array
    loglik: float
    # The covariance is factor.T @ factor.
    factor: Array
    # Rows along which the data say nothing.
    flat: Array
    pinned: Mask
    # Whether nothing is left to gain, and whether the likelihood also falls in every direction.
    stationary: bool
    verified: bool
    doubts: Doubts


def verify(
    problem: Problem, region: Region, iterate: Iterate, doubts: Doubts = NO_DOUBTS
) -> Maximum:
    """Searches on from `iterate` if it proves to be no maximum. Call it under `quiet_algebra`."""
    iterate = _polished(problem, region, _try_edges(problem, region, iterate))
    for remaining in reversed(range(_MOST_RESUMPTIONS)):
        factor, soft = _measure(problem, iterate)
        local = LocalProblem(problem, region, iterate, factor)
        slope = factor @ iterate.gradient
        stationary = bool(slope @ slope / 2 < _NEARLY_THERE)
        if not stationary:
            local.optimise(2 * len(slope) + 20)
        elif slope @ slope / 2 > _THERE:
            local.descent(slope)
        for direction in (*soft, *-soft):
            escape = LocalProblem(problem, region, iterate, direction[None])
            escape.backtrack(np.ones(1))
            if escape.best.loglik > local.best.loglik + TOLERANCE:
                local, stationary = escape, False
        if stationary or not remaining or local.best.loglik == iterate.loglik:
            break
        iterate = maximise(problem, region, local.best.values) or iterate
    involved = np.abs(soft) > _INVOLVED * np.sqrt((factor**2).sum(axis=0))
    stationary &= bool(len(factor) + len(soft) == len(iterate.directions))
    flat = np.vstack([iterate.flat, np.where(involved | ~involved.any(axis=1)[:, None], soft, 0)])
    return Maximum(
        local.best.values,
        local.best.loglik,
        factor,
        flat,
        iterate.pinned,
        stationary,
        stationary and not len(soft),
        doubts,
    )


def _polished(problem: Problem, region: Region, iterate: Iterate) -> Iterate:
    """Beside a bent ridge the curvature is off in proportion to the slope that is left."""
    # On a grid the likelihood is rougher than what is left to gain.
    if problem.core.has_grid() or not _THERE < iterate.to_gain < TOLERANCE:
        return iterate
    local = LocalProblem(problem, region, iterate, iterate.directions)
    local.optimise(_POLISHING_STEPS, _THERE)
    return local.best


def _measure(problem: Problem, iterate: Iterate) -> tuple[Array, Array]:
    """Directions one standard error long, and those in which the likelihood fails to fall."""
    directions = iterate.directions
    for reach in _REACHES:
        curvature = np.eye(0)
        if len(directions):
            curvature = problem.curvature(iterate.values, iterate.gradient, reach * directions)
            curvature /= reach**2
        if not np.isfinite(curvature).all():
            return directions[:0], directions[:0]
        sizes, vectors = np.linalg.eigh(curvature)
        axes = vectors.T @ directions
        firm = sizes > 1 / _EXPECTED_WITHIN
        if firm.all() and (sizes < _EXPECTED_WITHIN).all():
            break
        # The scores misjudge the curvature where the model is wrong. A real one shows again.
        if sizes[0] > 0:
            directions = axes / np.sqrt(sizes)[:, None]
    return axes[firm] / np.sqrt(sizes[firm])[:, None], axes[~firm]


def _try_edges(problem: Problem, region: Region, iterate: Iterate) -> Iterate:
    """On the edge of a noise's range, the gradient does not tell where the maximum is."""
    for state, noise in enumerate(problem.system.noises):
        fitted = fitted_noise(problem, region, iterate.values, iterate.directions, state)
        for shape in noise._edge_points(fitted):
            values, changes = iterate.values.copy(), by_position(problem, state, shape)
            values[list(changes)] = list(changes.values())
            other = maximise(problem, region, region.clip(values), iterate.loglik)
            if other and other.loglik > iterate.loglik - TOLERANCE:
                iterate = other
    return iterate
