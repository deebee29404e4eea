"""Start values for a whole equation, from the data."""

import math
from dataclasses import dataclass

import numpy as np

from .._basics import Array, DataError, Indices
from .._likelihood.problem import SAMPLE_SIZE, Problem
from .._model.law_guess import LawGuess, guess_law, skew_shift
from .._model.noise import Stable
from .._series.robust import median, typical_size
from .region import Region
from .structure import linearity
from .term_guess import TermGuesser

# The curvature of a nonlinear drift may show only where the series rarely goes, so its sample is
# picked from this many transitions.
_POOL = 400_000
# This share of the starts at each end is dropped if it moves this share of the way back at once.
# There one Euler step is no guide, yet it has the most pull.
_FAR_OUT, _FAST = 0.01, 0.1
# In S1 no optimiser can cross alpha = 1. A guess within so many of its errors tries both sides,
# each from this far away.
_SIDE_ERRORS, _SIDE_MARGIN = 8.0, 0.1
# In scales of the noise. A smaller offset of its mode is not worth a second regression.
_NOTABLE_OFFSET = 0.3
# Relative to the increments. Smaller residuals are rounding, not noise.
_LEAST_NOISE = 1e-11
# In standard deviations of the diffusion: one guess has rare large jumps, one common small ones.
_JUMP_CUTS = (4.0, 1.7)
_NORMAL_MEDIAN_SIZE = 0.6745


@dataclass(frozen=True)
class Guess:
    """Values by position, and replacements for some of them in case they prove invalid."""

    values: dict[int, float]
    cautious: dict[int, float]


