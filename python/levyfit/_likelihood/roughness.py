"""A weak prior that keeps the knots of a surface in line where no data come near.

Data seldom fill a rectangle. Left alone, the values at bare knots run off by orders of magnitude,
and take the flow and the search with them. So the fourth differences along each axis get a normal
prior, as wide as the fastest steps, or as a factor of e for a positive term. A cubic pays nothing,
and a knot that the data determine hardly moves.
"""

from dataclasses import dataclass

import numpy as np

from .._basics import Array, Mask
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


@dataclass(frozen=True)
class Roughness:
    """Half the sum of the squared `rows` times the values, or their logarithms where `logged`."""

    rows: Array
    logged: Mask

    def penalty(self, values: Array) -> tuple[float, Array]:
        """It, and its gradient."""
        with np.errstate(all="ignore"):
            misfits = self.rows @ np.log(values, out=values.copy(), where=self.logged)
            return float(misfits @ misfits / 2), misfits @ self._slopes(values)

    def curvature(self, values: Array, directions: Array) -> Array:
        """That of Gauss and Newton, along `directions`."""
        along = directions @ self._slopes(values).T
        return along @ along.T

    def _slopes(self, values: Array) -> Array:
        return self.rows / np.where(self.logged, values, 1)
