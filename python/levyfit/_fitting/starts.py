"""Start values for any model, by a global regression for each of its terms."""

import itertools
from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._basics import Array, DataError, Indices
from .._likelihood.problem import Problem
from .._model.noises.base import NoiseStart, Shape
from .._series.robust import median, typical_size
from .region import Region
from .structure import linearity
from .term_guess import Rivals, Sigmas, TermGuesser

# The regression for a nonlinear drift uses _PICKED of _POOL transitions, favouring extreme states:
# the drift's curvature may show only where the series rarely goes.
_PICKED, _POOL = 8000, 400_000
# A relative step that turns the flow's stretch off. It is not 0, as the regression divides by it.
_NO_STRETCH = 1e-30
# In scales of the noise. A smaller offset of its mode is not worth a second regression.
_NOTABLE_OFFSET = 0.3
# In scales of the noise: the prior width of an intercept that absorbs the error of that offset.
# Without it, the regression would distort a feature of the drift to do so.
_DOUBT_OF_MODE = 0.2
# Relative to the increments. Smaller residuals are rounding, not noise.
_LEAST_NOISE = 1e-11


@dataclass(frozen=True)
class Guess:
    """Values by position, and replacements for some of them in case they prove invalid."""

    values: dict[int, float]
    cautious: dict[int, float]

    def applied_to(self, base: Array) -> Array:
        values = base.copy()
        values[list(self.values)] = list(self.values.values())
        return values

    def without(self, positions: Container[int]) -> "Guess":
        parts = (self.values, self.cautious)
        return Guess(*({i: v for i, v in part.items() if i not in positions} for part in parts))


class Doubts(NamedTuple):
    """Why another maximum may be higher, or as good."""

    # Whether the global regression reached its best optimum repeatedly.
    sure: bool = True
    # The positions of the parameters of features that the data hardly show.
    faint: tuple[int, ...] = ()
    # How far the log-likelihood of a close rival maximum lies below the best.
    rival: float | None = None


class Starts(NamedTuple):
    """A first guess, and alternatives to parts of it: other `shapes` of one term, and `others`."""

    first: Guess
    shapes: list[Guess]
    others: list[Guess]
    doubts: Doubts


def guess_starts(
    problem: Problem,
    region: Region,
    known: dict[int, float],
    rng: np.random.Generator,
    looseness: float,
) -> Starts:
    """A guess at every parameter, and rival guesses at those of one equation each."""
    system = problem.system
    values = dict.fromkeys(system.mixing.values(), 0.0) | known
    cautious: dict[int, float] = {}
    shapes, others, doubts = [], [], Doubts()
    for state in system.noisy if len(known) < len(system.names) else ():
        own = EquationGuesser(problem, region, values, state, rng, looseness).starts()
        shapes += [guess.without(values) for guess in own.shapes]
        others += [guess.without(values) for guess in own.others]
        values, cautious = values | own.first.values, own.first.cautious | cautious
        doubts = Doubts(doubts.sure and own.doubts.sure, doubts.faint + own.doubts.faint)
    return Starts(Guess(values, cautious), shapes, others, doubts)


class _NoiseFit(NamedTuple):
    """What the residuals of one drift say of sigma and of the noise."""

    # The known values, and those of that drift.
    known: dict[int, float]
    # A non-constant sigma fitted to the absolute residuals, and its value at each transition. Both
    # are right only up to a factor, which depends on the noise.
    sigmas: Sigmas | None
    profile: Array
    noises: list[NoiseStart]


