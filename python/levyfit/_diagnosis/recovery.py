"""A recovery rate that the record cannot tell from none at all, or from an instant one."""

import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .._core import Maximum
from .._likelihood.first import FEWEST_TRAJECTORIES
from .._likelihood.problem import Problem
from .caveat import Caveat

# In standard errors: from here on, a 95% interval of the rate leaves out 0.
_SEEMS_SURE = 1.9
# One random walk in a hundred passes these, without and with a trend (Dickey and Fuller 1979).
_UNIT_ROOT = (3.43, 3.96)
# One white noise in a hundred has a larger autocorrelation than this over the root of its length.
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
    # With Gaussian noise the rate is about √(kT/2) standard errors. Heavy tails only add to that.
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
