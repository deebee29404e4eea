"""Whether the record lingers and switches as simulations from the fit do.

A model can match every single step and still miss the long run, which exit times are about.
"""

import numpy as np
from scipy.special import stdtr

from .._basics import Array, SimulationError
from .._inference.estimate import Estimate
from .._inference.imitation import imitator_of
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._parallel.threads import ThreadPool
from .outcome import Outcome
from .relaxation import decay_lag

# Simulations for the test, and at most for confirming an alarm.
_COPIES, _MOST_COPIES = 16, 256
# Only this many first rows are compared, which keeps a check within a second or two.
_MOST_ROWS = 80_000
# A record must be expected to switch this often for its rate to be worth a test.
_FEWEST_SWITCHES = 10
# A switch leads from below the first of these quantiles to above the second, or back.
_LEVELS = (0.25, 0.75)


class Copies:
    """Simulations of the part of the record that is compared. The states of a system share them."""

    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        data = problem.data
        if data.rows > _MOST_ROWS:
            pieces = [np.arange(p.start, min(p.stop, _MOST_ROWS)) for p in data.trajectories]
            data = data.pieces([rows for rows in pieces if len(rows)], data.dt)
            problem = problem.on(data, problem.threads)
        method = METHODS[estimate.method].simulated_by if estimate.uncorrected is None else "flow"
        self.record, self._values, self._threads = data, estimate.values, problem.threads
        self._imitate = imitator_of(problem, estimate.values, method)
        self._drawn: list[Array | None] = []

    def first(self, count: int, state: int) -> list[Array]:
        """One state's path in each of the first `count` copies that did not diverge."""
        # The core simulates without the interpreter's lock.
        with ThreadPool(self._threads) as pool:
            self._drawn += pool.map(self._draw, range(len(self._drawn), count))
        return [states[state] for states in self._drawn[:count] if states is not None]

    def _draw(self, seed: int) -> Array | None:
        try:
            return self._imitate(self._values, np.random.default_rng(seed)).states
        except SimulationError:
            return None


def persistence(copies: Copies, state: int, step: float, significance: float) -> Outcome | None:
    x, paths = copies.record.states[state], copies.first(_COPIES, state)
    if len(paths) < _COPIES / 2:
        return Outcome(
            False,
            "Most simulations from the fit diverge, or leave the region where its terms are "
            "defined, so it cannot describe the long run.",
            "Use a drift that leads back from afar.",
        )
    if not all(np.nansum(_sides(y, *_LEVELS) > 0) > _FEWEST_SWITCHES for y in (x, *paths)):
        return None
    lag = max(round(min(decay_lag(_sides(x, 0.5, 0.5)), len(x) / _FEWEST_SWITCHES)), 1)
    own, others = _statistics([x], lag)[0], _statistics(paths, lag)
    if others[:, 1].mean() < _FEWEST_SWITCHES:
        return None
    if is_outlier := _is_outlier(own, others, significance):
        # A short record that seldom changes wells has statistics far from normal, with a tail that
        # a few copies do not show. More copies of it cost no more than a few of a long record.
        count = min(_COPIES * _MOST_ROWS // len(x), _MOST_COPIES)
        others = _statistics(copies.first(count, state), lag)
        is_outlier = _is_outlier(own, others, significance)
    expected = others.mean(axis=0)
    seen = (
        f"it switches between its lower and upper quarter {own[1]:.0f} times where they do so "
        f"{expected[1]:.0f} times, and its autocorrelation at a lag of {lag * step:.3g} is "
        f"{own[0]:.2f} where theirs is {expected[0]:.2f}"
    )
    if not is_outlier:
        return Outcome(
            True, f"In the long run the record behaves as simulations from the fit do: {seen}."
        )
    return Outcome(
        False,
        f"In the long run the record differs from simulations of the fit: {seen}. So distrust exit "
        "times.",
        "Mend any other problem first, then try a Spline for the drift.",
    )


def _statistics(paths: list[Array], lag: int) -> Array:
    return np.array([(_autocorrelation(x, lag), _switches(x)) for x in paths])


def _is_outlier(own: Array, others: Array, significance: float) -> bool:
    """Whether a statistic lies beyond those of all the copies, and is significantly far out."""
    # The root of a count is nearly normal. A new draw from a normal law follows Student's t.
    record, simulated = (np.where([False, True], np.sqrt(np.abs(v)), v) for v in (own, others))
    spread = simulated.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(others)) + 1e-9
    chances = 2 * stdtr(len(others) - 1, -np.abs(record - simulated.mean(axis=0)) / spread)
    is_beyond = (own < others.min(axis=0)) | (own > others.max(axis=0))
    return bool((is_beyond & (len(own) * chances < significance)).any())


def _sides(x: Array, low: float, high: float) -> Array:
    """-1 up to the `low` quantile, 1 beyond the `high` one, 0 between, and NaN in gaps."""
    x = np.where(np.isfinite(x), x, np.nan)
    below, above = np.nanquantile(x, [low, high])
    return np.where(np.isnan(x), np.nan, (x > above) * 1.0 - (x <= below))


def _autocorrelation(x: Array, lag: int) -> float:
    """The autocorrelation of the side of the median, which heavy tails cannot sway."""
    sides = _sides(x, 0.5, 0.5)
    products = sides[lag:] * sides[:-lag]
    return float(np.nansum(products) / max(np.isfinite(products).sum(), 1))


def _switches(x: Array) -> int:
    sides = _sides(x, *_LEVELS)
    return int(np.count_nonzero(np.diff(sides[np.abs(sides) == 1])))
