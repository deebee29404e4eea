"""Whether a fit was refused clearly, warned of the true cause, or is right.

To add a warning, list words of it in `_BIASES` or `_DOUBTS`, with a test of whether it is true.
A warning that is not listed counts as needless.
"""

import contextlib
import math
import re
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

import levyfit as lf
from conformance_evidence import (
    BIASED,
    ERRORS,
    deviance,
    evidence_of_measurement,
    is_mended_by,
    is_plausible,
)
from conformance_probes import DYNAMICS, PROBES, Miss
from conformance_refusals import is_founded
from conformance_simulator import Equation
from conformance_study import Study, sampled_faster, without_far_jumps

IsTrue = Callable[[Study, lf.Fit, str], bool]
Tell = Callable[[object], object]
_REFUSALS = (lf.DataError, lf.ModelError, lf.SimulationError)
# In relaxation times: a method that is not exact has a bias worth a warning from here on.
_LONG_STEP = {"euler": 0.04, "flow": 0.15, "hermite": 0.2, "propagator": 0.15}
# Under this name the judge makes fits of its own, whose time is not the product's.
EVIDENCE = "the judge's evidence"
# The ends of the range of each parameter that has any, by the start of its name.
_BOUNDS = {"alpha": (2,), "beta": (-1, 1), "df": (1,)}
_BOUNDS |= dict.fromkeys(["tempering", "rate", "size", "error", "outliers"], (0,))


@dataclass
class Verdict:
    """What went wrong, in sentences. The case passes if the first three lists are empty."""

    seed: int
    features: list[str]
    wrong: list[str] = field(default_factory=list)
    crashes: list[str] = field(default_factory=list)
    unfounded: list[str] = field(default_factory=list)
    needless: list[str] = field(default_factory=list)
    # Answers that failed a test for normal estimates, and passed that with the right reference law.
    cleared: list[str] = field(default_factory=list)
    # The evidence that the record does not show the measurement that makes its answers wrong.
    unseen: list[str] = field(default_factory=list)
    # Warnings of a true cause, and the misses that they excuse.
    warned: list[str] = field(default_factory=list)
    excused: list[str] = field(default_factory=list)
    # Refusals and Python warnings, by what was called.
    refusals: dict[str, str] = field(default_factory=dict)
    # The tests that `check()` made of a model that is right, and those of them that failed.
    checks: int = 0
    false_alarms: list[str] = field(default_factory=list)
    # CPU time, by what was called.
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def outcome(self) -> str:
        ranked = {
            "crashed": self.crashes,
            "silently wrong": self.wrong,
            "refused without cause": self.unfounded,
            "beyond the data": self.unseen,
            "refused": "fit" in self.refusals,
            "warned of the true cause": self.warned,
            "warned without need": self.needless,
        }
        return next((name for name, seen in ranked.items() if seen), "right")


def _has_long_steps(study: Study, fit: lf.Fit, text: str) -> bool:
    case, equations = study.case, study.case.process.equations
    if case.has_exact_flow and case.method == "flow":
        return False
    states = np.concatenate([one.states for one in study.record]).T
    rate = max(
        np.abs(e.linear - 3 * e.cubic * z**2).mean() + abs(e.coupling)
        for e, z in zip(equations, states, strict=True)
    )
    steps = np.concatenate([np.diff(one.times) for one in study.record])
    if rate * steps.mean() > _LONG_STEP[case.method]:
        return True
    return is_mended_by(sampled_faster(study), fit)


def _has_long_steps_and(has_term: Callable[[Equation], object]) -> IsTrue:
    def is_true(study: Study, fit: lf.Fit, text: str) -> bool:
        equations = study.case.process.equations
        return any(map(has_term, equations)) and _has_long_steps(study, fit, text)

    return is_true


def _ignores(*parts: str) -> IsTrue:
    def is_true(study: Study, fit: lf.Fit, text: str) -> bool:
        gauge = study.case.states[0].gauge
        return study.case.ignores_measurement and any(getattr(gauge, part) for part in parts)

    return is_true


def _named(fit: lf.Fit, text: str) -> list[str]:
    """The article "a", and the s of a possessive, are no names."""
    return [name for name in fit.params if name != "a" and re.search(rf"\b(?<!'){name}\b", text)]


def _is_vague(study: Study, fit: lf.Fit, text: str) -> bool:
    """Whether the record really cannot tell a parameter that the warning names from its bound.

    Where the standard error is missing or misleads, the likelihood ratio stands in for it.
    """
    for name in sorted(set(_named(fit, text)) & set(study.truth) - set(study.options["fixed"])):
        truth, error = study.truth[name], fit.stderr[name]
        if not abs(fit.params[name] - truth) < BIASED * error < math.inf:
            if is_plausible(study, fit, name):
                return True
        elif any(abs(truth - end) < ERRORS * error for end in _BOUNDS.get(name.split("_")[0], ())):
            return True
    return False


