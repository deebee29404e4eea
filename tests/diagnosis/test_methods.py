import re

import numpy as np
import pytest
from scipy import stats

import levyfit as lf
from support import GAUSSIAN_OU, LANDAU, LANDAU_TRUTH, assert_recovers

WELL = lf.Model("a*x - b*x^3", "c", noise=lf.Gaussian())


def test_euler_warns_where_far_jumps_bias_it_at_a_short_step():
    for x in LANDAU.simulate(LANDAU_TRUTH, n=10_000, dt=0.03, x0=1, rng=0, paths=4):
        fit = lf.fit(LANDAU, x, dt=0.03, method="euler")
        assert fit.params["b"] < 1 - 2 * fit.stderr["b"]
        assert ["use method='flow'" in text for text in fit.warnings] == [True]


def test_residuals_that_eulers_own_bias_correlates_do_not_hide_that_bias():
    model, told = lf.Model("a*x - b*x^3", "c"), []
    truth = dict(a=1, b=1, c=0.4, alpha=0.8, beta=0)
    for x in model.simulate(truth, n=6000, dt=0.07, x0=1, rng=0, paths=3):
        found = lf.fit(model, x, dt=0.07, method="euler")
        told.append(" ".join(found.warnings))
        assert not found.check().ok
    assert all("too long for method='euler'" in text for text in told)


@pytest.mark.parametrize(("n", "is_told"), [(2000, False), (200_000, True)])
def test_euler_warns_once_the_record_is_long_enough_to_show_its_bias(n, is_told):
    """Sigma is too low by k dt/2, and has a relative error of 1/√(2n): 0.6 and 6 such errors."""
    x = GAUSSIAN_OU.simulate(dict(k=1, c=1), n=n, dt=0.02, x0=0, rng=0)
    told = lf.fit(GAUSSIAN_OU, x, dt=0.02, method="euler").warnings
    assert ["moves the estimates by 6." in text and "c the most" in text for text in told] == [
        True
    ] * is_told


@pytest.mark.parametrize(("method", "dt"), [("hermite", 0.1), ("propagator", 0.3)])
def test_every_method_tells_of_a_measurement_error_and_of_none_in_clean_samples(method, dt):
    x = WELL.simulate(dict(a=1, b=1, c=0.5), n=3000, dt=dt, x0=1, rng=0)
    assert lf.fit(WELL, x, dt=dt, method=method).warnings == []
    y = x + 0.4 * np.sqrt(dt) * np.random.default_rng(0).normal(size=len(x))
    assert "as measurement error causes" in lf.fit(WELL, y, dt=dt, method=method).warnings[0]


@pytest.mark.parametrize("method", ["flow", "propagator"])
def test_a_sigma_that_curves_within_a_step_is_warned_of_once_its_bias_shows(method):
    """The flow finds the spread of the lognormal step, √(exp(s²) - 1): 6.6% too high at s = 0.5."""
    model = lf.Model("m*x", "s*x", noise=lf.Gaussian())
    walk = np.random.default_rng(0).normal(size=2000).cumsum()
    assert lf.fit(model, np.exp(0.1 * walk), dt=1).warnings == []
    (warning,) = lf.fit(model, np.exp(0.4 * walk), dt=1, method=method).warnings
    assert "sigma of x changes too much" in warning
    assert "method='hermite'" in warning
    assert_recovers(lf.fit(model, np.exp(0.4 * walk), dt=1, method="hermite"), dict(m=0.08, s=0.4))


def test_the_stated_bias_from_a_changing_sigma_is_about_the_true_one():
    """Jumps upwards raise sigma and those downwards lower it, which passes for a skewed noise."""
    rng, x, rows = np.random.default_rng(0), np.zeros(200), []
    for _ in range(100):
        for kicks in stats.levy_stable.rvs(1.5, 0, size=(50, 200), random_state=rng):
            x = x * np.exp(-0.002) + (1 + 0.6 * np.tanh(x)) * 0.002 ** (1 / 1.5) * kicks
        rows.append(x)
    fit = lf.fit(lf.Model("-k*x", "c + d*tanh(x)"), list(np.transpose(rows)), dt=0.1)
    (warning,) = fit.warnings
    stated = float(re.search(r"by ([\d.]+) standard errors, and beta", warning)[1])
    assert stated == pytest.approx(fit.params["beta"] / fit.stderr["beta"], abs=3)
    assert stated > 4


