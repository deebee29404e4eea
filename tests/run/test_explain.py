"""The records come from bench/causes.py, which shares no code with levyfit."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from causes import make_record
from levyfit._cli.main import main
from panel_support import LEVELS, TRUTH, settled
from support import FILES, GAUSSIAN_OU, OU, assert_recovers, ou_series


def explained(causes, alpha, **options):
    record = make_record(causes, alpha, np.random.default_rng(0))
    return lf.explain(lf.Model(record.drift, "c"), record.samples, dt=1, **options)


@pytest.fixture(scope="module")
def spells():
    return explained(("regimes",), 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cause", "words"),
    [
        ("wandering", "a sigma that wanders"),
        ("regimes", "two regimes"),
        ("own sigmas", "a sigma for each trajectory"),
        ("state", "depends on the state"),
        ("error", "a measurement error"),
        ("rounding", "rounding to steps"),
        pytest.param("spikes", "wild values", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("alpha", [2, pytest.param(1.6, marks=pytest.mark.slow)])
def test_the_cause_is_found_and_the_noise_behind_it(cause, words, alpha):
    verdict = explained((cause,), alpha)
    value, low, high = verdict.alpha
    assert verdict.jumps is (alpha < 2)
    assert verdict.noise == ("stable" if alpha < 2 else "gaussian")
    assert words in " ".join(str(verdict).split())
    assert low <= value <= high < low + 0.25
    assert abs(value - alpha) < high - low


@pytest.mark.slow
def test_levels_are_found_where_each_trajectory_spans_several_relaxation_times():
    verdict = lf.explain(lf.Model("k*(m - x)", "c"), settled(LEVELS, TRUTH, 180, 10), dt=1)
    assert verdict.jumps is False
    assert_recovers(verdict.best, TRUTH)


def test_a_verdict_is_a_comparison_with_the_best_fit_first(spells):
    table = spells.to_frame()
    assert spells.best is spells.fits[0]
    assert table["bic"].idxmin() == 0
    assert table["loglik"].tolist() == pytest.approx([fit.loglik for fit in spells.fits])
    assert {"Gaussian", "Stable", "Jumps", "Tempered"} <= set(table["noise"])
    assert spells.p_value > 0.01
    assert pickle.loads(pickle.dumps(spells)).alpha == spells.alpha


def test_the_plot_shows_alpha_rising_as_the_cause_is_allowed_for(spells):
    top, *others = spells.plot().axes
    before, after = top.lines[0].get_xdata()
    assert before < 1.8 < 1.95 < after
    assert [ax.get_title() for ax in others] == ["series", "regimes"]


@pytest.mark.slow
def test_the_verdict_does_not_depend_on_the_threads():
    one, many = (explained(("regimes",), 1.6, threads=count) for count in (1, 3))
    assert one.alpha == many.alpha
    assert one.to_frame().equals(many.to_frame())


def test_a_short_record_leaves_the_question_open():
    x = ou_series(14, alpha=2)
    assert lf.explain(OU, x, dt=0.1).jumps is None


def test_rare_jumps_of_one_size_are_told_from_stable_noise():
    model = lf.Model("-k*x", "c", noise=lf.Jumps())
    x = model.simulate(dict(k=1, c=0.4, rate=0.5, size=1), n=4000, dt=0.05, x0=0, rng=0)
    verdict = lf.explain(GAUSSIAN_OU, x, dt=0.05)
    assert (verdict.noise, verdict.jumps) == ("jumps", True)


@pytest.mark.slow
@pytest.mark.parametrize(("drift", "spikes"), [("-k*x", [8]), (lf.Spline(3), [8, -3, 5, 4])])
def test_a_few_spikes_are_no_jumps_even_beyond_the_usual_domain_of_a_spline(drift, spikes):
    x = ou_series(1000, alpha=2)
    x[100 : 100 + 200 * len(spikes) : 200] += spikes
    verdict = lf.explain(lf.Model(drift, "c"), x, dt=0.1)
    assert verdict.jumps is False
    assert {fit.nobs for fit in verdict.fits} == {999}


def test_a_stuck_sensor_is_named_and_its_runs_are_left_out():
    x = ou_series(1000, alpha=2, seed=1)
    x[300:330], x[600:640] = x[300], x[600]
    assert "carried forward" in lf.fit(OU, x, dt=0.1).warnings[0]
    with pytest.warns(UserWarning, match="68 samples repeat"):
        assert lf.explain(OU, x, dt=0.1).jumps is False


def test_options_by_name_apply_to_the_rivals_that_have_the_name():
    verdict = lf.explain(GAUSSIAN_OU, ou_series(), dt=0.1, fixed=dict(beta=0, k=1))
    assert {(fit.params.get("beta", 0), fit.params["k"]) for fit in verdict.fits} == {(0, 1)}
    with pytest.raises(lf.ModelError, match=r"names bta, which no model.*'beta'"):
        lf.explain(OU, ou_series(), dt=0.1, fixed=dict(bta=0))


def test_the_names_of_the_user_are_not_taken_for_those_of_a_cause():
    verdict = lf.explain(lf.Model("-rate*x", "size"), ou_series(), dt=0.1)
    (jumps,) = (fit for fit in verdict.fits if "rate_" in fit.params)
    assert list(jumps.params) == ["rate", "size", "rate_", "size_"]


@pytest.mark.slow
def test_labelled_trajectories_with_gaps_keep_their_labels_and_every_sample():
    samples = make_record(("own sigmas",), 2, np.random.default_rng(0)).samples
    tracks = {
        f"t{k}": np.where(np.arange(len(x)) == 5, np.nan, x) for k, x in enumerate(samples[:30])
    }
    verdict = lf.explain(lf.Model("k*(m - x)", "c"), tracks, dt=1)
    assert verdict.best.trajectories().index.tolist() == list(tracks)
    assert verdict.best.nobs == 30 * (len(samples[0]) - 2)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (lf.Model({"u": "-u", "v": "-v"}, "c"), {}, "one variable"),
        (lf.Model("-x", "c", measurement=lf.Measurement(averaging=1)), {}, "averaged"),
        (lf.Model("-beta*x", "c", noise=lf.Gaussian()), {}, "'beta' belongs to"),
        (OU, {"fixed": {"c": 0.5}}, "own unit for sigma"),
        (OU, {"debias": True}, "debiased"),
        (OU, {"method": "hermite"}, "method='flow'"),
    ],
)
def test_what_cannot_be_ranked_is_refused(model, options, words):
    with pytest.raises(lf.ModelError, match=words):
        lf.explain(model, ou_series(), dt=0.1, **options)


def test_the_command_needs_only_a_file_a_column_and_a_time(capsys):
    pd.DataFrame({"t": np.arange(2000) / 10, "y": ou_series()}).to_csv("a.csv", index=False)
    words = ["explain", "a.csv", "--column", "y", "--time", "t"]
    assert main([*words, "--json", "--save", "best.json", "--plot", "a.png"]) == 0
    document = json.loads(capsys.readouterr().out)
    kept = json.loads((FILES / "verdict-v1.json").read_text())
    assert (document.keys(), document["fits"][0].keys()) == (kept.keys(), kept["fits"][0].keys())
    assert (document["noise"], document["jumps"]) == ("stable", True)
    assert document["alpha"][1] < 1.6 < document["alpha"][2]
    assert lf.load("best.json").params["alpha"] == document["alpha"][0]
