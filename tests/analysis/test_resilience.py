import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special

import levyfit as lf
from levyfit._cli.main import main
from support import LANDAU, LANDAU_TRUTH, fixed_fit, measured

GAUSSIAN_WELLS = lf.Model("a*x - b*x^3", "c", noise=lf.Gaussian())
X = LANDAU.simulate(LANDAU_TRUTH, n=40_000, dt=0.05, x0=1, rng=0)


@pytest.fixture(scope="module")
def fit():
    return lf.fit(LANDAU, X, dt=0.05)


def test_brownian_survival_matches_its_series_and_the_reflection_principle():
    walk = fixed_fit(lf.Model(0, "c", noise=lf.Gaussian()), dict(c=1))
    t, x = np.array([0.003, 0.05, 0.4, 1, 6])[:, None], np.array([-0.9, 0, 0.5])
    k = np.arange(1, 400, 2)[:, None, None] * np.pi / 2
    series = (2 / k * np.sin(k * (x + 1)) * np.exp(-(k**2) * t / 2)).sum(axis=0)
    np.testing.assert_allclose(walk.survival(t, x, (-1, 1)), series, atol=3e-4)
    reflected = special.erf((x + 1) / np.sqrt(2 * t))
    np.testing.assert_allclose(walk.survival(t, x, (-1, None)), reflected, atol=3e-4)
    assert walk.survival(0, 0, (-1, 1)) == 1


@pytest.mark.parametrize("alpha", [0.8, 1.6])
def test_stable_survival_integrates_to_the_exit_time_of_getoor(alpha):
    flight = fixed_fit(lf.Model(0, "c"), dict(c=1, alpha=alpha, beta=0))
    t = np.linspace(0, 15, 1501)
    mean = (1 - 0.4**2) ** (alpha / 2) / special.gamma(1 + alpha)
    assert integrate.simpson(flight.survival(t, 0.4, (-1, 1)), x=t) == pytest.approx(mean, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "shape"),
    [
        (lf.Stable(), dict(alpha=1.5, beta=0.5)),
        (lf.Tempered(), dict(alpha=1.3, beta=0, tempering=0.3)),
        (lf.Jumps(), dict(rate=0.5, size=0.8)),
        (lf.Gaussian(), {}),
    ],
)
def test_the_grid_and_simulated_exits_agree_for_each_noise(noise, shape):
    wells = fixed_fit(lf.Model("x - x^3", "c", noise=noise), shape | {"c": 0.6}, dt=0.05)
    simulated = wells.exit_time(1, "x > 0", paths=3000)
    assert simulated == pytest.approx(wells.exit_time(1, (0, None)), abs=4 * simulated.stderr)
    chances = wells.survival([1, 5], 1, "x > 0", paths=3000)
    assert (abs(chances - wells.survival([1, 5], 1, (0, None))) < 4 * chances.stderr).all()


def test_a_gaussian_basin_matches_quadrature():
    table = fixed_fit(lf.Model("x - x^3 + 0.1", "c", noise=lf.Gaussian()), dict(c=0.5)).resilience()
    left, barrier, right = np.sort(np.roots([-1, 0, 1, 0.1]))
    x = np.linspace(-3, 3, 60_001)
    density = np.exp(8 * (x**2 / 2 - x**4 / 4 + 0.1 * x))
    above = integrate.cumulative_trapezoid(density[::-1], -x[::-1], initial=0)[::-1]
    times = integrate.cumulative_trapezoid(8 * above / density * (x > left), x, initial=0)
    exits, weights = (times - np.interp(barrier, x, times))[x > barrier], density[x > barrier]
    found = table.loc[1]
    assert (found["well"], found["left"]) == pytest.approx((right, barrier), abs=1e-3)
    assert found["share"] == pytest.approx(weights.sum() / density.sum(), rel=1e-3)
    assert found["exit_time"] == pytest.approx(exits @ weights / weights.sum(), rel=2e-3)
    assert found["half_life"] == pytest.approx(np.log(2) * found["exit_time"], rel=0.01)
    assert found["dwell_time"] == pytest.approx(np.interp(right, x, times), rel=2e-3)
    assert found["recovery_rate"] == pytest.approx(3 * right**2 - 1)


