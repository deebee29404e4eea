"""The likelihood of what varies, against hidden Markov models written out in numpy."""

import numpy as np
import pytest
from scipy.linalg import expm, null_space
from scipy.special import logsumexp
from scipy.stats import norm, t

import levyfit as lf
from levyfit._fitting.maximise import Maximiser

WANDERING, REGIMES = {"sigma": lf.Wandering()}, {"sigma": lf.Regimes(2)}
GAUSSIAN = lf.Gaussian()
WANDERS = dict(sigma_spread=0.5, sigma_memory=4.0)
SWITCHES = dict(sigma_regime_1=3.0, switch_0_1=0.2, switch_1_0=0.5)


def uneven_times(n, seed=0):
    return np.cumsum(0.1 * np.exp(0.5 * np.random.default_rng(seed).normal(size=n)))


def forward_backward(first, matrices, logs):
    """The log-likelihood, and by row the predicted and the smoothed masses. NaN logs are gaps."""
    logs, predicted, filtered, total = np.nan_to_num(logs), [first], [], 0.0
    for matrix, own in zip(matrices, logs, strict=True):
        total += (step := logsumexp(own, b=predicted[-1] + 1e-300))
        filtered.append(predicted[-1] * np.exp(own - step))
        predicted.append(filtered[-1] @ matrix)
    smoothed = [predicted[-1]]
    for matrix, before, after in zip(matrices[::-1], filtered[::-1], predicted[:0:-1], strict=True):
        smoothed.append(before * (matrix @ (smoothed[-1] / (after + 1e-300))))
    return total, np.array(predicted), np.array(smoothed[::-1])


def chain_of_regimes(rates, steps):
    generator = np.array(rates, dtype=float)
    generator -= np.diag(generator.sum(axis=1))
    first = null_space(generator.T)[:, 0]
    return first / first.sum(), [expm(generator * step) for step in steps]


def chain_of_wandering(memory, steps, nodes):
    matrices = []
    for rho in np.exp(-steps / memory):
        matrix = norm.pdf(nodes, rho * nodes[:, None], np.sqrt(1 - rho**2))
        matrices.append(matrix / matrix.sum(axis=1, keepdims=True))
    return norm.pdf(nodes) / norm.pdf(nodes).sum(), matrices


def ou_step(x, steps, k, m, c):
    """By transition and node: the law of the end of an Ornstein-Uhlenbeck step."""
    decay = np.exp(-k * steps[:, None])
    return norm(m + (x[:-1, None] - m) * decay, c * np.sqrt((1 - decay**2) / (2 * k)))


def held_fit(model, params, x, **options):
    return lf.fit(model, x, fixed=params, **options)


@pytest.mark.parametrize("is_even", [True, False])
def test_three_regimes_of_three_keys_have_the_likelihood_of_a_hidden_markov_model(is_even):
    model = lf.Model(
        "k*(m - x)", "c", noise=GAUSSIAN, varying=dict.fromkeys(["m", "k", "sigma"], lf.Regimes(3))
    )
    rates = [[0, 0.3, 0.1], [0.2, 0, 0.5], [0.05, 0.4, 0]]
    k, m, factors = np.array([[1, 2, 0.5], [-1, 0, 2], [1, 0.5, 2]])
    params = dict(k=1, m=-1, c=0.4)
    for i in range(3):
        params |= {f"switch_{i}_{j}": rates[i][j] for j in range(3) if i != j}
        own = dict(k=k[i], m=m[i], sigma=factors[i]) if i else {}
        params |= {f"{name}_regime_{i}": value for name, value in own.items()}
    x = model.simulate(params, n=400, dt=0.1, x0=0, rng=0)
    x[[50, 200, 201, 202]] = np.nan
    times = 0.1 * np.arange(400) if is_even else uneven_times(400)
    law = ou_step(x, np.diff(times), k, m, 0.4 * factors)
    total, predicted, smoothed = forward_backward(
        *chain_of_regimes(rates, np.diff(times)), law.logpdf(x[1:, None])
    )
    fit, close = held_fit(model, params, x, t=times), 1e-9 if is_even else 1e-4
    assert fit.loglik == pytest.approx(total, abs=10 * close)
    assert fit.smooth(of="regime").to_numpy() == pytest.approx(smoothed, abs=close)
    below = (predicted[:-1] * law.cdf(x[1:, None])).sum(axis=1)
    assert fit.residuals() == pytest.approx(below[np.isfinite(below)], abs=close)
    likeliest = fit.smooth(of="m")["median"].to_numpy()[sure := smoothed.max(axis=1) > 0.51]
    assert likeliest == pytest.approx(m[smoothed.argmax(axis=1)][sure])


