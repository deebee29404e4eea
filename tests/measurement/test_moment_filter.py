"""The likelihood of systems behind a measurement, against a Kalman filter and the grid filter."""

import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import kstest

import levyfit as lf

G, M = lf.Gaussian(), lf.Measurement
DRIFT = {"u": "-a*u + b*v + w", "v": "-u - d*v", "w": "-w"}
PARAMS = dict(a=0.5, b=2, d=0.2, c=0.3, s=0.5, e=0.3, f=0.4)
JACOBIAN = np.array([[-0.5, 2, 1], [-1, -0.2, 0], [0, 0, -1]])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def linear(hidden=(), averaging=(None, None), noise=G):
    errors = {"u": M("e", averaging=averaging[0]), "v": M("f", averaging=averaging[1])}
    sigma = {"u": "c", "v": "s", "w": 0.7}
    return lf.Model(DRIFT, sigma, noise=noise, measurement=errors, hidden=hidden)


def van_loan(jacobian, noise, length):
    size = len(jacobian)
    if np.abs(jacobian).max() * length > 2:
        step, added = van_loan(jacobian, noise, length / 2)
        return step @ step, step @ added @ step.T + added
    blocks = expm(np.block([[-jacobian, noise], [0 * jacobian, jacobian.T]]) * length)
    return blocks[size:, size:].T, blocks[size:, size:].T @ blocks[:size, size:]


def kalman(y, t, shares=(0, 0)):
    """By row, the log-densities and smoothed moments. Variables 3 and 4 are running means."""
    noise, errors = np.diag([0.09, 0.25, 0.49, 0, 0]), np.array([0.09, 0.16, 0])[: y.shape[1]]
    seen = np.array([3 + k if share else k for k, share in enumerate((*shares, 0))])[: y.shape[1]]
    mean, cov = np.zeros(5), np.diag([0, 0, 1.0, 0, 0])
    mean[: y.shape[1]], cov[range(y.shape[1]), range(y.shape[1])] = y[0], errors
    logs, history = [0.0], []
    for row in range(1, len(y)):
        length, cuts = t[row] - t[row - 1], sorted({0, 1, 1 - shares[0], 1 - shares[1]})
        whole, before = np.diag([1.0, 1, 1, 0, 0]), (mean, cov)
        mean, cov = whole @ mean, whole @ cov @ whole
        for low, high in itertools.pairwise(cuts):
            jacobian = np.pad(JACOBIAN, (0, 2))
            for k, share in enumerate(shares):
                jacobian[3 + k, k] = 1 / (share * length) if low >= 1 - share else 0
            step, added = van_loan(jacobian, noise, (high - low) * length)
            mean, cov, whole = step @ mean, step @ cov @ step.T + added, step @ whole
        history.append((*before, whole, mean, cov))
        own = seen[present := np.isfinite(y[row])]
        spread = cov[np.ix_(own, own)] + np.diag(errors[present])
        residual, gain = y[row, present] - mean[own], cov[:, own] @ np.linalg.inv(spread)
        size = residual @ np.linalg.solve(spread, residual)
        logs.append(-(size + np.linalg.slogdet(2 * np.pi * spread)[1]) / 2)
        mean, cov = mean + gain @ residual, cov - gain @ spread @ gain.T
    smoothed = [(mean, cov)]
    for own_mean, own_cov, whole, next_mean, next_cov in reversed(history):
        gain = own_cov @ whole.T @ np.linalg.pinv(next_cov)
        mean, cov = own_mean + gain @ (mean - next_mean), own_cov + gain @ (cov - next_cov) @ gain.T
        smoothed.append((mean, cov))
    return np.array(logs), smoothed[::-1]


