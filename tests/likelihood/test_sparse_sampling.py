import math

import numpy as np
import pytest
from scipy import signal, stats

import levyfit as lf
from levyfit._fitting.maximise import maximise
from support import GAUSSIAN_OU, LANDAU, LANDAU_TRUTH, OU, assert_recovers, ou_series

# The flow is exact for a linear drift, and would be used in place of the grid.
NEARLY_LINEAR = "-k*x + 1e-30*x^2"
CIR = lf.Model("k*(m - x)", "c*sqrt(x)", noise=lf.Gaussian())


def log_densities(model, x, dt, method, p):
    return lf.Likelihood(model, x, dt=dt, method=method)._problem.log_densities(np.array(p, float))


def cir_density(x, dt, k, m, c):
    factor = 4 * k / (c * c * -np.expm1(-k * dt))
    return stats.ncx2.logpdf(
        factor * x[1:], 4 * k * m / c**2, factor * x[:-1] * np.exp(-k * dt)
    ) + np.log(factor)


@pytest.mark.parametrize(("alpha", "beta", "dt"), [(1.6, 0.3, 1), (1.2, -0.5, 0.5), (1.9, 0, 2)])
def test_the_propagator_gives_the_stable_ornstein_uhlenbeck_density(alpha, beta, dt):
    x = ou_series(500, dt, alpha=alpha, beta=beta)
    scale = 0.5 * (-np.expm1(-alpha * dt) / alpha) ** (1 / alpha)
    exact = lf.stable.logpdf(x[1:], alpha, beta, x[:-1] * np.exp(-dt), scale)
    errors = np.abs(
        log_densities(lf.Model(NEARLY_LINEAR, "c"), x, dt, "propagator", [1, 0.5, alpha, beta])
        - exact
    )
    assert 0 < np.quantile(errors, 0.8) < 3e-4
    assert errors.mean() < 5e-4


@pytest.mark.parametrize(
    ("method", "dt", "tolerance"), [("propagator", 1, 1e-4), ("hermite", 0.25, 1e-3)]
)
def test_both_give_the_gaussian_ornstein_uhlenbeck_density(method, dt, tolerance):
    x = GAUSSIAN_OU.simulate(dict(k=1, c=0.5), n=500, dt=dt, x0=0, rng=0)
    exact = stats.norm.logpdf(x[1:], x[:-1] * np.exp(-dt), 0.5 * np.sqrt(-np.expm1(-2 * dt) / 2))
    model = lf.Model(NEARLY_LINEAR, "c", noise=lf.Gaussian())
    assert np.abs(log_densities(model, x, dt, method, [1, 0.5]) - exact).mean() < tolerance


@pytest.mark.parametrize(
    ("method", "dt", "tolerance"), [("propagator", 1, 2e-3), ("hermite", 0.25, 1e-3)]
)
def test_both_give_the_cox_ingersoll_ross_density(method, dt, tolerance):
    x = CIR.simulate(dict(k=1, m=2, c=0.5), n=500, dt=dt, x0=2, rng=0)
    exact = cir_density(x, dt, 1, 2, 0.5)
    assert np.abs(log_densities(CIR, x, dt, method, [1, 2, 0.5]) - exact).mean() < tolerance
    assert np.abs(log_densities(CIR, x, dt, "flow", [1, 2, 0.5]) - exact).mean() > 10 * tolerance


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.5, 1])
def test_the_propagator_recovers_the_landau_system_and_refining_it_changes_little(dt):
    x = LANDAU.simulate(LANDAU_TRUTH, n=20_000, dt=dt, x0=1, rng=0)
    fit = lf.fit(LANDAU, x, dt=dt, method="propagator")
    assert_recovers(fit, LANDAU_TRUTH, errors=3)
    assert fit.warnings == []
    assert fit.check().ok
    assert "propagator" in lf.fit(LANDAU, x, dt=dt).warnings[0]
    estimate = fit._estimate
    finer = maximise(fit._problem().refined(2), estimate.region, estimate.values)
    assert np.abs((finer.values - estimate.values) / estimate.stderr).max() < 0.1


@pytest.mark.parametrize(("method", "dt"), [("propagator", 0.7), ("hermite", 0.3)])
def test_both_fit_splines(method, dt):
    spline = lf.Spline(3, domain=(-1.2, 1.2))
    model = lf.Model(spline, spline, noise=lf.Gaussian())
    truth = dict(drift_0=1.4, drift_1=0, drift_2=-1, sigma_0=0.5, sigma_1=0.6, sigma_2=0.7)
    assert_recovers(
        lf.fit(model, model.simulate(truth, n=5000, dt=dt, x0=0, rng=0), dt=dt, method=method),
        truth,
    )


def test_the_derivatives_of_the_propagator_are_those_of_the_exact_density():
    x, p = ou_series(500, 1, alpha=2), [0.9, 0.5, 1.7, 0.2]
    exact, grid = (
        lf.Likelihood(lf.Model(drift, "c"), x, dt=1, method="propagator")
        for drift in ("-k*x", NEARLY_LINEAR)
    )
    sizes = np.sqrt(-exact.hessian(p).diagonal())
    assert np.abs((grid.gradient(p) - exact.gradient(p)) / sizes).max() < 0.02
    assert np.abs((grid.hessian(p) - exact.hessian(p)) / np.outer(sizes, sizes)).max() < 0.02


