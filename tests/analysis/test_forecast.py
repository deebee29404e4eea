import numpy as np
import pytest
from scipy import stats

import levyfit as lf
from levyfit._cli.main import main
from support import LANDAU, LANDAU_TRUTH, OU, fixed_fit, measured

CHANCES = np.array([0.01, 0.05, 0.5, 0.95])
STEPS = np.arange(1, 31)[:, None]


@pytest.mark.parametrize(
    ("alpha", "beta", "x0", "dt"),
    [(1.6, 0.3, 2, 0.1), (1.2, -0.5, -1, 0.01), (1.9, 0, 5, 1), (0.8, 0, 0, 0.1)],
)
def test_a_stable_ornstein_uhlenbeck_process_matches_its_closed_form(alpha, beta, x0, dt):
    fit = fixed_fit(OU, dict(k=1, c=0.5, alpha=alpha, beta=beta), dt=dt)
    scale = 0.5 * (-np.expm1(-alpha * STEPS * dt) / alpha) ** (1 / alpha)
    found = (fit.forecast(30, quantiles=CHANCES, x0=x0) - x0 * np.exp(-STEPS * dt)) / scale
    expected = np.tile(lf.stable.ppf(CHANCES, alpha, beta), (30, 1))
    np.testing.assert_allclose(found, expected, atol=0.01, rtol=1e-3)


def test_the_band_holds_nine_in_ten_held_out_samples():
    x = LANDAU.simulate(LANDAU_TRUTH, n=20_000, dt=0.05, x0=1, rng=0)
    fit = lf.fit(LANDAU, x, dt=0.05)
    band = fit.forecast(40)
    futures = LANDAU.simulate(LANDAU_TRUTH, n=41, dt=0.05, x0=x[-1], rng=1, paths=4000)[:, 1:]
    inside = (band[0.05].to_numpy() < futures) & (futures < band[0.95].to_numpy())
    np.testing.assert_allclose(inside.mean(axis=0), 0.9, atol=0.02)
    assert len(fit.plot(forecast=band).collections) == 1


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0, 3])
def test_a_hidden_state_starts_from_the_filtered_law_of_kalman(gap):
    model, decay, error = measured("-x", "c", lf.Gaussian(), error=0.4), np.exp(-0.1), 0.4
    y = model.simulate(dict(c=0.5), n=300, dt=0.1, x0=0, rng=0)
    mean, variance, added = y[0], error**2, 0.125 * (1 - decay**2)
    for sample in y[1:]:
        mean, variance = decay * mean, decay**2 * variance + added
        gain = variance / (variance + error**2)
        mean, variance = mean + gain * (sample - mean), (1 - gain) * variance
    fit = lf.fit(model, np.append(y, [np.nan] * gap), dt=0.1, fixed=dict(c=0.5))
    left = decay ** (STEPS[:5] + gap)
    for hidden in (True, False):
        spread = np.sqrt(left**2 * variance + 0.125 * (1 - left**2) + error**2 * (not hidden))
        found = (fit.forecast(5, quantiles=CHANCES[1:], hidden=hidden) - left * mean) / spread
        np.testing.assert_allclose(found, [stats.norm.ppf(CHANCES[1:])] * 5, atol=0.02)


