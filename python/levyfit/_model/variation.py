"""Parameters that vary in time or by trajectory: their hyperparameters and core expressions.

A "position" is an index into the system's parameter vector, `values`. The "hidden value" is the
state of the latent process: a standardised Ornstein-Uhlenbeck process, or the regime's number.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._basics import Array
from .varying import Regimes, Varying

# The name under which `Fit.smooth` gives the probabilities of the regimes.
REGIME = "regime"
# Simulation substeps per correlation time, or per mean stay in a regime. Substeps need not be
# shorter than the step of the fitted data.
_SUBSTEPS_PER_TIME_SCALE = 10
# The most substeps in one step, which bounds the cost of a simulation.
_MOST_SUBSTEPS = 100


@dataclass(frozen=True)
class Key:
    """One thing that varies: a parameter, or a factor on the whole sigma of some states."""

    name: str
    # For a parameter, its position. For a factor on sigma, None, and the states that it scales.
    position: int | None
    states: tuple[int, ...]

    def centre(self, values: Array) -> float:
        """The key's value in regime 0, or else its median."""
        return 1.0 if self.position is None else values.item(self.position)

    def lowered_centre(self) -> _core.Expression:
        return _core.Expression(1) if self.position is None else _core.parameter(self.position)


class Spread(NamedTuple):
    """A key that equals centre + s·z, or centre·exp(s·z) if `by_factor`, for a standard normal z.

    z varies in time for Wandering, and between trajectories for PerTrajectory.
    """

    key: Key
    # The position of the standard deviation s.
    position: int
    by_factor: bool

    def lowered_change(self, standard: _core.Expression) -> _core.Expression:
        return _core.multiply(_core.parameter(self.position), standard)

    def lowered(self, standard: _core.Expression) -> _core.Expression:
        centre, change = self.key.lowered_centre(), self.lowered_change(standard)
        return (
            _core.multiply(centre, _core.exp(change))
            if self.by_factor
            else _core.add(centre, change)
        )

    def value_at(self, values: Array, standard: Array) -> Array:
        centre, change = self.key.centre(values), values[self.position] * standard
        return np.asarray(centre * np.exp(change) if self.by_factor else centre + change)


def make_spread(key: Key, log: bool, number: Callable[[str], int]) -> Spread:
    return Spread(key, number(f"{key.name}_spread"), log or key.position is None)


class Variation(ABC):
    """Variation in time, driven by one latent process: the interface of Wandering and Regimes."""

    keys: tuple[Key, ...]
    # For each key: the position of its standard deviation, or of its values in regimes 1, 2, ...
    sizes: Mapping[Key, tuple[int, ...]]
    # The position of the correlation time, or the positions of the switching rates.
    timings: tuple[int, ...]
    # Parameters whose precision depends on the number of excursions or switches observed. Their
    # standard errors grow with their values, so their estimates are more nearly normal in the log.
    skewed: tuple[int, ...]
    # Representative hidden values: each regime, or ±1 standard deviation.
    typical: tuple[int, ...]

    @property
    def positions(self) -> list[int]:
        return [*itertools.chain(*self.sizes.values()), *self.timings]

    def is_absent(self, values: Array) -> bool:
        return all(values[i] == size for i, size in self.steady_sizes(values).items())

    def count_parts(self, values: Array, step: float, fitted_step: float) -> int:
        """The number of substeps for `step`. A simulation holds the hidden value fixed in each."""
        longest = max(self.time_scale(values) / _SUBSTEPS_PER_TIME_SCALE, fitted_step)
        return min(math.ceil(round(step / longest, 6)) or 1, _MOST_SUBSTEPS)

    def frozen_at(self, values: Array, hidden: float) -> Array:
        """A copy of `values`, with each varying parameter at its value for this hidden value."""
        frozen = values.copy()
        for key in self.keys:
            if key.position is not None:
                frozen[key.position] = self.value_at(key, values, np.array(hidden))
        return frozen

    @abstractmethod
    def lowered(self, key: Key) -> _core.Expression:
        """The key as a function of the hidden value."""

    @abstractmethod
    def lowered_law(self) -> _core.Wandering | _core.Regimes: ...

    @abstractmethod
    def value_at(self, key: Key, values: Array, hidden: Array) -> Array:
        """The key at these hidden values."""

    @abstractmethod
    def steady_sizes(self, values: Array) -> dict[int, float]:
        """The values of the parameters in `sizes`, by position, at which nothing varies."""

    @abstractmethod
    def time_scale(self, values: Array) -> float:
        """The correlation time, or the shortest mean stay in a regime."""


class WanderingKey(Variation):
    def __init__(self, key: Key, log: bool, number: Callable[[str], int]) -> None:
        self.moved = make_spread(key, log, number)
        self.spread, self.memory = self.moved.position, number(f"{key.name}_memory")
        self.keys, self.sizes, self.timings = (key,), {key: (self.spread,)}, (self.memory,)
        self.by_factor, self.typical, self.skewed = (
            self.moved.by_factor,
            (-1, 1),
            (self.spread, self.memory),
        )

    def lowered(self, key: Key) -> _core.Expression:
        return self.moved.lowered(_core.hidden_value())

    def lowered_law(self) -> _core.Wandering:
        return _core.Wandering(_core.parameter(self.memory))

    def value_at(self, key: Key, values: Array, hidden: Array) -> Array:
        return self.moved.value_at(values, hidden)

    def steady_sizes(self, values: Array) -> dict[int, float]:
        return {self.spread: 0.0}

    def time_scale(self, values: Array) -> float:
        return values.item(self.memory)


class SwitchingKeys(Variation):
    def __init__(self, keys: tuple[Key, ...], count: int, number: Callable[[str], int]) -> None:
        self.keys, self.count, self.typical = keys, count, tuple(range(count))
        self.sizes = {
            key: tuple(number(f"{key.name}_regime_{k}") for k in range(1, count)) for key in keys
        }
        # The position of each switching rate, by (from, to).
        self.rates = {
            (i, j): number(f"switch_{i}_{j}") for i, j in itertools.permutations(range(count), 2)
        }
        self.timings = self.skewed = tuple(self.rates.values())

    def lowered(self, key: Key) -> _core.Expression:
        return _core.by_regime([key.lowered_centre(), *map(_core.parameter, self.sizes[key])])

    def lowered_law(self) -> _core.Regimes:
        regimes, zero = range(self.count), _core.Expression(0)
        return _core.Regimes(
            [
                [zero if i == j else _core.parameter(self.rates[i, j]) for j in regimes]
                for i in regimes
            ]
        )

    def levels(self, key: Key, values: Array) -> Array:
        """The key's value in each regime."""
        return np.array([key.centre(values), *values[list(self.sizes[key])]])

    def value_at(self, key: Key, values: Array, hidden: Array) -> Array:
        return np.interp(hidden, range(self.count), self.levels(key, values))

    def steady_sizes(self, values: Array) -> dict[int, float]:
        return {i: key.centre(values) for key, own in self.sizes.items() for i in own}

    def time_scale(self, values: Array) -> float:
        fastest = values[list(self.timings)].reshape(self.count, -1).sum(axis=1).max()
        return float(1 / fastest) if fastest else math.inf


def make_variation(
    varying: Varying, keys: tuple[Key, ...], number: Callable[[str], int]
) -> Variation:
    """`number` registers a new parameter by name, and returns its position."""
    if isinstance(varying.law, Regimes):
        return SwitchingKeys(keys, varying.law.count, number)
    return WanderingKey(keys[0], varying.law.log, number)