class EquationGuesser:
    def __init__(
        self,
        problem: Problem,
        region: Region,
        known: dict[int, float],
        state: int,
        rng: np.random.Generator,
    ) -> None:
        system, self._data = problem.system, problem.data
        self._region, self._known, self._rng = region, known, rng
        self._curves, self._law = system.curves[state], system.laws[state]
        self._noise = system.equations.each[state].noise
        if linearity(self._curves["drift"]).single.all():
            rows, columns, steps = problem.sample
        else:
            rows = _favouring_extremes(problem.spread_rows(_POOL), self._data.states[state])
            columns, steps = self._data.columns(rows), self._data.steps(rows)
        states = columns[: len(system.states)]
        increments = self._data.states.take(rows + 1, axis=1) - states
        tame = _tame(states, increments)
        self._columns, self._increments = columns.take(tame, axis=1), increments[state][tame]
        self._steps = steps[tame]

    def guesses(self) -> list[Guess]:
        """The most promising first."""
        speeds = self._increments / self._steps
        drifts = self._term("drift", self._known).drifts(speeds, np.sqrt(self._steps))
        guess, law, sigma = self._complete(drifts[0][0])
        guesses = []
        for side in self._sides(law):
            offset = self._mode_offset(side)
            if abs(offset) > _NOTABLE_OFFSET or self._curves["sigma"].arguments or side != law:
                scales = sigma * self._steps ** (1 / law.alpha - 1)
                drifts = self._term("drift", self._known).drifts(
                    speeds - offset * scales, 1 / scales
                )
                guess = self._complete(drifts[0][0], side)[0]
            for drift, _ in drifts:
                guesses.append(Guess(guess.values | self._placed("drift", drift), guess.cautious))
        if "rate" in self._curves:
            kicks = self._residuals(drifts[0][0]) / (sigma * np.sqrt(self._steps))
            guesses = [
                self._with_jumps(g, kicks, sigma, cut) for g in guesses for cut in _JUMP_CUTS
            ]
        return guesses

    def _with_jumps(self, guess: Guess, kicks: Array, sigma: Array, cut: float) -> Guess:
        """Takes the kicks beyond `cut` for jumps, and supposes as many again below it."""
        large = np.append(kicks[np.abs(kicks) > cut], cut)
        step, values = median(self._steps), guess.values
        levels = {
            "rate": 2 * len(large) / len(kicks) / step,
            "size": math.sqrt(np.mean(large**2) * step / 2) * median(sigma),
        }
        for role, level in levels.items():
            values = values | self._placed(
                role, self._term(role, values).sigma(np.full(len(kicks), level))[1]
            )
        return Guess(values, guess.cautious)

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
        )

    def _placed(self, role: str, values: Array) -> dict[int, float]:
        return dict(zip(self._curves[role].indices.tolist(), values.tolist(), strict=True))

    def _complete(
        self, drift: Array, side: LawGuess | None = None
    ) -> tuple[Guess, LawGuess, Array]:
        """The noise that goes with `drift`, and its sigma at each sampled transition."""
        residuals = self._residuals(drift)
        known = self._known | self._placed("drift", drift)
        curve = self._curves["sigma"]
        shape = np.ones_like(residuals)
        alpha = side.alpha if side else 1.5 if self._law else 2.0
        if curve.arguments:
            sizes = np.abs(residuals) / self._steps ** (1 / alpha)
            # Tied values would otherwise have a logarithm of minus infinity.
            fitted, plain = self._term("sigma", known).sigma(sizes + 0.05 * typical_size(sizes))
            found = curve(fitted, self._columns)
            shape = found if ((found > 0) & (found < np.inf)).all() else shape
        step = median(self._steps)
        law = self._guess_law(residuals / (shape * (self._steps / step) ** (1 / alpha)), side)
        sigma = shape * law.scale / step ** (1 / law.alpha)
        points = None if curve.arguments else 1
        fitted, plain = self._term("sigma", known, points).sigma(sigma[:points])
        values = known | self._placed("sigma", fitted) | dict(zip(self._law, law, strict=False))
        cautious = self._placed("sigma", plain) | dict.fromkeys(self._law[1:], 0.0)
        return Guess(values, cautious | self._known), law, sigma

    def _residuals(self, drift: Array) -> Array:
        curve = self._curves["drift"]
        residuals: Array = self._increments - curve(drift, self._columns) * self._steps
        if not np.isfinite(residuals).all():
            residuals = self._increments
        if not np.abs(residuals).max() > _LEAST_NOISE * np.abs(self._increments).max():
            raise DataError(
                f"{curve.state} has no noise to fit: it is constant, or follows the drift exactly, "
                "in nearly every step. Check that this is the right column."
            )
        return residuals

    def _guess_law(self, sample: Array, side: LawGuess | None) -> LawGuess:
        if "rate" in self._curves:
            return LawGuess(2.0, 0.0, typical_size(sample) / _NORMAL_MEDIAN_SIZE)
        if not self._law:
            return LawGuess(2.0, 0.0, math.sqrt(np.mean(sample**2)))
        law = guess_law(sample)
        return self._allowed(side._replace(scale=law.scale) if side else law)

    def _allowed(self, law: LawGuess) -> LawGuess:
        alpha, beta = (
            self._known.get(i, min(max(value, self._region.lower[i]), self._region.upper[i]))
            for i, value in zip(self._law, law, strict=False)
        )
        return LawGuess(alpha, beta, law.scale)

    def _sides(self, law: LawGuess) -> list[LawGuess]:
        if self._noise != Stable("S1"):
            return [law]
        doubt = _SIDE_ERRORS / math.sqrt(len(self._steps))
        if abs(law.alpha - 1) > max(doubt, _SIDE_MARGIN):
            return [law]
        below, above = min(law.alpha, 1 - _SIDE_MARGIN), max(law.alpha, 1 + _SIDE_MARGIN)
        alphas = (below, above) if law.alpha < 1 else (above, below)
        return list(dict.fromkeys(self._allowed(law._replace(alpha=alpha)) for alpha in alphas))

    def _mode_offset(self, law: LawGuess) -> float:
        """Where the bulk of a step's noise lies, in units of its scale."""
        if self._noise == Stable("S1") and law.alpha != 1:
            return law.beta * math.tan(math.pi * law.alpha / 2)
        return -law.beta * skew_shift(law.alpha, median(self._steps) ** (1 / law.alpha))


def _favouring_extremes(rows: Indices, x: Array) -> Indices:
    if len(rows) <= SAMPLE_SIZE:
        return rows
    ranks = np.rint((len(rows) - 1) * np.sin(np.linspace(0, np.pi / 2, SAMPLE_SIZE)) ** 2)
    return np.sort(rows[np.argsort(x[rows])[np.unique(ranks).astype(np.intp)]])


def _tame(states: Array, increments: Array) -> Indices:
    count = states.shape[1]
    places = [int(_FAR_OUT * count), count // 2, count - 1 - int(_FAR_OUT * count)]
    low, centre, high = np.sort(states, axis=1).take(places, axis=1).T[..., None]
    wild = ((states < low) | (states > high)) & (
        np.abs(increments) > _FAST * np.abs(states - centre)
    )
    return np.flatnonzero(~wild.any(axis=0))
