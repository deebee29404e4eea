"""A point of the search, as each noise sees it."""

from .._basics import Array
from .._core import Iterate
from .._likelihood.problem import Problem
from .._model.noises.base import Fitted
from .region import Region


def fitted_noise(problem: Problem, region: Region, at: Iterate, state: int) -> Fitted:
    system, positions, values = problem.system, problem.system.shapes[state], at.values

    def term(role: str) -> Array:
        curve = system.curves[state][role]
        return curve(values[curve.indices], problem.sample.columns)

    free = region.free.tolist()
    return Fitted(
        state=system.states[state],
        shape=system.shape(state, values),
        errors=system.shape(state, at.errors),
        names={stem: system.names[i] for stem, i in positions.items()},
        free=frozenset([stem for stem, i in positions.items() if free[i]]),
        nobs=problem.nobs,
        steps=problem.sample.steps,
        term=term,
    )
