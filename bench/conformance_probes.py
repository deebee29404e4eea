"""Each method of `Fit`, called and held against the truth.

A probe yields a sentence for each answer that is wrong whatever the estimates are, such as a NaN or
a broken identity. It yields a `Miss` for each that biased estimates could explain. To add a method,
write a function under `@probe`. A test fails while a public name of `Fit` has none.
"""

import functools
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid
from scipy.special import betaincinv, ndtr, ndtri

import levyfit as lf
from conformance_evidence import ERRORS, LEVEL, errors_of_replicates, is_skewed
from conformance_simulator import Array, Gaussian, simulate
from conformance_study import (
    INPUT,
    Study,
    context,
    course_of_key,
    in_user_units,
    lengths,
    read,
    sigma_units,
    varying_key,
)
from levyfit._inference.propagation import moved

_AHEAD, _CHANCES = 3, np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# Beside the errors of the estimates, more paths than the first number would add little. A forecast
# from the true parameters has no such errors, and gets the second.
_PATHS, _MANY_PATHS = 1000, 20_000
# Unless the flow is exact, sub-steps may move the chance below the median by half of this, for each
# relaxation time of the step.
_SUBSTEPS = 0.04
# In standard errors: an interval this short seldom meets a bound on both sides.
_NEAR = 0.1
# The bootstrap makes one refit less than a multiple of this, and leaves one part in each tail.
_PARTS = 12
# Exits are from an interval that the noise crosses in about this time. Looking for them only at the
# ends of sub-steps makes them later, by less than this share.
_CROSSING, _LATE = 0.3, 0.15
_LOGGED = r"(?<!first)_spread|_memory|switch_|outlier|dispersion"

# The subject of forecasts, exits and all else that follows from the model as a whole.
DYNAMICS = "the dynamics"


class Miss(NamedTuple):
    """An answer that is too far from the truth."""

    text: str
    # A warning must cover this to excuse it: a parameter, a curve such as "sigma_u", or DYNAMICS.
    subject: str
    # Where the test supposes normal estimates: a costlier one, with the right reference law.
    is_cleared: Callable[[], bool] = lambda: False


Findings = Iterator[str | Miss]
Probe = Callable[[Study, lf.Fit], Findings]
PROBES: dict[Probe, tuple[str, ...]] = {}


def probe(*names: str) -> Callable[[Probe], Probe]:
    """`names` are the attributes of `Fit` that the function tries."""

    def register(function: Probe) -> Probe:
        PROBES[function] = names
        return function

    return register


def _typical_states(study: Study) -> Array:
    """Five true states from the bulk of the record, by rising first component."""
    states: Array = np.concatenate([one.states for one in study.record])
    low, high = np.quantile(states, [0.05, 0.95], axis=0)
    states = states[((low < states) & (states < high)).all(axis=1)]
    ranks = (np.linspace(0.1, 0.9, 5) * len(states)).astype(int)
    return np.asarray(states[np.argsort(states[:, 0])[ranks]])


def _as_given(study: Study, z: Array) -> Any:
    """States as the user passes them: one variable has no axis of its own."""
    x = in_user_units(study.case, z)
    return x if len(study.case.states) > 1 else x[..., 0][()]


def _outside(
    name: str, truth: Any, low: Any, high: Any, slack: Any = 0, subject: str | None = None
) -> Findings:
    """Without a `subject`, nothing excuses the answer. Nothing ever excuses a NaN."""
    truth, low, high, slack = (v.ravel() for v in np.broadcast_arrays(truth, low, high, slack))
    if np.isnan([truth, low, high]).any():
        yield f"{name} has a NaN"
    slack = slack + 1e-6 * abs(truth)
    for k in np.flatnonzero((truth + slack < low) | (truth - slack > high))[:1]:
        text = f"{name} is {truth[k]:.4g}, outside {low[k]:.4g} to {high[k]:.4g}"
        yield Miss(text, subject) if subject else text


