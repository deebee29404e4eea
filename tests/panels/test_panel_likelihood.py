"""Random effects, laws of the first state and laws of the error, against independent values."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from statsmodels.regression.mixed_linear_model import MixedLM

import levyfit as lf
from panel_support import EACH, GAUSSIAN, LEVELS, TRUTH, settled
from support import measured


def normal_loglik(rows, mean, covariance):
    seen = [np.isfinite(y) for y in rows]
    return sum(
        stats.multivariate_normal(mean[own], covariance[np.ix_(own, own)]).logpdf(y[own])
        for y, own in zip(rows, seen, strict=True)
    )


def ou_covariance(n, k, c):
    return c**2 / (2 * k) * np.exp(-k * np.abs(np.subtract.outer(range(n), range(n))))


@pytest.mark.parametrize(
    "measurement", [None, lf.Measurement(0.4), lf.Measurement(0.4, outliers=1e-12, outlier_scale=1)]
)
def test_random_levels_with_gaps_and_lone_samples_are_jointly_normal(measurement):
    model = lf.Model("k*(m - x)", "c", noise=GAUSSIAN, varying={"m": EACH}, measurement=measurement)
    y = np.array(settled(model, TRUTH, 30, 12))
    y[0, 1:], y[1, 2:10], y[2, [0, 5, 11]] = np.nan, np.nan, np.nan
    covariance = ou_covariance(12, 0.7, 0.8) + 1.3**2 + 0.4**2 * np.eye(12) * bool(measurement)
    like = lf.Likelihood(model, list(y), dt=1)
    assert like(TRUTH) == pytest.approx(normal_loglik(y, np.full(12, 2.5), covariance), abs=2e-3)
    assert like.nobs == np.isfinite(y).sum()


def test_given_the_first_samples_the_fit_is_that_of_a_mixed_regression():
    x = LEVELS.simulate(TRUTH, n=10, dt=1, x0=0, paths=60, rng=1)
    peer = MixedLM(
        x[:, 1:].ravel(), np.c_[np.ones(540), x[:, :-1].ravel()], np.arange(60).repeat(9)
    )
    theirs, ours = peer.fit(reml=False, method="nm"), lf.fit(LEVELS, list(x), dt=1, first="flat")
    assert ours.loglik == pytest.approx(theirs.llf, abs=2e-3)
    assert np.exp(-ours.params["k"]) == pytest.approx(theirs.fe_params[1], abs=2e-3)


def test_tracks_of_one_or_two_steps_with_their_own_sigma_match_a_dense_integral():
    model = lf.Model(0, "c", varying={"sigma": EACH})
    truth = dict(c=1, alpha=1.6, beta=0, sigma_spread=0.7)
    tracks = [x[: 2 + k % 2] for k, x in enumerate(settled(model, truth, 40, 3))]
    u = np.linspace(-8, 8, 801)
    scales = np.exp(0.7 * u)
    expected, bands = 0, []
    for x in tracks:
        steps = np.diff(x)[:, None] / scales
        density = (lf.stable.pdf(steps, 1.6, 0) / scales).prod(axis=0) * stats.norm.pdf(u)
        below = integrate.cumulative_trapezoid(density, u, initial=0)
        expected += np.log(below[-1])
        bands.append(np.interp([0.5, 0.025, 0.975], below / below[-1], u))
    fit = lf.fit(model, tracks, dt=1, fixed=truth)
    assert fit.loglik == pytest.approx(expected, abs=2e-3)
    misses = np.abs(np.log(fit.trajectories().to_numpy()) / 0.7 - bands)
    assert misses.mean() < 0.02
    assert misses.max() < 0.25


def test_two_effects_in_a_system_are_jointly_normal():
    model = lf.Model({"u": "a", "v": "b"}, "c", noise=GAUSSIAN, varying={"a": EACH, "b": EACH})
    truth = dict(a=1, c=0.5, b=-1, a_spread=0.8, b_spread=2)
    x = model.simulate(truth, n=6, dt=1, x0=0, paths=25, rng=0)
    expected = sum(
        normal_loglik(np.diff(x[..., k]), np.full(5, mean), 0.25 * np.eye(5) + spread**2)
        for k, (mean, spread) in enumerate([(1, 0.8), (-1, 2)])
    )
    assert lf.Likelihood(model, x, dt=1, first="flat")(truth) == pytest.approx(expected, abs=1e-3)
    assert np.diff(x, axis=1).mean(axis=1).std(axis=0) == pytest.approx([0.8, 2], rel=0.4)


@pytest.mark.slow
def test_few_long_trajectories_get_the_errors_of_their_means():
    x = np.array(settled(LEVELS, TRUTH, 5, 20_000))
    fit, means = lf.fit(LEVELS, list(x), dt=1), x.mean(axis=1)
    assert fit.params["m_spread"] == pytest.approx(means.std(), rel=0.01)
    assert fit.stderr["m"] == pytest.approx(means.std() / 5**0.5, rel=0.02)
    assert fit.stderr["m_spread"] == pytest.approx(means.std() / 10**0.5, rel=0.03)
    assert "only 5 trajectories" in fit.warnings[0]


def test_no_result_depends_on_the_threads():
    model = measured("k*(m - x)", "c", counts="exp(x)", noise=GAUSSIAN)
    counts = settled(model, dict(k=0.7, m=2.5, c=0.8), 300, 20)
    for own, data in ((LEVELS, settled(LEVELS, TRUTH, 3000, 10)), (model, counts)):
        one, two = (lf.Likelihood(own, data, dt=1, threads=count) for count in (1, 2))
        point = {name: TRUTH[name] for name in one.names}
        assert np.array_equal(one.gradient(point), two.gradient(point))


@pytest.mark.parametrize(
    ("drift", "gap", "input_moves", "is_bridged"),
    [
        ("k*(m + u - x)", 8, False, True),
        ("k*(m + u - x)", 2, True, False),
        ("k*(m + u - x**3)", 4, False, True),
        ("k*(m + u - x**3)", 5, False, False),
    ],
)
def test_a_gap_is_bridged_only_by_a_step_that_is_accurate(drift, gap, input_moves, is_bridged):
    model = lf.Model(drift, "c", noise=GAUSSIAN, varying={"m": EACH})
    x, u = np.random.default_rng(0).normal(1.4, 0.3, (2, 14))
    x[3 : 3 + gap] = np.nan
    u[3 : 3 + gap] = u[2] + input_moves

    def loglik(rows, times):
        return lf.Likelihood(model, x[rows], t=times[rows], inputs={"u": u[rows]})(TRUTH)

    times = np.arange(14) / 20
    difference = loglik(slice(None), times) - loglik(np.isfinite(x), times)
    assert (abs(difference) < 1e-6) == is_bridged


def first_terms(model, x, truth, first="stationary"):
    with_law, flat = (lf.Likelihood(model, list(x), dt=0.1, first=f) for f in (first, "flat"))
    assert with_law.nobs == flat.nobs + len(x)
    return with_law, with_law(truth) - flat({name: truth[name] for name in flat.names})


def assert_gradient_is_the_slope(like, truth, tolerance=2e-3):
    point = np.array([truth[name] for name in like.names], dtype=float)
    steps = 1e-5 * np.eye(len(point))
    slopes = (like(point + steps) - like(point - steps)) / 2e-5
    assert like.gradient(point) == pytest.approx(slopes, rel=tolerance, abs=tolerance * 10)


@pytest.mark.parametrize("form", ["S1", "S0"])
def test_the_stationary_law_of_a_linear_drift_is_that_of_an_endless_step(form):
    model, truth = lf.Model("k*(m - x)", "c", noise=lf.Stable(form)), dict(k=2, m=1, c=0.5)
    truth |= dict(alpha=1.4, beta=0.6)
    x = np.array(settled(model, truth, 30, 4, dt=0.1))
    like, found = first_terms(model, x, truth)
    endless = lf.Likelihood(model, [[0, own[0]] for own in x], dt=20)
    assert found == pytest.approx(endless(truth), abs=1e-6)
    assert_gradient_is_the_slope(like, truth)


def test_the_stationary_law_of_a_square_root_process_is_the_gamma_law():
    model, truth = lf.Model("k*(m - x)", "c*sqrt(x)", noise=GAUSSIAN), dict(k=1, m=2, c=1)
    x = np.array(settled(model, truth, 100, 4, dt=0.1))
    like, found = first_terms(model, x, truth)
    assert found == pytest.approx(stats.gamma(4, scale=0.5).logpdf(x[:, 0]).sum(), abs=0.01)
    assert_gradient_is_the_slope(like, truth)


def test_the_stationary_law_of_cauchy_noise_in_a_quartic_well_has_its_closed_form():
    """p(x) = 1/(π(1 - x² + x⁴)), by Chechkin and others (2002)."""
    model, truth = lf.Model("-b*x^3", "c", noise=lf.Stable("S0")), dict(b=1, c=1, alpha=1, beta=0)
    x = np.array(settled(model, truth, 100, 4, dt=0.1))
    like, found = first_terms(model, x, truth)
    assert found == pytest.approx(-np.log(np.pi * (1 - x**2 + x**4))[:, 0].sum(), abs=0.05)
    assert_gradient_is_the_slope(like, truth | dict(alpha=1.3, beta=0.2), 0.01)


@pytest.mark.parametrize("spread", [1.5, 0.05, 0])
def test_an_estimated_first_state_behind_an_error_is_jointly_normal(spread):
    decay = np.exp(-0.5 * np.arange(4))
    covariance = (
        ou_covariance(4, 0.5, 1) + (spread**2 - 1) * np.outer(decay, decay) + 0.49 * np.eye(4)
    )
    y = np.random.default_rng(0).multivariate_normal(2 * decay, covariance, 50)
    truth = dict(k=0.5, c=1, e=0.7, first_mean=2, first_spread=spread)
    expected = normal_loglik(y, 2 * decay, covariance)
    like = lf.Likelihood(
        measured("-k*x", "c", GAUSSIAN, error="e"), list(y), dt=1, first="estimated"
    )
    assert like(truth) == pytest.approx(expected, abs=0.01)
    error = lf.Measurement("e")
    pair = lf.Model({"u": "-k*u", "v": "-k*v"}, "c", noise=GAUSSIAN, measurement=error)
    both = lf.Likelihood(pair, np.stack([y[:25], y[25:]], axis=-1), dt=1, first="estimated")
    point = {name: truth[name.removesuffix("_u").removesuffix("_v")] for name in both.names}
    assert both(point) == pytest.approx(expected, abs=1e-6)
    if spread:
        assert_gradient_is_the_slope(like, truth)
        assert_gradient_is_the_slope(both, point)


def dense_filter(y, grid, density, cdf=None, k=0.3, m=0.0, c=0.8):
    """The log-likelihood of a stationary Ornstein-Uhlenbeck state, and each cdf given the past."""
    width, decay = c / np.sqrt(2 * k), np.exp(-k)
    step = stats.norm.pdf(grid, m + decay * (grid[:, None] - m), width * np.sqrt(1 - decay**2))
    masses, total, below = stats.norm.pdf(grid, m, width), 0, []
    for sample in y:
        masses = masses * (grid[1] - grid[0])
        below.append(cdf and [masses @ cdf(sample - 1), masses @ cdf(sample)])
        total += np.log((joint := masses * density(sample)).sum())
        masses = joint / joint.sum() @ step
    return total, below


@pytest.mark.parametrize(
    ("mean", "level", "dispersion"),
    [("exp(x)", -1.5, None), ("exp(x)", 5, None), ("exp(x)", 1, 0.7), ("20*exp(-x)", 0, 4)],
)
def test_counts_match_a_dense_filter(mean, level, dispersion):
    model = measured("k*(m - x)", "c", GAUSSIAN, counts=mean, dispersion=dispersion)
    truth, grid = dict(k=0.3, m=level, c=0.8), level + np.linspace(-7, 7, 1401)
    y = settled(model, truth, 1, 150)[0]
    means = np.exp(grid) if mean == "exp(x)" else 20 * np.exp(-grid)
    law = (
        stats.nbinom(dispersion, dispersion / (dispersion + means))
        if dispersion
        else stats.poisson(means)
    )
    expected, below = dense_filter(y, grid, law.pmf, law.cdf, m=level)
    fit = lf.fit(model, y, dt=1, fixed=truth)
    assert fit.loglik == pytest.approx(expected, abs=5e-3)
    low, high = np.transpose(below[1:])
    assert ((low - 2e-3 < fit.residuals()) & (fit.residuals() < high + 2e-3)).all()


def test_the_gradient_of_counts_holds_the_parameters_of_their_mean():
    model = measured("-k*x", "c", GAUSSIAN, counts="q*effort*exp(x)", dispersion="r")
    truth, effort = dict(k=0.3, c=0.5, q=4, r=3), np.linspace(0.2, 5, 200)
    y = model.simulate(truth, n=200, dt=1, x0=0, rng=0, inputs={"effort": effort})
    assert_gradient_is_the_slope(
        lf.Likelihood(model, y, dt=1, inputs={"effort": effort}), truth, 0.01
    )


def test_outliers_match_a_dense_filter():
    model = measured("-k*x", "c", GAUSSIAN, error="e", outliers="share")
    truth, grid = dict(k=0.3, c=0.8, e=0.3, share=0.1, outlier_scale=12), np.linspace(-7, 7, 561)
    y = settled(model, truth, 1, 300)[0]

    def density(sample):
        return 0.9 * stats.norm.pdf(sample, grid, 0.3) + 0.1 * stats.norm.pdf(sample, grid, 12)

    like = lf.Likelihood(model, y, dt=1, first="stationary")
    assert like(truth) == pytest.approx(dense_filter(y, grid, density)[0], abs=5e-3)
    assert_gradient_is_the_slope(like, truth)


def test_simulated_counts_and_outliers_have_their_laws():
    def samples(**measurement):
        still = measured(0, 1e-9, GAUSSIAN, **measurement)
        return still.simulate({}, n=20_000, dt=1, x0=np.log(6), rng=0)

    counts = samples(counts="exp(x)", dispersion=2)
    shares = np.bincount(counts.astype(int))[:15] / len(counts)
    assert shares == pytest.approx(stats.nbinom(2, 0.25).pmf(range(15)), abs=0.008)
    errors = samples(error=1, outliers=0.2, outlier_scale=10) - np.log(6)
    mixture = stats.kstest(errors, lambda z: 0.8 * special.ndtr(z) + 0.2 * special.ndtr(z / 10))
    assert mixture.pvalue > 1e-3


def test_the_smoothed_state_allows_for_the_unknown_level():
    model = lf.Model(
        "k*(m - x)", "c", noise=GAUSSIAN, varying={"m": EACH}, measurement=lf.Measurement(1)
    )
    y = np.array(settled(model, TRUTH, 10, 5))
    states = ou_covariance(5, 0.7, 0.8) + 1.3**2
    gain = states @ np.linalg.inv(states + np.eye(5))
    means, errors = 2.5 + (y - 2.5) @ gain.T, np.sqrt(np.diag(states - gain @ states))
    band = lf.fit(model, list(y), dt=1, fixed=TRUTH).smooth()
    assert band["median"].to_numpy() == pytest.approx(means.ravel(), abs=0.01)
    assert band["high"].to_numpy() == pytest.approx((means + 1.96 * errors).ravel(), abs=0.02)


def test_a_forecast_knows_that_a_high_state_goes_with_a_high_level(monkeypatch):
    monkeypatch.setattr("levyfit._analysis.forecast._MOST_PATHS", 40_000)
    model = lf.Model(
        "k*(m - x)", "c", noise=GAUSSIAN, varying={"m": EACH}, measurement=lf.Measurement(2)
    )
    y = settled(model, TRUTH, 5, 2)
    states = ou_covariance(3, 0.7, 0.8) + 1.3**2
    gain = states[2, :2] @ np.linalg.inv(states[:2, :2] + 4 * np.eye(2))
    mean, error = 2.5 + gain @ (y[-1] - 2.5), np.sqrt(states[2, 2] - gain @ states[2, :2])
    found = lf.fit(model, y, dt=1, fixed=TRUTH).forecast(1, hidden=True).iloc[0].tolist()
    assert found == pytest.approx(stats.norm.ppf([0.05, 0.5, 0.95], mean, error), abs=0.05)


@pytest.mark.slow
def test_outliers_keep_their_gradient_beside_a_jump_that_is_far_larger():
    model = measured("-k*x", "c", lf.Stable(), error="e", outliers="share")
    truth = dict(k=0.1, c=1, alpha=1.6, beta=0, e=1, share=0.005, outlier_scale=20)
    y = settled(model, truth, 1, 100)[0]
    for jump in range(600, 900, 20):
        like = lf.Likelihood(model, np.append(y, jump * np.exp(-0.1 * np.arange(30))), dt=1)
        assert_gradient_is_the_slope(like, truth, 0.01)


def test_outliers_narrower_than_the_error_are_no_outliers():
    x, params = np.random.default_rng(0).normal(size=200).cumsum(), dict(c=1, error=0.5)
    plain, wild = (
        lf.Likelihood(lf.Model(0, "c", noise=GAUSSIAN, measurement=own), x, dt=1)
        for own in (lf.Measurement("error"), lf.Measurement("error", outliers=0.1))
    )
    assert wild(params | {"outlier_scale": 1e-50}) == pytest.approx(plain(params), abs=1e-3)
