import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import levyfit as lf
from support import FILES, LANDAU_TRUTH, OU, assert_recovers, fixed_fit, ou_series

WALK = lf.Model(0, 1, noise=lf.Tempered())
TEMPERED_OU = lf.Model("-k*x", "c", noise=lf.Tempered())
TRUTH = dict(k=1, c=0.5, alpha=1.4, beta=0.4, tempering=0.5)


def log_densities(z, shape, steps=None, model=WALK, method="flow"):
    """Of steps from 0 to each z."""
    x = np.column_stack([np.zeros(len(z)), z, np.full(len(z), np.nan)]).ravel()
    times = dict(dt=1) if steps is None else dict(t=np.repeat(steps, 3).cumsum())
    problem = lf.Likelihood(model, x, method=method, **times)._problem
    return problem.log_densities(np.array(shape, float))[::3]


def cumulant(order, alpha, beta, tempering):
    falling = math.prod(alpha - k for k in range(order)) * (-1) ** order
    skew = beta if order % 2 else 1
    return -skew * falling * tempering ** (alpha - order) / math.cos(math.pi * alpha / 2)


def test_the_log_density_matches_high_precision_arithmetic():
    table = pd.read_csv(FILES / "tempered.csv")
    assert len(table) > 90
    assert table["logpdf"].min() < -500
    for shape, rows in table.groupby(["alpha", "beta", "tempering"]):
        found = log_densities(rows["x"], shape)
        np.testing.assert_allclose(found, rows["logpdf"], atol=1e-8, rtol=0, err_msg=str(shape))


@pytest.mark.parametrize("alpha", [0.5, 0.99, 1.3, 1.999, 2])
@pytest.mark.parametrize("beta", [0, 0.5, -1])
def test_without_tempering_it_is_the_stable_law(alpha, beta):
    z = np.sinh(np.linspace(-14, 14, 57))
    expected = lf.stable.logpdf(z, alpha, beta)
    seen = expected > -1e5
    found = log_densities(z, [alpha, beta, 0])
    np.testing.assert_allclose(found[seen], expected[seen], atol=1e-8, rtol=1e-10)


def test_a_tempering_too_strong_to_tabulate_has_no_likelihood():
    for times in ({"dt": 1}, {"t": [0, 1, 3]}):
        like = lf.Likelihood(WALK, [0, 1e-3, 0], **times)
        assert np.isfinite(like([1.5, 0, 1e6]))
        assert like([1.5, 0, 1e20]) == -np.inf


def test_alpha_one_half_and_one_side_is_the_inverse_gaussian_law():
    tempering, x = 0.7, np.geomspace(0.02, 300, 40)
    mean = 1 / math.sqrt(2 * tempering)
    law = stats.invgauss(mean)
    np.testing.assert_allclose(
        log_densities(x - mean, [0.5, 1, tempering]), law.logpdf(x), atol=1e-8
    )
    assert log_densities([-mean - 0.1], [0.5, 1, tempering]) == -np.inf
    params = dict(alpha=0.5, beta=1, tempering=tempering)
    walk = WALK.simulate(params, n=20_000, dt=1, x0=0, rng=0)
    assert stats.kstest(np.diff(walk) + mean, law.cdf).pvalue > 1e-3
    residuals = fixed_fit(WALK, params, walk, 1).residuals()
    np.testing.assert_allclose(residuals, law.cdf(np.diff(walk) + mean), atol=1e-8)


@pytest.mark.parametrize("shape", [(1.6, 0.3, 0.5), (0.9, -0.6, 2), (1.95, 0, 1e-3), (1.2, 0.2, 0)])
def test_uneven_steps_have_the_density_of_their_own_tempering(shape):
    rng, (alpha, beta, tempering) = np.random.default_rng(0), shape
    steps, z = np.exp(rng.uniform(-5, 2, 30)), 2 * rng.standard_t(2, 30)
    scales = steps ** (1 / alpha)
    each = [
        log_densities([y], [alpha, beta, tempering * s])[0] for y, s in zip(z, scales, strict=True)
    ]
    np.testing.assert_allclose(
        log_densities(z * scales, shape, steps), each - np.log(scales), atol=1e-8
    )