def _uncovered(
    name: str, subject: str, fit: lf.Fit, truth: Any, band: Any, slack: Any = 0
) -> Findings:
    """`band` holds an estimate and the two ends of its interval."""
    estimate, low, high = band
    # Ends may be NaN if an error is missing, and `errors` sees to it that a warning says why.
    if not np.isfinite([*fit.stderr.values()]).all():
        low, high = np.fmax(low, -math.inf), np.fmin(high, math.inf)
    if not np.all((low <= estimate) & (estimate <= high)):
        yield f"{name} has an estimate that is NaN, or outside its own interval"
    yield from _outside(name, truth, low, high, slack, subject)


def _unless(is_cleared: Callable[[], bool], findings: Findings) -> Findings:
    for one in findings:
        yield one._replace(is_cleared=is_cleared) if isinstance(one, Miss) else one


@probe("params", "stderr")
def estimates(study: Study, fit: lf.Fit) -> Findings:
    if not np.isfinite([*fit.params.values()]).all():
        yield "an estimate is not finite"
    for name, value in study.truth.items():
        found, error = fit.params[name], fit.stderr[name]
        if abs(found - value) > ERRORS * error:
            miss = (found - value) / error if error else math.inf
            text = f"{name} = {found:.4g} is {miss:.1f} standard errors from {value:.4g}"
            yield Miss(text, name, functools.partial(is_skewed, study, fit, name))


@probe("converged", "warnings", "cov", "to_frame")
def errors(study: Study, fit: lf.Fit) -> Findings:
    stderr = np.array([*fit.stderr.values()])
    if not (fit.warnings or (fit.converged and np.isfinite(stderr).all())):
        yield "there is no maximum or no finite error, and no warning says why"
    finite = np.isfinite(stderr)
    for other in (np.sqrt(np.diag(fit.cov)), fit.to_frame()["stderr"].to_numpy()):
        if not np.allclose(other[finite], stderr[finite], atol=0):
            yield "cov or to_frame disagrees with stderr"


@probe("loglik", "aic", "bic", "nobs")
def criteria(study: Study, fit: lf.Fit) -> Findings:
    whole: list[Any] = [np.isfinite(one.samples).all(axis=1) for one in study.record]
    pairs = sum(int((rows[1:] & rows[:-1]).sum()) for rows in whole)
    if study.case.has_moment_filter:
        whole = [np.isfinite(one.samples).any(axis=1) for one in study.record]
    # A spline leaves out the 1% of transitions that start outside its domain.
    if not 0.97 * pairs <= fit.nobs < sum(rows.sum() for rows in whole) + study.case.has_first_law:
        yield f"nobs is {fit.nobs}, where the record has {pairs} transitions"
    free = sum(error != 0 for error in fit.stderr.values())
    penalties = np.array([fit.aic, fit.bic]) + 2 * fit.loglik
    if not np.allclose(penalties, free * np.array([2, math.log(fit.nobs)])):
        yield f"AIC and BIC have the penalties {penalties}, for {free} parameters"


@probe("confint")
def intervals(study: Study, fit: lf.Fit) -> Findings:
    """Each is the estimate ± so many errors, cut to the parameter's range.

    For the parameters of what varies, and of outliers and counts, that holds of their logarithm.

    The sandwich has errors of its own, which are no smaller. They are read off a short interval.
    """
    values, stderr = np.array([[*fit.params.values()], [*fit.stderr.values()]])

    is_logged = np.array([bool(re.search(_LOGGED, n)) for n in fit.params])
    is_logged &= values > 0

    def reaches(method: str, count: float) -> Array:
        ends = fit.confint(1 - 2 * ndtr(-count), method)
        return np.asarray(np.transpose([*ends.values()]) - values)

    @np.errstate(all="ignore")
    def unless_logged(plain: Array, link: Callable[[Array], Array]) -> Array:
        return np.where(is_logged, values * link(plain / values), plain)

    for method in ("wald", "sandwich"):
        found, own = reaches(method, ERRORS), stderr
        if method == "sandwich":
            own = np.maximum(
                stderr, abs(unless_logged(reaches(method, _NEAR), np.log1p)).max(axis=0) / _NEAR
            )
        due = unless_logged(ERRORS * np.array([-own, own]), np.expm1)
        due = fit._estimate.region.clip(values + due) - values
        if not np.allclose(found, due, atol=0, equal_nan=True):
            yield f"by {method}, an interval does not match its estimate and error"
        for k, name in enumerate(fit.params):
            if name in study.truth:
                label, band = f"by {method}, {name}", values[k] + np.append(0, found[:, k])
                misses = _uncovered(label, name, fit, study.truth[name], band)
                yield from _unless(functools.partial(is_skewed, study, fit, name), misses)
                # Were one transition to tell it all, the ratio would be the size of its residual.
                if own[k] > ERRORS * stderr[k]:
                    yield Miss(f"{label} has an error of {own[k]:.4g}, not {stderr[k]:.4g}", name)


