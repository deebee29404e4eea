"""How each method is used. What it can serve is stated in the core, which refuses the rest."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    # In relaxation times: up to here its bias in the drift stays below about a tenth.
    # docs/estimators.md has the measurements.
    longest_step: float
    # The method that searches for its start, and the one whose paths follow its law.
    searched_by: str
    simulated_by: str
    # The first of these that serves gives the probabilities of its residuals.
    checked_by: tuple[str, ...]
    # Whether it allows for the decay of a jump in the rest of its step.
    damps_jumps: bool = True
    # Whether it allows for the curvature of the terms over the reach of a step's noise.
    follows_curvature: bool = False


METHODS = {
    "flow": Method(0.3, "flow", "flow", ("flow",)),
    "euler": Method(0.15, "euler", "euler", ("euler",), damps_jumps=False),
    "hermite": Method(0.45, "flow", "flow", ("propagator", "flow"), follows_curvature=True),
    "propagator": Method(math.inf, "flow", "flow", ("propagator",), follows_curvature=True),
}
