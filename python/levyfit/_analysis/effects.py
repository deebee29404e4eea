"""What the samples of each trajectory tell of its random effects."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, ndtri

from .._basics import Array, ModelError
from .._likelihood.problem import Problem

# In the prior's standard deviations: the step of a finite difference.
_PRIOR_SHIFT = 0.2


class Posteriors(NamedTuple):
    """Of the standard normal effects, by trajectory and effect."""

    means: Array
    covariances: Array
    skewness: Array

    def quantiles(self, chance: float) -> Array:
        """Those of the shifted lognormal law that has the first three moments."""
        # That law has the skewness t³ + 3t, where t² + 1 is the exponential of its log-variance.
        t = 2 * np.sinh(np.arcsinh(self.skewness / 2) / 3)
        spread = np.sign(t) * np.sqrt(np.log1p(t**2))
        z = ndtri(chance) - spread / 2
        standard = z * exprel(spread * z) / np.sqrt(exprel(spread**2))
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)
        return np.asarray(self.means + np.sqrt(variances) * standard)


def posteriors(problem: Problem, values: Array) -> Posteriors:
    if not (count := len(problem.system.effects)):
        raise ModelError(
            "This needs a model in which something differs by trajectory, as in Model(..., "
            "varying={'sigma': PerTrajectory()})."
        )
    if not len(found := problem.evaluator.random_effects(values, problem.threads)):
        raise ModelError("At these estimates a trajectory has no likelihood. See the warnings.")
    means, covariances, skewness = np.split(found, [count, count * (count + 1)], axis=1)
    return Posteriors(means, covariances.reshape(-1, count, count), skewness)


def last_effects_given(
    states: Array, row: int, problem: Problem, values: Array
) -> tuple[Array, Array]:
    """The mean of the last trajectory's effects given each of the `states`, and their covariance.

    `states` are equally likely at its `row`. Behind an error, a high state goes with a high level.
    Their covariance is how fast the state's estimate moves with the prior mean of the effect.
    """
    found = posteriors(problem, values)
    mean, covariance = found.means[-1], found.covariances[-1]
    shared = np.zeros((states.shape[1], len(mean)))
    for k, effect in enumerate(problem.system.effects if problem.evaluator.hides_state else ()):
        if (position := effect.key.position) is not None:
            moved = values.copy()
            moved[position] = effect.value_at(values, np.array(_PRIOR_SHIFT))
            shared[:, k] = (problem.states(moved) - problem.states(values))[:, row] / _PRIOR_SHIFT
    shared, offsets = np.nan_to_num(shared), states - states.mean(axis=0)
    slopes = np.linalg.lstsq(offsets.T @ offsets / len(states), shared, rcond=None)[0]
    # The three parts are approximate, so their difference may fall just short of a covariance.
    sizes, axes = np.linalg.eigh(covariance - shared.T @ slopes)
    return mean + offsets @ slopes, axes * sizes.clip(0) @ axes.T


def effect_columns(problem: Problem, values: Array, level: float) -> dict[str, Array]:
    """The columns of `Fit.trajectories`."""
    found, columns = posteriors(problem, values), dict[str, Array]()
    chances = (0.5, (1 - level) / 2, (1 + level) / 2)
    for k, effect in enumerate(problem.system.effects):
        median, *ends = (effect.value_at(values, found.quantiles(p)[:, k]) for p in chances)
        name = effect.key.name
        columns |= {
            name: median,
            f"{name}_low": np.minimum(*ends),
            f"{name}_high": np.maximum(*ends),
        }
    return columns
