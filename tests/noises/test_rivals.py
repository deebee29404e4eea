import numpy as np
import pytest
from scipy import integrate, stats

import levyfit as lf
from support import GAUSSIAN_OU, OU, OU_TRUTH, assert_recovers, fixed_fit, ou_series

JUMPS = lf.Model("-k*x", "c", noise=lf.Jumps())
JUMPS_TRUTH = dict(k=1, c=0.5, rate=0.5, size=1)
MAKERS = ((GAUSSIAN_OU, dict(k=1, c=0.5)), (JUMPS, JUMPS_TRUTH), (OU, OU_TRUTH))


def test_several_jumps_fall_in_one_step_of_the_likelihood_and_of_a_simulation():
    model, params, k = (
        lf.Model(0, "c", noise=lf.Jumps()),
        dict(c=0.3, rate=4, size=0.8),
        np.arange(60)[:, None],
    )
    x = model.simulate(params, n=5000, dt=0.5, x0=0, rng=0)
    normals, weights = stats.norm(0, np.sqrt(0.045 + 0.64 * k)), stats.poisson.pmf(k, 2)
    like = lf.Likelihood(model, x, dt=0.5)
    assert like(params) == pytest.approx(
        np.log((weights * normals.pdf(np.diff(x))).sum(axis=0)).sum()
    )
    residuals = fixed_fit(model, params, x, 0.5).residuals()
    np.testing.assert_allclose(
        residuals, (weights * normals.cdf(np.diff(x))).sum(axis=0), atol=1e-9
    )
    assert stats.kstest(residuals, "uniform").pvalue > 1e-3


@pytest.mark.slow
def test_a_rate_and_size_that_depend_on_the_state_are_recovered_checked_and_saved():
    model = lf.Model("-k*x", "c", noise=lf.Jumps("r*exp(g*tanh(x))", lf.Spline(2, (-9, 9))))
    truth = dict(k=1, c=0.4, r=1, g=0.7, size_0=0.5, size_1=1.5)
    fit = lf.fit(model, model.simulate(truth, n=40_000, dt=0.02, x0=0, rng=0), dt=0.02)
    assert_recovers(fit, truth)
    assert fit.check().ok
    fit.save("fit.json")
    assert lf.load("fit.json").model == model


def test_the_mixture_cannot_collapse_onto_one_residual():
    like = lf.Likelihood(JUMPS, np.append(ou_series(50), [0, 0]), dt=0.1)
    assert like(JUMPS_TRUTH | dict(c=1e-300)) == like(JUMPS_TRUTH | dict(rate=-1)) == -np.inf


def test_the_stationary_density_with_jumps_has_the_exact_variance():
    x = np.linspace(-15, 15, 3001)
    variance = integrate.simpson(x**2 * fixed_fit(JUMPS, JUMPS_TRUTH).stationary(x), x=x)
    assert variance == pytest.approx((0.25 + 0.5) / 2, rel=5e-3)


@pytest.mark.parametrize("maker", range(3))
def test_compare_picks_the_noise_that_made_the_series(maker):
    model, truth = MAKERS[maker]
    for x in model.simulate(truth, n=10_000, dt=0.05, x0=0, rng=0, paths=4):
        fits = [lf.fit(rival, x, dt=0.05) for rival, _ in MAKERS]
        verdict = lf.compare(*fits)
        assert verdict.best is fits[maker]
        assert (verdict.p_value < 1e-3) == (maker > 0)
    assert verdict.to_frame()["bic"].tolist() == [fit.bic for fit in fits]


def test_the_test_of_alpha_two_keeps_its_level():
    paths = ou_series(500, paths=200, alpha=2)
    pairs = zip(*(lf.fit_many(model, paths, dt=0.1) for model in (OU, GAUSSIAN_OU)), strict=True)
    rejected = sum(lf.compare(*pair).p_value < 0.1 for pair in pairs)
    assert 0 < rejected <= stats.binom.ppf(0.999, 200, 0.1)


def test_compare_refuses_fits_to_different_transitions():
    x = ou_series(500)
    for model, data, dt in (
        (OU, x[1:], 0.1),
        (OU, -x, 0.1),
        (OU, x, 0.2),
        (lf.Model(lf.Spline(3), "c"), x, 0.1),
    ):
        with pytest.raises(lf.DataError, match="same transitions"):
            lf.compare(lf.fit(OU, x, dt=0.1), lf.fit(model, data, dt=dt))


def test_a_spline_without_a_count_takes_as_many_knots_as_the_truth_needs():
    x = lf.Model("x - x^3", 0.4).simulate(dict(alpha=1.7, beta=0), n=20_000, dt=0.02, x0=1, rng=0)
    fit = lf.fit(lf.Model(lf.Spline(), lf.Spline()), x, dt=0.02)
    assert [name for name in fit.params if name[-1].isdigit()] == [
        *(f"drift_{k}" for k in range(4)),
        "sigma_0",
        "sigma_1",
    ]


@pytest.mark.slow
def test_the_chosen_count_of_knots_is_fitted_on_the_finer_grids_too(monkeypatch):
    for limit in ("_SETTLED", "_FINEST"):
        monkeypatch.setattr(f"levyfit._diagnosis.estimation.{limit}", 0)
    x = ou_series(300)
    chosen, given = (
        lf.fit(lf.Model(lf.Spline(knots), "c"), x, dt=0.1, method="propagator")
        for knots in (None, 2)
    )
    assert any("The grid did not settle" in text for text in chosen.warnings)
    assert chosen.params == pytest.approx(given.params)


def test_jumps_with_a_mean_have_their_mixture_and_their_stationary_moments():
    noise, k = lf.Jumps(mean="m"), np.arange(60)[:, None]
    model, params = lf.Model(0, "c", noise=noise), dict(c=0.3, rate=2, size=0.2, m=-1.5)
    x = model.simulate(params, n=5000, dt=0.5, x0=0, rng=0)
    normals, weights = stats.norm(-1.5 * k, np.sqrt(0.045 + 0.04 * k)), stats.poisson.pmf(k, 1)
    expected = np.log((weights * normals.pdf(np.diff(x))).sum(axis=0)).sum()
    assert lf.Likelihood(model, x, dt=0.5)(params) == pytest.approx(expected)
    assert stats.kstest(fixed_fit(model, params, x, 0.5).residuals(), "uniform").pvalue > 1e-3
    x = np.linspace(-15, 5, 4001)
    density = fixed_fit(lf.Model("-x", "c", noise=noise), params).stationary(x)
    assert integrate.simpson(x * density, x=x) == pytest.approx(-3, rel=1e-3)
    variance = integrate.simpson((x + 3) ** 2 * density, x=x)
    assert variance == pytest.approx((0.09 + 2 * (0.04 + 2.25)) / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("mean", "own"),
    [
        ("m", dict(m=1)),
        ("m - g*x", dict(m=-0.5, g=0.5)),
        (lf.Spline(2, (-9, 9)), dict(mean_0=1, mean_1=-2)),
    ],
)
def test_the_mean_of_the_jumps_is_recovered_and_saved(mean, own):
    model, truth = (
        lf.Model("-k*x", "c", noise=lf.Jumps(mean=mean)),
        JUMPS_TRUTH | dict(size=0.4) | own,
    )
    fit = lf.fit(model, model.simulate(truth, n=20_000, dt=0.03, x0=0, rng=0), dt=0.03)
    assert_recovers(fit, truth)
    fit.save("fit.json")
    assert lf.load("fit.json").model == model