@probe("confint")
def profile(study: Study, fit: lf.Fit) -> Findings:
    """It needs no standard error, so a doubt about a parameter's error does not cover it."""
    if study.case.has_costly_calls:
        found = fit.confint(LEVEL, "profile")
        for name, value in study.truth.items():
            band = fit.params[name], *found[name]
            yield from _uncovered(f"by profile, {name}", "the profile", fit, value, band)


@probe("confint")
def bootstrap(study: Study, fit: lf.Fit) -> Findings:
    """Each end must lie as many standard errors out as that order statistic of normals can.

    Refits spread as the errors of other records do. One long jump, or a knot that is seldom
    visited, can make this record's error many times smaller or larger than those.
    """
    if not study.case.has_costly_calls:
        return
    # The ends of this interval are the refits of this rank from either side.
    rank = 1 if study.case.is_slow_to_fit else 3 if len(study.case.states) > 1 else 8
    found = fit.confint(1 - 2 / _PARTS, "bootstrap", samples=_PARTS * rank - 1, rng=0)
    least, most = -ndtri(betaincinv(rank, (_PARTS - 1) * rank, ndtr([ERRORS, -ERRORS])))
    # At a low rank either end may pass the estimate, but hardly both: even at rank 1 the share of
    # the law between them is a beta variate, and no interval with that share is shorter than this.
    least = max(least, ndtri((1 + betaincinv(_PARTS - 2, 2, ndtr(-ERRORS))) / 2))
    replicated = functools.cache(lambda: errors_of_replicates(study, fit))

    def misses(name: str, errors: Any) -> Findings:
        reaches = (np.array(found[name]) - fit.params[name]) * [-1, 1]
        low, high = least * np.nanmin(errors), most * np.nanmax(errors)
        label = f"the bootstrap interval of {name}"
        yield from _outside(f"half {label}", reaches.mean(), low, high, subject=name)
        # The bias of an estimate shifts both ends alike, so a single end is given more room.
        yield from _outside(f"the reach of {label}", reaches, -high, 2 * high, subject=name)

    def is_cleared(k: int, name: str) -> bool:
        return not any(misses(name, np.append(replicated()[:, k], fit.stderr[name])))

    for k, (name, error) in enumerate(fit.stderr.items()):
        if math.isfinite(error):
            yield from _unless(functools.partial(is_cleared, k, name), misses(name, error))


@probe("drift", "sigma")
def curves(study: Study, fit: lf.Fit) -> Findings:
    case, z = study.case, _typical_states(study)
    t, value, x = float(study.record[0].times[-1]), 0.5, _as_given(study, z)
    drift = case.process.drift(z, t, value) * lengths(case) / case.time
    for role, truth, band in (
        ("drift", drift, fit.drift(x, level=LEVEL, **context(study, t, value))),
        ("sigma", case.process.sigma(z) * sigma_units(case), fit.sigma(x, level=LEVEL)),
    ):
        for k, tag in enumerate(case.tags):
            own = np.reshape(band, (3, *z.shape))[..., k]
            yield from _uncovered(role + tag, role + tag, fit, truth[:, k], own)


