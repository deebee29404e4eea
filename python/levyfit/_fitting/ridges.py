"""The parameters that run along a curved ridge together. cpp/src/fit/ridge.hpp straightens it."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .. import _core
from .._basics import Array
from .._model.system import System
from .region import Region
from .structure import units

# So many values of α mark out a ridge, closely enough for a start.
_ALPHAS = 400


def find_ridges(system: System, region: Region, step: Callable[[], float]) -> list[_core.Ridge]:
    """`step` gives the length of a typical step, which most models never need."""
    return [
        _core.Ridge(alpha, tempering, list(scales.items()), step())
        for alpha, tempering, scales in _positions(system, region)
    ]


def on_ridges(
    system: System, region: Region, values: Array, position: int, value: float
) -> Iterator[Array]:
    """The point with `value` at `position`, on each ridge through `values` that moves it.

    The noise keeps its variance, and as far as the range of α allows, the cutoff σ/λ of its jumps.
    """
    for alpha, tempering, scales in _positions(system, region):
        if position not in (alpha, tempering, *scales) or not values[tempering] > 0:
            continue
        # At each α, the logarithm of the factor on σ and λ that keeps both.
        alphas = np.linspace(region.lower[alpha], region.upper[alpha], _ALPHAS)
        alphas = np.array([value]) if position == alpha else alphas
        log_tempering = np.log(values[tempering])
        excess = _log_intensity(alphas, log_tempering) - _log_intensity(
            values[alpha], log_tempering
        )
        growths, k = -excess / alphas, 0
        by_sigma = by_tempering = growths[0]
        if position != alpha:
            wanted = np.log(value / values[position]) / scales.get(position, 1)
            k = int(np.abs(growths - wanted).argmin())
            # The variance is the intensity times the square of the cutoff.
            if position == tempering:
                by_sigma, by_tempering = ((2 - alphas[k]) * wanted - excess[k]) / 2, wanted
            else:
                by_sigma, by_tempering = wanted, (2 * wanted + excess[k]) / (2 - alphas[k])
        point = values.copy()
        point[alpha], point[tempering] = alphas[k], np.exp(log_tempering + by_tempering)
        point[list(scales)] *= np.exp(by_sigma * np.array([*scales.values()]))
        yield point


def _log_intensity(alpha: Array, log_tempering: float) -> Array:
    """Of the variance of the noise in units of its cutoff, up to a constant."""
    return np.asarray(np.log(alpha / np.sinc((alpha - 1) / 2)) + alpha * log_tempering)


def _positions(system: System, region: Region) -> Iterator[tuple[int, int, dict[int, float]]]:
    """For each ridge: those of α and the tempering, and of the scales of σ with their powers."""
    taken = set[int]()
    for state, noise in enumerate(system.noises):
        if not noise._ridge:
            continue
        alpha, tempering = (system.shapes[state][stem] for stem in noise._ridge)
        sigma = system.curves[state]["sigma"]
        powers = zip(sigma.indices.tolist(), units(sigma)[:, -1].tolist(), strict=True)
        scales = {i: power for i, power in powers if power and i not in taken}
        # Any other bound would be curved in the new coordinates, and it cuts the ridge short.
        ends = (end[i] for i in (tempering, *scales) for end in region)
        if scales and region.free[[tempering, *scales]].all() and all(map(_is_scale_free, ends)):
            taken.update(scales)
            yield alpha, tempering, scales


def _is_scale_free(bound: float) -> bool:
    return bound == 0 or math.isinf(bound)
