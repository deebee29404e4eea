import os
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

import conformance
import conformance_simulator as simulator
import levyfit as lf
from conformance_cases import Case, State, draw_case
from conformance_judge import _LONG_STEP, Verdict, _excuses, judge
from conformance_probes import PROBES, curves, profile
from conformance_study import prepare

# The runner forks, which Python warns of once another test has started a thread.
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")


def plain_case(**changes):
    equation = changes.pop("equation", simulator.Equation(simulator.Gaussian(), 0.8))
    state = State("x", equation, changes.pop("gauge", simulator.Gauge()))
    changes = {"samples": 2000, "step": 0.1} | changes
    return Case(0, [], [state], simulator.Process([equation]), **changes)


def steady_study(seed):
    """That random case, with nothing varying."""
    case = draw_case(seed)
    case.process.variation = None
    return prepare(case)


@pytest.mark.slow
def test_a_slice_of_the_random_cases_conforms():
    """The first seeds, and the first of each kind that those may lack."""
    cases = [case for case in map(draw_case, range(300)) if len(case.states) == 1]
    kinds = [
        lambda case: case.models_measurement and not case.is_debiased,
        lambda case: case.models_measurement and case.is_debiased,
        lambda case: case.ignores_measurement,
        lambda case: case.has_costly_calls,
    ]
    seeds = {*range(12), *(next(filter(kind, cases)).seed for kind in kinds)}
    verdicts = list(conformance.run(seeds, 1))
    assert [v for v in verdicts if v.wrong or v.crashes or v.unfounded] == []
    assert sum(v.outcome == "right" for v in verdicts) > len(seeds) / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1_000_037, 1_000_469])
def test_a_record_that_seldom_changes_wells_is_no_false_alarm(seed):
    """Student's t, from a few simulations, rejects the long run of these right models."""
    study = steady_study(seed)
    assert lf.fit(study.model, study.data, **study.options).check().ok


@pytest.mark.parametrize("seed", [10**6 + k for k in (55, 242, 526, 588, 656, 853)])
def test_a_measurement_that_hides_from_the_plain_autocorrelation_is_named(seed):
    study = steady_study(seed)
    words = "mean over its step" if study.case.states[0].gauge.averaging else "measurement error"
    assert words in " ".join(lf.fit(study.model, study.data, **study.options).warnings)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3_000_153, 3_000_752])
def test_debiasing_that_goes_astray_gives_a_valid_model(seed):
    """One record has a copy that is fitted with wild values, the other a singular Jacobian."""
    study = steady_study(seed)
    found = lf.fit(study.model, study.data, **study.options)
    assert found.params["c_u"] > 0
    assert found.params["c_v"] > 0
    assert found.converged or "did not settle" in " ".join(found.warnings)


def test_a_mixing_that_rare_jumps_bias_is_warned_of():
    study = steady_study(9_000_223)
    found = lf.fit(study.model, study.data, **study.options)
    assert abs(found.params["mix_v_u"] - study.truth["mix_v_u"]) > 4 * found.stderr["mix_v_u"]
    assert "from a few far jumps" in " ".join(found.warnings)


def test_regimes_that_cannot_be_simulated_raise_an_error_that_debiasing_catches():
    model = lf.Model("-x", 1, noise=lf.Gaussian(), varying={"sigma": lf.Regimes()})
    with pytest.raises(lf.ModelError, match="stationary law"):
        model.simulate(dict(sigma_regime_1=2, switch_0_1=0, switch_1_0=0), n=9, dt=1, x0=0)


def test_check_refuses_a_fit_that_has_run_off_and_has_no_residuals():
    study = prepare(draw_case(9_000_831))
    found = lf.fit(study.model, study.data, **study.options)
    assert not found.converged
    with pytest.raises(lf.ModelError, match="nothing to check"):
        found.check()


def test_each_public_name_of_a_fit_is_probed():
    probed = {name for names in PROBES.values() for name in names} | {"check"}
    assert probed == {name for name in dir(lf.Fit) if name[0] != "_"}


