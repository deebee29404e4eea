"""The bias from a sigma that the noise changes within a step.

The flow and Euler's method evaluate sigma along the noise-free path. In truth the early part of a
step's noise moves the state, and so scales the later part. That widens and skews the law of the
step, which biases sigma, the shape of the noise, the drift, or a measurement error.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from .._basics import Array
from .._core import Maximum
from .._inference.imitation import RecordSimulator
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._series.robust import NORMAL_MEDIAN_SIZE, typical_size
from .bias import (
    NOTABLE,
    as_pairs,
    in_errors,
    largest_move,
    newton_step,
    noise_free_ends,
    simulated_biases,
)
from .caveat import Caveat
from .remedy import for_long_steps

# The most starting points, to keep the check cheap. Four antithetic steps are simulated from each.
_MOST_STARTS = 2048


def state_dependent_sigma_caveats(
    problem: Problem, maximum: Maximum, advised: Problem
) -> Iterator[Caveat]:
    """The bias is measured on `problem`, and the remedy is chosen for `advised`, the user's."""
    if not (maximum.verified and len(maximum.factor)):
        return
    estimate_bias = _bias_of_simulations if problem.evaluator.hides_state else _bias_of_split_kicks
    for k in problem.system.noisy:
        if (sigma := problem.system.curves[k]["sigma"]).state not in sigma.arguments:
            continue
        name, bias = estimate_bias(problem, maximum, k)
        if bias >= NOTABLE:
            # Prefer the Hermite expansion: no grid covers a state that spans many powers of ten.
            yield Caveat(
                for_long_steps(advised, "hermite").after(
                    f"The sigma of {sigma.state} changes too much within a step: allowing for that "
                    f"moves the estimates by {in_errors(bias)}, and {name} the most."
                )
            )


def _bias_of_split_kicks(problem: Problem, maximum: Maximum, state: int) -> tuple[str, float]:
    """The bias, as a `largest_move`, from simulated steps with an early and a late kick each.

    In one set of steps sigma is held, and in another the early kick changes it. The sets use common
    random numbers, so the difference of their scores has little Monte Carlo error.
    """
    system, values, method, share = problem.system, maximum.values, problem.method, 1.0
    if METHODS[method].follows_curvature:
        # The transitions that a grid does not resolve are taken by the flow.
        method, share = "flow", 1 - problem.evaluator.resolved_share(values)
        if not share:
            return "", 0.0
    rows, starts, steps = problem.subsample(_MOST_STARTS)

    def on_pairs(starts: Array, ends: Array) -> Problem:
        return Problem(system, as_pairs(problem.data, starts, ends), method, problem.threads)

    centres = problem.data.columns(rows + 1)
    variates = on_pairs(starts, centres).variates(values)[state]
    if not len(variates := np.sort(variates[np.isfinite(variates)])):
        return "", 0.0
    # From here on the centres are the ends without noise. The time and the inputs stay as they are.
    for k, drift in enumerate(system.drifts):
        centres[k] = noise_free_ends(drift, values, starts, steps, k)
    starts, centres, steps = (np.tile(own, 4) for own in (starts, centres, steps))

    sigma, noise = system.curves[state]["sigma"], system.noises[state]
    index = noise._index(system.shape(state, values))

    def quantiles(chances: Array) -> Array:
        """Quantiles of the noise that sigma scales: normal at index 2, or else the residuals'."""
        if index == 2:
            return np.asarray(ndtri(chances) * typical_size(variates) / NORMAL_MEDIAN_SIZE)
        return np.asarray(variates[(chances * len(variates)).astype(int)])

    here = sigma.at(values, centres)
    # Antithetic variates cancel most of the Monte Carlo error.
    first, second = np.random.default_rng(0).random((2, len(rows)))
    early = quantiles(np.concatenate([first, first, 1 - first, 1 - first]))
    late = quantiles(np.concatenate([second, 1 - second, second, 1 - second]))
    scale = here * (steps / 2) ** (1 / index)
    # The share of this state's kick that each variable receives, through the mixing.
    shares = np.zeros((len(centres), 1))
    shares[state] = 1
    for (to, source), i in system.mixing.items():
        shares[to] += values[i] * (source == state)
    kicked = sigma.at(values, centres + shares * scale * early)

    def gradient(late_factor: Array | float) -> Array:
        simulated = on_pairs(starts, centres + shares * scale * (early + late_factor * late))
        return simulated.gradient(values) * problem.nobs / simulated.nobs

    # With two kicks, noise within the same half step does not interact. That misses half of the
    # effect, so the score is doubled.
    score = 2 * share * (gradient(np.nan_to_num(np.abs(kicked) / here, posinf=0)) - gradient(1))
    return largest_move(system, maximum, newton_step(maximum, score))


def _bias_of_simulations(problem: Problem, maximum: Maximum, state: int) -> tuple[str, float]:
    """The most biased parameter and its bias in standard errors, from simulated records.

    The drift's parameters are left out, since one far jump can make their Newton step many standard
    errors long.
    """
    system, values = problem.system, maximum.values
    # Simulation shows every bias of the filter. Blame sigma only if its relative change within a
    # step is notable beside 1/√n, the relative standard error of a scale.
    sigma, (_, columns, steps) = system.curves[state]["sigma"], problem.sample
    scales = system.noises[state]._step_scale(system.shape(state, values), steps)
    changes = np.nan_to_num(sigma.at(values, columns, sigma.state) * scales, posinf=0, neginf=0)
    if np.abs(changes).mean() * math.sqrt(problem.nobs) < NOTABLE:
        return "", 0.0
    imitate = RecordSimulator(system, problem.data, "flow", across_gaps=True)
    biases = np.nan_to_num(simulated_biases(problem, maximum, imitate))
    biases[system.drifts[state].indices] = 0
    return system.names[biases.argmax()], float(biases.max())
