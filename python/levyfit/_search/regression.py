"""Robust, nonlinear least squares for start values."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from .. import _core
from .._basics import Array, Mask
from .._series.robust import typical_size
from .region import Region
from .structure import Linearity

# Maps parameters to the residuals in row 0, and the derivatives of the fitted values below.
Residuals = Callable[[Array], Array]

_RIDGE = 1e-13
# Each failed step is damped this much more, in the way of Levenberg and Marquardt.
_DAMPINGS = (_RIDGE, 1e-6, 1e-3, 1e-1, 10.0)
_MOST_STEPS = 25
# The first weights, from a poor fit, shrink the solution; the second undo most of that.
_REWEIGHTINGS = 2
# Of the Cauchy loss, in median residuals. Narrower would suit only the heaviest tails.
_WIDTH = 2.0
# The loss is about a log-likelihood, so a step that gains less leaves little but noise.
_ENOUGH, _ENOUGH_IN_A_VALLEY = 1.5, 0.03


def cauchy_loss(residuals: Array, size: float) -> float:
    return _loss(_weights(residuals, size))


def _weights(residuals: Array, size: float) -> Array:
    return 1 / (1 + (residuals / (_WIDTH * size)) ** 2)


def _loss(weights: Array) -> float:
    loss = -float(np.log(weights).sum())
    return loss if loss < math.inf else math.inf


def _solve(rows: Array, weights: Array, free: Mask, damping: float = _RIDGE) -> Array:
    """The step of weighted least squares, in all parameters."""
    gram = _core.gram(rows, weights)
    used = (free & (gram.diagonal()[1:] != 0)).nonzero()[0]
    kept, step = gram[1:].take(used, axis=0), np.zeros(len(free))
    normal = kept[:, 1:].take(used, axis=1)
    if len(used) and math.isfinite(gram[0, 0] + normal.trace()):
        normal.flat[:: len(used) + 1] *= 1 + damping
        solution, failed = dposv(normal, kept[:, 0])[1:]
        step[used] = 0 if failed else solution
    return step


@dataclass(frozen=True)
class Regression:
    """Lowers the Cauchy loss. Both methods return the parameters, and `residuals` of them."""

    residuals: Residuals
    region: Region
    free: Mask
    linearity: Linearity
    # Residuals of this typical size are not worth refining.
    negligible: float = 0

    def project(self, values: Array) -> tuple[Array, Array]:
        """Solves for the parameters that are linear one by one, wherever they start."""
        joint, single, _ = self.linearity
        rows = self.residuals(values)
        if not single.any():
            return values, rows
        tangent = rows.copy()
        step = np.zeros(len(values))
        for _turn in range(_REWEIGHTINGS):
            weights = _weights(tangent[0], typical_size(tangent[0]))
            step += (change := _solve(tangent, weights, single))
            tangent[0] -= np.einsum("i,ij", change, tangent[1:])
        # For products such as r and r/K the tangent space is exact, and Newton's method reaches
        # the fit found in it in two steps, if the second is not judged by the loss of the first.
        if (single != joint).any():
            values = self._moved(values, step)
            step = _solve(self.residuals(values), weights, single)
        values = self._moved(values, step)
        return values, self.residuals(values)

    def refine(self, values: Array) -> tuple[Array, Array]:
        rows = self.residuals(values)
        # Solving for the linear ones after each step follows the curved valleys of products.
        separable = self.linearity.single.any() and (self.free != self.linearity.single).any()
        for _ in range(_MOST_STEPS if self.free.any() else 0):
            size = typical_size(rows[0])
            weights = _weights(rows[0], size)
            if size < self.negligible or (loss := _loss(weights)) == math.inf:
                break
            for damping in _DAMPINGS:
                trial = self._moved(values, _solve(rows, weights, self.free, damping))
                trial, found = self.project(trial) if separable else (trial, self.residuals(trial))
                if (gain := loss - cauchy_loss(found[0], size)) >= 0:
                    values, rows = trial, found
                    break
            if gain < (_ENOUGH_IN_A_VALLEY if separable else _ENOUGH):
                break
        return values, rows

    def _moved(self, values: Array, step: Array) -> Array:
        moved = values + step
        if self.linearity.reciprocal.any():
            moved = np.where(self.linearity.reciprocal, values / (1 - step / values), moved)
        return self.region.clip(moved)
