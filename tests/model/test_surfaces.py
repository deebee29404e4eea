"""Terms of two variables, and states without noise."""

import json

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline

import levyfit as lf
from levyfit._cli.main import main
from support import FILES, assert_recovers, fixed_fit

VAN_DER_POL = lf.Model({"u": "v", "v": "m*(1 - u^2)*v - k*u"}, {"u": 0, "v": "c"})
TRUTH = dict(m=1, k=1, c=0.2, alpha_v=1.7, beta_v=0)
UV = VAN_DER_POL.simulate(TRUTH, n=30_000, dt=0.01, x0=[2, 0], rng=0)
PLANE = np.random.default_rng(0).uniform(-1, 1, (300, 2))


def test_a_surface_is_the_bicubic_spline_of_scipy_in_values_gradient_and_simulation():
    knots, values = ([-1, -0.5, 0.2, 0.4, 1], np.linspace(-1, 1, 4)), np.sin(np.arange(20.0)) + 2
    surface = lf.Spline((knots[0], 4), domain=(-1, 1), of=("u", "v"))
    model = lf.Model({"u": surface, "v": 0}, {"u": 1e-9, "v": surface}, noise=lf.Gaussian())
    params = {f"{stem}_{k}": values[k] for stem in ("drift_u", "sigma_v") for k in range(20)}
    fit = fixed_fit(model, params, PLANE)
    drift, log_sigma = (
        RectBivariateSpline(*knots, v.reshape(5, 4)) for v in (values, np.log(values))
    )
    np.testing.assert_allclose(fit.drift(PLANE)[:, 0], drift.ev(*PLANE.T))
    np.testing.assert_allclose(fit.sigma(PLANE)[:, 1], np.exp(log_sigma.ev(*PLANE.T)))
    step = model.simulate(params, n=2, dt=1, x0=PLANE[0], method="euler", rng=0)[1, 0] - PLANE[0, 0]
    assert step == pytest.approx(drift.ev(*PLANE[0]))
    both = lf.Model({"u": surface, "v": "-v"}, {"u": 9, "v": surface})
    like, at = lf.Likelihood(both, PLANE, dt=0.02), np.r_[values, 1.5, 0, values, 1.7, 0.2]
    steps = 1e-6 * np.eye(len(at))
    np.testing.assert_allclose(
        like.gradient(at), (like(at + steps) - like(at - steps)) / 2e-6, atol=1e-5
    )


def test_a_polynomial_has_every_monomial_by_rising_degree():
    model = lf.Model({"u": lf.Polynomial(2, of=("u", "v")), "v": 0}, 1, noise=lf.Gaussian())
    fit, (u, v) = fixed_fit(model, {f"drift_u_{k}": k + 1 for k in range(6)}, PLANE), PLANE.T
    np.testing.assert_allclose(
        fit.drift(PLANE)[:, 0], 1 + 2 * u + 3 * v + 4 * u**2 + 5 * u * v + 6 * v**2
    )


@pytest.mark.slow
def test_van_der_pol_by_formula():
    fit = lf.fit(VAN_DER_POL, UV, dt=0.01)
    assert list(fit.params) == list(TRUTH)
    assert_recovers(fit, TRUTH)
    assert fit.check().ok
    assert np.isnan(fit.residuals()[:, 0]).all()
    again = VAN_DER_POL.simulate(
        TRUTH | {"alpha_u": 1, "beta_u": 0}, n=9, dt=0.01, x0=[2, 0], rng=0
    )
    np.testing.assert_array_equal(again, UV[:9])


@pytest.mark.parametrize(
    ("sigma", "domain"), [("c", None), ("c", (-6, 6)), (lf.Spline(4, of=("u", "v")), None)]
)
def test_van_der_pol_by_surface_although_many_knots_are_bare(sigma, domain):
    model = lf.Model({"u": "v", "v": lf.Spline(6, domain, of=("u", "v"))}, {"u": 0, "v": sigma})
    fit = lf.fit(model, UV, dt=0.01)
    assert_recovers(fit, dict(alpha_v=1.7, beta_v=0))
    assert "next to no data" in fit.warnings[0]
    u, v = (points := UV[::20]).T
    low, high = (ends[:, 1] for ends in fit.drift(points, level=0.99)[1:])
    truth = (1 - u**2) * v - u
    assert np.mean((low < truth) & (truth < high)) > 0.9
    assert np.median(high - low) < 0.3
    assert np.median(fit.sigma(points)[:, 1]) == pytest.approx(0.2, rel=0.06)
    assert fit.loglik == pytest.approx(lf.Likelihood(fit.model, UV, dt=0.01)(fit.params))
    assert np.isfinite(fit.simulate(n=20_000, x0=[2, 0], rng=0)).all()


def test_they_are_stored_and_typed_on_the_command_line():
    drift = {"u": lf.Polynomial(1, of=("u", "v")), "v": lf.Spline((3, [0, 1]), (0, 1), ("u", "v"))}
    text = (FILES / "model-v2-surface.json").read_text()
    assert lf.Model.from_json(text) == lf.Model(drift, "c")
    assert json.loads(lf.Model(drift, "c").to_json()) == json.loads(text)
    np.savetxt("uv.csv", UV[:5000], delimiter=",", header="u,v", comments="")
    flags = "--dt 0.01 --drift u=v --drift v=polynomial:1:u,v --sigma u=0 --sigma v=spline:2:u,v"
    assert main(["fit", "uv.csv", *flags.split(), "--save", "fit.json"]) == 0
    assert len(lf.load("fit.json").params) == 3 + 4 + 2


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: lf.Spline(4, of=("u", "v", "w")), "two variables"),
        (lambda: lf.Spline(4, of=("u", "u")), "'of' must name"),
        (lambda: lf.Spline(20, of=("u", "v")), "200 knots in all"),
        (lambda: lf.Polynomial(30, of=("u", "v")), "Lower its degree"),
        (lambda: lf.fit(lf.Model(lf.Polynomial(1, of=("x", "y")), "c"), UV[:, 0], dt=1), "of 'y'"),
        (
            lambda: lf.fit(lf.Model({"u": "g*v", "v": "-u"}, {"u": 0, "v": "c"}), UV, dt=1),
            "nothing of g",
        ),
        (lambda: lf.fit(lf.Model({"u": "v", "v": "-u"}, 0), UV, dt=1), "Give it a sigma"),
    ],
)
def test_what_cannot_work_is_refused(attempt, cause):
    with pytest.raises(lf.ModelError, match=cause):
        attempt()
