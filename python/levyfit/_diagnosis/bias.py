"""The bias of a fit: the distance to the maximum of a better likelihood, in standard errors."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from .._basics import Array, DataError, Indices, ModelError, SimulationError
from .._core import Maximum
from .._fitting.maximise import maximise
from .._fitting.region import Region
from .._likelihood.problem import Problem
from .._model.curve import Curve
from .._model.system import System
from .._series.observations import Observations

# The smallest bias that gets a warning, in standard errors. With it a 95% interval covers two times
# in three.
NOTABLE = 1.5
# One Newton step costs one gradient, and usually shows whether a bias is notable. But under heavy
# tails it understates the bias by up to this factor, since the worst-fitted transitions have a
# score near 0.
_SHORTFALL = 5
# The number of simulated records, and the t statistic that their mean bias must exceed: with seven
# degrees of freedom, p ≈ 0.005.
_COPIES, _SIGNIFICANT = 8, 4.0


def in_errors(bias: float) -> str:
    """The bias in words. A Newton step overstates a very large bias, so the figure stops at 100."""
    return f"{'over 100' if bias > 100 else format(bias, '.1f')} standard errors"


def newton_step(maximum: Maximum, score: Array) -> Array:
    """The covariance of the estimates times the score."""
    return maximum.factor.T @ (maximum.factor @ score)


def simulated_biases(
    problem: Problem,
    maximum: Maximum,
    imitate: Callable[[Array, np.random.Generator], Observations],
) -> Array:
    """Each parameter's absolute bias in standard errors, by a one-step parametric bootstrap.

    The bias is the mean Newton step from the estimates on records that `imitate` simulates. It is 0
    where not significant, and NaN if most records could not be simulated or evaluated.
    """
    rng, values, moves = np.random.default_rng(0), maximum.values, []
    for _ in range(_COPIES):
        with contextlib.suppress(SimulationError, DataError, ModelError):
            score = problem.with_data(imitate(values, rng), problem.threads).gradient(values)
            if np.isfinite(score).all():
                moves.append(newton_step(maximum, score) / maximum.errors)
    if len(moves) < _COPIES / 2:
        return np.full(len(values), np.nan)
    biases = np.abs(np.mean(moves, axis=0))
    is_shown = biases > _SIGNIFICANT * np.std(moves, axis=0, ddof=1) / math.sqrt(len(moves))
    return np.where(is_shown, biases, 0)


def largest_move(
    system: System, maximum: Maximum, move: Array, among: Indices | None = None
) -> tuple[str, float]:
    """The parameter that moves the most, and the Mahalanobis length of the whole move.

    That length is the largest move of any function of the parameters, in its own standard errors.
    Where estimates correlate, the place of a well can be biased far more than any one of them.
    """
    watched = np.flatnonzero((maximum.errors > 0) & np.isfinite(maximum.errors))
    watched = watched if among is None else np.intersect1d(watched, among)
    if not len(watched):
        return "", 0.0
    errors = maximum.errors[watched]
    own = np.nan_to_num(move[watched] / errors, posinf=0, neginf=0)
    length = np.linalg.norm(own @ np.linalg.pinv(maximum.factor[:, watched] / errors))
    return system.names[watched[np.abs(own).argmax()]], float(length)


def largest_bias(
    better: Problem, region: Region, maximum: Maximum, among: Indices | None = None
) -> tuple[str, float]:
    """The `largest_move` on the way to the maximum of the `better` problem."""
    values = maximum.values

    def length(move: Array) -> float:
        return largest_move(better.system, maximum, move, among)[1]

    def step_from(start: Array) -> Array:
        return newton_step(maximum, better.gradient(region.clip(start)))

    step = step_from(values)
    if NOTABLE / _SHORTFALL < (first := length(step)) < NOTABLE:
        # If a second step is far shorter than the first, their sum is close enough to the maximum.
        second = step_from(values + step)
        if np.isfinite(second).all() and length(second) < first / _SHORTFALL:
            step += second
        elif top := maximise(better, region, values):
            step = top.values - values
    return largest_move(better.system, maximum, step, among)


def noise_free_ends(drift: Curve, values: Array, starts: Array, steps: Array, state: int) -> Array:
    """The end of each step without noise, under the drift as linearised at its start."""
    growth = drift.at(values, starts, drift.state) * steps
    return np.asarray(starts[state] + drift.at(values, starts) * steps * exprel(growth))


def as_pairs(data: Observations, starts: Array, ends: Array) -> Observations:
    """Each transition as a trajectory of its own. `starts` and `ends` are by variable and step."""
    # A row of NaN separates each pair from the next.
    *variables, times = np.stack([starts, ends, ends + np.nan], axis=-1).reshape(len(ends), -1)
    count = len(data.states)
    inputs = dict(zip(data.inputs, variables[count:], strict=True))
    return Observations(np.array(variables[:count]), inputs, data.dt, times, ())