def test_a_right_fit_is_judged_right():
    verdict = judge(prepare(plain_case()))
    assert (verdict.outcome, verdict.false_alarms) == ("right", [])
    assert verdict.checks > 4


def plant(monkeypatch, name, spoil):
    sound = getattr(lf.Fit, name)
    if isinstance(sound, property):
        monkeypatch.setattr(lf.Fit, name, property(lambda fit: spoil(sound.fget(fit))))
    else:
        monkeypatch.setattr(lf.Fit, name, lambda *args, **given: spoil(sound(*args, **given)))


@pytest.mark.parametrize(
    ("name", "spoil", "outcome", "words"),
    [
        ("params", lambda p: p | {"c": 1.15 * p["c"]}, "silently wrong", "standard errors from"),
        ("stderr", lambda e: {k: v / 8 for k, v in e.items()}, "silently wrong", "standard errors"),
        ("forecast", lambda frame: frame * 1.1, "silently wrong", "forecast"),
        ("exit_time", lambda times: np.multiply(times, 2), "silently wrong", "exit time"),
        ("warnings", lambda _: ["A step is too long for method."], "warned without need", "step"),
        ("residuals", lambda values: np.log(-values), "crashed", "invalid value"),
    ],
)
def test_the_judge_finds_a_planted_fault(monkeypatch, name, spoil, outcome, words):
    plant(monkeypatch, name, spoil)
    verdict = judge(prepare(plain_case()))
    assert verdict.outcome == outcome
    assert any(words in text for text in verdict.wrong + verdict.needless + verdict.crashes)


def test_only_a_warning_of_the_true_cause_excuses_a_wrong_estimate(monkeypatch):
    study = prepare(plain_case(gauge=simulator.Gauge(error=0.3), ignores_measurement=True))
    assert judge(study).outcome == "warned of the true cause"
    plant(monkeypatch, "warnings", lambda _: ["The values of x are rounded to steps of 1."])
    assert judge(study).outcome == "silently wrong"


@pytest.mark.parametrize(("error", "outcome"), [(0.3, "silently wrong"), (0.12, "beyond the data")])
def test_silence_on_a_measurement_passes_only_if_the_record_hides_it(monkeypatch, error, outcome):
    plant(monkeypatch, "warnings", lambda _: [])
    case = plain_case(gauge=simulator.Gauge(error=error), ignores_measurement=True)
    assert judge(prepare(replace(case, samples=1000))).outcome == outcome


def plant_intervals(monkeypatch, spoilt, shift=0, factor=1):
    sound = lf.Fit.confint

    def confint(fit, level, method, **given):
        found = sound(fit, level, method, **given)
        moved = {k: v + shift + factor * (np.array(found[k]) - v) for k, v in fit.params.items()}
        return moved if method == spoilt else found

    monkeypatch.setattr(lf.Fit, "confint", confint)


def refuse_with(text):
    def refuse(*_, **__):
        raise lf.ModelError(text)

    return refuse


@pytest.mark.parametrize(
    ("method", "shift", "factor"),
    [
        *[(method, 1000, 1) for method in ("wald", "sandwich")],
        *[("wald", 0, factor) for factor in (0.9, 1.1)],
        *[("sandwich", 0, factor) for factor in (0.5, 10)],
        *[("bootstrap", 0, factor) for factor in (0.3, 2.5)],
    ],
)
def test_an_interval_of_the_wrong_place_or_width_is_not_cleared(monkeypatch, method, shift, factor):
    plant_intervals(monkeypatch, method, shift, factor)
    verdict = judge(prepare(plain_case(has_costly_calls=method == "bootstrap")))
    assert verdict.wrong
    assert all(method in text for text in verdict.wrong)


def test_a_bootstrap_interval_of_few_refits_still_needs_a_width(monkeypatch):
    monkeypatch.setattr(Case, "is_slow_to_fit", True)
    plant_intervals(monkeypatch, "bootstrap", factor=0)
    assert judge(prepare(plain_case(has_costly_calls=True))).outcome == "silently wrong"


