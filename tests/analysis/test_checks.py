import numpy as np
import pytest
from scipy import signal, stats

import levyfit as lf
from support import GAUSSIAN_OU, LANDAU, LANDAU_TRUTH, OU, ou_series

N = 20_000


def failed(model, x, dt=0.1, **options):
    return {f.name: f.text for f in lf.fit(model, x, dt=dt, **options).check() if not f.ok}


def driven_by(kicks):
    return signal.lfilter([1], [1, -0.9], kicks)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_every_check_stays_quiet_on_the_right_model(seed):
    assert failed(OU, ou_series(N, seed=seed)) == {}
    assert failed(GAUSSIAN_OU, ou_series(N, seed=seed, alpha=2)) == {}
    assert failed(LANDAU, LANDAU.simulate(LANDAU_TRUTH, n=N, dt=0.01, x0=1, rng=seed), 0.01) == {}


@pytest.mark.slow
def test_transitions_left_out_by_a_spline_raise_no_alarm():
    x = LANDAU.simulate(LANDAU_TRUTH, n=50_000, dt=0.02, x0=1, rng=0)
    assert failed(lf.Model(lf.Spline(6), lf.Spline(4)), x, 0.02) == {}


def test_the_wrong_noise_breaks_uniformity_and_tails():
    found = failed(GAUSSIAN_OU, ou_series(N))
    assert "not uniform" in found["uniformity"]
    assert (
        "heavier"
        in failed(GAUSSIAN_OU, driven_by(np.random.default_rng(0).standard_t(6, N)))["tails"]
    )


def test_noise_of_finite_variance_has_light_tails_and_an_alpha_that_drifts():
    found = failed(OU, driven_by(np.random.default_rng(0).laplace(size=N)))
    assert "lighter" in found["tails"]
    assert "not one stable process" in found["scaling"]


@pytest.mark.slow
def test_measurement_noise_smoothing_and_calm_spells_show_as_autocorrelation():
    x, rng = ou_series(N), np.random.default_rng(0)
    assert "measurement error" in failed(OU, x + rng.normal(0, 0.15, N))["autocorrelation"]
    assert "not Markov" in failed(OU, x[1:] + x[:-1])["autocorrelation"]
    spells = np.exp(np.sin(np.arange(N) / 100)) * rng.normal(size=N)
    assert "calm and wild" in failed(GAUSSIAN_OU, driven_by(spells))["autocorrelation"]


def test_slow_sampling_is_noticed():
    assert "propagator" in failed(OU, ou_series(N, dt=0.7), 0.7, method="euler")["sampling"]
    assert "independent" in failed(OU, ou_series(N, dt=5), 5)["sampling"]


def test_short_trajectories_and_a_late_jump_do_not_pass_for_slow_sampling():
    x = ou_series(20_000)
    pieces = list(x.reshape(200, 100)[:, :4])
    assert "sampling" not in failed(OU, pieces, method="euler")
    assert "sampling" not in failed(OU, np.append(x[:1000], 1e4))


def test_a_missing_dependence_on_the_state_breaks_the_conditional_density():
    x = lf.Model("-x", "0.5 + 0.3*tanh(x)").simulate(
        dict(alpha=1.7, beta=0), n=N, dt=0.1, x0=0, rng=0
    )
    assert "splines" in failed(OU, x)["conditional"]


def test_residuals_are_the_probabilities_of_the_transitions_used():
    x = ou_series(100, alpha=2)
    x[5] = np.nan
    fit = lf.fit(GAUSSIAN_OU, x, dt=0.1, method="euler")
    expected = stats.norm.cdf(
        x[1:], x[:-1] * (1 - 0.1 * fit.params["k"]), fit.params["c"] * 0.1**0.5
    )
    np.testing.assert_allclose(fit.residuals(), expected[np.isfinite(expected)])


@pytest.mark.parametrize("alpha", [1.5, 2])
def test_the_relaxation_time_of_the_ornstein_uhlenbeck_process_is_one_over_k(alpha):
    x = ou_series(200_000, k=0.5, alpha=alpha)
    x[::97] = np.nan
    assert lf.relaxation_time(x, dt=0.1) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(("damping", "is_independent"), [(0.25, False), (4, True)])
def test_samples_of_a_fast_rotation_are_independent_only_if_it_dies_out(damping, is_independent):
    model = lf.Model({"u": "-k*u + w*v", "v": "-k*v - w*u"}, "c", noise=lf.Gaussian())
    kicks = np.random.default_rng(0).normal(size=(1000, 2)) @ [1, 1j]
    z = signal.lfilter([1], [1, -np.exp(-damping - 2j)], kicks)
    found = failed(model, np.column_stack([z.real, z.imag]), 1, fixed=dict(k=damping, w=2))
    assert ("all but independent" in found.get("sampling", "")) == is_independent
