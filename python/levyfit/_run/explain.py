"""The public `explain`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._analysis.checks import run_checks
from .._basics import ModelError, listing, quoted, suggestion
from .._diagnosis.remedy import Remedy
from .._diagnosis.ties import rounding_advice, stuck_samples
from .._files.doubts import collected_warnings, warn
from .._inference.profile import profile_of_one
from .._likelihood.domains import bind, whole_domain
from .._likelihood.first import FEWEST_TRAJECTORIES
from .._likelihood.problem import Problem
from .._model.equations import Equation, Equations, check_reserved_names
from .._model.model import Model, equations_of
from .._model.noises import NOISES
from .._model.noises.stable import Stable
from .._model.terms import Spline
from .._parallel.cores import thread_count
from .._parallel.progress import progress_bar
from .._results.verdict import Trial, Verdict, make_verdict
from .._series.observations import Observations
from .._series.times import common_step
from .fit_options import FitOptions, make_options
from .knots import open_splines
from .rivals import Rivals
from .stepwise import Stepwise
from .trials import Trials


def explain(
    model: Model,
    data: Any,
    *,
    dt: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> Verdict:
    """Find whether heavy-tailed increments come from jumps in the noise, or from another cause.

    The other causes are measurement error, spikes, rounding, levels that differ by trajectory, and
    a sigma that depends on the state, wanders, switches or differs by trajectory. A stepwise search
    adds them to the model for as long as BIC improves, and tries Gaussian, jump, stable and
    tempered noise.

    The model must have one variable. Its drift, its sigma, and any measurement or ``varying`` are
    kept. The arguments are those of `fit`. Each entry of ``start``, ``fixed`` and ``bounds``
    applies to the models that have that parameter.

    Returns
    -------
    A comparison of the fits that were tried, with the verdict. Print it.

    Examples
    --------
    >>> spells = lf.Model("-k*x", "c", noise=lf.Gaussian(), varying={"sigma": lf.Wandering()})
    >>> truth = dict(k=0.1, c=1, sigma_spread=0.5, sigma_memory=50)
    >>> x = spells.simulate(truth, n=2000, dt=1, x0=0, rng=0)
    >>> verdict = lf.explain(lf.Model("-k*x", "c"), x, dt=1)
    >>> verdict.noise, verdict.jumps
    ('gaussian', False)
    """
    _check_model(equations_of(model), fit_options)
    # These may name the parameters of other noises than the model's.
    by_name: dict[str, Any] = {
        key: _by_name(key, fit_options.pop(key, None)) for key in ("start", "fixed", "bounds")
    }
    options = replace(make_options(model, dt, fit_options), debias=False, **by_name)
    threads = thread_count(threads)
    with collected_warnings() as doubts:
        given = _without_gaps(_mask_stuck_runs(options.observe(data), options.equations))
    for doubt in doubts:
        warn(doubt)
    with progress_bar(progress, "explaining") as advance, collected_warnings():
        options, observed, warnings = _prepared(options, given, threads, advance)
        trials = Trials(_checked(Rivals(options, observed), by_name), observed, threads, advance)
        missing, best = Stepwise(trials).run(), trials.best()
        stable = trials.found.get(best.rival._replace(noise="stable").key)
        alpha = _alpha(stable, observed, threads)
        findings = run_checks(trials.problem(best), best.estimate)
    tried = [trial.with_warnings([*doubts, *warnings]) for trial in trials.found.values()]
    return make_verdict(tried, alpha, findings, missing, given, threads)


def _check_model(equations: Equations, options: dict[str, Any]) -> None:
    if len(equations.states) > 1:
        raise ModelError(
            "explain serves one variable. Explain each state on its own, with the others as inputs."
        )
    for noise in NOISES.values():
        check_reserved_names(Remedy(parts={"noise": noise}).applied_to(equations))
    if equations.averaged:
        raise ModelError(
            "explain ranks likelihoods, and averaged samples of a noise with jumps have none. "
            "Leave averaging out, and thin the series with every= until its warning goes."
        )
    if options.get("debias"):
        raise ModelError(
            "explain ranks likelihoods, and a debiased fit has none. Leave debias out."
        )
    if options.get("method", "flow") in ("hermite", "propagator"):
        raise ModelError("explain needs method='flow' or 'euler', which serve all its models.")


def _by_name(where: str, given: Any) -> dict[str, Any]:
    if not (given is None or hasattr(given, "items")):
        raise ModelError(f"{where} must be a dict by parameter name, not {quoted(given)}.")
    return {} if given is None else dict(given)


def _checked(rivals: Rivals, by_name: dict[str, Any]) -> Rivals:
    names = rivals.names()
    for where, given in by_name.items():
        if unknown := [name for name in given if name not in names]:
            raise ModelError(
                f"{where} names {listing(unknown)}, which no model of explain has."
                f"{suggestion(unknown[0], names)}"
            )
    return rivals


def _mask_stuck_runs(data: Observations, equations: Equations) -> Observations:
    """Mark long runs of a repeated value as gaps, since a changing sigma would collapse there."""
    own = equations.each[0].measurement
    if (own and (own.rounding or own.counts)) or not (stuck := stuck_samples(data.states[0])).any():
        return data
    warn(f"{stuck.sum():,} samples repeat the one before in long runs, and are taken for gaps.")
    return replace(data, states=np.where(stuck, np.nan, data.states))


def _without_gaps(data: Observations) -> Observations:
    """In a panel of trajectories, drop the missing rows, so that one longer step spans each gap.

    A random effect has a likelihood only for whole trajectories, so all candidate models must use
    every step.
    """
    is_whole = np.isfinite(np.sum([*data.states, *data.inputs.values()], axis=0))
    rows = [own.start + np.flatnonzero(is_whole[own]) for own in data.trajectories]
    has_no_gaps = sum(map(len, rows)) == sum(own.stop - own.start for own in data.trajectories)
    if len(rows) < FEWEST_TRAJECTORIES or has_no_gaps:
        return data
    step = common_step([data.time_at(own) for own in rows])
    return replace(data.pieces(rows, step), source=data.source, given_owners=None)


def _prepared(
    options: FitOptions, data: Observations, threads: int, advance: Callable[[], object]
) -> tuple[FitOptions, Observations, list[str]]:
    """Settle the rounding, pauses and knots once, so that all candidate models share them.

    Returns the updated options, the data split at their pauses, and any warnings.
    """
    given, warnings = options.equations, list[str]()
    stable = replace(given, each=(replace(given.each[0], noise=Stable()),))
    pilot = replace(options, equations=stable, start=None, fixed=None, bounds=None)
    counted = stable.map_splines(lambda _, __, own: Spline(own.knots or 2, own.domain, own.of))
    advice = rounding_advice(Problem(bind(counted, data), data, options.method, threads), 0)
    if advice and advice.remedy:
        pilot = replace(pilot, equations=advice.remedy.applied_to(stable))
    if not data.dt:
        data, of_pauses, _ = pilot.between_pauses(data, threads, advance)
        warnings += of_pauses
    if open_splines(stable):
        pilot = pilot.with_chosen_knots(data, threads, advance)[0]
    placed = _widened(bind(pilot.equations, data, "flat").equations, stable, data)
    each = (replace(placed.each[0], noise=given.each[0].noise),)
    return replace(options, equations=replace(placed, each=each)), data, warnings


def _widened(placed: Equations, given: Equations, data: Observations) -> Equations:
    """Move the outer knots of each spline without a given domain to the extremes of the data.

    A fit omits the steps that start outside the knots. These include the returns from extreme
    values, which are what distinguishes a spike from a jump.
    """
    is_open = iter([not axis.domain for own in given.splines for axis in own._axes()])

    def widened(equation: Equation, _: str, spline: Spline) -> Spline:
        if not next(is_open):
            return spline
        low, high = whole_domain(placed, data, spline.of or equation.state)
        return Spline([low, *spline.knots[1:-1], high], of=spline.of)

    return placed.map_splines(widened)


def _alpha(stable: Trial | None, data: Observations, threads: int) -> tuple[float, float, float]:
    if not (stable and stable.estimate.converged):
        return np.nan, np.nan, np.nan
    estimate = stable.estimate
    i = estimate.system.shapes[0]["alpha"]
    low = high = value = estimate.values.item(i)
    if estimate.region.free[i]:
        low, high = profile_of_one(estimate.problem(data, threads), estimate, i, 0.95)
    return value, float(low), float(high)
