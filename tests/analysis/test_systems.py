import pickle

import numpy as np
import pytest
from scipy import special, stats

import levyfit as lf
from support import fixed_fit

PLANE = np.random.default_rng(0).normal(size=(300, 2))


def known(drift, sigma=1, noise=None, dt=0.05, **params):
    return fixed_fit(lf.Model(drift, sigma, noise=noise or lf.Gaussian()), params, PLANE, dt)


@pytest.mark.slow
def test_brownian_motion_leaves_a_disc_and_a_strip_when_it_should():
    walk = known({"u": 0, "v": 0})
    disc = walk.exit_time([[0, 0], [0.6, 0]], "u^2 + v^2 < 1")
    assert (abs(disc - [0.5, 0.32]) < 4 * disc.stderr).all()
    assert (disc.stderr < 0.015 * disc).all()
    strip = walk.exit_time({"u": 0.5, "v": 9}, {"u": (-1, 1)})
    assert strip == pytest.approx(0.75, abs=4 * strip.stderr)
    assert walk.exit_time([0.5, 9], "-1 < u < 1") == strip
    assert str(pickle.loads(pickle.dumps(strip))) == str(strip)
    assert "±" in str(strip)
    t = np.array([0.1, 1, 4])
    quadrant = walk.survival(t, [1, 0.5], [(0, None), (0, None)])
    expected = special.erf(1 / np.sqrt(2 * t)) * special.erf(0.5 / np.sqrt(2 * t))
    assert (abs(quadrant - expected) < 4 * quadrant.stderr).all()


def test_a_stable_flight_leaves_a_strip_at_the_time_of_getoor():
    shape = dict(alpha_u=1.5, beta_u=0, alpha_v=1.2, beta_v=0)
    found = known({"u": 0, "v": 0}, noise=lf.Stable(), **shape).exit_time([0, 0], {"u": (-1, 1)})
    assert found == pytest.approx(1 / special.gamma(2.5), abs=4 * found.stderr)


@pytest.mark.slow
def test_the_stationary_density_of_a_linear_system_is_normal():
    points = np.array([[0, 0], [0.5, 0.5], [-1, 0.3]])
    found = known({"u": "-u", "v": "u - v"}).stationary(points)
    expected = stats.multivariate_normal([0, 0], [[0.5, 0.25], [0.25, 0.75]]).pdf(points)
    assert (abs(found - expected) < 4 * found.stderr).all()
    assert (found.stderr < 0.05 * expected).all()


@pytest.mark.slow
def test_an_interval_allows_for_the_parameters():
    model = lf.Model({"u": 0, "v": 0}, "c", noise=lf.Gaussian())
    fit = lf.fit(model, model.simulate(dict(c=1), n=100, dt=0.05, x0=0, rng=0), dt=0.05)
    value, low, high = fit.exit_time([0, 0], "u^2 + v^2 < 1", level=0.95)
    reach = 1.96 * 2 * fit.stderr["c"] / fit.params["c"]
    assert np.log([value / low, high / value]) == pytest.approx([reach, reach], rel=0.1)


def test_equilibria_and_their_kinds():
    found = known({"u": "v", "v": "u - u^3 - 0.5*v"}).equilibria()
    np.testing.assert_allclose(found[["u", "v"]], [[-1, 0], [0, 0], [1, 0]], atol=1e-9)
    assert found["kind"].tolist() == ["stable focus", "saddle", "stable focus"]
    assert found.loc[0, ["recovery_rate", "frequency"]].tolist() == pytest.approx(
        [0.25, 31**0.5 / 4]
    )
    assert known({"u": "u - u*v", "v": "u*v - v"}).equilibria()["kind"].tolist() == [
        "saddle",
        "centre",
    ]
    assert known({"u": "1 + u^2", "v": "-v"}).equilibria().empty
    assert known({"u": "t - u", "v": "-v"}).equilibria(t=2)["u"].tolist() == pytest.approx([2])


def test_the_plot_of_two_states_has_streamlines_and_equilibria():
    fit = known({"u": "u - u^3", "v": "-v"})
    (ax,) = (ax for ax in fit.plot().axes if ax.get_title() == "drift and equilibria")
    marks = {line.get_label(): len(line.get_xdata()) for line in ax.lines}
    assert (marks["stable"], marks["not stable"], len(ax.collections)) == (2, 1, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "ask", "cause"),
    [
        (0, lambda fit: fit.stationary([0, 0]), "no stationary density"),
        ("u", lambda fit: fit.stationary([0, 0]), "no stationary density"),
        (0, lambda fit: fit.equilibria(), "whole line"),
        (0, lambda fit: fit.exit_time([2, 0], "u < 1"), "outside"),
        (0, lambda fit: fit.exit_time([0, 0], {"u": (1, -1)}), "in that order"),
        (0, lambda fit: fit.exit_time([0, 0], (-1, 1)), "dict of intervals"),
        (0, lambda fit: fit.exit_time([0, 0], "u + v"), "inequalities"),
        (0, lambda fit: fit.exit_time([0, 0], "w < 1"), "only the states"),
        (0, lambda fit: fit.exit_time([0, 0], {}), "no edge"),
        ("-u", lambda fit: fit.exit_time([0, 0], "u < 9"), "too long"),
        ("t", lambda fit: fit.equilibria(), "t="),
        ("-u", lambda fit: fit.resilience(), "one variable"),
    ],
)
def test_a_question_without_an_answer_is_refused(drift, ask, cause):
    with pytest.raises(ValueError, match=cause):
        ask(known({"u": drift, "v": "-v"}))


@pytest.mark.parametrize("name", ["frequency", "kind", "stable", "recovery_rate"])
def test_a_state_keeps_its_name_among_the_columns_of_the_equilibria(name):
    model = lf.Model({name: f"2*(0.5 - {name})"}, 1, noise=lf.Gaussian())
    found = fixed_fit(model, {}).equilibria().iloc[0]
    properties = dict(stable=True, kind="stable node", recovery_rate=2, frequency=0)
    assert (found[name], found[f"{name}_"]) == (pytest.approx(0.5), properties[name])
