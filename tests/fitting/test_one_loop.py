"""Every way into a fit runs the same search, and a regular fit needs only the core."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy import signal

import levyfit as lf
from levyfit._fitting import maximise, search
from levyfit._fitting.region import make_region
from levyfit._fitting.structure import is_linear_family
from levyfit._model.system import make_system
from random_models import random_problem
from support import GAUSSIAN_OU, OU, measured, ou_series

BUMP = lf.Model("-k*x + A*exp(-((x - m)/w)^2)", "c", noise=lf.Gaussian())
RELAXATION = lf.Model("k*(m - x)", "c")


def test_more_starts_keep_the_warning_of_a_rival_maximum():
    x = BUMP.simulate(dict(k=1, A=4, m=0.7, w=0.2, c=1), n=10_000, dt=0.01, x0=0, rng=0)
    assert "Another maximum" in lf.fit(BUMP, [x, -x], dt=0.01, starts=10).warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 7, 9, 10, 12])
def test_more_starts_never_end_lower(seed):
    problem = random_problem(seed)
    usual, more = (lf.fit(problem.model, problem.data, dt=problem.dt, starts=k) for k in (None, 4))
    assert more.loglik >= usual.loglik


def test_no_window_of_a_rolling_fit_ends_below_its_own_fit():
    """Jumps begin half way, and a neighbour without any is a maximum of its own."""
    model = lf.Model("-k*x", "c", noise=lf.Jumps())
    calm = GAUSSIAN_OU.simulate(dict(k=1, c=0.5), n=1000, dt=0.1, x0=0, rng=1)
    wild = model.simulate(dict(k=1, c=0.3, rate=0.5, size=1), n=1000, dt=0.1, x0=0, rng=1)
    x = np.r_[calm, wild]
    for k, window in enumerate(lf.fit_rolling(model, x, dt=0.1, window=400, step=200)):
        assert window.loglik > lf.fit(model, x[200 * k :][:400], dt=0.1).loglik - 1e-3


def test_a_rolling_fit_keeps_to_one_of_two_mirror_images():
    model = lf.Model("-k*x + A*tanh(x/w)", "c", noise=lf.Gaussian())
    x = model.simulate(dict(k=2, A=3, w=0.3, c=1.5), n=15_000, dt=0.02, x0=0, rng=0)
    widths = lf.fit_rolling(model, x, dt=0.02, window=4000, step=1000).to_frame()["w"]
    assert abs(np.sign(widths).sum()) == len(widths)


@pytest.mark.parametrize("seed", range(5))
def test_sigma_does_not_collapse_from_a_start_far_above_it(seed):
    """In close pairs of samples the error passes for a huge sigma. Kalman's filter is exact."""
    rng, k, error = np.random.default_rng(seed), 1 / 200, 0.05
    nights = np.cumsum(rng.uniform(5, 25, 20))
    t = np.sort(np.append(nights, nights + 30 / 86400))
    y = np.cumsum(0.015 * np.sqrt(np.diff(t, prepend=0)) * rng.normal(size=40))
    y += error * rng.normal(size=40)
    c = np.geomspace(1e-3, 0.1, 2000)
    mean, variance, loglik = y[0], error**2, 0
    for sample, keep in zip(y[1:], np.exp(-k * np.diff(t)), strict=True):
        mean, variance = keep * mean, keep**2 * variance + c**2 * (1 - keep**2) / (2 * k)
        total = variance + error**2
        loglik -= ((sample - mean) ** 2 / total + np.log(2 * np.pi * total)) / 2
        mean, variance = mean + variance / total * (sample - mean), variance * error**2 / total
    fit = lf.fit(measured("-x/200", "c", lf.Gaussian(), error=error), y, t=t)
    assert (fit.params["c"], fit.loglik) == pytest.approx(
        (c[loglik.argmax()], loglik.max()), rel=0.01
    )


@pytest.mark.parametrize("samples", [100, 1000])
def test_a_regular_fit_needs_neither_the_global_regression_nor_scipy(samples, monkeypatch):
    """At 100 samples some end on a bound. Only an alpha that may be low calls for more starts."""
    guess_starts = Mock(side_effect=search.guess_starts)
    monkeypatch.setattr(search, "guess_starts", guess_starts)
    monkeypatch.setattr(maximise, "minimize", Mock(side_effect=AssertionError))
    paths = ou_series(samples, paths=40, alpha=1.8)
    frame = lf.fit_many(RELAXATION, paths, dt=0.1, threads=1).to_frame()
    assert frame["converged"].all()
    is_doubtful = frame["alpha"] < np.fmax(1 + 2 * frame["alpha_stderr"], 1.25)
    assert guess_starts.call_count <= is_doubtful.sum() < 4
    assert frame["beta_stderr"].isna().any() or samples > 100


def test_scipy_finishes_what_the_core_leaves_short():
    """Here the core is given no steps at all."""
    top = lf.fit(OU, ou_series(), dt=0.1)
    maximiser = maximise.Maximiser(top._problem(), top._estimate.region)
    maximiser._core = Mock(wraps=maximiser._core, **{"maximise.side_effect": lambda at, *_: at})
    end = maximiser.maximise(maximiser.whiten(np.array([2, 1, 1.3, 0])))
    assert end.loglik == pytest.approx(top.loglik, abs=0.01)


