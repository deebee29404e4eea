"""The bias from noise that crosses between the states of a system within a step.

The flow treats a step's noise as one kick at mid-step, and Euler's method as one at the end. In
truth a kick may come at any time in the step. The drift then passes a different part of it to the
other states than the method assumes, and this leak is mistaken for their own noise.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array, DataError
from .._core import Maximum
from .._fitting.region import Region
from .._likelihood.problem import Problem
from .._model.noises.gaussian import Gaussian
from .bias import NOTABLE, largest_bias
from .caveat import Caveat
from .remedy import Advice, for_long_steps

# In steps: the root mean square error of the assumed time of a kick, if its true time is uniform.
_MISTIMING = {"flow": 1 / math.sqrt(12), "euler": 1 / math.sqrt(3)}
# In scales of the noise: the cap on a leak's effect on sigma. A heavy-tailed noise absorbs a larger
# leak as a jump, whatever its size.
_JUMP = 3.0
# The budget of transitions, shared among all pairs of states. It is large, since the rare largest
# jumps matter the most.
_MOST_POINTS = 400_000
_FOR_FAR_JUMPS = "The bias comes from a few far jumps, so debiasing is no cure. Sample faster."


def crossing_caveats(
    problem: Problem, region: Region, maximum: Maximum, debiased: bool = False
) -> Iterator[Caveat]:
    """`problem` may leave out the measurement, and so have fewer parameters than `maximum`."""
    system, noisy = problem.system, problem.system.noisy
    values = maximum.values[: len(system.names)]
    is_own = maximum.verified and len(values) == len(maximum.values)
    if len(noisy) < 2 or problem.evaluator.crossing_is_exact:
        return
    rows, columns, steps = problem.subsample(_MOST_POINTS // len(noisy) ** 2)
    variates = problem.variates(values)[:, rows]
    indices = {k: system.noises[k]._index(system.shape(k, values)) for k in noisy}

    # A kick spreads according to the drift's Jacobian after the kick, so evaluate at the step's
    # end.
    landed = columns.copy()
    landed[: len(system.states)] = problem.data.states[:, rows + 1]

    def slope(of: int, along: int) -> Array:
        drift = system.drifts[of]
        if system.states[along] not in drift.arguments:
            return np.zeros(len(rows))
        return drift.at(values, landed, system.states[along])

    def scale(k: int) -> Array:
        sigma, shape = system.curves[k]["sigma"], system.shape(k, values)
        return sigma.at(values, columns) * system.noises[k]._step_scale(shape, steps)

    scales = {k: scale(k) for k in noisy}
    # By pair of states: the bias of sigma, of the mixing and of the drift, in standard errors.
    of_sigma, of_mixing, of_drift = {}, {}, {}
    for to, source in itertools.permutations(noisy, 2):
        # The rate at which a kick of the source turns towards the other state.
        turning = slope(to, source)
        if system.mixing:
            turning += values[system.mixing[to, source]] * (slope(to, to) - slope(source, source))
        kicks = variates[source] * scales[source] / scales[to]
        leaks = kicks * _MISTIMING[problem.method] * steps * turning
        largest = math.inf if indices[to] == 2 else _JUMP**2
        own = np.minimum(variates[to] ** 2, largest).mean()
        # The standard error of log sigma is about 1/√n.
        added = np.nanmean(np.minimum(leaks**2, largest))
        of_sigma[to, source] = added / own / 2 * math.sqrt(problem.nobs)
        if system.mixing and system.noises[source] != Gaussian():
            # The mixing is estimated from the directions of the largest kicks, which leaks rotate.
            turned = np.nansum((kicks * leaks) ** 2) / np.nansum(kicks**2)
            of_mixing[to, source] = math.sqrt(turned / own)
        # Transitions whose leak exceeds their own noise are outliers with high leverage on the
        # coupling. Measure the drift's bias by leaving them out.
        if is_own and len(swamped := rows[leaks**2 > own]):
            rest = problem.data.pieces(
                np.split(np.arange(problem.data.rows), swamped + 1), problem.data.dt
            )
            try:
                without = problem.with_data(rest, problem.threads)
            except DataError:
                # Every transition is swamped.
                of_drift[to, source] = math.inf
                continue
            of_drift[to, source] = largest_bias(
                without, region, maximum, system.drifts[to].indices
            )[1]
    # A bias that a few jumps make differs from one record to the next, so debiasing cannot undo it.
    for biases in (of_mixing, of_drift) if debiased else (of_mixing, of_drift, of_sigma):
        if max(biases.values(), default=0) > NOTABLE:
            to_name, source_name = (system.states[k] for k in max(biases, key=biases.__getitem__))
            effect, advice = f"biases the estimates of {to_name}.", Advice(_FOR_FAR_JUMPS)
            if biases is of_sigma:
                effect = f"passes for noise of {to_name}, whose estimates are thus biased."
                advice = for_long_steps(problem)
            yield Caveat(
                advice.after(
                    f"The sampling step is so long that the noise of {source_name} reaches "
                    f"{to_name} within it, and {effect}"
                )
            )
            return
