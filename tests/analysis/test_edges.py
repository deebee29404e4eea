"""Stationary densities and exit times where sigma vanishes, and on half lines."""

import contextlib
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import levyfit as lf
from support import fixed_fit

POSITIVE, WITHIN_ONE = np.linspace(0.2, 3, 50), np.linspace(-0.8, 0.8, 50)


def diffusion(drift, sigma, x):
    return fixed_fit(lf.Model(drift, sigma, noise=lf.Gaussian()), {}, x)


def time_to_rise(law, variance, start, end):
    """With no way out below."""
    return integrate.quad(lambda y: 2 * law.cdf(y) / (variance(y) * law.pdf(y)), start, end)[0]


@pytest.mark.parametrize("c", [0.3, 0.9, 1.2, 2, 5])
@pytest.mark.parametrize("origin", [0, -1000])
def test_the_square_root_process_has_its_gamma_law(c, origin):
    fit = diffusion(f"1 - (x - {origin})", f"{c}*sqrt(x - {origin})", POSITIVE + origin)
    law, x = stats.gamma(2 / c**2, scale=c**2 / 2), np.array([-1, 1e-6, 0.01, 1, 4])
    np.testing.assert_allclose(fit.stationary(origin + x), law.pdf(x), rtol=2e-3, atol=1e-12)
    expected = time_to_rise(law, lambda y: c * c * y, 1, 2)
    for low in (None, origin - 1):
        assert fit.exit_time(origin + 1, (low, origin + 2)) == pytest.approx(expected, rel=1e-3)


