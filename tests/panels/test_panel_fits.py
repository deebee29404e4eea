"""Fits to many short series: their warnings, their data, and all that a Fit offers."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import levyfit as lf
from levyfit._cli.main import main
from panel_support import EACH, GAUSSIAN, LEVELS, TRUTH, settled
from support import FILES, assert_recovers, measured, real_data

POOLED = lf.Model("k*(m - x)", "c", noise=GAUSSIAN)
COUNTS = measured("k*(m - x)", "c", GAUSSIAN, counts="exp(x)")


def long_table(series):
    site, year = np.indices(np.shape(series)).reshape(2, -1)
    names = [f"lake {k}" for k in site]
    return pd.DataFrame({"site": names, "year": 1990 + year, "x": np.ravel(series)})


@pytest.fixture(scope="module")
def lakes():
    """Exact Ornstein-Uhlenbeck steps about known levels."""
    rng = np.random.default_rng(0)
    levels, x = rng.normal(2.5, 1.3, 180), 0.8 / 1.4**0.5 * rng.normal(size=(10, 180))
    for row in range(1, 10):
        x[row] = np.exp(-0.7) * x[row - 1] + np.sqrt(1 - np.exp(-1.4)) * x[row]
    series = list((x + levels).T)
    return series, levels, lf.fit(LEVELS, series, dt=1)


def test_random_levels_are_recovered_with_intervals_that_cover(lakes):
    _, levels, fit = lakes
    assert_recovers(fit, TRUTH)
    assert (fit.warnings, fit.nobs, fit.check().ok) == ([], 1800, True)
    found = fit.trajectories(0.8)
    assert ((found["m_low"] < levels) & (levels < found["m_high"])).mean() == pytest.approx(
        0.8, abs=0.1
    )
    assert stats.kstest(fit.residuals(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("method", ["profile", "sandwich", "bootstrap"])
def test_other_intervals_agree_with_walds(lakes, method):
    fit = lakes[2]
    for name, ends in fit.confint(method=method, samples=99).items():
        assert ends == pytest.approx(fit.confint()[name], abs=0.8 * fit.stderr[name])


def test_the_long_run_is_that_of_the_median_trajectory_and_a_forecast_that_of_the_last(
    lakes, monkeypatch
):
    monkeypatch.setattr("levyfit._analysis.forecast._MOST_PATHS", 4000)
    fit, (k, m, c, spread) = lakes[2], lakes[2].params.values()
    width = c / np.sqrt(2 * k)
    assert fit.stationary(m) == pytest.approx(stats.norm.pdf(0, 0, width), rel=1e-3)
    level, low, high = fit.trajectories(2 * stats.norm.cdf(1) - 1).iloc[-1]
    for start, centre, doubt in (({}, level, (high - low) / 2), ({"x0": 0}, m, spread)):
        expected = stats.norm.ppf([0.05, 0.5, 0.95], centre, np.hypot(width, doubt))
        assert fit.forecast(15, **start).iloc[-1].tolist() == pytest.approx(
            expected, abs=0.12 * doubt + 0.06
        )


def test_compare_ranks_against_a_pooled_fit_given_the_first_samples(lakes):
    series, _, fit = lakes
    (k, m, c, spread), pooled = fit.params.values(), lf.fit(POOLED, series, dt=1)
    firsts = stats.norm.logpdf([x[0] for x in series], m, np.sqrt(c**2 / (2 * k) + spread**2))
    verdict = lf.compare(pooled, fit)
    assert verdict.to_frame()["loglik"].tolist() == pytest.approx(
        [pooled.loglik, fit.loglik - firsts.sum()]
    )
    assert verdict.best is fit


def test_a_fit_is_saved_pickled_plotted_and_simulated(lakes):
    series, _, _ = lakes
    fit = lf.fit(LEVELS, series, dt=1, first="estimated")
    assert fit.params["first_slope_m"] == pytest.approx(1, abs=4 * fit.stderr["first_slope_m"])
    fit.save("fit.json")
    assert repr(lf.load("fit.json")) == repr(fit)
    assert pickle.loads(pickle.dumps(fit)).trajectories().equals(fit.trajectories())
    assert fit.model == LEVELS
    assert fit.simulate(n=3, paths=2).shape == (2, 3)
    assert "m by trajectory, 95% intervals" in [ax.get_title() for ax in fit.plot().axes]
    assert lf.fit_many(LEVELS, [series], dt=1, first="estimated")[0].params == fit.params


def test_the_stored_forms_of_version_3_open():
    counted = lf.Measurement(counts="exp(x)", dispersion="r")
    models = {
        "panel": lf.Model("k*(m - x)", "c", varying={"m": EACH}, measurement=counted),
        "outliers": measured("-k*x", "c", error="error", outliers="share"),
    }
    for name, model in models.items():
        assert lf.Model.from_json((FILES / f"model-v3-{name}.json").read_text()) == model
        assert json.loads(model.to_json())["version"] == 3
    assert list(lf.load(FILES / "fit-v3.json").params)[-3:] == [
        "first_mean",
        "first_spread",
        "first_slope_m",
    ]


CASES = {
    "stable noise": (lf.Stable(), {"sigma": EACH}, dict(alpha=1.6, beta=0.3, sigma_spread=0.5)),
    "jumps": (lf.Jumps(), {"m": EACH}, dict(rate=0.5, size=3, m_spread=1.3)),
    "two keys": (GAUSSIAN, {"m": EACH, "sigma": EACH}, dict(m_spread=1.3, sigma_spread=0.4)),
    "a rate": (GAUSSIAN, {"k": lf.PerTrajectory(log=True)}, dict(k_spread=0.8)),
    "beside regimes": (
        GAUSSIAN,
        {"m": EACH, "sigma": lf.Regimes()},
        dict(m_spread=1.3, sigma_regime_1=3, switch_0_1=0.5, switch_1_0=1),
    ),
}


@pytest.mark.parametrize(("noise", "varying", "more"), CASES.values(), ids=CASES)
def test_random_effects_are_recovered(noise, varying, more):
    model, truth = (
        lf.Model("k*(m - x)", "c", noise=noise, varying=varying),
        dict(k=1, m=2, c=0.8) | more,
    )
    assert_recovers(lf.fit(model, settled(model, truth, 80, 40, dt=0.1), dt=0.1), truth)


def test_a_measured_system_with_a_hidden_state_may_differ_in_sigma():
    model = lf.Model(
        {"x": "v", "v": "-k*x - g*v"},
        {"x": 0, "v": "c"},
        noise=GAUSSIAN,
        hidden="v",
        varying={"sigma": EACH},
    )
    truth = dict(k=1, g=0.5, c=1, sigma_spread=0.4)
    assert_recovers(lf.fit(model, settled(model, truth, 40, 40, dt=0.3), dt=0.3), truth)


def test_a_pause_does_not_part_a_trajectory_from_its_effects():
    model = lf.Model("-k*x - x^3", "c", noise=GAUSSIAN, varying={"sigma": EACH})
    series = settled(model, dict(k=1, c=0.5, sigma_spread=0.5), 20, 200, dt=0.05)
    fit = lf.fit(model, series, t=0.05 * np.arange(200) + 50 * (np.arange(200) >= 100))
    assert "taken as a break" in fit.warnings[0]
    sizes = [np.delete(np.diff(x), 99).std() for x in series]
    assert np.corrcoef(fit.trajectories()["sigma"], sizes)[0, 1] > 0.995


def test_trajectories_that_are_alike_are_said_to_be():
    same = settled(POOLED, dict(k=0.7, m=0, c=1), 1, 50) * 20
    fit = lf.fit(lf.Model("-k*x", "c", noise=GAUSSIAN, varying={"sigma": EACH}), same, dt=1)
    assert (fit.converged, fit.params["sigma_spread"]) == (True, 0)
    assert fit.warnings[0].startswith("The trajectories show no difference in sigma")


def test_a_pooled_fit_names_how_the_trajectories_differ(lakes):
    (warning,) = lf.fit(POOLED, lakes[0], dt=1).warnings
    assert "varying={'m': PerTrajectory()}, or --varying m=per-trajectory" in warning
    tracks = lf.Model(0, 1, noise=GAUSSIAN, varying={"sigma": EACH})
    fit = lf.fit(lf.Model(0, "c"), settled(tracks, dict(sigma_spread=0.7), 500, 4), dt=1)
    assert "varying={'sigma': PerTrajectory()}" in fit.warnings[0]
    centred = lf.fit(lf.Model("-k*x", "c", noise=GAUSSIAN), [x - x.mean() for x in lakes[0]], dt=1)
    assert "has a mean of 0" in centred.warnings[0]
    assert "PerTrajectory" in str(centred.check())


def test_trajectories_that_are_alike_draw_no_such_warning():
    model, truth = lf.Model("k*(m - x)", "c"), dict(k=0.7, m=2, c=1, alpha=1.5, beta=0)
    said = [lf.fit(model, settled(model, truth, 100, 10, seed=s), dt=1).warnings for s in range(20)]
    assert not any("PerTrajectory" in text for each in said for text in each)


def test_a_flat_prior_that_biases_the_fit_is_named_and_a_law_mends_it(lakes):
    model, truth = measured("-k*x", "c", GAUSSIAN, error="error"), dict(k=0.5, c=1, error=0.7)
    series = settled(model, truth, 2000, 4)
    (warning,) = lf.fit(model, series, dt=1).warnings
    assert re.search("flat prior.*first='estimated'.*first='stationary'", warning)
    for first in ("stationary", "estimated"):
        assert_recovers(fit := lf.fit(model, series, dt=1, first=first), truth)
        assert fit.warnings == []
    assert "flat prior" in " ".join(lf.fit(LEVELS, lakes[0], dt=1, first="flat").warnings)
    assert lf.fit(model, settled(model, truth, 4, 1000), dt=1).warnings == []


@pytest.mark.parametrize(
    ("drift", "measurement", "truth"),
    [
        ("k*(m - x)", dict(counts="exp(x)"), dict(k=0.3, m=0, c=0.8)),
        ("k*(m - x)", dict(counts="exp(x)", dispersion="r"), dict(k=0.2, m=2, c=0.5, r=3)),
        ("-k*x", dict(counts="q*exp(x)"), dict(k=0.3, q=500, c=0.4)),
        ("r*(1 - exp(x)/K)", dict(counts="exp(x)"), dict(r=0.2, K=30, c=0.2)),
        ("-k*x", dict(error="e", outliers="p"), dict(k=0.1, c=1, e=1, p=0.03, outlier_scale=15)),
    ],
)
def test_counts_and_outliers_are_recovered(drift, measurement, truth):
    model = measured(drift, "c", GAUSSIAN, **measurement)
    assert_recovers(fit := lf.fit(model, settled(model, truth, 10, 200), dt=1), truth)
    assert fit.check().ok


def test_a_spline_behind_counts_spans_the_states():
    y = settled(COUNTS, dict(k=0.3, m=3, c=0.5), 1, 1000)[0]
    fit = lf.fit(measured(lf.Spline(3), "c", GAUSSIAN, counts="exp(x)"), y, dt=1)
    _, low, high = fit.drift([2, 3, 4], level=0.9999)
    assert ((low < [0.3, 0, -0.3]) & (high > [0.3, 0, -0.3]) & (high - low < 0.5)).all()


def test_clean_samples_are_said_to_have_no_outliers():
    y = settled(measured("-k*x", "c", GAUSSIAN, error=0.5), dict(k=0.1, c=1), 1, 1000)[0]
    fit = lf.fit(measured("-k*x", "c", GAUSSIAN, error="e", outliers="share"), y, dt=1)
    assert "Leave outliers out" in " ".join(fit.warnings)


def test_every_form_of_a_long_table_gives_the_fit_of_its_list(lakes):
    series, _, fit = lakes
    table = long_table(series).sample(frac=1, random_state=0)
    by_label = {f"lake {k}": x for k, x in enumerate(series)}
    dated = table.assign(year=pd.to_datetime(table["year"], unit="D"))
    coded = table.assign(site=pd.Categorical(table["site"], ["none", *by_label]))
    for data, options in (
        (table.groupby("site"), {"t": "year"}),
        (table.groupby("site", as_index=False)[["year", "x"]], {"t": "year"}),
        (table.set_index(["site", "year"])["x"].groupby(level="site"), {}),
        (coded.groupby("site", observed=False), {"t": "year"}),
        (dated.groupby("site", sort=False), {"t": "year", "time_unit": "day"}),
        (lf.read(table, columns="x", time="year", group="site").groupby("site"), {}),
        (pl.DataFrame(table.to_dict("list")).group_by("site"), {"t": "year"}),
        (by_label, {"dt": 1}),
        (by_label, {"t": dict.fromkeys(by_label, np.arange(10))}),
    ):
        found = lf.fit(LEVELS, data, **options).trajectories()
        assert found.loc[list(by_label)].to_numpy() == pytest.approx(
            fit.trajectories().to_numpy(), abs=0.01
        )


def test_a_dict_of_columns_is_still_one_table():
    x = settled(POOLED, dict(k=0.7, m=0, c=1), 1, 50)[0]
    assert lf.fit(POOLED, {"x": x, "other": x}, dt=1).nobs == 49
    with pytest.raises(lf.DataError, match="Pass the one to fit"):
        lf.fit(POOLED, {"time": np.arange(50), "level": x}, dt=1)


def test_rows_that_cannot_be_placed_are_reported(lakes):
    table = long_table(lakes[0])
    with pytest.raises(lf.DataError, match="'lake 1' repeats the time 1992"):
        lf.fit(LEVELS, pd.concat([table, table.iloc[[12]]]).groupby("site"), t="year")
    with pytest.raises(lf.DataError, match="not in the order of time"):
        lf.fit(LEVELS, table[::-1].set_index("year").groupby("site"), dt=1)
    table.loc[3, "site"] = None
    with pytest.warns(UserWarning, match="1 rows have no label"):
        assert lf.fit(LEVELS, table.groupby("site"), t="year").nobs == 1799


def test_the_command_writes_each_trajectory_by_its_label(lakes):
    long_table(lakes[0]).replace("lake 0", "=1+1").to_csv("long.csv", index=False)
    flags = "--column x --time year --group site --drift k*(m-x) --sigma c --noise gaussian"
    assert main(f"fit long.csv {flags} --varying m=per-trajectory --effects m.csv".split()) == 0
    assert Path("m.csv").read_text().startswith("site,m,m_low,m_high\n'=1+1,")
    assert pd.read_csv("m.csv")["m"].tolist() == pytest.approx(
        lakes[2].trajectories()["m"], abs=1e-3
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: lf.fit(LEVELS, x[:2], dt=1), "at least 3 trajectories"),
        (lambda x: lf.fit(LEVELS, x, dt=1, first="Stationary"), "first must be"),
        (lambda x: lf.fit(LEVELS, x, dt=1, method="hermite"), "differs by trajectory"),
        (lambda x: lf.fit(lf.Model("m", "c"), x, dt=1, first="stationary"), "first='estimated'"),
        (lambda x: lf.fit(POOLED, x[0], dt=1, first="estimated"), "at least 3 trajectories"),
        (
            lambda x: lf.fit(measured("-x", "c", averaging=1), x, dt=1, first="estimated"),
            "averages",
        ),
        (lambda x: lf.fit(lf.Model(0, "c", varying={"c": EACH}), x, dt=1), "log=True"),
        (lambda x: lf.Model("a + b + d", "c", varying=dict.fromkeys("abcd", EACH)), "At most 3"),
        (lambda x: lf.fit(POOLED, x, dt=1).trajectories(), "PerTrajectory"),
        (lambda x: lf.fit(COUNTS, x, dt=1), "whole numbers"),
        (lambda x: lf.fit(COUNTS, np.arange(20), dt=1, first="flat"), "count of zero"),
        (lambda x: lf.fit(measured("-x", "c", counts="q"), np.arange(20), dt=1), "depend on x"),
        (lambda x: lf.Measurement(0.1, counts="exp(x)"), "their own scatter"),
        (lambda x: lf.Measurement(outliers="share"), "give that too"),
        (lambda x: lf.Measurement("e", outliers=0.7), "up to 0.5"),
        (lambda x: lf.Measurement("e", df=3, outliers=0.1), "one of them"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(lakes, call, cause):
    with pytest.raises((lf.DataError, lf.ModelError), match=cause):
        call(lakes[0])


_TRACKS = "molecules.csv --column x --time frame --group trajectory --drift 0 --sigma c"
_NOISY = f"{_TRACKS} --noise gaussian --error error"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "loglik", "expected"),
    [
        (_TRACKS, -12954.67, dict(alpha=(1.432, 0.026))),
        (_NOISY, -13438.84, dict(c=(1.989, 0.046), error=(0.561, 0.079))),
        (
            f"{_NOISY} --varying sigma=per-trajectory",
            -11771.77,
            dict(c=(1.748, 0.039), error=(0.1401, 0.0086), sigma_spread=(0.716, 0.021)),
        ),
        (
            "butterflies.csv --column N --time SampleYear --group MainID --drift k*(m-x) --sigma c "
            "--noise gaussian --counts exp(x) --varying m=per-trajectory",
            -6699.48,
            dict(k=(0.974, 0.1), m=(2.185, 0.095), c=(1.411, 0.058), m_spread=(1.192, 0.074)),
        ),
    ],
)
def test_real_panels_match_an_independent_implementation(command, loglik, expected, capsys):
    name, *flags = command.split()
    assert main(["fit", str(real_data(name)), *flags, "--save", "fit.json"]) == 0
    fit = lf.load("fit.json")
    assert fit.loglik == pytest.approx(loglik, abs=0.01)
    for name, (value, error) in expected.items():
        assert fit.params[name] == pytest.approx(value, abs=error / 10)
        assert fit.stderr[name] == pytest.approx(error, rel=0.03)
    # The reference model of the butterflies has one sigma, though their scatter follows the count.
    due = ["depends on where it starts"] * ("--counts" in flags)
    if "--varying" in flags:
        assert [words in text for words, text in zip(due, fit.warnings, strict=True)] == [
            True
        ] * len(due)
    else:
        assert fit.warnings
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("drift", [lf.Spline(4), lf.Polynomial(3)])
def test_a_free_drift_behind_mostly_zeros_is_as_good_as_the_line_within_it(drift):
    counts = settled(COUNTS, dict(k=0.2, m=-1, c=0.5), 1, 1000)
    fit = lf.fit(measured(drift, "c", GAUSSIAN, counts="exp(x)"), counts, dt=1)
    assert fit.converged
    assert -0.01 < fit.loglik - lf.fit(COUNTS, counts, dt=1).loglik < 5


def relaxing(starts, levels, n, rng):
    """Exact paths with the rate and the sigma of TRUTH, by numpy."""
    x, kept = [starts], np.exp(-0.7)
    for _ in range(n - 1):
        kicks = 0.8 * np.sqrt((1 - kept**2) / 1.4) * rng.normal(size=len(levels))
        x.append(levels + kept * (x[-1] - levels) + kicks)
    return list(np.transpose(x))


@pytest.mark.parametrize(("share", "shift", "scatter"), [(0, 2.5, 1.4), (1, -1.5, 0.7), (1, 0, 2)])
def test_trajectories_that_had_not_settled_are_told_and_an_estimated_law_mends_them(
    share, shift, scatter
):
    rng = np.random.default_rng(0)
    levels = 2.5 + 1.3 * rng.normal(size=150)
    data = relaxing(share * levels + shift + scatter * rng.normal(size=150), levels, 8, rng)
    (warning,) = lf.fit(LEVELS, data, dt=1).warnings
    assert "had not settled" in warning
    assert "first='estimated'" in warning
    assert_recovers(lf.fit(LEVELS, data, dt=1, first="estimated"), TRUTH)


def test_a_growing_population_is_told_to_have_no_stationary_start():
    model = lf.Model("k*(m - x)", "c", noise=GAUSSIAN)
    states = model.simulate(dict(k=0.2, m=6, c=0.1), n=60, dt=1, x0=1.5, rng=0)
    counts = np.random.default_rng(0).poisson(np.exp(states))
    assert "Use first='flat'" in " ".join(lf.fit(COUNTS, counts, dt=1).warnings)
    assert lf.fit(COUNTS, counts, dt=1, first="flat").params["k"] == pytest.approx(0.2, abs=0.06)


def test_a_start_that_all_share_is_taken_as_given():
    rng = np.random.default_rng(0)
    data = relaxing(np.zeros(150), 2.5 + 1.3 * rng.normal(size=150), 8, rng)
    assert_recovers(lf.fit(LEVELS, data, dt=1), TRUTH)
    with pytest.raises(lf.DataError, match="first='flat'"):
        lf.fit(LEVELS, data, dt=1, first="estimated")


def test_a_forced_system_gets_an_estimated_first_law():
    model = lf.Model("k*(m - x) + b*sin(2*t)", "c", noise=GAUSSIAN, varying={"m": EACH})
    data = settled(model, TRUTH | {"b": 3}, 200, 8)
    fit = lf.fit(model, data, t=20 + np.arange(8.0))
    assert "first_mean" in fit.params
    assert_recovers(fit, TRUTH | {"b": 3})


@pytest.mark.parametrize("scale", [300, 3000])
def test_outliers_far_beyond_the_range_of_the_state_do_not_mislead_the_search(scale):
    rng, truth = np.random.default_rng(1), dict(k=0.5, m=2.5, c=0.8)
    x = POOLED.simulate(truth, n=600, dt=0.2, x0=2.5, rng=1)
    y = x + np.where(rng.random(600) < 0.03, scale, 0.3) * rng.normal(size=600)
    model = measured("k*(m - x)", "c", GAUSSIAN, error="error", outliers="share")
    assert_recovers(lf.fit(model, y, dt=0.2), truth | {"error": 0.3})


def test_times_that_restart_among_rows_taken_as_they_lie_draw_a_warning():
    table = long_table(settled(LEVELS, TRUTH, 20, 8)).rename(columns={"year": "t"})
    with pytest.warns(UserWarning, match="both rises and falls"):
        lf.fit(POOLED, table[["t", "x"]], dt=1)
    table.to_csv("sorted.csv", index=False)
    table.sample(frac=1, random_state=0).to_csv("shuffled.csv", index=False)
    lf.read("sorted.csv", columns="x", group="site")
    with pytest.warns(UserWarning, match="both rises and falls"):
        lf.read("shuffled.csv", columns="x", group="site")
