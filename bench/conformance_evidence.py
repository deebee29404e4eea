"""What the record itself can tell, by likelihood ratios and by fits of further records.

This takes several fits, so the judge asks for it only where an answer has failed a quicker test.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

import levyfit as lf
from conformance_simulator import Array
from conformance_study import Study, prepare

# An answer is wrong if it lies so many standard errors from the truth, or outside the interval that
# has the same level.
ERRORS = 4.5
LEVEL = float(1 - 2 * ndtr(-ERRORS))
# An estimate so many standard errors off is biased, if other samples of its path mend that.
BIASED = 3
# How far a standard error may be from the one that the profile likelihood gives, as a ratio.
_CURVATURE = 1.1
_REPLICATES = 12


def is_debiased(fit: lf.Fit) -> bool:
    return "debiased by simulation" in repr(fit)


def deviance(study: Study, fit: lf.Fit, name: str, value: float, near: dict[str, float]) -> float:
    """Twice the log-likelihood that is lost if one parameter is held. The others start `near`."""
    fixed = study.options["fixed"] | {name: value}
    start = {other: own for other, own in near.items() if other not in fixed}
    options: dict[str, Any] = study.options | {"fixed": fixed, "start": start, "debias": False}
    return abs(2 * (fit.loglik - lf.fit(fit.model, study.data, **options).loglik))


def is_plausible(study: Study, fit: lf.Fit, name: str) -> bool:
    """Whether the likelihood ratio accepts the parameter's true value."""
    return deviance(study, fit, name, study.truth[name], study.truth) < ERRORS**2


def is_skewed(study: Study, fit: lf.Fit, name: str) -> bool:
    """Whether the truth is far off only because the likelihood is no parabola so far out.

    The estimate must be at the peak, and its error must match the curvature there: half an error
    to either side then costs a deviance of 1/4.
    """
    if is_debiased(fit) or not is_plausible(study, fit, name):
        return False
    sides = fit.params[name] + fit.stderr[name] * np.array([-0.5, 0.5])
    ratio = math.sqrt(2 * sum(deviance(study, fit, name, side, fit.params) for side in sides))
    return 1 / _CURVATURE < ratio < _CURVATURE


def is_mended_by(other: Study, fit: lf.Fit) -> bool:
    """Whether `other` samples of the same path halve the miss of an estimate that is biased."""
    truth = other.truth
    names = [n for n, v in truth.items() if abs(fit.params[n] - v) > BIASED * fit.stderr[n]]
    if not names or other.case.is_measured:
        return False
    found = lf.fit(other.model, other.data, **other.options).params
    return any(abs(found[n] - truth[n]) < abs(fit.params[n] - truth[n]) / 2 for n in names)


def errors_of_replicates(study: Study, fit: lf.Fit) -> Array:
    """By record and parameter: the standard errors in other records of the same process."""
    start = {name: v for name, v in fit.params.items() if name not in study.options["fixed"]}
    options: dict[str, Any] = {"fixed": study.options["fixed"], "start": start}
    others = (prepare(study.case, replicate) for replicate in range(1, _REPLICATES + 1))
    fits = (lf.fit(fit.model, other.data, **other.options | options) for other in others)
    return np.array([[*one.stderr.values()] for one in fits])


def evidence_of_measurement(study: Study) -> float:
    """The deviance by which the record favours the measurement that the model leaves out.

    It is NaN if the fit with that measurement fails, and so shows nothing.
    """
    gauge = study.case.states[0].gauge
    if gauge.rounding:
        return math.inf
    if gauge.averaging or len(study.case.states) > 1:
        return _evidence_of_memory(study)
    whole = prepare(replace(study.case, ignores_measurement=False, knows_error=False))
    options: dict[str, Any] = study.options | {"method": "flow", "debias": False}
    start = {name: value for name, value in whole.truth.items() if name not in options["fixed"]}
    # The filter also counts the samples that follow a gap, and those beyond a spline's domain. So
    # the plain model is scored by the filter too, with an error too small to matter.
    faint = {"error": 1e-3 * whole.truth["error"]} | ({"df": gauge.df} if gauge.df else {})
    without = lf.fit(whole.model, study.data, **options | {"fixed": options["fixed"] | faint})
    full = lf.fit(without.model, study.data, start=start, **options)
    gain = 2 * (full.loglik - without.loglik)
    return gain if full.converged and gain >= 0 else math.nan


def _evidence_of_memory(study: Study) -> float:
    """For measurements that have no likelihood: whether a step's noise follows from the last one's.

    That is Durbin's regression, on the normal scores of the noise that the true terms leave.
    """
    process, first, rows = study.case.process, study.case.process.equations[0], []
    for one in study.record:
        z, steps = one.samples[:-1], np.diff(one.times)
        own = first.linear * z[:, 0] - first.cubic * z[:, 0] ** 3
        forces = process.drift(z, one.times[:-1] + steps / 2, one.inputs[:-1])[:, 0] - own
        centre = first.flow(z[:, 0], np.exp(first.linear * steps)) + forces * steps
        scale = first.sigma(z[:, 0]) * steps ** (1 / first.noise.alpha)
        noise = (one.samples[1:, 0] - centre) / scale
        rows.append(np.column_stack([noise[1:], noise[:-1], z[1:]]))
    table = np.concatenate(rows)
    table = table[np.isfinite(table).all(axis=1)]
    precision = np.linalg.inv(np.cov(ndtri(rankdata(table, axis=0) / (len(table) + 1)).T))
    return -len(table) * math.log(1 - precision[0, 1] ** 2 / precision[0, 0] / precision[1, 1])
