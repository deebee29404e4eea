"""Starts for a system that rotates by a radian or more in a step.

The increments of such a system point away from its drift, so a regression on them misleads. And at
even steps, frequencies that differ by whole turns in a step fit alike (aliasing). So the slopes of
the drift are first taken from the regression of each sample on the one before it.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .._series.robust import median

# At uneven steps, the size of the grid of frequencies, which reaches two turns per median step.
_FREQUENCIES = 100


def surrogate_transitions(problem: Problem) -> Iterator[tuple[Observations, bool]]:
    """Surrogate transitions, whose increments follow the linearised drift as Euler steps do.

    There is one set for each guess at the drift's Jacobian, with a flag for whether the guess is an
    alias of an earlier one. There are none unless the system may turn a radian in a step.
    """
    data, (rows, columns, steps) = problem.data, problem.sample
    if len(data.states) < 2:
        return
    ends = data.states[:, rows + 1]
    starts, centre = columns[: len(ends)], ends.mean(axis=1, keepdims=True)
    sizes = ends.std(axis=1, keepdims=True)
    before, after = (starts - centre) / sizes, (ends - centre) / sizes
    if not np.isfinite([before, after]).all():
        return
    # The long steps are those that may hide a turn.
    is_long = steps >= steps.mean() / 2
    lagged, step = _regress(before[:, is_long], after[:, is_long])[0], median(steps[is_long])
    modes, vectors = np.linalg.eig(lagged)
    # An eigenvalue within four standard errors of 0 has no usable phase, so use that bound instead.
    least = 4 / math.sqrt(len(rows))
    logs = np.log(np.where(np.abs(modes) > least, modes, least) + 0j)
    logarithm = (vectors * logs @ np.linalg.pinv(vectors)).real
    residuals = np.where(is_long, after - lagged @ before, after - before)
    guesses = [(logarithm / step, residuals, False)] if (np.abs(logs.imag) > 1).any() else []
    if not data.dt and modes.real.min() < math.cos(1):
        guesses.append((*_by_frequency(before, after, steps), False))
        # Slightly uneven steps let the likelihood tell aliases apart, but not the regressions
        # above. So propose both neighbouring aliases too.
        turn = _whole_turn(lagged)
        guesses += [((logarithm + way * turn) / step, residuals, True) for way in (1, -1)]
    for slopes, noise, is_alias in guesses:
        pairs = data.pieces(list(np.column_stack([rows, rows + 1])), data.dt)
        pairs.states[:, 1::3] = starts + sizes * (slopes @ before * steps + noise)
        yield pairs, is_alias


def _whole_turn(lagged: Array) -> Array:
    """The generator of one turn per unit time, in the plane where `lagged` rotates the most."""
    first, second = np.linalg.svd(lagged - lagged.T)[0].T[:2]
    return np.asarray(2 * math.pi * (np.outer(first, second) - np.outer(second, first)))


def _regress(regressors: Array, after: Array) -> tuple[Array, Array]:
    matrix = np.asarray(np.linalg.lstsq(regressors.T, after.T)[0].T, dtype=np.float64)
    return matrix, after - matrix @ regressors


def _by_frequency(before: Array, after: Array, steps: Array) -> tuple[Array, Array]:
    """The drift's Jacobian J at uneven steps, and the residuals, by a grid search over ω.

    A rotation at the frequency ω, damped at the rate γ, moves x to exp(-γΔ) (cos ωΔ + (J + γ) sin
    ωΔ / ω) x.
    """
    step = median(steps)

    def at(frequency: float) -> tuple[Array, Array]:
        turns = frequency * steps
        return _regress(np.vstack([before * np.cos(turns), before * np.sin(turns)]), after)

    frequencies = 4 * math.pi / step * np.arange(1, _FREQUENCIES + 1) / _FREQUENCIES
    best = min(frequencies, key=lambda frequency: (at(frequency)[1] ** 2).sum())
    matrix, residuals = at(best)
    by_cosine, by_sine = np.hsplit(matrix, 2)
    # The trace is twice the damping factor: the rotation spans two dimensions, and other modes
    # contribute almost nothing at its frequency.
    kept = abs(np.trace(by_cosine)) / 2
    return best * by_sine / kept + np.log(kept) / step * np.eye(len(before)), residuals
