"""The filter against Kalman's, against one wide grid in numpy, and against its own limits."""

import numpy as np
import pytest
from scipy import stats

import levyfit as lf
from support import LANDAU, LANDAU_TRUTH, measured


def kalman(y, t, k, c, errors):
    """The log-likelihood given y[0], the prediction errors in units of their scale, and the
    smoothed means and deviations."""
    decays = np.exp(-k * np.diff(t))
    filtered, predicted, scores, loglik = [(y[0], errors[0] ** 2)], [], [], 0
    for decay, sample, error in zip(decays, y[1:], errors[1:], strict=True):
        mean, variance = filtered[-1]
        mean, variance = decay * mean, decay**2 * variance + c**2 * (1 - decay**2) / (2 * k)
        predicted.append((mean, variance))
        if np.isfinite(sample):
            total = variance + error**2
            scores.append((sample - mean) / np.sqrt(total))
            loglik += stats.norm.logpdf(sample, mean, np.sqrt(total))
            mean, variance = mean + variance / total * (sample - mean), variance * error**2 / total
        filtered.append((mean, variance))
    smoothed = [filtered[-1]]
    for own, ahead, decay in reversed(list(zip(filtered[:-1], predicted, decays, strict=True))):
        gain = decay * own[1] / ahead[1]
        smoothed.append(np.add(own, np.subtract(smoothed[-1], ahead) * [gain, gain**2]))
    means, variances = np.transpose(smoothed[::-1])
    return loglik, np.array(scores), means, np.sqrt(variances)


def gapped_gaussian(error, uneven, n=600):
    rng = np.random.default_rng(0)
    x = lf.Model("-x", 0.5, noise=lf.Gaussian()).simulate({}, n=4 * n, dt=0.01, x0=0, rng=rng)
    rows = np.sort(rng.choice(4 * n, n, replace=False)) if uneven else 4 * np.arange(n)
    y = x[rows] + error * rng.normal(size=n)
    y[1:-1][rng.random(n - 2) < 0.1] = y[100:130] = np.nan
    return y, rows / 100, {"t": rows / 100} if uneven else {"dt": 0.04}


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("error", [1e-4, 0.03, 0.1, 0.5])
def test_a_linear_gaussian_model_with_gaps_has_the_likelihood_of_kalman(error, uneven):
    y, t, sampling = gapped_gaussian(error, uneven)
    like = lf.Likelihood(measured("-k*x", "c", lf.Gaussian(), error="e"), y, **sampling)
    assert like.nobs == np.isfinite(y).sum() - 1
    expected = kalman(y, t, 1.2, 0.45, np.full(len(y), error))[0]
    assert like(dict(k=1.2, c=0.45, e=error)) == pytest.approx(expected, abs=1e-6 * like.nobs)


def test_the_smoother_and_the_residuals_are_those_of_kalman_with_an_error_for_each_sample():
    errors = np.random.default_rng(1).uniform(0.02, 0.3, 600)
    y, t, sampling = gapped_gaussian(errors, uneven=False)
    model = measured("-k*x", "c", lf.Gaussian(), error="own")
    fit = lf.fit(model, y, inputs={"own": errors}, fixed=dict(k=1, c=0.5), **sampling)
    loglik, scores, means, deviations = kalman(y, t, 1, 0.5, errors)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6 * fit.nobs)
    residuals = fit.residuals()
    np.testing.assert_allclose(residuals[np.isfinite(residuals)], stats.norm.cdf(scores), atol=1e-4)
    frame = fit.smooth(level=0.9)
    np.testing.assert_allclose(frame.index, t)
    for column, chance in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
        np.testing.assert_allclose(
            (frame[column] - means) / deviations, stats.norm.ppf(chance), atol=0.02
        )


def on_one_grid(y, dt, sigma, density):
    """Euler steps of the double well with stable noise. `density(sample, x)` is the error's."""
    x, h = np.linspace(-4, 4, 1600, endpoint=False, retstep=True)
    x += h / 2
    centres, scales = (x + (x - x**3) * dt)[:, None], (sigma(x) * dt ** (1 / 1.6))[:, None]
    step = h * lf.stable.pdf((x - centres) / scales, 1.6, 0.3) / scales
    belief, loglik = density(y[0], x) / density(y[0], x).sum(), 0
    for sample in y[1:]:
        belief = (belief @ step) * density(sample, x)
        loglik += np.log(belief.sum())
        belief /= belief.sum()
    return loglik


def rounded(law, step):
    return lambda y, x: (law.cdf(y + step / 2 - x) - law.cdf(y - step / 2 - x)) / step


