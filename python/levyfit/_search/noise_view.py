"""A point of the search, as each noise sees it."""

import numpy as np

from .._basics import Array
from .._likelihood.problem import Problem
from .._model.noises.base import Fitted, Shape
from .region import Region


def fitted_noise(
    problem: Problem, region: Region, values: Array, directions: Array, state: int
) -> Fitted:
    """`directions` are uncorrelated, and one standard error long."""
    system, positions = problem.system, problem.system.shapes[state]

    def term(role: str) -> Array:
        curve = system.curves[state][role]
        return curve(values[curve.indices], problem.sample.columns)

    return Fitted(
        state=system.states[state],
        shape=system.shape(state, values),
        errors=system.shape(state, np.linalg.norm(directions, axis=0)),
        names={stem: system.names[i] for stem, i in positions.items()},
        free=frozenset(stem for stem, i in positions.items() if region.free[i]),
        nobs=problem.nobs,
        steps=problem.sample.steps,
        term=term,
    )


def by_position(problem: Problem, state: int, shape: Shape) -> dict[int, float]:
    positions = problem.system.shapes[state]
    return {positions[stem]: value for stem, value in shape.items() if stem in positions}
