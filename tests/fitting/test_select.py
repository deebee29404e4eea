import numpy as np
import pytest

import levyfit as lf
from levyfit._cli.main import main
from support import LANDAU, LANDAU_TRUTH, assert_recovers, measured

X = LANDAU.simulate(LANDAU_TRUTH, n=20_000, dt=0.02, x0=1, rng=0)
QUINTIC = lf.Model(lf.Polynomial(5), "c")


def kept(selection):
    return set(selection.to_frame()["kept"][0])


def test_it_finds_the_double_well_and_warns_of_its_errors():
    found = lf.select(QUINTIC, X, dt=0.02)
    assert kept(found) == {"drift_1", "drift_3"}
    assert [found.best.params[f"drift_{k}"] for k in (0, 2, 4, 5)] == [0] * 4
    assert found.best.loglik == pytest.approx(lf.fit(LANDAU, X, dt=0.02).loglik, abs=0.01)
    assert "optimistic" in found.best.warnings[-1]
    assert "keeps drift_1 and drift_3" in str(found)


def test_sigma_and_terms_with_inner_parameters_are_candidates_too():
    model = lf.Model(
        "-k*x + g*tanh(x/h) + A*sin(t)", "c + d*x^2 + e*abs(x - 1)", noise=lf.Gaussian()
    )
    truth = dict(k=1, g=0, h=1, A=1, c=0.3, d=0.1, e=0)
    x = model.simulate(truth, n=20_000, dt=0.02, x0=0, rng=0)
    found = lf.select(model, x, dt=0.02, bounds=dict(h=(0.05, 0.3)))
    assert kept(found) == {"k", "A", "c", "d"}
    assert_recovers(found.best, {name: truth[name] for name in kept(found)})


def test_terms_that_act_as_one_are_kept_once():
    assert len(kept(lf.select(lf.Model("a*x + g*x - b*x^3", "c"), X, dt=0.02)) - {"b"}) == 1


def test_a_system_of_polynomials():
    drift = {"u": "u - u*v", "v": "u*v - v - 0.2*v^2"}
    maker = lf.Model(drift, {"u": "0.1*u", "v": "0.1*v"}, noise=lf.Gaussian())
    uv = maker.simulate({}, n=30_000, dt=0.02, x0=[2, 1], rng=0)
    model = lf.Model(
        dict.fromkeys("uv", lf.Polynomial(2, of=("u", "v"))),
        {"u": "c*u", "v": "d*v"},
        noise=lf.Gaussian(),
    )
    found = lf.select(model, uv, dt=0.02)
    assert kept(found) == {"drift_u_1", "drift_u_4", "drift_v_2", "drift_v_4", "drift_v_5"}
    assert "u*v" in str(found.best)


@pytest.mark.slow
def test_behind_a_measurement():
    y = X[::2] + np.random.default_rng(0).normal(0, 0.04, len(X) // 2)
    assert kept(lf.select(measured(lf.Polynomial(4), "c", error="e"), y, dt=0.04)) == {
        "drift_1",
        "drift_3",
    }
    means = measured("m - k*x", "c", lf.Gaussian(), averaging=1)
    y = means.simulate(dict(m=0, k=1, c=1), n=2000, dt=0.1, x0=0, rng=0)
    found = lf.select(means, y, dt=0.1)
    assert kept(found) == {"k"}
    assert_recovers(found.best, dict(k=1, c=1))


def test_the_command_line(capsys):
    np.savetxt("x.csv", X)
    flags = ["--dt", "0.02", "--drift", "polynomial:5", "--sigma", "c", "--save", "best.json"]
    assert main(["select", "x.csv", *flags]) == 0
    assert "keeps drift_1 and drift_3" in capsys.readouterr().out
    assert lf.load("best.json").params["drift_5"] == 0


@pytest.mark.parametrize(
    ("model", "cause"),
    [(QUINTIC, "too many for 39 transitions"), (lf.Model(lf.Spline(3), "c"), "has 0")],
)
def test_too_many_or_no_candidates_are_refused(model, cause):
    with pytest.raises(ValueError, match=cause):
        lf.select(model, X[:40], dt=0.02)
