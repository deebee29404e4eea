"""Robust, nonlinear least squares for start values."""

from collections.abc import Callable

import numpy as np

from .. import _core
from .._basics import Array, Mask

# Maps parameters to the residuals in row 0, and the derivatives of the fitted values below.
Residuals = Callable[[Array], Array]

_RIDGE = 1e-13
# Each failed step is damped this much more, in the way of Levenberg and Marquardt.
_DAMPINGS = (_RIDGE, 1e-6, 1e-3, 1e-1, 10.0)
_MOST_STEPS = 25
# Of the Cauchy loss, in median residuals. Narrower would suit only the heaviest tails.
_WIDTH = 2.0
# The loss is about a log-likelihood, so this is well inside the noise.
_ENOUGH = 0.3


def middle(values: Array) -> float:
    """A median, without numpy's overhead."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def typical_size(values: Array) -> float:
    """The median size; where most values are zero, the mean size."""
    sizes = np.abs(values)
    return middle(sizes) or float(sizes.mean())


def least_squares(
    rows: Array, weights: Array, free: Mask, damping: float = _RIDGE
) -> tuple[Array, float]:
    """The step in all parameters, and the sum of squares that it leaves."""
    gram = _core.gram(rows, weights)
    step = np.zeros(len(free))
    used = 1 + np.flatnonzero(free & (gram.diagonal()[1:] > 0))
    normal, right = gram[used][:, used], gram[0, used]
    if not np.isfinite(gram[0, 0] + normal.trace()):
        return step, np.inf
    norms = np.sqrt(normal.diagonal())
    normal /= norms * norms[:, None]
    np.fill_diagonal(normal, 1 + damping)
    step[used - 1] = np.linalg.solve(normal, right / norms) / norms
    return step, float(gram[0, 0] - step[used - 1] @ right)


def cauchy_loss(residuals: Array, size: float) -> float:
    loss = float(np.log1p((residuals / (_WIDTH * size)) ** 2).sum())
    return loss if np.isfinite(loss) else np.inf


def refine(
    residuals: Residuals, values: Array, free: Mask, clip: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The parameters that lower the Cauchy loss, and their residuals."""
    rows = residuals(values)
    for _ in range(_MOST_STEPS if free.any() else 0):
        size = typical_size(rows[0])
        if not (loss := cauchy_loss(rows[0], size)) < np.inf:
            break
        weights = 1 / (1 + (rows[0] / (_WIDTH * size)) ** 2)
        for damping in _DAMPINGS:
            trial = clip(values + least_squares(rows, weights, free, damping)[0])
            trial_rows = residuals(trial)
            if (gain := loss - cauchy_loss(trial_rows[0], size)) >= 0:
                values, rows = trial, trial_rows
                break
        if gain < _ENOUGH:
            break
    return values, rows[0]
