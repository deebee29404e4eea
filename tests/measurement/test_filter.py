"""The filter against Kalman's, against one wide grid in numpy, and against its own limits."""

import numpy as np
import pytest
from scipy import signal, stats

import levyfit as lf
from support import LANDAU, LANDAU_TRUTH, assert_recovers, measured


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


def by_fourier(y, steps, exponent, error):
    """The log-likelihood of a Lévy process behind a normal error, on one periodic grid."""
    x = np.arange(-4096, 4096) * error / 8
    rates = exponent(2 * np.pi * np.fft.fftfreq(len(x), error / 8))
    masses, loglik = stats.norm.pdf(x, y[0], error) * error / 8, 0
    for sample, step in zip(y[1:], steps, strict=True):
        masses = np.fft.ifft(np.fft.fft(masses) * np.exp(step * rates.conj())).real
        masses *= stats.norm.pdf(x, sample, error)
        loglik += np.log(masses.sum())
        masses /= masses.sum()
    return loglik


def tempered_case(alpha, beta, intensity, cutoff=0.08):
    def exponent(w):
        s = 1j * w * cutoff
        sides = ((1 + k * beta) * ((1 - k * s) ** alpha - 1 + k * s * alpha) for k in (1, -1))
        return -intensity / alpha / np.cos(np.pi * alpha / 2) * sum(sides) / 2

    tempering = (intensity / alpha) ** (1 / alpha)
    values = dict(c=cutoff * tempering, alpha=alpha, beta=beta, tempering=tempering)
    return lf.Tempered(), values, exponent


JUMPS_CASE = (
    lf.Jumps(mean="mean"),
    dict(c=0.15, rate=3, size=0.1, mean=0.05),
    lambda w: -((0.15 * w) ** 2) / 2 + 3 * (np.exp(0.05j * w - (0.1 * w) ** 2 / 2) - 1),
)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(
    ("noise", "values", "exponent"),
    [tempered_case(0.1, -0.4, 12), tempered_case(0.3, 0.6, 6), JUMPS_CASE],
    ids=["variance-gamma", "skewed cusp", "jumps"],
)
def test_steps_with_a_cusp_or_jumps_have_the_likelihood_that_their_spectrum_gives(
    noise, values, exponent, uneven
):
    rng = np.random.default_rng(0)
    steps = rng.uniform(0.01, 0.2, 59) if uneven else np.full(59, 0.1)
    y = np.r_[0, (0.2 * rng.laplace(size=59) * steps**0.5).cumsum()] + 0.05 * rng.normal(size=60)
    sampling = {"t": np.r_[0, steps.cumsum()]} if uneven else {"dt": 0.1}
    like = lf.Likelihood(measured("0*x", "c", noise, error=0.05), y, **sampling)
    assert like(values) == pytest.approx(by_fourier(y, steps, exponent, 0.05), abs=1e-4 * like.nobs)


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


def ou_at(t, k, c, rng):
    x = [0.0]
    for decay in np.exp(-k * np.diff(t)):
        x.append(decay * x[-1] + c * np.sqrt((1 - decay**2) / (2 * k)) * rng.normal())
    return np.array(x)


def test_samples_in_close_pairs_give_the_slow_state_between_the_pairs():
    rng = np.random.default_rng(0)
    visits = rng.uniform(5, 25, 150).cumsum()
    t = np.c_[visits, visits + 1e-4].ravel()
    y = ou_at(t, 0.01, 0.02, rng) + 0.05 * rng.normal(size=300)
    fit = lf.fit(measured("-k*x", "c", lf.Gaussian(), error="e"), y, t=t)
    assert_recovers(fit, dict(k=0.01, c=0.02, e=0.05))


@pytest.mark.parametrize("miss", [0, 12, 30])
def test_steps_of_any_length_have_the_likelihood_of_kalman_even_where_a_sample_is_far_off(miss):
    rng = np.random.default_rng(0)
    t = (10 ** rng.uniform(-7, 1.5, 60)).cumsum()
    model, truth = measured("-k*x", "c", lf.Gaussian(), error="e"), dict(k=1, c=0.5, e=0.1)
    y = ou_at(t, 1, 0.5, rng) + 0.1 * rng.normal(size=60)
    y[np.diff(t).argmin()] += 0.1 * miss
    expected = kalman(y, t, 1, 0.5, np.full(60, 0.1))[0]
    assert lf.Likelihood(model, y, t=t)(truth) == pytest.approx(expected, abs=1e-4 * (1 + miss**2))


def test_gaps_before_and_after_the_samples_of_each_trajectory_are_smoothed_as_by_kalman():
    model = measured("-k*x", "c", lf.Gaussian(), error=0.15)
    paths = model.simulate(dict(k=1, c=0.5), n=80, dt=0.1, x0=0, rng=0, paths=3)
    firsts = (0, 2, 4)
    for y, first, last in zip(paths, firsts, (77, 20, 5), strict=True):
        y[:first] = y[last:] = np.nan
    fit = lf.fit(model, list(paths), dt=0.1, fixed=dict(k=1, c=0.5))
    assert fit.nobs == np.isfinite(paths).sum() - 3
    frame = fit.smooth(level=0.9)
    for number, (y, first) in enumerate(zip(paths, firsts, strict=True)):
        # A first sample with a vast error stands for the flat prior.
        errors = np.where(np.arange(80) < first, 1e4, 0.15)
        y = np.r_[np.nan_to_num(y[0]), y[1:]]
        _, _, means, deviations = kalman(y, 0.1 * np.arange(80), 1, 0.5, errors)
        for column, chance in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
            scores = (frame.loc[number, column] - means) / deviations
            np.testing.assert_allclose(scores, stats.norm.ppf(chance), atol=0.03)


