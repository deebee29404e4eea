"""What a user must know of the measurement: the one in the model, or one that it lacks."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from .. import _core
from .._basics import Array, listing
from .._core import Maximum
from .._fitting.maximise import maximise
from .._fitting.ranking import NEAR_ZERO
from .._fitting.region import Region
from .._likelihood.problem import Problem
from .._model.measurement import RANGES
from .._series.robust import median, mid_ranks
from .advice import measuring
from .caveat import Caveat
from .error_score import evidence_of_error
from .symptoms import BULK, SCORE_TEST_LEVEL, diagnose, normal_scores

# A warning comes unasked and in whole batches, so its broad tests need more evidence than a check.
_SIGNIFICANCE = 1e-6
# Residuals are taken from so many runs of so many rows, which costs little beside a fit.
_RUNS, _RUN_LENGTH = 8, 500
# With a relative standard error above this, sigma is lost in the error.
_VAGUE = 0.5
# Estimates of the error and of sigma that correlate more closely than this trade off freely.
_ENTANGLED = 0.95
# Twice the loss in log-likelihood at the end of a 95% interval.
_DEVIANCE = 3.84
_MOSTLY = 0.9
# The relative step of a finite difference.
_SHIFT = 1e-7
# At uneven steps this share of them counts as the shortest, which show an error the most.
_SHORTEST = 0.1
# With so many of them, their test passes this many standard errors by chance once in 4,000 records.
_FEWEST_SHORT, _OF_SHORTEST = 20, 4.5
# In relaxation times. From here on the drift hides an error from the tests on the residuals.
_LONG_STEP = 0.15

_INSEPARABLE = (
    "The data can hardly tell the measurement error from the noise of the state, so the estimates "
    "and their standard errors mean little. Give the error as a number if you know it, or sample "
    "faster or for longer."
)
LOST_SIGMA = (
    "The data can hardly tell the measurement error from the noise of the state, and the search "
    "was stopped as sigma fell towards 0. So there are no standard errors. Give the error as a "
    "number if you know it, or sample faster or for longer."
)
_AT_BOUND = {
    ("df", RANGES["df"][0]): (
        "the samples are all but exact, apart from spikes. The error absorbs those, so its size "
        "means little. If you can tell the spikes, it is better to mark them as gaps (NaN)."
    ),
    ("df", RANGES["df"][1]): "the error is normal, with no spikes. Leave df out.",
    ("outliers", RANGES["outliers"][1]): (
        "the two scales are not a usual and a rare one. Leave outliers out, or try df."
    ),
    ("dispersion", RANGES["dispersion"][1]): (
        "the counts scatter no more than Poisson's. Leave dispersion out."
    ),
}


def _some_runs(problem: Problem) -> Problem:
    """The whole of a short series, or else runs from all over it."""
    data = problem.data
    if data.rows <= _RUNS * _RUN_LENGTH:
        return problem
    firsts = np.minimum(problem.spread(_RUNS).rows, data.rows - _RUN_LENGTH)
    runs = [
        first + np.arange(_RUN_LENGTH)
        for first in firsts[np.diff(firsts, prepend=-_RUN_LENGTH) >= _RUN_LENGTH]
    ]
    return Problem(problem.system, data.pieces(runs, data.dt), problem.method, problem.threads)


def unmodelled(problem: Problem, values: Array) -> Iterator[Caveat]:
    """Error, spikes or smoothing in the samples of a plain fit."""
    data, part = problem.data, _some_runs(problem)
    by_state = tamed_residuals(part, values)
    for state in problem.system.noisy:
        scores, starts = by_state[state], part.data.states[state, :-1]
        of_error = _of_shortest_steps(part, scores) if len(data.states) == 1 else None
        text = diagnose(problem.system, state, scores, starts, _SIGNIFICANCE, of_error)
        if text:
            yield Caveat(
                f"{problem.system.states[state]}: {text}" if len(data.states) > 1 else text
            )


def hidden_error(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    """An error that the residuals hardly show: at long steps, or among rare jumps.

    The test trusts the likelihood, so it would take any bias of the method for an error.
    """
    system, values = problem.system, maximum.values
    if len(system.states) > 1 or not maximum.verified:
        return
    if not system.noises[0]._event_rates and problem.relative_step(values, 0) < _LONG_STEP:
        return
    if evidence_of_error(_some_runs(problem), values, maximum.factor) > -ndtri(SCORE_TEST_LEVEL):
        yield Caveat(
            "Steps undo the ones before them more than the drift explains, as measurement error "
            f"causes. Model it: {measuring(system, 0, error='error')}."
        )


def _of_shortest_steps(problem: Problem, scores: Array) -> str | None:
    """An error does not shrink with the step, so it swamps the noise of the shortest steps.

    This is a linear rank test of the sizes of their residuals, with Savage's scores. A step weighs
    more the shorter it is, in its logarithm.
    """
    if problem.data.dt:
        return None
    rows = np.flatnonzero(np.isfinite(scores))
    steps = problem.data.steps(rows)
    # Steps that differ by rounding alone get no weight.
    weights = np.log(np.quantile(steps, _SHORTEST) / steps).round(6).clip(0)
    if np.count_nonzero(weights) < _FEWEST_SHORT:
        return None
    weights -= weights.mean()
    sizes = -np.log1p(-mid_ranks(np.abs(scores[rows])))
    if weights @ sizes < _OF_SHORTEST * np.linalg.norm(weights):
        return None
    return (
        "The shortest steps move farther than the model allows, as measurement error causes. "
        f"Model it: {measuring(problem.system, 0, error='error')}."
    )


def tamed_residuals(problem: Problem, values: Array) -> Array:
    """By state and starting row: the standardised noise of each step, with its tails compressed.

    A grid or a filter gives only probabilities, so their normal scores serve. A series expansion
    gives neither, but its steps are short enough for those of the flow.
    """
    problem = problem.by("flow") if problem.method == "hermite" else problem
    gives_variates = problem.evaluator.gives_variates
    found = (
        problem.variates(values) if gives_variates else normal_scores(problem.residuals(values)[1])
    )
    for state in problem.system.states_with_density:
        found[state] = _core.tame_tails(found[state], BULK)[0]
    return found


def of_filter(
    problem: Problem, region: Region, maximum: Maximum, state: int
) -> tuple[list[Caveat], list[int]]:
    """The caveats for one state, and the parameters whose bound or lack of effect they explain."""
    system, values = problem.system, maximum.values
    error, df = (system.bare_parameter(state, role) for role in ("error", "df"))
    is_faint = (
        error is not None and region.free[error] and _VAGUE * values[error] <= maximum.errors[error]
    )
    may_be_large = (
        error is not None
        and is_faint
        and state in system.noisy
        and _allows_large_error(problem, region, maximum, state, error)
    )
    if error is not None and is_faint and values[error] == 0:
        lost = [] if df is None else [df]
        remedy = (
            "Give error=0." if "outliers" in system.curves[state] else "Leave it out of the model."
        )
        text = (
            f"{system.names[error]} is at 0, its bound: the samples show no measurement error, so "
            f"it has no standard error. {remedy}"
        )
        text = _INSEPARABLE if may_be_large else text
        return [Caveat(text, undetermined=tuple(lost))], [error, *lost]
    caveats, explained = [], []
    for (role, bound), meaning in _AT_BOUND.items():
        if (
            (i := system.bare_parameter(state, role)) is not None
            and region.free[i]
            and values[i] == bound
        ):
            caveats.append(Caveat(f"{system.names[i]} is on its bound, {bound:g}: {meaning}"))
            explained.append(i)
    if not caveats and (lost := _unclear_outliers(problem, region, maximum, state)):
        text = (
            "The samples show no clear outliers, so they say little of "
            f"{listing(system.names[i] for i in lost)}. Leave outliers out."
        )
        caveats, explained = [Caveat(text, undetermined=tuple(lost))], lost
    if may_be_large or _is_entangled(problem, maximum, state):
        return [*caveats, Caveat(_INSEPARABLE)], explained
    if error is not None and values[error] < NEAR_ZERO * maximum.errors[error]:
        caveats.append(
            Caveat(
                f"The square of {system.names[error]} is within two standard errors of 0, so there "
                "may be no measurement error. For its interval, prefer confint(method='profile')."
            )
        )
    if (share := problem.evaluator.resolved_share(values)) < _MOSTLY:
        caveats.append(
            Caveat(
                f"In {1 - share:.0%} of the steps the state moves too little, beside the error, "
                "for the filter to resolve it, so sigma is biased. Thin the series: every=10, or "
                "--every 10."
            )
        )
    return caveats, explained


def _unclear_outliers(problem: Problem, region: Region, maximum: Maximum, state: int) -> list[int]:
    """The free parameters of outliers that gain less than BIC asks of them."""
    system, values = problem.system, maximum.values
    own = [system.bare_parameter(state, role) for role in ("outliers", "outlier_scale")]
    if (
        own[0] is None
        or not region.free[own[0]]
        or values[own[0]] > NEAR_ZERO * maximum.errors[own[0]] > 0
    ):
        return []
    free = [i for i in own if i is not None and region.free[i]]
    held = region.fixing({i: values[i] * (i != own[0]) for i in free})
    floor = maximum.loglik - len(free) * math.log(problem.nobs) / 2
    without = maximise(problem, held, held.clip(values), floor)
    return free if without and without.loglik > floor else []


def _allows_large_error(
    problem: Problem, region: Region, maximum: Maximum, state: int, error: int
) -> bool:
    """Whether an error of half the step's noise fits about as well as none."""
    sigma, values = problem.system.curves[state]["sigma"], maximum.values
    # The noise of a step stops growing at the relaxation time.
    steps = problem.sample.steps / max(problem.relative_step(values, state), 1)
    scales = problem.system.noises[state]._step_scale(problem.system.shape(state, values), steps)
    size = median(sigma(values[sigma.indices], problem.sample.columns)) * median(scales) / 2
    held = region.fixing({error: size})
    found = maximise(problem, held, held.clip(values), maximum.loglik - _DEVIANCE / 2)
    return found is not None and 2 * (maximum.loglik - found.loglik) < _DEVIANCE


