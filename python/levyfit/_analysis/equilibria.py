"""The zeros of the drift, by Newton's method from many starts."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._basics import Array, ModelError
from .._inference.estimate import Estimate
from .._model.variation import SwitchingKeys

# Starting points (a power of two, as a Sobol sequence needs), and the most Newton iterations.
_STARTS, _ROUNDS = 2048, 100
# Relative to the data's range: how far outside it the starts extend, and the longest Newton step.
_MARGIN, _LONGEST_STEP = 1.0, 0.5
# Relative to the data's range: Newton's convergence tolerance, and the distance within which two
# zeros count as the same.
_NEWTON_TOLERANCE, _SAME = 1e-9, 1e-5
# A drift below this share of its usual size counts as zero.
_VANISHING = 1e-7
# If distinct zeros outnumber this share of the starts, they form a continuum, such as a line.
_CONTINUUM = 0.1


def by_regime_of_drift(estimate: Estimate) -> dict[int | None, Estimate]:
    """The estimate with its parameters fixed in each regime; key None if the drift has none."""
    variation = estimate.system.variation
    if not (isinstance(variation, SwitchingKeys) and estimate.system.varying_in_drifts()):
        return {None: estimate}
    return {
        regime: replace(estimate, values=variation.frozen_at(estimate.values, regime))
        for regime in range(variation.count)
    }


def drift_at(estimate: Estimate, columns: Array) -> Array:
    """The drift, indexed by point and state. `columns` has a row for each variable."""
    return np.transpose([drift.at(estimate.values, columns) for drift in estimate.system.drifts])


def jacobian_at(estimate: Estimate, columns: Array) -> Array:
    """The Jacobian of the drift, indexed by point, equation and state."""
    system = estimate.system
    rows = [[d.at(estimate.values, columns, s) for s in system.states] for d in system.drifts]
    return np.transpose(rows, (2, 0, 1))


@np.errstate(all="ignore")
def find_equilibria(estimate: Estimate, others: Array) -> tuple[Array, dict[str, Any]]:
    """The zeros, a row each, and their properties by name. `others` holds the inputs and time."""
    from scipy.stats import qmc

    system, size = estimate.system, len(estimate.system.states)
    low, _, high = np.transpose(estimate.sampling.ranges[:size])
    widths = np.where(high > low, high - low, 1)

    def columns(points: Array) -> Array:
        return np.vstack([points.T, np.outer(others, np.ones(len(points)))])

    unit = qmc.Sobol(size, seed=0).random(_STARTS)
    # Half of the starts lie among the data.
    margins = _MARGIN * (np.arange(_STARTS) % 2)[:, None]
    x = low + widths * (unit * (1 + 2 * margins) - margins)
    sizes = np.nanmean(np.abs(drift_at(estimate, columns(x[::2]))), axis=0) + 1e-300
    moving = np.ones(len(x), dtype=bool)
    for _ in range(_ROUNDS):
        at = columns(x[moving])
        slopes = np.nan_to_num(
            jacobian_at(estimate, at) * widths / sizes[:, None], posinf=0, neginf=0
        )
        steps = (np.linalg.pinv(slopes) @ (drift_at(estimate, at) / sizes)[..., None])[..., 0]
        lengths = np.abs(steps).max(axis=1, keepdims=True)
        x[moving] -= widths * steps / np.maximum(lengths / _LONGEST_STEP, 1)
        moving[moving] = lengths[:, 0] > _NEWTON_TOLERANCE
    found = ~moving & (np.abs(drift_at(estimate, columns(x))) < _VANISHING * sizes).all(axis=1)
    # Ignore zeros outside a spline's domain, where it only extrapolates.
    for of, knots in (axis for drift in system.drifts for axis in drift.axes):
        along = columns(x)[system.variables.index(of)]
        found &= (along >= knots[0]) & (along <= knots[-1])
    zeros = _distinct(x[found], widths)
    rates = np.linalg.eigvals(np.nan_to_num(jacobian_at(estimate, columns(zeros))))
    noise = _VANISHING * (sizes / widths).max()
    kinds = [_kind(own, noise) for own in rates]
    return zeros, {
        "stable": np.array([kind.startswith("stable") for kind in kinds], dtype=bool),
        "kind": kinds,
        "recovery_rate": -rates.real.max(axis=1),
        "frequency": np.abs(rates.imag).max(axis=1),
    }


def _distinct(points: Array, widths: Array) -> Array:
    zeros: list[Array] = []
    while len(points):
        if len(zeros) > _CONTINUUM * _STARTS:
            raise ModelError(
                "The drift is zero along a whole line or region, so it has no separate equilibria. "
                "Look at drift() instead."
            )
        zeros.append(points[0])
        points = points[(np.abs(points - points[0]) > _SAME * widths).any(axis=1)]
    found = np.reshape(zeros, (-1, len(widths)))
    # A coordinate below the accuracy of Newton's method is shown as 0.
    found[np.abs(found) < _NEWTON_TOLERANCE * widths] = 0
    return found[np.lexsort((found / (_SAME * widths)).round().T[::-1])]


def _kind(rates: Array, noise: float) -> str:
    """Classify an equilibrium by its eigenvalues `rates`. Parts below `noise` count as zero."""
    grows, decays = rates.real > noise, rates.real < -noise
    if grows.any() and decays.any():
        return "saddle"
    turns = (np.abs(rates.imag) > noise).any()
    if not (grows.any() or decays.all()):
        return "centre" if turns else "neutral"
    return f"{'unstable' if grows.any() else 'stable'} {'focus' if turns else 'node'}"


def nearest_stable_rate(estimate: Estimate, well: float, basin: Array) -> float:
    """Minus the drift's slope at its stable zero nearest to the well; NaN if the basin has none.

    `basin` is an increasing grid over the basin, fine enough to bracket each zero.
    """
    from scipy.optimize import brentq

    drift = estimate.system.drifts[0]

    def at(x: Array | float, slope_in: str | None = None) -> Array:
        return drift.at(estimate.values, np.tile(x, (len(drift.variables), 1)), slope_in)

    # Ignore zeros outside a spline's domain, where it only extrapolates.
    for _, knots in drift.axes:
        basin = basin[(basin >= knots[0]) & (basin <= knots[-1])]
    values = at(basin)
    if not len(falls := np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))):
        return np.nan
    low, high = basin[falls[np.abs(basin[falls] - well).argmin()] :][:2]
    zero = brentq(lambda x: at(x).item(), low, high, xtol=_NEWTON_TOLERANCE * (high - low))
    return -at(zero, drift.state).item()