def test_a_gap_at_the_end_gets_the_quantiles_of_stable_steps():
    y = np.r_[np.sin(np.arange(30)), np.full(4, np.nan)]
    fit = lf.fit(measured("0.5", 1, error=1e-3), y, dt=1, fixed=dict(alpha=1.2, beta=0))
    ahead = np.arange(1, 5)
    half = lf.stable.ppf(0.95, 1.2, 0) * ahead ** (1 / 1.2)
    found = fit.smooth(level=0.9).to_numpy()[30:] - (y[29] + 0.5 * ahead)[:, None]
    np.testing.assert_allclose(found / half[:, None], [[0, -1, 1]] * 4, atol=0.03)


def test_a_state_that_drifts_beyond_the_nodes_of_a_last_gap_gets_no_quantiles():
    y = np.r_[np.arange(30.0), np.full(40, np.nan)]
    fit = lf.fit(measured(1, "c", lf.Gaussian(), error=0.1), y, dt=1, fixed=dict(c=0.1))
    medians = fit.smooth()["median"].to_numpy()
    assert np.isfinite(medians[:45]).all()
    assert np.isnan(medians[-1])
    assert np.nanmax(abs(medians - np.arange(70))) < 0.05


def filtered_on(x, step, y, density):
    """The log-likelihood on the even grid `x`, where `step` holds the transition's densities."""
    masses, loglik = density(y[0], x) / density(y[0], x).sum(), 0
    for sample in y[1:]:
        masses = (x[1] - x[0]) * (masses @ step) * density(sample, x)
        loglik += np.log(masses.sum())
        masses /= masses.sum()
    return loglik


@pytest.mark.parametrize(("alpha", "beta", "error"), [(0.8, 0, 4), (0.7, 0.4, 3), (1.5, 0.3, 20)])
def test_stable_steps_far_narrower_than_the_error_have_the_likelihood_of_a_fine_grid(
    alpha, beta, error
):
    rng = np.random.default_rng(0)
    y = rng.standard_cauchy(40).clip(-5, 5).cumsum() + error * rng.normal(size=40)
    x = np.arange(y.min() - 7 * error, y.max() + 7 * error, error / 30)
    step = lf.stable.pdf(x - 0.99 * x[:, None], alpha, beta)
    expected = filtered_on(x, step, y, lambda y, x: stats.norm.pdf(y, x, error))
    like = lf.Likelihood(measured("-0.01*x", 1, error=error), y, dt=1, method="euler")
    assert like([alpha, beta]) == pytest.approx(expected, abs=2e-5 * len(y))


@pytest.mark.parametrize(
    ("error", "scale", "level", "low", "high"),
    [
        ("exp(-x/2)", lambda x: np.exp(-x / 2), 0.5, -8, 8),
        ("0.4*x", lambda x: 0.4 * x, 3, 0.01, 12),
        ("0.9*sqrt(x)", lambda x: 0.9 * np.sqrt(x), 3, 0.01, 12),
    ],
)
def test_an_error_that_depends_steeply_on_the_state_has_the_likelihood_of_a_fine_grid(
    error, scale, level, low, high
):
    rng = np.random.default_rng(0)
    states = level + signal.lfilter([0.4], [1, -0.8], rng.normal(size=300))
    y = states + scale(states) * rng.normal(size=300)
    assert y.min() < 0
    x = np.linspace(low, high, 1200)
    step = stats.norm.pdf(x, level + 0.8 * (x[:, None] - level), 0.4)
    model = measured(f"0.2*({level} - x)", "c", lf.Gaussian(), error=error)
    fit = lf.fit(model, y, dt=1, method="euler", fixed=dict(c=0.4))

    def reference(count):
        return filtered_on(x, step, y[:count], lambda y, x: stats.norm.pdf(y, x, scale(x)))

    # The first samples are left out, as their likelihood depends on how far the flat prior reaches.
    found = fit._problem().log_densities(np.array([0.4]))[39:].sum()
    assert found == pytest.approx(reference(300) - reference(40), abs=1e-6 * len(y))


def on_one_grid(y, dt, sigma, density):
    """Euler steps of the double well with stable noise. `density(sample, x)` is the error's."""
    x, h = np.linspace(-4, 4, 1600, endpoint=False, retstep=True)
    x += h / 2
    centres, scales = (x + (x - x**3) * dt)[:, None], (sigma(x) * dt ** (1 / 1.6))[:, None]
    return filtered_on(x, lf.stable.pdf((x - centres) / scales, 1.6, 0.3) / scales, y, density)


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
        # These steps are narrower than the spacing of the nodes.
        (measured("-k*x", "c*(2 + tanh(x))/20", lf.Gaussian(), error="e"), dict(e=0.3)),
        (measured("-k*x", "c/10", lf.Jumps(), error="e"), dict(rate=1, size=0.5, e=0.3)),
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
