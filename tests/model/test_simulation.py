import numpy as np
import pytest
from scipy import linalg, stats

import levyfit as lf
from support import LANDAU, LANDAU_TRUTH, OU, OU_TRUTH


def test_shapes_and_the_first_sample():
    system = lf.Model({"u": "-u", "v": "-v"}, 1, noise=lf.Gaussian())
    assert OU.simulate(OU_TRUTH, n=1, dt=1, x0=3).tolist() == [3]
    assert OU.simulate(OU_TRUTH, n=5, dt=1, x0=0, paths=1).shape == (1, 5)
    paths = system.simulate({}, n=5, dt=1, x0={"v": 2, "u": 1}, paths=3)
    assert paths.shape == (3, 5, 2)
    assert (paths[:, 0] == [1, 2]).all()


def test_a_seed_gives_the_same_paths_on_any_number_of_threads():
    one, three = (
        LANDAU.simulate(LANDAU_TRUTH, n=300, dt=0.1, x0=1, rng=4, paths=5, threads=k)
        for k in (1, 3)
    )
    assert (one == three).all()
    assert len(set(one[:, -1])) == 5


@pytest.mark.parametrize("drift", ["-k*x", "-k*x + 1e-30*x^2"])
@pytest.mark.parametrize(("alpha", "form"), [(1.5, "S1"), (0.8, "S0"), (1, "S0"), (1, "S1")])
def test_the_ornstein_uhlenbeck_law_comes_out_in_one_step_or_in_many(drift, alpha, form):
    k, c, beta, dt = 1.5, 0.7, 0.8, 1.0
    model = lf.Model(drift, "c", noise=lf.Stable(form))
    ends = model.simulate(
        dict(k=k, c=c, alpha=alpha, beta=beta), n=2, dt=dt, x0=2, paths=4000, rng=0
    )[:, 1]
    nudged = alpha + 1e-6 * (alpha == 1)
    scale = c * (-np.expm1(-nudged * k * dt) / (nudged * k)) ** (1 / nudged)
    mean_path = c * -np.expm1(-k * dt) / k if form == "S0" or alpha == 1 else 0
    centre = 2 * np.exp(-k * dt) + beta * np.tan(np.pi * nudged / 2) * (scale - mean_path)
    assert (
        stats.kstest(
            lf.stable.cdf(ends, alpha, beta, centre, scale, parameterization="S0"), "uniform"
        ).pvalue
        > 1e-3
    )


def test_multiplicative_noise_is_itos():
    model = lf.Model("0.1*x", "0.3*x", noise=lf.Gaussian())
    ends = model.simulate({}, n=11, dt=0.1, x0=1, paths=5000, rng=0)[:, -1]
    assert stats.kstest(np.log(ends), stats.norm(0.1 - 0.045, 0.3).cdf).pvalue > 1e-3


def test_without_noise_flow_solves_the_equation_and_euler_is_the_plain_chain():
    model, t = lf.Model("-x^3", 0, noise=lf.Gaussian()), np.arange(5) * 0.5
    np.testing.assert_allclose(
        model.simulate({}, n=5, dt=0.5, x0=1e6), (1e-12 + 2 * t) ** -0.5, rtol=1e-6
    )
    assert model.simulate({}, n=3, dt=0.5, x0=1, method="euler").tolist() == [1, 0.5, 0.4375]


