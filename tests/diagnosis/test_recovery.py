import numpy as np

import levyfit as lf
from support import ou_series

MODEL = lf.Model("k*(m - x)", "c", noise=lf.Gaussian())


def is_confident(x):
    fit = lf.fit(MODEL, x, dt=1)
    return fit.confint()["k"][0] > 0 and not fit.warnings


def test_neither_random_walks_nor_white_noise_get_a_confident_recovery_rate():
    noises = np.random.default_rng(0).normal(size=(100, 500))
    assert sum(map(is_confident, noises.cumsum(axis=1))) <= 4
    assert sum(map(is_confident, noises)) <= 4


def test_a_record_of_many_relaxation_times_does():
    assert sum(map(is_confident, ou_series(500, dt=0.2, alpha=2, paths=50))) >= 49


def test_a_forecast_past_a_fold_counts_the_paths_that_have_tipped():
    """Without noise, x' = -x² from -1 reaches minus infinity at t = 1."""
    model = lf.Model("0*t - x^2", "c", noise=lf.Gaussian())
    fit = lf.fit(model, np.linspace(1, 0.5, 20), dt=0.1, fixed=dict(c=1e-3))
    band = fit.forecast(250, x0=-1, dt=0.1, t=0, quantiles=[0.1, 0.9])
    np.testing.assert_allclose(band.loc[[4, 8, 11], 0.1], [-1 / 0.6, -1 / 0.2, -np.inf], rtol=0.01)
    # The time of the escape is all but normal about 1, so at t = 1 half the paths have gone.
    assert band.loc[10, 0.1] == -np.inf < band.loc[10, 0.9] < -100
