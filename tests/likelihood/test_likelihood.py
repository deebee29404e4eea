import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import levyfit as lf
from levyfit._fitting.maximise import Maximiser
from levyfit._fitting.region import make_region
from support import LANDAU, LANDAU_TRUTH, OU, ou_series


def s0_density(ends, centre, scale, mean_path, alpha, beta):
    shift = beta * np.tan(np.pi * alpha / 2) * (scale - mean_path)
    return lf.stable.logpdf(ends, alpha, beta, centre + shift, scale, parameterization="S0")


def test_euler_is_the_sum_of_scipys_densities():
    x, dt = ou_series(12), 0.1
    expected = stats.levy_stable.logpdf(
        x[1:], 1.4, 0.5, x[:-1] * (1 - 2 * dt), 0.3 * np.exp(x[:-1]) * dt ** (1 / 1.4)
    )
    like = lf.Likelihood(lf.Model("-k*x", "c*exp(x)"), x, dt=dt, method="euler")
    assert like([2, 0.3, 1.4, 0.5]) == pytest.approx(expected.sum(), rel=1e-7)


@pytest.mark.parametrize("form", ["S0", "S1"])
@pytest.mark.parametrize("alpha", [0.2, 0.7, 1.3, 2])
def test_flow_is_exact_for_the_ornstein_uhlenbeck_process_at_any_step(alpha, form):
    k, m, c, beta = 0.8, 2.0, 0.5, -0.6
    x, steps = ou_series(40), np.geomspace(1e-2, 1e3, 39)
    scale = c * (-np.expm1(-alpha * k * steps) / (alpha * k)) ** (1 / alpha)
    mean_path = c * -np.expm1(-k * steps) / k if form == "S0" else 0
    expected = s0_density(
        x[1:], m + (x[:-1] - m) * np.exp(-k * steps), scale, mean_path, alpha, beta
    )
    like = lf.Likelihood(
        lf.Model("k*(m - x)", "c", noise=lf.Stable(form)), x, t=np.append(0, steps.cumsum())
    )
    assert like([k, m, c, alpha, beta]) == pytest.approx(expected.sum(), rel=1e-10)


@pytest.mark.parametrize("start", [0.5, 2.5, 20, 1e4])
def test_flow_follows_the_differential_equations_of_centre_and_scale(start):
    alpha, beta, dt = 1.3, 0.7, 0.01

    def equations(_, y):
        slope, sigma = 1 - 3 * y[0] ** 2, 0.3 * (1 + y[0] ** 2) ** 0.25
        return [y[0] - y[0] ** 3, alpha * slope * y[1] + sigma**alpha, slope * y[2] + sigma]

    centre, power, mean_path = solve_ivp(
        equations, (0, dt), [start, 0, 0], "LSODA", rtol=1e-11, atol=1e-14
    ).y[:, -1]
    scale = power ** (1 / alpha)
    model = lf.Model("x - x^3", "0.3*(1 + x^2)^0.25", noise=lf.Stable("S0"))
    for end in centre + scale * np.array([-2, 3]):
        found = lf.Likelihood(model, [start, end], dt=dt)([alpha, beta])
        assert found == pytest.approx(
            s0_density(end, centre, scale, mean_path, alpha, beta), abs=0.02
        )


@pytest.mark.parametrize("method", ["euler", "flow"])
def test_s1_at_alpha_one_is_the_limit_of_s0(method):
    s1, s0 = (
        lf.Likelihood(
            lf.Model("-x^3", "c", noise=lf.Stable(form)), ou_series(300), dt=0.1, method=method
        )
        for form in ("S1", "S0")
    )
    assert s1([0.5, 1, 0.6]) == pytest.approx(s0([0.5, 1 + 1e-9, 0.6]), abs=1e-5)


def test_mixed_gaussian_noise_is_the_multivariate_normal():
    x = ou_series(30, paths=3).T
    model = lf.Model(
        dict.fromkeys("uvw", 0), {"u": 1, "v": 2, "w": 3}, noise=lf.Gaussian(), mixing=True
    )
    matrix = np.array([[1, 0.5, -2], [0.3, 1, 0.1], [1.5, -0.4, 1]])
    root = matrix * [1, 2, 3]
    expected = stats.multivariate_normal.logpdf(np.diff(x, axis=0), cov=0.1 * root @ root.T).sum()
    assert lf.Likelihood(model, x, dt=0.1)(matrix[~np.eye(3, dtype=bool)]) == pytest.approx(
        expected
    )


