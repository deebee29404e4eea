"""The likelihood-ratio test of a drift against a simpler one that it contains.

Nesting is checked numerically, so the two drifts may be written in any way. A fold contains a plain
trend, for example, though only as its time of tipping goes to infinity.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth, subspace_angles
from scipy.special import chdtrc

from .._basics import Array
from .drift_matching import Drifts, drift_positions, typical_points
from .estimate import Estimate

# Nesting is also checked this many standard errors from the simpler estimate, so that a chance
# likeness of the two fits does not pass for it.
_AWAY = 5.0
# A limit at infinity is approached slowly. So the simpler drift counts as reached once the share
# _NEAR of the distance is left, if a linearised step would then leave under _REACHED standard
# errors.
_NEAR, _REACHED = 0.1, 1e-3
# In radians: two tangent spaces that differ by less are the same.
_SAME_TANGENTS = 1e-3


def nested_drift_test(larger: Estimate, simpler: Estimate) -> float | None:
    """The p-value of the simpler drift, if it is nested and the fits differ in nothing else."""
    lost = larger.free_count - simpler.free_count
    if not (
        lost > 0 and larger.converged and simpler.converged and _differ_in_drifts(larger, simpler)
    ):
        return None
    if _has_unit_root(larger, simpler) or not _contains(larger, simpler):
        return None
    return float(chdtrc(lost, max(2 * (larger.loglik - simpler.loglik), 0)))


def _differ_in_drifts(larger: Estimate, simpler: Estimate) -> bool:
    """Whether all else is the same, down to the bounds of the other parameters."""
    ours, theirs = larger.system.equations, simpler.system.equations
    pairs = zip(ours.each, theirs.each, strict=False)
    each = tuple(replace(own, drift=other.drift) for own, other in pairs)
    bounds = _other_bounds(larger)
    is_same = replace(ours, each=each) == theirs and larger.method == simpler.method
    return is_same and bounds is not None and bounds == _other_bounds(simpler)


def _other_bounds(estimate: Estimate) -> dict[str, tuple[float, float]] | None:
    """The bounds of the parameters outside the drifts.

    The result is None if a parameter of a drift also appears in another term, or varies.
    """
    system, (lower, upper) = estimate.system, estimate.region
    in_drifts = {i for drift in system.drifts for i in drift.indices}
    others = {i for curve in system.all_curves() if curve.role != "drift" for i in curve.indices}
    if others & in_drifts or system.varying_in_drifts():
        return None
    return {name: (lower[i], upper[i]) for i, name in enumerate(system.names) if i not in in_drifts}


def _has_unit_root(larger: Estimate, simpler: Estimate) -> bool:
    """Whether the larger drift depends on a state that the simpler one does not bring back.

    The statistic then follows Dickey and Fuller's law, which is far wider than chi-squared.
    """
    system, points = simpler.system, typical_points(simpler)
    read = {name for drift in larger.system.drifts for name in drift.arguments}
    own = [k for k, state in enumerate(system.states) if state in read]
    slopes = [
        [np.nanmean(system.drifts[k].at(simpler.values, points, system.states[j])) for j in own]
        for k in own
    ]
    return bool(own) and bool((np.linalg.eigvals(np.nan_to_num(slopes)).real >= 0).any())


def _contains(larger: Estimate, simpler: Estimate) -> bool:
    """Whether the larger model reaches the simpler drifts, always with the same tangent space.

    The tangent space differs if a parameter is unidentified under the null, as w is in A*sin(w*t)
    at A = 0. The statistic is then not chi-squared (Davies 1977).
    """
    variables, points = larger.system.variables, typical_points(larger)
    if not set(simpler.system.variables) <= set(variables):
        return False
    own_points = points[[variables.index(name) for name in simpler.system.variables]]
    wide = Drifts(larger, points, drift_positions(larger))
    narrow = Drifts(simpler, own_points, drift_positions(simpler))
    rng = np.random.default_rng(0)

    def away(estimate: Estimate, drifts: Drifts) -> Array:
        centre, jacobian = drifts(estimate.values)
        shift = _AWAY * rng.standard_normal(len(estimate.factor)) @ estimate.factor
        return drifts.nearest(centre + jacobian @ shift[drifts.moved], estimate.values)

    error = np.linalg.norm(wide(larger.values)[1] @ larger.factor[:, wide.moved].T)

    def tangents_at(values: Array, start: Array) -> Array | None:
        target = narrow(values)[0]
        found, jacobian = wide(reached := wide.nearest(target, start))
        if wide.is_within_bounds(start) and not wide.is_within_bounds(reached):
            return None
        sizes, left = np.linalg.norm(jacobian, axis=0), found - target
        way = max(np.linalg.norm(wide(start)[0] - target), error)
        if np.linalg.norm(left) > _NEAR * way or not sizes.all():
            return None
        basis: Array = orth(jacobian / sizes)
        return basis if np.linalg.norm(left - basis @ (left @ basis)) < _REACHED * error else None

    first = tangents_at(simpler.values, larger.values)
    if first is None or tangents_at(away(simpler, narrow), larger.values) is None:
        return False
    second = tangents_at(simpler.values, away(larger, wide))
    is_regular = first.shape[1] == len(wide.moved)
    return (
        is_regular and second is not None and subspace_angles(first, second).max() < _SAME_TANGENTS
    )