@pytest.mark.parametrize(
    ("key", "law", "spread", "memory", "is_even"),
    [
        ("sigma", lf.Wandering(), 0.6, 4, True),
        ("sigma", lf.Wandering(), 0.6, 4, False),
        ("sigma", lf.Wandering(), 1.0, 0.1, True),
        ("sigma", lf.Wandering(), 0.4, 100, True),
        ("m", lf.Wandering(), 3, 5, True),
        ("k", lf.Wandering(log=True), 0.8, 10, False),
    ],
)
def test_a_wandering_key_has_the_likelihood_of_a_fine_grid(key, law, spread, memory, is_even):
    model = lf.Model("k*(m - x)", "c", noise=GAUSSIAN, varying={key: law})
    params = dict(k=1, m=0.5, c=0.4) | {f"{key}_spread": spread, f"{key}_memory": memory}
    x, nodes = model.simulate(params, n=300, dt=0.1, x0=0, rng=1), np.linspace(-6, 6, 361)
    times = 0.1 * np.arange(300) if is_even else uneven_times(300)
    course = 0.5 + spread * nodes if key == "m" else np.exp(spread * nodes)
    k, m, factor = (course if key == own else v for own, v in (("k", 1), ("m", 0.5), ("sigma", 1)))
    step = ou_step(x, np.diff(times), k, m, 0.4 * factor + 0 * nodes)
    total, predicted, smoothed = forward_backward(
        *chain_of_wandering(memory, np.diff(times), nodes), step.logpdf(x[1:, None])
    )
    fit = held_fit(model, params, x, t=times)
    assert fit.loglik == pytest.approx(total, abs=0.01)
    below = (predicted[:-1] * step.cdf(x[1:, None])).sum(axis=1)
    assert fit.residuals() == pytest.approx(below, abs=1e-3)
    for name, chance in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
        found = fit.smooth(0.9)[name].to_numpy()
        masses = smoothed.cumsum(axis=1) - smoothed / 2
        chances = [np.interp(value, course, own) for value, own in zip(found, masses, strict=True)]
        assert chances == pytest.approx(np.full(300, chance), abs=0.01)


def test_regimes_have_the_likelihood_of_statsmodels_markov_regression():
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    varying = dict.fromkeys(["m", "c"], lf.Regimes(2))
    model = lf.Model("m", "c", noise=GAUSSIAN, varying=varying)
    truth = dict(m=-0.3, c=1.5, m_regime_1=0.4, c_regime_1=0.7, switch_0_1=0.05, switch_1_0=0.02)
    x = model.simulate(truth, n=2000, dt=1, x0=0, rng=0)
    fit, peer = lf.fit(model, x, dt=1), MarkovRegression(np.diff(x), 2, switching_variance=True)
    p = fit.params
    matrix = chain_of_regimes([[0, p["switch_0_1"]], [p["switch_1_0"], 0]], [1])[1][0]
    theirs = [*matrix[:, 0], p["m"], p["m_regime_1"], p["c"] ** 2, p["c_regime_1"] ** 2]
    assert fit.loglik == pytest.approx(peer.loglike(np.array(theirs)), abs=1e-8)
    assert fit.loglik == pytest.approx(peer.fit().llf, abs=1e-3)
    smoothed = peer.smooth(np.array(theirs)).smoothed_marginal_probabilities
    assert fit.smooth().to_numpy()[:-1] == pytest.approx(smoothed, abs=1e-8)


NOISES = {
    "gaussian": (GAUSSIAN, {}),
    "stable": (lf.Stable(), dict(alpha=1.7, beta=0.3)),
    "S0": (lf.Stable("S0"), dict(alpha=1.4, beta=-0.3)),
    "jumps": (lf.Jumps(), dict(rate=0.5, size=1.0)),
    "tempered": (lf.Tempered(), dict(alpha=1.5, beta=0.2, tempering=0.5)),
}