def _has_vague_sigma(study: Study, fit: lf.Fit, text: str) -> bool:
    """Whether the likelihood ratio accepts twice the true sigma, behind a measurement."""
    if (name := "c" + study.case.tags[0]) not in study.truth or name in study.options["fixed"]:
        return False
    return deviance(study, fit, name, 2 * study.truth[name], study.truth) < ERRORS**2


def _is_inseparable(study: Study, fit: lf.Fit, text: str) -> bool:
    """Whether the likelihood ratio accepts both 0 and twice the truth for a named parameter."""
    named = set(_named(fit, text)) & set(study.truth) - set(study.options["fixed"])
    # Shapes and scales are left out, since they cannot be held at 0.
    return any(
        all(deviance(study, fit, name, k * study.truth[name], {}) < ERRORS**2 for k in (0, 2))
        for name in sorted(named)
        if study.truth[name] and name.split("_")[0] not in (*_BOUNDS, "c", "sigma", "switch")
    )


def _has_few_spells(study: Study, fit: lf.Fit, text: str) -> bool:
    """Whether the likelihood ratio accepts half the true pace of a variation."""
    name = next(own for own in study.truth if re.search(r"_memory|switch_", own))
    return deviance(study, fit, name, study.truth[name] / 2, study.truth) < ERRORS**2


def _has_mirror_image(study: Study, fit: lf.Fit, text: str) -> bool:
    """Whether something unseen drives a state, and the likelihood ratio accepts the true rate."""
    own = study.case.process.change
    if study.case.states[-1].is_hidden:
        return is_plausible(study, fit, "k_v")
    is_driven = own and own.wanders and own.key == "m"
    return bool(is_driven) and is_plausible(study, fit, "k" + study.case.tags[0])


def _has_pauses(study: Study, fit: lf.Fit, text: str) -> bool:
    """Whether some step outlasts a relaxation time, and is far longer than the usual one."""
    longest = max(np.diff(one.times).max() for one in study.record)
    return bool(longest > max(0.5, 5 * study.case.step))


def _is_near_a_random_walk(study: Study, fit: lf.Fit, text: str) -> bool:
    """Whether the record spans so few true relaxation times that its rate is biased by a tenth."""
    duration = sum(np.ptp(one.times) for one in study.record)
    return bool(abs(study.case.process.equations[0].linear) * duration < 40)


def _has_bare_knots(study: Study, fit: lf.Fit, text: str) -> bool:
    """Whether the samples are sparse somewhere in the default domain of a spline."""
    z = np.concatenate([one.samples[:, 0] for one in study.record])
    low, high = np.nanquantile(z, [0.005, 0.995])
    return bool(np.histogram(z, 8, (low, high))[0].min() < 5)


# Words of a warning, and whether what it says is true. A true bias excuses any miss.
_BIASES: dict[str, IsTrue] = {
    r"too long for method|drift changes too much|grid resolves only": _has_long_steps,
    r"so long that the noise of": _has_long_steps_and(lambda e: e.coupling or e.mixing),
    r"from a few far jumps": lambda study, fit, _: is_mended_by(without_far_jumps(study), fit),
    r"drift's slope changes too much": _has_long_steps_and(lambda e: e.cubic),
    r"sigma of \w+ changes too much": _has_long_steps_and(lambda e: e.tilt or e.edge < math.inf),
    r"as measurement error causes": _ignores("error", "rounding"),
    r"as spikes are": _ignores("df"),
    # The trajectories start from chosen states, so only gaps hide what a sample says of a level.
    r"begins anew": lambda study, *_: study.case.gap_share > 0,
    r"flat prior on their first": lambda study, *_: (
        "many short trajectories" in study.case.features
    ),
    r"do not follow the model's stationary law": lambda study, *_: not study.case.has_settled,
    r"Another maximum": _has_mirror_image,
    r"are rounded to steps": _ignores("rounding"),
    r"mean over its step": _ignores("averaging"),
}
# A true doubt excuses only the misses of what it names.
_DOUBTS: dict[str, IsTrue] = {
    r"within two standard errors|its (lower |upper )?bound|so strong that": _is_vague,
    r"no clear outliers": _is_vague,
    r"next to no data near the knots|sigma is poorly known": _has_bare_knots,
    r"far from the unit of time": lambda s, *_: abs(math.log(s.case.step * s.case.time)) > 2,
    r"hardly tell the measurement error from": _has_vague_sigma,
    r"can(not| hardly) tell .* apart": _is_inseparable,
    r"too few changes|no clear variation": _has_few_spells,
    r"too short to show that the state recovers": _is_near_a_random_walk,
    r"taken as a break": _has_pauses,
    r"fit clearly better": lambda study, *_: bool(study.case.states[0].equation.cubic),
}


