"""Each fault of a measurement is named, and the flags of its advice mend it."""

import re

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import levyfit as lf
from levyfit._cli.main import main
from levyfit._diagnosis.causes.error_score import evidence_of_error
from support import GAUSSIAN_OU, LANDAU, LANDAU_TRUTH, OU, assert_recovers, ou_series

N, DT = 8000, 0.05
STEP = 0.3 * DT ** (1 / 1.6)
FINE = LANDAU.simulate(LANDAU_TRUTH, n=16 * N, dt=DT / 16, x0=1, rng=0)
X = FINE[::16]
_rng = np.random.default_rng(0)
FAULTS = {
    "--error error": X + STEP * _rng.normal(size=N),
    "--error error --df df": X + STEP / 2 * _rng.standard_t(1.5, size=N),
    "--rounding 0.05": (X / 0.05).round() * 0.05,
    "--rounding 0.2": (X / 0.2).round() * 0.2,
    "--averaging 1.0": FINE.reshape(N, 16).mean(axis=1),
}


def flags_in(text):
    return re.findall(r", or (--.*?)\)?\.(?: |$)", text)


@pytest.mark.slow
@pytest.mark.parametrize("remedy", FAULTS)
def test_following_the_advice_recovers_the_truth(remedy):
    np.savetxt("y.csv", FAULTS[remedy])
    try:
        plain = lf.fit(LANDAU, FAULTS[remedy], dt=DT)
        told = [" ".join(plain.warnings), " ".join(f.text for f in plain.check().findings)]
    except lf.DataError as error:
        told = [str(error)]
    assert all(flags_in(text)[0] == remedy for text in told), told
    assert not any(wrong in " ".join(told) for wrong in ("Tempered", "splines", "gaps"))
    model = ["--drift", "a*x - b*x^3", "--sigma", "c", "--dt", str(DT)]
    assert main(["fit", "y.csv", *model, *remedy.split(), "--save", "fit.json"]) == 0
    assert_recovers(lf.load("fit.json"), LANDAU_TRUTH)


@pytest.mark.slow
def test_smoothing_over_several_steps_is_mended_by_thinning():
    x = LANDAU.simulate(LANDAU_TRUTH, n=40_000, dt=0.005, x0=1, rng=0)
    y = np.convolve(x, np.ones(5) / 5, "valid")
    assert "every=5" in " ".join(lf.fit(LANDAU, y, dt=0.005).warnings)
    assert flags_in(" ".join(lf.fit(LANDAU, y, dt=0.005, every=5).warnings)) == ["--averaging 1.0"]
    mended = lf.Model("a*x - b*x^3", "c", measurement=lf.Measurement(averaging=1))
    assert_recovers(lf.fit(mended, y, dt=0.005, every=5), LANDAU_TRUTH)


@pytest.mark.parametrize(("alpha", "dt", "error"), [(1.3, 0.1, 0.07), (2, 0.1, 0.7)], ids=str)
def test_an_error_that_the_drift_or_the_tails_hide_is_named(alpha, dt, error):
    """Heavy tails dilute the correlation, and a faster drift takes most of it up."""
    rng, named = np.random.default_rng(0), 0
    for seed in range(20):
        y = ou_series(1500, dt=dt, alpha=alpha, seed=seed) + error * rng.normal(size=1500)
        fit = lf.fit(OU if alpha < 2 else GAUSSIAN_OU, y, dt=dt)
        named += "as measurement error causes" in " ".join(fit.warnings)
    assert named >= 17


def test_the_score_test_for_an_error_is_standard_normal_and_sees_one_at_long_steps():
    rng, found = np.random.default_rng(0), []
    for seed in range(100):
        x = ou_series(600, dt=0.4, alpha=1.5, seed=seed)
        for error in (0, 0.5 * stats.iqr(np.diff(x))):
            fit = lf.fit(OU, x + error * rng.normal(size=600), dt=0.4)
            problem, estimate = fit._problem(), fit._estimate
            z = evidence_of_error(problem, estimate.values, estimate.factor)
            found.append((z, "Steps undo" in " ".join(fit.warnings)))
    clean, measured = np.array(found[::2]), np.array(found[1::2])
    assert stats.kstest(clean[:, 0], "norm").pvalue > 1e-3
    assert measured[:, 0].mean() > 2
    # It speaks only where the tests on the residuals are silent.
    assert measured[:, 1].sum() >= 3