def test_intervals_are_those_of_the_delta_method_on_a_closed_form():
    model = lf.Model("-k*x", "c", noise=lf.Gaussian())
    ou = lf.fit(model, model.simulate(dict(k=1, c=1), n=5000, dt=0.1, x0=0, rng=0), dt=0.1)
    k, c = ou.params.values()
    slopes = np.array([1 / (2 * k) - 4 / c**2, 8 * k / c**3 - 1 / c])
    reach = 1.96 * np.sqrt(slopes @ ou.cov @ slopes)
    value, low, high = ou.stationary(2, level=0.95)
    assert np.log([value / low, high / value]) == pytest.approx([reach, reach], rel=0.01)
    assert ou.potential(2, level=0.95) == pytest.approx(-np.log([value, high, low]))


@pytest.mark.slow
def test_the_table_covers_the_truth_and_the_record(fit):
    table, truth = fit.resilience(0.999), fixed_fit(LANDAU, LANDAU_TRUTH).resilience()
    for name in ("well", "share", "exit_time", "half_life", "dwell_time", "recovery_rate"):
        assert truth[name].between(table[f"{name}_low"], table[f"{name}_high"]).all(), name
        assert (table[f"{name}_high"] - table[f"{name}_low"] < 0.6 * table[name].abs()).all(), name
    misses = np.log(table["observed_dwell_time"] / table["dwell_time"])
    assert (misses.abs() < 3 / np.sqrt(table["observed_switches"])).all()
    assert fit.wells(level=0.999) == tuple(
        table[f"well{e}"].tolist() for e in ("", "_low", "_high")
    )
    for value, low, high in (
        fit.exit_time(1, (0, None), level=0.9),
        fit.survival(20, 1, (0, None), level=0.9),
        np.ravel(fit.barriers(level=0.9)),
    ):
        assert low < value < high
    fit.save("fit.json")
    assert lf.load("fit.json").resilience(0.999).equals(table.iloc[:, :-2])


@pytest.mark.slow
def test_an_error_does_not_change_the_resilience(fit):
    y = X[:20_000] + np.random.default_rng(0).normal(0, 0.08, 20_000)
    table = lf.fit(measured("a*x - b*x^3", "c", error="e"), y, dt=0.05).resilience(0.999)
    assert (
        fit.resilience()["exit_time"].between(table["exit_time_low"], table["exit_time_high"]).all()
    )


def test_a_doubtful_barrier_gets_its_chance_and_no_interval():
    """It exists where a > 0, so its chance is known from the error of a."""
    x = GAUSSIAN_WELLS.simulate(dict(a=0.3, b=1, c=0.5), n=2000, dt=0.05, x0=0, rng=0)
    first = lf.fit(GAUSSIAN_WELLS, x, dt=0.05)
    shift = first.params["a"] - first.stderr["a"]
    vague = lf.fit(lf.Model(f"(a + {shift})*x - b*x^3", "c", noise=lf.Gaussian()), x, dt=0.05)
    vague.save("fit.json")
    # Without the shift, the saved estimate of a lies one standard error above zero.
    Path("fit.json").write_text(Path("fit.json").read_text().replace(f"(a + {shift})", "a"))
    with pytest.warns(UserWarning, match="in doubt.*barrier"):
        table = lf.load("fit.json").resilience()
    assert table["edge_certainty"].tolist() == pytest.approx([special.ndtr(1)] * 2, abs=0.1)
    assert table["exit_time"].notna().all()
    assert table[["exit_time_low", "share_high", "half_life_low"]].isna().all(axis=None)


def test_a_population_with_a_well_close_to_zero_gets_its_intervals():
    model = lf.Model("r*x*(1 - x/10) - g*x^2/(x^2 + 1)", "c*x", noise=lf.Gaussian())
    truth = dict(r=1, g=2, c=0.3)
    x = model.simulate(truth, n=30_000, dt=0.05, x0=5, rng=0)
    table = lf.fit(model, x, dt=0.05).resilience(0.999)
    true = lf.fit(model, x, dt=0.05, fixed=truth).resilience()
    assert (table["edge_certainty"] == 1).all()
    for name in ("well", "share", "exit_time"):
        assert true[name].between(table[f"{name}_low"], table[f"{name}_high"]).all()


