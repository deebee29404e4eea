"""Noise that crosses between the states of a system within a step."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

import levyfit as lf
from support import assert_recovers

GAUSSIAN = lf.Gaussian()
ROTATION = {"u": "w*v - g*u", "v": "-w*u - g*v"}
SIGMAS = {"u": "d", "v": "c"}


def linear_path(slopes, kicks, step):
    """Each row of `kicks` comes half way through its own short step."""
    decays, modes = np.linalg.eig(expm(np.multiply(slopes, step)))
    by_mode = np.linalg.solve(modes, expm(np.multiply(slopes, step / 2)) @ kicks.T)
    return (modes @ [lfilter([1], [1, -a], k) for a, k in zip(decays, by_mode, strict=True)]).real.T


def stable_path(slopes, mixing, dt, n=5000, alpha=1.6):
    kicks = lf.stable.rvs(alpha, 0, size=(20 * n, 2), rng=0) * (dt / 20) ** (1 / alpha)
    return linear_path(slopes, kicks @ np.transpose(mixing), dt / 20)[::20]


@pytest.mark.parametrize(
    ("size", "step"), [*itertools.product([2, 3, 9], [0.01, 1, 30]), (2, "uneven"), (4, "uneven")]
)
def test_a_linear_gaussian_system_is_exact_at_any_step(size, step):
    rng, states = np.random.default_rng(size), "pqrsuvwyz"[:size]
    spin = rng.normal(size=(size, size))
    slopes = spin - spin.T - np.diag(rng.uniform(0.1, 2, size))
    levels, sigmas = rng.normal(size=size), rng.uniform(0.05, 1, size)
    mixing = np.eye(size) + 0.3 * np.tril(spin, -1)
    pairs = [(i, j, u + "_" + v) for i, u in enumerate(states) for j, v in enumerate(states)]
    point = {f"a_{name}": slopes[i, j] for i, j, name in pairs}
    point |= {f"mix_{name}": mixing[i, j] for i, j, name in pairs if i != j}
    drift = {
        u: f"{level}*rain + " + " + ".join(f"a_{u}_{v}*{v}" for v in states)
        for u, level in zip(states, levels, strict=True)
    }
    model = lf.Model(drift, dict(zip(states, sigmas, strict=True)), noise=GAUSSIAN, mixing=True)
    steps = np.exp(rng.uniform(-4, 3, 20)) if step == "uneven" else np.full(20, step)
    rain, x, expected = rng.normal(size=21), [rng.normal(size=size)], 0
    stationary = solve_continuous_lyapunov(slopes, -(mixing * sigmas) @ (mixing * sigmas).T)
    for length, forcing in zip(steps, rain, strict=False):
        kept, rest = expm(slopes * length), -np.linalg.solve(slopes, levels * forcing)
        law = multivariate_normal(
            rest + kept @ (x[-1] - rest), stationary - kept @ stationary @ kept.T
        )
        x.append(law.rvs(random_state=rng))
        expected += law.logpdf(x[-1])
    like = lf.Likelihood(model, np.array(x), t=np.append(0, steps.cumsum()), inputs={"rain": rain})
    assert like(point) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("sigma", ["d", 0])
def test_sums_of_squares_give_the_fit_that_the_transitions_give_one_by_one(sigma):
    """Even steps use the sums. Times that are a hair off them are taken a transition at a time."""
    rng = np.random.default_rng(0)
    x = linear_path([[-0.3, 1], [-1, -0.3]], rng.standard_t(8, size=(2000, 2)), 0.5) + np.array(
        [1e4, 0]
    )
    x[50], rain = np.nan, rng.normal(size=2000)
    drift = {"u": "v - 0.3*(u - 1e4)", "v": "w*(m - u) - g*v + r*rain"}
    model = lf.Model(drift, {"u": sigma, "v": "c"}, noise=GAUSSIAN)
    times = 0.5 * np.arange(2000)
    times[50] += 0.2
    even, uneven = (
        lf.fit(model, x, inputs={"rain": rain}, **own) for own in ({"dt": 0.5}, {"t": times})
    )
    assert even.loglik == pytest.approx(uneven.loglik, abs=1e-4)
    assert even.stderr == pytest.approx(uneven.stderr, rel=3e-3)
    np.testing.assert_allclose(even.residuals(), uneven.residuals(), atol=1e-3)
    widths = (np.ptp([*f.confint(method="sandwich").values()], axis=1) for f in (even, uneven))
    np.testing.assert_allclose(*widths, rtol=3e-3)


def test_a_velocity_beside_a_noise_free_position_is_exact_at_a_long_step():
    kicks = np.random.default_rng(0).normal(size=(200_000, 2)) * [0, 0.5 * 0.025**0.5]
    x = linear_path([[0, 1], [-4, -0.5]], kicks, 0.025)[::20]
    model = lf.Model({"u": "v", "v": "-w*u - g*v"}, {"u": 0, "v": "c"}, noise=GAUSSIAN)
    fit = lf.fit(model, x, dt=0.5)
    assert_recovers(fit, dict(w=4, g=0.5, c=0.5))
    assert not fit.warnings


@pytest.mark.parametrize("dt", [0.02, 0.3, 2])
def test_a_nonlinear_gaussian_step_follows_the_equation_of_the_covariance(dt):
    def motion(_, y):
        (u, v), cov = y[:2], y[2:].reshape(2, 2)
        pull = np.array([[1 - 3 * u**2, 0.8], [-1, -1]]) @ cov
        spread = pull + pull.T + np.diag([0.01, 1 + u**2])
        return [u - u**3 + 0.8 * v, -u - v, *spread.ravel()]

    drift, sigma = {"u": "u - u^3 + 0.8*v", "v": "-u - v"}, {"u": "d", "v": "sqrt(1 + u^2)"}
    start = [1.3, -0.4]
    end = solve_ivp(motion, (0, dt), [*start, 0, 0, 0, 0], rtol=1e-10, atol=1e-14).y[:, -1]
    law = multivariate_normal(end[:2], end[2:].reshape(2, 2))
    for x in law.rvs(5, random_state=0):
        like = lf.Likelihood(lf.Model(drift, sigma, noise=GAUSSIAN), np.array([start, x]), dt=dt)
        assert like([0.1]) == pytest.approx(law.logpdf(x), abs=0.01)
        slope = (like([0.1 + 1e-6]) - like([0.1 - 1e-6])) / 2e-6
        assert like.gradient([0.1]) == pytest.approx(slope, rel=1e-5)
        assert like([-0.1]) == -np.inf


def test_a_coupling_does_not_pass_for_mixed_stable_noise():
    x = stable_path([[-0.1, 1], [-1, -0.1]], np.diag([0.7, 1]), dt=0.1)
    fit = lf.fit(lf.Model(ROTATION, SIGMAS, mixing=True), x, dt=0.1)
    assert_recovers(fit, dict(w=1, d=0.7, c=1, mix_u_v=0, mix_v_u=0))
    assert not fit.warnings


def test_each_state_damps_a_mixed_noise_at_its_own_rate():
    x = stable_path(np.diag([-2.5, -0.1]), [[1, 0.8], [0, 1]], dt=0.1)
    fit = lf.fit(lf.Model({"u": "-k*u", "v": "-g*v"}, SIGMAS, mixing=True), x, dt=0.1)
    assert_recovers(fit, dict(k=2.5, d=1, c=1, mix_u_v=0.8, mix_v_u=0))


@pytest.mark.parametrize(("method", "dt"), [("flow", 0.2), ("euler", 0.1)])
def test_noise_that_crosses_at_an_unknown_time_is_warned_of(method, dt):
    x = stable_path([[-0.1, 1], [-1, -0.1]], np.diag([0.2, 1]), dt)
    (warning,) = lf.fit(lf.Model(ROTATION, SIGMAS), x, dt=dt, method=method).warnings
    assert "the noise of v reaches u" in warning


def test_a_mixing_that_rests_on_a_few_far_jumps_is_warned_of():
    """Their direction is known far better than the time at which they began to rotate."""
    x = stable_path([[-1, 1], [-1, -1]], np.eye(2), dt=0.1, alpha=1.2)
    assert "within it" in " ".join(lf.fit(lf.Model(ROTATION, "c", mixing=True), x, dt=0.1).warnings)


@pytest.mark.parametrize(("delay", "is_told"), [(1, True), (10, False), (19, True)])
def test_a_coupling_that_one_mistimed_jump_biases_is_warned_of(delay, is_told):
    """The flow takes the jump to come at mid-step, which is after 10 of the 20 short steps."""
    rng, short = np.random.default_rng(0), 0.005
    kicks = np.sqrt(short) * rng.normal(size=(40_000, 2))
    kicks[20_000 + delay, 1] = 100
    x = linear_path([[-0.5, 1], [0, -2]], kicks, short)[::20]
    model = lf.Model(
        {"u": "w*v - g*u", "v": "-k*v"}, SIGMAS, noise={"u": GAUSSIAN, "v": lf.Stable()}
    )
    fit = lf.fit(model, x, dt=0.1)
    assert (abs(fit.params["w"] - 1) > 2 * fit.stderr["w"]) == is_told
    assert ("a few far jumps" in " ".join(fit.warnings)) == is_told


def test_a_fast_rotation_makes_a_step_long_though_nothing_relaxes():
    x = stable_path([[-0.1, 1], [-1, -0.1]], np.eye(2), dt=0.8, n=500)
    assert "too long" in lf.fit(lf.Model(ROTATION, SIGMAS), x, dt=0.8).warnings[0]


def test_correlated_gaussian_noise_is_fitted_with_a_triangular_mixing():
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[4, 1.2], [1.2, 1]], 3000).cumsum(0)
    model = lf.Model({"u": 0, "v": 0}, SIGMAS, noise=GAUSSIAN, mixing=True)
    fit = lf.fit(model, x, dt=1)
    assert_recovers(fit, dict(d=2, c=0.8, mix_v_u=0.3))
    assert fit.params["mix_u_v"] == fit.stderr["mix_u_v"] == 0
    assert_recovers(lf.fit(model, x, dt=1, fixed=dict(mix_v_u=0)), dict(d=1.6, c=1, mix_u_v=1.2))


def test_a_mixing_matrix_needs_only_to_be_invertible():
    mixing = np.array([[1, 2, 0], [0.5, 1, 1], [0, 1, 1]])
    model = lf.Model(dict.fromkeys("uvw", 0), 1, noise=GAUSSIAN, mixing=True)
    point = {f"mix_{'uvw'[i]}_{'uvw'[j]}": a for (i, j), a in np.ndenumerate(mixing) if i != j}
    x = np.random.default_rng(0).normal(size=(30, 3))
    expected = multivariate_normal(cov=mixing @ mixing.T).logpdf(np.diff(x, axis=0)).sum()
    assert lf.Likelihood(model, x, dt=1)(point) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("frequency", "is_even"), [(2.5, True), (3, True), (3, False), (6, False)])
def test_a_fast_rotation_is_found_and_not_one_of_its_aliases(frequency, is_even):
    rng, model = np.random.default_rng(0), lf.Model(ROTATION, "c", noise=GAUSSIAN)
    for _ in range(3):
        rows = np.cumsum(np.full(600, 50) if is_even else rng.integers(25, 75, 600))
        kicks = 0.5 * 0.02**0.5 * rng.normal(size=(rows[-1] + 1, 2))
        x = linear_path([[-0.2, frequency], [-frequency, -0.2]], kicks, 0.02)[rows]
        assert_recovers(lf.fit(model, x, t=0.02 * rows), dict(w=frequency, g=0.2, c=0.5))


@pytest.mark.parametrize("lengths", [(1, 150), range(75, 125)])
def test_uneven_steps_of_over_half_a_turn_tell_a_rotation_from_its_aliases(lengths):
    rng, model = np.random.default_rng(0), lf.Model(ROTATION, "c", noise=GAUSSIAN)
    for _ in range(3):
        rows = np.cumsum(rng.choice(lengths, 500))
        kicks = 0.5 * 0.02**0.5 * rng.normal(size=(rows[-1] + 1, 2))
        x = linear_path([[-0.4, 2], [-2, -0.4]], kicks, 0.02)[rows]
        assert_recovers(lf.fit(model, x, t=0.02 * rows), dict(w=2, g=0.4, c=0.5))


@pytest.mark.parametrize("method", ["flow", "euler"])
def test_the_errors_of_the_rates_do_not_depend_on_where_zero_lies(method):
    """Far from zero, the level m must offset g times another state, which bends the ridge."""
    states, slopes = "pqrs", -np.eye(4) + 0.5 * np.roll(np.eye(4), -1, axis=1)
    x = linear_path(slopes, np.random.default_rng(0).normal(size=(2000, 4)), 0.1)
    drift = {u: f"k_{u}*(m_{u} - {u}) + g_{u}*{states[i - 1]}" for i, u in enumerate(states)}
    model = lf.Model(drift, "c", noise=GAUSSIAN)
    near, far = (lf.fit(model, x + offset, dt=0.1, method=method) for offset in (0, 3000))
    rates = [f"{rate}_{u}" for rate in "kg" for u in states]
    assert [far.stderr[k] / near.stderr[k] for k in rates] == pytest.approx([1] * 8, rel=3e-3)
