import numpy as np
import pytest

import levyfit as lf
from support import GAUSSIAN_OU, LANDAU, LANDAU_TRUTH

WELL = lf.Model("a*x - b*x^3", "c", noise=lf.Gaussian())


def test_euler_warns_where_far_jumps_bias_it_at_a_short_step():
    for x in LANDAU.simulate(LANDAU_TRUTH, n=10_000, dt=0.03, x0=1, rng=0, paths=4):
        fit = lf.fit(LANDAU, x, dt=0.03, method="euler")
        assert fit.params["b"] < 1 - 2 * fit.stderr["b"]
        assert ["Use method='flow'" in text for text in fit.warnings] == [True]


@pytest.mark.parametrize(("n", "is_told"), [(2000, False), (200_000, True)])
def test_euler_warns_once_the_record_is_long_enough_to_show_its_bias(n, is_told):
    """Sigma is too low by k dt/2, and has a relative error of 1/√(2n): 0.6 and 6 such errors."""
    x = GAUSSIAN_OU.simulate(dict(k=1, c=1), n=n, dt=0.02, x0=0, rng=0)
    told = lf.fit(GAUSSIAN_OU, x, dt=0.02, method="euler").warnings
    assert ["moves c by 6." in text for text in told] == [True] * is_told


@pytest.mark.parametrize(("method", "dt"), [("hermite", 0.1), ("propagator", 0.3)])
def test_every_method_tells_of_a_measurement_error_and_of_none_in_clean_samples(method, dt):
    x = WELL.simulate(dict(a=1, b=1, c=0.5), n=3000, dt=dt, x0=1, rng=0)
    assert lf.fit(WELL, x, dt=dt, method=method).warnings == []
    y = x + 0.4 * np.sqrt(dt) * np.random.default_rng(0).normal(size=len(x))
    assert "as measurement error causes" in lf.fit(WELL, y, dt=dt, method=method).warnings[0]
