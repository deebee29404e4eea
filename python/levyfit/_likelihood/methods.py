"""Properties of the likelihood methods. The core decides which models each one supports."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    # The longest step, in relaxation times, at which the bias of the drift stays below about 10%.
    # docs/estimators.md has the measurements.
    longest_step: float
    # The method used in the search for start values, and the scheme that simulates matching paths.
    searched_by: str
    simulated_by: str
    # Methods that can give the residuals' probabilities. The first to support the model is used.
    checked_by: tuple[str, ...]
    # Whether the method allows for the drift's damping of a jump during the rest of its step.
    damps_jumps: bool = True
    # Whether it allows for the curvature of drift and sigma over the range of one step's noise.
    follows_curvature: bool = False


METHODS = {
    "flow": Method(0.3, "flow", "flow", ("flow",)),
    "euler": Method(0.15, "euler", "euler", ("euler",), damps_jumps=False),
    "hermite": Method(0.45, "flow", "flow", ("propagator", "flow"), follows_curvature=True),
    "propagator": Method(math.inf, "flow", "flow", ("propagator",), follows_curvature=True),
}
