import numpy as np
import pytest
from scipy import stats

import levyfit as lf
from support import GAUSSIAN_OU, OU, ou_series


def test_gaussian_euler_errors_are_those_of_least_squares_and_of_white():
    # The noise grows away from the centre, so that White's error exceeds that of least squares.
    model = lf.Model("-x", "sqrt(1 + 0.4*x^2)", noise=lf.Gaussian())
    x = model.simulate({}, n=3000, dt=0.1, x0=0, rng=0)
    fit = lf.fit(GAUSSIAN_OU, x, dt=0.1, method="euler")
    starts, speeds = x[:-1], np.diff(x) / 0.1
    squares = starts @ starts
    k = -(starts @ speeds) / squares
    misses = speeds + k * starts
    assert fit.params["k"] == pytest.approx(k, rel=1e-4)
    assert fit.stderr["k"] == pytest.approx(np.sqrt(np.mean(misses**2) / squares), rel=1e-3)
    low, high = fit.confint(0.9, "sandwich")["k"]
    white = np.linalg.norm(starts * misses) / squares
    assert white > 1.1 * fit.stderr["k"]
    assert (high - low) / 2 == pytest.approx(stats.norm.ppf(0.95) * white, rel=1e-2)


def test_the_ends_of_a_profile_interval_cost_the_chi_squared_quantile():
    x = ou_series(300)
    fit = lf.fit(OU, x, dt=0.1)
    for name, ends in fit.confint(0.9, "profile").items():
        for end in set(ends) - {-1, 1}:
            loss = fit.loglik - lf.fit(OU, x, dt=0.1, fixed={name: end}).loglik
            assert 2 * loss == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.02)


def test_the_bootstrap_agrees_with_wald_on_a_long_series_and_on_any_number_of_workers():
    x = ou_series(4000)
    x[100] = np.nan
    one, two = (lf.fit(OU, x, dt=0.1, threads=k) for k in (1, 2))
    ends = two.confint(method="bootstrap", samples=199)
    assert ends == one.confint(method="bootstrap", samples=199)
    for name, wald in one.confint().items():
        np.testing.assert_allclose(ends[name], wald, atol=0.9 * one.stderr[name])


def test_the_band_at_a_knot_is_the_interval_of_its_value():
    fit = lf.fit(lf.Model(lf.Spline(3, (-1, 1)), "c"), ou_series(), dt=0.1)
    np.testing.assert_allclose(fit.drift(1, level=0.8)[1:], fit.confint(0.8)["drift_2"])
    np.testing.assert_allclose(np.sqrt(fit.cov.diagonal()), fit.to_frame()["stderr"])
    with pytest.raises(ValueError, match="level must"):
        fit.confint(95)


def test_the_sandwich_does_not_collapse_where_one_transition_has_all_the_leverage():
    # The last transition starts far out, so the fit passes through it and its score vanishes.
    x = GAUSSIAN_OU.simulate(dict(k=1, c=0.5), n=300, dt=0.1, x0=0, rng=0)
    far = GAUSSIAN_OU.simulate(dict(k=1, c=0.5), n=2, dt=0.1, x0=1000, rng=1)
    fit = lf.fit(GAUSSIAN_OU, [x, far], dt=0.1)
    low, high = fit.confint(0.999, "sandwich")["k"]
    assert low < 1 < high
    assert (low, high) == pytest.approx(fit.confint(0.999)["k"])


def test_the_profile_leaves_the_jumps_open_where_there_may_be_none():
    x = GAUSSIAN_OU.simulate(dict(k=1, c=1), n=2000, dt=0.05, x0=0, rng=0)
    fit = lf.fit(lf.Model("-k*x", "c", noise=lf.Jumps()), x, dt=0.05)
    # At a rate of 0 every size has the likelihood of the Gaussian fit.
    assert 2 * (fit.loglik - lf.fit(GAUSSIAN_OU, x, dt=0.05).loglik) < stats.chi2.ppf(0.95, 1)
    with pytest.warns(UserWarning, match="may be too long"):
        ends = fit.confint(method="profile")
    assert ends["size"] == (0, np.inf)
    assert ends["rate"] == (0, np.inf)
    # Very many small jumps are a diffusion too, so they can stand in for all of sigma.
    assert ends["c"][0] == 0
    assert ends["k"] == pytest.approx(fit.confint()["k"], rel=0.01)


def test_a_profile_that_grows_too_costly_says_so_and_errs_on_the_long_side(monkeypatch):
    """The filter needs ever more nodes as sigma falls behind an error."""
    model = lf.Model("-k*x", "c", noise=lf.Gaussian(), measurement=lf.Measurement(0.3))
    x = model.simulate(dict(k=1, c=0.5), n=200, dt=0.1, x0=0, rng=0)
    fit = lf.fit(model, x, dt=0.1)
    exact = fit.confint(0.999, "profile")
    work = fit._problem().evaluator.work(fit._estimate.values)
    monkeypatch.setattr("levyfit._fitting.maximise._MOST_WORK", 1.02 * min(work, 1))
    with pytest.warns(UserWarning, match="may be too long"):
        low, high = fit.confint(0.999, "profile")["c"]
    assert low < exact["c"][0] < exact["c"][1] < 1.01 * high


def test_a_bootstrap_whose_refits_grow_too_costly_says_so(monkeypatch):
    model = lf.Model("-k*x", "c", noise=lf.Gaussian(), measurement=lf.Measurement(0.3))
    fit = lf.fit(model, model.simulate(dict(k=1, c=0.5), n=200, dt=0.1, x0=0, rng=0), dt=0.1)
    work = fit._problem().evaluator.work(fit._estimate.values)
    fit.confint(method="bootstrap", samples=39)
    monkeypatch.setattr("levyfit._fitting.maximise._MOST_WORK", 1.02 * min(work, 1))
    with pytest.warns(UserWarning, match="may be too short"):
        fit.confint(method="bootstrap", samples=39)


def test_a_profile_leaves_an_error_of_zero_behind_where_that_gains():
    """The likelihood is flat at no error, so no step leads away from there."""
    model = lf.Model("-k*x", "c", noise=lf.Gaussian(), measurement=lf.Measurement("error"))
    paths = GAUSSIAN_OU.simulate(dict(k=1, c=0.5), n=300, dt=0.1, x0=0, rng=0, paths=8)
    losses = []
    for x in paths:
        if (fit := lf.fit(model, x, dt=0.1)).params["error"] == 0:
            ends = fit.confint(method="profile")
            for name, end in (("c", ends["c"][0]), ("k", ends["k"][0])):
                losses.append(fit.loglik - lf.fit(model, x, dt=0.1, fixed={name: end}).loglik)
    assert losses
    np.testing.assert_allclose(2 * np.array(losses), stats.chi2.ppf(0.95, 1), atol=0.1)
