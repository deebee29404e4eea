"""Proof that a stationary point is a maximum, and the curvature there."""

from dataclasses import dataclass

import numpy as np

from .._basics import Array, Mask
from .._model.noise import ALPHA_RANGE
from .climb import TOLERANCE, Chart, climb
from .frame import Frame
from .problem import Problem
from .region import Region

# A curvature counts if it is within this factor of the one that its steps were chosen for.
_EXPECTED_WITHIN = 10
# Each new measurement takes shorter steps: long ones leave a valley that bends.
_REACHES = (1, 0.1, 0.01)
_MOST_RESUMPTIONS = 4
# With less than this to gain, a Newton step ends the search and leaves the curvature valid.
_NEARLY_THERE = 10 * TOLERANCE
# A parameter takes part in a soft direction if that moves it by this share of its other error.
_INVOLVED = 0.5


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


def verify(problem: Problem, region: Region, frame: Frame) -> Maximum:
    """Climbs on from `frame` if it proves to be no maximum. Call it under `quiet_algebra`."""
    frame = _leave_gaussian_edge(problem, region, frame)
    for remaining in reversed(range(_MOST_RESUMPTIONS)):
        factor, soft = _measure(problem, frame)
        chart = Chart(problem, region, frame, factor)
        slope = factor @ frame.gradient
        stationary = bool(slope @ slope / 2 < _NEARLY_THERE)
        if stationary:
            chart.descent(slope)
        else:
            chart.optimise(2 * len(slope) + 20)
        for direction in (*soft, *-soft):
            escape = Chart(problem, region, frame, direction[None])
            escape.backtrack(np.ones(1))
            if escape.loglik > chart.loglik + TOLERANCE:
                chart, stationary = escape, False
        if stationary or not remaining or chart.loglik == frame.loglik:
            break
        frame = climb(problem, region, chart.values) or frame
    involved = np.abs(soft) > _INVOLVED * np.sqrt((factor**2).sum(axis=0))
    stationary &= bool(len(factor) + len(soft) == len(frame.directions))
    flat = np.vstack([frame.flat, np.where(involved | ~involved.any(axis=1)[:, None], soft, 0)])
    return Maximum(
        chart.values,
        chart.loglik,
        factor,
        flat,
        frame.pinned,
        stationary,
        stationary and not len(soft),
    )


def _measure(problem: Problem, frame: Frame) -> tuple[Array, Array]:
    """Directions one standard error long, and those in which the likelihood fails to fall."""
    directions = frame.directions
    for reach in _REACHES:
        curvature = np.eye(0)
        if len(directions):
            curvature = problem.curvature(frame.values, reach * directions) / reach**2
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


def _leave_gaussian_edge(problem: Problem, region: Region, frame: Frame) -> Frame:
    """At alpha = 2 beta has no effect, yet it decides whether a lower alpha is better."""
    for alpha, beta in filter(None, problem.system.laws):
        for end in (region.lower[beta], region.upper[beta], 0):
            if frame.values[alpha] == ALPHA_RANGE[1] and region.free[beta]:
                values = frame.values.copy()
                values[beta] = end
                other = climb(problem, region, region.clip(values))
                frame = other if other and other.loglik > frame.loglik - TOLERANCE else frame
    return frame