@pytest.mark.parametrize("shape", [(0.1, 0.5, 1e13), (0.25, -0.3, 100), (0.45, 0, 3)])
def test_uneven_steps_have_their_own_density_where_alpha_is_small(shape):
    rng, (alpha, beta, tempering) = np.random.default_rng(0), shape
    steps, z = np.exp(rng.uniform(-4, 2, 30)), rng.laplace(size=30) / tempering
    scales = steps ** (1 / alpha)
    each = [
        log_densities([y / s], [alpha, beta, tempering * s])[0]
        for y, s in zip(z, scales, strict=True)
    ]
    np.testing.assert_allclose(log_densities(z, shape, steps), each - np.log(scales), atol=1e-6)


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("shape", [(1.6, 0.3, 0.5), (1, -0.6, 2), (0.7, 0.2, 0.1), (0.3, 0.4, 2)])
def test_the_gradient_is_that_of_the_value(shape, even):
    x = TEMPERED_OU.simulate(TRUTH, n=300, dt=0.1, x0=0, rng=0)
    times = (
        dict(dt=0.1) if even else dict(t=np.random.default_rng(0).uniform(0.05, 0.2, 300).cumsum())
    )
    like, p = lf.Likelihood(TEMPERED_OU, x, **times), np.array([1, 0.5, *shape])
    differences = [(like(p + h) - like(p - h)) / 2e-5 for h in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(like.gradient(p), differences, rtol=1e-4, atol=5e-3)


@pytest.mark.parametrize(
    ("shape", "dt"),
    [
        ((1.6, 0.5, 0.3), 1),
        ((1, -0.7, 1), 0.5),
        ((0.6, 0.2, 3), 2),
        ((1.9, 1, 2), 1),
        ((1.5, 1, 9), 99),
        ((0.1, -1, 1e8), 1),
        ((0.3, 0.5, 2e4), 1),
        ((0.1, 0.3, 1e26), 1),
    ],
)
def test_simulated_steps_have_the_density_and_the_moments(shape, dt):
    params = dict(zip(("alpha", "beta", "tempering"), shape, strict=True))
    x = WALK.simulate(params, n=20_000, dt=dt, x0=0, rng=0, method="euler")
    assert stats.kstest(fixed_fit(WALK, params, x, dt).residuals(), "uniform").pvalue > 1e-3
    steps, variance = np.diff(x), dt * cumulant(2, shape[0] + 1e-9, *shape[1:])
    assert abs(steps.mean()) < 4 * stats.sem(steps)
    assert abs(np.mean(steps**2) - variance) < 4 * stats.sem(steps**2)


@pytest.mark.parametrize(("alpha", "beta"), [(1.5, 0.6), (0.7, -0.4)])
def test_the_stationary_density_has_the_exact_cumulants(alpha, beta):
    x = np.linspace(-25, 25, 10_001)
    density = fixed_fit(TEMPERED_OU, TRUTH | dict(alpha=alpha, beta=beta)).stationary(x)
    assert integrate.simpson(x * density, x=x) == pytest.approx(0, abs=1e-4)
    for order in (2, 3):
        exact = 0.5**order * cumulant(order, alpha, beta, 0.5) / order
        assert integrate.simpson(x**order * density, x=x) == pytest.approx(exact, rel=1e-3)


def test_the_propagator_gives_the_density_of_a_walk():
    x, p = (
        WALK.simulate(dict(alpha=1.4, beta=0.5, tempering=1), n=300, dt=1, x0=0, rng=0),
        [1.4, 0.5, 1],
    )
    problem = lf.Likelihood(WALK, x, dt=1, method="propagator")._problem
    errors = problem.log_densities(np.array(p)) - log_densities(np.diff(x), p)
    assert 0 < np.abs(errors).mean() < 1e-4


def test_an_exit_time_agrees_with_simulations():
    fit = fixed_fit(TEMPERED_OU, TRUTH)
    left = np.abs(fit.simulate(n=6000, dt=0.002, x0=0, paths=500, rng=0, method="euler")) > 0.5
    assert left.any(axis=1).all()
    times = 0.002 * left.argmax(axis=1)
    assert fit.exit_time(0, (-0.5, 0.5)) == pytest.approx(times.mean(), abs=4 * stats.sem(times))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dt", "method", "keep"), [(0.02, "flow", 1), (0.02, "flow", 0.5), (0.8, "propagator", 1)]
)
def test_a_double_well_is_recovered_checked_and_saved(dt, method, keep):
    model = lf.Model("a*x - b*x^3", "c", noise=lf.Tempered())
    truth = LANDAU_TRUTH | dict(alpha=1.4, beta=-0.3, tempering=0.5)
    x = model.simulate(truth, n=20_000, dt=dt, x0=1, rng=0)
    kept = np.flatnonzero(np.random.default_rng(0).random(len(x)) < keep)
    fit = lf.fit(model, x[kept], t=dt * kept, method=method)
    assert_recovers(fit, truth)
    assert fit.warnings == []
    assert fit.check().ok
    fit.save("fit.json")
    assert lf.load("fit.json").model == model


