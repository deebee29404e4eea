"""The bias of a fit: the distance to the maximum of a better likelihood, in standard errors."""

import numpy as np

from .._basics import Array, Indices
from .._core import Maximum
from .._fitting.maximise import maximise
from .._fitting.region import Region
from .._likelihood.problem import Problem

# In standard errors. With this bias a 95% interval covers two times in three.
NOTABLE = 1.5
# One Newton step costs one gradient, and mostly settles the matter. But it falls short by up to
# this factor under heavy tails, where the transitions that are missed the most hardly pull.
_SHORTFALL = 5


def largest_bias(
    better: Problem, region: Region, maximum: Maximum, among: Indices | None = None
) -> tuple[str, float]:
    """The parameter that moves the most, and the Mahalanobis length of the whole move.

    That length is the largest bias of any function of the parameters, in its own standard errors.
    Where estimates correlate, the place of a well can be biased far more than any one of them.
    """
    values, factor = maximum.values, maximum.factor
    watched = np.flatnonzero((maximum.errors > 0) & np.isfinite(maximum.errors))
    watched = watched if among is None else np.intersect1d(watched, among)
    if not len(watched):
        return "", 0.0
    errors = maximum.errors[watched]
    whitening = np.linalg.pinv(factor[:, watched] / errors)

    def length(move: Array) -> float:
        return float(
            np.linalg.norm(np.nan_to_num(move[watched] / errors, posinf=0, neginf=0) @ whitening)
        )

    def newton_step(start: Array) -> Array:
        return factor.T @ (factor @ better.gradient(region.clip(start)))

    step = newton_step(values)
    if NOTABLE / _SHORTFALL < length(step) < NOTABLE:
        # If a second step is far shorter than the first, the two have all but reached the maximum.
        second = newton_step(values + step)
        if np.isfinite(second).all() and length(second) < length(step) / _SHORTFALL:
            step += second
        elif top := maximise(better, region, values):
            step = top.values - values
    return better.system.names[watched[np.abs(step[watched] / errors).argmax()]], length(step)