SPLINE = lf.Spline(4, domain=(-2, 2))
MODELS = {
    "functions": lf.Model(
        "-a*tanh(b*x) + sin(w*t)*cos(x) - min(x, 9*a)",
        "exp(-d)*(1 + abs(x))^p + sqrt(d)*log(2 + x^2)",
    ),
    "stiff": lf.Model("a*x - b*x^3", "c*sqrt(1 + d*x^2)", noise=lf.Stable("S0")),
    "splines": lf.Model(SPLINE + "-x", SPLINE),
    "separate": lf.Model({"u": "-a*u^3", "v": "-b*v - k"}, {"u": "c", "v": "d*k"}),
    "mixed": lf.Model(
        {"u": "-a*u^3 + k*v", "v": "-k*u - v/(1 + a)"},
        "c",
        noise={"u": lf.Stable("S0"), "v": lf.Gaussian()},
        mixing=True,
    ),
}


@pytest.mark.parametrize("method", ["euler", "flow"])
@pytest.mark.parametrize("name", MODELS)
def test_derivatives_agree_with_finite_differences(name, method):
    model, rng = MODELS[name], np.random.default_rng(0)
    x = ou_series(400, paths=len(model.states), alpha=1.8).T
    like = lf.Likelihood(model, x, t=rng.uniform(0.05, 0.15, 400).cumsum(), method=method)
    p = rng.uniform(0.3, 0.7, len(like.names)) + [name.startswith("alpha") for name in like.names]
    steps = 1e-5 * np.eye(len(p))
    np.testing.assert_allclose(
        like.gradient(p), (like(p + steps) - like(p - steps)) / 2e-5, rtol=1e-5, atol=1e-4
    )
    expected = (like.gradient(p + steps) - like.gradient(p - steps)) / 2e-5
    sizes = np.sqrt(np.abs(expected).max(axis=0))
    assert (np.abs(like.hessian(p) - expected) / np.outer(sizes, sizes)).max() < 2e-3


def test_the_scores_of_stiff_steps_add_up_to_the_gradient():
    problem = lf.Likelihood(LANDAU, 3 * ou_series(500), dt=0.1)._problem
    p = np.array([1, 1, 1.5, 1.6, 0.2])
    start = Maximiser(problem, make_region(problem.system, None, None, None)[0]).whiten(p)
    slope = start.directions @ problem.gradient(p)
    assert start.predicted_gain == pytest.approx(slope @ slope / 2, rel=1e-10)


def test_results_are_bit_identical_on_any_number_of_threads():
    x, p = LANDAU.simulate(LANDAU_TRUTH, n=30_000, dt=0.04, x0=1, rng=0), [1, 1, 0.3, 1.6, 0.1]
    likes = [lf.Likelihood(LANDAU, x, dt=0.04, threads=threads) for threads in (1, 2, 7)]
    assert (
        len({(like(p), like.gradient(p).tobytes(), like.hessian(p).tobytes()) for like in likes})
        == 1
    )


def test_outside_the_valid_region_it_is_minus_infinity():
    like = lf.Likelihood(LANDAU, [0, 30, 1, 2], dt=0.1)
    for change in (
        dict(c=-1),
        dict(c=0),
        dict(alpha=2.1),
        dict(alpha=0.05),
        dict(beta=-1.1),
        dict(a=np.nan),
        dict(b=-1),
    ):
        assert like(LANDAU_TRUTH | change) == -np.inf
        assert np.isnan(like.gradient(LANDAU_TRUTH | change)).all()
    assert np.isfinite(like.hessian(LANDAU_TRUTH | dict(alpha=1.5, beta=1))).all()


def test_it_can_be_pickled_and_names_what_a_point_lacks():
    like = lf.Likelihood(OU, ou_series(50), dt=0.1)
    assert pickle.loads(pickle.dumps(like))([1, 1, 1.5, 0]) == like([1, 1, 1.5, 0])
    with pytest.raises(lf.ModelError, match="4 parameters"):
        like([1, 1])
    with pytest.raises(lf.ModelError, match="lacks beta"):
        like(dict(k=1, c=1, alpha=1))


@pytest.mark.parametrize("z", [6.0, 9.0, 13.0, 17.0, 21.0])
@pytest.mark.parametrize(("edge", "inwards"), [((1.9, -1.0), (0, 1)), ((2.0, 0.0), (-1, 0))])
def test_the_derivative_into_the_range_holds_far_out_in_a_light_tail(z, edge, inwards):
    """There the heavy tail that appears outweighs the light one by many powers of ten."""
    like = lf.Likelihood(lf.Model(0, 1), [0, z], dt=1)
    inside = np.add(edge, 1e-8 * np.array(inwards))
    slope = (lf.stable.pdf(z, *inside) / lf.stable.pdf(z, *edge) - 1) / 1e-8
    assert like.gradient(edge) @ inwards == pytest.approx(slope, rel=1e-4)
