"""The bias from noise that crosses between the states of a system within a step.

The flow carries a kick from mid-step, and euler not at all. In truth it came at any time of the
step. So a part of each kick turns up in the other states, and passes for their own noise.
"""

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
# The standard error of log sigma is about 1/√n. A bias of so many such errors draws a warning.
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

    def term(state: int, role: str, slope_in: str | None = None) -> Array:
        curve = system.curves[state][role]
        return curve(values[curve.indices], columns, slope_in)

    scales = {k: term(k, "sigma") * steps ** (1 / indices[k]) for k in noisy}
    biases = {}
    for to in noisy:
        largest = math.inf if indices[to] == 2 else _JUMP**2
        own = np.minimum(variates[to] ** 2, largest).mean()
        for source in noisy:
            name = system.states[source]
            if source != to and name in system.curves[to]["drift"].arguments:
                share = _MISTIMING[problem.method] * steps * term(to, "drift", name)
                leaks = share * variates[source] * scales[source] / scales[to]
                biases[to, source] = np.nanmean(np.minimum(leaks**2, largest)) / own / 2
    if biases and max(biases.values()) > _NOTABLE / math.sqrt(problem.nobs):
        to_name, source_name = (system.states[k] for k in max(biases, key=biases.__getitem__))
        yield Caveat(
            f"The sampling step is so long that the noise of {source_name} reaches {to_name} "
            f"within it, and passes for noise of {to_name}, whose estimates are thus biased. "
            + for_long_steps(problem)
        )
