"""Start values for one drift or one sigma."""

from dataclasses import dataclass

import numpy as np

from .._basics import Array, Mask
from .._data.observations import Observations
from .._model.system import Curve
from .draws import draw_parameters
from .region import Region
from .regression import cauchy_loss, least_squares, middle, refine, typical_size
from .structure import linear_parameters

# Draws for each nonlinear parameter, and how many of the best are refined for each.
_DRAWS, _MOST_DRAWS = 16, 96
_REFINED, _MOST_REFINED = 3, 8
# Refined drifts whose losses differ by less than the first are the same. One that is worse than
# the best by more than the second stands no chance with the likelihood either.
_SAME_LOSS, _HOPELESS_LOSS = 0.3, 10.0
_MOST_RIVALS = 3
# In median sizes. Clipped there, heavy-tailed increments suit least squares.
_CLIP = 3.0


@dataclass(frozen=True)
class TermGuesser:
    curve: Curve
    # For the curve's own parameters: their limits, which to find, and the values of the others.
    region: Region
    free: Mask
    known: Array
    columns: Array
    data: Observations
    rng: np.random.Generator

    @property
    def linear(self) -> Mask:
        return linear_parameters(self.curve) & self.free

    def drifts(self, speeds: Array, precision: Array) -> list[tuple[Array, Array]]:
        """Rival fits to `speeds`, best first, each with its residuals times `precision`."""

        def residuals(values: Array, target: Array = speeds) -> Array:
            rows = self.curve.with_jacobian(values, self.columns)
            rows[0] = target - rows[0]
            rows *= precision
            return rows

        centre = middle(speeds)
        limit = _CLIP * typical_size((speeds - centre) * precision) / precision
        clipped, ones = speeds.clip(centre - limit, centre + limit), np.ones_like(speeds)
        screened = []
        for values in self._trials(typical_size(speeds) / 10, self.free & ~self.linear):
            step, squares = least_squares(residuals(values, clipped), ones, self.linear)
            screened.append((squares, self.region.clip(values + step)))
        fits = [refine(residuals, v, self.free, self.region.clip) for v in self._best(screened)]
        return _rivals(fits) if len(fits) > 1 else fits

    def sigma(self, sizes: Array) -> tuple[Array, Array]:
        """The fit to `sizes` in the logarithm, and a plainer one, more surely positive."""
        level, logarithms = middle(sizes), np.log(sizes)

        def residuals(values: Array) -> Array:
            rows = self.curve.with_jacobian(values, self.columns)
            rows[1:] /= rows[0]
            rows[0] = logarithms - np.log(rows[0])
            return rows

        knots = {name for spline in self.curve.splines for name in spline.values}
        at_knot = self.free & np.array(
            [name in knots for name in self.curve.parameters], dtype=bool
        )
        screened = []
        for values in self._trials(level, self.free & ~self.linear & ~at_knot):
            values[at_knot] = level
            values = self.region.clip(self._share_out(values, level))
            screened.append((cauchy_loss(residuals(values)[0], 1), values))
        plain, *_ = self._best(screened)
        return refine(residuals, plain, self.free, self.region.clip)[0], plain

    def _share_out(self, values: Array, level: float) -> Array:
        """Each linear part of one sign carries an equal share of `level`; the others start at 0."""
        if not self.linear.any():
            return values
        parts = self.curve.with_jacobian(values, self.columns)[1:][self.linear]
        signs = (parts >= 0).all(axis=1) * 1.0 - (parts <= 0).all(axis=1)
        sizes = np.array([typical_size(part) or 1.0 for part in parts])
        values[self.linear] = signs * level / (sizes * max(np.count_nonzero(signs), 1))
        return values

    def _trials(self, size: float, drawn: Mask) -> Array:
        base = np.where(self.free, 0, self.known)
        if not drawn.any():
            return base[None]
        count = min(_DRAWS * int(drawn.sum()), _MOST_DRAWS)
        draws = draw_parameters(self.curve, self.columns, size, self.data, count, self.rng)
        lower, upper = self.region.lower, self.region.upper
        # A draw outside the bounds is mirrored at the nearer one, or drawn again between the two.
        inside = lower + self.rng.random(draws.shape) * (upper - lower)
        outside = (draws < lower) | (draws > upper)
        mirrored = 2 * self.region.clip(draws) - draws
        draws = np.where(outside, np.where(np.isfinite(inside), inside, mirrored), draws)
        return np.where(drawn, draws, base)

    @staticmethod
    def _best(screened: list[tuple[float, Array]]) -> list[Array]:
        count = min(_REFINED * len(screened) // _DRAWS, _MOST_REFINED) or 1
        return [values for _, values in sorted(screened, key=lambda pair: pair[0])[:count]]


def _rivals(fits: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
    size = min((typical_size(r) for _, r in fits if np.isfinite(r).all()), default=1.0)
    losses = [cauchy_loss(residuals, size) for _, residuals in fits]
    best, *others = np.argsort(losses, kind="stable")
    kept = [best]
    for i in others:
        if losses[kept[-1]] + _SAME_LOSS < losses[i] < losses[best] + _HOPELESS_LOSS:
            kept.append(i)
    return [fits[i] for i in kept[:_MOST_RIVALS]]
