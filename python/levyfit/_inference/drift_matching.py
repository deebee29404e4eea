"""The parameters whose drifts come nearest to given ones, by least squares.

Much of a model's nonlinearity lies only in how it is written (Bates and Watts 1980). The fold
g*(T - t) - b*(x - m)^2 is a linear combination of 1, t, x and x², and the estimates of those four
coefficients are nearly normal even where that of T is far from it. So uncertainty is best followed,
and two models are best compared, in the values of their drifts.
"""

import numpy as np

from .._basics import Array, Indices
from .estimate import Estimate

# The drifts are compared at this many points, or this many for each parameter if that is more.
_POINTS, _PER_PARAMETER = 100, 8
# Enough to follow a ridge towards infinity until the misfit is far below a standard error.
_MOST_EVALUATIONS = 200
# A target is reached once this share of the misfit is left. One leap mostly suffices for that.
_SOLVED, _MOST_LEAPS = 0.01, 4


class Drifts:
    """All the drifts at fixed points, concatenated, as a function of the parameters."""

    def __init__(self, estimate: Estimate, columns: Array, moved: Indices) -> None:
        """`columns` has a row for each variable. Only the parameters at `moved` may change."""
        self._estimate, self._columns, self.moved = estimate, columns, moved
        # Each state's drift counts relative to the range of that state.
        widths = np.ptp(estimate.sampling.ranges[: len(estimate.system.states)], axis=1)
        self._widths = np.where(widths > 0, widths, 1)

    @np.errstate(all="ignore")
    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The drifts, and their Jacobian with a column for each parameter that moves."""
        blocks = []
        for drift, width in zip(self._estimate.system.drifts, self._widths, strict=True):
            block = np.zeros((1 + len(values), self._columns.shape[1]))
            rows = np.append(0, 1 + drift.indices)
            block[rows] = drift.with_jacobian(values[drift.indices], self._columns) / width
            blocks.append(block)
        # A point at which a drift is undefined does not count.
        found = np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)
        return found[0], found[1 + self.moved].T

    def nearest(self, target: Array, start: Array) -> Array:
        """The parameters whose drifts are nearest to the `target`, by a descent from `start`."""
        from scipy.optimize import least_squares

        values, size = start.copy(), self._misfit(start, target)
        if not (size > 0 and len(self.moved)):
            return values
        last: dict[bytes, tuple[Array, Array]] = {}

        def at(own: Array) -> tuple[Array, Array]:
            if (key := own.tobytes()) not in last:
                values[self.moved] = own
                drifts, jacobian = self(values)
                last.clear()
                last[key] = (drifts - target) / size, jacobian / size
            return last[key]

        values[self.moved] = least_squares(
            lambda own: at(own)[0],
            start[self.moved],
            lambda own: at(own)[1],
            method="lm",
            x_scale="jac",
            max_nfev=_MOST_EVALUATIONS,
        ).x
        return values

    @np.errstate(all="ignore")
    def solve(self, target: Array, start: Array) -> Array:
        """As `nearest`, but it also leaps along a ridge, and through infinity if need be.

        Towards the end of a ridge some parameters shrink in proportion to a small quantity, and
        others grow with its reciprocal. In the fold g*(T - t) - b*(x - m)^2, b shrinks while T and
        m grow. The drift is linear in the small quantity. So a Gauss-Newton step lands near the
        target if it is taken in the reciprocals of the second group. The two groups move in
        opposite senses, and each is tried as the second.
        """
        best, enough = self.nearest(target, start), _SOLVED * self._misfit(start, target)
        for _ in range(_MOST_LEAPS):
            if not (left := self._misfit(best, target)) > enough:
                break
            (drifts, jacobian), own = self(best), best[self.moved]
            shares = np.linalg.lstsq(jacobian * own, target - drifts, rcond=0)[0]
            ends = [best]
            for is_reciprocal in (shares > 0, shares < 0):
                leap = best.copy()
                leap[self.moved] = np.where(is_reciprocal, own / (1 - shares), own * (1 + shares))
                ends += [self.nearest(target, leap)] if np.isfinite(leap).all() else []
            best = min(ends, key=lambda end: self._misfit(end, target))
            if self._misfit(best, target) > left / 2:
                break
        return best

    def is_within_bounds(self, values: Array) -> bool:
        return bool((self._estimate.region.clip(values) == values)[self.moved].all())

    def _misfit(self, values: Array, target: Array) -> float:
        return float(np.linalg.norm(self(values)[0] - target))


def drift_positions(estimate: Estimate) -> Indices:
    """The positions of the free parameters of all the drifts."""
    every = np.unique(np.concatenate([drift.indices for drift in estimate.system.drifts]))
    return np.asarray(every[estimate.region.free[every]], dtype=np.intp)


def typical_points(estimate: Estimate) -> Array:
    """Points all over the bulk of the record, with a row for each variable."""
    low, _, high = np.array(estimate.sampling.ranges).T[..., None]
    count = max(_POINTS, _PER_PARAMETER * len(estimate.values))
    return np.asarray(low + (high - low) * np.random.default_rng(0).random((len(low), count)))