@pytest.mark.parametrize("measurement", [None, lf.Measurement(0.1)])
@pytest.mark.parametrize("name", NOISES)
def test_the_likelihood_is_the_plain_one_where_nothing_varies(name, measurement):
    noise, shape = NOISES[name]
    params, options = dict(a=1, b=1, c=0.4) | shape, dict(noise=noise, measurement=measurement)
    plain = lf.Model("a*x - b*x^3", "c", **options)
    x = plain.simulate(params, n=300, dt=0.1, x0=0, rng=0)
    expected = lf.Likelihood(plain, x, dt=0.1)(params)
    for varying, own in (
        (WANDERING, WANDERS | dict(sigma_spread=1e-5)),
        (REGIMES, SWITCHES | dict(sigma_regime_1=1)),
    ):
        model = lf.Model("a*x - b*x^3", "c", varying=varying, **options)
        assert lf.Likelihood(model, x, dt=0.1)(params | own) == pytest.approx(expected, abs=1e-5)


def assert_gradient_matches_differences(like, params, rel):
    point = np.array([params[name] for name in like.names], dtype=float)
    steps = np.diag(1e-5 * np.maximum(abs(point), 0.1))
    differences = (like(point + steps) - like(point - steps)) / (2 * steps.diagonal())
    assert like.gradient(point) == pytest.approx(differences, rel=rel, abs=rel)


@pytest.mark.slow
@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("measurement", [None, lf.Measurement("error", df="df")])
@pytest.mark.parametrize(
    ("name", "varying", "own"),
    [
        ("gaussian", WANDERING, WANDERS),
        ("gaussian", WANDERING, WANDERS | dict(sigma_memory=300)),
        ("stable", REGIMES, SWITCHES),
        ("S0", {"a": lf.Wandering()}, dict(a_spread=0.5, a_memory=3)),
        ("jumps", REGIMES, SWITCHES),
        ("tempered", REGIMES | {"b": lf.Regimes(2)}, SWITCHES | dict(b_regime_1=2)),
    ],
)
def test_the_gradient_matches_differences(name, varying, own, measurement, is_even):
    noise, shape = NOISES[name]
    sigma = lf.Spline(3, (-3, 3))
    model = lf.Model("a*x - b*x^3", sigma, noise=noise, varying=varying, measurement=measurement)
    params = dict(a=1, b=1, sigma_0=0.5, sigma_1=0.4, sigma_2=0.6) | shape | own
    params |= dict(error=0.05, df=5) if measurement else {}
    n = 120 if is_even or not measurement else 24
    x = model.simulate(params, n=n, dt=0.1, x0=0, rng=2)
    x[5:8] = np.nan
    times = 0.1 * np.arange(n) if is_even else uneven_times(n)
    like = lf.Likelihood(model, np.split(x, [16]), t=np.split(times, [16]))
    assert_gradient_matches_differences(like, params, 5e-3 if measurement else 1e-4)


