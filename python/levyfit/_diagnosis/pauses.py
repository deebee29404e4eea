"""Which steps are so long that they must be taken as breaks between trajectories.

Unless a method is exact for the model, its density holds only for short steps. One step of many
relaxation times gets a law so wrong that it can outweigh all the others.
"""

import math
from collections.abc import Callable

import numpy as np

from .._basics import DataError, ModelError
from .._inference.estimate import Estimate
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .._series.pauses import broken_at_pauses, count_pauses, duration, longest_usual_step
from .._series.robust import median

# A record of so many relaxation times gives its rate to within a factor of two.
_ENOUGH_RELAXATIONS = 10


def find_longest_step(
    data: Observations, threads: int | None, fit: Callable[[Observations], Estimate]
) -> tuple[float, Estimate | None]:
    """The longest step to count. It comes from a first `fit`, which leaves out every unusual step.

    That fit is returned too, if all those steps prove to be pauses.
    """
    usual = longest_usual_step(data)
    dense = broken_at_pauses(data, usual)
    try:
        pilot = fit(dense)
    except (DataError, ModelError):
        return math.inf, None
    # How fast the terms change with time is not known.
    if pilot.system.uses_time:
        return usual, pilot
    with np.errstate(all="ignore"):
        rate = _fastest_rate(Problem(pilot.system, dense, pilot.method, threads), pilot)
    # Where samples come in close pairs or short bursts, only the long steps tell of the drift.
    if not rate * duration(dense) > min(count_pauses(data, usual), _ENOUGH_RELAXATIONS):
        return math.inf, None
    if count_pauses(data, 1 / rate) >= count_pauses(data, usual):
        return usual, pilot
    return (1 / rate if count_pauses(data, 1 / rate) else math.inf), None


def _fastest_rate(problem: Problem, estimate: Estimate) -> float:
    """The highest rate at which the drift acts, the noise changes its own size, or jumps come."""
    system, values, rates = problem.system, estimate.values, []
    for k, noise in enumerate(system.noises):
        sigma, index = system.curves[k]["sigma"], noise._index(system.shape(k, values))
        slopes = sigma(values[sigma.indices], problem.sample.columns, slope_in=sigma.state)
        rates += [median(problem.drift_rates(values, k)), median(np.abs(slopes)) ** index]
        for role in noise._event_rates:
            curve = system.curves[k][role]
            rates.append(median(curve(values[curve.indices], problem.sample.columns)))
    return max(rates)


def pause_warning(data: Observations, longest_step: float) -> str:
    count = count_pauses(data, longest_step)
    steps = "One step is" if count == 1 else f"{count:,} steps are"
    return (
        f"{steps} longer than {longest_step:.3g}, which is too long for this model's density of a "
        "step. Each such pause was taken as a break between trajectories. To say so yourself, pass "
        "the pieces as a list."
    )
