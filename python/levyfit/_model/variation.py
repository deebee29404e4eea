"""What varies in a system: the parameters that say how, and its form for the core."""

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

# The name under which `Fit.smooth` offers the chances of the regimes.
REGIME = "regime"
# Simulated steps in one memory or stay, at the least. None need be shorter than the data's own.
_HOLDS = 10
# The most parts into which one step is cut.
_MOST_PARTS = 100


@dataclass(frozen=True)
class Key:
    """One thing that varies: a parameter, or a factor on the whole sigma of some states."""

    name: str
    # The position of the parameter; or else None, and those states.
    position: int | None
    states: tuple[int, ...]

    def centre(self, values: Array) -> float:
        """Its value in regime 0, or its median."""
        return 1.0 if self.position is None else values.item(self.position)

    def lowered_centre(self) -> _core.Expression:
        return _core.Expression(1) if self.position is None else _core.parameter(self.position)


class Spread(NamedTuple):
    """A key that a standard normal value moves: in time, or from one trajectory to the next."""

    key: Key
    # That of its standard deviation.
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
    """All `values` are those of the whole system."""

    keys: tuple[Key, ...]
    # By key: the positions of its spread, or of its values in the regimes from 1 on.
    sizes: Mapping[Key, tuple[int, ...]]
    # The positions of the memory, or of the rates of switching.
    timings: tuple[int, ...]
    # The positions whose estimates rest on a count of spells. Their standard errors grow with their
    # values, so their logarithms are nearer normal.
    skewed: tuple[int, ...]
    # Hidden values that are typical: each regime, or one spread to either side.
    typical: tuple[int, ...]

    @property
    def positions(self) -> list[int]:
        return [*itertools.chain(*self.sizes.values()), *self.timings]

    def is_absent(self, values: Array) -> bool:
        return all(values[i] == size for i, size in self.steady_sizes(values).items())

    def count_parts(self, values: Array, step: float, fitted_step: float) -> int:
        """A simulated step holds what varies, so a long one must be cut into so many."""
        longest = max(self.time_scale(values) / _HOLDS, fitted_step)
        return min(math.ceil(round(step / longest, 6)) or 1, _MOST_PARTS)

    def frozen_at(self, values: Array, hidden: float) -> Array:
        """With each parameter that varies set to what it is at this hidden value."""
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
        """By position: the sizes at which nothing varies."""

    @abstractmethod
    def time_scale(self, values: Array) -> float:
        """The memory, or the mean stay in the regime that is left the soonest."""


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
        # By the regimes from which and to which it leads: the position of a rate.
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
        """Its value in each regime."""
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
    """`number` gives each new parameter its position."""
    if isinstance(varying.law, Regimes):
        return SwitchingKeys(keys, varying.law.count, number)
    return WanderingKey(keys[0], varying.law.log, number)
