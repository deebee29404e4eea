"""Parameters drawn from the uncertainty of a fit, for results that are far from linear in them."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from .._basics import Array, Mask, ModelError, SimulationError
from .._files.doubts import warn
from .._fitting.structure import linearity
from .._parallel.threads import ThreadPool
from .drift_matching import Drifts, drift_positions, typical_points
from .estimate import Estimate
from .intervals import normal_quantile
from .propagation import NO_INTERVAL, has_errors, moved

# A power of two, as a Sobol' sequence needs.
DRAWS = 256
# An end of a band needs about this many draws beyond it, which makes 2.5% of DRAWS. A band that
# would have fewer inflates all the draws instead.
_FEWEST_BEYOND = 6.4
# Draws outside the user's bounds are left out, and at least this share must remain.
_LEAST_WITHIN_BOUNDS = 1 / 8


def draws(estimate: Estimate, count: int = DRAWS, stretch: float = 1) -> list[Estimate | None]:
    """Copies of the estimate with quasi-random parameters; None where those give no valid model.

    The drifts' values are drawn from their asymptotic normal law, and their parameters are solved
    for (see drift_matching.py). Other parameters are normal, or log-normal if they are `skewed`.
    `stretch` multiplies all standard errors.
    """
    from scipy.stats import qmc

    if not has_errors(estimate):
        raise ModelError(
            "The fit has no standard errors for its terms, so its uncertainty is not known: see "
            "its warnings."
        )
    system, points = estimate.system, typical_points(estimate)
    errors = np.linalg.norm(estimate.factor, axis=0)
    positions = drift_positions(estimate)
    drifts = Drifts(estimate, points, positions[errors[positions] > 0])
    centre, jacobian = drifts(estimate.values)
    is_linear = all(linearity(drift).joint.all() for drift in system.drifts)
    logged = [i for i in system.skewed if estimate.values[i] > 0]
    valid = _valid_terms(estimate, estimate.values, points)

    chances = qmc.Sobol(max(len(estimate.factor), 1), seed=0).random(count)
    found: list[Estimate | None] = []
    for shift in stretch * ndtri(chances[:, : len(estimate.factor)]) @ estimate.factor:
        values = moved(estimate, shift)
        values[logged] = estimate.values[logged] * np.exp(shift[logged] / estimate.values[logged])
        if not is_linear:
            target = centre + jacobian @ (values - estimate.values)[drifts.moved]
            values[drifts.moved] = drifts.solve(target, estimate.values)[drifts.moved]
            # Clipping one parameter would take the others off their ridge.
            if not drifts.is_within_bounds(values):
                continue
        values = estimate.region.clip(values)
        is_valid = _valid_terms(estimate, values, points)[valid].all()
        found.append(replace(estimate, values=values) if is_valid else None)
    if len(found) < _LEAST_WITHIN_BOUNDS * count:
        raise ModelError(
            "Nearly all the models within the errors of the fit lie outside its bounds, so its "
            "uncertainty cannot be drawn. Fit without those bounds."
        )
    return found


def valid_draws(estimate: Estimate) -> list[Array]:
    """The parameters of the `draws` that give a valid model."""
    every = draws(estimate)
    found = [drawn.values for drawn in every if drawn]
    if (lost := 1 - len(found) / len(every)) > 1 / 2:
        raise ModelError(
            "Within the errors of the fit, most models have an undefined term or a negative sigma. "
            "So its uncertainty cannot be drawn: try a simpler model."
        )
    if lost > _FEWEST_BEYOND / DRAWS:
        warn(
            f"Within the errors of the fit, {lost:.0%} of the models have an undefined term or a "
            "negative sigma. They are left out, so the uncertainty may be understated."
        )
    return found


def band_by_draws(
    estimate: Estimate,
    quantity: Callable[[Estimate], Array],
    value: Array,
    most: float,
    level: float,
    threads: int,
    count: int = DRAWS,
) -> tuple[Array, Array]:
    """The pointwise interval of a `quantity` that lies in [0, `most`], with the estimate `value`.

    A draw at which the quantity cannot be computed might give anything. It counts as 0 for the
    lower end, and as `most` for the upper.
    """
    if not has_errors(estimate):
        warn(NO_INTERVAL)
        return np.full_like(value, np.nan), np.full_like(value, np.nan)

    def at(drawn: Estimate | None) -> Array:
        with contextlib.suppress(ModelError, SimulationError):
            if drawn:
                return quantity(drawn)
        return np.full_like(value, np.nan)

    stretch = max((z := normal_quantile(level)) / -ndtri(_FEWEST_BEYOND / count), 1)
    # The core releases the GIL, so threads run in parallel.
    with ThreadPool(threads) as pool:
        found = np.array(list(pool.map(at, draws(estimate, count, stretch))))
    tail = ndtr(-z / stretch)
    if (lost := np.isnan(found[:, ~np.isnan(value)]).any(axis=1).mean()) > tail:
        warn(
            f"The result cannot be computed for {lost:.0%} of the models that the fit allows, so "
            "its interval is the whole of its range. A simpler model may give a closer one."
        )
    low = np.quantile(np.where(np.isnan(found), 0, found), tail, axis=0, method="nearest")
    high = np.quantile(np.where(np.isnan(found), most, found), 1 - tail, axis=0, method="nearest")
    return np.minimum(low, value), np.maximum(high, value)


@np.errstate(all="ignore")
def _valid_terms(estimate: Estimate, values: Array, points: Array) -> Mask:
    """By term and point: whether it is finite, and not negative where it must not be."""
    each = [(curve.at(values, points), curve.positive) for curve in estimate.system.all_curves()]
    return np.array([np.isfinite(own) & ~((own < 0) & positive) for own, positive in each])