def test_a_system_that_shares_its_regimes_has_their_likelihood_and_independent_residuals():
    model = lf.Model(
        {"u": "-u", "v": "-2*v"}, {"u": "c", "v": "d"}, noise=GAUSSIAN, varying=REGIMES
    )
    params, steps = dict(c=0.3, d=0.6) | SWITCHES, np.full(499, 0.1)
    x = model.simulate(params, n=500, dt=0.1, x0=0, rng=0)
    u, v = ou_step(x[:, 0], steps, 1, 0, [0.3, 0.9]), ou_step(x[:, 1], steps, 2, 0, [0.6, 1.8])
    logs = u.logpdf(x[1:, :1]) + v.logpdf(x[1:, 1:])
    total, predicted, _ = forward_backward(*chain_of_regimes([[0, 0.2], [0.5, 0]], steps), logs)
    fit = held_fit(model, params, x, dt=0.1)
    assert fit.loglik == pytest.approx(total, abs=1e-8)
    given_u = predicted[:-1] * u.pdf(x[1:, :1])
    below = (given_u * v.cdf(x[1:, 1:])).sum(axis=1) / given_u.sum(axis=1)
    assert fit.residuals()[:, 1] == pytest.approx(below, abs=1e-9)
    assert_gradient_matches_differences(lf.Likelihood(model, x, dt=0.1), params, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("varying", [REGIMES, WANDERING])
@pytest.mark.parametrize("df", [None, 4])
def test_behind_an_error_the_likelihood_is_that_of_one_fine_grid_over_both(varying, df):
    measurement = lf.Measurement(0.1, df=df)
    model = lf.Model("-x", "c", noise=GAUSSIAN, varying=varying, measurement=measurement)
    params = dict(c=0.4) | (SWITCHES if varying is REGIMES else WANDERS)
    y = model.simulate(params, n=200, dt=0.1, x0=0, rng=3)
    y[100:103] = np.nan
    if varying is REGIMES:
        factors, (first, (mixing,)) = (
            np.array([1, 3]),
            chain_of_regimes([[0, 0.2], [0.5, 0]], [0.1]),
        )
    else:
        nodes = np.linspace(-5, 5, 61)
        factors, (first, (mixing,)) = (
            np.exp(nodes / 2),
            chain_of_wandering(4, np.array([0.1]), nodes),
        )
    x = np.linspace(-4, 4, 400)
    scales = 0.4 * factors[:, None, None] * np.sqrt(-np.expm1(-0.2) / 2)
    moves = norm.pdf(x, np.exp(-0.1) * x[:, None], scales) + 1e-300
    moves /= moves.sum(axis=2, keepdims=True)
    errors = np.nan_to_num((t(df) if df else norm).pdf((y[:, None] - x) / 0.1) / 0.1, nan=1)
    laws, total = [np.outer(first, errors[0]) / errors[0].sum()], 0
    for error in errors[1:]:
        masses = mixing.T @ (laws[-1][:, None] @ moves)[:, 0] * error
        total += np.log(masses.sum())
        laws.append(masses / masses.sum())
    fit = held_fit(model, params, y, dt=0.1)
    assert fit.loglik == pytest.approx(total, abs=0.02)
    later, masses = np.ones_like(laws[0]), []
    for law, error in zip(laws[::-1], errors[::-1], strict=True):
        masses.insert(0, (law * later) / (law * later).sum())
        later = (moves @ (mixing @ (later * error))[..., None])[..., 0]
        later /= later.max()
    by_state, by_node = np.sum(masses, axis=1), np.sum(masses, axis=2)
    medians = [np.interp(0.5, own.cumsum() - own / 2, x) for own in by_state]
    assert fit.smooth()["median"].to_numpy() == pytest.approx(medians, abs=0.004)
    if varying is REGIMES:
        assert fit.smooth(of="regime").to_numpy() == pytest.approx(by_node, abs=1e-3)
    else:
        medians = [np.interp(0.5, own.cumsum() - own / 2, factors) for own in by_node]
        assert fit.smooth(of="sigma")["median"].to_numpy() == pytest.approx(medians, rel=0.01)


@pytest.mark.parametrize("measurement", [None, lf.Measurement(0.05)])
@pytest.mark.parametrize(("varying", "own"), [(WANDERING, WANDERS), (REGIMES, SWITCHES)])
def test_a_long_record_gives_the_same_bits_on_any_threads(varying, own, measurement):
    model = lf.Model("-x", "c", noise=GAUSSIAN, varying=varying, measurement=measurement)
    params = dict(c=0.4) | own
    x = model.simulate(params, n=9000 if measurement else 40_000, dt=0.1, x0=0, rng=0)
    one, three = (lf.Likelihood(model, x, dt=0.1, threads=k) for k in (1, 3))
    assert one(params) == three(params)
    assert (one.gradient(params) == three.gradient(params)).all()


@pytest.mark.slow
def test_the_stretches_of_a_long_record_add_up_to_its_whole_likelihood():
    model = lf.Model("-x", "c", noise=GAUSSIAN, varying=REGIMES)
    params, steps = dict(c=0.4) | SWITCHES, np.full(19_999, 0.1)
    x = model.simulate(params, n=20_000, dt=0.1, x0=0, rng=0)
    first, (matrix,) = chain_of_regimes([[0, 0.2], [0.5, 0]], [0.1])
    logs = ou_step(x, steps, 1, 0, [0.4, 1.2]).logpdf(x[1:, None])
    total, _, smoothed = forward_backward(first, [matrix] * len(steps), logs)
    fit = held_fit(model, params, x, dt=0.1)
    assert fit.loglik == pytest.approx(total, abs=1e-7)
    assert fit.smooth().to_numpy() == pytest.approx(smoothed, abs=1e-9)


def test_each_trajectory_draws_its_own_hidden_value():
    model, params = lf.Model("-x", "c", varying=WANDERING), dict(c=1, alpha=1.8, beta=0) | WANDERS
    paths = list(model.simulate(params, n=30, dt=0.1, x0=0, rng=0, paths=3))
    each = [lf.Likelihood(model, x, dt=0.1)(params) for x in paths]
    assert lf.Likelihood(model, paths, dt=0.1)(params) == pytest.approx(sum(each), abs=1e-3)


@pytest.mark.parametrize(("varying", "own"), [(WANDERING, WANDERS), (REGIMES, SWITCHES)])
def test_a_jump_under_gaussian_noise_does_not_underflow(varying, own):
    model, params = lf.Model(0, "c", noise=GAUSSIAN, varying=varying), dict(c=1) | own
    x = model.simulate(params, n=200, dt=0.1, x0=0, rng=0)
    x[100:] += 1e4
    like = lf.Likelihood(model, x, dt=0.1)
    assert -1e9 < like(params) < -1e5
    assert np.isfinite(like.gradient(params)).all()


@pytest.mark.slow
def test_a_level_that_wanders_far_beside_cauchy_noise_is_resolved():
    model = lf.Model("m", "c", varying={"m": lf.Wandering()})
    params = dict(m=0, c=0.2, alpha=1, beta=0, m_spread=1, m_memory=30)
    x, nodes = model.simulate(params, n=1000, dt=1, x0=0, rng=0), np.linspace(-6, 6, 361)
    logs = t.logpdf(np.diff(x)[:, None], 1, nodes, 0.2)
    total = forward_backward(*chain_of_wandering(30, np.ones(999), nodes), logs)[0]
    assert lf.Likelihood(model, x, dt=1)(params) == pytest.approx(total, abs=0.02)


def test_refining_takes_in_the_rare_values_that_a_jump_calls_for():
    model = lf.Model(0, "c", noise=GAUSSIAN, varying=WANDERING)
    params, nodes = dict(c=1, sigma_spread=0.3, sigma_memory=50), np.linspace(-10, 10, 301)
    x = model.simulate(params, n=500, dt=1, x0=0, rng=0)
    x[250:] += 50
    logs = norm.logpdf(np.diff(x)[:, None], 0, np.exp(0.3 * nodes))
    total = forward_backward(*chain_of_wandering(50, np.ones(499), nodes), logs)[0]
    problem, values = lf.Likelihood(model, x, dt=1)._problem, np.array([*params.values()])
    assert problem.value(values) < total - 1
    assert problem.refined(3).value(values) == pytest.approx(total, abs=0.05)


def test_a_measured_record_of_several_stretches_has_the_likelihood_of_its_exact_limit():
    params = dict(k=1, c=0.4) | SWITCHES
    exact, measured = (
        lf.Model("-k*x", "c", noise=GAUSSIAN, measurement=own, varying=REGIMES)
        for own in (None, lf.Measurement(1e-4))
    )
    x = exact.simulate(params, n=9000, dt=0.1, x0=0, rng=0)
    found = [lf.Likelihood(model, x, dt=0.1)(params) for model in (exact, measured)]
    assert found[1] == pytest.approx(found[0], abs=0.01)


def test_hermite_agrees_with_the_flow_where_both_are_exact():
    model = lf.Model("-k*x", "c", noise=GAUSSIAN, varying=REGIMES)
    x = model.simulate(params := dict(k=0.2, c=0.4) | SWITCHES, n=300, dt=0.1, x0=0, rng=0)
    flow, hermite = (lf.Likelihood(model, x, dt=0.1, method=m)(params) for m in ("flow", "hermite"))
    assert hermite == pytest.approx(flow, abs=0.01)


@pytest.mark.parametrize("noise", [GAUSSIAN, lf.Stable()])
@pytest.mark.parametrize("n", [600, 5000])
def test_a_filter_that_keeps_to_its_supports_has_the_full_likelihood_nearby(noise, n):
    """The longer record is filtered in two stretches."""
    model = lf.Model("-k*x", "c", noise=noise, measurement=lf.Measurement(0.1), varying=WANDERING)
    truth = dict(k=1, c=0.4, **WANDERS) | ({} if noise == GAUSSIAN else dict(alpha=1.7, beta=0))
    x = model.simulate(truth, n=n, dt=0.1, x0=0, rng=0)
    x[100:103] = np.nan
    held = {name: value for name, value in truth.items() if name != "k"}
    fit = held_fit(model, held, x, dt=0.1)
    problem, estimate = fit._problem(), fit._estimate
    maximiser = Maximiser(problem, estimate.region)
    start = maximiser.whiten(estimate.values)
    gain, _ = maximiser._core.ascent(start).evaluate(np.array([1.0]), 1)
    in_full = problem.value(start.values + start.directions[0]) - start.loglik
    assert in_full < -0.2
    assert gain == pytest.approx(in_full, abs=2e-4)
