"""Start values for one drift or one sigma, by the core's robust, global regression."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._basics import Array, Indices, Mask
from .._likelihood.roughness import differences
from .._model.curve import Curve
from .._model.formula import Operation
from .._series.observations import Observations
from .._series.robust import median, typical_size
from .draws import cauchy_prior, draw_parameters
from .features import binned_column, features
from .region import Region
from .structure import linearity, places

# The width of a parameter's prior, as a multiple of the spread of its draws. The prior chooses
# among maxima of equal height, so the second search uses one that is nearly flat.
LOOSE, VERY_LOOSE = 2.0, 8.0


class Rivals(NamedTuple):
    """Values of a term's parameters, best first."""

    values: list[Array]
    # Whether the regression reached its best optimum repeatedly.
    sure: bool = True
    # Positions of the parameters of the features that the data hardly show.
    faint: tuple[int, ...] = ()


class Sigmas(NamedTuple):
    """Values of a positive term's parameters."""

    best: Array
    # A fallback that is more likely to be positive everywhere.
    plain: Array
    rivals: Sequence[Array] = ()
    faint: tuple[int, ...] = ()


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
    # The lengths of the steps, if the term is a drift whose flow stretches the noise.
    steps: Array | None = None
    looseness: float = LOOSE
    # The standard deviation of a normal prior on the last parameter.
    last_width: float = np.inf

    @property
    def linear(self) -> Mask:
        return linearity(self.curve).joint & self.free

    @property
    def drawn(self) -> Mask:
        return self.free & ~self.linear

    def drifts(
        self, speeds: Array, precision: Array, start: Array | None = None, hasty: bool = False
    ) -> Rivals:
        """Regresses `speeds` on the drift, first from `start` if given; only once if `hasty`."""
        form = linearity(self.curve)
        plain = self.region.clip(np.where(self.free, 0, self.known))
        trials = self._trials(plain, self.drawn, speeds, 0.1)
        if start is not None:
            trials[0] = start
        powers = form.single - 2 * form.reciprocal
        return self._explore(speeds, precision**2, powers, trials, self.drawn, False, hasty)

    def shifted_drifts(self, speeds: Array, precision: Array, start: Array, doubt: float) -> Rivals:
        """Like `drifts`, with an intercept whose prior has the standard deviation `doubt`."""
        extended = replace(
            self,
            curve=_with_intercept(self.curve),
            region=Region(*map(np.append, self.region, (-np.inf, np.inf))),
            free=np.append(self.free, True),
            known=np.append(self.known, 0),
            last_width=doubt,
        )
        found = extended.drifts(speeds, precision, np.append(start, 0))
        return found._replace(values=[values[:-1] for values in found.values])

    def sigma(self, sizes: Array, start: Array | None = None) -> Sigmas:
        """Regresses log(`sizes`) on the logarithm of the term.

        The search is global unless it is given a `start`, or sizes that are all the same.
        """
        level = median(sizes)
        if self.curve.program == self.curve.parameters and self.free.all():
            return Sigmas(constant := self.region.clip(np.array([level])), constant)
        knots = {name for spline in self.curve.splines for name in spline.values}
        at_knot = np.array([name in knots for name in self.curve.parameters], dtype=bool)
        drawn = self.drawn & ~at_knot & (start is None)
        plain = np.where(self.free, at_knot * level, self.known) if start is None else start
        trials = self._trials(plain, drawn, sizes, 1)
        trials[0] = self._first_positive(trials, level) if start is None else start
        form = linearity(self.curve)
        powers = form.joint * int(form.proportional and self.free[form.joint].all())
        drawn &= np.ptp(sizes) > 0
        weights = np.ones_like(sizes)
        found = self._explore(np.log(sizes), weights, powers, trials, drawn, logarithmic=True)
        # Only a feature with a location parameter can fit pure noise in many places.
        faint = found.faint if places(self.curve) else ()
        return Sigmas(found.values[0], trials[0], found.values[1:], faint)

    def _explore(
        self,
        targets: Array,
        weights: Array,
        powers: Indices,
        trials: Array,
        drawn: Mask,
        logarithmic: bool,
        hasty: bool = False,
    ) -> Rivals:
        """The parameters that are not `drawn` always start as in the first trial."""
        curve, free = self.curve, np.flatnonzero(self.free).tolist()
        if not free:
            return Rivals([self.known])
        draws = [own if drawn[i] else own[:1] for i, own in enumerate(trials.T)]
        nonlinear = [i for i in free if drawn[i] and not powers[i]]
        normal = differences(curve, targets)
        if self.last_width < np.inf:
            normal = np.vstack([normal, np.eye(len(drawn))[-1] / self.last_width])
        priors = (
            normal,
            [cauchy_prior(curve, i, draws[i], self.looseness) for i in free if drawn[i]],
        )
        stretches = self.steps is not None and drawn.any() and curve.state in curve.arguments
        cores = curve.core(), curve.core(curve.state) if stretches else None
        term = _core.SearchedTerm(*cores, logarithmic, *self.region, powers.tolist(), *priors)
        # Sorting into bins pays only over many trials.
        names = {*curve.arguments, *curve.parameters}
        column = binned_column(curve, names) if drawn.any() else _core.UNBINNED
        plan = (
            free,
            column,
            features(curve, free, nonlinear, logarithmic),
            draws,
            int(self.rng.integers(2**63)),
        )
        steps = targets[:0] if self.steps is None else self.steps
        rivals, sure, faint = _core.explore(
            term, self.columns, targets, weights, *plan, hasty, steps
        )
        return Rivals(list(map(np.array, rivals)), sure, tuple(faint))

    def _first_positive(self, trials: Array, level: float) -> Array:
        starts = (self.region.clip(self._share_out(values.copy(), level)) for values in trials)
        first = next(starts)
        for values in itertools.chain([first], starts):
            if np.isfinite(np.log(self.curve(values, self.columns))).all():
                return values
        return first

    def _share_out(self, values: Array, level: float) -> Array:
        """Sets the linear coefficients so that the curve is about `level`.

        Basis functions of constant sign share `level` equally, and the others start at 0.
        """
        if not self.linear.any():
            return values
        parts = self.curve.with_jacobian(values, self.columns)[1:][self.linear]
        signs = (parts >= 0).all(axis=1) * 1.0 - (parts <= 0).all(axis=1)
        sizes = np.array([typical_size(part) or 1.0 for part in parts])
        values[self.linear] = signs * level / (sizes * max(np.count_nonzero(signs), 1))
        return values

    def _trials(self, plain: Array, drawn: Mask, targets: Array, share: float) -> Array:
        """Trial parameters, a row each, at which the curve is about `share` times the `targets`."""
        if not drawn.any():
            return plain[None].copy()
        size = share * typical_size(targets)
        draws = draw_parameters(self.curve, self.columns, size, self.data, self.rng).T
        lower, upper = self.region
        # A draw outside the bounds is mirrored at the nearer one, or drawn again between the two.
        inside = lower + self.rng.random(draws.shape) * (upper - lower)
        outside = (draws < lower) | (draws > upper)
        mirrored = 2 * self.region.clip(draws) - draws
        draws = np.where(outside, np.where(np.isfinite(inside), inside, mirrored), draws)
        return np.where(drawn, self.region.clip(draws), plain)


@functools.lru_cache(maxsize=256)
def _with_intercept(curve: Curve) -> Curve:
    name = " intercept"
    program = (*curve.program, name, Operation("add", 2))
    return replace(curve, program=program, parameters=(*curve.parameters, name), _compiled={})
