"""What a user must know of a fit with random effects."""

from collections.abc import Iterator

import numpy as np

from .._core import Maximum
from .._fitting.ranking import NEAR_ZERO
from .._fitting.region import Region
from .._inference.imitation import simulator_of
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .bias import NOTABLE, in_errors, simulated_biases
from .caveat import Caveat
from .remedy import Remedy, advise, for_long_steps

# With fewer trajectories, a 95% interval of their mean covers under 92% of the time.
_ENOUGH_TRAJECTORIES = 15


def effect_caveats(
    problem: Problem, region: Region, maximum: Maximum
) -> tuple[list[Caveat], list[int]]:
    """The caveats, and the parameters whose bound or lack of effect they explain."""
    system, values, caveats, explained = problem.system, maximum.values, [], []
    count = problem.data.trajectory_count()
    for number, effect in enumerate(system.effects):
        key, i = effect.key.name, effect.position
        if not region.free[i]:
            continue
        if values[i] == 0:
            slopes = [law.slopes[number] for law in system.first_laws if number in law.slopes]
            text: str = advise(problem, "Leave it out:", Remedy(varying={key: None})).after(
                f"The trajectories show no difference in {key}: {system.names[i]} is at 0, its "
                "bound, so it has no standard error."
            )
            caveats.append(Caveat(text, undetermined=tuple(slopes)))
            explained += [i, *slopes]
        elif count < _ENOUGH_TRAJECTORIES:
            text = (
                f"With only {count} trajectories, {system.names[i]} tends to be too small, and its "
                f"error and that of the typical {key} are rough."
            )
            caveats.append(Caveat(text, needs_profile=True))
        elif values[i] < NEAR_ZERO * maximum.errors[i]:
            text = (
                f"The square of {system.names[i]} is within two standard errors of 0, so the "
                f"trajectories may not differ in {key}."
            )
            caveats.append(Caveat(text, needs_profile=True))
    return caveats, explained


def inexact_step_caveats(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    """Warns of the bias from a sigma that changes within a step, or noise that crosses states.

    The usual checks for these need independent transitions. Where transitions are dependent, as
    under random effects, the bias is measured on whole simulated records.
    """
    system = problem.system
    reads_state = any(own["sigma"].state in own["sigma"].arguments for own in system.curves)
    if problem.evaluator.exact or not (
        maximum.verified and (reads_state or len(system.states) > 1)
    ):
        return
    imitate = simulator_of(problem, maximum.values, METHODS[problem.method].simulated_by)
    biases = np.nan_to_num(simulated_biases(problem, maximum, imitate))
    if biases.max() >= NOTABLE:
        yield Caveat(
            for_long_steps(problem).after(
                "The terms change too much within a step: on simulations from the fit, "
                f"{system.names[biases.argmax()]} is biased by {in_errors(biases.max())}."
            )
        )
