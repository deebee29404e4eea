"""Sets the values of the parameters that switch between `Regimes`, and orders the regimes."""

import numpy as np

from .._basics import Array
from .._likelihood.problem import Problem
from .._model.variation import Key, SwitchingKeys
from .region import Region

# The most sample points at which a rescaled sigma is matched to its target.
_POINTS = 256
# The most Gauss-Newton steps for that match, and a cap on sigma's relative change in each.
_MOST_STEPS, _LONGEST_STEP = 16, 0.5


def in_rising_order(problem: Problem, region: Region, values: Array) -> Array | None:
    """The same model with its regimes sorted by their first key, to undo label switching.

    The result is None if they are already in order.
    """
    variation = problem.system.variation
    if not isinstance(variation, SwitchingKeys):
        return None
    order = np.argsort(variation.levels(variation.keys[0], values), kind="stable")
    if (np.diff(order) > 0).all():
        return None
    renumbered = values.copy()
    for (i, j), position in variation.rates.items():
        renumbered[position] = values[variation.rates[order[i], order[j]]]
    for key in variation.keys:
        set_levels(problem, region, key, variation.levels(key, values)[order], renumbered)
    return renumbered


def set_levels(problem: Problem, region: Region, key: Key, levels: Array, values: Array) -> None:
    """Gives a key these `levels` by regime. A factor on sigma is 1 in regime 0 by definition."""
    assert problem.system.variation
    if key.position is None:
        _rescale_sigmas(problem, region, key.states, levels[0], values)
        levels = levels / levels[0]
    else:
        values[key.position] = levels[0]
    values[list(problem.system.variation.sizes[key])] = levels[1:]


def _rescale_sigmas(
    problem: Problem, region: Region, states: tuple[int, ...], factor: float, values: Array
) -> None:
    """Multiplies the sigmas of these states by `factor`, as nearly as their parameters can."""
    columns = problem.sample.columns[:, :: len(problem.sample.rows) // _POINTS + 1]
    sigmas = [problem.system.curves[k]["sigma"] for k in states]
    targets = [factor * sigma.at(values, columns) for sigma in sigmas]
    for sigma, target in zip(sigmas, targets, strict=True):
        free = region.free[sigma.indices]
        for _ in range(_MOST_STEPS if free.any() else 0):
            rows = sigma.with_jacobian(values[sigma.indices], columns)
            table = np.vstack([target / rows[0] - 1, rows[1:][free] / rows[0]])
            misfits, *slopes = table[:, np.isfinite(table).all(axis=0)]
            if np.allclose(misfits, 0):
                break
            step = np.linalg.lstsq(np.transpose(slopes), misfits)[0]
            values[sigma.indices[free]] += step / max(abs(misfits).max() / _LONGEST_STEP, 1)