def _is_true(study: Study, fit: lf.Fit, text: str) -> bool:
    causes = (_BIASES | _DOUBTS).items()
    return any(re.search(words, text) and holds(study, fit, text) for words, holds in causes)


def _excuses(study: Study, fit: lf.Fit, warning: str, miss: Miss) -> bool:
    doubted = set(_named(fit, warning))
    if re.search(r"and (for )?sigma|Sigma and|noise of the state|unit of time", warning):
        # It is the sigma of the state whose parameters are named, and its factor is c.
        tags = [tag for tag in study.case.tags if any(name.endswith(tag) for name in doubted)]
        doubted |= {stem + tag for stem in ("c", "sigma") for tag in tags}
    if "noise of the state" in warning:
        doubted |= {stem + study.case.tags[0] for stem in ("c", "sigma", "error")}
    if "unit of time" in warning:
        doubted -= set(_named(fit, warning))
    if "apart" in warning:
        # A drift whose parts are not told apart is known only at the times of the record.
        doubted |= {"equilibria"}
    if "fit clearly better" in warning:
        # Only the first state's drift has knots to choose.
        doubted = {"drift" + study.case.tags[0], DYNAMICS, "equilibria"}
    return miss.subject in doubted or any(re.search(words, warning) for words in _BIASES)


@contextlib.contextmanager
def _calling(
    name: str, study: Study, fit: lf.Fit | None, verdict: Verdict, tell: Tell
) -> Iterator[None]:
    """Only levyfit's own errors are refusals. A warning that leaks from numpy is a crash."""
    tell(name)
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except _REFUSALS as error:
            verdict.refusals[name] = str(error)
            if not is_founded(study, fit, str(error)):
                verdict.unfounded.append(f"{name}: {error}")
        except Exception:
            verdict.crashes.append(f"{name}: {traceback.format_exc(limit=-3)}")
    for warning in caught:
        verdict.refusals[f"{name} warned"] = str(warning.message)
    verdict.seconds[name] = time.process_time() - start


def judge(study: Study, tell: Tell = lambda _: None) -> Verdict:
    """`tell` is given the name of each call before it is made, and the fit and its report."""
    verdict, fit = Verdict(study.case.seed, study.case.features), None
    with _calling("fit", study, None, verdict, tell):
        fit = lf.fit(study.model, study.data, **study.options)
    if fit is None:
        return verdict
    tell(fit)
    found: list[str | Miss] = []
    for probe in PROBES:
        with _calling(probe.__name__, study, fit, verdict, tell):
            found.extend(probe(study, fit))
    report = None
    with _calling("check", study, fit, verdict, tell):
        tell(report := fit.check())
    with _calling(EVIDENCE, study, fit, verdict, tell):
        for text in fit.warnings:
            (verdict.warned if _is_true(study, fit, text) else verdict.needless).append(text)
        _weigh(study, fit, found, verdict)
        is_sound = not (verdict.wrong or verdict.warned or study.case.ignores_measurement)
        if report is not None and fit.converged and is_sound:
            verdict.checks = len(report.findings)
            verdict.false_alarms = [t for t in report.warnings if not _is_true(study, fit, t)]
    return verdict


def _weigh(study: Study, fit: lf.Fit, found: list[str | Miss], verdict: Verdict) -> None:
    """Sorts what the probes found. An answer stays wrong unless the evidence for it is complete."""
    if fit.warnings and not fit.converged:
        # A fit that says that it did not converge stands by none of its numbers.
        verdict.excused = [one if isinstance(one, str) else one.text for one in found]
        verdict.excused += verdict.unfounded
        verdict.unfounded = []
        return
    misses = []
    for one in found:
        if isinstance(one, str):
            verdict.wrong.append(one)
        elif any(_excuses(study, fit, warning, one) for warning in verdict.warned):
            verdict.excused.append(one.text)
        else:
            misses.append(one)
    if not (misses and study.case.ignores_measurement):
        for miss in misses:
            (verdict.cleared if miss.is_cleared() else verdict.wrong).append(miss.text)
    elif (gain := evidence_of_measurement(study)) < ERRORS**2:
        verdict.unseen = [f"the record favours its measurement by a deviance of {gain:.1f}"]
        verdict.excused += [miss.text for miss in misses]
    else:
        verdict.wrong.append(f"no warning of a measurement that gains {gain:.1f}")
        verdict.wrong += [miss.text for miss in misses]