@pytest.mark.parametrize(
    ("drift", "is_linear"),
    [
        ("a + b*x - g*sin(x)", True),
        ("k*(m - x)", True),
        ("r*x*(1 - x/K)", True),
        ("(m - x)/tau + A*cos(t)", True),
        ("-k*(x - p)*(x - q)*(x - r)", True),
        ("k*(m - x)*(1 + g*x^2)", False),
        ("a*b*x + a*x^2 + b*x^3", False),
        ("-k*x + A*sin(w*x)", False),
    ],
)
def test_a_linear_family_is_told_through_its_coordinates(drift, is_linear):
    system = make_system(lf.Model(drift, "c")._equations, ())
    assert is_linear_family(system.curves[0]["drift"], frozenset()) == is_linear


@pytest.mark.parametrize("seed", [35, 58])
def test_a_maximum_on_a_kink_has_errors(seed):
    """These drifts hold a max(), whose corner a sample crosses at the maximum."""
    problem = random_problem(seed)
    fit = lf.fit(problem.model, problem.data, dt=problem.dt)
    assert fit.converged
    assert abs(fit.params["c"] - problem.truth["c"]) < 4 * fit.stderr["c"] < 0.1 * fit.params["c"]


@pytest.mark.parametrize("sigma", ["c", "c*sqrt(1 + (x/50)^2)"])
def test_a_level_passes_through_infinity_to_the_rate_that_a_walk_prefers(sigma):
    walks = (0.1 + lf.stable.rvs(1.7, 0.5, size=(40, 500), rng=0)).cumsum(axis=1)
    level, line = (
        lf.fit_many(lf.Model(drift, sigma), walks, dt=1, threads=1).to_frame()
        for drift in ("k*(m - x)", "a - k*x")
    )
    np.testing.assert_allclose(level["loglik"], line["loglik"], atol=2e-3)


@pytest.mark.parametrize(
    "start", [dict(alpha=2), dict(beta=-1), dict(k=1, m=0, c=1, alpha=2, beta=0)], ids=str
)
def test_a_start_on_the_edge_of_the_noise_does_not_strand_the_fit(start):
    for x in ou_series(2000, paths=4, alpha=1.5):
        fit = lf.fit(RELAXATION, x, dt=0.1, start=start)
        assert fit.converged
        assert fit.loglik == pytest.approx(lf.fit(RELAXATION, x, dt=0.1).loglik, abs=0.01)


@pytest.mark.parametrize(("alpha", "beta", "n"), [(0.95, 0.6, 100), (0.9, 0.9, 100), (0.8, -1, 50)])
def test_a_drift_without_an_intercept_is_not_misled_by_the_shift_of_skewed_noise(alpha, beta, n):
    """Below α = 1 the bulk of the noise lies far from 0, and a regression then finds k = 0."""
    model, truth = lf.Model("-k*x", "c"), dict(k=1, c=0.5, alpha=alpha, beta=beta)
    for x in model.simulate(truth, n=n + 200, dt=0.1, x0=0, paths=20, rng=0)[:, 200:]:
        assert lf.fit(model, x, dt=0.1).loglik > lf.Likelihood(model, x, dt=0.1)(truth)


def test_a_relaxation_to_a_far_level_does_not_stall_where_its_rate_is_zero():
    model = lf.Model("k*(m - x)", "c", noise=lf.Gaussian())
    kicks = np.random.default_rng(0).normal(size=(300, 2500))
    for x in 1e4 * signal.lfilter([1], [1, -0.95], kicks) - 6.8e6:
        rate = -np.log(np.polyfit(x[:-1] - x.mean(), x[1:], 1)[0]) / 5e-6
        assert lf.fit(model, x, dt=5e-6).params["k"] == pytest.approx(rate, rel=0.01)


def test_short_moves_that_add_up_have_the_hessian_measured_again():
    """Each rescaling moves c by 0.7 of its standard error, which is c/√(2n)."""
    n, maximum = 200, None
    x = GAUSSIAN_OU.simulate(dict(k=1, c=0.5), n=n + 1, dt=0.1, x0=0, rng=0)
    for moves, measured_after in enumerate([0, 0, 2]):
        growth = 1 + 0.7 / np.sqrt(2 * n)
        problem = lf.fit(GAUSSIAN_OU, x * growth**moves, dt=0.1, method="euler")._problem()
        maximiser = maximise.Maximiser(problem, make_region(problem.system, None, None, None)[0])
        if maximum is None:
            maximum = maximiser.fit_regular(np.full(2, np.nan))
        else:
            maximum = maximiser.follow(maximum, maximiser.resume(maximum))
        c = maximum.values[1] / growth ** (moves - measured_after)
        error = np.linalg.norm(maximum.factor[:, 1])
        assert error == pytest.approx(c / np.sqrt(2 * n), rel=0.01)


@pytest.mark.parametrize("drift", ["k*(m - x)", "(m - x)*k"])
@pytest.mark.parametrize("level", [1e2, 1e3, 1e4, 1e5])
def test_a_level_far_from_zero_needs_no_global_search(monkeypatch, drift, level):
    model = lf.Model(drift, "c")
    x = model.simulate(dict(k=1, m=0, c=1, alpha=1.6, beta=0), n=20_000, dt=0.01, x0=0, rng=0)
    centred = lf.fit(model, x, dt=0.01)
    monkeypatch.delattr("levyfit._fitting.search.guess_starts")
    assert lf.fit(model, x + level, dt=0.01).loglik == pytest.approx(centred.loglik, abs=1e-3)
