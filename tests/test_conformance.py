import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

import conformance
import conformance_simulator as simulator
import levyfit as lf
from conformance_cases import Case, State, draw_case
from conformance_judge import Verdict, judge
from conformance_probes import PROBES
from conformance_study import prepare

# The runner forks, which Python warns of once another test has started a thread.
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")


def plain_case(**changes):
    equation = simulator.Equation(simulator.Gaussian(), 0.8)
    state = State("x", equation, changes.pop("gauge", simulator.Gauge()))
    return Case(0, [], [state], simulator.Process([equation]), samples=2000, step=0.1, **changes)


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
    study = prepare(draw_case(seed))
    assert lf.fit(study.model, study.data, **study.options).check().ok


@pytest.mark.parametrize("seed", [10**6 + k for k in (55, 242, 526, 588, 656, 853)])
def test_a_measurement_that_hides_from_the_plain_autocorrelation_is_named(seed):
    study = prepare(draw_case(seed))
    words = "mean over its step" if study.case.states[0].gauge.averaging else "measurement error"
    assert words in " ".join(lf.fit(study.model, study.data, **study.options).warnings)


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


@pytest.mark.parametrize("factor", [0.3, 2.5])
def test_a_bootstrap_interval_of_the_wrong_width_is_not_cleared(monkeypatch, factor):
    sound = lf.Fit.confint

    def confint(fit, level, method, **given):
        found, by = sound(fit, level, method, **given), factor if method == "bootstrap" else 1
        return {k: v + by * (np.array(found[k]) - v) for k, v in fit.params.items()}

    monkeypatch.setattr(lf.Fit, "confint", confint)
    verdict = judge(prepare(plain_case(has_costly_calls=True)))
    assert verdict.wrong
    assert all("bootstrap" in text for text in verdict.wrong)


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
    def refuse(*_, **__):
        raise lf.ModelError(text)

    monkeypatch.setattr(lf if call == "fit" else lf.Fit, call, refuse)
    assert judge(prepare(plain_case(jitter=0.2))).outcome == outcome


@pytest.mark.parametrize(("cause", "told"), [("SIGKILL", "crashed"), ("SIGXCPU", "over 30 s")])
def test_a_case_whose_process_dies_is_reported(monkeypatch, cause, told):
    monkeypatch.setattr(lf, "fit", lambda *_, **__: os.kill(os.getpid(), getattr(signal, cause)))
    assert conformance.shortfalls(list(conformance.run([0], 1))) == [told]


def test_needless_warnings_and_false_alarms_pass_only_at_their_stated_rates():
    sound = Verdict(0, [], checks=10)
    for count, found in ((1, []), (7, ["warned without need", "false alarms"])):
        faulty = replace(sound, needless=["text"], false_alarms=["text"])
        assert conformance.shortfalls([faulty] * count + [sound] * (100 - count)) == found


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
