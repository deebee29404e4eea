"""Builds the summary of a fit (`Fitted`) from which each noise chooses restarts and warnings."""

import numpy as np

from .._basics import Array
from .._core import Iterate
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._model.noises.base import Fitted, Noise
from .region import Region


def fitted_noises(problem: Problem, region: Region, at: Iterate) -> list[tuple[Noise, Fitted]]:
    """Each state's noise, with its estimates at that point."""
    noises = enumerate(problem.system.noises)
    return [(noise, _fitted(problem, region, at, state)) for state, noise in noises]


def _fitted(problem: Problem, region: Region, at: Iterate, state: int) -> Fitted:
    system, positions, values = problem.system, problem.system.shapes[state], at.values

    def term(role: str) -> Array:
        curve = system.curves[state][role]
        return curve(values[curve.indices], problem.sample.columns)

    def relative_error_of_ratio(stem: str) -> float:
        slopes = -system.curves[state]["sigma"].log_slopes(values, problem.sample.columns)
        slopes[positions[stem]] += 1 / values[positions[stem]]
        return float(np.linalg.norm(at.directions @ slopes))

    free = region.free.tolist()
    return Fitted(
        state=system.states[state],
        shape=system.shape(state, values),
        errors=system.shape(state, at.errors),
        names={stem: system.names[i] for stem, i in positions.items()},
        free=frozenset([stem for stem, i in positions.items() if free[i]]),
        users_of=lambda name: _users_of(problem, region, name),
        relaxations=lambda: _relaxations(problem, values, state),
        is_hidden=system.is_filtered,
        nobs=problem.nobs,
        steps=problem.sample.steps,
        term=term,
        relative_error_of_ratio=relative_error_of_ratio,
    )


def _users_of(problem: Problem, region: Region, name: str) -> list[str]:
    system = problem.system
    users = (curve.state for curve in system.all_curves() if name in curve.parameters)
    return [user for user in dict.fromkeys(users) if region.free[system.index[name]]]


def _relaxations(problem: Problem, values: Array, state: int) -> Array:
    drift, (_, columns, steps) = problem.system.curves[state]["drift"], problem.sample
    relative: Array = abs(drift(values[drift.indices], columns, slope_in=drift.state)) * steps
    return relative * (problem.evaluator.hides_state or not METHODS[problem.method].damps_jumps)
