"""How well a fit predicts each sample from the samples before it."""

import numpy as np

from .._basics import Array, DataError, ModelError
from .._inference.estimate import Estimate
from .._likelihood.problem import Problem
from .._series.robust import typical_size
from .residuals import checking_problem

# The tolerance of a predictive quantile, relative to the typical increment.
_TOLERANCE = 1e-9


def require_predictions(estimate: Estimate) -> None:
    if estimate.uncorrected is not None or estimate.system.omits_measurement:
        raise ModelError(
            "A debiased fit has no density for the next sample, so it cannot be scored. Use "
            "forecast(), or score a fit made with debias=False."
        )
    if estimate.system.effects:
        raise ModelError(
            "With PerTrajectory only whole trajectories have a density, so single samples cannot "
            "be scored. Likelihood(fit.model, data)(fit.params) scores new trajectories."
        )


def one_step_scores(problem: Problem, values: Array, chances: Array) -> tuple[Array, Array, Array]:
    """The log-densities, PIT values (by state) and quantiles (by probability) of all steps.

    The last axis of each is the row at which the step starts.
    """
    checking = checking_problem(problem)
    found = checking.evaluator.residuals(values, problem.threads)[:, :-1]
    logs = found[0] if checking is problem else problem.log_densities(values)
    if np.isnan(logs[problem.counted]).any():
        if np.isnan(logs[problem.counted]).all():
            raise DataError(
                "The fit cannot predict these samples: some lie out of the model's reach. Look for "
                "outliers and codes of missing values."
            )
        row = int(np.flatnonzero(np.isnan(logs) & problem.counted)[0])
        raise DataError(
            f"The fit cannot predict the sample after row {row}: a term is undefined there, or the "
            "samples lie out of the model's reach. Score the rows before it."
        )
    quantiles = np.array([_quantiles(checking, values, chance) for chance in chances])
    return logs, found[1 + len(problem.system.states) :], quantiles.reshape(-1, len(logs))


def _quantiles(problem: Problem, values: Array, chance: float) -> Array:
    """The predictive quantile of every step, by vectorised root finding."""
    from scipy.optimize.elementwise import bracket_root, find_root

    system, x = problem.system, problem.data.states[0]
    if len(system.states) > 1 or system.counts or problem.evaluator.gives_moments:
        raise ModelError(
            "One-step quantiles need one variable whose samples are neither counts nor averages. "
            "Leave them out: a sample lies below a quantile if its probability does."
        )
    rows = np.flatnonzero(problem.counted)
    # Start from the previous sample, so the result cannot depend on the sample being predicted.
    known = np.where(np.isfinite(x), np.arange(len(x)), 0)
    starts = x[np.maximum.accumulate(known)][:-1]
    size = typical_size(x[rows + 1] - starts[rows]) or 1.0

    def excess(moves: Array, places: Array) -> Array:
        """The predictive distribution function minus `chance`, at the trial `moves`.

        SciPy may pass the same step twice in one call, but the evaluator takes one trial value per
        step, so repeats are evaluated in further passes.
        """
        found, among = np.empty(moves.size), places.astype(np.intp).ravel()
        left = np.arange(moves.size)
        while len(left):
            turn, trials = left[np.unique(among[left], return_index=True)[1]], starts.copy()
            trials[among[turn]] += size * moves.ravel()[turn]
            below = problem.evaluator.probabilities_below(values, trials, problem.threads)
            found[turn], left = below[among[turn]] - chance, np.setdiff1d(left, turn)
        return found.reshape(moves.shape)

    bracket = bracket_root(excess, -np.ones(len(rows)), 1, factor=4, args=(rows,)).bracket
    root = find_root(excess, bracket, args=(rows,), tolerances={"xatol": _TOLERANCE})
    found = np.full(len(starts), np.nan)
    found[rows] = starts[rows] + size * root.x
    unit = system.measurements[0].rounding if system.measurements[0] else None
    # Round relative to the previous sample, since the rounding grid need not contain 0.
    return starts + unit * np.round((found - starts) / unit) if unit else found
