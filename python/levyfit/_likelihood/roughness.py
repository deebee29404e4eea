"""A weak prior that keeps the knots of a surface in line where no data come near.

Data seldom fill a rectangle. Left alone, the values at bare knots run off by orders of magnitude,
and take the flow and the search with them. So the fourth differences along each axis get a normal
prior, as wide as the fastest steps, or as a factor of e for a positive term. A cubic pays nothing,
and a knot that the data determine hardly moves.
"""

import numpy as np

from .._basics import Array
from .._model.curve import Curve

_ORDER, _FASTEST = 4, 0.99


def differences(curve: Curve, speeds: Array) -> Array:
    """A row for each, in widths of the prior, over the curve's parameters or their logarithms."""
    rows = [np.empty((0, len(curve.parameters)))]
    for surface in (spline for spline in curve.splines if len(spline.axes) > 1):
        own = np.equal.outer(surface.values, curve.parameters) * 1.0
        grid = own.reshape(*(len(axis.knots) for axis in surface.axes), -1)
        for k, size in enumerate(grid.shape[:-1]):
            rows.append(np.diff(grid, min(_ORDER, size - 1), k).reshape(-1, grid.shape[-1]))
    if curve.positive or len(rows) == 1:
        return np.vstack(rows)
    return np.vstack(rows) / (float(np.nanquantile(np.abs(speeds), _FASTEST)) or 1)
