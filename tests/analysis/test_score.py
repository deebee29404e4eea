import numpy as np
import pandas as pd
import pytest
from scipy import stats

import levyfit as lf
from support import GAUSSIAN_OU, LANDAU, LANDAU_TRUTH, OU, OU_TRUTH, measured, ou_series

GAUSSIAN, CHANCES = lf.Gaussian(), [0.01, 0.5, 0.9]


def assert_follows(scores, law, x, tolerance):
    np.testing.assert_allclose(scores["log_density"], law.logpdf(x[1:]), atol=tolerance)
    np.testing.assert_allclose(scores["probability"], law.cdf(x[1:]), atol=tolerance)
    for chance in CHANCES:
        np.testing.assert_allclose(scores[chance], law.ppf(chance), atol=tolerance)


def test_steps_with_an_input_follow_scipys_stable_law():
    x, u = ou_series(40), np.cos(np.arange(40))
    model, params = lf.Model("u - k*x", "c"), OU_TRUTH
    fit = lf.fit(model, x, dt=0.1, inputs={"u": u}, fixed=params, method="euler")
    law = stats.levy_stable(1.6, 0.3, (x + 0.1 * (u - x))[:-1], 0.5 * 0.1 ** (1 / 1.6))
    assert_follows(fit.score(quantiles=CHANCES), law, x, 1e-5)


def test_behind_an_error_the_predictions_are_kalmans():
    x = ou_series(200, alpha=2) + 0.2 * np.random.default_rng(1).normal(size=200)
    kept, mean, variance, laws = np.exp(-0.1), x[0], 0.04, []
    for sample in x[1:]:
        mean, variance = kept * mean, kept**2 * variance + 0.25 * (1 - kept**2) / 2
        laws.append((mean, np.sqrt(variance + 0.04)))
        gain = variance / (variance + 0.04)
        mean, variance = mean + gain * (sample - mean), (1 - gain) * variance
    fit = lf.fit(measured("-x", "c", GAUSSIAN, error=0.2), x, dt=0.1, fixed=dict(c=0.5))
    assert_follows(fit.score(quantiles=CHANCES), stats.norm(*np.transpose(laws)), x, 1e-3)


def test_with_regimes_the_predictions_are_those_of_hamiltons_filter():
    model = lf.Model(0, "c", noise=GAUSSIAN, varying={"sigma": lf.Regimes()})
    params = dict(c=1, sigma_regime_1=3, switch_0_1=0.05, switch_1_0=0.05)
    x = model.simulate(params, n=300, dt=1, x0=0, rng=0)
    scores = lf.fit(model, x, dt=1, fixed=params).score(quantiles=[0.05])
    masses, law = np.full(2, 0.5), stats.norm(0, [1, 3])
    for move, low, log in zip(
        np.diff(x), scores[0.05] - x[:-1], scores["log_density"], strict=True
    ):
        assert masses @ law.cdf(low) == pytest.approx(0.05, abs=1e-7)
        assert np.log(masses @ law.pdf(move)) == pytest.approx(log)
        masses = 0.5 + np.exp(-0.1) * (masses * law.pdf(move) / np.exp(log) - 0.5)


def test_the_propagators_quantiles_are_those_of_a_forecast():
    x = LANDAU.simulate(LANDAU_TRUTH, n=300, dt=0.6, x0=1, rng=0)
    fit = lf.fit(LANDAU, x, dt=0.6, fixed=LANDAU_TRUTH, method="propagator")
    found = fit.score(quantiles=[0.1, 0.9])[[0.1, 0.9]].iloc[7]
    ahead = fit.forecast(1, quantiles=[0.1, 0.9], x0=x[7]).iloc[0]
    np.testing.assert_allclose(found, ahead, atol=0.005)


def test_the_quantiles_of_rounded_samples_lie_on_their_grid_and_hold():
    y = (ou_series(1500, alpha=2) / 0.25).round() * 0.25 + 0.125
    fit = lf.fit(measured("-k*x", "c", GAUSSIAN, rounding=0.25), y, dt=0.1)
    low = fit.score(quantiles=[0.2])[0.2]
    assert (low % 0.25 == 0.125).all()
    assert (y[1:] < low).mean() < 0.2 < (y[1:] <= low).mean()


def test_the_rows_are_the_samples_that_the_fit_counts_under_their_labels():
    tracks = dict(zip("ab", ou_series(50, paths=2), strict=True))
    tracks["b"][10] = np.nan
    fit = lf.fit(OU, tracks, dt=1)
    scores = fit.score()
    assert scores["log_density"].sum() == pytest.approx(fit.loglik)
    np.testing.assert_array_equal(scores["probability"], fit.residuals())
    assert scores.loc["b"].index.tolist() == [*range(1, 10), *range(12, 50)]


