"""The bias from a drift that curves over the distance that the noise moves the state in a step.

The flow and Euler's method evaluate the drift only along the noise-free path, and so miss this.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .._core import Maximum
from .._fitting.region import Region
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .bias import NOTABLE, as_pairs, in_errors, largest_bias, noise_free_ends
from .caveat import Caveat
from .remedy import for_long_steps


def curvature_caveats(
    problem: Problem, region: Region, maximum: Maximum, advised: Problem
) -> Iterator[Caveat]:
    """The bias is measured on `problem`, and the remedy is chosen for `advised`, the user's."""
    system = problem.system
    if not (maximum.verified and len(maximum.factor)):
        return
    follows_curvature = METHODS[problem.method].follows_curvature
    curved = [k for k in system.noisy if not follows_curvature and _may_show(problem, maximum, k)]
    if curved and (pairs := _under_linear_drifts(problem, maximum.values, curved)):
        corrected = Problem(system, pairs, problem.method, problem.threads)
        name, bias = largest_bias(corrected, region, maximum)
        if bias >= NOTABLE:
            yield Caveat(
                for_long_steps(advised).after(
                    "The noise carries the state so far that the drift's slope changes too much "
                    f"within a step: allowing for that moves the estimates by {in_errors(bias)}, "
                    f"and {name} the most."
                )
            )


def _may_show(problem: Problem, maximum: Maximum, state: int) -> bool:
    """Whether the curvature of this state's drift could bias the estimates notably."""
    noise, values = problem.system.noises[state], maximum.values
    if noise._event_rates:
        return True
    # A stable index hardly depends on the sizes of the largest jumps, whereas a variance does.
    if noise._index(problem.system.shape(state, values)) < 2 or problem.evaluator.exact:
        return False
    # With h the step in relaxation times, the drift's relative bias is of the order of h, and its
    # relative error of the order of 1/√(nh).
    step = problem.relative_step(values, state)
    return step * math.sqrt(problem.nobs * step) > NOTABLE


def _under_linear_drifts(problem: Problem, values: Array, states: list[int]) -> Observations | None:
    """The transitions as they would have ended, to first order, had these drifts been linear.

    A kick comes at mid-step on average, so the drift's departure from its tangent acts for half a
    step. The result is None if the drifts are linear.
    """
    data, drifts = problem.data, [problem.system.curves[k]["drift"] for k in states]
    rows, starts, steps = problem.subsample(data.rows)
    ends, is_curved = data.columns(rows + 1), False
    for k, drift in zip(states, drifts, strict=True):
        own, unkicked, landed = values[drift.indices], starts.copy(), starts.copy()
        if drift.state not in drift.arguments:
            continue
        unkicked[k] = noise_free_ends(drift, values, starts, steps, k)
        landed[k], slope = ends[k], drift(own, unkicked, drift.state)
        if (slope != drift(own, landed, drift.state)).any():
            tangent = drift(own, unkicked) + slope * (landed[k] - unkicked[k])
            ends[k] -= np.nan_to_num(drift(own, landed) - tangent, posinf=0, neginf=0) * steps / 2
            is_curved = True
    return as_pairs(data, starts, ends) if is_curved else None
