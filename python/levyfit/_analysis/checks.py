"""The goodness-of-fit tests behind `Fit.check`."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, bdtrc, chdtrc, kolmogorov, ndtr, ndtri

from .. import _core
from .._basics import Array, ModelError
from .._diagnosis.causes.evidence import (
    BULK,
    CAUSE_FIRST,
    Cause,
    Residuals,
    correlations,
    normal_scores,
)
from .._diagnosis.causes.ranking import suspicions
from .._diagnosis.remedy import for_long_steps
from .._diagnosis.sample_fit import SCIPY_ORDER, fit_sample
from .._diagnosis.ties import rounding_advice
from .._fitting.maximise import is_too_stiff
from .._inference.estimate import Estimate
from .._likelihood.problem import Problem
from . import across_states
from .outcome import Outcome
from .persistence import Copies, long_run_checks
from .relaxation import decay_lag
from .residuals import plain_residuals, ranked, simulated_residuals

# The false-alarm rate of each check. It is low because a report holds about ten checks.
_SIGNIFICANCE = 1e-3
# The tail probabilities at which extreme residuals are counted.
_TAIL_SHARES = (1e-2, 1e-3, 1e-4)
# The scaling check sums this many consecutive residuals, and needs this many sums to estimate α.
_STRIDES, _FEWEST_SUMS = (4, 16), 200
# For the contingency table of residual against state: the smallest expected count per cell, which
# keeps the chi-squared approximation valid, and the most bins per side.
_PER_CELL, _MOST_BINS = 20, 8
# Samples this many correlation times apart are nearly independent: exp(-3) is 0.05.
_INDEPENDENT = 3.0
_CHECK_OF = {
    Cause.SIGMA_OF_STATE: "conditional",
    Cause.SIGMA_OF_TRAJECTORY: "trajectories",
    Cause.LEVELS: "trajectories",
}
_NO_AUTOCORRELATION = "The residuals show no autocorrelation, as befits a Markov process."


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on one state. `text` says what was seen, and what to try."""

    name: str
    state: str
    ok: bool
    text: str


def run_checks(problem: Problem, estimate: Estimate) -> list[Finding]:
    findings = []
    by_state, uniforms = plain_residuals(problem, estimate.maximum)
    if not np.isfinite(uniforms).any():
        raise ModelError(
            "At these estimates no step has a residual, so there is nothing to check. Follow the "
            "fit's warnings first."
        )
    # The residuals of a debiased fit are judged against those of its simulations.
    simulated = None if estimate.uncorrected is None else simulated_residuals(problem, estimate)
    if simulated is not None:
        uniforms, simulated = ranked(uniforms, simulated), ranked(simulated, simulated)
    # Do not simulate a fit that was stopped because its drift is too stiff: it would take minutes.
    is_stopped = not estimate.converged and is_too_stiff(problem, estimate.values)
    copies = None if is_stopped else Copies(problem, estimate)
    problem = problem.along_smoothed_path(estimate.values)
    for k in problem.system.states_with_density:
        uniform, counted = uniforms[k], np.isfinite(uniforms[k])
        used, causes = uniform[counted], _causes(problem, k, uniform, simulated is None)
        outcomes: dict[str, Outcome | None] = {
            "uniformity": _uniformity(used),
            "tails": _tails(used),
        }
        if simulated is None:
            starts = problem.data.states[k, :-1][counted]
            outcomes |= {
                "autocorrelation": Outcome(True, _NO_AUTOCORRELATION),
                "sampling": _sampling(problem, estimate, k),
                "scaling": _scaling(problem, estimate, k, by_state[k]),
                "conditional": _conditional(starts[seen := np.isfinite(starts)], used[seen]),
                "independence": across_states.independence(problem, uniforms, k, _SIGNIFICANCE),
                "coupling": across_states.coupling(problem, uniforms, k, _SIGNIFICANCE),
            }
        else:
            outcomes["autocorrelation"] = _simulated_autocorrelation(uniform, simulated[k])
        if copies:
            outcomes |= long_run_checks(copies, k, estimate.sampling.dt, _SIGNIFICANCE)
        outcomes = causes | {name: own for name, own in outcomes.items() if name not in causes}
        for place, (name, outcome) in enumerate(outcomes.items()):
            if not outcome:
                continue
            # One cause makes other checks fail too, and their advice would mislead, so point to the
            # cause instead. "coupling" keeps its advice: a term that omits another state mimics
            # many causes, and none of the tests for causes detects it.
            if causes and place and outcome.advice and name != "coupling":
                outcome = outcome._replace(advice=CAUSE_FIRST)
            findings.append(Finding(name, problem.system.states[k], outcome.ok, outcome.text()))
    return findings


