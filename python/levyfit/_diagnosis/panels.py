"""What a user must know of a fit with random effects, or with a law of the first states."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._basics import Array, DataError, ModelError
from .._core import Iterate, Maximum
from .._fitting.first_starts import with_first_law
from .._fitting.maximise import maximise
from .._fitting.ranking import NEAR_ZERO
from .._fitting.region import Region
from .._fitting.search import Search
from .._inference.imitation import imitator_of
from .._likelihood.first import with_first
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .advice import for_long_steps
from .bias import NOTABLE, biases_on_copies, in_errors
from .caveat import Caveat

# With fewer trajectories, a 95% interval of their mean covers under 92% of the time.
_ENOUGH_TRAJECTORIES = 15
# A flat prior on each first state adds a bias of order 1 to the score, whose own scatter is of
# order √n. With fewer trajectories than this times √n, that bias is negligible.
NEGLIGIBLE_STARTS = 0.2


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
            text = (
                f"The trajectories show no difference in {key}: {system.names[i]} is at 0, its "
                "bound, so it has no standard error. Leave it out of varying."
            )
            caveats.append(Caveat(text, undetermined=tuple(slopes)))
            explained += [i, *slopes]
        elif count < _ENOUGH_TRAJECTORIES:
            text = (
                f"With only {count} trajectories, {system.names[i]} tends to be too small, and its "
                f"error and that of the typical {key} are rough. Prefer "
                "confint(method='profile')."
            )
            caveats.append(Caveat(text))
        elif values[i] < NEAR_ZERO * maximum.errors[i]:
            text = (
                f"The square of {system.names[i]} is within two standard errors of 0, so the "
                f"trajectories may not differ in {key}. For its interval, prefer "
                "confint(method='profile')."
            )
            caveats.append(Caveat(text))
    return caveats, explained


def flat_prior_caveats(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    """The bias of a flat prior is the move of the estimates once the first states get a law.

    It matters only if the first sample leaves something open that the drift acts on: the state
    behind a measurement, or an effect.
    """
    system, count = problem.system, problem.data.trajectory_count()
    reads_state = any(set(drift.arguments) & set(system.states) for drift in system.drifts)
    is_open = (problem.evaluator.hides_state and reads_state) or system.effects_in_drifts()
    has_many = count >= NEGLIGIBLE_STARTS * problem.nobs**0.5 or system.effects_in_drifts()
    if system.equations.first != "flat" or not (is_open and has_many and maximum.verified):
        return
    with contextlib.suppress(DataError, ModelError):
        biases = _moves_under_estimated_law(problem, region, maximum)
        if biases.max() >= NOTABLE / 2:
            stationary = ", or first='stationary' if they had settled" * system.has_stationary_law
            yield Caveat(
                f"The {count:,} trajectories are so short that the flat prior on their first "
                "states biases the fit: with a law for those states, "
                f"{system.names[biases.argmax()]} moves by {in_errors(biases.max())}. Use "
                f"first='estimated' (--first estimated){stationary}."
            )


def _moves_under_estimated_law(problem: Problem, region: Region, maximum: Maximum) -> Array:
    """By parameter, in standard errors."""
    system = with_first(problem.system, "estimated", problem.data.trajectory_count())
    size, values = len(maximum.values), np.zeros(len(system.names))
    wider = Region(system.lower.copy(), system.upper.copy())
    wider.lower[:size], wider.upper[:size], values[:size] = *region, maximum.values
    found: Iterate | None
    if system.effects_in_drifts():
        # The bias can take a spread to 0, from where no gradient leads away.
        fixed = {int(i): wider.lower[i] for i in np.flatnonzero(~wider.free)}
        found = Search(problem.of(system), wider, fixed, None).run().maximum
    else:
        path = replace(problem.data, states=problem.states(maximum.values))
        found = maximise(problem.of(system), wider, with_first_law(system, values, path))
    moves = found.values[:size] - maximum.values if found else 0
    return np.nan_to_num(np.abs(moves) / maximum.errors, posinf=0)


def inexact_step_caveats(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    """The bias from a sigma that changes within a step, or from noise that crosses between states.

    Single transitions show those biases only where they are independent. So here they are measured
    on whole simulated records.
    """
    system = problem.system
    reads_state = any(own["sigma"].state in own["sigma"].arguments for own in system.curves)
    if problem.evaluator.exact or not (
        maximum.verified and (reads_state or len(system.states) > 1)
    ):
        return
    imitate = imitator_of(problem, maximum.values, METHODS[problem.method].simulated_by)
    biases = np.nan_to_num(biases_on_copies(problem, maximum, imitate))
    if biases.max() >= NOTABLE:
        yield Caveat(
            "The terms change too much within a step: on simulations from the fit, "
            f"{system.names[biases.argmax()]} is biased by {in_errors(biases.max())}. "
            + for_long_steps(problem)
        )
