"""Intervals for what follows from the parameters, by the delta method with central differences."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import _core
from .._basics import Array, ModelError, SimulationError
from .._files.doubts import warn
from .._fitting.ridges import find_ridges
from .._parallel.threads import ThreadPool
from .estimate import Estimate
from .intervals import normal_quantile

# The finite-difference step, in standard errors: large enough to swamp a grid's discretisation
# error, and small enough for a quadratic approximation.
STEP = 0.5
# A step that leads to where the quantity does not exist is cut to these shares.
_SHARES = (1, 0.2, 0.04)
NO_INTERVAL = (
    "The fit has no standard errors for its terms, so there is no interval: see its warnings."
)


def sensitivities(
    estimate: Estimate,
    quantity: Callable[[Estimate], Array],
    value: Array,
    threads: int,
    step: float = STEP,
) -> Array:
    """Uncorrelated components of the error of `value`, a row each; NaN without standard errors.

    Each uncorrelated direction of the estimates gives two rows: its linear effect, and the standard
    deviation of its quadratic effect (the second-order delta method). The latter matters where
    `value` is stationary in the parameters, as a normal density is in its scale at one standard
    deviation.

    `quantity` gives `value` at the estimates, and may raise a ModelError elsewhere.
    """
    if not has_errors(estimate):
        warn(NO_INTERVAL)
        return np.full((1, *value.shape), np.nan)
    # The measurement's parameters do not affect the state, so need no directions of their own.
    own = estimate.factor[:, : len(estimate.system.unmeasured.names)]
    directions = estimate.factor if len(own) <= own.shape[1] else _reduced(estimate.factor, own)

    def side(shift: Array) -> tuple[float, Array]:
        for share in _SHARES:
            values = moved(estimate, share * step * shift)
            if (values == estimate.region.clip(values)).all():
                with contextlib.suppress(ModelError, SimulationError):
                    return share * step, quantity(replace(estimate, values=values))
        return 0.0, value

    # The core releases the GIL, so threads run in parallel.
    with ThreadPool(threads) as pool:
        shifts = [sign * row for row in directions for sign in (1, -1)]
        # `value` may come from another grid, whose error would pass for curvature.
        (_, centre), *sides = pool.map(side, [np.zeros_like(estimate.values), *shifts])
    pairs = list(zip(sides[::2], sides[1::2], strict=True))
    if any(forth + back == 0 for (forth, _), (back, _) in pairs):
        warn(
            "The result ceases to exist within a small part of the fit's errors, so it has no "
            "interval. A longer record or a simpler model may give one."
        )
    with np.errstate(invalid="ignore"):
        rows = [
            np.where(ahead == behind, 0, ahead - behind) / np.float64(forth + back)
            for (forth, ahead), (back, behind) in pairs
        ]
        rows += [
            np.nan_to_num(ahead - 2 * centre + behind, posinf=0, neginf=0) / (np.sqrt(2) * step**2)
            for (forth, ahead), (back, behind) in pairs
            if forth == back == step
        ]
    return np.reshape(rows, (len(rows), *value.shape))


def moved(estimate: Estimate, shift: Array) -> Array:
    """The estimates plus `shift` to first order, following any curved ridge of the likelihood."""
    sampling = estimate.sampling
    ridges = find_ridges(estimate.system, estimate.region, lambda: sampling.dt)
    return _core.along_ridges(ridges, estimate.values, shift)


def _reduced(factor: Array, own: Array) -> Array:
    """`factor` reduced to one row for each column of `own`, keeping those columns' covariance."""
    rotation = np.linalg.qr(own)[0]
    return np.asarray(rotation.T @ factor)


def has_errors(estimate: Estimate) -> bool:
    terms = [i for curve in estimate.system.unmeasured.all_curves() for i in curve.indices]
    all_lost = estimate.free_count and estimate.without_error[estimate.region.free].all()
    return not (all_lost or estimate.flat[:, terms].any())


def ends(value: Array, rows: Array, level: float) -> tuple[Array, Array]:
    reach = normal_quantile(level) * np.sqrt((rows**2).sum(axis=0))
    return value - reach, value + reach
