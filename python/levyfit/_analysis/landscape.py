"""The wells and barriers of one variable: their intervals, and how sure it is that they exist."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._basics import Array, ModelError, listing
from .._files.doubts import collected_warnings, warn
from .._inference.estimate import Estimate
from .._inference.propagation import ends, sensitivities
from .long_run import LEAST_DEPTH, Stationary

# The number of potentials drawn from the fit's uncertainty, which gives a certainty near 95% to
# about 0.5%; and the grid points between a well and the next barrier.
_DRAWS, _POINTS = 2000, 40
# The grid omits this outermost share of the mass that lies beyond an outer well.
_OUTERMOST = 0.01

# A function of an estimate, its density, and its wells and barriers from left to right.
Measure = Callable[[Estimate, Stationary, Array], Array]


@dataclass(frozen=True)
class Landscape:
    """Wells and barriers. `places` and `certainty` run well, barrier, well, ..., left to right."""

    places: Array
    # The change in the places for each uncorrelated error of the estimates; see `sensitivities`.
    errors: Array
    certainty: Array
    # What a Measure gave, and its sensitivities.
    measures: Array
    measure_errors: Array

    def intervals(self, level: float) -> tuple[Array, Array]:
        """Confidence intervals of the places; NaN where the certainty is below `level`."""
        low, high = np.where(self.certainty >= level, ends(self.places, self.errors, level), np.nan)
        return low, high

    def warn_of_doubts(self, level: float) -> None:
        doubts = [
            f"the {'barrier' if k % 2 else 'well'} at {self.places[k]:.3g} ({sure:.0%} sure)"
            for k, sure in enumerate(self.certainty)
            if sure < level
        ]
        if doubts:
            warn(
                f"The data leave in doubt {listing(doubts)}, so nothing that rests on that has a "
                f"{level:.0%} interval. A longer record or a simpler model may settle it."
            )


def _turning_points(stationary: Stationary) -> Array:
    return np.sort(np.concatenate(stationary.turning_points()))


def survey(
    estimate: Estimate, stationary: Stationary, threads: int, measure: Measure | None = None
) -> Landscape:
    """Locate the wells and barriers, and propagate the fit's uncertainty to them and `measure`."""
    places = _turning_points(stationary)
    x = _points(places, stationary)

    @collected_warnings()
    def gather(at: Estimate, density: Stationary, own: Array) -> Array:
        more = measure(at, density, own) if measure else np.empty(0)
        return np.concatenate([own, density.potential(x), more])

    @collected_warnings()
    def quantity(other: Estimate) -> Array:
        density = Stationary(other, needed_at=places)
        own = _turning_points(density)
        # Perturbed parameters may add distant or shallow wells, so match the consecutive turning
        # points that lie closest to the original ones.
        if len(own) < len(places):
            raise ModelError("A well has vanished.")
        firsts = range(0, len(own) - len(places) + 1, 2)
        runs = [own[first : first + len(places)] for first in firsts]
        return gather(other, density, min(runs, key=lambda run: np.abs(run - places).sum()))

    value = gather(estimate, stationary, places)
    cuts = [len(places), len(places) + len(x)]
    _, potential, measures = np.split(value, cuts)
    rows = sensitivities(estimate, quantity, value, threads)
    errors, changes, measure_errors = np.split(rows, cuts, axis=1)
    draws = potential + np.random.default_rng(0).normal(size=(_DRAWS, len(rows))) @ changes
    certainty = _certainty(draws, len(places))
    certainty[:] = certainty if np.isfinite(draws).all() else np.nan
    return Landscape(places, errors, certainty, measures, measure_errors)


def _points(places: Array, stationary: Stationary) -> Array:
    """Where to evaluate the potential: from each place to the next, and beyond the outer wells."""
    if len(places) < 2:
        return np.empty(0)
    # The state's range may end close by, as it does at zero for a population.
    x, below = stationary.cumulative
    first, last = np.interp(places[[0, -1]], x, below)
    low, high = np.interp([_OUTERMOST * first, 1 - _OUTERMOST * (1 - last)], below, x)
    low = np.clip(low, 1.5 * places[0] - places[1] / 2, places[0])
    high = np.clip(high, places[-1], 1.5 * places[-1] - places[-2] / 2)
    pieces = itertools.pairwise([low, *places, high])
    return np.concatenate([np.linspace(a, b, _POINTS, endpoint=False) for a, b in pieces])


def _certainty(potentials: Array, count: int) -> Array:
    """The share of the drawn potentials in which each well and barrier exists.

    Where a barrier vanishes, only the deeper of its two wells counts as existing.
    """
    present = np.ones((count, len(potentials)), dtype=bool)
    for k in range(1, count, 2):
        own = potentials[:, (k - 1) * _POINTS : (k + 3) * _POINTS]
        left = np.minimum.accumulate(own, axis=1)
        right = np.minimum.accumulate(own[:, ::-1], axis=1)[:, ::-1]
        present[k] = (own - np.maximum(left, right)).max(axis=1) > LEAST_DEPTH
        leans_left = own.argmin(axis=1) < 2 * _POINTS
        present[k - 1] &= present[k] | leans_left
        present[k + 1] &= present[k] | ~leans_left
    return np.asarray(present.mean(axis=1))