def record(columns, missing, uneven, rows=700):
    rng = np.random.default_rng(0)
    y = linear().simulate(PARAMS, n=rows, dt=0.2, x0=0, rng=1)[:, :columns]
    y[1:-1][rng.random(y[2:].shape) < missing] = np.nan
    steps = rng.exponential(0.2, rows) if uneven else np.full(rows, 0.2)
    steps[rows // 2] += 500 * uneven
    return y, steps.cumsum()


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_it_is_kalmans_filter_for_a_linear_gaussian_system(missing, uneven):
    y, t = record(3, missing, uneven)
    found = lf.Likelihood(linear(), y, t=t)(PARAMS)
    assert found == pytest.approx(kalman(y, t)[0].sum(), abs=1e-8 * len(y))


@pytest.mark.parametrize("shares", [(0, 0), (1, 1), (0.25, 0), (0.5, 1)])
def test_it_is_kalmans_with_a_hidden_state_and_averages_once_the_first_prior_is_forgotten(shares):
    y, t = record(2, 0.2, uneven=True)
    model = linear("w", [share or None for share in shares])
    whole, early = (lf.Likelihood(model, y[:rows], t=t[:rows])(PARAMS) for rows in (700, 200))
    assert whole - early == pytest.approx(kalman(y, t, shares)[0][200:].sum(), abs=1e-8 * 500)


def test_its_bands_are_those_of_kalmans_smoother():
    y, t = record(2, 0.3, uneven=False)
    fit, smoothed = lf.fit(linear("w"), y, t=t, fixed=PARAMS), kalman(y, t)[1]
    for k, name in enumerate("uvw"):
        median, low, _ = fit.smooth(0.9, of=name).to_numpy()[150:].T
        np.testing.assert_allclose(median, [mean[k] for mean, _ in smoothed[150:]], atol=1e-6)
        spreads = np.sqrt([cov[k, k] for _, cov in smoothed[150:]])
        np.testing.assert_allclose(median - low, 1.6448536 * spreads, atol=1e-6)


def test_a_filter_that_never_forgets_is_still_exact(rng):
    """A hidden constant keeps all that it has learnt. The moves are then jointly normal."""
    model = lf.Model({"x": "h", "h": 0}, {"x": "c", "h": 0}, noise=G, hidden="h")
    moves = 0.3 + rng.normal(size=40_000)
    prior, n = 4 * np.mean(moves[:20] ** 2), len(moves)

    def exact(c):
        squares = (moves @ moves - moves.sum() ** 2 / (n + c**2 / prior)) / c**2
        return -(squares + n * np.log(2 * np.pi * c**2) + np.log1p(n * prior / c**2)) / 2

    like = lf.Likelihood(model, np.append(0, moves.cumsum()), dt=1)
    assert like([1]) == pytest.approx(exact(1), abs=1e-5)
    assert like.gradient([1])[0] == pytest.approx(
        (exact(1 + 1e-5) - exact(1 - 1e-5)) / 2e-5, abs=1e-3
    )


def assert_gradient_is_slope(like, params):
    point = np.array([params[name] for name in like.names])
    slopes = [(like(point + h) - like(point - h)) / 2e-5 for h in 1e-5 * np.eye(len(point))]
    np.testing.assert_allclose(like.gradient(point), slopes, rtol=2e-3, atol=2e-3, equal_nan=False)


@pytest.mark.parametrize(
    ("drift", "sigma", "measurement"),
    [
        ({"x": "-k*x + z", "z": "(u - z)/tau"}, {"x": "c", "z": 0}, M("e")),
        ({"x": "k*(u - x^3) + z", "z": "-z/tau"}, {"x": 0, "z": "c"}, M("e", averaging=0.5)),
        ({"x": "k*(1 - x) + sqrt(x)*z + u/9", "z": "-z/tau"}, "c/2", M("e*sqrt(x)")),
        ({"x": "-k*x + u + z*sin(t)", "z": "-z/tau"}, "c", M("e")),
    ],
    ids=["no noise of its own", "averaged", "roots", "unseen at first"],
)
def test_the_gradient_holds_with_a_hidden_state(drift, sigma, measurement, rng):
    model = lf.Model(drift, sigma, noise=G, measurement=measurement, hidden="z")
    truth, inputs = dict(k=1, tau=4, c=0.2, e=0.3), {"u": rng.normal(size=1000)}
    y = model.simulate(truth, n=1000, dt=0.1, x0=[1, 0], inputs=inputs, rng=0)
    assert_gradient_is_slope(lf.Likelihood(model, y, dt=0.1, inputs=inputs), truth)


SHAPES = {
    lf.Stable(): dict(alpha_u=1.5, beta_u=0.3),
    lf.Stable("S0"): dict(alpha_u=1.1, beta_u=-0.4),
    lf.Tempered(): dict(alpha_u=1.4, beta_u=0.2, tempering_u=0.5),
    lf.Jumps(): dict(rate=0.5, size=1),
    G: {},
}


def well(noise, **options):
    drift, errors = {"u": "a*u - u^3 + g*v + r", "v": "-k*v"}, {"u": M("e"), "v": M("f*q")}
    truth = dict(a=1, g=0.5, k=1, c=0.4, d=0.5, e=0.1, f=0.2) | SHAPES[noise]
    noises, sigma = {"u": noise, "v": G}, {"u": "c*exp(v/5)", "v": "d"}
    return lf.Model(drift, sigma, noise=noises, measurement=errors, **options), truth


@pytest.mark.parametrize("method", ["flow", "euler"])
@pytest.mark.parametrize("noise", SHAPES, ids=repr)
def test_the_gradient_is_the_slope_of_the_value(noise, method, rng):
    model, truth = well(noise, mixing=True)
    truth |= dict(mix_u_v=0.1, mix_v_u=0.4)
    inputs = {"r": rng.normal(size=400), "q": rng.uniform(0.5, 2, 400)}
    y = model.simulate(truth, n=400, dt=0.2, x0=0, inputs=inputs, rng=0)
    y[rng.random(y.shape) < 0.2] = inputs["q"][7] = np.nan
    pieces = {name: [values[:150], values[150:]] for name, values in inputs.items()}
    like = lf.Likelihood(model, [y[:150], y[150:]], dt=0.2, inputs=pieces, method=method)
    assert_gradient_is_slope(like, truth)


@pytest.mark.parametrize("noise", SHAPES, ids=repr)
def test_the_true_model_has_uniform_residuals_and_bands_that_cover(noise, rng):
    (model, truth), inputs = well(noise), {"r": np.zeros(6000), "q": np.ones(6000)}
    y = model.simulate(truth, n=6000, dt=0.05, x0=0, inputs=inputs, rng=0)
    y[rng.random(y.shape) < 0.2] = np.nan
    states = model.simulate(truth, n=6000, dt=0.05, x0=0, inputs=inputs, rng=0, hidden=True)
    fit = lf.fit(model, y, dt=0.05, inputs=inputs, fixed=truth)
    for name, own, state in zip("uv", fit.residuals().T, states.T, strict=True):
        _, low, high = fit.smooth(0.9, of=name).to_numpy().T
        assert ((low < state) & (state < high)).mean() == pytest.approx(0.9, abs=0.025)
        own = own[np.isfinite(own)]
        assert kstest(own, "uniform").pvalue > 1e-3
        assert abs(np.corrcoef(own[1:], own[:-1])[0, 1]) < 3.5 / len(own) ** 0.5


def test_without_errors_it_is_the_plain_likelihood_of_mixed_stable_noises():
    terms = {"drift": {"u": "-u", "v": "-v"}, "sigma": "c", "mixing": True}
    truth = dict(c=0.5, alpha_u=1.3, beta_u=0.5, alpha_v=1.7, beta_v=0, mix_u_v=0.3, mix_v_u=-0.6)
    y = lf.Model(**terms).simulate(truth, n=500, dt=0.1, x0=0, rng=0)
    exact, plain = (
        lf.Likelihood(lf.Model(**terms, measurement=m), y, dt=0.1) for m in (M(0), None)
    )
    assert exact(truth) == pytest.approx(plain(truth), abs=1e-3)


@pytest.mark.parametrize(("alpha", "error"), [(1.5, 0.05), (1.8, 0.1)])
def test_with_stable_noise_one_variable_gets_the_estimates_of_the_grid_filter(alpha, error, rng):
    """A second state, which has nothing to do with the first, makes it a system."""
    alone = lf.Model("a*x - b*x^3", "c", measurement=M("e"))
    truth = dict(a=1, b=1, c=0.3, alpha=alpha, beta=0, e=error)
    x, other = alone.simulate(truth, n=4000, dt=0.05, x0=1, rng=0), rng.normal(size=4000).cumsum()
    noise, sigma = {"x": lf.Stable(), "y": G}, {"x": "c", "y": 20**0.5}
    pair = lf.Model({"x": "a*x - b*x^3", "y": 0}, sigma, noise=noise, measurement={"x": M("e")})
    grid, moments = lf.fit(alone, x, dt=0.05), lf.fit(pair, np.c_[x, other], dt=0.05)
    gaps = np.subtract([*grid.params.values()], [*moments.params.values()])
    assert np.abs(gaps / [*grid.stderr.values()]).max() < 0.3


def test_the_result_does_not_depend_on_the_threads():
    y = linear().simulate(PARAMS, n=40_000, dt=0.2, x0=0, rng=1)
    one, two = (lf.Likelihood(linear(), y, dt=0.2, threads=k).gradient(PARAMS) for k in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("sigma", [1e-5, 1e-7, 1e-10])
def test_a_vanishing_kick_cannot_beat_the_normal_part_that_hides_it(sigma):
    """Near α = 1 the peak of a skewed S1 law lies far from where the quadrature is finest."""

    def model(noise):
        drift, sigmas = {"u": "v - u", "v": "-3*v"}, {"u": "c", "v": 1}
        return lf.Model(drift, sigmas, noise={"u": noise, "v": G}, hidden="v")

    x = model(G).simulate(dict(c=0), n=500, dt=0.2, x0=[0, 0], rng=0)
    normal = lf.Likelihood(model(G), x, dt=0.2)(dict(c=0))
    stable = lf.Likelihood(model(lf.Stable()), x, dt=0.2)
    shapes = itertools.product([0.9, 0.95, 0.99, 1.5], [-1, -0.3])
    assert max(stable(dict(c=sigma, alpha_u=a, beta_u=b)) for a, b in shapes) < normal + 0.5
