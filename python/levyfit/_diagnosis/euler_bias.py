"""The bias of Euler steps: the distance from their maximum to the flow's, in standard errors.

The typical step length does not predict this bias. After a far jump the drift is steep, and those
few transitions have the most leverage. And on a long record even a slight bias exceeds the standard
errors.
"""

from collections.abc import Iterator

from .._core import Maximum
from .._fitting.region import Region
from .._likelihood.problem import Problem
from .bias import NOTABLE, in_errors, largest_bias
from .caveat import Caveat
from .remedy import Remedy, advise


def euler_caveats(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    if problem.method != "euler" or not (maximum.verified and len(maximum.factor)):
        return
    name, bias = largest_bias(problem.with_method("flow"), region, maximum)
    if bias >= NOTABLE:
        lead, remedy = "Unless the data come from an Euler chain, use", {"method": "flow"}
        yield Caveat(
            advise(problem, lead, Remedy(options=remedy)).after(
                "The sampling step is too long for method='euler': following the drift through "
                f"each step moves the estimates by {in_errors(bias)}, and {name} the most."
            )
        )
