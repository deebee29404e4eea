"""The parameters that run along a curved ridge together. cpp/src/fit/ridge.hpp straightens it."""

import math
from collections.abc import Callable

from .. import _core
from .._model.system import System
from .region import Region
from .structure import units


def find_ridges(system: System, region: Region, step: Callable[[], float]) -> list[_core.Ridge]:
    """`step` gives the length of a typical step, which most models never need."""
    ridges, taken = [], set[int]()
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
            ridges.append(_core.Ridge(alpha, tempering, list(scales.items()), step()))
            taken.update(scales)
    return ridges


def _is_scale_free(bound: float) -> bool:
    return bound == 0 or math.isinf(bound)