@pytest.mark.parametrize("error", [0.3, 0.12], ids=["warned", "beyond the data"])
def test_no_bias_excuses_a_nan_a_broken_identity_or_a_false_refusal(monkeypatch, error):
    if error < 0.3:
        plant(monkeypatch, "warnings", lambda _: [])
    plant(monkeypatch, "forecast", lambda frame: frame * np.nan)
    plant(monkeypatch, "survival", lambda band: np.multiply(band, np.nan))
    plant(monkeypatch, "aic", lambda aic: aic + 1)
    plant(monkeypatch, "residuals", lambda values: values + 1)
    monkeypatch.setattr(lf.Fit, "save", refuse_with("This needs a model of one variable alone."))
    case = plain_case(gauge=simulator.Gauge(error=error), ignores_measurement=True, samples=1000)
    verdict = judge(prepare(case))
    assert verdict.excused
    assert verdict.unfounded
    for words in ("forecast from x0 is not finite", "survival", "AIC", "residuals"):
        assert any(words in text for text in verdict.wrong)


def test_a_failed_fit_of_the_measurement_is_no_evidence_that_the_record_hides_it(monkeypatch):
    sound = lf.Fit.loglik.fget
    lowered = property(lambda fit: sound(fit) - 100 * bool(fit.stderr.get("error")))
    monkeypatch.setattr(lf.Fit, "loglik", lowered)
    plant(monkeypatch, "warnings", lambda _: [])
    case = plain_case(gauge=simulator.Gauge(error=0.12), ignores_measurement=True, samples=1000)
    assert judge(prepare(case)).outcome == "silently wrong"


def test_a_doubt_excuses_neither_the_profile_nor_another_states_sigma():
    states = [State(name, simulator.Equation(simulator.Stable(1.9, 0), 0.4)) for name in "uv"]
    process = simulator.Process([state.equation for state in states])
    study = prepare(Case(0, [], states, process, samples=300, step=0.1, has_costly_calls=True))
    names, ones = dict.fromkeys(study.truth, 1e3), np.ones((5, 2))
    fit = SimpleNamespace(
        params=names,
        stderr=names,
        confint=lambda *_: dict.fromkeys(names, (999, 1001)),
        drift=lambda *_, **__: [0 * ones, -1e3 * ones, 1e3 * ones],
        sigma=lambda *_, **__: [1e3 * ones] * 3,
    )
    warning = "For alpha_u, and for sigma, which trades off against it, prefer the profile."
    misses = [*profile(study, fit), *curves(study, fit)]
    assert len(misses) == len(names) + 2
    assert [m.subject for m in misses if _excuses(study, fit, warning, m)] == ["sigma_u"]


def double_well(**changes):
    return plain_case(equation=simulator.Equation(simulator.Gaussian(), 0.8, 1, 1), **changes)


@pytest.mark.slow
def test_too_few_knots_excuse_only_the_drift_and_what_follows_from_it(monkeypatch):
    plant(monkeypatch, "warnings", lambda _: ["BIC chose 2 knots, but 5 fit clearly better."])
    plant(monkeypatch, "exit_time", lambda times: np.multiply(times, 2))
    study = prepare(double_well(step=0.05))
    assert judge(study).outcome == "warned of the true cause"
    plant(monkeypatch, "sigma", lambda band: np.multiply(band, 2))
    assert judge(study).outcome == "silently wrong"


def test_a_miss_is_blamed_on_the_step_only_if_shorter_steps_mend_it(monkeypatch):
    monkeypatch.setitem(_LONG_STEP, "euler", np.inf)
    study = prepare(plain_case(step=0.5, options={"method": "euler"}))
    assert judge(study).outcome == "warned of the true cause"
    plant(monkeypatch, "warnings", lambda _: ["A step is too long for method."])
    plant(monkeypatch, "params", lambda p: p | {"c": 1.15 * p["c"]})
    assert judge(prepare(double_well(step=0.05))).warned == []


