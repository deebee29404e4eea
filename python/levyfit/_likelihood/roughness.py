"""A weak roughness penalty on two-dimensional splines, for the knots that are far from any data.

Data seldom fill a rectangle. Unpenalised, the values at knots without data diverge by orders of
magnitude, which derails the integration of the drift and the optimiser. So, as in P-splines, the
fourth differences of the knot values along each axis get a normal prior. Its standard deviation is
the 99% quantile of |Δx/Δt|, or 1 in the logarithm for a positive term. On five or more even knots a
cubic has no penalty, and a knot that the data determine hardly moves.
"""

import numpy as np

from .._basics import Array
from .._model.curve import Curve

# The order of the differences, and the quantile of |Δx/Δt| that scales their prior.
_ORDER, _SPEED_QUANTILE = 4, 0.99


def differences(curve: Curve, speeds: Array) -> Array:
    """The penalty's difference matrix, with each row divided by the prior's standard deviation.

    It acts on the curve's parameters, or on their logarithms if the curve is positive. `speeds` are
    the observed Δx/Δt.
    """
    rows = [np.empty((0, len(curve.parameters)))]
    for surface in (spline for spline in curve.splines if len(spline.axes) > 1):
        own = np.equal.outer(surface.values, curve.parameters) * 1.0
        grid = own.reshape(*(len(axis.knots) for axis in surface.axes), -1)
        for k, size in enumerate(grid.shape[:-1]):
            rows.append(np.diff(grid, min(_ORDER, size - 1), k).reshape(-1, grid.shape[-1]))
    if curve.positive or len(rows) == 1:
        return np.vstack(rows)
    return np.vstack(rows) / (float(np.nanquantile(np.abs(speeds), _SPEED_QUANTILE)) or 1)