@probe("residuals")
def residuals(study: Study, fit: lf.Fit) -> Findings:
    found = fit.residuals()
    if study.case.has_moment_filter and found.ndim > 1:
        # A row may lack some of its samples.
        found = np.fmax.reduce(found, axis=1)
    # First samples that count in the likelihood end no transition.
    firsts = fit.nobs - len(found)
    if (
        firsts not in range(fit.nobs if study.case.has_first_law else 1)
        or not ((found >= 0) & (found <= 1)).all()
    ):
        yield "the residuals are not one probability for each transition"


@probe("score")
def score(study: Study, fit: lf.Fit) -> Findings:
    case = study.case
    has_quantiles = len(case.states) == 1 and not (
        case.has_moment_filter or case.models_measurement
    )
    found = fit.score(quantiles=[0.1] * has_quantiles)
    if not (
        case.has_first_law or math.isclose(found["log_density"].sum(), fit.loglik, abs_tol=0.01)
    ):
        yield "the log-densities of score do not add up to the log-likelihood"
    if has_quantiles and not np.isfinite(found[0.1]).all():
        yield "a quantile of score is not finite"


def _paths(
    study: Study, start: Array, t: float, inputs: Array, hidden: bool, count: int = _PATHS
) -> Array:
    """True futures in the user's units, by step, path and state."""
    case, rng = study.case, study.case.rng("future")
    starts, times = np.outer(start, np.ones(count)), t + case.step * np.arange(_AHEAD + 1)
    fine, ends = simulate(case.process, starts, times, np.append(inputs, 0), rng)
    each = [
        fine[ends, k] if hidden else read(state, fine[:, k], ends, rng)
        for k, state in enumerate(case.states)
    ]
    return in_user_units(case, np.stack(each, axis=-1)[1:])


def _neighbours(fit: lf.Fit) -> Iterator[lf.Fit]:
    """The fit with its estimates moved by one error, both ways along each uncorrelated error."""
    estimate = fit._estimate
    for shift in (sign * row for row in estimate.factor for sign in (1, -1)):
        values = estimate.region.clip(moved(estimate, shift))
        # The valid models may end before that. No move is then allowed for.
        values = values if np.isfinite(fit._problem().value(values)) else estimate.values
        yield lf.Fit(replace(estimate, values=values), fit._record, 1)


def _miscovered(
    name: str, study: Study, fit: lf.Fit, predict: Callable[[lf.Fit], Array], paths: Array
) -> Findings:
    """`predict` gives quantiles by step, state and chance. Rounded paths may tie with them."""
    close, quantiles = 1e-9 * lengths(study.case)[:, None], predict(fit)

    def chances_below(levels: Array) -> Array:
        return np.asarray((paths[..., None] < levels[:, None]).mean(axis=1))

    below, up_to = chances_below(quantiles - close), chances_below(quantiles + close)
    # An estimate's error moves a chance about as sampling does, once for each step and parameter.
    steps = np.arange(1, _AHEAD + 1)[:, None, None]
    free = sum(error != 0 for error in fit.stderr.values())
    estimated = steps * free / len(study.case.states) / fit.nobs
    by_chance = ERRORS * np.sqrt(2 / paths.shape[1] + estimated / 2)
    by_substeps = 0 if study.case.has_exact_flow else _SUBSTEPS * study.case.step
    deviation = np.sqrt(_CHANCES * (1 - _CHANCES))
    slack = (by_chance + by_substeps) * deviation
    if not np.isfinite(quantiles).all():
        yield f"{name} is not finite"
    # Where nothing is estimated, no bias can explain a miss.
    label, subject = f"the chance below a quantile of {name}", DYNAMICS if free else None

    def is_within_its_errors() -> bool:
        """By the delta method. The slack above is too little where the record seldom goes."""
        moves = np.array([predict(other) for other in _neighbours(fit)]) - quantiles
        reach = ERRORS * np.sqrt((moves**2).sum(axis=0) / 2) + close
        low, high = chances_below(quantiles - reach), chances_below(quantiles + reach)
        by_paths = (ERRORS * np.sqrt(2 / paths.shape[1]) + by_substeps) * deviation
        return not any(_outside(label, _CHANCES, low, high, by_paths))

    yield from _unless(
        is_within_its_errors, _outside(label, _CHANCES, below, up_to, slack, subject)
    )


