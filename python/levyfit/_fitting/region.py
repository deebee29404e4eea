"""Where the optimiser may go: the model's own limits, and the user's `fixed` and `bounds`."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._basics import Array, Mask, ModelError, as_ends, quoted
from .._model.system import System


class Region(NamedTuple):
    """A fixed parameter has equal ends."""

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
    if start is fixed is bounds is None:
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
    return region, begun | {int(i): region.lower[i] for i in np.flatnonzero(~region.free)}


def _ends(name: str, pair: Any) -> tuple[float, float]:
    low, high = as_ends(pair)
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ModelError(
            f"bounds[{name!r}] must be (low, high) in that order, with None for an open end, "
            f"but it is {quoted(pair)}."
        )
    return low, high
