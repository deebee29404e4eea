"""Where the optimiser may go: the model's own limits, and the user's `fixed` and `bounds`."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._basics import Array, Mask, ModelError, as_ends, quoted
from .._model.noises.gaussian import Gaussian
from .._model.system import System
from .._model.variation import Key


class Region(NamedTuple):
    """Bounds on the parameters. A fixed parameter has equal bounds."""

    lower: Array
    upper: Array

    @property
    def free(self) -> Mask:
        return self.lower < self.upper

    def clip(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self.lower), self.upper)

    def fixing(self, values: dict[int, float]) -> "Region":
        lower, upper = self.lower.copy(), self.upper.copy()
        for i, value in values.items():
            lower[i] = upper[i] = value
        return Region(lower, upper)


def make_region(
    system: System, start: Any, fixed: Any, bounds: Any
) -> tuple[Region, dict[int, float]]:
    """The region, and by position the values that need no guessing."""
    region = Region(system.lower.copy(), system.upper.copy())
    if start is fixed is bounds is None and not system.mixing:
        return region, {}
    for i, pair in system.by_position({} if bounds is None else bounds, "bounds").items():
        low, high = _ends(system.names[i], pair)
        region.lower[i], region.upper[i] = max(low, system.lower[i]), min(high, system.upper[i])
        if region.lower[i] > region.upper[i]:
            raise ModelError(
                f"The bounds of {system.names[i]} must overlap its valid range, "
                f"{system.lower[i]:g} to {system.upper[i]:g}, but they are {quoted(pair)}."
            )
    held = system.numbers({} if fixed is None else fixed, "fixed")
    begun = system.numbers({} if start is None else start, "start")
    begun = {i: value for i, value in begun.items() if i not in held}
    for where, values in (("fixed", held), ("start", begun)):
        system.check_range(values, where)
        for i, value in values.items():
            if not region.lower[i] <= value <= region.upper[i]:
                raise ModelError(
                    f"{where} puts {system.names[i]} at {value:g}, outside its bounds "
                    f"({region.lower[i]:g}, {region.upper[i]:g}). Change one of the two."
                )
    region = region.fixing(held)
    region = region.fixing(dict.fromkeys(_redundant_mixing(system, region, begun), 0.0))
    return region, begun | {int(i): region.lower[i] for i in np.flatnonzero(~region.free)}


def _redundant_mixing(system: System, region: Region, begun: dict[int, float]) -> Iterator[int]:
    """The mixing entries to fix at 0, so that the model is identified.

    Rotating two Gaussian noises of constant size leaves their law unchanged, and one zero entry
    selects one rotation. A pair is left alone if the user has fixed or bounded its mixing, has
    started that entry away from 0, or has tied its sigmas to other terms.
    """
    keys = system.varying_keys()

    def can_rotate(state: int) -> bool:
        sigma = system.curves[state]["sigma"]
        others = {i for c in system.all_curves() if c is not sigma for i in c.indices}
        is_free = any(region.free[i] and i not in others for i in sigma.indices)
        is_constant = not (sigma.arguments or any(key.position in {*sigma.indices} for key in keys))
        return system.noises[state] == Gaussian() and is_free and is_constant

    def factors(state: int) -> list[Key]:
        """The varying factors on this state's sigma. Two noises can rotate only if these match."""
        return [key for key in keys if state in key.states]

    for (to, source), i in system.mixing.items():
        pair = [i, system.mixing[source, to]]
        is_open = np.isinf([region.lower[pair], region.upper[pair]]).all()
        is_unsaid = is_open and not begun.get(i)
        are_alike = can_rotate(to) and can_rotate(source) and factors(to) == factors(source)
        if to < source and is_unsaid and are_alike:
            yield i


def _ends(name: str, pair: Any) -> tuple[float, float]:
    low, high = as_ends(pair)
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ModelError(
            f"bounds[{name!r}] must be (low, high) in that order, with None for an open end, "
            f"but it is {quoted(pair)}."
        )
    return low, high
