"""The bias from noise that crosses between the states of a system within a step.

The flow carries a kick from mid-step, and euler not at all. In truth it came at any time of the
step. So a part of each kick turns up in the other states, and passes for their own noise.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .._likelihood.problem import Problem
from .advice import for_long_steps
from .caveat import Caveat

# In steps: the root mean square of the true time of a kick less the time that a method takes.
_MISTIMING = {"flow": 1 / math.sqrt(12), "euler": 1 / math.sqrt(3)}
# In scales. A heavy-tailed noise takes a larger kick for one of its jumps, whatever its size.
_JUMP = 3.0
# A bias of so many standard errors draws a warning. That of log sigma is about 1/√n.
_NOTABLE = 1.5
# The largest jumps matter the most, so many transitions are looked at, over all pairs of states.
_MOST_POINTS = 400_000


def crossing_caveats(problem: Problem, values: Array) -> Iterator[Caveat]:
    system, noisy = problem.system, problem.system.noisy
    if len(noisy) < 2 or problem.evaluator.crossing_is_exact:
        return
    rows, columns, steps = problem.spread(_MOST_POINTS // len(noisy) ** 2)
    variates = problem.variates(values)[:, rows]
    indices = {k: system.noises[k]._index(system.shape(k, values)) for k in noisy}

    # A kick is carried by the slopes of the drift where it has landed.
    landed = columns.copy()
    landed[: len(system.states)] = problem.data.states[:, rows + 1]

    def slope(of: int, along: int) -> Array:
        drift = system.curves[of]["drift"]
        if system.states[along] not in drift.arguments:
            return np.zeros(len(rows))
        return drift(values[drift.indices], landed, system.states[along])

    sigmas = {k: system.curves[k]["sigma"] for k in noisy}
    scales = {
        k: s(values[s.indices], columns) * steps ** (1 / indices[k]) for k, s in sigmas.items()
    }
    # By pair of states: the largest bias, in standard errors.
    biases = {}
    for to, source in itertools.permutations(noisy, 2):
        # The rate at which a kick of the source turns towards the other state.
        turning = slope(to, source)
        if system.mixing:
            turning += values[system.mixing[to, source]] * (slope(to, to) - slope(source, source))
        kicks = variates[source] * scales[source] / scales[to]
        leaks = kicks * _MISTIMING[problem.method] * steps * turning
        largest = math.inf if indices[to] == 2 else _JUMP**2
        own = np.minimum(variates[to] ** 2, largest).mean()
        of_sigma = np.nanmean(np.minimum(leaks**2, largest)) / own / 2 * math.sqrt(problem.nobs)
        # The mixing is read off the direction of the largest kicks, which their leaks turn.
        of_mixing = math.sqrt(np.nansum((kicks * leaks) ** 2) / np.nansum(kicks**2) / own)
        biases[to, source] = max(
            of_sigma, of_mixing if system.mixing and indices[source] < 2 else 0
        )
    if max(biases.values()) > _NOTABLE:
        to_name, source_name = (system.states[k] for k in max(biases, key=biases.__getitem__))
        yield Caveat(
            f"The sampling step is so long that the noise of {source_name} reaches {to_name} "
            f"within it, and passes for noise of {to_name}, whose estimates are thus biased. "
            + for_long_steps(problem)
        )
