"""The posterior of each trajectory's random effects, given its samples."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, ndtri

from .._basics import Array, ModelError
from .._likelihood.problem import Problem

# Finite-difference step for an effect's prior mean, in prior standard deviations.
_PRIOR_SHIFT = 0.2


class Posteriors(NamedTuple):
    """Posterior moments of the effects, scaled to a N(0, 1) prior; by trajectory and effect."""

    means: Array
    covariances: Array
    skewness: Array

    def quantiles(self, chance: float) -> Array:
        """Quantiles of the shifted lognormal distribution with these first three moments."""
        # Its skewness is t³ + 3t, where t² = exp(s²) - 1 and s² is the variance of the logarithm.
        # Solve this cubic for t.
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
    """The conditional mean and covariance of the last trajectory's effects, given its state.

    `states` are equally likely values of the state at `row`; there is a mean for each. With
    measurement error, state and effects are correlated: a high state suggests a high level. Their
    covariance equals the derivative of the state's estimate with respect to the effect's prior
    mean, and the conditional moments follow by linear regression.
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
    # The terms are approximate, so clip negative eigenvalues of the conditional covariance.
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
