import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import levyfit as lf
from levyfit._cli.main import main
from support import GAUSSIAN_OU, assert_recovers, measured, ou_series

GAUSSIAN = lf.Gaussian()
X = GAUSSIAN_OU.simulate(dict(k=1, c=0.5), n=600, dt=0.1, x0=0, rng=0)
OTHER = np.random.default_rng(1).exponential(size=600)
YEARS = pd.Index(np.arange(600) / 10, name="year")


def told(drift, data, **options):
    return " ".join(lf.fit(lf.Model(drift, "c", noise=GAUSSIAN), data, dt=0.1, **options).warnings)


@pytest.mark.parametrize(
    ("drift", "data", "words"),
    [
        ("rain - k*x", pd.DataFrame(dict(x=X, Rain=OTHER)), "inputs={'rain': 'Rain'}"),
        ("v - k*x", dict(x=X, v=OTHER), "inputs={'v': 'v'}"),
        ("year - k*x", pd.Series(X, YEARS), "time is called t"),
        ("-X", X, "X is fitted as a parameter: in this model's formulas the state is called x"),
        ("-temp", pd.Series(X, name="temp"), "temp is fitted as a parameter"),
        ({"level": "-x"}, X, "the state is called level"),
        ("k*(m - y)", X, "k, m and y are all parameters"),
        ("a*sin(T) - k*x", X, "cannot tell a and T apart"),
    ],
)
def test_a_parameter_that_seems_meant_as_a_variable_is_told(drift, data, words):
    assert words in told(drift, data)


def test_a_name_that_is_plainly_a_parameter_draws_no_word():
    assert not told("k*(X - x)", X)
    assert not told("-k*x", pd.DataFrame(dict(x=X, K=OTHER)))
    assert not told("-k*x", pd.Series(X, name="k"))
    assert not told("v - k*x", dict(x=X, v=OTHER), fixed=dict(v=0))
    assert not told("g*v - k*x", dict(x=X, v=OTHER), inputs=dict(v="v"))


def test_every_way_to_the_likelihood_tells_of_an_unused_column():
    model, frame = lf.Model("v - k*x", "c", noise=GAUSSIAN), pd.DataFrame(dict(x=X, v=OTHER))
    with pytest.warns(UserWarning, match="column 'v' is not used"):
        lf.Likelihood(model, frame, dt=0.1)
    with pytest.warns(UserWarning, match="column 'v' is fitted as a series"):
        lf.fit_many(model, frame, dt=0.1)
    for batch in (
        lf.fit_many(model, [frame], dt=0.1),
        lf.fit_rolling(model, frame, dt=0.1, window=300, step=300),
    ):
        assert "column 'v' is not used" in batch[0].warnings[0]


@pytest.mark.parametrize("y", [X, X.round(1), ou_series(600, alpha=1.1).round(2)])
@pytest.mark.parametrize("step", [1, 2])
def test_a_rounding_that_would_swallow_the_moves_of_the_data_is_refused(y, step):
    with pytest.raises(lf.DataError, match=f"not rounded to steps of {step}"):
        lf.fit(measured("-k*x", "c", rounding=step), y, dt=0.1)


def test_a_rounding_that_is_not_that_of_the_data_is_told():
    def warnings(y, step):
        return " ".join(lf.fit(measured("-k*x", "c", GAUSSIAN, rounding=step), y, dt=0.1).warnings)

    assert "not rounded to steps of 0.07" in warnings(X.round(2), 0.07)
    assert "rounding=0.25" in warnings((4 * X).round() / 4, 0.05)
    for y in (X.round(1) + 0.03, X.round(1).astype(np.float32), X.round(1) - YEARS.values / 999):
        assert "rounded" not in warnings(y, 0.1)


def means(rows, n):
    """Of dx = -x dt + 0.5 dW, every 0.05, each over so many rows."""
    keep = np.exp(-0.0025)
    kicks = np.random.default_rng(2).normal(size=20 * n + 2000)
    x = lfilter([0.5 * np.sqrt((1 - keep**2) / 2)], [1, -keep], kicks)[2000:]
    return np.convolve(x, np.ones(20 * rows) / (20 * rows), "valid")[::20]


@pytest.mark.parametrize(("rows", "given", "share"), [(1, 1, 0.25), (1, 0.25, 0.25), (4, 1, 1)])
def test_thinning_keeps_the_window_over_which_the_samples_were_averaged(rows, given, share):
    model = measured("-k*x", "c", GAUSSIAN, averaging=given)
    fit = lf.fit(model, means(rows, 8000), dt=0.05, every=4)
    assert_recovers(fit, dict(k=1, c=0.5))
    assert fit.model == measured("-k*x", "c", GAUSSIAN, averaging=share)
    assert bool(fit.warnings) == (given != share)


@pytest.mark.parametrize(("period", "low"), [(2 * np.pi, -np.pi), (360, 0), (7, 10)])
@pytest.mark.parametrize("noise", [GAUSSIAN, lf.Stable()])
def test_wraps_are_named_and_the_advice_finds_the_speed(period, low, noise):
    turns = np.cumsum(0.01 + 0.02 * np.random.default_rng(3).normal(size=2000))
    model, wrapped = lf.Model("v", "c", noise=noise), low + period * (turns % 1)
    text = " ".join(lf.fit(model, wrapped, dt=1).warnings)
    assert "wrapped angle" in text
    assert "spikes" not in text
    advised = text.partition("period=")[2].partition(")")[0]
    unwrapped = np.unwrap(wrapped, period=2 * np.pi if advised == "2*np.pi" else float(advised))
    assert_recovers(
        lf.fit(lf.Model("v", "c", noise=GAUSSIAN), unwrapped, dt=1), dict(v=period / 100)
    )


