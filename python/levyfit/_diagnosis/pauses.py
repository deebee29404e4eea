"""Which steps are so long that they must be taken as breaks between trajectories.

Unless a method is exact for the model, its transition density holds only for short steps. For a
step of many relaxation times the density is so wrong that this one step can dominate the fit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._basics import DataError, ModelError
from .._inference.estimate import Estimate
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .._series.pauses import broken_at_pauses, count_pauses, duration, longest_usual_step
from .._series.robust import median

# A record of this many relaxation times determines the rate to within a factor of two.
_ENOUGH_RELAXATIONS = 10


class Broken(NamedTuple):
    """The data with a break at each pause, the warning about that, and any pilot fit to reuse."""

    data: Observations
    warnings: tuple[str, ...]
    pilot: Estimate | None


def find_pauses(
    data: Observations,
    averaged: bool,
    threads: int | None,
    is_exact: Callable[[Observations], bool],
    fit: Callable[[Observations], Estimate],
) -> Broken:
    """Breaks the data at pauses, which a pilot `fit` finds. An exact likelihood needs no breaks."""
    longest, pilot = math.inf, None
    if (usual := longest_usual_step(data)) < math.inf and not is_exact(data):
        longest, pilot = _longest_step(data, averaged, usual, threads, fit)
    warnings = (_warning(data, longest),) if longest < math.inf else ()
    return Broken(broken_at_pauses(data, longest, averaged), warnings, pilot)


def _longest_step(
    data: Observations,
    averaged: bool,
    usual: float,
    threads: int | None,
    fit: Callable[[Observations], Estimate],
) -> tuple[float, Estimate | None]:
    """The longest step to keep, from a pilot fit that leaves out all steps longer than `usual`.

    The pilot fit is returned too if all those steps prove to be pauses, since it is then final.
    """
    dense = broken_at_pauses(data, usual, averaged)
    try:
        pilot = fit(dense)
    except (DataError, ModelError):
        return math.inf, None
    with np.errstate(all="ignore"):
        rate = _fastest_rate(Problem(pilot.system, dense, pilot.method, threads), pilot)
    unusual = count_pauses(data, usual)
    # Where samples come in close pairs or short bursts, only the long steps tell of the drift.
    is_dense = rate * duration(dense) > min(unusual, _ENOUGH_RELAXATIONS)
    # How fast the terms change with time is unknown, so rare long steps are always left out.
    if pilot.system.uses_time and (is_dense or unusual < _ENOUGH_RELAXATIONS):
        return usual, pilot
    if not is_dense:
        return math.inf, None
    longest = METHODS["flow"].longest_step / rate
    if count_pauses(data, longest) >= unusual:
        return usual, pilot
    return (longest if count_pauses(data, longest) else math.inf), None


def _fastest_rate(problem: Problem, estimate: Estimate) -> float:
    """The highest of the states' relaxation rates and jump rates."""
    system, values = problem.system, estimate.values
    rates = [problem.rate(values, k) for k in range(len(system.states))]
    for noise, curves in zip(system.noises, system.curves, strict=True):
        for curve in map(curves.__getitem__, noise._event_rates):
            rates.append(median(curve.at(values, problem.sample.columns)))
    return max(rates)


def _warning(data: Observations, longest_step: float) -> str:
    count = count_pauses(data, longest_step)
    steps = "One step is" if count == 1 else f"{count:,} steps are"
    return (
        f"{steps} longer than {longest_step:.3g}, which is too long for this model's density of a "
        "step. Each such pause was taken as a break between trajectories. To say so yourself, pass "
        "the pieces as a list."
    )
