import numpy as np
import pytest

import levyfit as lf
from levyfit._fitting.region import make_region
from levyfit._fitting.search import Search
from levyfit._likelihood.ties import has_collapsed_onto_ties
from support import GAUSSIAN_OU, LANDAU, LANDAU_TRUTH, OU, ou_series


def warned(fit, words):
    assert np.isfinite([*fit.params.values(), fit.loglik]).all()
    return any(words in warning for warning in fit.warnings)


def test_a_sound_fit_has_no_warning():
    assert lf.fit(OU, ou_series(), dt=0.1).warnings == []


def test_alpha_at_two_leaves_beta_without_meaning():
    walk = np.random.default_rng(0).uniform(-1, 1, 1000).cumsum()
    fit, gaussian = lf.fit(OU, walk, dt=1), lf.fit(GAUSSIAN_OU, walk, dt=1)
    assert warned(fit, "beta has no meaning")
    assert (fit.converged, fit.params["alpha"], fit.stderr["beta"]) == (True, 2, np.inf)
    assert np.isnan(fit.stderr["alpha"])
    assert fit.stderr["c"] * 2**0.5 == pytest.approx(gaussian.stderr["c"], rel=1e-2)


def test_beta_on_its_bound_has_no_error():
    fit = lf.fit(OU, ou_series(beta=1), dt=0.1, bounds={"beta": (-1, 1)})
    assert warned(fit, "beta is on its bound, 1")
    assert np.isnan(fit.stderr["beta"])
    low, high = fit.confint(method="profile")["beta"]
    assert 0.8 < low < high == 1


@pytest.mark.parametrize("drift", ["-(a + b)*x", "-a*b*x", "-a*x/b"])
def test_parameters_that_act_as_one_are_named(drift):
    fit, plain = (lf.fit(model, ou_series(), dt=0.1) for model in (lf.Model(drift, "c"), OU))
    assert warned(fit, "cannot tell a and b apart")
    assert fit.stderr["a"] == fit.stderr["b"] == np.inf
    assert fit.stderr["c"] == pytest.approx(plain.stderr["c"], rel=1e-2)
    np.testing.assert_allclose(fit.drift(1, level=0.95), plain.drift(1, level=0.95), rtol=1e-2)


def test_a_knot_without_data_is_named():
    x = ou_series(alpha=2)
    fit = lf.fit(
        lf.Model(lf.Spline([-1.5, -0.5, 0.5, 1.5, 40]), "c", noise=lf.Gaussian()), x, dt=0.1
    )
    assert warned(fit, "knots of drift_4 (x = 40)")
    assert fit.stderr["drift_4"] == np.inf


def test_ties_that_collapse_sigma_leave_no_error_bars():
    fit = lf.fit(OU, np.round(ou_series(500)), dt=0.1)
    assert warned(fit, "collapsed")
    assert not fit.converged
    assert np.isnan(list(fit.stderr.values())).all()


def test_a_sigma_that_pinches_onto_one_outlier_is_named():
    x = ou_series(1000)
    fit = lf.fit(lf.Model(lf.Polynomial(3), lf.Polynomial(2)), x, dt=0.1)
    assert warned(fit, f"collapsed to zero at x = {x.min():.4g}")
    assert not fit.converged


def test_ties_in_a_sample_are_named():
    found = lf.stable.fit(np.append(np.zeros(150), ou_series(50)[1:]))
    assert not found.converged
    assert "150 values are tied" in found.warnings[0]


def test_alpha_near_one_in_s1_points_to_s0():
    model = lf.Model("k*(m - x)", "c", noise=lf.Stable("S0"))
    x = model.simulate(dict(k=1, m=0, c=0.5, alpha=1.02, beta=0.5), n=2000, dt=0.1, x0=0, rng=0)
    assert warned(lf.fit(lf.Model("k*(m - x)", "c"), x, dt=0.1), 'Stable("S0")')
    assert lf.fit(model, x, dt=0.1).warnings == []


def test_a_likelihood_without_a_maximum_is_not_converged():
    fit = lf.fit(lf.Model("-x/(1 + exp(a))", "c"), ou_series(k=3), dt=0.1)
    assert not (fit.converged and np.isfinite(fit.stderr["a"]))
    assert fit.warnings


def test_a_step_too_long_points_to_the_propagator_unless_flow_is_exact():
    x = ou_series(dt=1)
    assert warned(lf.fit(OU, x, dt=1, method="euler"), "method='propagator'")
    assert warned(lf.fit(lf.Model("-k*x - b*tanh(x)", "c"), x, dt=1), "method='propagator'")
    assert lf.fit(OU, x, dt=1).warnings == []


@pytest.mark.slow
def test_a_rate_that_rests_on_a_poorly_known_sigma_is_warned_of():
    """After a far jump the few samples of the way back tell the most of k."""
    model, misses = lf.Model("k*(m - x)", lf.Spline(3)), {True: [], False: []}
    truth = dict(alpha=1.1, beta=0)
    for x in lf.Model("-x", 0.4).simulate(truth, n=1500, dt=0.065, x0=0, paths=200, rng=0):
        fit = lf.fit(model, x, dt=0.065)
        is_told = "sigma is poorly known" in " ".join(fit.warnings)
        misses[is_told].append(abs(fit.params["k"] - 1) > 1.96 * fit.stderr["k"])
    assert np.mean(misses[False]) < 0.1 < np.mean(misses[True])


@pytest.mark.parametrize("dt", [1e-6, 0.1, 1e6])
def test_a_sigma_that_the_unit_of_time_makes_vague_is_named(dt):
    fit = lf.fit(OU, ou_series(300), dt=dt)
    is_named = "far from the unit of time" in " ".join(fit.warnings)
    assert is_named == (fit.stderr["c"] > fit.params["c"] / 3) == (dt != 0.1)


def test_the_search_ends_where_the_noise_collapses_onto_ties():
    """The likelihood is unbounded, so each further start would go on until it overflows."""
    x = LANDAU.simulate(LANDAU_TRUTH, n=1500, dt=0.05, x0=1, rng=0)
    model = lf.Model("a*x - b*x^3", "c", noise=lf.Tempered())
    problem = lf.Likelihood(model, (x / 0.2).round() * 0.2, dt=0.05)._problem
    proposals = []
    search = Search(
        problem, *make_region(problem.system, None, None, None), 0, lambda: proposals.append(1)
    )
    with np.errstate(all="ignore"):
        maximum = search.run().maximum
    assert has_collapsed_onto_ties(problem, maximum.values)
    assert not maximum.verified
    assert len(proposals) <= 3
    with pytest.warns(UserWarning, match="did not converge"):
        ends = lf.fit(model, problem.data.states[0], dt=0.05).confint(method="profile")
    assert np.isnan([*ends.values()]).all()


def test_a_start_at_a_tiny_sigma_does_not_pass_for_a_collapse_onto_a_few_ties():
    x = ou_series().round(2)
    assert (np.diff(x) == 0).mean() > 0.01
    plain, started = (lf.fit(OU, x, dt=0.1, start=start) for start in (None, {"c": 1e-6}))
    assert started.converged
    assert started.loglik == pytest.approx(plain.loglik, abs=0.01)
