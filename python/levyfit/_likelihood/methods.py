"""Whether the sampling is fast enough for a method."""

import numpy as np

from .._basics import Array
from .._series.robust import median
from .problem import Problem

# The longest step, in relaxation times, at which a method's bias in the drift stays below about a
# tenth. docs/methods.md has the measurements.
_LONGEST_STEP = {"euler": 0.15, "flow": 0.3, "hermite": 0.45}


def relative_step(problem: Problem, values: Array, state: int) -> float:
    """The typical size of the drift's slope, times the step."""
    sample, curve = problem.sample, problem.system.curves[state]["drift"]
    slopes = curve(values[curve.indices], sample.columns, slope_in=curve.state)
    return median(np.abs(slopes) * sample.steps)


def too_coarse(problem: Problem, step: float) -> bool:
    """`step` is in relaxation times."""
    return step > _LONGEST_STEP.get(problem.method, np.inf) and not problem.core.exact()
