import pickle

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import levyfit as lf
from support import fixed_fit

SYSTEM = lf.Model(
    {"u": lf.Polynomial(1) + lf.Spline(3, (0, 9), of="t") + "k*v", "v": lambda v, k: -k * v},
    {"u": 0.5, "v": lf.Spline([-1, 0, 2])},
    noise={"u": lf.Stable("S0"), "v": lf.Gaussian()},
    mixing=True,
)


def test_generated_names_carry_the_state_and_a_shared_name_is_one_parameter():
    names = lf.Likelihood(SYSTEM, np.zeros((5, 2)), dt=1).names
    drifts, sigmas = [f"drift_u_{k}" for k in range(5)], [f"sigma_v_{k}" for k in range(3)]
    assert list(names) == [*drifts, "k", "alpha_u", "beta_u", *sigmas, "mix_u_v", "mix_v_u"]


def test_a_model_is_immutable_and_survives_pickle_and_json():
    assert pickle.loads(pickle.dumps(SYSTEM)) == SYSTEM == lf.Model.from_json(SYSTEM.to_json())
    with pytest.raises(AttributeError):
        SYSTEM.mixing = False


@pytest.mark.parametrize("count", [2, 3, 4, 9, 150])
def test_splines_are_scipys_not_a_knot_ones_and_go_on_straight_or_level(count):
    rng = np.random.default_rng(count)
    knots, values = np.cumsum(rng.uniform(0.5, 1, count)) - 1, rng.uniform(1, 2, count)
    params = {f"{role}_{k}": v for role in ("drift", "sigma") for k, v in enumerate(values)}
    fit = fixed_fit(lf.Model(lf.Spline(knots), lf.Spline(knots), noise=lf.Gaussian()), params)
    x = np.linspace(knots[0] - 1, knots[-1] + 1, 500)
    inside, peer = x.clip(knots[0], knots[-1]), CubicSpline(knots, values)
    np.testing.assert_allclose(
        fit.drift(x), peer(inside) + peer(inside, 1) * (x - inside), atol=1e-12
    )
    np.testing.assert_allclose(
        np.log(fit.sigma(x)), CubicSpline(knots, np.log(values))(inside), atol=1e-12
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lf.Spline(10**9), "from 2 to 200"),
        (lambda: lf.Spline(range(10**9)), "2 to 200"),
        (lambda: lf.Spline(4, domain=(1, 0)), "must increase"),
        (lambda: lf.Spline([0, 1, np.nan]), "finite"),
        (lambda: lf.Polynomial(-1), "degree"),
        (lambda: lf.Stable("S3"), "'S1' or 'S0'"),
        (lambda: lf.Model(None, "c"), "A term must be"),
        (lambda: lf.Model("x", "c", noise="stable"), "noise must be"),
        (lambda: lf.Model("x", "c", mixing=True), "needs 2 to"),
        (lambda: lf.Model({"u": 0}, {"v": 1}), "states of drift"),
        (lambda: lf.Model({"t": 0}, 1), "cannot name a state"),
        (lambda: lf.Model({f"x{k}": 0 for k in range(51)}, 1), "1 to 50 states"),
        (lambda: lf.Model({"u": "alpha_v", "v": 0}, 1), "belongs to the stable noise"),
        (
            lambda: lf.Likelihood(lf.Model(lf.Spline(3, of="y"), 1), [1, 2, 3], dt=1),
            "Spline is of 'y'",
        ),
    ],
)
def test_a_malformed_model_is_refused(make, cause):
    with pytest.raises(lf.ModelError, match=cause):
        make()
