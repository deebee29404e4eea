"""A score test for a measurement error that the model leaves out.

An error in one sample moves the end of one step and the start of the next. So the derivatives of
those two steps' log-densities with respect to the sample are correlated, whereas without an error
they are not. At long steps a faster drift mimics most of this effect, and tests on the residuals
alone lose their power. So the parameters' scores are regressed out, as in Neyman's C(α) test.
"""

from dataclasses import replace

import numpy as np

from ..._basics import Array, Mask
from ..._likelihood.problem import Problem
from ..._series.robust import median

# Finite-difference steps: for a sample, in scales of the noise; for the parameters, in standard
# errors. Moving a sample also moves the propagator's mesh, so the first step must be large enough
# to swamp the mesh's discretisation error.
_SAMPLE_STEP, _PARAMETER_STEP = 0.1, 1e-3


def evidence_of_error(problem: Problem, values: Array, factor: Array) -> float:
    """A one-sided test statistic for a model with one state: standard normal without an error.

    Each sample gives the product of two derivatives with respect to that sample: of the log-density
    of the step that arrives there, and of the step that leaves. The products are regressed on the
    parameter scores of the leaving step; given the past, they correlate with no other scores. The
    statistic is the sum of the regression's residuals over their norm.

    The rows of `factor` are directions in parameter space, each one standard error long.
    """
    data, here = problem.data, problem.log_densities(values)
    system, sigma = problem.system, problem.system.curves[0]["sigma"]
    scale = median(system.noises[0]._step_scale(system.shape(0, values), problem.sample.steps))
    moves = _SAMPLE_STEP * scale * sigma.at(values, data.columns(np.arange(data.rows)))
    is_odd = np.arange(data.rows) % 2 == 1

    def changes_from_moving(rows: Mask) -> Array:
        moved = replace(data, states=data.states + np.where(rows & np.isfinite(moves), moves, 0))
        return problem.with_data(moved, problem.threads).log_densities(values) - here

    # Each step joins an odd row and an even one, so two evaluations give all the slopes.
    by_odd, by_even = changes_from_moving(is_odd), changes_from_moving(~is_odd)
    by_end, by_start = np.where(is_odd[1:], [by_odd, by_even], [by_even, by_odd])
    scores = [problem.log_densities(values + _PARAMETER_STEP * row) - here for row in factor]
    # Drop a score whose finite difference crosses a bound: it is nowhere finite.
    usable = [score[1:] for score in scores if np.isfinite(score).any()]
    table = np.array([by_end[:-1], by_start[1:], *usable])
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.shape[1] <= len(table):
        return 0.0
    arriving, leaving, regressors = table[0], table[1], table[2:].T
    products = (arriving - arriving.mean()) * (leaving - leaving.mean())
    products -= regressors @ np.linalg.lstsq(regressors, products)[0]
    return float(products.sum() / (np.linalg.norm(products) or 1))
