"""The rough estimate of the state, from which a filtered fit starts."""

import numpy as np
import pytest
from scipy import signal

import levyfit as lf
from levyfit._fitting.tracking import track_state
from levyfit._series.observations import Observations
from support import measured

N = 20_000


def observed(y, times=None):
    return Observations(y[None], {}, 1.0 if times is None else None, times, (slice(0, len(y)),))


@pytest.mark.parametrize("error", [0.5, 2, 5])
def test_a_random_walk_is_tracked_nearly_as_well_as_by_kalmans_filter(error):
    rng = np.random.default_rng(0)
    x = rng.normal(size=N).cumsum()
    y = x + error * rng.normal(size=N)
    predicted = (1 + np.sqrt(1 + 4 * error**2)) / 2
    gain = predicted / (predicted + error**2)
    kalman = signal.lfilter([gain], [1, gain - 1], y)
    track = track_state(observed(y))
    assert np.std(x - track.path.states[0]) < 1.05 * np.std(x - kalman)
    assert track.scale * track.error == pytest.approx(error, rel=0.1)


def test_the_increments_have_the_variance_of_the_noise_at_uneven_steps_and_across_gaps():
    rng = np.random.default_rng(0)
    steps = rng.choice([0.25, 1.0], N)
    y = (np.sqrt(steps) * rng.normal(size=N)).cumsum() + 2 * rng.normal(size=N)
    y[rng.random(N) < 0.1] = np.nan
    path = track_state(observed(y, steps.cumsum())).path
    moves, lengths = np.diff(path.states[0]), np.diff(path.times)
    for length in (0.25, 1):
        assert np.var(moves[lengths == length]) == pytest.approx(length, rel=0.2)


def test_the_estimate_hardly_moves_within_a_close_pair_of_samples():
    rng = np.random.default_rng(0)
    steps = np.tile([1, 1e-5], 500)[1:]
    y = (np.sqrt(steps) * rng.normal(size=999)).cumsum() + rng.normal(size=999)
    moves = np.diff(track_state(observed(y, steps.cumsum())).path.states[0])
    assert np.mean(moves[1::2] ** 2) / 1e-5 == pytest.approx(1, abs=0.7)
    assert np.var(moves[::2]) == pytest.approx(1, abs=0.4)


def test_a_far_jump_is_followed_at_once():
    rng = np.random.default_rng(0)
    x = rng.normal(size=N).cumsum() + 1000 * (np.arange(N) >= N // 2)
    path = track_state(observed(x + 2 * rng.normal(size=N))).path
    assert abs(path.states[0, N // 2] - x[N // 2]) < 15


@pytest.mark.parametrize("seed", range(5))
def test_white_noise_is_not_smoothed_into_a_slow_state(seed):
    y = np.random.default_rng(seed).normal(size=600)
    assert np.array_equal(track_state(observed(y)).path.states[0], y)


@pytest.mark.slow
def test_a_feature_hardly_wider_than_the_error_needs_no_start():
    model = measured("-k*x + A*(x - m)/w*exp(-((x - m)/w)^2)", "c", lf.Gaussian(), error="e")
    truth = dict(k=1, A=-8, m=0.3, w=0.3, c=1, e=0.2)
    for y in model.simulate(truth, n=6000, dt=0.01, x0=0, rng=0, paths=6):
        top = lf.fit(model, y, dt=0.01, start=truth)
        assert lf.fit(model, y, dt=0.01).loglik > top.loglik - 0.1