@probe("forecast")
def forecast(study: Study, fit: lf.Fit) -> Findings:
    case, last, typical = study.case, study.record[-1], _typical_states(study)
    inputs, t = np.linspace(1, -1, _AHEAD), float(last.times[-1])
    given = context(study, t, inputs)
    given |= {"quantiles": _CHANCES, "dt": case.step * case.time}
    given["hidden"] = of_states = case.states[-1].is_hidden

    def quantiles(of: lf.Fit, count: int = _PATHS, **start: Any) -> Array:
        # A short forecast has 200,000 paths by default, which take longer than all the rest.
        with mock.patch("levyfit._analysis.forecast._MOST_PATHS", count):
            found: Array = of.forecast(_AHEAD, **given, **start).to_numpy()
        return found.reshape(_AHEAD, len(case.states), -1)

    from_x0 = functools.partial(quantiles, x0=_as_given(study, typical[3]), t=given.pop("t", None))
    paths = _paths(study, typical[3], t, inputs, of_states)
    yield from _miscovered("the forecast from x0", study, fit, from_x0, paths)
    if case.has_costly_calls:
        drawn = functools.partial(from_x0, uncertain=True)
        yield from _miscovered("the uncertain forecast", study, fit, drawn, paths)
    if fit.params.keys() <= study.truth.keys():
        options: dict[str, Any] = {"fixed": study.truth, "method": "flow", "debias": False}
        known = lf.fit(fit.model, study.data, **study.options | options)
        closely = functools.partial(from_x0, count=_MANY_PATHS)
        paths = _paths(
            study, typical[3], t, inputs, case.ignores_measurement or of_states, _MANY_PATHS
        )
        yield from _miscovered(
            "the forecast from the true parameters", study, known, closely, paths
        )
    if not (np.diff(quantiles(fit)) >= 0).all():
        yield "the quantiles of the forecast from the end of the record do not rise"
    # Far out, the errors of the estimates count for more than is allowed for. And true paths would
    # know what the record only hints at: the hidden state, and what varies.
    is_known = not (case.is_measured or case.process.variation or of_states)
    if is_known and (abs(last.samples[-1]) < 1.5).all():
        paths = _paths(study, last.states[-1], t, inputs, hidden=False)
        yield from _miscovered("the forecast from the end", study, fit, quantiles, paths)


@probe("simulate")
def simulation(study: Study, fit: lf.Fit) -> Findings:
    case, start, inputs = study.case, _typical_states(study)[1], np.linspace(1, -1, _AHEAD + 1)

    def quantiles(of: lf.Fit) -> Array:
        found = of.simulate(
            n=_AHEAD + 1,
            dt=case.step * case.time,
            x0=_as_given(study, start),
            paths=_PATHS,
            rng=0,
            threads=1,
            hidden=True,
            inputs={INPUT: inputs} if case.process.gain else None,
        ).reshape(_PATHS, _AHEAD + 1, -1)
        return np.asarray(np.moveaxis(np.quantile(found[:, 1:], _CHANCES, axis=0), 0, -1))

    paths = _paths(study, start, case.first_time, inputs[:-1], hidden=True)
    yield from _miscovered("the simulation", study, fit, quantiles, paths)


