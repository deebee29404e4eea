import numpy as np
import pytest
from scipy import stats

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
