"""Tempered noise as alpha falls to its bound, where sigma and the tempering pass 1e12."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from scipy.signal import lfilter

import levyfit as lf
from support import fixed_fit

WALK = lf.Model("m", "c", noise=lf.Tempered())
OU = lf.Model("-k*x", "c", noise=lf.Tempered())


def gamma_differences(n, shape=1.0, beta=0.0):
    """Variance-gamma variates of mean 0. By default they are Laplace's."""
    rng = np.random.default_rng(0)
    up, down = (rng.gamma(shape * (1 + side * beta), size=n) for side in (1, -1))
    return up - down - 2 * beta * shape


def relaxing(kicks, keep=0.95):
    return lfilter([1], [1, -keep], kicks)


def variance_gamma_loglik(steps, centre, log_size, log_shape):
    u, order = np.abs(steps - centre) / math.exp(log_size), math.exp(log_shape) - 0.5
    constant = log_size + math.log(math.pi) / 2 + special.gammaln(order + 0.5)
    return np.sum(order * np.log(u / 2) + np.log(special.kve(order, u)) - u - constant)


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0), (0.1, 0.6), (0.3, -0.4)])
def test_the_density_is_the_fourier_integral_however_large_sigma_is(alpha, beta):
    strength, steps = 5 / alpha, np.array([-9, -2, 0.3, 4, 14])

    def spectrum(w):
        sides = (
            (1 + s * beta) * ((1 - 1j * s * w) ** alpha - 1 + 1j * s * w * alpha) for s in (1, -1)
        )
        return np.exp(-strength / math.cos(math.pi * alpha / 2) * sum(sides) / 2)

    w = np.linspace(0, 200, 100_001)
    exact = integrate.simpson((spectrum(w) * np.exp(-1j * np.outer(steps, w))).real, x=w) / math.pi
    tempering = strength ** (1 / alpha)
    found = lf.Likelihood(WALK, np.r_[0, steps.cumsum()], dt=1)(
        [0, tempering, alpha, beta, tempering]
    )
    assert found == pytest.approx(np.log(exact).sum(), abs=1e-6)


def test_the_fit_is_as_likely_as_that_of_the_closed_form():
    steps = gamma_differences(2000, 1.5)
    best = optimize.minimize(
        lambda p: -variance_gamma_loglik(steps, *p), [0, 0, 0.4], method="Nelder-Mead"
    )
    fit = lf.fit(WALK, np.r_[0, steps.cumsum()], dt=1, fixed=dict(beta=0, alpha=0.1))
    assert fit.converged
    assert fit.loglik == pytest.approx(-best.fun, abs=0.5)
    assert fit.params["m"] == pytest.approx(best.x[0], abs=0.3 * fit.stderr["m"])


@pytest.mark.parametrize(
    ("sigma", "dt"), [("c", 1), ("c", 1e-3), ("c", 3600), ("sqrt(a + b*x^2)", 1)]
)
def test_laplace_steps_give_the_drift_its_known_error_and_name_the_law(sigma, dt):
    x = relaxing(gamma_differences(3000))
    fit = lf.fit(lf.Model("-k*x", sigma, noise=lf.Tempered()), x, dt=dt)
    assert fit.converged
    assert "variance-gamma" in fit.warnings[0]
    assert "Gaussian" not in " ".join(fit.warnings)
    # A standard Laplace variate has a Fisher information of 1 for its centre.
    error = 1 / math.sqrt(x @ x) / 0.95 / dt
    assert fit.stderr["k"] == pytest.approx(error, rel=0.25)
    assert fit.params["k"] == pytest.approx(-math.log(0.95) / dt, abs=3.5 * error)
    assert fit.sigma(0) / fit.params["tempering"] == pytest.approx(1, rel=0.4)


def test_skewed_steps_give_their_skewness():
    fit = lf.fit(OU, relaxing(gamma_differences(3000, 2, 0.4)), dt=1)
    assert fit.converged
    assert fit.params["beta"] == pytest.approx(0.4, abs=3.5 * fit.stderr["beta"])
    assert fit.stderr["beta"] < 0.07


def test_a_density_with_a_pole_is_warned_of_until_the_series_is_thinned():
    x = gamma_differences(3000, 0.5).cumsum()
    assert "every=3" in " ".join(lf.fit(WALK, x, dt=1).warnings)
    assert "sharp a peak" not in " ".join(lf.fit(WALK, x, dt=1, every=3).warnings)


