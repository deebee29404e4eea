"""Start values for one drift or one sigma."""

from dataclasses import dataclass

import numpy as np

from .._basics import Array, Mask
from .._likelihood.roughness import differences
from .._model.curve import Curve
from .._series.observations import Observations
from .._series.robust import median, typical_size
from .draws import draw_parameters
from .region import Region
from .regression import Regression, cauchy_loss
from .structure import linearity

# Draws by the number of nonlinear parameters, and the bands of size that each send one on.
_DRAWS = (2, 24, 64, 128)
_BANDS, _MOST_REFINED = 4, 10
# Refined drifts whose losses differ by less than the first are the same. One that is worse than
# the best by more than the second stands no chance with the likelihood either.
_SAME_LOSS, _HOPELESS_LOSS = 0.1, 10.0
_MOST_RIVALS = 3
# In the logarithm. No start for sigma is better than this in any case.
_CLOSE_SIGMA = 1e-3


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
        return linearity(self.curve).joint & self.free

    def drifts(self, speeds: Array, precision: Array) -> list[tuple[Array, Array]]:
        """Rival fits to `speeds`, best first, each with its residuals times `precision`."""

        def residuals(values: Array) -> Array:
            rows = self.curve.with_jacobian(values, self.columns)
            rows[0] = speeds - rows[0]
            rows *= precision
            return _with_prior(rows, prior, values, 1)

        prior = differences(self.curve, speeds)
        prior *= typical_size(speeds * precision) if len(prior) else 1
        form = linearity(self.curve).among(self.free)
        regression = Regression(residuals, self.region, self.free, form)
        nonlinear = self.free & ~form.single
        if (self.free == form.joint).all():
            trials = self.region.clip(np.where(self.free, 0, self.known))[None]
        else:
            trials = self._trials(typical_size(speeds) / 10, self.free, int(nonlinear.sum()))
            size, losses = typical_size(speeds * precision), np.empty(len(trials))
            for k, trial in enumerate(trials):
                trials[k], rows = regression.project(trial)
                losses[k] = cauchy_loss(rows[0], size)
            trials = trials[_varied(trials[:, nonlinear], losses)]
        fits = [(values, rows[0]) for values, rows in map(regression.refine, trials)]
        return _rivals(fits) if len(fits) > 1 else fits

    def sigma(self, sizes: Array) -> tuple[Array, Array]:
        """The fit to `sizes` in the logarithm, and a plainer one, more surely positive."""
        level = median(sizes)
        if self.curve.program == self.curve.parameters and self.free.all():
            return (self.region.clip(np.array([level])),) * 2
        logarithms = np.log(sizes)

        def residuals(values: Array) -> Array:
            rows = self.curve.with_jacobian(values, self.columns)
            rows[1:] /= rows[0]
            rows[0] = logarithms - np.log(rows[0])
            own = np.where(prior.any(axis=0), values, 1)
            return _with_prior(rows, prior, np.log(own), 1 / own)

        prior = differences(self.curve, sizes)
        knots = {name for spline in self.curve.splines for name in spline.values}
        at_knot = self.free & np.array(
            [name in knots for name in self.curve.parameters], dtype=bool
        )
        screened = []
        drawn = self.free & ~self.linear & ~at_knot
        for values in self._trials(level, drawn, int(drawn.sum())):
            values[at_knot] = level
            values = self.region.clip(self._share_out(values, level))
            screened.append((cauchy_loss(residuals(values)[0], 1), values))
        plain = min(screened, key=lambda pair: pair[0])[1]
        # In the logarithm nothing is linear.
        form = linearity(self.curve).among(np.zeros_like(self.free))
        regression = Regression(residuals, self.region, self.free, form, _CLOSE_SIGMA)
        return regression.refine(plain)[0], plain

    def _share_out(self, values: Array, level: float) -> Array:
        """Each linear part of one sign carries an equal share of `level`; the others start at 0."""
        if not self.linear.any():
            return values
        parts = self.curve.with_jacobian(values, self.columns)[1:][self.linear]
        signs = (parts >= 0).all(axis=1) * 1.0 - (parts <= 0).all(axis=1)
        sizes = np.array([typical_size(part) or 1.0 for part in parts])
        values[self.linear] = signs * level / (sizes * max(np.count_nonzero(signs), 1))
        return values

    def _trials(self, size: float, drawn: Mask, nonlinear: int) -> Array:
        base = np.where(self.free, 0, self.known)
        if not drawn.any():
            return base[None]
        count = _DRAWS[min(nonlinear, len(_DRAWS) - 1)]
        draws = draw_parameters(self.curve, self.columns, size, self.data, count, self.rng)
        lower, upper = self.region.lower, self.region.upper
        # A draw outside the bounds is mirrored at the nearer one, or drawn again between the two.
        inside = lower + self.rng.random(draws.shape) * (upper - lower)
        outside = (draws < lower) | (draws > upper)
        mirrored = 2 * self.region.clip(draws) - draws
        draws = np.where(outside, np.where(np.isfinite(inside), inside, mirrored), draws)
        return np.where(drawn, draws, base)


def _with_prior(rows: Array, prior: Array, values: Array, slopes: Array | float) -> Array:
    """Each row of the prior is one more observation, of zero."""
    if not len(prior):
        return rows
    return np.hstack([rows, np.vstack([-prior @ values, (prior * slopes).T])])


def _varied(draws: Array, losses: Array) -> list[int]:
    """The best draw in each band of size of each parameter. The best overall would be too alike."""
    chosen = {int(losses.argmin())}
    for column in np.abs(draws.T):
        for band in np.array_split(np.argsort(column, kind="stable"), _BANDS):
            chosen.add(int(band[losses[band].argmin()]))
    return sorted(sorted(chosen), key=losses.__getitem__)[:_MOST_REFINED]


def _rivals(fits: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
    size = min((typical_size(r) for _, r in fits if np.isfinite(r).all()), default=1.0)
    losses = [cauchy_loss(residuals, size) for _, residuals in fits]
    best, *others = np.argsort(losses, kind="stable")
    kept = [best]
    for i in others:
        if losses[kept[-1]] + _SAME_LOSS < losses[i] < losses[best] + _HOPELESS_LOSS:
            kept.append(i)
    return [fits[i] for i in kept[:_MOST_RIVALS]]
