"""Ties: increments of exactly zero. They make the likelihood unbounded as the noise shrinks."""

from typing import NamedTuple

import numpy as np

from .._basics import Array, Mask
from .._series.robust import median
from .problem import Problem

# Ties barely move the estimates unless they reach both this share and this count.
NOTABLE_SHARE, NOTABLE_COUNT = 0.005, 5
# The noise has collapsed onto the ties if the smallest nonzero increment exceeds its scale by this
# factor.
_COLLAPSED = 10


class Ties(NamedTuple):
    """The ties among the sampled steps of one state."""

    # The absolute increments of the subsample, and which of them are zero.
    moves: Array
    tied: Mask
    # For each tie: the value of the state, and the combined scale of noise and measurement error.
    places: Array
    scales: Array

    @property
    def has_collapsed(self) -> bool:
        return median(self.scales) < float(self.moves[~self.tied].min()) / _COLLAPSED


def sampled_moves(problem: Problem, state: int) -> tuple[Array, Mask]:
    """The finite absolute increments of `problem.sample`, and the mask that selects them."""
    rows, columns, _ = problem.sample
    moves = np.abs(problem.data.states[state, 1:][rows] - columns[state])
    return moves[seen := np.isfinite(moves)], seen


def notable_ties(problem: Problem, values: Array, state: int) -> Ties | None:
    """The ties of a state. None if they are few, or explained by rounding or count data."""
    system, measurement = problem.system, problem.system.measurements[state]
    is_discrete = measurement and (measurement.rounding or measurement.counts)
    if problem.data.extents[state].ties < NOTABLE_COUNT or is_discrete:
        return None
    moves, seen = sampled_moves(problem, state)
    tied = moves == 0
    if not max(NOTABLE_SHARE * len(moves), NOTABLE_COUNT) <= np.count_nonzero(tied) < len(tied):
        return None
    _, columns, steps = problem.sample
    columns, steps = columns[:, seen][:, tied], steps[seen][tied]

    def term(role: str) -> Array:
        curve = system.curves[state].get(role)
        return curve.at(values, columns) if curve else np.zeros(len(steps))

    noise = system.noises[state]._peak_width(system.shape(state, values), steps)
    return Ties(moves, tied, columns[state], np.hypot(term("sigma") * noise, term("error")))


def has_collapsed_onto_ties(problem: Problem, values: Array) -> bool:
    each = (notable_ties(problem, values, state) for state in problem.system.states_with_density)
    return any(ties and ties.has_collapsed for ties in each)
