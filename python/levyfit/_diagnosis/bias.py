"""The bias of a fit: the distance to the maximum of a better likelihood, in standard errors."""

import numpy as np

from .._basics import Array
from .._core import Maximum
from .._fitting.maximise import maximise
from .._fitting.region import Region
from .._likelihood.problem import Problem

# In standard errors. With this bias a 95% interval covers two times in three.
NOTABLE = 1.5
# One Newton step costs one gradient, and mostly settles the matter. But it falls short by up to
# this factor under heavy tails, where the transitions that are missed the most hardly pull.
_SHORTFALL = 5


def largest_bias(better: Problem, region: Region, maximum: Maximum) -> tuple[str, float]:
    """The parameter that moves the most, and by how many standard errors."""
    values, factor = maximum.values, maximum.factor

    def in_errors(move: Array) -> Array:
        return np.nan_to_num(np.abs(move) / maximum.errors, posinf=0)

    def newton_step(start: Array) -> Array:
        return factor.T @ (factor @ better.gradient(region.clip(start)))

    step = newton_step(values)
    if NOTABLE / _SHORTFALL < in_errors(step).max() < NOTABLE:
        # If a second step is far shorter than the first, the two have all but reached the maximum.
        second = newton_step(values + step)
        if (
            np.isfinite(second).all()
            and in_errors(second).max() < in_errors(step).max() / _SHORTFALL
        ):
            step += second
        elif top := maximise(better, region, values):
            step = top.values - values
    biases = in_errors(step)
    return better.system.names[biases.argmax()], float(biases.max())
