"""Start values for a whole equation, from the data."""

from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._basics import Array, DataError, Indices, Mask
from .._likelihood.problem import Problem
from .._model.noises.base import Shape
from .._model.noises.law_guess import LawGuess
from .._series.robust import median, typical_size
from .maximum import Doubts
from .region import Region
from .structure import linearity
from .term_guess import Rivals, TermGuesser

# The curvature of a nonlinear drift may show only where the series rarely goes, so its sample is
# picked from a pool of transitions.
_PICKED, _POOL = 8000, 400_000
# A transition is wild if it starts among this share of the states at either end, and covers this
# share of the distance to the median. One Euler step misjudges it, yet it has the most leverage.
_FAR_OUT, _FAST = 0.01, 0.1
# As good as zero, but the regression can still divide by it.
_NO_STRETCH = 1e-30
# In scales of the noise. A smaller offset of its mode is not worth a second regression.
_NOTABLE_OFFSET = 0.3
# And the offset is known this well. A feature of the drift must not be spent on making up for that.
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


class Starts(NamedTuple):
    """A first guess, and changes of it to try: of the shape of one term, and others."""

    first: Guess
    shapes: list[Guess]
    others: list[Guess]
    doubts: Doubts


class _Completion(NamedTuple):
    """The noise that goes with a drift."""

    guess: Guess
    law: LawGuess
    # At each transition.
    sigma: Array
    rival_sigmas: list[Guess]
    faint: tuple[int, ...]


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
            rows = _favouring_extremes(problem.spread_rows(_POOL), self._data.states[state])
            columns, steps = self._data.columns(rows), self._data.steps(rows)
        states = columns[: len(system.states)]
        increments = self._data.states.take(rows + 1, axis=1) - states
        self._is_drawn = any(i not in known for i in drift.indices[~linearity(drift).joint])
        skewed = "beta" in self._shape and known.get(self._shape["beta"]) != 0
        self._doubts_the_mode = skewed and self._is_drawn
        # The times over which the drift's slope stretches each move, if it does.
        self._stretched: Array | None = None
        if problem.method != "euler":
            # A long way back tells of the drift at its middle, and its start would mislead.
            is_wild = _is_wild(states, increments)
            columns = columns.copy()
            columns[: len(states)] += is_wild * increments / 2
            if self._is_drawn:
                self._stretched = np.where(is_wild, _NO_STRETCH * steps, steps)
        self._columns, self._increments, self._steps = columns, increments[state], steps

    def starts(self) -> Starts:
        speeds, term = self._increments / self._steps, self._term("drift", self._known)
        # A second regression knows the scale of the noise at each point, and where its bulk lies.
        again = bool(self._curves["sigma"].arguments) or self._doubts_the_mode
        rough = term.drifts(speeds, np.sqrt(self._steps), hasty=again)
        guess, law, sigma, *_ = noise = self._complete(rough.values[0])
        step, sides = median(self._steps), self._noise._rival_laws(law, len(self._steps))
        found = []
        for side in dict.fromkeys(map(self._allowed, sides)):
            offset = self._noise._mode(side, step)
            if again or abs(offset) > _NOTABLE_OFFSET or side != law:
                scales = sigma * self._steps ** (1 / law.alpha - 1)
                drifts = self._regress_again(speeds - offset * scales, scales, rough.values[0])
                found.append((drifts, self._complete(drifts.values[0], side, guess).guess))
            else:
                found.append((rough, guess))
        return self._with_noise_starts(found[0][0], [own for _, own in found], noise)

    def _regress_again(self, speeds: Array, scales: Array, start: Array) -> Rivals:
        term = self._term("drift", self._known)
        if self._doubts_the_mode:
            return term.shifted_drifts(speeds, 1 / scales, start, _DOUBT_OF_MODE * median(scales))
        return term.drifts(speeds, 1 / scales, start)

    def _with_noise_starts(
        self, drifts: Rivals, guesses: list[Guess], noise: _Completion
    ) -> Starts:
        positions, law, sigma = self._curves["drift"].indices, noise.law, noise.sigma
        kicks = self._residuals(drifts.values[0]) / (sigma * self._steps ** (1 / law.alpha))
        own = self._noise._own_starts(law, kicks, median(sigma), median(self._steps))
        first, *others = (self._with_levels(guess, levels) for guess in guesses for levels in own)
        # Another start of the noise alone goes with whichever drift proves best.
        others[: len(own) - 1] = (other.without(positions) for other in others[: len(own) - 1])
        rivals = [Guess(self._placed("drift", values), {}) for values in drifts.values[1:]]
        faint = tuple(positions[list(drifts.faint)].tolist()) + noise.faint
        return Starts(first, rivals + noise.rival_sigmas, others, Doubts(drifts.sure, faint))

    def _with_levels(self, guess: Guess, levels: Shape) -> Guess:
        """`levels` are values of the noise's shape, and typical values of its terms."""
        values = self._by_position(levels) | guess.values
        for role in self._noise._terms():
            term, target = self._term(role, values), np.full(len(self._steps), levels[role])
            if self._curves[role].positive:
                values |= self._placed(role, term.sigma(target).plain)
            else:
                values |= self._placed(role, term.drifts(target, np.ones_like(target)).values[0])
        return Guess(values, guess.cautious)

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

    def _complete(
        self, drift: Array, side: LawGuess | None = None, earlier: Guess | None = None
    ) -> _Completion:
        residuals = self._residuals(drift)
        known = self._known | self._placed("drift", drift)
        curve = self._curves["sigma"]
        shape, fitted, rough = np.ones_like(residuals), None, None
        alpha = side.alpha if side else self._noise._index({})
        if curve.arguments:
            sizes = np.abs(residuals) / self._steps ** (1 / alpha)
            # Tied values would otherwise have a logarithm of minus infinity.
            sizes += 0.05 * typical_size(sizes)
            begun = np.array([earlier.values[i] for i in curve.indices]) if earlier else None
            rough = self._term("sigma", known).sigma(sizes, begun)
            if np.isfinite(np.log(found := curve(rough.best, self._columns))).all():
                shape, fitted = found, rough.best
        step = median(self._steps)
        law = self._guess_law(residuals / (shape * (self._steps / step) ** (1 / alpha)), side)
        level = law.scale / step ** (1 / law.alpha)
        sigma, points = level * shape, None if curve.arguments else 1
        term = self._term("sigma", known, points)
        scaled = term.sigma(sigma[:points], fitted)
        rough = rough or scaled
        rivals = (term.sigma(level * curve(own, self._columns), own).best for own in rough.rivals)
        values = known | self._placed("sigma", scaled.best) | self._by_position(law._asdict())
        cautious = self._placed("sigma", rough.plain) | self._by_position(self._noise._cautious)
        return _Completion(
            Guess(values, earlier.cautious if earlier else cautious | self._known),
            law,
            sigma,
            [Guess(self._placed("sigma", rival), {}) for rival in rivals],
            tuple(curve.indices[list(rough.faint)].tolist()),
        )

    def _residuals(self, drift: Array) -> Array:
        curve = self._curves["drift"]
        increments = self._increments
        if self._stretched is not None:
            # Less the flow's stretch, as in the regression.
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

    def _guess_law(self, sample: Array, side: LawGuess | None) -> LawGuess:
        law = self._noise._guess_law(sample)
        return self._allowed(side._replace(scale=law.scale) if side else law)

    def _allowed(self, law: LawGuess) -> LawGuess:
        lower, upper = self._region
        allowed = {
            stem: self._known.get(i, min(max(getattr(law, stem), lower[i]), upper[i]))
            for stem, i in self._shape.items()
            if stem in law._fields
        }
        return law._replace(**allowed)


def _favouring_extremes(rows: Indices, x: Array) -> Indices:
    """Rows whose ranks in `x` are Chebyshev points, which crowd towards both ends."""
    if len(rows) <= _PICKED:
        return rows
    ranks = np.rint((len(rows) - 1) * np.sin(np.linspace(0, np.pi / 2, _PICKED)) ** 2)
    return np.sort(rows[np.argsort(x[rows])[np.unique(ranks).astype(np.intp)]])


def _is_wild(states: Array, increments: Array) -> Mask:
    count = states.shape[1]
    places = [int(_FAR_OUT * count), count // 2, count - 1 - int(_FAR_OUT * count)]
    low, centre, high = np.sort(states, axis=1).take(places, axis=1).T[..., None]
    wild = ((states < low) | (states > high)) & (
        np.abs(increments) > _FAST * np.abs(states - centre)
    )
    return np.asarray(wild.any(axis=0))