def test_steps_that_are_nearly_gaussian_are_called_so():
    quantiles = stats.t(20).ppf((np.arange(500) + 0.5) / 500)
    x = np.random.default_rng(0).permutation(quantiles).cumsum()
    fit = lf.fit(WALK, x, dt=1, fixed=dict(alpha=0.5, beta=0))
    assert "nearly Gaussian" in " ".join(fit.warnings)


def test_intervals_of_derived_quantities_follow_the_ridge():
    """A straight step of half a standard error would make sigma negative."""
    fit = lf.fit(OU, relaxing(gamma_differences(3000, 2)), dt=1)
    time, low, high = fit.exit_time(0, (-10, 10), level=0.95)
    # The time is about inverse to the variance, whose relative error is sqrt((2 + kurtosis)/n).
    assert 1 < math.log(high / low) / (2 * 1.96 * math.sqrt(3.5 / 3000)) < 3
    assert low < time < high


def test_simulated_steps_follow_the_fitted_law():
    params = dict(m=0, c=1e15, alpha=0.1, beta=0.5, tempering=1e15)
    x = WALK.simulate(params, n=10_000, dt=1, x0=0, rng=0)
    assert stats.kstest(fixed_fit(WALK, params, x, 1).residuals(), "uniform").pvalue > 1e-3
    variance = 0.1 * 0.9 * 1e15**0.1 / math.cos(0.05 * math.pi)
    assert np.var(np.diff(x)) == pytest.approx(variance, rel=0.08)


@pytest.mark.slow
def test_uneven_steps_of_the_variance_gamma_process_are_fitted():
    rng = np.random.default_rng(0)
    steps = rng.uniform(1, 5, 1500)
    x = (0.1 * steps + rng.gamma(1.3 * steps) - rng.gamma(0.7 * steps)).cumsum()
    fit = lf.fit(WALK, x, t=steps.cumsum())
    assert fit.converged
    assert fit.params["m"] == pytest.approx(0.7, abs=3.5 * fit.stderr["m"])
    assert fit.params["beta"] == pytest.approx(0.3, abs=3.5 * fit.stderr["beta"])
    assert fit.check().ok


@pytest.mark.slow
def test_the_profile_interval_of_sigma_spans_its_powers_of_ten():
    x = relaxing(gamma_differences(500))
    fit = lf.fit(OU, x, dt=1, fixed=dict(beta=0))
    low, high = fit.confint(method="profile")["c"]
    assert 0 < 1e6 * low < high
    for end in (low, high):
        held = lf.fit(OU, x, dt=1, fixed=dict(beta=0, c=end), start=dict(alpha=0.1, tempering=end))
        loss = fit.loglik - held.loglik
        assert 2 * loss == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.1)


@pytest.mark.parametrize("beta", [1, -1, 0.3])
@pytest.mark.parametrize("alpha", [0.1, 0.157, 0.3])
def test_steps_that_are_lost_in_the_rounding_of_a_huge_sigma_gain_no_likelihood(alpha, beta):
    likelihood = lf.Likelihood(WALK, gamma_differences(50).cumsum(), dt=1)
    for sigma in (1e17, 1e20, 1e31):
        assert not likelihood([0, sigma, alpha, beta, 0]) > -49


@pytest.mark.slow
def test_the_filters_gradient_along_the_ridge_is_that_of_its_value():
    """Near the limit, sigma grows by a power of ten while alpha moves by 0.005."""
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.exponential(0.1, 80))
    y = np.cumsum(0.1 * rng.laplace(size=80)) + 0.05 * rng.normal(size=80)
    model = lf.Model(0, "c", noise=lf.Tempered(), measurement=lf.Measurement(0.05))
    like = lf.Likelihood(model, y, t=t)

    def on_ridge(alpha):
        """The variance and the cutoff of the jumps stay the same."""
        tempering = (12 / alpha * np.sinc((alpha - 1) / 2)) ** (1 / alpha)
        return np.array([tempering / 10, alpha, 0, tempering])

    for alpha in (0.11, 0.12, 0.13):
        secant = (like(on_ridge(alpha + 0.004)) - like(on_ridge(alpha - 0.004))) / 0.008
        tangent = (on_ridge(alpha + 1e-7) - on_ridge(alpha - 1e-7)) / 2e-7
        assert like.gradient(on_ridge(alpha)) @ tangent == pytest.approx(secant, rel=0.2)


def test_a_cusp_that_collapses_onto_ties_ends_the_search_with_that_warning():
    x = np.round(relaxing(gamma_differences(500)) / 3)
    fit = lf.fit(OU, x, dt=1, method="euler")
    assert not fit.converged
    assert "rounded to steps of 1" in fit.warnings[0]