def test_jumps_spikes_and_white_noise_are_not_taken_for_wraps():
    series = [
        *ou_series(300, alpha=0.9, paths=40),
        *np.random.default_rng(4).normal(size=(40, 300)),
    ]
    series.append(np.where(np.arange(600) % 50, X, -999))
    assert "wrapped" not in " ".join(
        lf.fit_many(GAUSSIAN_OU, series, dt=1).to_frame()["warnings"].dropna()
    )


def test_the_command_line_tells_of_a_column_that_was_not_read(capsys):
    pd.DataFrame(dict(level=X, v=OTHER)).to_csv("a.csv", index=False)
    flags = ["a.csv", "--column=level", "--dt=0.1", "--drift=g*v - k*x", "--sigma=c"]
    for command in ("fit", "batch"):
        main([command, *flags])
        assert "--input v" in " ".join(capsys.readouterr().out.split())
        main([command, *flags, "--input=v"])
        assert "--input v" not in " ".join(capsys.readouterr().out.split())


def rainy(rows=3000):
    """A reservoir with k = 0.1 and g = 0.5, whose rain is new each day."""
    rng, days = np.random.default_rng(0), pd.date_range("2001-01-01", periods=rows)
    rain, decay = rng.exponential(size=rows), np.exp(-0.1)
    x = lfilter([0, 1], [1, -decay], 5 * (1 - decay) * rain + 0.3 * rng.normal(size=rows))
    return lf.Model("-k*x + g*r", "c", noise=GAUSSIAN), pd.Series(x, days), pd.Series(rain, days)


def test_an_input_that_changes_between_the_fitted_samples_is_warned_of():
    model, x, r = rainy()

    def is_warned(x, r, **options):
        fit = lf.fit(model, x, time_unit="day", inputs={"r": r}, **options)
        return "input r changes between" in " ".join(fit.warnings)

    assert is_warned(x, r, every=3)
    assert is_warned(x[x.index.day_of_week < 5], r)
    assert not is_warned(x[100:900], r)
    assert not is_warned(x, np.sin(np.arange(len(x)) / 100), every=3)


def test_the_advice_on_a_thinned_input_recovers_the_truth():
    (model, x, r), n = rainy(), 3
    means = r.rolling(n).mean().shift(1 - n).iloc[::n]
    fit = lf.fit(model, x.iloc[::n], time_unit="day", inputs={"r": means})
    assert "changes between" not in " ".join(fit.warnings)
    assert_recovers(fit, dict(k=0.1, g=0.5))


def test_a_forecast_refuses_a_dated_input_that_is_a_day_off(monkeypatch):
    monkeypatch.setattr("levyfit._analysis.forecast._MOST_PATHS", 20_000)
    model, x, r = rainy(300)
    fit = lf.fit(model, x[:200], time_unit="day", inputs={"r": r})
    for wrong in (r[200:203], r[198:201], r):
        with pytest.raises(lf.DataError, match="last row, 2001-07-19"):
            fit.forecast(3, inputs={"r": wrong})
    k, g = fit.params["k"], fit.params["g"]
    expected = x.iloc[199] * np.exp(-k) - g * r.iloc[199] * np.expm1(-k) / k
    found = fit.forecast(1, inputs={"r": r[199:200]})
    assert found.loc[1, 0.5] == pytest.approx(expected, abs=0.01)


def test_placing_knots_does_not_adapt_the_averaging_to_the_thinning_twice(monkeypatch):
    monkeypatch.setattr("levyfit._run.knots._COUNTS", ())
    model = measured(lf.Spline(), "c", GAUSSIAN, averaging=1)
    x, options = means(1, 1200), dict(dt=0.05, every=4, debias=False, threads=1)
    (fit,) = lf.fit_rolling(model, x, window=300, step=300, **options)
    assert fit.warnings[0].startswith("averaging=1 of x is taken as a share")
    assert fit._estimate.system.equations.each[0].measurement.averaging == 0.25


def test_fixed_values_may_be_a_series():
    model, fixed = lf.Model("a - k*x", "c", noise=GAUSSIAN), pd.Series(dict(c=0.5))
    batch = lf.fit_many(model, pd.DataFrame(dict(u=X)), dt=0.1, fixed=fixed)
    assert (
        batch["u"].params["c"] == lf.select(model, X, dt=0.1, fixed=fixed).best.params["c"] == 0.5
    )


@pytest.mark.parametrize("height", [5.8, 22, 340])
def test_one_jump_of_about_a_usual_period_is_no_wrap(height):
    x = 0.3 + 0.02 * np.random.default_rng(0).normal(size=200)
    x[100:] += height * 0.9 ** np.arange(100)
    assert "wrapped" not in " ".join(lf.fit(GAUSSIAN_OU, x, dt=0.1).warnings)
