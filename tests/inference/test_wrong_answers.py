"""Fits that once looked sound, and were not."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import levyfit as lf
from support import GAUSSIAN_OU, OU, fixed_fit, real_data

RIVALS = [lf.Model("-k*x", "c", noise=noise) for noise in (lf.Gaussian(), lf.Stable(), lf.Jumps())]


def carried_forward(share):
    x = GAUSSIAN_OU.simulate(dict(k=0.01, c=1), n=20_000, dt=1, x0=0, rng=0)
    return (
        pd.Series(x)
        .mask(np.random.default_rng(0).random(len(x)) < share)
        .ffill()
        .bfill()
        .to_numpy()
    )


def test_a_collapsed_fit_is_never_the_best():
    verdict = lf.compare(*(lf.fit(model, carried_forward(0.09), dt=1) for model in RIVALS))
    assert not all(fit.converged for fit in verdict.fits)
    assert verdict.best.converged
    assert "not converge" in str(verdict)


@pytest.mark.parametrize("share", [0.02, 0.09])
@pytest.mark.parametrize("decimals", [2, 15])
def test_values_carried_forward_are_told_and_the_advice_mends_the_fit(share, decimals):
    x = carried_forward(share).round(decimals)
    for model in RIVALS[:2]:
        assert "carried forward" in " ".join(lf.fit(model, x, dt=1).warnings)
    if decimals == 15:
        # The value after a repeat comes after a gap, so its step is left out too.
        fit = lf.fit(OU, np.where(np.diff(x, prepend=np.nan) == 0, np.nan, x), dt=1)
        assert fit.params["alpha"] > 1.98
        assert fit.params["c"] == pytest.approx(0.5**0.5, rel=0.02)


def test_ties_that_the_resolution_explains_raise_no_warning():
    x = GAUSSIAN_OU.simulate(dict(k=0.01, c=1), n=20_000, dt=1, x0=0, rng=0).round(1)
    assert np.mean(np.diff(x) == 0) > 0.03
    assert lf.fit(GAUSSIAN_OU, x, dt=1).warnings == []


def test_a_sigma_that_is_undefined_at_some_samples_is_told():
    maker = lf.Model("-x", "sqrt(abs(1 - x^2))", noise=lf.Gaussian())
    x = maker.simulate({}, n=160_000, dt=0.05 / 8, x0=0, rng=0, method="euler")[::8].clip(
        -0.999, 0.999
    )
    fit = lf.fit(lf.Model("-k*x", "sqrt(c - d*x^2)", noise=lf.Gaussian()), x, dt=0.05)
    assert np.isnan(fit.sigma(x)).any()
    assert "sigma is undefined" in " ".join(fit.warnings)


@pytest.mark.slow
def test_noises_that_move_together_are_told_and_mixing_mends_them():
    kicks = 0.1 * np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 20_000)
    x = signal.lfilter([1], [1, -0.99], kicks, axis=0)
    terms = {"u": "-a*u", "v": "-b*v"}, {"u": "c", "v": "d"}
    report = lf.fit(lf.Model(*terms, noise=lf.Gaussian()), x, dt=0.01).check()
    assert not report.ok
    assert "Use mixing=True, or --mixing." in " ".join(str(report).split())
    mixed = lf.Model(*terms, noise=lf.Gaussian(), mixing=True)
    assert lf.fit(mixed, x, dt=0.01).check().ok


@pytest.mark.slow
def test_a_missing_coupling_is_told():
    coupled, apart = (lf.Model({"u": drift, "v": "-b*v"}, "c") for drift in ("-a*u + g*v", "-a*u"))
    truth = dict(a=1, b=1, g=1, c=0.5, alpha_u=1.7, alpha_v=1.7, beta_u=0, beta_v=0)
    x = coupled.simulate(truth, n=20_000, dt=0.05, x0=0, rng=0)
    assert "drift of u depend on it" in " ".join(str(lf.fit(apart, x, dt=0.05).check()).split())
    assert lf.fit(coupled, x, dt=0.05).check().ok


@pytest.mark.parametrize("method", ["flow", "euler"])
@pytest.mark.parametrize("values", [(-1, 1, 0, -1, 1), (0.1, 1, 0, -1, -0.1), (30, 1, 0, -1, -30)])
def test_a_spline_drift_leads_back_from_beyond_its_domain(values, method):
    params = {f"drift_{k}": value for k, value in enumerate(values)} | dict(alpha=1.3, beta=0)
    fit = fixed_fit(lf.Model(lf.Spline(5, (-2, 2)), 0.5), params)
    x = fit.simulate(n=20_000, dt=0.1, x0=0, rng=0, method=method)
    assert np.abs(x).max() > 4
    assert np.quantile(np.abs(x), 0.7) < 3.5
    assert 0 < fit.exit_time(0, (None, 1)) < np.inf


def test_a_spline_fit_to_the_ice_can_be_simulated_and_bootstrapped():
    x = np.loadtxt(real_data("grip_log_calcium.csv"), delimiter=",")[::-1][::40]
    fit = lf.fit(lf.Model(lf.Spline(6, domain=(-2, 3.5)), lf.Spline(3, domain=(-2, 3.5))), x, dt=40)
    assert np.isfinite(fit.simulate(n=40_000, x0=0, rng=1)).all()
    low, high = fit.confint(method="bootstrap", samples=20)["alpha"]
    assert low < fit.params["alpha"] < high
