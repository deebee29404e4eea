"""The law of each trajectory's first state: its parameters, and its translation for the core."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._basics import Array
from .equations import Equations
from .variation import Spread

FIRSTS = ("flat", "stationary", "estimated")


class EstimatedFirst(NamedTuple):
    """The normal initial law of one state. The fields are positions in the parameter vector.

    A trajectory with a high long-run level also tends to start high (the initial conditions
    problem, Heckman 1981). So the mean is a linear regression on the random effects in the drifts,
    and `spread` is the residual standard deviation.
    """

    mean: int
    spread: int
    # The regression slopes, keyed by the index of the random effect.
    slopes: dict[int, int]

    def lowered_mean(self, effects: Sequence[Spread]) -> _core.Expression:
        shifts = (
            _core.multiply(_core.parameter(i), effects[k].lowered_change(_core.random_effect(k)))
            for k, i in self.slopes.items()
        )
        return functools.reduce(_core.add, shifts, _core.parameter(self.mean))

    def draw(
        self, values: Array, effects: Sequence[Spread], drawn: Array, rng: np.random.Generator
    ) -> Array:
        """One state for each row of `drawn`, which holds the standard normal effects."""
        shifts = sum(
            values[i] * values[effects[k].position] * drawn[:, k] for k, i in self.slopes.items()
        )
        noise = values[self.spread] * rng.standard_normal(len(drawn))
        return np.asarray(values[self.mean] + shifts + noise)


def first_names(equations: Equations, state: str, keys: Iterable[str]) -> list[str]:
    """The parameters of a state's estimated law: its mean, its spread, and a slope for each key."""
    stems = ("first_mean", "first_spread", "first_slope")
    mean, spread, slope = (equations.name(stem, state) for stem in stems)
    return [mean, spread, *(f"{slope}_{key}" for key in keys)]


def lowered_first(
    first: str, laws: Sequence[EstimatedFirst], effects: Sequence[Spread]
) -> "_core.FirstState":
    if first != "estimated":
        return _core.FlatFirst() if first == "flat" else _core.StationaryFirst()
    means = [law.lowered_mean(effects) for law in laws]
    return _core.NormalFirst(means, [_core.parameter(law.spread) for law in laws])
