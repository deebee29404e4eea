"""Starts for a system behind a measurement, by regression on rough paths of all its states.

Averaging over blocks of rows reduces the measurement error. A hidden state's path is solved from
the drift of its "reader", the state that it drives. No one block length suits every record, so
several are tried, and the filter's likelihood ranks the results.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._basics import Array, DataError, ModelError
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .._series.robust import NORMAL_MEDIAN_SIZE, typical_size
from .hidden_state import with_measurement
from .region import Region
from .starts import Guess, guess_starts
from .term_guess import LOOSE, TermGuesser

# The block lengths in rows, and the fewest blocks that the record must hold to try a length.
_BLOCKS, _FEWEST_BLOCKS = (1, 4, 16, 64), 40
# First guesses at a hidden path: the reader's path, shifted this many blocks ahead. None stands for
# the path at which the known part of the reader's drift is 0.
_LEADS = (None, 2, -2)
# Third differences nearly remove a smooth path, and multiply an error's variance by 20. They
# include some dynamic noise too, so the error starts at these shares of the estimate from them.
_ERROR_SHARES = (0.8, 0.3)
# In blocks: the window over which a reader's own noise is averaged out, before the rest of its
# increments is attributed to the hidden state.
_SMOOTHING = 3
# Newton's method for a hidden path stops once the misfit has fallen to this share of the first.
_SOLVED, _MOST_NEWTON_STEPS = 1e-3, 20

_WithSlope = Callable[[Array], tuple[Array, Array]]


class RoughPaths:
    def __init__(
        self, problem: Problem, region: Region, known: dict[int, float], rng: np.random.Generator
    ) -> None:
        self._problem, self._region, self._known, self._rng = problem, region, known, rng
        self._system = problem.system.unmeasured
        self._count = len(self._system.names)
        self._filled = _interpolated(problem.data, self._system.inputs)
        # By state: the largest error that its samples allow.
        self.error_bounds = [_error_bound(x) for x in problem.data.states]

    def plain_problem(self) -> Problem:
        """The model without its measurement, on the samples. It needs every state sampled."""
        return self._on(self._filled, self._problem.method)

    def groups(self) -> Iterator[list[Array]]:
        """The starts from each rough path."""
        for block in _BLOCKS:
            if block > 1 and self._filled.rows < block * _FEWEST_BLOCKS:
                return
            for lead in _LEADS if self._problem.system.hidden_links else (None,):
                with contextlib.suppress(DataError, ModelError):
                    yield self._starts_on(_block_means(self._filled, block), lead)

    def with_errors(self, values: Array) -> list[Array]:
        """Full starts: `values`, for the system without its measurement, plus trial errors."""
        whole = np.zeros(len(self._problem.system.names))
        whole[: self._count] = values
        whole = Guess(self._known, {}).applied_to(whole)
        levels = (share * np.array(self.error_bounds) for share in _ERROR_SHARES)
        fitted = self._problem, self._region, self._known
        return [with_measurement(*fitted, whole, own, self._rng) for own in levels]

    def _on(self, path: Observations, method: str) -> Problem:
        return Problem(self._system, path, method, self._problem.threads)

    def _starts_on(self, path: Observations, lead: int | None) -> list[Array]:
        system, readers = self._system, self._problem.system.hidden_links
        known = {i: value for i, value in self._known.items() if i < self._count}
        for hidden, reader in readers:
            path.states[hidden] = 0 if lead is None else _shifted(path.states[reader], lead)
        for hidden, reader in readers if lead is None else ():
            drift = self._drift_along(path, hidden, reader, known)
            path.states[hidden] = _solve(drift, 0, path.states[hidden])
        for hidden, reader in readers:
            self._solve_for(path, hidden, reader, self._regress(path, reader, known))
        for state in set(range(len(system.states))) - set(system.noisy):
            known |= self._regress(path, state, known)
        region = Region(*(ends[: self._count] for ends in self._region))
        found = guess_starts(self._on(path, "euler"), region, known, self._rng, LOOSE)
        first = found.first.applied_to(np.zeros(self._count))
        cautious = Guess(found.first.cautious, {})
        each = [first, *(own.applied_to(first) for own in (cautious, *found.shapes, *found.others))]
        return [start for values in np.unique(each, axis=0) for start in self.with_errors(values)]

    def _regress(self, path: Observations, state: int, known: dict[int, float]) -> dict[int, float]:
        """The parameters of one state's drift, by position."""
        drift = self._system.drifts[state]
        own = drift.indices
        values = np.array([known.get(i, 0.0) for i in own])
        if (free := np.array([i not in known for i in own], dtype=bool)).any():
            rows, columns, steps = self._on(path, "euler").sample
            speeds = (path.states[state, rows + 1] - columns[state]) / steps
            region = Region(*(ends[own] for ends in self._region))
            guesser = TermGuesser(drift, region, free, values, columns, path, self._rng)
            values = guesser.drifts(speeds, np.sqrt(steps), hasty=True).values[0]
        return dict(zip(own.tolist(), values.tolist(), strict=True))

    def _solve_for(
        self, path: Observations, hidden: int, reader: int, parameters: dict[int, float]
    ) -> None:
        """Moves the hidden path to where the reader's drift gives its observed speeds."""
        drift = self._drift_along(path, hidden, reader, parameters)
        steps = np.diff(path.all_times(), append=np.nan)
        speeds = np.diff(path.states[reader], append=np.nan) / steps
        given, slopes = drift(path.states[hidden])
        pulls, weights = slopes * (speeds - given), slopes**2
        if reader in self._system.noisy:
            pulls, weights = (np.convolve(v, np.ones(_SMOOTHING), "same") for v in (pulls, weights))
        wanted = given + slopes * np.where(weights > 0, pulls / weights, 0 * pulls)
        found = _solve(drift, wanted, path.states[hidden])
        path.states[hidden] = np.where(np.isnan(wanted), np.nan, found)

    def _drift_along(
        self, path: Observations, hidden: int, reader: int, parameters: dict[int, float]
    ) -> _WithSlope:
        """The reader's drift and its slope, as functions of the hidden path.

        Parameters that are missing from `parameters` are taken as 0.
        """
        drift, columns = self._system.drifts[reader], path.columns(np.arange(path.rows))
        values = Guess(parameters, {}).applied_to(np.zeros(self._count))

        def with_slope(x: Array) -> tuple[Array, Array]:
            columns[hidden] = x
            return drift.at(values, columns), drift.at(values, columns, self._system.states[hidden])

        return with_slope