def test_the_propagator_fits_jumps():
    model, truth = lf.Model("-k*x", "c", noise=lf.Jumps()), dict(k=1, c=0.4, rate=0.3, size=1.5)
    assert_recovers(
        lf.fit(model, model.simulate(truth, n=3000, dt=1, x0=0, rng=0), dt=1, method="propagator"),
        truth,
    )


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (OU, dict(dt=1, method="hermite"), "needs noise=Gaussian"),
        (lf.Model("sin(t)", "c"), dict(dt=1, method="propagator"), "no time"),
        (OU, dict(t=np.arange(50) ** 2, method="propagator"), "even steps"),
    ],
)
def test_what_a_method_cannot_do_is_said(model, options, cause):
    with pytest.raises(ValueError, match=cause):
        lf.fit(model, ou_series(50), **options)


@pytest.mark.parametrize(("alpha", "beta", "dt"), [(1.6, 0.3, 1), (1.2, -0.5, 0.5), (1.9, 0, 3)])
def test_the_propagator_holds_ends_in_the_far_tails_to_two_percent(alpha, beta, dt):
    far = np.outer([-1, 1], np.geomspace(3, 300, 15)).ravel()
    x = np.append(np.column_stack([0 * far, far, np.nan * far]), ou_series(5000, dt, alpha=alpha))
    p = [1, 0.5, alpha, beta]
    on_grid = log_densities(lf.Model(NEARLY_LINEAR, "c"), x, dt, "propagator", p)
    errors = np.abs(on_grid - log_densities(OU, x, dt, "flow", p))[: 3 * len(far) : 3]
    assert 0 < errors.min() < errors.max() < 0.02


def test_a_far_end_of_the_landau_system_has_the_density_that_balances_the_fluxes():
    """After a long step, jumps past y are as frequent as the drift's returns through it."""
    far = np.array([-200, -30, 30, 200.0])
    bulk = LANDAU.simulate(LANDAU_TRUTH, n=5000, dt=1, x0=1, rng=0)
    x = np.append(np.column_stack([0 * far, far, np.nan * far]), bulk)
    tail = math.gamma(1.6) * math.sin(0.8 * math.pi) / math.pi * (0.3 / np.abs(far)) ** 1.6
    found = log_densities(LANDAU, x, 1, "propagator", list(LANDAU_TRUTH.values()))[:12:3]
    np.testing.assert_allclose(found, np.log(tail / np.abs(far - far**3)), atol=0.01)


@pytest.mark.parametrize("noise", [lf.Stable(), lf.Gaussian(), lf.Jumps(mean="m"), lf.Tempered()])
def test_the_propagator_is_smooth_and_its_gradient_exact_even_where_its_grid_gives_way(noise):
    x = LANDAU.simulate(LANDAU_TRUTH | dict(alpha=1.9), n=400, dt=0.5, x0=1, rng=0)
    like = lf.Likelihood(lf.Model("a*x - b*x^3", "c", noise=noise), x, dt=0.5, method="propagator")
    values = LANDAU_TRUTH | dict(beta=0.2, rate=0.2, size=1, m=0.1, tempering=0.5)
    points = np.array(
        [[(values | dict(c=c))[n] for n in like.names] for c in np.geomspace(0.03, 0.6, 16)]
    )
    shares = [like._problem.evaluator.resolved_share(p) for p in points]
    assert min(shares) < 0.2 < 0.95 < max(shares)
    for p in points:
        differences = [(like(p + h) - like(p - h)) / 2e-7 for h in 1e-7 * np.eye(len(p))]
        gradient = like.gradient(p)
        np.testing.assert_allclose(gradient, differences, atol=1e-4 * np.abs(gradient).max())


@pytest.mark.parametrize(("rate", "frequency"), [(0.02, np.pi / 2), (1, 0.5)])
def test_a_forced_linear_drift_is_right_at_a_long_step(rate, frequency):
    """Four samples in a cycle of the forcing, or one in a relaxation time."""
    t, kept = np.arange(5000), np.exp(-rate)
    response = (2 * np.exp(1j * frequency * t) / (rate + 1j * frequency)).imag
    kicks = np.random.default_rng(0).normal(size=5000) * np.sqrt((1 - kept**2) / (2 * rate))
    model = lf.Model(f"-k*x + A*sin({frequency}*t)", "c", noise=lf.Gaussian())
    fit = lf.fit(model, response + signal.lfilter([1], [1, -kept], kicks), dt=1)
    assert_recovers(fit, dict(k=rate, A=2, c=1))
    assert not fit.warnings


def test_a_step_in_which_sigma_changes_by_its_own_size_is_too_long():
    prices = np.exp(0.7 * np.random.default_rng(0).normal(size=1000).cumsum())
    fit = lf.fit(lf.Model("m*x", "s*x", noise=lf.Gaussian()), prices, dt=1)
    assert "too long" in " ".join(fit.warnings)


def test_the_advice_for_long_uneven_steps_is_not_the_propagator_which_refuses_them():
    x = LANDAU.simulate(LANDAU_TRUTH, n=10_000, dt=0.05, x0=1, rng=0)
    rows = np.cumsum(np.random.default_rng(0).choice([1, 9], 1500))
    assert lf.fit(LANDAU, x[rows], t=0.05 * rows).warnings[0].endswith("debias=True, or --debias.")
