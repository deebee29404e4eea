"""The bias of Euler steps: the distance from their maximum to the flow's, in standard errors.

The typical step does not tell it. After a far jump the drift is steep, and those few transitions
weigh the most. And on a long record even a slight bias exceeds the errors.
"""

from collections.abc import Iterator

import numpy as np

from .._basics import Array
from .._core import Maximum
from .._fitting.maximise import maximise
from .._fitting.region import Region
from .._likelihood.problem import Problem
from .caveat import Caveat

# In standard errors. With this bias a 95% interval covers two times in three.
_NOTABLE = 1.5
# One Newton step costs one gradient, and mostly settles the matter. But it falls short by up to
# this factor under heavy tails, where the transitions that are missed the most hardly pull.
_SHORTFALL = 5


def euler_caveats(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    if problem.method != "euler" or not (maximum.verified and len(maximum.factor)):
        return
    flow, values, factor = problem.by("flow"), maximum.values, maximum.factor

    def in_errors(move: Array) -> Array:
        return np.nan_to_num(np.abs(move) / maximum.errors, posinf=0)

    biases = in_errors(factor.T @ (factor @ flow.gradient(values)))
    if _NOTABLE / _SHORTFALL < biases.max() < _NOTABLE and (top := maximise(flow, region, values)):
        biases = in_errors(top.values - values)
    if biases.max() >= _NOTABLE:
        yield Caveat(
            "The sampling step is too long for method='euler': following the drift through each "
            f"step moves {problem.system.names[biases.argmax()]} by {biases.max():.1f} standard "
            "errors or more. Use method='flow', unless the data come from an Euler chain."
        )
