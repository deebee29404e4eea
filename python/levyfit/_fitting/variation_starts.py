"""Starts for parameters that wander or switch ("keys"), from the fit in which they are constant."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._basics import Array
from .._core import Maximum
from .._likelihood.problem import Problem
from .._model.variation import Key, SwitchingKeys, WanderingKey
from .._series.robust import median
from .regime_levels import set_levels
from .region import Region
from .structure import with_scaled_drifts

# In steps: the memories, or mean stays in a regime, that are tried. The record must be at least
# _FEWEST_SPELLS times as long.
_DURATIONS: tuple[int, ...] = (5, 20, 80, 320, 1280)
_FEWEST_SPELLS = 4
# The spreads that are tried, in standard errors of a key as estimated from one spell.
_CONTRASTS: tuple[float, ...] = (2.0, 5.0)
# With a measurement, a wide spread is slow to evaluate, and a brief spell is lost in the error.
_MEASURED_DURATIONS, _MEASURED_CONTRASTS = _DURATIONS[1:4], (3.5,)
# No start spreads a key by more than this in its logarithm.
_WIDEST_LOG = 1.0
# A cap on the patterns of rising and falling keys: (3³ - 1)/2, all that three keys have.
_MOST_PATTERNS = 13
# In standard errors: the finite-difference step for each transition's score.
_SCORE_STEP = 0.1
# The steady fit understates a drift that varies, so it is also tried stronger by powers of this.
_STRONGER = 4
# Local estimates of a key use this many steps each. These quantiles of them give its range.
_LOCAL_STEPS, _LOCAL_RANGE = 20, (0.1, 0.9)


class SteadyFit(NamedTuple):
    """The fit of the same model with nothing varying."""

    problem: Problem
    region: Region
    maximum: Maximum


def _patterns(count: int) -> Iterator[Array]:
    """Which keys rise (1), stay (0) or fall (-1). Those in which the most rise come first."""
    for changed in range(count + 1):
        for places in itertools.combinations(range(count), changed):
            for signs in itertools.product((0, -1), repeat=changed):
                pattern = np.ones(count)
                pattern[list(places)] = signs
                # A pattern and its negative differ only in the numbering of the regimes.
                if tuple(pattern) > tuple(-pattern):
                    yield pattern


class VariationStarts:
    """Starting values for the size and the time scale of a variation.

    If one step has the Fisher information I about a key, n steps estimate it to 1/√(nI). So spells
    of n steps start with the spread contrast/√(nI), whatever the key and its unit.
    """

    def __init__(self, problem: Problem, region: Region, steady: SteadyFit) -> None:
        system = problem.system
        assert system.variation
        self._problem, self._region, self._variation = problem, region, system.variation
        self._steady, self._shared = steady, system.positions_of(steady.problem.system)
        self._step = problem.typical_step
        self._centre = np.zeros(len(system.names))
        self._centre[self._shared] = steady.maximum.values
        self._units = np.array([self._unit(key) for key in self._variation.keys])
        # The states whose drift has a key that varies additively, such as a changing level.
        positions = {key.position for key in self._variation.keys if not self._is_scale(key)}
        self.driven = [k for k, drift in enumerate(system.drifts) if positions & {*drift.indices}]

    def without_variation(self) -> Array:
        return self._start(self._centre, 0 * self._units, _DURATIONS[1])

    def groups(self) -> Iterator[list[Array]]:
        """Groups of starts, each likely to lead to one maximum, so only its best need be tried."""
        durations, contrasts = _DURATIONS, _CONTRASTS
        if self._problem.evaluator.hides_state:
            durations, contrasts = _MEASURED_DURATIONS, _MEASURED_CONTRASTS
        longest = max(self._problem.nobs / _FEWEST_SPELLS, durations[0])
        durations = tuple(own for own in durations if own <= longest)
        patterns = np.array([*itertools.islice(_patterns(len(self._units)), _MOST_PATTERNS)])
        yield from self._groups(patterns, durations, contrasts)
        # Fixed values and bounds may tell the regimes apart, and then their order matters.
        if isinstance(self._variation, SwitchingKeys) and self._is_confined():
            yield from self._groups(-patterns, durations, contrasts)

    def _is_confined(self) -> bool:
        """Whether the user has fixed or bounded a key, or a parameter of how it varies."""
        system, (lower, upper) = self._problem.system, self._region
        centres = [key.position for key in self._variation.keys if key.position is not None]
        is_narrowed = (lower != system.lower) | (upper != system.upper)
        return bool(is_narrowed[centres + self._variation.positions].any())

    def _groups(
        self, patterns: Array, durations: tuple[int, ...], contrasts: tuple[float, ...]
    ) -> Iterator[list[Array]]:
        # A level that is faster than the drift is left to `mirrored`. From such a start, a search
        # often ends with the level as the only noise, which is slow to evaluate.
        is_mirrored = self.driven and isinstance(self._variation, WanderingKey)
        rate = self._problem.rate(self._centre, self.driven[0]) if is_mirrored else math.inf
        for duration in [n for n in durations if n * self._step * rate >= 1] or durations[-1:]:
            each = (size * self._units / math.sqrt(duration) * patterns for size in contrasts)
            yield [self._start(self._centre, own, duration) for own in itertools.chain(*each)]
        stronger = [
            [self._start(centre, own, n) for own in spreads * patterns for n in durations]
            for centre, spreads in self._with_stronger_drifts()
        ]
        # Neighbouring strengths go to different groups, so that the two best are both followed.
        yield from filter(None, ([*itertools.chain(*stronger[k::2])] for k in (0, 1)))

    def mirrored(self, values: Array) -> Array | None:
        """The start with the drift's rate and 1/memory exchanged, if that applies.

        A linear drift about a wandering level has the autocorrelation of two relaxations. Under
        Gaussian noise, either of them can be the level's.
        """
        variation = self._variation
        if not (self.driven and isinstance(variation, WanderingKey)):
            return None
        rate = self._problem.rate(values, self.driven[0])
        if not (product := rate * values[variation.memory]) > 0:
            return None
        other = self._strengthened(values, 1 / product)
        other[variation.memory] = 1 / rate
        # This keeps the variance that the key adds to the state, whatever the key's unit is.
        ratio = self._equilibrium_shift(values) / self._equilibrium_shift(other)
        other[variation.spread] *= ratio * math.sqrt(product)
        return other if np.isfinite(other).all() else None

    def _equilibrium_shift(self, values: Array) -> float:
        """How far a unit of the first key moves the zero of the drift."""
        state, columns = self.driven[0], self._problem.sample.columns
        drift = self._problem.system.drifts[state]
        slopes = drift.with_jacobian(values[drift.indices], columns)[1:]
        own = slopes[drift.indices == self._variation.keys[0].position][0]
        return np.float64(median(np.abs(own))) / self._problem.rate(values, state)

    def _with_stronger_drifts(self) -> Iterator[tuple[Array, Array]]:
        """Starting values and the keys' spreads, for ever stronger drifts.

        A steady fit mistakes a changing level for a slow relaxation.
        """
        rate = max((self._problem.rate(self._centre, k) for k in self.driven), default=math.inf)
        if not rate > 0:
            return
        # From one relaxation in the record to one in each step.
        relative = max(rate * self._step, 1 / self._problem.nobs)
        while (relative := _STRONGER * relative) < 1:
            centre = self._strengthened(self._centre, self._sign() * relative / (rate * self._step))
            spreads = _CONTRASTS[0] * self._units / math.sqrt(_LOCAL_STEPS)
            for k, key in enumerate(self._variation.keys):
                if not self._is_scale(key) and len(local := self._local_estimates(key, centre)):
                    low, high = np.quantile(local, _LOCAL_RANGE)
                    centre[key.position], spreads[k] = (low + high) / 2, (high - low) / 2
            yield centre, spreads

    def _sign(self) -> float:
        """-1 if the steady drift repels, as a random walk's does half the time."""
        drift = self._problem.system.drifts[self.driven[0]]
        slopes = drift.at(self._centre, self._problem.sample.columns, drift.state)
        return -1.0 if median(slopes) > 0 else 1.0

    def _strengthened(self, values: Array, factor: float) -> Array:
        """`values` with the drift of each `driven` state multiplied by `factor`."""
        drifts = [(self._problem.system.drifts[k], factor) for k in self.driven]
        return with_scaled_drifts(values, self._region.free, drifts)

    def _is_scale(self, key: Key) -> bool:
        """Whether the key varies multiplicatively, or must keep its sign."""
        if isinstance(self._variation, WanderingKey):
            return self._variation.by_factor
        return key.position is None or self._problem.system.is_scale(key.position)

    def _scores(self, key: Key, values: Array) -> tuple[Array, Array]:
        """By transition: the first and the second derivative of the steady log-density in a key."""
        problem, _, maximum = self._steady
        i, point = problem.system.index[key.name], values[self._shared]
        shift = np.zeros(len(point))
        shift[i] = step = _SCORE_STEP * (min(maximum.errors[i], abs(point[i])) or 1)
        low, own, high = (problem.log_densities(point + side * shift) for side in (-1, 0, 1))
        both = np.array([(high - low) / (2 * step), (high - 2 * own + low) / step**2])
        first, second = both[:, np.isfinite(both).all(axis=0)]
        return first, second

    def _unit(self, key: Key) -> float:
        """The standard error of a key, or of its logarithm, from a single transition."""
        if key.position is None:
            return math.sqrt(0.5 / len(key.states))
        scores = self._scores(key, self._centre)[0]
        unit = 1 / math.sqrt(np.mean(scores**2)) if scores.any() else 1.0
        return unit / (abs(key.centre(self._centre)) or 1) if self._is_scale(key) else unit

    def _local_estimates(self, key: Key, values: Array) -> Array:
        """Estimates of the key on each short stretch, by one Newton step from `values`."""
        first, second = self._scores(key, values)
        if not second.sum() < 0:
            return np.empty(0)
        stretches = first[: len(first) // _LOCAL_STEPS * _LOCAL_STEPS].reshape(-1, _LOCAL_STEPS)
        return np.asarray(key.centre(values) - stretches.mean(axis=1) / second.mean())

    def _start(self, centre: Array, spreads: Array, duration: int) -> Array:
        variation, values = self._variation, centre.copy()
        is_scale = [self._is_scale(key) for key in variation.keys]
        spreads = np.where(is_scale, spreads.clip(-_WIDEST_LOG, _WIDEST_LOG), spreads)
        if isinstance(variation, WanderingKey):
            values[[variation.spread, variation.memory]] = spreads[0], duration * self._step
            return values
        assert isinstance(variation, SwitchingKeys)
        values[list(variation.timings)] = 1 / (duration * self._step * (variation.count - 1))
        for key, spread, by_factor in zip(variation.keys, spreads, is_scale, strict=True):
            changes, middle = spread * np.linspace(-1, 1, variation.count), key.centre(values)
            levels = middle * np.exp(changes) if by_factor else middle + changes
            set_levels(self._problem, self._region, key, levels, values)
        return values
