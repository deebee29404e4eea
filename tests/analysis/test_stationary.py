import math

import numpy as np
import pytest
from scipy import integrate, stats

import levyfit as lf
from support import GAUSSIAN_OU, LANDAU, OU, fixed_fit

WELL = lf.Model("x - x^3", "c", noise=lf.Gaussian())


@pytest.mark.parametrize(
    ("alpha", "beta", "form"),
    [
        (0.6, 0, "S1"),
        (0.8, 0.5, "S0"),
        (1, 0, "S1"),
        (1, 0.6, "S0"),
        (1.5, -0.7, "S1"),
        (1.95, 0.3, "S1"),
        (2, 0, "S1"),
    ],
)
def test_the_ornstein_uhlenbeck_process_has_its_stable_law(alpha, beta, form):
    k, c, x = 2, 0.7, np.array([-30, -3, -1, -0.3, 0, 0.2, 1, 4, 100]) / (10 if alpha == 2 else 1)
    fit = fixed_fit(
        lf.Model("-k*x", "c", noise=lf.Stable(form)), dict(k=k, c=c, alpha=alpha, beta=beta)
    )
    nudged = alpha + 1e-7 * (alpha == 1)
    scale = c / (nudged * k) ** (1 / nudged)
    loc = beta * np.tan(np.pi * nudged / 2) * (scale - (c / k if form == "S0" else 0))
    expected = lf.stable.logpdf(x, alpha, beta, loc, scale, parameterization="S0")
    np.testing.assert_allclose(-fit.potential(x), expected, atol=5e-3)


def test_gaussian_noise_gives_the_closed_forms():
    x = np.array([0.05, 0.5, 1, 3])
    fit = fixed_fit(WELL, dict(c=0.3))
    np.testing.assert_allclose(
        fit.potential(x) - fit.potential(0), (x**4 / 2 - x**2) / 0.09, rtol=1e-4
    )
    np.testing.assert_allclose(fit.wells() + fit.barriers(), [-1, 1, 0], atol=1e-4)
    cir = fixed_fit(
        lf.Model("2*(1 - x)", "sqrt(x)", noise=lf.Gaussian()), {}, np.linspace(0.2, 3, 50)
    )
    np.testing.assert_allclose(
        cir.stationary([-1, *x]), stats.gamma.pdf([-1, *x], 4, scale=0.25), rtol=1e-3
    )


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5, 1.9, 2])
def test_a_symmetric_stable_process_leaves_an_interval_in_getoors_time(alpha):
    fit = fixed_fit(lf.Model(0, "c"), dict(c=0.5, alpha=alpha, beta=0))
    x = np.array([-0.9, 0, 1, 2.5])
    expected = (4 - (x - 1) ** 2) ** (alpha / 2) / math.gamma(1 + alpha) / 0.5**alpha
    np.testing.assert_allclose(fit.exit_time(x, (-1, 3)), expected, rtol=2e-3)
    assert fit.exit_time([-1, 5], (-1, 3)).tolist() == [0, 0]
    assert fit.exit_time(0, (-1, None)) == np.inf


def test_a_gaussian_escape_over_a_high_barrier_is_the_double_integral():
    def potential(x):
        return (x**4 / 4 - x**2 / 2) / 0.005

    expected = (
        integrate.dblquad(lambda z, y: np.exp(potential(y) - potential(z)), -1, 0, -2, lambda y: y)[
            0
        ]
        / 0.005
    )
    assert fixed_fit(WELL, dict(c=0.1)).exit_time(-1, (-np.inf, 0)) == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.slow
def test_both_agree_with_long_simulations_of_skewed_multiplicative_noise():
    model, params = lf.Model("x - x^3", "0.5*(1 + 0.4*tanh(x))"), dict(alpha=1.4, beta=0.5)
    fit = fixed_fit(model, params)
    paths = model.simulate(params, n=3000, dt=0.02, x0=1, paths=300, rng=0)
    grid = np.linspace(-12, 12, 24_001)
    cdf = integrate.cumulative_trapezoid(fit.stationary(grid), grid, initial=0)
    for x in (-1.2, -0.5, 0.5, 1.2):
        shares = (paths[:, 1000:] < x).mean(axis=1)
        assert np.interp(x, grid, cdf) == pytest.approx(shares.mean(), abs=4 * stats.sem(shares))
    assert (paths < 0).any(axis=1).all()
    times = 0.02 * (paths < 0).argmax(axis=1)
    assert fit.exit_time(1, (0, None)) == pytest.approx(times.mean(), abs=4 * stats.sem(times))


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (OU, dict(k=-1, c=1, alpha=1.5, beta=0)),
        (OU, dict(k=0, c=1, alpha=1.5, beta=0)),
        (GAUSSIAN_OU, dict(k=0, c=1)),
        (LANDAU, dict(a=-1, b=-1, c=0.3, alpha=1.6, beta=0)),
        (lf.Model("x*(1 - x)", 0.1), dict(alpha=1.7, beta=0)),
    ],
)
def test_it_says_when_no_stationary_density_exists(model, params):
    with pytest.raises(lf.ModelError, match="no stationary density"):
        fixed_fit(model, params).stationary(0)


def test_a_model_that_depends_on_time_is_refused():
    with pytest.raises(lf.ModelError, match="one variable alone"):
        fixed_fit(lf.Model("sin(t) - x", 1, noise=lf.Gaussian()), {}).potential(0)


def test_frequent_narrow_jumps_give_the_density_of_their_characteristic_function():
    model = lf.Model("-2*x", 0.2, noise=lf.Jumps(20, 0.05, -0.2))
    fit = fixed_fit(model, {}, model.simulate({}, n=400, dt=0.1, x0=0, rng=0), dt=0.1)
    w, x = np.linspace(1e-9, 40, 4001), np.array([-5, -3.5, -3, -2, -1, 0])
    exponent = -0.02 * w**2 + 20 * np.expm1(-0.2j * w - (0.05 * w) ** 2 / 2)
    transform = np.exp(integrate.cumulative_trapezoid(exponent / (2 * w), w, initial=0))
    expected = integrate.trapezoid((transform * np.exp(-1j * w * x[:, None])).real, w) / np.pi
    np.testing.assert_allclose(fit.stationary(x), expected, rtol=5e-3, atol=1e-5)


def test_the_band_does_not_pinch_where_the_density_is_stationary_in_the_parameters():
    """At one standard deviation s, the log-density of a normal law changes by -(δs/s)² only."""
    model = lf.Model("-k*x", 1, noise=lf.Gaussian())
    fit = lf.fit(model, model.simulate(dict(k=1), n=1000, dt=0.1, x0=0, rng=0), dt=0.1)
    k, error = fit.params["k"], fit.stderr["k"]
    value, low, _ = fit.stationary((2 * k) ** -0.5, level=0.95)
    assert np.log(value / low) == pytest.approx(1.96 * 2**0.5 * (error / k / 2) ** 2, rel=0.05)
