"""Warns if the relaxation rate cannot be told from 0 (a unit root) or infinity (white noise)."""

import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .._core import Maximum
from .._likelihood.first import FEWEST_TRAJECTORIES
from .._likelihood.problem import Problem
from .caveat import Caveat

# In standard errors: about where a 95% Wald interval excludes 0, so that the rate looks
# significant.
_SEEMS_SURE = 1.9
# The 1% critical values of the Dickey-Fuller test (1979), without and with a trend.
_UNIT_ROOT = (3.43, 3.96)
# The one-sided 1% critical value of √n times the lag-1 autocorrelation of white noise.
_WHITE = 2.33
# In standard errors: the step of a finite difference.
_SHIFT = 1e-3


def recovery_caveats(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    system, values, (_, columns, steps) = problem.system, maximum.values, problem.sample
    drift = system.drifts[0]
    if len(system.states) > 1 or drift.state not in drift.arguments or not maximum.verified:
        return

    def rate_at(point: Array) -> float:
        return -float(drift.at(point, columns, drift.state).mean())

    rate, has_few = rate_at(values), problem.data.trajectory_count() < FEWEST_TRAJECTORIES
    critical = _UNIT_ROOT[system.uses_time]
    # A cheap screen. With Gaussian noise, a rate k on a record of duration T is about √(kT/2)
    # standard errors from 0, and with heavy tails more.
    is_slow = has_few and 0 < rate * problem.weighted_step * problem.nobs < 4 * critical**2
    is_fast = rate > 0 and np.exp(-2 * rate * steps).mean() * problem.nobs < _WHITE**2
    if not (is_slow or is_fast):
        return
    error = math.hypot(*(rate_at(values + _SHIFT * row) - rate for row in maximum.factor)) / _SHIFT
    if is_fast and error and not problem.evaluator.hides_state:
        yield Caveat(
            "The samples are all but independent, so the data allow any faster recovery, with a "
            "larger sigma. The errors of both mislead. Only a faster sampling can tell them."
        )
    elif _SEEMS_SURE * error < rate < critical * error:
        yield Caveat(
            "The record is too short to show that the state recovers: a random walk often gives as "
            f"large a rate. That rate, {rate:.2g}, tends to be too high, and its interval too "
            "short."
        )