def test_one_basin_is_never_left():
    row = fixed_fit(lf.Model("-2*x", "c"), dict(c=1, alpha=1.5, beta=0)).resilience().loc[0]
    assert (row["share"], row["exit_time"], row["recovery_rate"]) == (1, np.inf, 2)


@pytest.mark.slow
def test_batches_and_the_command_line_have_it(fit, capsys):
    batch = lf.fit_many(LANDAU, [X, np.ones(50), X[:20_000]], dt=0.05)
    with warnings.catch_warnings(action="error"):
        frame = batch.to_frame(resilience=True)
    assert frame["basins"].tolist() == pytest.approx([2, np.nan, 2], nan_ok=True)
    assert frame["basin_1_half_life_low"].iloc[0] == fit.resilience()["half_life_low"][1]
    assert frame.columns[-1] == "error"
    np.savetxt("x.csv", X)
    flags = ["x.csv", "--dt", "0.05", "--drift", "a*x - b*x^3", "--sigma", "c", "--resilience"]
    assert main(["fit", *flags]) == main(["batch", *flags]) == 0
    printed = capsys.readouterr().out
    assert f"{fit.resilience()['exit_time'][0]:.4g} (" in printed
    assert "basin_0_exit_time" in printed


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda fit: fit.survival(1, 0, (1, -1)), "in that order"),
        (lambda fit: fit.survival(-1, 0, (-1, 1)), "not negative"),
        (lambda fit: fit.survival(1, 3, (-1, 1)), "outside"),
        (lambda fit: fit.exit_time(3, (-1, 1), level=0.9), "outside"),
        (lambda fit: fit.resilience(95), "level"),
        (
            lambda _: fixed_fit(lf.Model("x", 1, noise=lf.Gaussian()), {}).resilience(),
            "no stationary",
        ),
    ],
)
def test_a_question_without_an_answer_is_refused(fit, ask, cause):
    with pytest.raises(ValueError, match=cause):
        ask(fit)


def test_a_pause_adds_nothing_to_the_observed_dwell_time_but_scattered_gaps_count():
    model = lf.Model("x - x^3", 0.6, noise=lf.Gaussian())
    x = model.simulate({}, n=20_000, dt=0.05, x0=1, rng=0)

    def observed(data, **clock):
        return lf.fit(model, data, **clock).resilience()["observed_dwell_time"]

    halves, t = np.split(x, 2), 0.05 * np.arange(len(x))
    expected = observed(halves, dt=0.05)
    np.testing.assert_allclose(observed(np.insert(x, 10_000, [np.nan] * 9000), dt=0.05), expected)
    np.testing.assert_allclose(observed(x, t=t + 450 * (t >= 500)), expected)
    holed = np.where(np.random.default_rng(0).random(len(x)) < 0.3, np.nan, x)
    np.testing.assert_allclose(observed(holed, dt=0.05), expected, rtol=0.1)


def test_a_well_that_sigma_alone_makes_has_no_recovery_rate():
    model = lf.Model("-x", "1 - 0.7*exp(-8*(x - 1)^2)", noise=lf.Gaussian())
    with pytest.warns(UserWarning, match="no stable zero in the basin of the well at"):
        rates = fixed_fit(model, {}).resilience()["recovery_rate"]
    np.testing.assert_allclose(rates, [1, np.nan])


def test_no_parameter_shares_a_column_with_another_in_the_table_of_a_batch():
    model = lf.Model("loglik + k*x + k_stderr*x^3", "basins", noise=lf.Gaussian())
    x = model.simulate(dict(loglik=0, k=-1, k_stderr=-1, basins=1), n=2000, dt=0.05, x0=0, rng=0)
    batch = lf.fit_many(model, [x], dt=0.05)
    row = batch.to_frame(resilience=True).iloc[0]
    assert row.index.is_unique
    assert row["k_stderr"] == batch[0].stderr["k"]
    assert row["k_stderr_estimate"] == batch[0].params["k_stderr"]
    assert row["basins_estimate"] == batch.to_frame()["basins"][0] == batch[0].params["basins"]