def test_an_edge_ends_a_path_only_if_it_can_be_reached():
    for c, reached in ((1, False), (2, True)):
        fit = diffusion("1 - x", f"{c}*sqrt(x)", POSITIVE)
        law = stats.gamma(2 / c**2, scale=c**2 / 2)
        expected = np.inf
        if reached:
            expected = integrate.quad(
                lambda y, c=c, law=law: 2 * law.sf(y) / (c * c * y * law.pdf(y)), 0, 1
            )[0]
        assert fit.exit_time(1, (0, None)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("k", [0.2, 1, 4])
@pytest.mark.parametrize("sigma", ["sqrt(1 - x^2)", "sqrt(abs(1 - x^2))"])
def test_the_jacobi_process_has_its_beta_law(k, sigma):
    fit = diffusion(f"{k}*(0.3 - x)", sigma, WITHIN_ONE)
    law, x = stats.beta(1.3 * k, 0.7 * k, -1, 2), np.array([-2, -0.9999, 0, 0.5, 0.99, 1.5])
    np.testing.assert_allclose(fit.stationary(x), law.pdf(x), rtol=2e-3, atol=1e-12)
    expected = time_to_rise(law, lambda y: 1 - y * y, 0, 0.7)
    assert fit.exit_time(0, (None, 0.7)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("sigma", ["1.2*x", "1.2*abs(x)"])
def test_logistic_growth_has_its_gamma_law(sigma):
    fit = diffusion("x*(1 - x)", sigma, POSITIVE)
    law, x = stats.gamma(2 / 1.44 - 1, scale=0.72), np.array([-1, 1e-12, 0.01, 1, 5])
    np.testing.assert_allclose(fit.stationary(x), law.pdf(x), rtol=2e-3)
    assert fit.exit_time(1, (0, 2)) == pytest.approx(
        time_to_rise(law, lambda y: 1.44 * y * y, 1, 2), rel=1e-3
    )


def test_a_power_law_tail_is_normalised_however_slowly_it_falls():
    fit, x = diffusion("1 + 0.4*x", "x", POSITIVE), np.array([0.3, 2, 1e9])
    np.testing.assert_allclose(fit.stationary(x), stats.invgamma.pdf(x, 0.2, scale=2), rtol=2e-3)


def test_an_edge_that_absorbs_leaves_no_density_and_no_finite_time():
    fit = diffusion("-x", "sqrt(x)", POSITIVE)
    assert fit.exit_time(1, (None, 2)) == np.inf
    with pytest.raises(lf.ModelError, match="no stationary density"):
        fit.stationary(1)
    with pytest.raises(lf.ModelError, match="cannot be at x = -1"):
        fit.exit_time(-1, (None, 2))


def test_genetic_drift_ends_in_kimuras_time():
    fit, x = diffusion(0, "sqrt(x*(1 - x))", np.linspace(0.1, 0.9, 50)), np.array([0.01, 0.4])
    np.testing.assert_allclose(
        fit.exit_time(x, (0, 1)), 2 * (special.entr(x) + special.entr(1 - x)), rtol=1e-3
    )


def test_a_drift_towards_the_end_of_a_half_line_takes_the_distance_over_its_speed():
    one_sided = fixed_fit(lf.Model(-2, 0.5), dict(alpha=1.6, beta=1))
    for fit in (diffusion(-2, 0.5, POSITIVE), one_sided):
        np.testing.assert_allclose(fit.exit_time([0.5, 3], (0, None)), [0.25, 1.5], rtol=2e-3)
        assert fit.exit_time(-1, (None, 0)) == np.inf


def test_upward_jumps_on_a_half_line_give_the_stable_square_root_law():
    """Its Laplace transform is that of a branching process with immigration (Pinsky 1972)."""
    alpha, c = 1.5, 0.5
    fit = fixed_fit(lf.Model("1 - x", f"{c}*x^(1/{alpha})"), dict(alpha=alpha, beta=1), POSITIVE)
    x = np.geomspace(1e-3, 1e4, 4001)
    branching = c**alpha / -math.cos(math.pi * alpha / 2)
    for u in (0.5, 3):
        exact = math.exp(-integrate.quad(lambda v: 1 / (1 + branching * v ** (alpha - 1)), 0, u)[0])
        assert integrate.simpson(np.exp(-u * x) * fit.stationary(x), x=x) == pytest.approx(
            exact, rel=1e-3
        )


def test_jumps_into_an_undefined_term_are_refused_unless_the_interval_ends_them():
    fit = fixed_fit(lf.Model("1 - x", "0.3*sqrt(x)"), dict(alpha=1.7, beta=0), POSITIVE)
    assert 0 < fit.exit_time(1, (0.5, 2)) < fit.exit_time(1, (0, 2)) < np.inf
    with pytest.raises(lf.ModelError, match="Jumps can pass x = 0,"):
        fit.stationary(1)


def test_a_result_that_the_finest_grid_does_not_settle_says_so():
    fit = fixed_fit(lf.Model("-x", 0.1, noise=lf.Jumps(1, 1e-4, 1)), {})
    with pytest.warns(UserWarning, match="did not settle"):
        fit.exit_time(0, (-1, 3))


@pytest.mark.parametrize(
    ("drift", "sigma"),
    [("-0.2*x", "0.3*x"), (0, "x"), ("0.2*x", "0.3*x"), ("x*(0.3 - x)", "x"), ("-x", "x^1.5")],
)
def test_an_edge_at_which_sigma_vanishes_linearly_is_never_reached(drift, sigma):
    fit = diffusion(drift, sigma, POSITIVE)
    assert fit.exit_time(1, (0, None)) == np.inf
    np.testing.assert_allclose(fit.survival([1, 1000], 1, (0, None)), 1, atol=1e-6)


@pytest.mark.parametrize("mu", [-0.2, 0.04])
def test_geometric_brownian_motion_rises_to_a_level_as_its_logarithm_does(mu):
    fit, t = diffusion(f"{mu}*x", "0.3*x", POSITIVE), np.array([1, 30, 1e6])
    speed, height, spread = mu - 0.045, math.log(2), 0.3 * np.sqrt(t)
    expected = special.ndtr((height - speed * t) / spread)
    expected -= 2 ** (2 * speed / 0.09) * special.ndtr((-height - speed * t) / spread)
    np.testing.assert_allclose(fit.survival(t, 1, (0, 2)), expected, atol=1e-3)
    assert fit.exit_time(1, (0, 2)) == np.inf


@pytest.mark.parametrize("inflow", [0, 0.2, 0.6])
def test_a_squared_bessel_process_reaches_zero_at_an_inverse_gamma_time(inflow):
    fit, t = diffusion(inflow, "sqrt(x)", POSITIVE), np.array([0.5, 4])
    expected = special.gammainc(1 - 2 * inflow, 2 / t) if inflow < 0.5 else 1
    np.testing.assert_allclose(fit.survival(t, 1, (0, None)), expected, atol=1e-3)
    simulated = fit.survival(t, 1, "x > 0", paths=1000)
    np.testing.assert_allclose(simulated, expected, atol=0.05)


def test_a_lost_allele_does_not_come_back():
    fit = diffusion(0, "sqrt(x*(1 - x))", np.linspace(0.1, 0.9, 50))
    assert fit.survival(100, 0.2, (None, 0.8)) == pytest.approx(1 - 0.2 / 0.8, abs=1e-3)


def test_jumps_in_proportion_to_the_state_reach_zero_only_by_passing_it():
    def merton(size):
        model = lf.Model("-x", "0.3*x", noise=lf.Jumps(1, f"{size}*x"))
        return fixed_fit(model, {}, POSITIVE)

    assert merton(0.1).survival(50, 1, (0, None)) == pytest.approx(1, abs=1e-3)
    assert merton(0.5).exit_time(1, (0, None)) == pytest.approx(1 / special.ndtr(-2), rel=0.01)


def test_a_square_root_fit_is_forecast_checked_and_resampled_near_its_edge():
    model, truth = lf.Model("k*(m - x)", "s*sqrt(x)", noise=lf.Gaussian()), dict(k=1, m=1, s=1.2)
    x = model.simulate(truth, n=2000, dt=0.01, x0=1, rng=0)
    fit = lf.fit(model, x, dt=0.01, fixed=truth | dict(s=2))
    chances, unit = [0.05, 0.5, 0.95], -math.expm1(-1)
    expected = stats.ncx2.ppf(chances, 1, 0.2 / math.e / unit, scale=unit)
    found = fit.forecast(2, dt=0.5, x0=0.2, quantiles=chances).loc[2]
    np.testing.assert_allclose(found, expected, rtol=0.1)
    assert "diverge" not in str(lf.fit(model, x, dt=0.01).check())


@pytest.mark.parametrize("low", [1e-6, 1e-12, 1e-40])
@pytest.mark.parametrize("sign", [1, -1])
def test_geometric_brownian_motion_takes_as_long_for_each_decade_of_its_fall(low, sign):
    fit = diffusion("0.01*x", f"{sign * 0.4}*x", sign * POSITIVE)
    starts, interval = np.array([1, 10 * low]), (low, None) if sign > 0 else (None, -low)
    expected = np.log(starts / low) / (0.4**2 / 2 - 0.01)
    np.testing.assert_allclose(fit.exit_time(sign * starts, interval), expected, rtol=1e-3)


def test_a_fall_far_below_the_data_has_the_inverse_gaussian_law():
    fit, fall, t = diffusion("0.01*x", "0.4*x", POSITIVE), np.log(10), np.array([10, 40])
    law = stats.invgauss(0.16 / (0.07 * fall), scale=fall**2 / 0.16)
    np.testing.assert_allclose(fit.survival(t, 1e-11, (1e-12, None)), law.sf(t), atol=1e-3)


@pytest.mark.parametrize("low", [0, None])
def test_growth_from_a_start_next_to_an_edge_takes_as_long_for_each_decade(low):
    found = diffusion("0.5*x", "0.4*x", POSITIVE).exit_time(1e-12, (low, 2))
    assert found == pytest.approx(np.log(2e12) / (0.5 - 0.4**2 / 2), rel=1e-3)


def test_an_end_at_which_the_variance_underflows_is_refused():
    with pytest.raises(lf.ModelError, match="logarithm"):
        diffusion("0.01*x", "0.4*x", POSITIVE).exit_time(1, (1e-200, None))


def test_geometric_brownian_motion_that_barely_grows_rises_in_a_finite_time():
    found = diffusion("0.04502*x", "0.3*x", POSITIVE).exit_time(1, (0, 2))
    assert found == pytest.approx(np.log(2) / 0.00002, rel=1e-3)
    assert diffusion("0.045*x", "0.3*x", POSITIVE).exit_time(1, (0, 2)) == np.inf


@pytest.mark.parametrize("origin", [0, -1000, 1e5])
@pytest.mark.parametrize("pull", ["Y", "20*Y", "0.1*sqrt(Y) - Y"])
def test_an_edge_exactly_at_fellers_condition_is_never_reached(origin, pull):
    y = f"(x - {origin})"
    fit = diffusion(f"0.5 - {pull}".replace("Y", y), f"sqrt{y}", POSITIVE + origin)
    assert fit.exit_time(origin + 1, (origin, None)) == np.inf


@pytest.mark.parametrize(("excess", "is_sure"), [(-0.2, True), (-0.01, False)])
def test_an_infinite_exit_time_has_an_open_interval_unless_it_is_sure(excess, is_sure):
    kicks = np.random.default_rng(0).normal(size=10_000)
    x = np.exp(np.cumsum(excess * 0.01 + 0.03 * (kicks - kicks.mean())))
    fit = lf.fit(lf.Model("mu*x", "s*x", noise=lf.Gaussian()), x, dt=0.01)
    with contextlib.nullcontext() if is_sure else pytest.warns(match="whole of its range"):
        found = fit.exit_time(1, (0, 2), level=0.95)
    assert found == (np.inf, np.inf if is_sure else 0, np.inf)
