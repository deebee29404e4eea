"""A step that is far longer than the rest, and than the model's time scales."""

import numpy as np
import pytest

import levyfit as lf
from support import GAUSSIAN_OU, assert_recovers, measured

GAUSSIAN = lf.Gaussian()
WELL = lf.Model("a*x - b*x^3", "c", noise=GAUSSIAN)
WELL_TRUTH = dict(a=1, b=1, c=0.6)
PIECES = WELL.simulate(WELL_TRUTH, n=2000, dt=0.05, x0=1, rng=0, paths=2) * [[1], [-1]]
RECORD = PIECES.ravel()


def times(n, dt, pause):
    return dt * np.arange(n) + pause * (np.arange(n) >= n // 2)


TIMES = times(4000, 0.05, 5000)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (WELL, "flow"),
        (WELL, "euler"),
        (WELL, "propagator"),
        (lf.Model(lf.Spline(6), lf.Spline(3), noise=GAUSSIAN), "flow"),
        (measured("a*x - b*x^3", "c", GAUSSIAN, error=0.05), "flow"),
    ],
)
def test_a_long_pause_is_a_break_between_trajectories_and_the_fit_says_so(model, method):
    paused = lf.fit(model, RECORD, t=TIMES, method=method)
    apart = lf.fit(model, list(PIECES), dt=0.05, method=method)
    assert paused.params == pytest.approx(apart.params, abs=1e-4)
    assert paused.warnings[0].startswith("One step is longer")
    assert paused.warnings[1:] == apart.warnings
    np.testing.assert_allclose(paused.residuals(), apart.residuals(), atol=1e-4)


def test_a_pause_that_the_method_can_cross_still_counts():
    exact = lf.fit(GAUSSIAN_OU, RECORD, t=TIMES)
    x = WELL.simulate(WELL_TRUTH, n=20_020, dt=0.005, x0=1, rng=0)
    rows = np.delete(np.arange(len(x)), np.s_[9000:9020])
    short = lf.fit(WELL, x[rows], t=0.005 * rows)
    assert (exact.nobs, short.nobs) == (3999, 19_999)
    assert not short.warnings


def test_close_pairs_keep_the_long_steps_that_tell_of_the_drift():
    model = lf.Model("-k*x^3", "c", noise=GAUSSIAN)
    x = model.simulate(dict(k=1, c=0.5), n=300_000, dt=1e-4, x0=0, rng=0)
    rows = (1000 * np.arange(300)[:, None] + [0, 1]).ravel()
    assert lf.fit(model, x[rows], t=1e-4 * rows).nobs == 599


@pytest.mark.parametrize("drift", ["-0.5*x", 0])
def test_a_pause_does_not_lower_the_rate_of_jumps(drift):
    model, truth = lf.Model(drift, "c", noise=lf.Jumps()), dict(c=0.3, rate=0.5, size=1)
    x = model.simulate(truth, n=7000, dt=0.1, x0=0, rng=0)
    rows = np.r_[:1000, 6000:7000]
    assert_recovers(lf.fit(model, x[rows], t=0.1 * rows), truth)


def test_a_pause_does_not_distort_a_sigma_that_follows_the_state():
    t = times(2000, 0.01, 200)
    kicks = np.random.default_rng(0).normal(size=2000) * np.sqrt(np.diff(t, prepend=0))
    prices = np.exp(0.5 * kicks.cumsum() - 0.125 * t)
    assert_recovers(lf.fit(lf.Model(0, "s*x", noise=GAUSSIAN), prices, t=t), dict(s=0.5))


def test_fits_that_differ_in_a_pause_are_compared_without_it():
    fits = [lf.fit(model, RECORD, t=TIMES) for model in (GAUSSIAN_OU, WELL)]
    apart = [lf.fit(model, list(PIECES), dt=0.05).loglik for model in (GAUSSIAN_OU, WELL)]
    assert lf.compare(*fits).to_frame()["loglik"].tolist() == pytest.approx(apart, abs=0.05)


def test_the_terms_are_selected_on_the_same_transitions():
    found = lf.select(lf.Model(lf.Polynomial(3), "c", noise=GAUSSIAN), RECORD, t=TIMES)
    assert {fit.nobs for fit in found.fits} == {3998}


def test_a_batch_and_its_journal_remember_the_pause():
    fit = lf.fit_many(WELL, [RECORD], t=TIMES, out="paused.jsonl")[0]
    assert len(fit.residuals()) == fit.nobs == 3998


def test_the_smoothed_state_is_still_one_record():
    fit = lf.fit(measured("a*x - b*x^3", "c", GAUSSIAN, error=0.05), RECORD, t=TIMES)
    assert fit.smooth().index.tolist() == TIMES.tolist()


def test_the_fits_of_a_selection_hold_the_record_as_it_was_given():
    best = lf.select(WELL, RECORD, t=TIMES).best
    assert len(best._record.trajectories) == 1
    assert best.nobs == len(best.residuals()) == 3998
