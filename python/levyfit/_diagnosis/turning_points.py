"""Warns of a hidden state at a turning point of the drift that depends on it, as v = 0 is for v².

The filtering distribution is then bimodal. A Gaussian filter settles between the modes, where the
state seems to have no effect. Simulations from such a fit do not reveal the fault.
"""

from collections.abc import Iterator

import numpy as np

from .._core import Maximum
from .._likelihood.problem import Problem
from .caveat import Caveat

# The largest share of rows in which the state's mean ± one standard deviation may straddle a
# turning point. A state that only passes through the point is filtered well.
_MOST_SHARE = 0.25


def turning_point_caveats(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    system, values = problem.system, maximum.values
    if not system.hidden_links or problem.evaluator.exact or not maximum.stationary:
        return
    means, covariances = problem.moments(values)
    rows = np.flatnonzero(np.isfinite(means).all(axis=0))
    for hidden, reader in system.hidden_links:
        name, columns = system.states[hidden], problem.data.columns(rows)
        columns[: len(means)] = means[:, rows]
        deviations, slopes = np.sqrt(covariances[hidden, hidden, rows]), []
        for side in (-1, 1):
            columns[hidden] = means[hidden, rows] + side * deviations
            slopes.append(system.drifts[reader].at(values, columns, name))
        if np.mean(np.abs(np.diff(np.sign(slopes), axis=0)) > 0) > _MOST_SHARE:
            yield Caveat(
                f"The hidden {name} mostly lies at a turning point of the drift of "
                f"{system.states[reader]}, and the filter cannot tell on which side. So the "
                f"estimates cannot be trusted. Make the term with {name} itself the hidden state, "
                f"or bound the level of {name} to one side.",
                fatal=True,
            )