@pytest.mark.slow
def test_time_inputs_and_systems_go_by_simulation():
    model = lf.Model({"u": "rain", "v": "cos(t)"}, "c", noise=lf.Gaussian())
    rain = {"rain": np.ones(100)}
    uv = model.simulate(dict(c=0.1), n=100, dt=0.1, x0=0, inputs=rain, rng=0)
    fit = lf.fit(model, uv, dt=0.1, inputs=rain, fixed=dict(c=0.1))
    found, t = fit.forecast(3, inputs={"rain": [5, 0, -2]}), 9.9 + 0.1 * np.arange(1, 4)
    np.testing.assert_allclose(found["u", 0.5], uv[-1, 0] + np.array([0.5, 0.5, 0.3]), atol=1e-3)
    np.testing.assert_allclose(found["v", 0.5], uv[-1, 1] + np.sin(t) - np.sin(9.9), atol=1e-3)
    widths = found["v", 0.95] - found["v", 0.5]
    np.testing.assert_allclose(widths, 0.1645 * np.sqrt(t - 9.9), rtol=0.02)
    with pytest.raises(lf.DataError, match="future of rain"):
        fit.forecast(3)
    with pytest.raises(lf.DataError, match="each of 3 steps"):
        fit.forecast(3, inputs={"rain": [1, 2]})
    fit.save("fit.json")
    with pytest.raises(lf.DataError, match="Give x0"):
        lf.load("fit.json").forecast(3, inputs={"rain": 1})
    again = lf.load("fit.json").forecast(3, inputs={"rain": [5, 0, -2]}, x0=uv[-1], t=9.9)
    np.testing.assert_allclose(again, found)


def test_a_square_root_process_matches_its_chi_squared_law():
    model = lf.Model("1 - x", "c*sqrt(abs(x))", noise=lf.Gaussian())
    fit = fixed_fit(model, dict(c=1), x=2 + np.sin(np.arange(200.0)), dt=0.1)
    scale = -np.expm1(-0.1 * STEPS) / 4
    expected = scale * stats.ncx2.ppf(CHANCES, 4, 0.5 * np.exp(-0.1 * STEPS) / scale)
    np.testing.assert_allclose(fit.forecast(30, quantiles=CHANCES, x0=0.5), expected, atol=0.01)


def test_the_command_line_prints_it(capsys):
    np.savetxt("x.csv", x := LANDAU.simulate(LANDAU_TRUTH, n=2000, dt=0.05, x0=1, rng=0))
    model = ["--dt", "0.05", "--drift", "a*x - b*x^3", "--sigma", "c"]
    assert main(["fit", "x.csv", *model, "--forecast", "3", "--equilibria"]) == 0
    printed = capsys.readouterr().out
    assert lf.fit(LANDAU, x, dt=0.05).forecast(3).to_string() in printed
    assert "unstable node" in printed


@pytest.mark.parametrize(
    "measurement", [dict(error=0.2, df=3), dict(error="0.2*exp(x)"), dict(error=0.1, rounding=0.25)]
)
def test_the_quantiles_of_measured_samples_are_those_of_simulated_ones(measurement):
    model = measured("x - x^3", 0.5, lf.Gaussian(), **measurement)
    fit = lf.fit(model, model.simulate({}, n=50, dt=0.1, x0=1, rng=0), dt=0.1)
    found = fit.forecast(300, quantiles=CHANCES, x0=0.3).loc[10].to_numpy()
    ends = model.simulate({}, n=2, dt=1, x0=0.3, paths=10_000, rng=0)[:, 1:]
    slack = 4 * np.sqrt(CHANCES * (1 - CHANCES) / len(ends))
    assert ((ends < found).mean(axis=0) < CHANCES + slack).all()
    assert ((ends <= found).mean(axis=0) > CHANCES - slack).all()


@pytest.mark.slow
def test_a_square_root_process_is_forecast_within_its_range(monkeypatch):
    monkeypatch.setattr("levyfit._analysis.forecast._MOST_PATHS", 20_000)
    model = lf.Model("0.5*(0.04 - x)", "0.4*sqrt(x)", noise=lf.Gaussian())
    found = fixed_fit(model, {}, np.linspace(0.01, 0.1, 50)).forecast(4, dt=0.5, x0=0.04)
    decay = np.exp(-0.25 * STEPS[:4])
    scale = 0.08 * (1 - decay)
    chances = stats.ncx2.cdf(found / scale, 0.5, 0.04 * decay / scale)
    np.testing.assert_allclose(chances, np.tile(found.columns, (4, 1)), atol=0.01)
