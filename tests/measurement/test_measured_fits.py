"""All that a Fit offers, behind a measurement."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import levyfit as lf
from levyfit._cli.main import main
from support import FILES, LANDAU, LANDAU_TRUTH, assert_recovers, measured

MODEL = measured("a*x - b*x^3", "c", error="error")
TRUTH = LANDAU_TRUTH | {"error": 0.05}
Y = MODEL.simulate(TRUTH, n=3000, dt=0.05, x0=1, rng=0)
X = MODEL.simulate(TRUTH, n=3000, dt=0.05, x0=1, rng=0, hidden=True)
OU = dict(k=1, c=0.5, e=0.1)


@pytest.fixture(scope="module")
def fit():
    return lf.fit(MODEL, Y, dt=0.05)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (measured("-k*x", "c", error="e", df="df"), OU | dict(alpha=1.6, beta=0, df=3)),
        (measured("-k*x", "c", lf.Stable("S0"), error="e"), OU | dict(alpha=1.1, beta=0.3, e=0.04)),
        (measured("-k*x", "c", lf.Jumps(), error="e"), OU | dict(rate=1, size=1)),
        (
            measured("-k*x", "c", lf.Tempered(), error="e"),
            OU | dict(alpha=1.4, beta=0, tempering=0.5),
        ),
        (measured("k*(2 - x)", "c*sqrt(x)", lf.Gaussian(), error="e*x"), OU),
        (measured("-k*x + A*sin(2*t)", "c", lf.Gaussian(), error="e"), OU | dict(A=1)),
    ],
)
def test_each_noise_and_error_is_recovered_across_gaps_from_no_start(model, truth):
    y = model.simulate(truth, n=3000, dt=0.05, x0=1, rng=1)
    y[np.random.default_rng(1).random(3000) < 0.05] = np.nan
    assert_recovers(lf.fit(model, y, dt=0.05), truth)


def test_samples_that_are_nearly_all_ties_collapse_without_a_filter_and_say_why():
    fit = lf.fit(measured("-k*x", "c", error="error"), np.round(Y / 2), dt=0.05)
    assert not fit.converged
    assert fit.params["error"] == 0
    assert "rounded to steps of 1" in fit.warnings[0]


def test_uneven_steps_and_short_trajectories():
    rows = np.flatnonzero(np.random.default_rng(0).random(len(Y)) < 0.5)
    assert_recovers(lf.fit(MODEL, Y[rows], t=rows * 0.05), TRUTH)
    pieces = lf.fit(MODEL, list(Y.reshape(100, 30)), dt=0.05)
    assert_recovers(pieces, TRUTH)
    assert (pieces.nobs, pieces.smooth().loc[99].shape) == (2900, (30, 3))


@pytest.mark.parametrize(
    ("drift", "sigma", "error", "truth"),
    [
        ("k*(2 - x)", "c", "e*exp(-x/2)", dict(k=0.6, c=1.1, e=1)),
        ("k*(2 - x)", "c*x", "e*x", dict(k=0.6, c=0.3, e=0.4)),
        ("k*(2 - x)", "c*sqrt(x)", "e*sqrt(x)", dict(k=0.6, c=0.6, e=0.6)),
    ],
)
@pytest.mark.slow
def test_an_error_that_depends_steeply_on_the_state_is_recovered(drift, sigma, error, truth):
    model = measured(drift, sigma, lf.Gaussian(), error=error)
    y = model.simulate(truth, n=600, dt=0.2, x0=2, rng=0)
    assert y.min() < 0
    fit = lf.fit(model, y, dt=0.2)
    assert_recovers(fit, truth)
    assert stats.kstest(fit.residuals(), "uniform").pvalue > 1e-3


def test_a_spline_leaves_out_no_sample():
    found = lf.fit(measured(lf.Spline(5, domain=(-1.3, 1.3)), "c", error="error"), Y, dt=0.05)
    assert_recovers(found, {name: TRUTH[name] for name in ("c", "alpha", "error")})
    assert found.nobs == len(Y) - 1


def test_the_smoothed_state_is_nearer_the_truth_and_its_band_covers(fit):
    assert np.std(Y - X) == pytest.approx(0.05, rel=0.05)
    state = fit.smooth(level=0.9)
    assert np.std(state["median"] - X) < 0.9 * np.std(Y - X)
    assert np.mean((state["low"] < X) & (state["high"] > X)) == pytest.approx(0.9, abs=0.025)
    drawn = [line.get_ydata() for line in fit.plot("series").lines]
    assert any(np.array_equal(line, state["median"]) for line in drawn)


@pytest.mark.slow
def test_a_right_model_passes_its_checks_and_beats_the_plain_one(fit):
    assert_recovers(fit, TRUTH)
    assert (fit.warnings, fit.check().ok) == ([], True)
    assert lf.compare(lf.fit(LANDAU, Y, dt=0.05), fit).best is fit


def test_compare_counts_the_samples_that_every_fit_predicts():
    y = np.where(np.arange(len(Y)) % 100 == 50, np.nan, Y)
    plain, filtered = (lf.fit(model, y, dt=0.05) for model in (LANDAU, MODEL))
    assert filtered.nobs == plain.nobs + 30
    table = lf.compare(plain, filtered).to_frame()
    assert table["loglik"].min() == pytest.approx(plain.loglik)
    assert 0 < filtered.loglik - table["loglik"].max() < 30 * filtered.loglik / filtered.nobs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "tolerance"), [("profile", 0.05), ("sandwich", 0.2), ("bootstrap", 0.5)]
)
def test_each_kind_of_interval_agrees_with_wald(fit, method, tolerance):
    other = fit.confint(method=method, samples=39, rng=0)
    for name, wald in fit.confint().items():
        np.testing.assert_allclose(other[name], wald, atol=1.5 * fit.stderr[name], err_msg=name)
        assert np.ptp(other[name]) == pytest.approx(np.ptp(wald), rel=tolerance), name


def test_samples_without_an_error_are_told_so():
    x = LANDAU.simulate(LANDAU_TRUTH, n=2000, dt=0.05, x0=1, rng=0)
    # Smoothing makes the increments correlate, which no error can.
    x = 0.9 * x[1:] + 0.1 * x[:-1]
    found = lf.fit(measured("a*x - b*x^3", "c", error="e", df="df"), x, dt=0.05)
    assert (found.params["e"], found.converged) == (0, True)
    assert "no measurement error" in found.warnings[0]
    assert found.loglik == pytest.approx(lf.fit(LANDAU, x, dt=0.05).loglik, abs=0.01)


@pytest.mark.parametrize(("dt", "c", "e"), [(2.5, 1, 0.7), (0.05, 0.1, 1)])
def test_an_error_that_cannot_be_told_from_the_noise_is_named(dt, c, e):
    model = measured("-k*x", "c", lf.Gaussian(), error="e")
    y = model.simulate(dict(k=1, c=c, e=e), n=1000, dt=dt, x0=0, rng=0)
    assert "hardly tell the measurement error" in " ".join(lf.fit(model, y, dt=dt).warnings)


def test_it_is_saved_and_batched(fit):
    fit.save("fit.json")
    back = lf.load("fit.json")
    assert (back.model, str(back)) == (MODEL, str(fit))
    np.testing.assert_array_equal(back.simulate(n=9, rng=0), fit.simulate(n=9, rng=0))
    lf.fit_many(MODEL, [Y, Y[:1000]], dt=0.05, out="run.jsonl")
    batch = lf.load_batch("run.jsonl")
    assert batch[0].params == fit.params
    assert batch.to_frame()["error_estimate"].iloc[0] == fit.params["error"]
    assert not lf.fit_rolling(MODEL, Y, dt=0.05, window=1500, step=1500).errors


def test_a_stored_measurement_opens():
    model = lf.Model.from_json((FILES / "model-v2-measured.json").read_text())
    assert model == measured("-k*x", "c", error="e*x", df="df", rounding=0.1, averaging=0.5)


def test_the_command_line_simulates_fits_and_smooths(fit, capsys):
    model = ["--drift", "a*x - b*x^3", "--sigma", "c", "--error", "error", "--dt", "0.05"]
    params = ",".join(f"{name}={value}" for name, value in TRUTH.items())
    for name, flags in (("y.csv", []), ("x.csv", ["--hidden"])):
        path = ["--n", "3000", "--x0", "1", "--seed", "0", "--out", name]
        assert main(["simulate", *model, "--params", params, *path, *flags]) == 0
    np.testing.assert_allclose(pd.read_csv("x.csv")["x"], X)
    output = ["--save", "fit.json", "--smooth", "state.csv"]
    assert main(["fit", "y.csv", "--column", "x", *model, *output]) == 0
    assert json.loads(Path("fit.json").read_text())["params"] == pytest.approx(fit.params)
    np.testing.assert_allclose(pd.read_csv("state.csv", index_col="t"), fit.smooth())


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: lf.Measurement(error=-1), "cannot be -1"),
        (lambda: lf.Measurement(df=4), "give that too: error="),
        (lambda: lf.Measurement(error="e", df=0.5), "from 1 to 1000"),
        (lambda: lf.Measurement(rounding=0), "rounding"),
        (lambda: lf.Measurement(averaging=2), "every="),
        (lambda: lf.fit(MODEL, Y, dt=0.05, method="propagator"), "debias=True"),
        (lambda: lf.fit(LANDAU, Y, dt=0.05).smooth(), "Measurement"),
        (
            lambda: lf.fit(
                lf.Model({"u": "-u", "v": "-v"}, "c", measurement={"u": lf.Measurement("e", df=4)}),
                np.c_[X, Y],
                dt=1,
            ),
            "known",
        ),
    ],
)
def test_a_measurement_that_cannot_work_is_refused(attempt, cause):
    with pytest.raises(lf.ModelError, match=cause):
        attempt()


def test_a_spike_below_the_edge_of_a_square_root_process_is_no_fault_of_the_model():
    model = measured("k*(1.3 - x)", "c*sqrt(x)", lf.Gaussian(), error="e", df=3)
    truth = dict(k=1, c=0.7, e=0.2)
    y = model.simulate(truth, n=1000, dt=0.08, x0=1, rng=0)
    y[500] = -3
    fit = lf.fit(model, y, dt=0.08)
    assert_recovers(fit, truth)
    assert fit.warnings == []


@pytest.mark.parametrize(
    ("measurement", "reach"),
    [
        (dict(error=0.1), 0.1645),
        (dict(error=0.1, df=4), 0.2132),
        (dict(rounding=0.25), 0.1125),
    ],
)
@pytest.mark.parametrize("lone", [0, 100])
def test_a_lone_sample_is_smoothed_by_its_own_error(measurement, reach, lone):
    model = measured("-k*x^3", "c", lf.Gaussian(), **measurement)
    y = model.simulate(dict(k=1, c=0.5), n=201, dt=0.1, x0=0, rng=0)
    t = 0.1 * np.arange(201) + 500 * np.sign(np.arange(201) - lone)
    found = lf.fit(model, y, t=t).smooth(0.9).to_numpy()
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[lone] - y[lone], [0, -reach, reach], atol=0.03 * reach)
