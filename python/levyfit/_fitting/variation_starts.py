"""Starts for what varies, from the fit in which nothing does; and the numbering of regimes."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._basics import Array
from .._core import Maximum
from .._likelihood.problem import Problem
from .._model.variation import Key, SwitchingKeys, Variation, WanderingKey
from .._series.robust import median
from .region import Region

# In steps: the memories or stays that are tried, as far as the record holds so many of each.
_DURATIONS, _FEWEST_SPELLS = (5, 20, 80, 320, 1280), 4
# The spreads that are tried, in standard errors of what one such spell tells of the key.
_CONTRASTS = (2.0, 5.0)
# No start spreads a key by more than this in its logarithm.
_WIDEST_LOG = 1.0
# Each key may rise with the first, fall, or stay. This covers all such patterns for three keys.
_MOST_PATTERNS = 13
# Of a standard error: the step of the differences that give each transition's score.
_SCORE_STEP = 1e-2
# Gauss-Newton steps that rescale a sigma, each by at most this much in its logarithm.
_RESCALING_STEPS, _LONGEST_RESCALING = 16, 0.5


class SteadyFit(NamedTuple):
    """The fit of the same model with nothing varying."""

    problem: Problem
    region: Region
    maximum: Maximum


class VariationStarts:
    """A key that keeps its value for n steps can be told to about 1/√n of what one step tells.

    So each duration has a natural spread, whatever the key is and whatever its unit.
    """

    def __init__(self, problem: Problem, region: Region, steady: SteadyFit) -> None:
        system = problem.system
        assert system.variation
        self._problem, self._region, self._variation = problem, region, system.variation
        self._step = problem.data.dt or median(problem.sample.steps)
        self._centre = np.zeros(len(system.names))
        self._centre[system.positions_of(steady.problem.system)] = steady.maximum.values
        self._units = np.array([self._unit(key, steady) for key in self._variation.keys])

    def steady(self) -> Array:
        """The point at which nothing varies."""
        return self._start(0 * self._units, _DURATIONS[0])

    def by_duration(self) -> Iterator[list[Array]]:
        """For each duration, the starts that have it."""
        longest = max(self._problem.nobs / _FEWEST_SPELLS, _DURATIONS[0])
        signs = itertools.product((1, 0, -1), repeat=len(self._units))
        # Of two patterns that mirror each other, the one whose first change is a rise.
        rising = (own for own in signs if own > (0,) * len(own))
        patterns = np.array(list(itertools.islice(rising, _MOST_PATTERNS)))
        for duration in (own for own in _DURATIONS if own <= longest):
            spreads = (size * self._units / math.sqrt(duration) for size in _CONTRASTS)
            yield [self._start(own, duration) for each in spreads for own in each * patterns]

    def _is_scale(self, key: Key) -> bool:
        """Whether it varies by a factor, or else must keep its sign."""
        if isinstance(self._variation, WanderingKey):
            return self._variation.by_factor
        return key.position is None or self._problem.system.is_scale(key.position)

    def _unit(self, key: Key, steady: SteadyFit) -> float:
        """The standard error of a key, or of its logarithm, from a single transition."""
        if key.position is None:
            return math.sqrt(0.5 / len(key.states))
        i, values = steady.problem.system.index[key.name], steady.maximum.values
        moved = values.copy()
        moved[i] += (step := _SCORE_STEP * (steady.maximum.errors[i] or abs(values[i]) or 1))
        changes = steady.problem.log_densities(moved) - steady.problem.log_densities(values)
        scores = changes[np.isfinite(changes)] / step
        unit = 1 / math.sqrt(np.mean(scores**2)) if scores.any() else 1.0
        return unit / (abs(values[i]) or 1) if self._is_scale(key) else unit

    def _start(self, spreads: Array, duration: int) -> Array:
        variation, values = self._variation, self._centre.copy()
        is_scale = [self._is_scale(key) for key in variation.keys]
        spreads = np.where(is_scale, spreads.clip(-_WIDEST_LOG, _WIDEST_LOG), spreads)
        if isinstance(variation, WanderingKey):
            values[[variation.spread, variation.memory]] = spreads[0], duration * self._step
            return values
        assert isinstance(variation, SwitchingKeys)
        values[list(variation.timings)] = 1 / (duration * self._step * (variation.count - 1))
        for key, spread, by_factor in zip(variation.keys, spreads, is_scale, strict=True):
            changes, centre = spread * np.linspace(-1, 1, variation.count), key.centre(values)
            levels = centre * np.exp(changes) if by_factor else centre + changes
            _set_levels(self._problem, self._region, variation, key, levels, values)
        return values


def in_rising_order(problem: Problem, region: Region, values: Array) -> Array | None:
    """The same model with its regimes numbered by their first key. None if they already are."""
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
        _set_levels(
            problem, region, variation, key, variation.levels(key, values)[order], renumbered
        )
    return renumbered


def _set_levels(
    problem: Problem, region: Region, variation: Variation, key: Key, levels: Array, values: Array
) -> None:
    """Gives a key these values in the regimes. A factor on sigma is 1 in regime 0 by definition."""
    if key.position is None:
        _rescale_sigmas(problem, region, key.states, levels[0], values)
        levels = levels / levels[0]
    else:
        values[key.position] = levels[0]
    values[list(variation.sizes[key])] = levels[1:]


def _rescale_sigmas(
    problem: Problem, region: Region, states: tuple[int, ...], factor: float, values: Array
) -> None:
    """Multiplies the sigmas of these states by `factor`, as nearly as their parameters can."""
    columns = problem.spread(_RESCALING_STEPS**2).columns
    sigmas = [problem.system.curves[k]["sigma"] for k in states]
    targets = [factor * sigma.at(values, columns) for sigma in sigmas]
    for sigma, target in zip(sigmas, targets, strict=True):
        free = region.free[sigma.indices]
        for _ in range(_RESCALING_STEPS * bool(free.any())):
            rows = sigma.with_jacobian(values[sigma.indices], columns)
            table = np.vstack([target / rows[0] - 1, rows[1:][free] / rows[0]])
            misfits, *slopes = table[:, np.isfinite(table).all(axis=0)]
            if np.allclose(misfits, 0):
                break
            step = np.linalg.lstsq(np.transpose(slopes), misfits)[0]
            values[sigma.indices[free]] += step / max(abs(misfits).max() / _LONGEST_RESCALING, 1)
