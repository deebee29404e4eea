import numpy as np
import pytest

import levyfit as lf
from support import GAUSSIAN_OU, OU, ou_series

X, GAUSSIAN = ou_series(600, alpha=1.8, beta=0), lf.Gaussian()


def p_value(sigma, gaussian, stable, drift="-k*x"):
    fits = [
        lf.fit(lf.Model(drift, sigma, noise=noise), X, dt=0.1, **options)
        for noise, options in ((GAUSSIAN, gaussian), (lf.Stable(), stable))
    ]
    assert all(fit.converged for fit in fits)
    return lf.compare(*fits).p_value


@pytest.mark.parametrize(
    ("sigma", "gaussian", "stable"),
    [
        ("c", dict(fixed=dict(k=1)), dict(fixed=dict(k=1))),
        ("c", dict(fixed=dict(c=0.5 * np.sqrt(2))), dict(fixed=dict(c=0.5))),
        ("c", {}, dict(fixed=dict(beta=0), bounds=dict(alpha=(1.2, 2), c=(0.01, 10)))),
        ("exp(c + d*x)", {}, {}),
        (lf.Spline(3), {}, {}),
    ],
)
def test_a_stable_model_that_holds_the_gaussian_one_is_tested_against_it(sigma, gaussian, stable):
    assert p_value(sigma, gaussian, stable) < 1e-6


@pytest.mark.parametrize(
    ("sigma", "gaussian", "stable"),
    [
        ("c", dict(fixed=dict(k=3)), dict(fixed=dict(k=1))),
        ("c", dict(fixed=dict(k=1)), dict(fixed=dict(c=0.5))),
        ("c", dict(fixed=dict(c=0.5)), dict(fixed=dict(c=0.5))),
        ("c", {}, dict(bounds=dict(alpha=(1.2, 1.9)))),
        ("c", dict(bounds=dict(k=(3, 4))), {}),
        ("c", dict(bounds=dict(c=(0, 0.6))), dict(bounds=dict(c=(0, 0.6)))),
        (0.5, {}, {}),
        ("k", {}, {}),
        ("0.5*exp(d*x)", {}, {}),
    ],
)
def test_models_that_are_not_nested_get_no_test(sigma, gaussian, stable):
    assert p_value(sigma, gaussian, stable) is None


def test_the_same_states_must_have_a_noise():
    def model(sigma, noise=GAUSSIAN):
        return lf.Model({"u": "v", "v": "-u - g*v"}, {"u": sigma, "v": "c"}, noise=noise)

    uv = model(0).simulate(dict(g=0.5, c=0.5), n=400, dt=0.05, x0=[1, 0], rng=0)
    free, noisy, stable = (
        lf.fit(m, uv, dt=0.05) for m in (model(0), model("d"), model(0, lf.Stable()))
    )
    with pytest.raises(lf.ModelError, match=r"different states, \(v\) and \(u, v\)"):
        lf.compare(free, noisy)
    assert lf.compare(free, stable).p_value > 1e-3


def test_the_same_samples_at_other_times_are_refused_even_once_saved():
    times = np.cumsum(np.where(np.arange(600) % 7, 0.125, 0.25))
    lf.fit(OU, X, t=times).save("uneven.json")
    uneven = lf.load("uneven.json")
    for sampling in (dict(dt=0.125), dict(t=np.cumsum(np.where(np.arange(600) % 6, 0.125, 0.25)))):
        with pytest.raises(lf.DataError, match="different times"):
            lf.compare(uneven, lf.fit(GAUSSIAN_OU, X, **sampling))
    assert lf.compare(uneven, lf.fit(GAUSSIAN_OU, X, t=times + 1990.1)).best is uneven