class EquationGuesser:
    def __init__(
        self,
        problem: Problem,
        region: Region,
        known: dict[int, float],
        state: int,
        rng: np.random.Generator,
        looseness: float,
    ) -> None:
        system, self._data = problem.system, problem.data
        self._region, self._known, self._rng = region, known, rng
        self._looseness = looseness
        self._curves, self._shape = system.curves[state], system.shapes[state]
        self._noise = system.noises[state]
        drift = self._curves["drift"]
        if linearity(drift).single.all():
            rows, columns, steps = problem.sample
        else:
            rows = _favouring_extremes(problem.subsample(_POOL).rows, self._data.states[state])
            columns, steps = self._data.columns(rows), self._data.steps(rows)
        states = columns[: len(system.states)]
        increments = self._data.states.take(rows + 1, axis=1) - states
        self._is_drawn = any(i not in known for i in drift.indices[~linearity(drift).joint])
        skewed = any(known.get(self._shape[stem]) != 0 for stem in self._noise._skewing)
        self._doubts_the_mode = skewed and self._is_drawn
        # For each transition, the time over which the drift's slope stretches the noise; None if
        # the regression ignores the stretch.
        self._stretched: Array | None = None
        if problem.method != "euler":
            # For a fast return from far out, the drift is evaluated at the midpoint.
            is_far = _core.far_returns(states, increments)
            columns = columns.copy()
            columns[: len(states)] += is_far * increments / 2
            if self._is_drawn:
                self._stretched = np.where(is_far, _NO_STRETCH * steps, steps)
        self._columns, self._increments, self._steps = columns, increments[state], steps
        self._step = median(steps)

    def starts(self) -> Starts:
        speeds, term = self._increments / self._steps, self._term("drift", self._known)
        # A second regression can weight by the fitted sigma, and subtract the noise's mode.
        again = bool(self._curves["sigma"].arguments) or self._doubts_the_mode
        rough = term.drifts(speeds, np.sqrt(self._steps), hasty=again)
        first = self._fit_noise(rough.values[0])
        sides = []
        # Starts of the noise with the same stability index share one regression for the drift.
        for index, (noise, *_) in itertools.groupby(first.noises, lambda noise: noise.stability):
            drifts, fit = rough, first
            if again or abs(noise.mode) > _NOTABLE_OFFSET:
                scales = self._level(noise) * first.profile * self._steps ** (1 / index - 1)
                drifts = self._regress_again(speeds - noise.mode * scales, scales, rough.values[0])
                fit = self._fit_noise(drifts.values[0], (first, noise))
            sides.append(
                (drifts, [self._guess(fit, n, first) for n in fit.noises if n.stability == index])
            )
        (drifts, (guess, *alike)), positions = sides[0], self._curves["drift"].indices
        # Other starts of the noise omit the drift, so that they combine with the best drift found.
        others = [own.without(positions) for own in alike]
        others += [own for _, guesses in sides[1:] for own in guesses]
        shapes = [Guess(self._placed("drift", values), {}) for values in drifts.values[1:]]
        faint = positions[list(drifts.faint)].tolist()
        if first.sigmas:
            sigma, level = self._curves["sigma"], self._level(first.noises[0])
            faint += sigma.indices[list(first.sigmas.faint)].tolist()
            for own in first.sigmas.rivals:
                scaled = self._term("sigma", first.known).sigma(
                    level * sigma(own, self._columns), own
                )
                shapes.append(Guess(self._placed("sigma", scaled.best), {}))
        return Starts(guess, shapes, others, Doubts(drifts.sure, tuple(faint)))

    def _regress_again(self, speeds: Array, scales: Array, start: Array) -> Rivals:
        term = self._term("drift", self._known)
        if self._doubts_the_mode:
            return term.shifted_drifts(speeds, 1 / scales, start, _DOUBT_OF_MODE * median(scales))
        return term.drifts(speeds, 1 / scales, start)

    def _fit_noise(
        self, drift: Array, earlier: tuple[_NoiseFit, NoiseStart] | None = None
    ) -> _NoiseFit:
        """Fits sigma and the noise to the residuals of `drift`.

        An `earlier` fit gives the start for sigma, and the noise's shape, which is then held.
        """
        residuals, known = self._residuals(drift), self._known | self._placed("drift", drift)
        curve, sigmas, profile = self._curves["sigma"], None, np.ones_like(residuals)
        index = earlier[1].stability if earlier else self._noise._index({})
        residuals = residuals / (self._steps / self._step) ** (1 / index)
        if curve.arguments:
            sizes = np.abs(residuals) / self._step ** (1 / index)
            # Tied values would otherwise have a logarithm of minus infinity.
            sizes += 0.05 * typical_size(sizes)
            begun = earlier[0].sigmas if earlier else None
            sigmas = self._term("sigma", known).sigma(sizes, begun.best if begun else None)
            if np.isfinite(np.log(found := curve(sigmas.best, self._columns))).all():
                profile = found
        held = (self._by_position(earlier[1].values) if earlier else {}) | self._known

        def allowed(stem: str, guess: float) -> float:
            if stem == "sigma":
                if any(i not in self._known for i in curve.indices):
                    return guess
                own = np.array([self._known[i] for i in curve.indices])
                return median(curve(own, self._columns) / profile)
            i, (lower, upper) = self._shape[stem], self._region
            return float(held.get(i, min(max(guess, lower[i]), upper[i])))

        noises = self._noise._starts(residuals / profile, self._step, allowed, median(profile))
        return _NoiseFit(known, sigmas, profile, noises)

    def _level(self, noise: NoiseStart) -> float:
        """The factor that turns the fitted profile of sigma into sigma, for this noise."""
        return float(noise.scale / self._step ** (1 / noise.stability))

    def _guess(self, fit: _NoiseFit, noise: NoiseStart, first: _NoiseFit) -> Guess:
        """A guess at all the equation's parameters. The fallback sigma is that of `first`."""
        points = None if fit.sigmas else 1
        begun = fit.sigmas.best if fit.sigmas and (fit.profile != 1).any() else None
        sigma = self._level(noise) * fit.profile[:points]
        scaled = self._term("sigma", fit.known, points).sigma(sigma, begun)
        values = fit.known | self._placed("sigma", scaled.best) | self._by_position(noise.values)
        for role in self._noise._terms():
            term, target = self._term(role, values), np.full(len(self._steps), noise.values[role])
            if self._curves[role].positive:
                values |= self._placed(role, term.sigma(target).plain)
            else:
                values |= self._placed(role, term.drifts(target, np.ones_like(target)).values[0])
        cautious = self._placed("sigma", (first.sigmas or scaled).plain)
        return Guess(values, cautious | self._by_position(self._noise._cautious) | self._known)

    def _by_position(self, shape: Shape) -> dict[int, float]:
        return {i: shape[stem] for stem, i in self._shape.items() if stem in shape}

    def _term(self, role: str, known: dict[int, float], points: int | None = None) -> TermGuesser:
        curve = self._curves[role]
        own = curve.indices
        return TermGuesser(
            curve,
            Region(self._region.lower[own], self._region.upper[own]),
            np.array([i not in known for i in own], dtype=bool),
            np.array([known.get(i, 0.0) for i in own]),
            self._columns[:, :points],
            self._data,
            self._rng,
            self._stretched if role == "drift" else None,
            self._looseness,
        )

    def _placed(self, role: str, values: Array) -> dict[int, float]:
        return dict(zip(self._curves[role].indices.tolist(), values.tolist(), strict=True))

    def _residuals(self, drift: Array) -> Array:
        curve = self._curves["drift"]
        increments = self._increments
        if self._stretched is not None:
            # Undo the flow's stretch of the increments, as the regression does.
            growths = curve(drift, self._columns, curve.state) * self._stretched / 2
            increments = increments * np.exp(-np.arcsinh(growths))
        residuals: Array = increments - curve(drift, self._columns) * self._steps
        if not np.isfinite(residuals).all():
            residuals = self._increments
        if not np.abs(residuals).max() > _LEAST_NOISE * np.abs(self._increments).max():
            raise DataError(
                f"{curve.state} has no noise to fit: it is constant, or follows the drift exactly, "
                "in nearly every step. Check that this is the right column."
            )
        return residuals


def _favouring_extremes(rows: Indices, x: Array) -> Indices:
    """Rows whose ranks in `x` are Chebyshev points, which crowd towards both ends."""
    if len(rows) <= _PICKED:
        return rows
    ranks = np.rint((len(rows) - 1) * np.sin(np.linspace(0, np.pi / 2, _PICKED)) ** 2)
    return np.sort(rows[np.argsort(x[rows])[np.unique(ranks).astype(np.intp)]])