def test_a_system_may_mix_it_with_another_noise():
    noises = {"u": lf.Tempered(), "v": lf.Stable()}
    model = lf.Model({"u": "-a*u + v", "v": "-b*v"}, {"u": "c", "v": "d"}, noise=noises)
    truth = dict(
        a=1, b=2, c=0.5, d=0.3, alpha_u=1.3, beta_u=0, tempering_u=1, alpha_v=1.7, beta_v=0
    )
    assert_recovers(
        lf.fit(model, model.simulate(truth, n=20_000, dt=0.02, x0=0, rng=0), dt=0.02), truth
    )


def test_compare_tells_it_from_stable_noise_either_way():
    tempered = TEMPERED_OU.simulate(TRUTH, n=10_000, dt=0.1, x0=0, rng=0)
    for maker, x in ((TEMPERED_OU, tempered), (OU, ou_series(10_000))):
        verdict = lf.compare(*(lf.fit(model, x, dt=0.1) for model in (OU, TEMPERED_OU)))
        assert verdict.best.model == maker
        assert (verdict.p_value < 1e-3) == (maker is TEMPERED_OU)
        assert "tempering = 0" in str(verdict)


def test_stable_series_put_the_tempering_on_its_bound_or_near_it():
    for x in ou_series(2000, paths=8):
        fit, stable = (lf.fit(model, x, dt=0.1) for model in (TEMPERED_OU, OU))
        assert fit.converged
        assert fit.loglik > stable.loglik - 0.01
        told = " ".join(fit.warnings)
        assert fit.loglik > stable.loglik + 2 or "be stable" in told or "--noise stable" in told


@pytest.mark.slow
def test_the_advice_on_light_tails_leads_to_a_model_that_passes():
    x = TEMPERED_OU.simulate(TRUTH, n=50_000, dt=0.05, x0=0, rng=0)
    assert "Tempered()" in str(lf.fit(OU, x, dt=0.05).check())
    assert lf.fit(TEMPERED_OU, x, dt=0.05).check().ok


@pytest.mark.parametrize(("alpha", "tempering"), [(1.2, 15), (0.8, 20), (0.5, 100)])
def test_a_known_sigma_does_not_strand_the_search(alpha, tempering):
    truth = dict(k=1, alpha=alpha, beta=0.2, tempering=tempering)
    model = lf.Model("-k*x", 0.5, noise=lf.Tempered())
    for x in model.simulate(truth, n=1000, dt=0.1, x0=0, rng=0, paths=3):
        guided = lf.fit(model, x, dt=0.1, start=truth)
        assert lf.fit(model, x, dt=0.1).loglik > guided.loglik - 0.01
