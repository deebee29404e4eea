"""The bias from terms that curve over the distance that the noise moves the state in a step.

The flow and euler read the drift's slope and sigma along the path that has no noise.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import exprel

from .._basics import Array
from .._core import Maximum
from .._fitting.region import Region
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .advice import for_long_steps, for_varying_sigma
from .bias import NOTABLE, largest_bias
from .caveat import Caveat


def curvature_caveats(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    system = problem.system
    if not (maximum.verified and len(maximum.factor)):
        return
    follows_curvature = METHODS[problem.method].follows_curvature
    for k in system.noisy:
        sigma = system.curves[k]["sigma"]
        if sigma.state in sigma.arguments and region.free[sigma.indices].any():
            bias, error = _bias_of_log_sigma(problem, maximum.values, k)
            if follows_curvature and abs(bias) > NOTABLE * error:
                # The transitions that a grid does not resolve are taken by the flow.
                bias *= 1 - problem.evaluator.resolved_share(maximum.values)
            if abs(bias) > NOTABLE * error:
                yield Caveat(
                    f"The sigma of {sigma.state} changes too much within a step, so it comes out "
                    f"about {abs(bias):.1%} too {'high' if bias > 0 else 'low'}, which is "
                    f"{abs(bias) / error:.1f} standard errors. {for_varying_sigma(problem)}"
                )
    curved = [k for k in system.noisy if not follows_curvature and _may_show(problem, maximum, k)]
    if curved and (pairs := _under_linear_drifts(problem, maximum.values, curved)):
        corrected = Problem(system, pairs, problem.method, problem.threads)
        name, bias = largest_bias(corrected, region, maximum)
        if bias >= NOTABLE:
            yield Caveat(
                "The noise carries the state so far that the drift's slope changes too much within "
                f"a step: allowing for that moves the estimates by {bias:.1f} standard errors, and "
                f"{name} the most. {for_long_steps(problem)}"
            )


def _may_show(problem: Problem, maximum: Maximum, state: int) -> bool:
    """Whether the curvature of this state's drift could bias the estimates notably."""
    noise, values = problem.system.noises[state], maximum.values
    if noise._event_rates:
        return True
    # A power law's index hardly depends on the sizes of its farthest jumps, but a variance does.
    if noise._index(problem.system.shape(state, values)) < 2 or problem.evaluator.exact:
        return False
    # With h the step in relaxation times, the drift's relative bias is of the order of h, and its
    # relative error of the order of 1/√(nh).
    step = problem.relative_step(values, state)
    return step * math.sqrt(problem.nobs * step) > NOTABLE


def _bias_of_log_sigma(problem: Problem, values: Array, state: int) -> tuple[float, float]:
    """The bias, in the mean over the samples, and the standard error.

    The scale of a step, to the power α, is the integral of σ^α along the path. On average half of
    the step's noise has acted by then. For geometric Brownian motion the bias is s²Δ/4.
    """
    system, (_, columns, steps) = problem.system, problem.sample
    sigma, noise = system.curves[state]["sigma"], system.noises[state]
    own, shape = values[sigma.indices], system.shape(state, values)
    index, here, moved = noise._index(shape), sigma(own, columns), columns.copy()
    reach, gains = here * noise._step_scale(shape, steps), np.zeros_like(here)
    for side in (-1, 1):
        moved[state] = columns[state] + side * reach
        gains += ((np.abs(sigma(own, moved)) / here) ** index - 1) / 2
    # The Fisher information for the logarithm of a stable scale is near α²/2.
    error = math.sqrt(2 / problem.nobs) / index
    return float(np.log1p(np.nan_to_num(gains, posinf=0) / 2).mean() / index), error


def _under_linear_drifts(problem: Problem, values: Array, states: list[int]) -> Observations | None:
    """The transitions as they would have ended, to first order, had these drifts been linear.

    A kick comes at mid-step on average, so what the tangent misses acts for half a step. The result
    is None if the drifts are linear.
    """
    data, drifts = problem.data, [problem.system.curves[k]["drift"] for k in states]
    rows, starts, steps = problem.spread(data.rows)
    ends, is_curved = data.columns(rows + 1), False
    for k, drift in zip(states, drifts, strict=True):
        own, unkicked, landed = values[drift.indices], starts.copy(), starts.copy()
        if drift.state not in drift.arguments:
            continue
        growth = drift(own, starts, drift.state) * steps
        unkicked[k] += drift(own, starts) * steps * exprel(growth)
        landed[k], slope = ends[k], drift(own, unkicked, drift.state)
        if (slope != drift(own, landed, drift.state)).any():
            tangent = drift(own, unkicked) + slope * (landed[k] - unkicked[k])
            ends[k] -= np.nan_to_num(drift(own, landed) - tangent, posinf=0, neginf=0) * steps / 2
            is_curved = True
    if not is_curved:
        return None
    # Each transition is a trajectory of its own, and a row of NaN parts it from the next.
    *variables, times = np.stack([starts, ends, ends + np.nan], axis=-1).reshape(len(ends), -1)
    count = len(data.states)
    inputs = dict(zip(data.inputs, variables[count:], strict=True))
    return Observations(np.array(variables[:count]), inputs, data.dt, times, ())