def test_the_jumps_of_a_jump_diffusion_are_not_taken_to_scale_with_sigma():
    model = lf.Model("-k*x", "c + d*tanh(x)", noise=lf.Jumps())
    truth = dict(k=1, c=0.3, d=0.25, rate=1, size=1)
    for x in model.simulate(truth, n=20_000, dt=0.1, x0=0, rng=0, paths=4):
        assert "size the most" not in " ".join(lf.fit(model, x, dt=0.1).warnings)


def test_an_error_that_only_a_changing_sigma_makes_is_warned_of():
    """The steps are exact ones of the square-root process, and are measured without an error."""
    rng, x, unit = np.random.default_rng(0), [1.0], 0.49 * -np.expm1(-0.1) / 4
    for _ in range(20_000):
        x.append(unit * rng.noncentral_chisquare(4 / 0.49, x[-1] * np.exp(-0.1) / unit))
    measurement = lf.Measurement("e")
    model = lf.Model("k*(m - x)", "c*sqrt(x)", noise=lf.Gaussian(), measurement=measurement)
    (warning,) = lf.fit(model, x, dt=0.1).warnings
    assert re.search("sigma of x changes too much.* e the most", warning)


@pytest.mark.slow
def test_far_samples_that_decide_a_wave_against_the_bulk_are_warned_of():
    model, truth = lf.Model("-k*sin(x) - j*x", "c"), dict(k=1, j=0.3, c=1, alpha=1.15, beta=0.9)
    wrong = 0
    for x in model.simulate(truth, n=100_000, dt=0.01, x0=0.5, paths=10, rng=1)[:, ::10]:
        fit = lf.fit(model, x, dt=0.1)
        if abs(fit.params["k"] - 1) > 0.2:
            wrong += 1
            assert "periods of the drift's wave" in " ".join(fit.warnings)
            mended = lf.fit(model, np.where(abs(x) < 50, x, np.nan), dt=0.1)
            assert mended.params["k"] == pytest.approx(1, abs=0.1)
    assert wrong


def test_jumps_that_land_on_a_steeper_drift_are_warned_of():
    truth = dict(a=1, b=1, c=0.3, rate=1, size=1.2)
    model = lf.Model("a*x - b*x^3", "c", noise=lf.Jumps())
    x = model.simulate(truth, n=10_000, dt=0.08, x0=1, rng=0)
    fit = lf.fit(model, x, dt=0.08)
    assert fit.params["size"] < 1.2 - 2 * fit.stderr["size"]
    assert ["size the most" in text for text in fit.warnings] == [True]
    x = model.simulate(truth, n=10_000, dt=0.005, x0=1, rng=0)
    assert lf.fit(model, x, dt=0.005).warnings == []


@pytest.mark.parametrize(("dt", "is_told"), [(0.05, False), (0.2, True)])
def test_the_flow_warns_once_a_curved_drift_biases_it_under_gaussian_noise(dt, is_told):
    """The bias is the distance to the propagator's maximum, in the metric of the covariance."""
    x = WELL.simulate(dict(a=1, b=1, c=0.8), n=3000, dt=dt, x0=1, rng=0)
    flow, exact = (lf.fit(WELL, x, dt=dt, method=method) for method in ("flow", "propagator"))
    move = np.subtract([*exact.params.values()], [*flow.params.values()])
    bias = np.sqrt(move @ np.linalg.solve(flow.cov, move))
    assert (bias > 1.5) == is_told
    told = [float(re.findall(r"by ([\d.]+) standard errors", text)[0]) for text in flow.warnings]
    assert told == [pytest.approx(bias, rel=0.3)] * is_told


@pytest.mark.slow
def test_knots_that_bic_leaves_out_but_the_data_show_are_warned_of():
    """In some records the cubic's gain is significant at 1%, but below BIC's penalty."""
    told, model = [], lf.Model(lf.Spline(), "c", noise=lf.Gaussian())
    for x in WELL.simulate(dict(a=1, b=1, c=0.8), n=2000, dt=0.01, x0=1, rng=0, paths=15):
        chosen, line, cubic = (
            lf.fit(lf.Model(lf.Spline(knots), "c", noise=lf.Gaussian()), x, dt=0.01)
            for knots in (None, 2, 4)
        )
        if chosen.loglik == line.loglik and cubic.loglik - line.loglik > np.log(100):
            debiased = lf.fit(model, x, dt=0.01, debias=True, rng=0)
            told += ["fit clearly better" in " ".join(f.warnings) for f in (chosen, debiased)]
            with pytest.warns(UserWarning, match="fit clearly better"):
                lf.fit_rolling(model, x, window=1000, step=1000, dt=0.01)
    assert told
    assert all(told)
