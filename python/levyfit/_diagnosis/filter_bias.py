"""The bias of a Gaussian (moment) filter, measured on simulations from its own fit.

The bias has many causes: a drift that curves within the filtering distribution, coarse rounding,
long steps, heavy tails, and the diffuse prior at the start of each short trajectory. Simulation
covers them all.
"""

import numpy as np

from .._core import Maximum
from .._inference.imitation import simulator_of
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .bias import NOTABLE, in_errors, simulated_biases
from .caveat import Caveat
from .first_states import NEGLIGIBLE_STARTS
from .remedy import Remedy, advise


def filter_bias_caveat(problem: Problem, maximum: Maximum) -> tuple[Caveat | None, bool]:
    """The caveat, if there is one, and whether debiasing would remove its cause."""
    has_few = len(problem.data.trajectories) < NEGLIGIBLE_STARTS * problem.nobs**0.5
    is_exact = problem.evaluator.exact and (has_few or problem.system.equations.first != "flat")
    if not (maximum.verified and len(maximum.factor)) or is_exact:
        return None, False
    imitate = simulator_of(problem, maximum.values, METHODS[problem.method].simulated_by)
    biases = simulated_biases(problem, maximum, imitate)
    if np.isnan(biases).all():
        return Caveat(
            "The filter is not exact for this model and sampling, and its bias could not be "
            "measured, since most simulations from the fit diverge or leave the range of its terms."
        ), False
    if biases.max() < NOTABLE:
        return None, False
    return Caveat(
        advise(problem, "Use", Remedy(options={"debias": True})).after(
            "The filter is not exact for this model and sampling: on simulations from the fit it "
            f"is biased by {in_errors(biases.max())}, in {problem.system.names[biases.argmax()]} "
            "the most."
        )
    ), True
