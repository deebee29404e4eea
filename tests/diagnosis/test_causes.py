"""Each cause is named first, and its remedy can be followed as data and from the shell."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import levyfit as lf
from causes import CAUSES, make_record
from conformance_advice import followed
from levyfit import _core
from levyfit._cli.main import main
from levyfit._diagnosis.remedy import Remedy
from support import GAUSSIAN_OU, OU, measured, ou_series, real_data


def plain_fit(cause, alpha=2):
    record = make_record((cause,), alpha, np.random.default_rng(1))
    return lf.fit(lf.Model(record.drift, "c"), record.samples, dt=1), record


@pytest.mark.slow
def test_planted_causes_come_first_and_their_remedies_work():
    planted = [followed(seed) for seed in range(14) if seed % 4]
    assert [own for own in planted if own.fault] == []
    assert sum(own.is_first for own in planted) >= 9


@pytest.mark.parametrize("cause", sorted(set(CAUSES) - {"spikes"}))
def test_the_flags_of_a_remedy_give_the_model_that_its_data_do(cause):
    fit, record = plain_fit(cause)
    advice = next(finding.text for finding in fit.check() if not finding.ok)
    rows = [(k, t, x) for k, own in enumerate(record.samples[:12]) for t, x in enumerate(own[:300])]
    pd.DataFrame(rows, columns=["k_", "t", "x"]).to_csv("a.csv", index=False)
    flags = shlex.split(re.search(r", or (--.*)\.$", advice)[1])
    model = ["--drift", record.drift, *["--sigma", "c"] * ("--sigma" not in flags)]
    main(["fit", "a.csv", "--time", "t", "--group", "k_", *model, *flags, "--save", "a.json"])
    found, wanted = lf.load("a.json").model, advice.remedy.applied_to(fit.model._equations)
    if cause == "state":
        assert "Spline(4" in repr(found)
    else:
        assert found._equations == wanted != fit.model._equations


def test_the_tests_of_sizes_have_their_laws_and_ignore_an_error():
    rng, owners = np.random.default_rng(0), np.arange(600) // 20
    noises = rng.normal(size=(400, 601))
    for scores, has_error in ((noises[:, 1:], False), (np.diff(noises), True)):
        found = [_core.size_dependence(r, rng.normal(size=600), owners, has_error) for r in scores]
        recent, own, of_state = np.transpose(found)
        assert stats.kstest(of_state, "chi2", args=[2]).pvalue > 1e-3
        assert abs(own.mean()) < 0.4
        assert 0.85 < own.std() < 1.3
        assert (recent > 3).mean() < 0.02


@pytest.mark.parametrize("cause", ["wandering", "garch", "own sigmas"])
def test_extremes_that_cluster_are_not_taken_for_spikes(cause):
    assert "as spikes are" not in " ".join(plain_fit(cause)[0].check().warnings)


def test_compare_warns_where_a_changing_sigma_may_have_made_the_winner():
    stable, record = plain_fit("wandering")
    gaussian = lf.fit(lf.Model(record.drift, "c", noise=lf.Gaussian()), record.samples, dt=1)
    assert "calm and wild" in " ".join(str(lf.compare(gaussian, stable)).split())
    steady = (lf.fit(model, ou_series(), dt=0.1) for model in (GAUSSIAN_OU, OU))
    assert "Warning" not in str(lf.compare(*steady))


def test_compare_tells_rows_with_the_same_noise_apart_by_their_terms():
    fits = (lf.fit(lf.Model(drift, "c"), ou_series(), dt=0.1) for drift in ("-k*x", "m"))
    _, first, second, *_ = str(lf.compare(*fits)).splitlines()
    assert first.startswith("Stable, drift '-k*x' ")
    assert second.startswith("Stable, drift 'm' ")


def test_a_remedy_that_the_method_would_refuse_also_changes_the_method():
    y = ou_series(alpha=2) + 0.3 * np.random.default_rng(1).normal(size=2000)
    fit = lf.fit(lf.Model("-k*x - b*x^3", "c", noise=lf.Gaussian()), y, dt=0.1, method="hermite")
    assert "and method='flow', or --error error --method flow." in fit.warnings[0]


def test_thinning_counts_from_the_raw_rows_and_spares_short_trajectories():
    x = np.convolve(ou_series(20_000, dt=0.01), np.ones(12), "valid")
    assert "every=10," in lf.fit(OU, x, dt=0.01, every=2).warnings[0]
    pieces = list(x[:19_980].reshape(-1, 20))
    assert not Remedy(options={"every": 5}).is_accepted(lf.fit(OU, pieces, dt=0.01)._problem())


def test_a_debiased_fit_is_not_told_to_use_the_profile():
    x, bounds = ou_series(300), dict(k=(3, None))
    assert "profile" in " ".join(lf.fit(OU, x, dt=0.1, bounds=bounds).warnings)
    assert "profile" not in " ".join(lf.fit(OU, x, dt=0.1, bounds=bounds, debias=True).warnings)


def test_a_sawtooth_fails_the_check_of_asymmetry():
    rng = np.random.default_rng(0)
    x = np.concatenate([np.linspace(-1, 1, n) for n in rng.integers(40, 120, 50)])
    fit = lf.fit(GAUSSIAN_OU, x + 0.2 * rng.normal(size=len(x)), dt=1)
    assert "asymmetry" in [finding.name for finding in fit.check() if not finding.ok]


@pytest.mark.slow
def test_simulations_that_leave_the_range_of_the_ice_fail_the_check():
    record = lf.read(real_data("neem_calcium.csv"), columns="Ca", age="Age_BP", log=True)
    report = lf.fit(measured(lf.Spline(6), "c", error="error"), record).check()
    assert "range" in [finding.name for finding in report if not finding.ok]


def test_the_wide_panels_show_the_residuals_and_simulations():
    fit = lf.fit(OU, ou_series(300), dt=0.1)
    drawn = fit.plot("history").lines[0].get_ydata()
    np.testing.assert_allclose(drawn, stats.norm.ppf(fit.residuals()))
    *copies, record = (line.get_ydata() for line in fit.plot("simulations").lines)
    np.testing.assert_array_equal(record, ou_series(300))
    assert len({own[-1] for own in (*copies, record)}) == 4
