"""Fits of systems with errors, missing cells, averages and hidden states."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import levyfit as lf
from conformance_cases import draw_case
from conformance_study import prepare
from support import FILES, assert_recovers, measured, real_data

G, M = lf.Gaussian(), lf.Measurement


def with_hidden(drift, sigma, hidden, measurement=None, noise=G):
    return lf.Model(drift, sigma, noise=noise, measurement=measurement, hidden=hidden)


def oscillator(measurement=None, noise=G):
    return with_hidden({"x": "v", "v": "-k*x - g*v"}, {"x": 0, "v": "c"}, "v", measurement, noise)


OSCILLATOR, TRUTH = oscillator(M("error")), dict(k=1, g=0.5, c=0.5, error=0.05)
X = OSCILLATOR.simulate(TRUTH, n=3000, dt=0.1, x0=0, rng=0)
COLOURED = {"x": "a*x - b*x^3 + eta", "eta": "-eta/tau"}, {"x": 0, "eta": "c"}, "eta"


@pytest.fixture(scope="module")
def fit():
    return lf.fit(OSCILLATOR, X, dt=0.1)


def ou_means(n):
    """Means over steps of 0.1 of dx = -x dt + 0.5 dW, without levyfit."""
    kept, kicks = np.exp(-0.005), np.random.default_rng(0).normal(size=(n + 40) * 20)
    x = lfilter([0.5 * np.sqrt((1 - kept**2) / 2)], [1, -kept], kicks)
    return x[800:].reshape(n, 20).mean(axis=1)


@pytest.mark.parametrize(
    ("model", "truth", "dt", "x0"),
    [
        (with_hidden(*COLOURED), dict(a=1, b=1, tau=0.5, c=1.4), 0.1, 0),
        (with_hidden(*COLOURED), dict(a=1e-3, b=1e-7, tau=500, c=4.4e-3), 100, 0),
        (
            with_hidden({"x": "v", "v": "m*(1 - x^2)*v - k*x"}, {"x": 0, "v": "c"}, "v", M("e")),
            dict(m=1.5, k=1, c=0.5, e=0.1),
            0.05,
            1,
        ),
        (
            with_hidden(
                {"x": "v", "v": "-k*(x - m) - g*v + n", "n": "-n/tau"},
                {"x": 0, "v": 0, "n": "c"},
                ("v", "n"),
                M("e"),
            ),
            dict(k=4, m=300, g=0.5, tau=1, c=2, e=0.01),
            0.1,
            [300, 0, 0],
        ),
        (
            with_hidden(
                {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"}, "c", (), M("e")
            ),
            dict(s=10, r=28, b=8 / 3, c=2, e=0.5),
            0.01,
            [1, 1, 20],
        ),
    ],
    ids=["coloured", "in odd units", "van der Pol", "two hidden states", "Lorenz"],
)
def test_it_needs_no_start_values(model, truth, dt, x0):
    found = lf.fit(model, model.simulate(truth, n=3000, dt=dt, x0=x0, rng=0), dt=dt)
    assert not found.warnings
    assert_recovers(found, truth)


def test_the_buffalo_has_the_published_time_scales():
    track = pd.read_csv(real_data("buffalo.csv"))
    model = with_hidden({"x": "v", "v": "-(k*(x - m) + g*v)"}, {"x": 0, "v": "c"}, "v")
    found = lf.fit(model, track["x"] / 1000, t=(track["t"] - track["t"][0]) / 86400)
    expected = dict(k=(3.96, 1.2), g=(28.4, 1.2), m=(41.7, 1.7), c=(80.0, 1.7))
    for name, (value, error) in expected.items():
        assert found.params[name] == pytest.approx(value, abs=0.2 * error)
        assert found.stderr[name] == pytest.approx(error, rel=0.05)


def test_two_proxies_of_an_ice_core_get_the_errors_that_each_has_alone():
    core = lf.read(real_data("ngrip_10yr.csv"), columns=["Ca", "d18O"], age="Age_BP")
    core["Ca"] = np.log(core["Ca"])
    drift = {"Ca": "a*(m - Ca)", "d18O": "k*(n - d18O)"}
    errors = {"Ca": M("e"), "d18O": M("f")}
    model = lf.Model(drift, {"Ca": "c", "d18O": "s"}, noise=G, measurement=errors, mixing=True)
    found = lf.fit(model, core)
    assert found.converged
    assert found.params["mix_d18O_Ca"] < -20 * found.stderr["mix_d18O_Ca"]
    assert found.nobs == core.notna().any(axis=1).sum() - 1
    for column, name in (("Ca", "e"), ("d18O", "f")):
        alone = lf.fit(measured("k*(m - x)", "c", G, error="e"), core[column])
        assert found.params[name] == pytest.approx(alone.params["e"], rel=0.1)


def test_the_band_of_a_hidden_state_covers_it(fit):
    states = OSCILLATOR.simulate(TRUTH, n=3000, dt=0.1, x0=0, rng=0, hidden=True)
    assert (X.shape, states.shape, fit.residuals().shape) == ((3000, 1), (3000, 2), (2999, 1))
    assert fit.smooth().equals(fit.smooth(of="v"))
    for name, truth in zip("xv", states.T, strict=True):
        band = fit.smooth(0.9, of=name)
        assert ((band["low"] < truth) & (truth < band["high"])).mean() == pytest.approx(
            0.9, abs=0.03
        )


@pytest.mark.slow
def test_a_forecast_starts_from_the_last_filtered_law(fit):
    ahead = fit.forecast(1, dt=1e-6, hidden=True, quantiles=[0.5, 0.025, 0.975])
    for name in "xv":
        _, low, high = last = fit.smooth(of=name).iloc[-1]
        np.testing.assert_allclose(ahead[name].iloc[0], last, atol=0.06 * (high - low))
    assert list(fit.forecast(2).columns.unique("state")) == ["x"]


@pytest.mark.slow
def test_every_kind_of_interval_agrees(fit):
    assert_recovers(fit, TRUTH)
    wald = np.array([*fit.confint().values()])
    for method in ("profile", "sandwich", "bootstrap"):
        ends = np.array([*fit.confint(method=method, samples=79).values()])
        assert (np.abs(ends - wald) < 0.35 * np.diff(wald)).all()


def test_check_passes_the_true_model_and_compare_prefers_it(fit):
    assert fit.check().ok
    first_order = lf.fit(measured("-k*x", "c", G, error="error"), X[:, 0], dt=0.1)
    assert lf.compare(first_order, fit).best is fit


def test_a_hidden_state_that_turns_into_a_white_noise_is_stopped():
    """Without its error, the record is too rough to have a velocity."""
    found = lf.fit(oscillator(), X, dt=0.1)
    assert "came to relax many times within a step" in found.warnings[0]
    assert not found.converged
    assert not found.check().ok


@pytest.mark.slow
def test_it_is_drawn_stored_and_batched(fit):
    assert all(ax.has_data() for ax in fit.plot().axes if ax.get_title() == "series")
    assert fit.plot("forecast", state="v").has_data()
    fit.save("fit.json")
    assert str(lf.load("fit.json")) == str(fit)
    assert "hidden: v" in str(fit)
    assert lf.Model.from_json((FILES / "model-v3-hidden.json").read_text()) == OSCILLATOR
    assert json.loads(OSCILLATOR.to_json())["version"] == 3
    assert lf.fit_many(OSCILLATOR, [X, X[:900]], dt=0.1, out="runs.jsonl")[0].params == fit.params


def test_two_rates_that_can_change_places_draw_a_warning():
    model = with_hidden({"x": "-k*x + eta", "eta": "-eta/tau"}, *COLOURED[1:])
    x = model.simulate(truth := dict(k=0.3, tau=0.5, c=1.4), n=3000, dt=0.1, x0=0, rng=0)
    assert "Another maximum" in lf.fit(model, x, dt=0.1).warnings[0]
    assert_recovers(lf.fit(model, x, dt=0.1, bounds={"k": (0, 1)}), truth)


@pytest.mark.slow
def test_jumps_of_a_hidden_state_are_debiased():
    model, truth = oscillator(M("error"), lf.Stable()), TRUTH | dict(alpha_v=1.6, beta_v=0)
    x = model.simulate(truth, n=1500, dt=0.1, x0=0, rng=0)
    found = lf.fit(model, x, dt=0.1)
    assert "debiased" in str(found)
    assert all(abs(found.params[k] - v) < 3 * found.stderr[k] for k, v in truth.items())
    assert found.stderr["alpha_v"] < 0.2
    assert "Without debiasing" in lf.fit(model, x, dt=0.1, debias=False).warnings[0]


@pytest.mark.slow
def test_many_short_noisy_trajectories_are_debiased():
    model = lf.Model({"u": "-k*u", "v": "u - k*v"}, "c", noise=G, measurement=M("e"))
    truth = dict(k=0.5, c=1, e=0.7)
    runs = model.simulate(truth, n=14, dt=1, x0=0, paths=2000, rng=0)[:, 10:]
    assert_recovers(lf.fit(model, runs, dt=1), truth, errors=3)
    biased = lf.fit(model, runs, dt=1, debias=False)
    assert "The filter is not exact" in biased.warnings[0]
    assert biased.params["k"] > 0.5 + 2 * biased.stderr["k"]


def test_motion_blur_does_not_hide_an_error():
    rng, c = np.random.default_rng(2), 2**0.5
    fine = np.cumsum(rng.normal(size=40_000) * c * np.sqrt(0.01 / 20))
    y = fine.reshape(-1, 20).mean(axis=1) + 0.05 * rng.normal(size=2000)
    found = lf.fit(measured(0, "c", G, error="error", averaging=1), y, dt=0.01)
    assert_recovers(found, dict(c=c, error=0.05))


def test_means_have_a_likelihood_and_an_honest_forecast():
    y = ou_means(20_000)
    plain, means = (lf.Model("-k*x", "c", noise=G, measurement=m) for m in (None, M(averaging=1)))
    fits = [lf.fit(model, y, dt=0.1) for model in (plain, means)]
    assert lf.compare(*fits).best is fits[1]
    assert_recovers(fits[1], dict(k=1, c=0.5))
    lags = np.column_stack([y[5 - k : -k] for k in range(1, 6)])
    best = np.std(y[5:] - lags @ np.linalg.lstsq(lags, y[5:])[0])
    low, _, high = fits[1].forecast(1).iloc[0]
    assert high - low == pytest.approx(2 * 1.645 * best, rel=0.04)


def test_monthly_means_of_a_fold_converge():
    means = measured("g*(T - t) - b*(x - m)^2", "c", G, averaging=1)
    x = means.simulate(
        truth := dict(g=0.035, T=194, b=0.53, m=-2.6, c=0.95), n=1812, dt=1 / 12, x0=1, rng=0
    )
    found = lf.fit(means, x, dt=1 / 12)
    assert found.converged
    assert abs(found.params["c"] - truth["c"]) < 3 * found.stderr["c"]


def test_check_passes_a_system_whose_rounding_is_modelled():
    drift, rounded = {"u": "-k*u", "v": "u - k*v"}, {"u": M(rounding=0.2)}
    model = lf.Model(drift, "c", noise=G, measurement=rounded)
    assert (
        lf.fit(model, model.simulate(dict(k=1, c=0.5), n=2000, dt=0.1, x0=0, rng=2), dt=0.1)
        .check()
        .ok
    )


@pytest.mark.parametrize(
    ("term", "truth"),
    [
        ("v^2", dict(k=0.3, m=2, c=0.2, d=0.3)),
        ("log(v)", dict(k=0.3, m=20, c=0.02, d=2)),
        ("exp(v)", dict(k=0.3, m=5, c=2, d=0.1)),
        ("v*(1 - cos(t))/2", dict(k=0.3, m=5, c=0.1, d=0.3)),
    ],
)
def test_a_hidden_state_may_begin_far_from_zero(term, truth):
    model = with_hidden({"u": f"{term} - u", "v": "k*(m - v)"}, {"u": "c", "v": "d"}, "v")
    # The record begins after three periods of the cosine, where that term hides v.
    u = model.simulate(truth, n=2180, dt=np.pi / 30, x0=[0, truth["m"]], rng=0)[180:]
    assert_recovers(lf.fit(model, u, dt=np.pi / 30, bounds={"m": (0, None)}, debias=False), truth)


def test_the_likelihood_does_not_depend_on_the_zero_of_hidden_states_that_cancel():
    drift = {"u": "v - w - u", "v": "3*(m - v)", "w": "(m - w)/10"}
    model = with_hidden(drift, {"u": 0.05, "v": 1, "w": 0.5}, ("v", "w"))
    likelihood = lf.Likelihood(model, model.simulate({"m": 0}, n=300, dt=0.1, x0=0, rng=0), dt=0.1)
    assert likelihood({"m": 100}) == pytest.approx(likelihood({"m": 0}), abs=1e-6)


@pytest.mark.slow
def test_a_hidden_state_at_a_turning_point_is_not_trusted():
    model = with_hidden({"u": "v^2 - a*u", "v": "-k*v"}, {"u": "c", "v": "d"}, "v")
    truth = dict(a=1, k=0.3, c=0.2, d=0.6)
    u = model.simulate(truth, n=2000, dt=0.1, x0=1, rng=0)
    found = lf.fit(model, u, dt=0.1, start=truth, debias=False)
    assert not found.converged
    assert "turning point" in found.warnings[0]


def test_a_drag_whose_curvature_jumps_has_a_smooth_likelihood():
    model = with_hidden({"x": "v", "v": "-k*x - g*abs(v)*v"}, {"x": 0, "v": "c"}, "v", M("error"))
    for seed in range(3):
        x = model.simulate(TRUTH, n=2000, dt=0.1, x0=0, rng=seed)
        assert_recovers(lf.fit(model, x, dt=0.1, debias=False), TRUTH)


def test_rows_with_some_states_point_to_a_measurement():
    uv = np.c_[X, X[::-1]]
    uv[::2, 1] = np.nan
    with pytest.raises(lf.DataError, match=r"Measurement\(0\)"):
        lf.fit(lf.Model({"u": "-k*u", "v": "-k*v"}, "c", noise=G), uv, dt=0.1)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: with_hidden({"x": "-x", "h": "-h"}, {"x": "exp(h)", "h": 1}, "h"), "Wandering"),
        (lambda: with_hidden({"x": "h", "h": "-h"}, "c", "h", noise=lf.Stable()), "Two noises"),
        (lambda: with_hidden({"x": "h", "h": "-h"}, "c", "h", M("e", df=4)), "no df"),
        (lambda: with_hidden({"x": "h", "h": "-h"}, "c", "h", {"h": M(1)}), "h is hidden"),
        (lambda: with_hidden({"x": "h", "h": lf.Spline(4)}, "c", "h"), "no domain"),
        (lambda: with_hidden({"x": "h", "h": "-h"}, "c", "H"), "the states are x and h"),
        (lambda: with_hidden({"x": "h", "h": "-h"}, "c", ("x", "h")), "one must be sampled"),
    ],
)
def test_a_model_that_no_filter_can_follow_is_refused(model, words):
    with pytest.raises(lf.ModelError, match=words):
        lf.fit(model(), X, dt=0.1)


def test_a_column_without_samples_is_not_taken_for_a_hidden_state():
    model = lf.Model({"x": "v", "v": "-x - v"}, "c", noise=G, measurement=M("e"))
    with pytest.raises(lf.DataError, match="hidden='v'"):
        lf.fit(model, np.c_[X, X + np.nan], dt=0.1)


def test_a_variation_is_weighed_against_a_steady_fit_by_the_same_likelihood():
    # The steady model has a moment filter. The varying one has none, and leaves the error out.
    drift, varying = {"u": "-k*u", "v": "u - k*v"}, {"c": lf.Regimes()}
    model = lf.Model(drift, "c", noise=G, measurement={"u": M(0.2)}, varying=varying)
    steady = lf.Model(drift, "c", noise=G, measurement={"u": M(0.2)})
    uv = steady.simulate(dict(k=1, c=0.5), n=1000, dt=0.1, x0=0, rng=0)
    found = lf.fit(model, uv, dt=0.1, debias=False)
    unmeasured = lf.fit(lf.Model(drift, "c", noise=G, varying=varying), uv, dt=0.1)
    assert found.loglik == pytest.approx(unmeasured.loglik, abs=0.01)


def test_far_jumps_that_bias_the_mixing_draw_a_warning_behind_an_error_too():
    study = prepare(draw_case(11000291))
    fit = lf.fit(study.model, study.data, **study.options)
    assert abs(fit.params["mix_v_u"] - study.truth["mix_v_u"]) > 5 * fit.stderr["mix_v_u"]
    assert any("from a few far jumps" in text for text in fit.warnings)
