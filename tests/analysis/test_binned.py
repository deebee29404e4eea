import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from support import GAUSSIAN_OU, OU, ou_series

JUMPS = lf.Model("-x", 0.5, noise=lf.Jumps(2, 0.6))


@pytest.fixture(scope="module")
def jumpy():
    return JUMPS.simulate({}, n=400_000, dt=0.005, x0=0, rng=0)


def assert_within_errors(found, term, truth):
    scores = ((getattr(found, term) - truth) / getattr(found, f"{term}_stderr"))[~found.flagged]
    assert len(scores) > 3
    assert 0.2 < np.sqrt(np.mean(scores**2)) < 2, scores


@pytest.mark.parametrize("bandwidth", [None, 0.1])
def test_gaussian_noise_gives_drift_and_sigma_in_the_users_units(bandwidth):
    model = lf.Model("-2*x", "0.5*sqrt(1 + x^2)", noise=lf.Gaussian())
    x = model.simulate({}, n=100_000, dt=0.01, x0=0, rng=0, paths=2)
    found = lf.kramers_moyal([x[0], np.append(x[1], np.nan)], dt=0.01, bandwidth=bandwidth)
    assert_within_errors(found, "drift", -2 * found.x)
    assert_within_errors(found, "sigma", 0.5 * np.sqrt(1 + found.x**2))


def test_jump_noise_gives_rate_and_size(jumpy):
    found = lf.kramers_moyal(jumpy, dt=0.005, noise=lf.Jumps(), bins=np.linspace(-1, 1, 9))
    assert_within_errors(found, "rate", 2)
    assert_within_errors(found, "size", 0.6)


def test_stable_noise_gives_alpha_and_sigma():
    found = lf.kramers_moyal(ou_series(300_000, 0.005, beta=0), dt=0.005, noise=lf.Stable(), bins=8)
    assert found.alpha == pytest.approx(1.6, abs=0.05)
    assert np.median(found.sigma) == pytest.approx(0.5, rel=0.1)


@pytest.mark.slow
def test_the_moments_are_those_of_the_kramersmoyal_and_jumpdiff_packages(jumpy):
    import jumpdiff
    import kramersmoyal
    from scipy.special import factorial

    found = lf.kramers_moyal(
        jumpy, dt=0.005, noise=lf.Jumps(), bins=np.linspace(-1, 1, 5), lags=1, bandwidth=0.4
    )
    coefficients, (centres,) = kramersmoyal.km(jumpy, bins=[5000], powers=6, bw=0.4)[:2]
    places, moments = jumpdiff.moments(jumpy, bw=0.4, correction=False)
    for n in (1, 2, 4, 6):
        for x, theirs in (
            (centres, coefficients[n] * factorial(n)),
            (places[:, 0], moments[n, :, 0]),
        ):
            np.testing.assert_allclose(
                found.moments[n - 1], np.interp(found.x, x, theirs) / 0.005, rtol=0.02
            )


def test_sparse_bins_and_negative_estimates_are_flagged():
    found = lf.kramers_moyal(ou_series(5000, alpha=2), dt=0.1, bins=[-1, 0, 1, 50, 60])
    assert found.flagged.tolist() == [False, False, False, True]
    assert "too few points" in found.warnings[0]
    smooth = lf.kramers_moyal(np.sin(np.arange(9000) / 30), dt=1, bins=4)
    assert smooth.flagged.any()
    assert (smooth.flagged == (smooth.moments[1] < 0)).all()
    assert "negative variance" in smooth.warnings[0]


def test_its_points_lie_over_the_plot_of_a_fit():
    x = GAUSSIAN_OU.simulate(dict(k=1, c=1), n=5000, dt=0.1, x0=0, rng=0)
    found = lf.kramers_moyal(x, dt=0.1, bins=6)
    ax = found.plot("drift", ax=lf.fit(OU, x, dt=0.1).plot("drift"))
    np.testing.assert_array_equal(ax.containers[0].lines[0].get_ydata(), found.to_frame()["drift"])


@pytest.mark.slow
@pytest.mark.parametrize("bandwidth", [None, 0.2])
def test_two_variables_give_a_field(bandwidth):
    model = lf.Model({"u": "v - u", "v": "-u - v"}, {"u": 0.5, "v": 0.8}, noise=lf.Gaussian())
    uv = model.simulate({}, n=200_000, dt=0.02, x0=0, rng=0)
    found = lf.kramers_moyal(uv, dt=0.02, bins=(12, 10), bandwidth=bandwidth)
    sound, (u, v) = found.counts > 1000, found.x.T
    misses = ((found.drift - np.c_[v - u, -u - v]) / found.drift_stderr)[sound]
    assert sound.sum() > 40
    assert misses.std() == pytest.approx(1, abs=0.25)
    np.testing.assert_allclose(np.median(found.sigma[sound], axis=0), [0.5, 0.8], rtol=0.02)
    frame = pd.DataFrame(uv, columns=["x", "y"])
    named = lf.kramers_moyal(frame, dt=0.02, bins=(12, 10), bandwidth=bandwidth, states=("x", "y"))
    np.testing.assert_array_equal(named.to_frame()["drift_y"], found.drift[:, 1])
    assert (~found.flagged).sum() == named.plot().collections[0].N