@pytest.mark.slow
def test_clean_series_are_seldom_said_to_be_measured():
    """At one in two thousand, five of so many have a chance of 0.4%."""
    x = ou_series(2000 * 300, dt=0.5, alpha=2).reshape(2000, 300)
    assert sum(bool(lf.fit(GAUSSIAN_OU, one, dt=0.5).warnings) for one in x) < 5


def test_clean_samples_get_no_such_advice():
    fit = lf.fit(LANDAU, X, dt=DT)
    assert (fit.warnings, fit.check().ok) == ([], True)


@pytest.mark.slow
def test_the_long_run_shows_a_missing_well():
    model = lf.Model("x - x^3", 0.45, noise=lf.Gaussian())
    x = model.simulate({}, n=60_000, dt=0.05, x0=1, rng=0)
    fast = lf.Model("-x", "c", noise=lf.Gaussian())
    for drift, ok in ((fast, False), (lf.Model("a*x - b*x^3", "c", noise=lf.Gaussian()), True)):
        (finding,) = (f for f in lf.fit(drift, x, dt=0.05).check().findings if f.name == "long run")
        assert finding.ok == ok, finding.text


@pytest.mark.parametrize("lag", [2, 3, 4])
@pytest.mark.parametrize("echo", [-0.6, 0.6])
def test_an_echo_at_a_later_lag_is_not_taken_for_a_measurement(lag, echo):
    x = lfilter([1, *[0] * (lag - 1), echo], [1, -0.9], np.random.default_rng(0).normal(size=4000))
    (warning,) = lf.fit(GAUSSIAN_OU, x, dt=0.1).warnings
    assert "not Markov" in warning


def test_an_error_that_shows_only_in_the_shortest_steps_is_named():
    rng = np.random.default_rng(0)
    rows = np.sort(rng.choice(200_000, 2000, replace=False))
    x = OU.simulate(dict(k=1, c=0.5, alpha=1.6, beta=0), n=200_000, dt=0.001, x0=0, rng=rng)[rows]
    assert not lf.fit(OU, x, t=rows / 1000).warnings
    (warning,) = lf.fit(OU, x + 0.02 * rng.normal(size=2000), t=rows / 1000).warnings
    assert flags_in(warning) == ["--error error"]


@pytest.mark.parametrize("step", [0.2, 1, 3])
def test_an_error_at_random_times_is_not_taken_for_smoothing(step):
    """The shortest steps inflate sigma and the rate, so the residuals correlate positively."""
    rng = np.random.default_rng(0)
    steps, x = rng.exponential(step, 3000), [0.0]
    for own in steps[1:]:
        x.append(x[-1] * np.exp(-own) + np.sqrt(-np.expm1(-2 * own) / 2) * rng.normal())
    (warning,) = lf.fit(GAUSSIAN_OU, x + 0.3 * rng.normal(size=3000), t=steps.cumsum()).warnings
    assert flags_in(warning) == ["--error error"]


def test_an_error_that_the_data_lack_is_seldom_reported_without_doubt():
    model = lf.Model("-k*x", "c", noise=lf.Gaussian(), measurement=lf.Measurement("error"))
    paths = GAUSSIAN_OU.simulate(dict(k=1, c=1), n=500, dt=0.1, x0=0, rng=0, paths=60)
    fits = lf.fit_many(model, paths, dt=0.1, threads=1)
    # The Wald interval alone excludes 0 in a sixth of them, where one in forty is due.
    assert sum(fit.confint()["error"][0] > 0 and not fit.warnings for fit in fits) <= 5
