"""Smoothing: the distribution of a hidden state or varying quantity, given all the samples."""

import numpy as np

from .._basics import Array, ModelError, listing, quoted
from .._likelihood.problem import Problem
from .._model.system import System
from .._model.variation import REGIME, Key, SwitchingKeys

_BAND = ("median", "low", "high")


def hidden_names(system: System) -> list[str]:
    """The names of all quantities that can be smoothed. The first is the default."""
    if system.omits_measurement:
        return []
    names = [*system.equations.hidden, *system.equations.sampled] if system.is_filtered else []
    if isinstance(system.variation, SwitchingKeys):
        names.append(REGIME)
    return names + [key.name for key in system.variation.keys] if system.variation else names


def choose_hidden(system: System, of: str | None) -> str:
    if of in dict(system.equations.effects):
        raise ModelError(f"{of} does not change in time. trajectories() gives its values.")
    if not (names := hidden_names(system)):
        raise ModelError(
            "smooth() needs a model with a Measurement, as in Model(..., measurement=Measurement("
            "error='error')), with hidden states, or with Wandering or Regimes. It serves only "
            "where the likelihood holds the whole measurement."
        )
    if of is not None and of not in names:
        raise ModelError(f"This fit can smooth {listing(names)}, but not {quoted(of)}.")
    return of or names[0]


def smooth(problem: Problem, values: Array, of: str, level: float) -> dict[str | int, Array]:
    """The columns of `Fit.smooth`, by row."""
    variation = problem.system.variation
    if not variation or of in problem.system.states:
        state = problem.system.states.index(of)
        return dict(zip(_BAND, problem.smooth(values, level)[state], strict=True))
    if not (keys := [key for key in variation.keys if key.name == of]):
        return dict(enumerate(problem.evaluator.smooth_regimes(values, problem.threads)))
    chances = np.array([1, 1 - level, 1 + level]) / 2
    hidden = hidden_quantiles(problem, values, keys[0], chances)
    return dict(zip(_BAND, variation.value_at(keys[0], values, hidden), strict=True))


def hidden_quantiles(problem: Problem, values: Array, key: Key, chances: Array) -> Array:
    """The regime or wandering value at which `key` takes each quantile, by probability and row."""
    variation = problem.system.variation
    assert variation
    if not isinstance(variation, SwitchingKeys):
        ends = variation.value_at(key, values, np.array([-1.0, 1.0]))
        chances = 1 - chances if ends[0] > ends[1] else chances
        return problem.evaluator.smooth_wandering(values, chances, problem.threads)
    order = np.argsort(variation.levels(key, values))
    below = problem.evaluator.smooth_regimes(values, problem.threads)[order].cumsum(axis=0)
    regimes = [order[(below[:-1] < chance).sum(axis=0)] for chance in chances]
    return np.where(np.isnan(below[0]), np.nan, regimes)