def _solve(function: _WithSlope, wanted: Array | float, x: Array) -> Array:
    """Newton's method at each point, from `x`.

    A step is halved until it halves the misfit. So a point that has no root does not run away.
    """
    (here, slopes), shares = function(x), np.ones_like(x)
    least = _SOLVED * np.abs(here - wanted)
    for _ in range(_MOST_NEWTON_STEPS):
        if not (is_open := (np.abs(here - wanted) > least) & (slopes != 0)).any():
            break
        trial = x - np.where(is_open, shares * (here - wanted) / slopes, 0)
        there, new_slopes = function(trial)
        gains = np.abs(there - wanted) < np.abs(here - wanted) / 2
        x, here, slopes = np.where(gains, [trial, there, new_slopes], [x, here, slopes])
        shares = np.where(gains, 1, shares / 2)
    return x


def _interpolated(data: Observations, inputs: tuple[str, ...]) -> Observations:
    """With each missing cell filled linearly, in the rows that hold any sample."""
    states, present = data.states.copy(), np.isfinite(data.states)
    rows = np.flatnonzero(present.any(axis=0))
    for x, own in zip(states, present, strict=True):
        if own.any():
            x[rows] = np.interp(rows, np.flatnonzero(own), x[own])
    return replace(data, states=states, inputs={name: data.inputs[name] for name in inputs})


def _block_means(data: Observations, block: int) -> Observations:
    """Means over blocks of rows. A block that spans two trajectories becomes a gap."""

    def means(values: Array) -> Array:
        blocks = values[..., : data.rows // block * block].reshape(*values.shape[:-1], -1, block)
        present = np.isfinite(blocks)
        return np.asarray(np.where(present, blocks, 0).sum(axis=-1) / present.sum(axis=-1))

    times = data.all_times()[: data.rows // block * block].reshape(-1, block).mean(axis=1)
    inputs = {name: means(values) for name, values in data.inputs.items()}
    return Observations(means(data.states), inputs, data.dt and data.dt * block, times, ())


def _shifted(x: Array, lead: int) -> Array:
    return x.take(np.arange(len(x)) + lead, mode="clip")


def _error_bound(x: Array) -> float:
    differences = np.diff(x[np.isfinite(x)], 3)
    return typical_size(differences) / NORMAL_MEDIAN_SIZE / 20**0.5 if len(differences) else 0.0
