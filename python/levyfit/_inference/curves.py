"""Fitted terms at given points, with bands by the delta method."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._basics import Array, DataError, listing
from .._model.curve import Curve
from .._model.equations import TIME
from .._model.system import System
from .._series.arrays import as_inputs, as_numbers, is_table
from .estimate import Estimate
from .intervals import normal_quantile

# A curve is determined, though its parameters are not, if their effects along each flat direction
# cancel to within this share of their absolute sum.
_CANCELLED = 1e-2


def variables_at(
    system: System, needed: Iterable[str], x: Any, t: Any, inputs: Any
) -> tuple[Array, tuple[int, ...]]:
    """A row for each variable of the system, and the shape that the user's points have."""
    given = as_inputs(inputs) | ({} if t is None else {TIME: t})
    if is_table(x):
        given |= {name: x[name] for name in system.variables if name in x}
    elif not system.equations.named:
        given[system.states[0]] = x
    else:
        points = as_numbers(x, "x")
        if len(system.states) == 1 and points.shape[-1:] != (1,):
            points = points[..., None]
        if points.shape[-1:] != (len(system.states),):
            raise DataError(
                f"x must have a last axis for {listing(system.states)}, or be a dict by state, "
                f"but it has shape {points.shape}."
            )
        given |= zip(system.states, np.moveaxis(points, -1, 0), strict=True)
    if missing := set(needed) - set(given):
        raise DataError(
            f"This also depends on {listing(sorted(missing))}. "
            "Give states in x, times as t=, and inputs as inputs=."
        )
    arrays = np.broadcast_arrays(*[as_numbers(given.get(v, 0), v) for v in system.variables])
    return np.reshape(arrays, (len(arrays), -1)), arrays[0].shape


@np.errstate(all="ignore")
def band(estimate: Estimate, curve: Curve, columns: Array, level: float) -> Array:
    """Three rows: the curve, and the low and high ends of its pointwise interval."""
    rows = curve.with_jacobian(estimate.values[curve.indices], columns)
    values, jacobian = rows[0], rows[1:]
    error = np.sqrt(((estimate.factor[:, curve.indices] @ jacobian) ** 2).sum(axis=0))
    flat = estimate.flat[:, curve.indices]
    loose = np.abs(flat @ jacobian) > _CANCELLED * (np.abs(flat) @ np.abs(jacobian))
    error[loose.any(axis=0)] = np.inf
    if estimate.without_error[estimate.region.free].all() and estimate.free_count:
        error[:] = np.nan
    reach = normal_quantile(level) * error
    if not curve.positive:
        return np.array([values, values - reach, values + reach])
    # In the logarithm, so that the band of a positive term stays positive.
    ratio = np.exp(np.where(reach == 0, 0, reach / values))
    return np.array([values, values / ratio, values * ratio])