def _is_entangled(problem: Problem, maximum: Maximum, state: int) -> bool:
    """By the logarithms of the error and of a step's noise, in their mean over the samples."""
    if "error" not in (curves := problem.system.curves[state]) or state not in problem.system.noisy:
        return False
    columns = problem.sample.columns
    slopes = np.array([curves[r].log_slopes(maximum.values, columns) for r in ("sigma", "error")])
    if (maximum.flat @ slopes[0] != 0).any():
        return (
            bool(curves["error"].parameters)
            or problem.evaluator.resolved_share(maximum.values) < _MOSTLY
        )
    # Sigma may be vague only because it trades off against the shape of the noise.
    for i in problem.system.shapes[state].values():
        moved = maximum.values.copy()
        moved[i] *= 1 - _SHIFT
        change = np.log(
            problem.step_scale(maximum.values, state) / problem.step_scale(moved, state)
        )
        slopes[0, i] = change / (_SHIFT * moved[i]) if moved[i] else 0
    by_sigma, by_error = slopes @ maximum.factor.T
    of_sigma, of_error = np.linalg.norm(by_sigma), np.linalg.norm(by_error)
    trade_off = abs(by_sigma @ by_error) > _ENTANGLED * of_sigma * of_error
    return bool(of_sigma > _VAGUE or (trade_off and min(of_sigma, of_error) > _VAGUE / 4))