@pytest.mark.parametrize(
    ("measurement", "density", "tolerance"),
    [
        (dict(error=0.05), lambda y, x: stats.norm.pdf(y, x, 0.05), 1e-6),
        (
            dict(error="0.03 + 0.02*x^2"),
            lambda y, x: stats.norm.pdf(y, x, 0.03 + 0.02 * x**2),
            1e-5,
        ),
        (dict(error=0.05, df=3), lambda y, x: stats.t.pdf(y, 3, x, 0.05), 1e-4),
        (dict(error=0.03, rounding=0.2), rounded(stats.norm(0, 0.03), 0.2), 1e-6),
        (dict(error=0.03, df=4, rounding=0.2), rounded(stats.t(4, 0, 0.03), 0.2), 1e-4),
        # The numpy grid's midpoint rule limits this one.
        (dict(rounding=0.2), lambda y, x: (abs(y - x) < 0.1) / 0.2, 2e-4),
    ],
)
def test_a_double_well_has_the_likelihood_of_one_wide_grid(measurement, density, tolerance):
    model = measured("x - x^3", "0.3 + 0.05*tanh(x)", **measurement)
    y = model.simulate(dict(alpha=1.6, beta=0.3), n=150, dt=0.05, x0=1, rng=0)
    if "df" in measurement:
        y[70] -= 1
    assert abs(y).max() < 3
    expected = on_one_grid(y, 0.05, lambda x: 0.3 + 0.05 * np.tanh(x), density)
    found = lf.Likelihood(model, y, dt=0.05, method="euler")([1.6, 0.3])
    assert found == pytest.approx(expected, abs=tolerance * len(y))


@pytest.mark.parametrize("method", ["flow", "euler"])
def test_the_likelihood_tends_to_the_plain_one_as_the_error_vanishes(method):
    x = LANDAU.simulate(LANDAU_TRUTH, n=500, dt=0.05, x0=1, rng=0)
    plain = lf.Likelihood(LANDAU, x, dt=0.05, method=method)(LANDAU_TRUTH)
    like = lf.Likelihood(measured("a*x - b*x^3", "c", error="e"), x, dt=0.05, method=method)
    for error, tolerance in ((1e-3, 0.05), (1e-5, 1e-4), (0, 1e-9)):
        assert like(LANDAU_TRUTH | {"e": error}) == pytest.approx(plain, abs=tolerance)
    assert like.gradient(LANDAU_TRUTH | {"e": 0})[-1] == 0


STABLE = dict(alpha=1.6, beta=0.2)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (measured("-k*x", "c", error="e", df="df"), STABLE | dict(e=0.05, df=3)),
        (measured("-k*x", "c", error="e + f*x^2"), STABLE | dict(e=0.05, f=0.01)),
        (measured("-k*x", "c", error="e", df="df", rounding=0.1), STABLE | dict(e=0.04, df=5)),
        (measured("-k*x + A*sin(t)", "c", rounding=0.2), STABLE | dict(A=0.5)),
        (measured("-k*x", "c", lf.Stable("S0"), error="e"), dict(alpha=1, beta=0.2, e=0.02)),
        (measured("-k*x", "c", lf.Tempered(), error="e"), STABLE | dict(tempering=1, e=0.05)),
        (measured("-k*x", "c", lf.Jumps(), error="e"), dict(rate=1, size=0.5, e=0.05)),
    ],
)
def test_the_gradient_is_that_of_the_value(model, truth):
    truth = truth | dict(k=1.03, c=0.41)
    y = model.simulate(truth, n=200, dt=0.05, x0=0, rng=0)
    y[50:52] = np.nan
    like = lf.Likelihood(model, y, dt=0.05)
    at = np.array([truth[name] for name in like.names])
    steps = 1e-7 * np.eye(len(at))
    slopes = (like(at + steps) - like(at - steps)) / 2e-7
    np.testing.assert_allclose(like.gradient(at), slopes, rtol=1e-4, atol=1e-3)


def test_long_series_and_trajectories_add_up_on_any_number_of_threads():
    model = measured("-k*x", "c", lf.Gaussian(), error="e")
    paths = model.simulate(dict(k=1, c=0.5, e=0.3), n=5000, dt=0.04, x0=0, rng=0, paths=2)
    one, two = (lf.Likelihood(model, list(paths), dt=0.04, threads=count) for count in (1, 2))
    assert (one.gradient([1, 0.5, 0.3]) == two.gradient([1, 0.5, 0.3])).all()
    expected = sum(kalman(y, 0.04 * np.arange(5000), 1, 0.5, np.full(5000, 0.3))[0] for y in paths)
    assert two([1, 0.5, 0.3]) == pytest.approx(expected, abs=1e-6 * two.nobs)
