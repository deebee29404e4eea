import json

import numpy as np
import pytest

import levyfit as lf
from support import FILES, assert_recovers, measured

MEANS = measured("-k*x", "c", lf.Gaussian(), averaging=1)
STABLE_MEANS, NORMAL = measured("-k*x", "c", lf.Stable(), averaging=1), dict(alpha=2, beta=0)
PLAIN = lf.Model("-k*x", "c", noise=lf.Gaussian())
TRUTH = dict(k=1, c=0.5)
Y = PLAIN.simulate(TRUTH, n=32 * 4000, dt=0.1 / 32, x0=0, rng=0).reshape(-1, 32).mean(axis=1)


@pytest.fixture(scope="module")
def fit():
    return lf.fit(STABLE_MEANS, Y, dt=0.1, fixed=NORMAL)


def test_means_of_a_stable_process_are_debiased_by_default(fit):
    assert_recovers(fit, dict(k=1, c=0.5 / 2**0.5))
    # Their increments have two thirds of the variance.
    biased = lf.fit(STABLE_MEANS, Y, dt=0.1, fixed=NORMAL, debias=False)
    assert biased.params["c"] == pytest.approx(0.5 * np.sqrt(1 / 3), rel=0.05)
    assert "Without debiasing" in biased.warnings[0]
    assert "debiased" in str(fit).lower()
    assert fit.check().ok


@pytest.mark.slow
def test_its_standard_errors_are_the_scatter_of_the_estimates(fit):
    """The uncorrected estimates scale with the true ones, so their relative scatter is the same."""
    paths = MEANS.simulate(TRUTH, n=len(Y), dt=0.1, x0=0, rng=1, paths=200)
    plain = lf.fit_many(PLAIN, paths, dt=0.1).to_frame()
    for name in TRUTH:
        expected = plain[name].std() / plain[name].mean()
        assert fit.stderr[name] / fit.params[name] == pytest.approx(expected, rel=0.3)


def test_it_is_reproducible_on_any_number_of_threads_and_shows_progress(capsys):
    one = lf.fit(MEANS, Y[:500], dt=0.1, rng=1, debias=True, threads=1, progress=True)
    assert capsys.readouterr().err
    assert lf.fit(MEANS, Y[:500], dt=0.1, rng=1, debias=True, threads=2).params == one.params
    assert lf.fit(MEANS, Y[:500], dt=0.1, rng=2, debias=True).params != one.params


@pytest.mark.slow
def test_a_slowly_sampled_system_with_a_known_student_error():
    drift, truth = {"u": "-a*u", "v": "g*u - b*v"}, dict(a=1, b=1, g=1, c=0.5, d=0.3)
    errors = {"u": lf.Measurement(error=0.1, df=30), "v": lf.Measurement(error=0.1)}
    model = lf.Model(drift, {"u": "c", "v": "d"}, noise=lf.Gaussian(), measurement=errors)
    y = model.simulate(truth, n=3000, dt=0.6, x0=0, rng=0)
    assert_recovers(lf.fit(model, y, dt=0.6), truth)
    biased = lf.fit(model, y, dt=0.6, debias=False)
    assert biased.params["d"] - 0.3 > 8 * biased.stderr["d"]


@pytest.mark.slow
def test_it_settles_for_few_jumps_that_the_means_split_in_two():
    """The plain fit finds twice the rate, so steps of its standard error lead below zero."""
    model = measured("-k*x", "c", lf.Jumps(), averaging=1)
    truth = dict(k=1, c=0.3, rate=0.4, size=1)
    for y in model.simulate(truth, n=700, dt=0.1, x0=0, rng=0, paths=6):
        found = lf.fit(model, y, dt=0.1)
        assert found.converged
        assert all(abs(found.params[k] - v) < 4.5 * found.stderr[k] for k, v in truth.items())


def test_it_says_when_it_does_not_settle():
    """No process has means that are anticorrelated or independent."""
    found = lf.fit(STABLE_MEANS, np.random.default_rng(0).normal(size=500), dt=1, fixed=NORMAL)
    assert not found.converged
    assert "did not settle" in found.warnings[0]
    assert not np.isfinite([found.stderr[name] for name in TRUTH]).any()


def test_what_needs_a_maximum_of_the_likelihood_is_refused(fit):
    with pytest.raises(ValueError, match="debiased"):
        lf.compare(fit, lf.fit(PLAIN, Y, dt=0.1))
    with pytest.raises(ValueError, match="debiased"):
        fit.confint(method="profile")


def test_it_is_stored_as_version_2(fit):
    fit.save("fit.json")
    assert str(lf.load("fit.json")) == str(fit)
    stored, document = (
        lf.load(FILES / "fit-v2.json"),
        json.loads((FILES / "fit-v2.json").read_text()),
    )
    assert (document["version"], stored.model) == (2, MEANS)
    assert (stored.params, stored.stderr) == (document["params"], document["stderr"])
    assert "debiased" in str(stored).lower()


@pytest.mark.slow
def test_the_first_sample_of_each_short_trajectory_is_a_mean_too():
    """Taken for the state itself, it would raise sigma by a fifth here."""
    assert_recovers(
        lf.fit(MEANS, list(Y[:1200].reshape(-1, 3)), dt=0.1, debias=True), dict(c=0.5), errors=3
    )


@pytest.mark.slow
def test_errors_hold_where_the_fit_responds_far_less_at_the_root_than_on_the_way():
    """Means blur a strong input, which swamps the noise in the plain fit."""
    measurement, truth = lf.Measurement(averaging=1), dict(k=1, A=2, c=0.1) | NORMAL
    model = lf.Model("-k*x + A*u", "c", measurement=measurement)
    rng, misses = np.random.default_rng(0), []
    for _ in range(12):
        inputs = {"u": rng.normal(size=1000)}
        y = model.simulate(truth, n=1000, dt=0.2, x0=0, inputs=inputs, rng=rng)
        fit = lf.fit(model, y, dt=0.2, inputs=inputs, fixed=NORMAL, threads=1)
        misses.append((fit.params["c"] - 0.1) / fit.stderr["c"])
    assert np.isfinite(misses).sum() >= 10
    assert np.sqrt(np.nanmean(np.square(misses))) < 2.5