def test_wide_bands_do_not_let_any_forecast_pass(monkeypatch):
    plant(monkeypatch, "drift", lambda y: (y[0], y[1] - 1e3, y[2] + 1e3) if type(y) is tuple else y)
    plant(monkeypatch, "simulate", lambda paths: paths + 0.4)
    assert any("the simulation" in text for text in judge(prepare(plain_case())).wrong)


@pytest.mark.parametrize(
    ("call", "text", "outcome"),
    [
        ("fit", "This method needs even steps.", "refused"),
        ("fit", "This method needs noise=Gaussian().", "refused without cause"),
        ("fit", "No valid start was found.", "refused without cause"),
        ("exit_time", "This needs a model of one variable alone.", "refused without cause"),
    ],
)
def test_a_refusal_passes_only_if_its_cause_is_true(monkeypatch, call, text, outcome):
    monkeypatch.setattr(lf if call == "fit" else lf.Fit, call, refuse_with(text))
    assert judge(prepare(plain_case(jitter=0.2))).outcome == outcome


@pytest.mark.parametrize(("cause", "told"), [("SIGKILL", "crashed"), ("SIGXCPU", "over 30 s")])
def test_a_case_whose_process_dies_is_reported(monkeypatch, cause, told):
    monkeypatch.setattr(lf, "fit", lambda *_, **__: os.kill(os.getpid(), getattr(signal, cause)))
    assert conformance.shortfalls(list(conformance.run([0], 1))) == [told]


def test_rare_outcomes_and_false_alarms_pass_only_at_their_stated_rates():
    sound = Verdict(0, [], checks=10)
    for count, found in ((1, []), (7, ["warned without need", "false alarms"])):
        faulty = replace(sound, needless=["text"], false_alarms=["text"])
        assert conformance.shortfalls([faulty] * count + [sound] * (100 - count)) == found
    unseen = replace(sound, unseen=["text"])
    assert conformance.shortfalls([unseen] * 7 + [sound] * 93) == ["beyond the data"]


def tempered_exponent(u, a=1.4, beta=0.5, tempering=0.7):
    def side(z):
        return (tempering - z) ** a - tempering**a + z * a * tempering ** (a - 1)

    return -((1 + beta) * side(1j * u) + (1 - beta) * side(-1j * u)) / (2 * np.cos(np.pi * a / 2))


@pytest.mark.parametrize(
    ("noise", "exponent"),
    [
        (simulator.Stable(1.5, 0.5), lambda u: -(u**1.5) * (1 + 0.5j)),
        (simulator.Stable(0.5, 0.5, s0=True), lambda u: -(u**0.5) * (1 - 0.5j) - 0.5j * u),
        (simulator.Jumps(1, 2, 1), lambda u: -u * u / 2 + np.exp(1j * u - 2 * u * u) - 1),
        (simulator.Tempered(1.4, 0.5, 0.7), tempered_exponent),
    ],
)
def test_the_simulators_noises_have_their_characteristic_functions(noise, exponent):
    sums = noise.increments(np.full((8, 20_000), 0.05), np.random.default_rng(0)).sum(axis=0)
    for u in (0.5, 1.5, 3):
        assert np.exp(1j * u * sums).mean() == pytest.approx(np.exp(0.4 * exponent(u)), abs=0.02)


def test_the_simulator_gives_a_mixed_rotation_its_exact_mean_and_covariance():
    first = simulator.Equation(simulator.Gaussian(), 0.8, coupling=2)
    process = simulator.Process([first, replace(first, scale=0.4, coupling=-2, mixing=0.5)])
    starts, rng = np.ones((2, 40_000)), np.random.default_rng(0)
    end = simulator.simulate(process, starts, np.array([0, 0.5]), np.zeros(2), rng)[0][-1]
    slope, noise = np.array([[-1, 2], [-2, -1]]), np.array([[0.8, 0], [0.4, 0.4]])
    move, settled = expm(slope / 2), solve_continuous_lyapunov(slope, -noise @ noise.T)
    assert end.mean(axis=1) == pytest.approx(move.sum(axis=1), abs=0.01)
    assert np.cov(end) == pytest.approx(settled - move @ settled @ move.T, abs=0.006)