@probe("smooth")
def smoothing(study: Study, fit: lf.Fit) -> Findings:
    """The band takes the estimates as exact, so a vague error makes its cover vary more."""
    case, variation = study.case, study.case.process.change

    def cover(found: Any, truth: Array, together: float) -> Findings:
        """Neighbours miss together, and the estimates err too: so many rows count as one."""
        low, high = found["low"].to_numpy(), found["high"].to_numpy()
        covered = ((low <= truth) & (truth <= high))[np.isfinite(low)]
        slack = ERRORS * 0.3 * (together / len(covered)) ** 0.5
        yield from _outside("the 90% band's cover", covered.mean(), 0.9, 0.9, slack, DYNAMICS)

    def misses(of: lf.Fit) -> Findings:
        if case.models_measurement or not variation:
            states = in_user_units(case, np.concatenate([one.states for one in study.record]))
            k = -1 if case.states[-1].is_hidden else 0
            yield from cover(of.smooth(0.9, of=case.states[k].name), states[:, k], 6)
        if not variation:
            return
        hidden = np.concatenate([one.hidden for one in study.record if one.hidden is not None])
        together = variation.pace / case.step
        if variation.wanders:
            found = of.smooth(0.9, of=varying_key(case))
            yield from cover(found, course_of_key(case, hidden), together)
            return
        # Right probabilities have the Brier score that they themselves expect.
        chances = of.smooth(of="regime")[1].to_numpy()
        score, expected = np.nanmean((chances - hidden) ** 2), np.nanmean(chances * (1 - chances))
        slack = ERRORS * math.sqrt(expected * together / len(chances) / 2)
        yield from _outside("the regimes' Brier score", score, 0, expected, slack, DYNAMICS)

    def holds_at_the_truth() -> bool:
        options: dict[str, Any] = study.options | {"fixed": study.truth}
        return not any(misses(lf.fit(fit.model, study.data, **options)))

    yield from _unless(holds_at_the_truth, misses(fit))


@probe("trajectories")
def effects(study: Study, fit: lf.Fit) -> Findings:
    """The intervals take the estimates as exact, whose errors are as large as those of sampling."""
    if not study.case.process.effect:
        return
    key, found = varying_key(study.case), fit.trajectories(0.9)
    hidden = np.array([one.hidden[0] for one in study.record if one.hidden is not None])
    truth = course_of_key(study.case, hidden)
    covered = (found[f"{key}_low"] <= truth) & (truth <= found[f"{key}_high"])
    slack = ERRORS * 0.3 * (2 / len(truth)) ** 0.5
    yield from _outside("the cover of the effects", covered.mean(), 0.9, 0.9, slack, DYNAMICS)


@probe("equilibria")
def equilibria(study: Study, fit: lf.Fit) -> Findings:
    case, given = study.case, context(study, 0.0, 0.0)
    found = fit.equilibria(**given)
    found = found[found["regime"] == 0] if "regime" in found else found
    x = found[[state.name for state in case.states]].to_numpy()
    drift = fit.drift(x if len(case.states) > 1 else x[:, 0], **given).reshape(x.shape)
    yield from _outside(
        "the drift at an equilibrium", drift * case.time / lengths(case), -1e-4, 1e-4
    )
    if not len(found):
        yield Miss("no equilibrium was found", "equilibria")


@probe("exit_time", "survival")
def exits(study: Study, fit: lf.Fit) -> Findings:
    case, start = study.case, _typical_states(study)[3]
    if case.process.gain:
        return
    first, paths = case.states[0], 200
    reach = first.equation.sigma(start[0]) * _CROSSING ** (1 / first.equation.noise.alpha)
    times = np.linspace(0, 10 * _CROSSING, 76)
    starts = np.outer(start, np.ones(paths))
    # With a random effect, these are the exits of the median trajectory.
    process = replace(case.process, variation=case.process.change)
    now = study.record[-1].times[-1]
    fine, _ = simulate(process, starts, now + times, np.zeros_like(times), case.rng("exits"))
    inside = np.logical_and.accumulate(abs(fine[:, 0] - start[0]) < reach)
    stays = inside.mean(axis=0) * times[-1]
    interval: Any = tuple(first.centre + first.length * (start[0] + np.array([-reach, reach])))
    given: dict[str, Any] = {"level": LEVEL}
    if len(case.states) > 1 or process.variation:
        # An interval would take a simulation for each parameter.
        interval, given = {first.name: interval}, {"paths": paths}
    elif process.wave and not case.has_costly_calls:
        # Here it would take a solution for each of many draws.
        given = {}
    x = _as_given(study, start)
    alive = (stays > _CROSSING).mean()
    for name, truth, error, found in (
        (
            "the exit time",
            stays.mean(),
            stays.std() / paths**0.5,
            np.divide(fit.exit_time(x, interval, **given), case.time),
        ),
        (
            "survival",
            alive,
            0.5 / paths**0.5,
            fit.survival(_CROSSING * case.time, x, interval, **given),
        ),
    ):
        slack = ERRORS * error * (1 if "level" in given else 2) + _LATE * truth
        yield from _uncovered(name, DYNAMICS, fit, truth, np.broadcast_to(found, 3), slack)