def test_a_divergence_is_reported_with_its_state_and_time():
    model = lf.Model({"u": "-u", "v": "v*(1 - v)"}, 0, noise=lf.Gaussian())
    with pytest.raises(lf.SimulationError, match=r"v diverged after t = 0\.6,"):
        model.simulate({}, n=100, dt=0.1, x0=[1, -1])
    with pytest.raises(lf.SimulationError, match="undefined or negative"):
        lf.Model(-1, "sqrt(x)", noise=lf.Gaussian()).simulate({}, n=1000, dt=0.1, x0=1, rng=0)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (dict(params={"k": 1}), "lacks c, alpha and beta"),
        (dict(params=OU_TRUTH | {"alfa": 1}), "Did you mean 'alpha'"),
        (dict(params=OU_TRUTH | {"alpha": 3}), "between 0.1 and 2"),
        (dict(n=0), "n must"),
        (dict(dt=-1), "dt must"),
        (dict(x0=[1, 2]), "x0 needs"),
        (dict(method="rk4"), "method must"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        OU.simulate(**dict(params=OU_TRUTH, n=10, dt=1, x0=0) | changes)


def ends_of(model, params=None, *, dt, x0, paths=4000):
    return model.simulate(params or {}, n=2, dt=dt, x0=x0, paths=paths, rng=0)[:, -1]


@pytest.mark.parametrize("s", [0.1, 0.25, 1])
@pytest.mark.parametrize(
    ("sigma", "noise", "shape"),
    [
        ("s*sqrt(x)", lf.Gaussian(), {}),
        ("s*sqrt(abs(x))", lf.Gaussian(), {}),
        ("s*(x/2)^0.5", lf.Stable(), dict(alpha=2, beta=0)),
    ],
)
def test_the_square_root_process_has_its_law_on_both_sides_of_fellers_condition(
    s, sigma, noise, shape
):
    model, unit = lf.Model("0.5*(0.04 - x)", sigma, noise=noise), s * s * -np.expm1(-0.5) / 2
    ends = ends_of(model, dict(s=s) | shape, dt=1, x0=0.03)
    law = stats.ncx2(0.08 / s**2, 0.03 * np.exp(-0.5) / unit, scale=unit)
    assert ends.min() >= 0
    assert stats.kstest(ends, law.cdf).pvalue > 1e-3


def test_geometric_brownian_motion_is_lognormal_after_a_wild_step():
    ends = ends_of(lf.Model(0, "2*x", noise=lf.Gaussian()), dt=1, x0=1, paths=2000)
    assert stats.kstest(np.log(ends), stats.norm(-2, 2).cdf).pvalue > 1e-3


def test_a_gene_frequency_has_wrights_law_or_is_fixed_with_its_own_chance():
    mutating = lf.Model("0.1*(1 - x) - 0.2*x", "sqrt(x*(1 - x))", noise=lf.Gaussian())
    ends = ends_of(mutating, dt=20, x0=0.5, paths=500)
    assert stats.kstest(ends, stats.beta(0.2, 0.4).cdf).pvalue > 1e-3
    ends = ends_of(lf.Model(0, "sqrt(x*(1 - x))", noise=lf.Gaussian()), dt=15, x0=0.3, paths=500)
    assert set(ends.round(12)) == {0, 1}
    assert ends.mean() == pytest.approx(0.3, abs=0.07)


def test_hestons_variance_keeps_its_law_and_its_correlation_with_the_price():
    model = lf.Model(
        {"u": 0, "v": "0.04 - v"},
        {"u": "sqrt(v)", "v": "0.4*sqrt(v)"},
        noise=lf.Gaussian(),
        mixing=True,
    )
    u, v = ends_of(model, dict(mix_u_v=0, mix_v_u=-0.3), dt=1, x0=[0, 0.04]).T
    unit = 0.25 * -np.expm1(-1) / 4
    assert stats.kstest(v, stats.ncx2(0.64, 0.04 / np.e / unit, scale=unit).cdf).pvalue > 1e-3
    assert np.cov(u, v)[0, 1] == pytest.approx(0.3 * 0.04 * np.expm1(-1), rel=0.15)


def test_upward_jumps_leave_a_square_root_process_positive():
    model = lf.Model("0.1 - x", "sqrt(x)", noise=lf.Jumps(1, 0.01, 0.5))
    x = model.simulate({}, n=10_000, dt=1, x0=0.6, rng=0)
    assert x.min() >= 0
    assert x.mean() == pytest.approx(0.6, rel=0.06)


@pytest.mark.parametrize(
    ("model", "method", "advice"),
    [
        (lf.Model("0.1 - x", "sqrt(x)", noise=lf.Gaussian()), "euler", "method='flow'"),
        (lf.Model("0.1 - x", "x^0.3", noise=lf.Gaussian()), "flow", "as fast as sqrt"),
        (lf.Model("0.1 - x", "sqrt(x)", noise=lf.Jumps(1, 1)), "flow", "does not jump"),
    ],
)
def test_a_path_that_passes_an_edge_is_refused_with_the_reason(model, method, advice):
    with pytest.raises(lf.SimulationError, match=advice):
        model.simulate({}, n=1000, dt=0.1, x0=0.1, rng=0, method=method)


@pytest.mark.parametrize(
    ("slopes", "sigma", "mix"),
    [
        ([[0, 1], [0, 0]], [0, 1], 0),
        ([[-0.1, 1], [-1, -0.1]], [0.2, 1], 0),
        ([[-0.1, 0], [0, -1]], [1, 0.1], 1),
    ],
)
def test_a_linear_system_has_van_loans_covariance_after_a_long_step(slopes, sigma, mix):
    drift = {s: f"({a})*u + ({b})*v" for s, (a, b) in zip("uv", slopes, strict=True)}
    model = lf.Model(
        drift, dict(zip("uv", sigma, strict=True)), noise=lf.Gaussian(), mixing=mix > 0
    )
    params = dict(mix_u_v=0, mix_v_u=mix) if mix else {}
    x = model.simulate(params, n=100_000, dt=0.4, x0=0, rng=0)
    a, b = np.array(slopes, float), np.array([[1, 0], [mix, 1]]) * sigma
    blocks = linalg.expm(0.4 * np.block([[-a, b @ b.T], [0 * a, a.T]]))
    step = blocks[2:, 2:].T
    # The sampling error is 0.45%.
    whiten = np.linalg.inv(np.linalg.cholesky(step @ blocks[:2, 2:]))
    found = np.cov(whiten @ (x[1:] - x[:-1] @ step.T).T)
    np.testing.assert_allclose(found, np.eye(2), atol=0.03)