def test_a_system_has_a_probability_for_each_state_but_no_quantiles():
    uv = ou_series(200, paths=2).T
    fit = lf.fit(lf.Model({"u": "-k*u", "v": "-k*v"}, "c"), uv, dt=0.1)
    assert list(fit.score()) == ["log_density", "probability_u", "probability_v"]
    with pytest.raises(lf.ModelError, match="one variable"):
        fit.score(quantiles=0.5)


def test_new_dates_count_from_where_the_records_did():
    x = pd.Series(ou_series(300) + 0.01 * np.arange(300), pd.date_range("2020", periods=300))
    fit = lf.fit(lf.Model("k*(v*t - x)", "c"), x[:200], time_unit="day")
    pd.testing.assert_frame_equal(fit.score(x[200:]), fit.score(x).iloc[200:])
    fit.save("fit.json")
    pd.testing.assert_frame_equal(lf.load("fit.json").score(x[200:]), fit.score(x[200:]))
    with pytest.warns(UserWarning, match="time, which is 0"):
        fit.score(x[200:].to_numpy(), dt=1)
    with pytest.raises(lf.DataError, match="rates are by day"):
        fit.score(x[200:], time_unit="year")


def test_a_loaded_fit_scores_new_data():
    fit, new = lf.fit(OU, ou_series(), dt=0.1), ou_series(seed=1)
    fit.save("fit.json")
    total = lf.load("fit.json").score(new, dt=0.1)["log_density"].sum()
    assert total == pytest.approx(lf.Likelihood(OU, new, dt=0.1)(fit.params))


def test_what_has_no_density_for_a_sample_is_refused():
    tracks = list(ou_series(10, paths=20, alpha=2))
    model = lf.Model("-k*x", "c", noise=GAUSSIAN, varying={"sigma": lf.PerTrajectory()})
    with pytest.raises(lf.ModelError, match="whole trajectories"):
        lf.fit(model, tracks, dt=0.1).score()
    with pytest.raises(lf.ModelError, match="debiased"):
        lf.fit(GAUSSIAN_OU, tracks, dt=0.1, debias=True).score()
    fit = lf.fit(lf.Model("-k*x", "c*sqrt(x + 9)"), ou_series(alpha=1.9), dt=0.1)
    with pytest.raises(lf.DataError, match="after row 1"):
        fit.score([0, -10, 0.0], dt=0.1)


@pytest.mark.parametrize(
    "measurement",
    [
        lf.Measurement(0.1),
        lf.Measurement(0.1, df=3),
        lf.Measurement("0.1*sqrt(1 + x^2)"),
        lf.Measurement(0.1, rounding=0.3),
        lf.Measurement(counts="exp(1 - 2*x)"),
        lf.Measurement(counts="exp(1 + 2*x)", dispersion=3),
    ],
    ids=repr,
)
def test_the_probability_of_a_measured_sample_is_that_of_a_filter_on_a_dense_grid(measurement):
    model = lf.Model("-x", 0.6, noise=lf.Gaussian(), measurement=measurement)
    y = model.simulate({}, n=60, dt=0.2, x0=0, rng=0)
    found = lf.fit(model, y, dt=0.2, first="stationary").score()["probability"].to_numpy()

    x = np.linspace(-3, 3, 1201)
    moves = stats.norm(np.exp(-0.2) * x[:, None], 0.6 * np.sqrt(-np.expm1(-0.4) / 2)).pdf(x)
    if measurement.counts:
        mean = np.exp(1 + (2 if measurement.dispersion else -2) * x)
        law = stats.nbinom(3, 3 / (3 + mean)) if measurement.dispersion else stats.poisson(mean)
        reach = -1, 0
    else:
        scale = 0.1 * np.sqrt(1 + x**2) if "x" in repr(measurement) else 0.1
        law = stats.t(3, x, scale) if measurement.df else stats.norm(x, scale)
        reach = np.array([-0.5, 0.5]) * (measurement.rounding or 0)
    masses, ends = stats.norm(0, 0.6 / np.sqrt(2)).pdf(x), []
    for sample in y:
        lower, upper = (law.cdf(sample + side) for side in reach)
        ends.append(np.array([lower, upper]) @ masses / masses.sum())
        masses = (
            masses / masses.sum() * (upper - lower if any(reach) else law.pdf(sample))
        ) @ moves
    lower, upper = np.transpose(ends[1:])
    assert np.clip(found, lower, upper) == pytest.approx(found, abs=1e-4)
    if any(reach):
        # A discrete sample gets a random place between the ends of its step.
        assert stats.kstest((found - lower) / (upper - lower), "uniform").pvalue > 0.01