@probe("stationary", "potential")
def long_run(study: Study, fit: lf.Fit) -> Findings:
    case, z = study.case, _typical_states(study)
    x, equation = _as_given(study, z), case.states[0].equation
    is_simulated = len(case.states) > 1 or case.process.change
    if is_simulated:
        if not case.has_costly_calls:
            return
        density = fit.stationary(x, paths=2)
    else:
        density = fit.stationary(x)
        if not np.allclose(fit.potential(x), -np.log(density), atol=1e-3):
            yield "the potential is not minus the logarithm of the density"
    # Typical states of a process that spreads by about 1 have a density of about 1/3 for each.
    typical = np.median(density) * np.prod(3 * lengths(case))
    label = "the density at typical states, over a rough guess,"
    yield from _outside(label, typical, 0.05, 20, subject=DYNAMICS)
    if not is_simulated and equation.noise == Gaussian():
        # The speed measure, exp(∫2μ/σ²)/σ².
        grid = np.linspace(max(-8, -0.9999 * equation.edge), 8, 20_001)
        variance = equation.sigma(grid) ** 2
        slope = 2 * case.process.drift(grid[:, None], 0, 0)[:, 0] / variance
        logs = cumulative_trapezoid(slope, grid, initial=0)
        exact = np.exp(logs - logs.max()) / variance
        exact /= exact.sum() * (grid[1] - grid[0]) * case.states[0].length
        truth, band = np.interp(z[:, 0], grid, exact), fit.stationary(x, level=LEVEL)
        yield from _uncovered("the stationary density", DYNAMICS, fit, truth, band)


@probe("wells", "barriers", "resilience")
def basins(study: Study, fit: lf.Fit) -> Findings:
    wells, barriers = np.array(fit.wells()), np.array(fit.barriers())
    if (
        len(wells) != len(barriers) + 1
        or not ((wells[:-1] < barriers) & (barriers < wells[1:])).all()
    ):
        yield f"the wells {wells} and the barriers {barriers} do not alternate"
    # Without jumps its many solutions have closed forms.
    if study.case.has_costly_calls or study.case.states[0].equation.noise == Gaussian():
        shares = fit.resilience()["share"]
        yield from _outside("the sum of the basins' shares", shares.sum(), 0.99, 1.01)


@probe("date")
def dates(study: Study, fit: lf.Fit) -> Findings:
    if study.case.container != "dates":
        if fit.date(1.5) != 1.5:
            yield "a time of an undated record is not returned as it is"
    elif not fit.date(0) < fit.date(1.5):
        yield "the dates do not rise with the time"


@probe("save", "model")
def saving(study: Study, fit: lf.Fit) -> Findings:
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder) / "fit.json")
        loaded = lf.load(Path(folder) / "fit.json")
    if (loaded.model, loaded.params, repr(loaded)) != (fit.model, fit.params, repr(fit)):
        yield "the fit that was saved differs from the one that is loaded"


@probe("plot")
def picture(study: Study, fit: lf.Fit) -> Findings:
    panels = ["series", "drift", "sigma", "residuals"]
    panels += ["varying"] * bool(study.case.process.change and not study.case.is_debiased)
    panels += ["trajectories"] * bool(study.case.process.effect)
    panel = str(study.case.rng("plot").choice(panels))
    if not fit.plot(panel, ax=Figure().add_subplot()).has_data():
        yield f"the panel {panel} is empty"
