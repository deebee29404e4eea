"""Coordinates around a point, in which the likelihood is more nearly a parabola."""

import functools

import numpy as np

from .._basics import Array
from .._model.system import System
from .region import Region
from .structure import linearity

# In standard errors: a value this near a bound is on it.
_SNAP = 1e-7


class Chart:
    """Steps u along `directions`. Scales move in their logarithm, so that they can approach zero.

    If `inverting`, divisors move in their reciprocal, and so can pass through infinity.
    """

    def __init__(
        self, system: System, region: Region, origin: Array, directions: Array, inverting: bool
    ) -> None:
        self._region, self._origin, self._directions = region, origin, directions
        self._errors = np.sqrt((directions * directions).sum(axis=0))
        self.moving = self._errors > 0
        self._logged = (system.logged & (origin > 0) & self.moving).nonzero()[0]
        self._inverted = [
            i
            for i in (_divisors(system) if inverting else ())
            if origin[i] and -region.lower[i] == region.upper[i] == np.inf
        ]

    def point(self, u: Array) -> Array:
        origin, logged, inverted = self._origin, self._logged, self._inverted
        shift = u @ self._directions
        values = origin + shift
        if len(logged):
            values[logged] = origin[logged] * np.exp(shift[logged] / origin[logged])
        if len(inverted):
            values[inverted] = origin[inverted] / (1 - shift[inverted] / origin[inverted])
        (lower, upper), margin = self._region, _SNAP * self._errors
        margin[logged] = 0
        np.copyto(values, lower, where=values - margin <= lower)
        np.copyto(values, upper, where=values + margin >= upper)
        return values

    def slope(self, values: Array, gradient: Array) -> Array:
        """The derivatives in u at `values`, from those in the parameters."""
        scaled = gradient.copy()
        for power, own in ((1, self._logged), (2, self._inverted)):
            if len(own):
                scaled[own] *= (values[own] / self._origin[own]) ** power
        slope: Array = self._directions @ scaled
        return slope

    def limits(self, reach: float) -> tuple[Array, Array]:
        """The bounds within `reach`, as matrix @ u + room >= 0."""
        origin, logged, ends = self._origin, self._logged, np.array(self._region)
        room = origin - ends
        if len(logged):
            room[:, logged] = origin[logged] * np.log(origin[logged] / ends[:, logged].clip(0))
        room[1] *= -1
        room /= self._errors
        side, near = (room < reach).nonzero()
        normals = (self._directions[:, near] / self._errors[near] * (1 - 2 * side)).T
        return normals, room[side, near]


@functools.lru_cache(maxsize=256)
def _divisors(system: System) -> list[int]:
    """The parameters in whose reciprocal a drift is linear."""
    drifts = (by_role["drift"] for by_role in system.curves)
    found = {i for drift in drifts for i in drift.indices[linearity(drift).reciprocal].tolist()}
    return sorted(i for i in found if not system.logged[i])
