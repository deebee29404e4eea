"""The bias from a sigma that the noise changes within a step.

The flow and euler read sigma along the path that has no noise. In truth the early part of a step's
noise moves the state, and so scales the later part. That widens and skews the law of the step,
which the fit takes up in sigma, the shape of the noise, the drift, or a measurement error.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array, DataError, ModelError, SimulationError
from .._core import Maximum
from .._inference.imitation import Imitator
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .advice import for_varying_sigma
from .bias import NOTABLE, as_pairs, largest_move, unkicked_ends
from .caveat import Caveat

# Made-up transitions: so many for each real one, up to a limit. Their bias is then good to a tenth.
_MADE_UP, _MOST_MADE_UP = 4, 8192
# Behind a measurement: the simulated records, and the t statistic that their mean bias must pass.
_COPIES, _SIGNIFICANT = 8, 4.0


def varying_sigma_caveats(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    sigmas = {k: problem.system.curves[k]["sigma"] for k in problem.system.noisy}
    varying = [k for k, sigma in sigmas.items() if sigma.state in sigma.arguments]
    if not (varying and maximum.verified and len(maximum.factor)):
        return
    for k in varying:
        if problem.evaluator.hides_state:
            name, bias = _bias_of_simulations(problem, maximum)
        else:
            name, bias = _bias_of_split_kicks(problem, maximum, k)
        if bias >= NOTABLE:
            yield Caveat(
                f"The sigma of {sigmas[k].state} changes too much within a step: allowing for that "
                f"moves the estimates by {bias:.1f} standard errors, and {name} the most. "
                f"{for_varying_sigma(problem)}"
            )


def _bias_of_split_kicks(problem: Problem, maximum: Maximum, state: int) -> tuple[str, float]:
    """Made-up steps get two kicks from the residuals, once with sigma held and once not.

    The two sets share their kicks, so the difference of their scores has little chance in it.
    """
    system, values, method, share = problem.system, maximum.values, problem.method, 1.0
    if METHODS[method].follows_curvature:
        # The transitions that a grid does not resolve are taken by the flow.
        method, share = "flow", 1 - problem.evaluator.resolved_share(values)
        if not share:
            return "", 0.0
    rows, starts, steps = problem.spread(_MOST_MADE_UP // _MADE_UP)
    ends = problem.data.columns(rows + 1)
    real = Problem(system, as_pairs(problem.data, starts, ends), method, problem.threads)
    variates = real.variates(values)[state]
    if not len(variates := variates[np.isfinite(variates)]):
        return "", 0.0
    starts, ends, steps = (np.tile(own, _MADE_UP) for own in (starts, ends, steps))
    sigma, noise, shape = (
        system.curves[state]["sigma"],
        system.noises[state],
        system.shape(state, values),
    )
    centres, moved = starts.copy(), starts.copy()
    moved[state] = centres[state] = unkicked_ends(
        system.drifts[state], values, starts, steps, state
    )
    here = sigma.at(values, centres)
    half_scale = here * noise._step_scale(shape, steps) * 0.5 ** (1 / noise._index(shape))
    early, late = half_scale * np.random.default_rng(0).choice(variates, (2, len(steps)))
    moved[state] += early
    scaled = late * np.nan_to_num(np.abs(sigma.at(values, moved)) / here, posinf=0)

    def gradient(kicks: Array) -> Array:
        ends[state] = centres[state] + kicks
        made_up = Problem(system, as_pairs(problem.data, starts, ends), method, problem.threads)
        return made_up.gradient(values) * problem.nobs / made_up.nobs

    # Of all pairs of moments in a step, half lie in its different halves.
    score = 2 * share * (gradient(early + scaled) - gradient(early + late))
    return largest_move(system, maximum, maximum.factor.T @ (maximum.factor @ score))


def _bias_of_simulations(problem: Problem, maximum: Maximum) -> tuple[str, float]:
    """The largest mean Newton step on simulated records, in standard errors.

    The drift is left out, since one far jump can make its step in a record many errors long.
    """
    system, values, factor = problem.system, maximum.values, maximum.factor
    imitate = Imitator(system, problem.data, "flow", across_gaps=True)
    rng, moves = np.random.default_rng(0), []
    for _ in range(_COPIES):
        try:
            score = problem.on(imitate(values, rng), problem.threads).gradient(values)
        except (SimulationError, DataError, ModelError):
            return "", 0.0
        moves.append(factor.T @ (factor @ score) / maximum.errors)
    biases = np.abs(np.mean(moves, axis=0))
    is_shown = biases > _SIGNIFICANT * np.std(moves, axis=0, ddof=1) / math.sqrt(_COPIES)
    is_shown[system.drifts[0].indices] = False
    biases = np.where(is_shown, biases, 0)
    return system.names[biases.argmax()], float(biases.max())
