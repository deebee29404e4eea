"""Maximum likelihood for an independent stable sample."""

import math
from dataclasses import replace

import numpy as np

from .._basics import Array, DataError
from .._fitting.region import make_region
from .._inference.estimate import Estimate
from .._likelihood.problem import Problem
from .._model.equations import make_equations
from .._model.noises.stable import Stable, near_one
from .._model.system import make_system
from .._parallel.stages import Task
from .._series.observe import observe
from .._series.robust import typical_size
from .estimation import find_estimate

# Parameter positions in the model that `fit_sample` builds; then scipy's order of the same.
_LOC, _SCALE, _ALPHA, _BETA = range(4)
SCIPY_ORDER = [_ALPHA, _BETA, _LOC, _SCALE]
_LEAST_POINTS = 8
# The likelihood is unbounded if more than α/(1 + α) of the values are tied: 1/11 at α = 0.1.
_COLLAPSING_SHARE = 1 / 11


def fit_sample(sample: Array, parameterization: str, threads: int) -> Estimate:
    if sample.ndim != 1:
        raise DataError(f"The sample must have shape (n,), but it has {sample.shape}. Flatten it.")
    if (bad := np.count_nonzero(~np.isfinite(sample))) > 0:
        raise DataError(f"The sample has {bad} values that are NaN or infinite. Drop them first.")
    if len(sample) < _LEAST_POINTS or sample.min() == sample.max():
        raise DataError(f"The sample needs at least {_LEAST_POINTS} values, and not all the same.")
    centre = float(np.median(sample))
    spread = typical_size(sample - centre)
    # Recast the sample y as an SDE: a state that stays at 0 under the drift loc - y has the
    # residuals y - loc. The fit is made in S0, which unlike S1 is continuous at α = 1.
    system = make_system(make_equations("loc - y", "scale", Stable("S0"), False), ("y",))
    standard = np.append((sample - centre) / spread, 0)
    data = observe(np.zeros_like(standard), system.states, 1, None, {"y": standard})
    region, known = make_region(system, None, None, None)
    found = Task(
        find_estimate(Problem(system, data, "euler", threads), region, known, 1, None)
    ).result()

    jacobian = np.diag([spread, spread, 1.0, 1.0])
    values = jacobian @ found.values
    values[_LOC] += centre
    warnings = found.warnings
    if parameterization == "S1":
        shift, slopes = _s1_shift(*values[_SCALE:])
        values[_LOC] -= shift
        jacobian[_LOC, _SCALE:] = -slopes * (spread, 1, 1)
        if near_one(values[_ALPHA], found.stderr[_ALPHA]):
            warnings += (
                "alpha is near 1, where loc runs off to infinity in S1, so its error may mislead. "
                'parameterization="S0" is the better choice.',
            )
    ties = np.unique(sample, return_counts=True)[1].max()
    if not found.converged and ties > max(1, _COLLAPSING_SHARE * len(sample)):
        warnings = (f"{ties} values are tied, and the scale has collapsed onto them. Drop them.",)
    loglik = found.loglik - len(sample) * math.log(spread)
    return replace(
        found, values=values, factor=found.factor @ jacobian.T, loglik=loglik, warnings=warnings
    )


def _s1_shift(scale: float, alpha: float, beta: float) -> tuple[float, Array]:
    """loc in S0 minus loc in S1, and its gradient in (scale, alpha, beta)."""
    if alpha == 1:
        slopes = np.array([beta * (1 + math.log(scale)), 0, scale * math.log(scale)])
        return 2 / math.pi * beta * scale * math.log(scale), 2 / math.pi * slopes
    tan = math.tan(math.pi * alpha / 2)
    by_alpha = beta * scale * math.pi / 2 * (1 + tan * tan)
    return beta * scale * tan, np.array([beta * tan, by_alpha, scale * tan])
