"""Finds the parameters of a tempered noise that trade off along a curved ridge of the likelihood.

They are α, the tempering and the scales of σ. cpp/src/fit/ridge.hpp straightens the ridge.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .. import _core
from .._basics import Array
from .._model.system import System
from .region import Region
from .structure import units

# The grid of α on which a ridge is traced, finely enough for a start.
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
    """Starts that have `value` at `position`, one for each ridge through `values` that moves it.

    The variance of tempered noise is its intensity times the square of its cutoff σ/λ. Each start
    has the variance of `values`. It has their cutoff too, as nearly as the range of α allows.

    The core's coordinates keep the width of a step instead. Where the ridge is long the tempering
    is strong, and the width follows the variance, which has a closed form.
    """
    for alpha, tempering, scales in _positions(system, region):
        if position not in (alpha, tempering, *scales) or not values[tempering] > 0:
            continue
        # All changes are in logarithms. If α moves and λ does not, the intensity changes by c.
        # The variance is then kept if c + α Δλ + 2 (Δσ - Δλ) = 0, and the cutoff if Δσ = Δλ.
        alphas = np.linspace(region.lower[alpha], region.upper[alpha], _ALPHAS)
        alphas = np.array([value]) if position == alpha else alphas
        old_intensity = _log_intensity(values[alpha], values[tempering])
        intensity_changes = _log_intensity(alphas, values[tempering]) - old_intensity
        changes_keeping_both = -intensity_changes / alphas
        if position == alpha:
            new_alpha = value
            sigma_change = tempering_change = changes_keeping_both[0]
        else:
            # `value` dictates the change of σ or of λ. The other one restores the variance.
            dictated = np.log(value / values[position]) / scales.get(position, 1)
            nearest = np.abs(changes_keeping_both - dictated).argmin()
            new_alpha, c = alphas[nearest], intensity_changes[nearest]
            if position == tempering:
                sigma_change, tempering_change = ((2 - new_alpha) * dictated - c) / 2, dictated
            else:
                sigma_change, tempering_change = dictated, (2 * dictated + c) / (2 - new_alpha)
        point = values.copy()
        point[alpha] = new_alpha
        point[tempering] *= np.exp(tempering_change)
        point[list(scales)] *= np.exp(sigma_change * np.array([*scales.values()]))
        yield point


def _log_intensity(alpha: Array, tempering: float) -> Array:
    """The logarithm of the noise's variance in units of its cutoff, up to a constant."""
    return np.asarray(np.log(alpha / np.sinc((alpha - 1) / 2)) + alpha * np.log(tempering))


def _positions(system: System, region: Region) -> Iterator[tuple[int, int, dict[int, float]]]:
    """For each ridge: the positions of α, of the tempering, and of σ's scales with their powers."""
    taken = set[int]()
    for state, noise in enumerate(system.noises):
        if not noise._ridge:
            continue
        alpha, tempering = (system.shapes[state][stem] for stem in noise._ridge)
        sigma = system.curves[state]["sigma"]
        powers = zip(sigma.indices.tolist(), units(sigma)[:, -1].tolist(), strict=True)
        scales = {i: power for i, power in powers if power and i not in taken}
        # A bound other than 0 or infinity would be curved in the ridge's coordinates. It also cuts
        # the ridge short, so that straightening is not needed.
        ends = (end[i] for i in (tempering, *scales) for end in region)
        if scales and region.free[[tempering, *scales]].all() and all(map(_is_scale_free, ends)):
            taken.update(scales)
            yield alpha, tempering, scales


def _is_scale_free(bound: float) -> bool:
    return bound == 0 or math.isinf(bound)