def _causes(problem: Problem, k: int, uniform: Array, has_density: bool) -> dict[str, Outcome]:
    """Failed outcomes for the causes of misfit in the residuals, by check name, likeliest first."""
    if rounding := rounding_advice(problem, k):
        return {"rounding": Outcome(False, "", rounding)}
    residuals, found = Residuals(problem, k, normal_scores(uniform), problem.data), {}
    # Bonferroni correction: several tests are reported under the name of one check.
    for own in suspicions(residuals, _SIGNIFICANCE / 4) if has_density else ():
        if (name := _CHECK_OF.get(own.cause, "autocorrelation")) not in found:
            found[name] = Outcome(False, own.seen, own.advice())
    return found


def _uniformity(uniform: Array) -> Outcome:
    """The Kolmogorov-Smirnov test of the PIT residuals against the uniform distribution."""
    n = len(uniform)
    distance = np.abs(np.sort(uniform) - (np.arange(n) + 0.5) / n).max() + 0.5 / n
    if kolmogorov(math.sqrt(n) * distance) > _SIGNIFICANCE:
        return Outcome(
            True, "The residuals are uniform: the noise has the shape that the model gives it."
        )
    return Outcome(
        False,
        f"The residuals are not uniform: their distribution is off by up to {distance:.1%}.",
        "Try another noise, and look for rounded or interpolated values.",
    )


def _tails(uniform: Array) -> Outcome:
    """Two-sided binomial tests of the counts of extreme residuals, with a Bonferroni correction."""
    n, trials = len(uniform), []
    for side, chances in (("low", uniform), ("high", 1 - uniform)):
        for share in _TAIL_SHARES:
            seen = int(np.count_nonzero(chances < share))
            chance = 2 * min(bdtr(seen, n, share), bdtrc(seen - 1, n, share))
            trials.append((chance, seen, n * share, side))
    chance, seen, expected, side = min(trials)
    if chance * len(trials) > _SIGNIFICANCE:
        return Outcome(
            True, "The tails of the residuals hold as many extremes as the model expects."
        )
    word, advice = "heavier", "Look for outliers and sentinels, or try Stable() noise."
    if seen < expected:
        word, advice = (
            "lighter",
            "Jumps may be bounded: try Tempered() or Jumps() noise, and distrust exit times.",
        )
    return Outcome(
        False,
        f"The {side} tail of the residuals is {word} than the model's: {seen} extremes where "
        f"{expected:.3g} are expected.",
        advice,
    )


def _simulated_autocorrelation(uniform: Array, simulated: Array) -> Outcome:
    own, expected = (correlations(normal_scores(values)) for values in (uniform, simulated))
    lag = int(np.abs(own.found - expected.found).argmax())
    seen = (
        f"The residuals have an autocorrelation of {own.found[lag]:.2f} at lag {lag + 1}, and "
        f"those of simulations from the fit {expected.found[lag]:.2f}."
    )
    # The Box-Pierce test assumes independent residuals. Correlated ones scatter more, so use a
    # stricter level.
    if own.strength(expected.found) < -math.log(_SIGNIFICANCE / 10):
        return Outcome(True, seen)
    return Outcome(
        False,
        seen,
        "More averaging raises it, and a larger error lowers it: mend the Measurement.",
    )


def _memory(x: Array) -> float:
    """The correlation time in rows, allowing for fast oscillations.

    An oscillation can take the autocorrelation through zero within one row, long before its
    envelope decays. At any frequency, lag 1 or lag 2 shows at least half of the envelope, so the
    decay is then estimated from those lags.
    """
    memory = decay_lag(x)
    if memory >= 1:
        return memory
    sizes = np.abs(correlations((x - np.nanmean(x)) / np.nanstd(x)).found[:2])
    by_chance = -ndtri(_SIGNIFICANCE / 4) / math.sqrt(np.isfinite(x).sum())
    lags = np.flatnonzero(sizes > max(by_chance, math.exp(-_INDEPENDENT)))
    decays = np.maximum(-np.log(sizes[lags]), 1 / len(x))
    return float(((lags + 1) / decays).max(initial=memory))


