"""Parametric-bootstrap checks of the record's range, persistence and time reversibility.

A model can match every single transition and still miss the long-run behaviour, on which exit times
depend. A "copy" is a simulation from the fit with the sampling of the record.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._basics import Array, SimulationError
from .._inference.estimate import Estimate
from .._inference.imitation import simulator_of
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._parallel.threads import ThreadPool
from .._series.robust import mid_ranks
from .outcome import Outcome
from .relaxation import decay_lag

# Copies are drawn this many at a time.
_COPIES = 16
# A failure is confirmed on _MORE_COPIES if the record has _MOST_ROWS. A shorter record gets
# proportionally more, up to _MOST_COPIES.
_MORE_COPIES, _MOST_COPIES = 64, 256
# The fewest copies to which `_is_outlier` fits its exponential tail.
_FEWEST_IN_TAIL = 8
# More copies are drawn while those so far reject the record at this level.
_WORTH_MORE_COPIES = 0.15
# Only the first rows, up to this number, are compared, which bounds the time of a check.
_MOST_ROWS = 80_000
# A record must be expected to switch this often for its rate to be worth a test.
_FEWEST_SWITCHES = 10
# A switch leads from below the first of these quantiles to above the second, or back.
_LEVELS = (0.25, 0.75)
# The quantiles that delimit the central 98% of the samples.
_BULK = (0.01, 0.99)


class Copies:
    """Simulations of the compared part of the record, drawn on demand and shared by all states."""

    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        data = problem.data
        if data.rows > _MOST_ROWS:
            pieces = [np.arange(p.start, min(p.stop, _MOST_ROWS)) for p in data.trajectories]
            data = data.pieces([rows for rows in pieces if len(rows)], data.dt)
            problem = problem.with_data(data, problem.threads)
        method = METHODS[estimate.method].simulated_by if estimate.uncorrected is None else "flow"
        self.record, self._values, self._threads = data, estimate.values, problem.threads
        self._imitate = simulator_of(problem, estimate.values, method)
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


def long_run_checks(
    copies: Copies, state: int, step: float, significance: float
) -> dict[str, Outcome]:
    """The outcomes by check name. Persistence and asymmetry need copies that switch often."""
    x, paths = copies.record.states[state], copies.first(_COPIES, state)
    if len(paths) < _COPIES / 2:
        seen = (
            "Most simulations from the fit diverge, or leave the region where its terms are "
            "defined, so it cannot describe the long run."
        )
        return {"long run": Outcome(False, seen, "Use a drift that leads back from afar.")}
    if not all(np.nansum(_sides(y, *_LEVELS) > 0) > _FEWEST_SWITCHES for y in (x, *paths)):
        return {}
    lag = max(round(min(decay_lag(_sides(x, 0.5, 0.5)), len(x) / _FEWEST_SWITCHES)), 1)
    most = min(_MORE_COPIES * _MOST_ROWS // len(x), _MOST_COPIES)

    def compared(statistics: Callable[[Array], list[float]]) -> _Compared:
        own, others = np.array(statistics(x)), np.array([statistics(y) for y in paths])
        # Once a copy is more extreme than the record, no further copy can make the record an
        # outlier. So drawing can stop there, as in Besag and Clifford's (1991) sequential test.
        for count in [*range(2 * _COPIES, most, _COPIES), most]:
            if not _is_outlier(own, others, _WORTH_MORE_COPIES):
                break
            added = copies.first(count, state)[len(others) :]
            others = np.vstack([others, *map(statistics, added)])
        return _Compared(not _is_outlier(own, others, significance), own, others)

    pooled = np.concatenate(paths)
    pooled = np.sort(pooled[np.isfinite(pooled)])
    found = {"range": _range(x, pooled, compared(lambda y: _marginal(y, pooled)))}
    # The square root stabilises the variance of a count.
    lingering = compared(lambda y: [_autocorrelation(y, lag), _switches(y) ** 0.5])
    if np.mean(lingering.others[:, 1] ** 2) >= _FEWEST_SWITCHES:
        found["long run"] = _persistence(lingering, lag * step)
        found["asymmetry"] = _asymmetry(compared(lambda y: [_skew_of_moves(y, lag)]), lag * step)
    return found


class _Compared(NamedTuple):
    """Statistics of the record, those of each copy, and whether they agree."""

    ok: bool
    own: Array
    others: Array

    def text(self, k: int, form: str, power: int = 1) -> str:
        ends = self.own[k], self.others[:, k].min(), self.others[:, k].max()
        own, low, high = (format(value**power, form) for value in ends)
        return f"{own} (theirs: {low} to {high})"


def _range(x: Array, pooled: Array, found: _Compared) -> Outcome:
    ours, theirs = ("{:.3g} to {:.3g}".format(*np.nanquantile(own, _BULK)) for own in (x, pooled))
    outside = np.mean((pooled < np.nanmin(x)) | (pooled > np.nanmax(x)))
    seen = (
        f"98% of its samples lie from {ours}, and of theirs from {theirs}. Of theirs, "
        f"{outside:.1%} lie outside the whole range of the record."
    )
    if found.ok:
        return Outcome(True, f"The record ranges as simulations from the fit do: {seen}")
    return Outcome(
        False,
        f"The record has another range than simulations of the fit: {seen} So distrust forecasts.",
        "Try a Spline for the drift, or a noise with bounded jumps, such as Tempered().",
    )


def _persistence(found: _Compared, lag: float) -> Outcome:
    seen = (
        f"its switches between its lower and upper quarter number {found.text(1, '.0f', 2)}, and "
        f"its autocorrelation at a lag of {lag:.3g} is {found.text(0, '.2f')}."
    )
    if found.ok:
        return Outcome(
            True, f"In the long run the record behaves as simulations from the fit do: {seen}"
        )
    return Outcome(
        False,
        f"In the long run the record differs from simulations of the fit: {seen} So distrust exit "
        "times.",
        "Mend any other problem first, then try a Spline for the drift.",
    )


def _asymmetry(found: _Compared, lag: float) -> Outcome:
    seen = f"over a lag of {lag:.3g}, its moves have a skewness of {found.text(0, '.2f')}."
    if found.ok:
        return Outcome(True, f"The record rises and falls as simulations from the fit do: {seen}")
    return Outcome(
        False,
        f"The record does not rise and fall as simulations from the fit do: {seen}",
        "Slow rises with fast falls, or the reverse, need a skewed noise or a hidden state.",
    )


def _is_outlier(own: Array, others: Array, significance: float) -> bool:
    """Whether any statistic of the record is beyond all the copies', and significantly so.

    The statistics are far from normal. So an exponential tail is fitted to the most extreme copies
    on the record's side (peaks over threshold). With its scale estimated, the excess of a new draw
    has a Lomax distribution, which gives the p-value.
    """
    sides = np.where(own < np.median(others, axis=0), -1, 1)
    count = min(max(len(others) // 10, _FEWEST_IN_TAIL), len(others) - 1)
    threshold, *tail = np.sort(sides * others, axis=0)[-count - 1 :]
    excess = (sides * own - threshold).clip(0) / (np.sum(tail - threshold, axis=0) + 1e-9)
    chances = 2 * count / len(others) * (1 + excess) ** -count
    return bool(((sides * own > tail[-1]) & (len(own) * chances < significance)).any())


def _marginal(x: Array, pooled: Array) -> list[float]:
    """Two statistics of the marginal distribution of `x`, given the sorted, `pooled` copies.

    The first is 1/R², for the scaled range R of `x`: the probability that a diffusion stays within
    a narrow range is exponential in 1/R² (Feller 1951). The second is the share of `pooled` between
    the quartiles of `x`. Both stay bounded under a large jump, as a distance would not.
    """
    lowest, first, third, highest = np.quantile(x[np.isfinite(x)], [0, *_LEVELS, 1])
    within = np.searchsorted(pooled, third, "right") - np.searchsorted(pooled, first)
    unit = np.ptp(np.take(pooled, (np.multiply(_BULK, len(pooled))).astype(int)))
    return [(unit / (highest - lowest or unit)) ** 2, float(within / len(pooled))]


def _skew_of_moves(x: Array, lag: int) -> float:
    """Skewness of the rank increments: 0 under time reversibility (Ramsey and Rothman 1996)."""
    ranks = np.full_like(x, np.nan)
    ranks[np.isfinite(x)] = mid_ranks(x[np.isfinite(x)])
    moves = np.nan_to_num(ranks[lag:] - ranks[:-lag])
    squares = moves * moves
    return float(np.mean(squares * moves) / (np.mean(squares) ** 1.5 or 1))


def _sides(x: Array, low: float, high: float) -> Array:
    """-1 up to the `low` quantile, 1 beyond the `high` one, 0 between, and NaN in gaps."""
    x = np.where(np.isfinite(x), x, np.nan)
    below, above = np.nanquantile(x, [low, high])
    return np.where(np.isnan(x), np.nan, (x > above) * 1.0 - (x <= below))


def _autocorrelation(x: Array, lag: int) -> float:
    """The autocorrelation of sign(x - median), which is robust to heavy tails."""
    sides = _sides(x, 0.5, 0.5)
    products = sides[lag:] * sides[:-lag]
    return float(np.nansum(products) / max(np.isfinite(products).sum(), 1))


def _switches(x: Array) -> int:
    sides = _sides(x, *_LEVELS)
    return int(np.count_nonzero(np.diff(sides[np.abs(sides) == 1])))
