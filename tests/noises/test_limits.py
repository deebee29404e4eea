"""Noises on the edges of their ranges, and what the fit then says."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import levyfit as lf
from support import OU, ou_series


def relaxing(alpha, beta, n, seed):
    kicks = stats.levy_stable.rvs(alpha, beta, size=n, random_state=seed)
    return lfilter([0.5 * 0.1 ** (1 / alpha)], [1, -np.exp(-0.1)], kicks)


def with_intercept(form):
    return lf.Model("k*(m - x)", "c", noise=lf.Stable(form))


def decaying_jumps(dt, n):
    """Exact samples, with k = 1 and c = 0.2, of jumps of mean 2 and size 0.1 at the rate 0.5."""
    rng = np.random.default_rng(0)
    kicks = rng.normal(0, 0.2 * np.sqrt(-np.expm1(-2 * dt) / 2), n)
    times = rng.uniform(0, n, rng.poisson(0.5 * dt * n))
    np.add.at(kicks, times.astype(int), rng.normal(2, 0.1, len(times)) * np.exp(-dt * (times % 1)))
    return lfilter([1], [1, -np.exp(-dt)], kicks)


@pytest.mark.slow
def test_profile_intervals_cross_alpha_one_in_s1_as_in_s0():
    """With an intercept the two are one model, but for the meaning of m."""
    x = relaxing(1.1, 0.5, 100, 0)
    s1, s0 = (lf.fit(with_intercept(f), x, dt=0.1).confint(method="profile") for f in ("S1", "S0"))
    assert s0["alpha"][0] < 1 < s0["alpha"][1]
    for name in ("k", "c", "alpha", "beta"):
        assert s1[name] == pytest.approx(s0[name], abs=0.005)


@pytest.mark.parametrize("beta", [1, -1])
def test_one_sided_noise_is_found_below_alpha_one(beta):
    for seed in range(5):
        x = relaxing(0.8, beta, 400, seed)
        fit = lf.fit(with_intercept("S1"), x, dt=0.1, fixed=dict(beta=beta))
        assert fit.converged
        assert fit.params["alpha"] == pytest.approx(0.8, abs=0.12)


def test_an_alpha_that_is_fixed_at_two_is_not_said_to_have_reached_it():
    x = ou_series(500, alpha=2)
    (warning,) = lf.fit(OU, x, dt=0.1, fixed=dict(alpha=2)).warnings
    assert "fixed at 2" in warning
    assert "say nothing of beta. Try noise=Gaussian()" in warning
    assert lf.fit(OU, x, dt=0.1, fixed=dict(alpha=2, beta=0)).warnings == []


def test_the_bootstrap_warns_of_a_parameter_on_its_bound():
    fit = lf.fit(OU, ou_series(300), dt=0.1, bounds=dict(k=(2, None)))
    with pytest.warns(UserWarning, match="on its bound, as here for k"):
        fit.confint(method="bootstrap", samples=10)


@pytest.mark.parametrize("drift", ["-k*x", "-k*x - 1e-9*x^3"])
def test_the_size_of_jumps_that_decay_within_a_step_is_recovered(drift):
    model = lf.Model(drift, "c", noise=lf.Jumps(mean="m"))
    fit = lf.fit(model, decaying_jumps(0.25, 20_000), dt=0.25)
    assert fit.warnings == []
    assert fit.params["size"] == pytest.approx(0.1, abs=0.02)
    assert fit.params["m"] == pytest.approx(2, abs=0.015)


def test_a_method_that_ignores_that_decay_warns_unless_the_steps_are_short():
    model = lf.Model("-k*x", "c", noise=lf.Jumps(mean="m"))
    coarse, fine = (
        lf.fit(model, decaying_jumps(dt, 8000), dt=dt, method="euler") for dt in (0.14, 0.02)
    )
    assert "size is overstated" in " ".join(coarse.warnings)
    assert "size is overstated" not in " ".join(fine.warnings)


def test_states_that_share_their_jumps_by_default_are_told_how_not_to():
    rng, drift, sigma = np.random.default_rng(0), dict(u=0, v=0), dict(u="a", v="b")
    kicks = rng.normal(size=(3000, 2)) + rng.normal(0, 6, (3000, 2)) * (
        rng.random((3000, 2)) < 0.06
    )
    x = (kicks * [1, 10]).cumsum(axis=0)

    def fit(noise):
        return lf.fit(lf.Model(drift, sigma, noise=noise), x, dt=1)

    (warning,) = (text for text in fit(lf.Jumps()).warnings if "share one" in text)
    assert "{'u': Jumps('rate_u', 'size_u'), 'v': Jumps('rate_v', 'size_v')}" in warning
    own = fit({s: lf.Jumps(f"rate_{s}", f"size_{s}") for s in "uv"})
    assert own.warnings == []
    assert [own.params["size_u"], own.params["size_v"]] == pytest.approx([6, 60], rel=0.2)
    assert "share one" not in " ".join(fit(lf.Jumps("r", "s")).warnings)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_profile_of_alpha_goes_on_where_the_tempering_falls_to_zero(seed):
    model, level = lf.Model("-k*x", "c", noise=lf.Tempered()), 0.99999
    truth = dict(k=1, c=0.5, alpha=1.4, beta=0, tempering=0.8)
    x = model.simulate(truth, n=1000, dt=0.08, x0=0, rng=seed)
    fit = lf.fit(model, x, dt=0.08)
    held = lf.fit(model, x, dt=0.08, fixed=dict(alpha=fit.confint(level, "profile")["alpha"][1]))
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(level, 1), abs=0.1)


def test_an_absurd_rate_of_jumps_gains_no_likelihood_behind_an_error():
    model = lf.Model("-x", 0.5, noise=lf.Jumps(size=0.1), measurement=lf.Measurement(0.1))
    like = lf.Likelihood(model, model.simulate(dict(rate=1), n=50, dt=0.1, x0=0, rng=0), dt=0.1)
    assert (like(10.0 ** np.arange(3, 300, 9)[:, None]) < like([1])).all()


def test_the_slope_in_the_rate_of_jumps_holds_at_a_rate_of_zero():
    like = lf.Likelihood(lf.Model(0, 1, noise=lf.Jumps(size=2)), [0, 3], dt=1)
    # One jump makes the variance 5, and comes with the chance rate·dt.
    expected = stats.norm.pdf(3, scale=5**0.5) / stats.norm.pdf(3) - 1
    assert like.gradient([0])[0] == pytest.approx(expected)