def _sampling(problem: Problem, estimate: Estimate, k: int) -> Outcome:
    """Check that the samples are dependent, and the step short enough for the method.

    The step is compared with the relaxation time of the fitted drift, not with the record's
    correlation time, which inputs and the ends of short trajectories also shorten.
    """
    step = estimate.sampling.dt
    memory = _memory(_core.compress_tails(problem.states(estimate.values)[k], BULK)[0])
    if 1 / memory > _INDEPENDENT:
        return Outcome(
            False,
            f"The sampling step is {step:.3g} and the record's correlation time "
            f"{step * memory:.3g}: the samples are all but independent.",
            "Sample faster, if you can.",
        )
    relative_step = problem.relative_step(estimate.values, k)
    relaxation = problem.weighted_step / relative_step if relative_step else math.inf
    seen = (
        f"The sampling step is {problem.weighted_step:.3g} and the relaxation time {relaxation:.3g}"
    )
    if problem.is_too_long(relative_step):
        return Outcome(
            False,
            f"{seen}; the drift changes too much within a step for method='{estimate.method}'.",
            for_long_steps(problem),
        )
    return Outcome(True, f"{seen}, which suits method='{estimate.method}'.")


def _scaling(problem: Problem, estimate: Estimate, k: int, variates: Array) -> Outcome | None:
    """Check that sums of consecutive residual variates have the fitted α.

    Sums of stable variates keep their α, whereas sums with finite variance tend towards α = 2.
    """
    noise = problem.system.noises[k]
    if not (noise._keeps_index and problem.evaluator.gives_variates):
        return None
    alpha, ok, seen = noise._index(problem.system.shape(k, estimate.values)), True, []
    # Close up the omitted steps. Dropping every sum that contains one would drop the jumps that
    # leave a spline's domain.
    variates = variates[problem.counted]
    for stride in _STRIDES:
        sums = variates[: len(variates) // stride * stride].reshape(-1, stride).sum(axis=1)
        if len(sums) >= _FEWEST_SUMS:
            found = fit_sample(sums, "S0", problem.threads)
            coarse, error = found.values[SCIPY_ORDER[0]], found.stderr[SCIPY_ORDER[0]]
            # The standard error of α vanishes near 2, so bound it below by its usual size, 1/√n.
            error = np.fmax(error, 1 / math.sqrt(len(sums)))
            ok &= bool(2 * ndtr(-abs(coarse - alpha) / error) > _SIGNIFICANCE / len(_STRIDES))
            seen.append(f"{coarse:.2f} over {stride}")
    if not seen:
        return None
    values = f"alpha is {alpha:.2f} over one step, {' and '.join(seen)}"
    if ok:
        return Outcome(True, f"The noise is stable across coarser samplings: {values}.")
    return Outcome(
        False,
        f"The noise changes across coarser samplings: {values}. So it is not one stable process.",
        "Try Tempered() or Jumps() noise, or fit the sampling that matters to you.",
    )


def _conditional(starts: Array, uniform: Array) -> Outcome | None:
    """Chi-squared test that the residuals are independent of the state at the step's start."""
    bins = min(int(math.sqrt(len(starts) / _PER_CELL)), _MOST_BINS)
    if bins < 2:
        return None
    places, levels = (
        np.argsort(np.argsort(v, kind="stable")) * bins // len(v) for v in (starts, uniform)
    )
    counts = np.bincount(places * bins + levels, minlength=bins**2).reshape(bins, bins)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(starts)
    misfit = ((counts - expected) ** 2 / expected).sum(axis=1)
    if chdtrc((bins - 1) ** 2, misfit.sum()) > _SIGNIFICANCE:
        return Outcome(
            True, "The conditional density matches the data's equally well across the states."
        )
    worst = starts[places == misfit.argmax()]
    return Outcome(
        False,
        f"The conditional density differs from the data's, most for steps from {worst.min():.3g} "
        f"to {worst.max():.3g}.",
        "Try splines, or more knots, for the drift and sigma.",
    )
