"""Fits in which something varies, and all that follows from them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import levyfit as lf
from conformance_simulator import Stable, Variation
from levyfit._cli.main import main
from levyfit._fitting.regime_levels import in_rising_order
from support import FILES, assert_recovers, fixed_fit, real_data

GAUSSIAN, DT = lf.Gaussian(), 0.1
WANDERING, REGIMES = {"sigma": lf.Wandering()}, {"sigma": lf.Regimes(2)}
RATES = dict(switch_0_1=0.1, switch_1_0=0.2)


def ou_path(variation, alpha=2, n=5000, seed=0):
    """dx = (m - x) dt + 0.4 dL, by numpy; and its hidden values. Gaussian noise is then √2 dW."""
    rng = np.random.default_rng(seed)
    hidden = variation.path(np.full(n - 1, DT), (), rng)
    kicks = 0.4 * Stable(alpha, 0).increments(np.full(n, -np.expm1(-alpha * DT) / alpha), rng)
    change = variation.size * hidden
    kicks, levels = (
        (kicks * np.exp(change), 0 * change) if variation.key == "sigma" else (kicks, change)
    )
    x = [0.0]
    for kick, level in zip(kicks[:-1], levels, strict=False):
        x.append(level + (x[-1] - level) * np.exp(-DT) + kick)
    return np.array(x), hidden


def ou_model(varying, noise=GAUSSIAN, **options):
    return lf.Model("k*(m - x)", "c", noise=noise, varying=varying, **options)


@pytest.fixture(scope="module")
def volatile():
    x, hidden = ou_path(Variation("sigma", True, 0.5, 4))
    return lf.fit(ou_model(WANDERING), x, dt=DT), x, hidden


@pytest.fixture(scope="module")
def switching():
    x, hidden = ou_path(Variation("sigma", False, np.log(3), 10))
    return lf.fit(ou_model(REGIMES), x, dt=DT), x, hidden


def test_a_wandering_sigma_is_recovered_and_smoothed(volatile):
    fit, _, hidden = volatile
    assert_recovers(fit, dict(k=1, m=0, c=0.4 * 2**0.5, sigma_spread=0.5, sigma_memory=4))
    assert (fit.warnings, fit.check().ok) == ([], True)
    band, factor = fit.smooth(0.9), np.exp(hidden / 2) * 0.4 * 2**0.5 / fit.params["c"]
    assert ((band["low"] < factor) & (factor < band["high"])).mean() == pytest.approx(0.9, abs=0.04)


def test_regimes_are_recovered_and_told_apart(switching):
    fit, _, hidden = switching
    assert_recovers(fit, dict(k=1, m=0, c=0.4 * 2**0.5, sigma_regime_1=3) | RATES)
    assert (fit.warnings, fit.check().ok) == ([], True)
    assert (fit.smooth().idxmax(axis=1) == hidden).mean() > 0.95


def test_a_changing_sigma_is_no_longer_taken_for_levy_noise(volatile):
    fit, x, _ = volatile
    steady, stable = (lf.fit(ou_model(own, lf.Stable()), x, dt=DT) for own in (None, WANDERING))
    assert steady.params["alpha"] < 1.7 < 1.95 < stable.params["alpha"]
    assert "--varying sigma=wandering" in " ".join(steady.check().warnings)
    verdict = lf.compare(steady, fit, stable)
    assert (verdict.best, verdict.p_value > 0.01) == (fit, True)
    assert "Gaussian with sigma wandering" in str(verdict)


def test_levy_noise_is_still_found_beside_a_changing_sigma():
    x, _ = ou_path(Variation("sigma", True, 0.5, 4), alpha=1.7)
    stable, gaussian = (
        lf.fit(ou_model(WANDERING, own), x, dt=DT) for own in (lf.Stable(), GAUSSIAN)
    )
    assert_recovers(stable, dict(k=1, c=0.4, alpha=1.7, beta=0, sigma_spread=0.5, sigma_memory=4))
    assert lf.compare(stable, gaussian).best is stable


def test_a_switching_level_is_found_though_a_steady_fit_sees_a_slow_relaxation():
    x, _ = ou_path(Variation("m", False, 3, 10))
    assert lf.fit(ou_model(None), x, dt=DT).params["k"] < 0.4
    fit = lf.fit(ou_model({"m": lf.Regimes()}), x, dt=DT)
    assert_recovers(fit, dict(k=1, m=0, m_regime_1=3) | RATES)
    levels = [fit.params["m"], fit.params["m_regime_1"]]
    assert fit.equilibria().set_index("regime")["x"].to_dict() == pytest.approx(
        dict(enumerate(levels))
    )


def test_a_switching_level_is_found_where_the_steady_fit_sees_a_random_walk():
    for seed in range(4):
        x, _ = ou_path(Variation("m", False, 4, 10), n=1500, seed=seed)
        model, pieces = ou_model({"m": lf.Regimes()}), np.split(x, 150)
        started = lf.fit(model, pieces, dt=DT, start=dict(k=1, m=0, m_regime_1=4, c=0.56) | RATES)
        assert lf.fit(model, pieces, dt=DT).loglik > started.loglik - 0.01


@pytest.mark.parametrize("given", [{"fixed": {"m": 2}}, {"bounds": {"m": (1, 3)}}])
def test_a_confined_level_may_reverse_the_order_of_the_regimes(given):
    x, _ = ou_path(Variation("m", False, 2, 10), n=3000)
    fit = lf.fit(ou_model({"m": lf.Regimes()}), x, dt=DT, **given)
    assert_recovers(fit, dict(k=1, m_regime_1=0, switch_0_1=0.2, switch_1_0=0.1))


def test_a_poor_start_costs_nothing():
    x, _ = ou_path(Variation("m", False, 2, 10), n=3000)
    fits = [
        lf.fit(ou_model({"m": lf.Regimes()}), x, dt=DT, start=s) for s in ({}, {"switch_0_1": 100})
    ]
    assert fits[1].loglik == pytest.approx(fits[0].loglik, abs=0.01)


def test_a_varying_level_warns_of_many_gaps_and_of_long_steps():
    x, _ = ou_path(Variation("m", False, 4, 10), n=30_000)
    model, rows = ou_model({"m": lf.Regimes()}), np.arange(5000)
    assert lf.fit(model, x[rows], dt=DT).warnings == []
    gapped = lf.fit(model, np.where(rows % 7 > 4, np.nan, x[rows]), dt=DT)
    assert any("begins anew 715 times" in text for text in gapped.warnings)
    thinned = lf.fit(model, x, dt=DT, every=8)
    assert abs(thinned.params["k"] - 1) > 3 * thinned.stderr["k"]
    assert any("holds m through each step" in text for text in thinned.warnings)


def test_a_pause_is_a_break_though_the_steady_model_is_exact_across_it():
    x, _ = ou_path(Variation("m", False, 4, 10), n=10_000)
    rows = np.flatnonzero(np.arange(len(x)) % 200 < 100)
    fit = lf.fit(ou_model({"m": lf.Regimes()}), x[rows], t=DT * rows)
    assert any("taken as a break" in text for text in fit.warnings)
    assert_recovers(fit, dict(k=1, m=0, m_regime_1=4) | RATES)


def test_a_sigma_that_varies_alone_tells_the_mixing_of_gaussian_noises():
    v, _ = ou_path(Variation("sigma", False, np.log(3), 10), n=3000)
    u = ou_path(Variation("sigma", True, 0, 1), n=3000, seed=1)[0] + 0.7 * v
    terms = {"u": "-k*u", "v": "-k*v"}, {"u": "c", "v": "d"}
    model = lf.Model(*terms, noise=GAUSSIAN, mixing=True, varying={"sigma_v": lf.Regimes()})
    fit = lf.fit(model, np.column_stack([u, v]), dt=DT)
    assert_recovers(fit, dict(mix_u_v=0.7, mix_v_u=0, sigma_v_regime_1=3))


def test_one_long_step_of_a_forecast_lets_the_regime_change():
    params = dict(k=1, m=0, m_regime_1=2, c=0.3) | RATES
    fit = fixed_fit(ou_model({"m": lf.Regimes()}), params, 2 + np.sin(np.arange(50)) / 10, DT)
    fine, coarse = fit.forecast(300), fit.forecast(1, dt=30)
    assert coarse.iloc[-1].to_numpy() == pytest.approx(fine.iloc[-1].to_numpy(), abs=0.06)


def test_a_wandering_level_warns_of_its_mirror_image():
    x, _ = ou_path(Variation("m", True, 2.0, 8))
    fit = lf.fit(ou_model({"m": lf.Wandering()}), x, dt=DT)
    assert sorted([1 / fit.params["k"], fit.params["m_memory"]]) == pytest.approx([1, 8], rel=0.5)
    assert any("Another maximum" in text for text in fit.warnings)


@pytest.mark.slow
def test_three_regimes_of_a_level_and_sigma_are_numbered_by_the_first_key():
    truth = dict(
        k=1, m=-2, c=0.6, m_regime_1=0, m_regime_2=3, sigma_regime_1=0.4, sigma_regime_2=1.5
    )
    truth |= {f"switch_{i}_{j}": 0.05 for i in range(3) for j in range(3) if i != j}
    by_level, by_sigma = (
        ou_model(dict.fromkeys(keys, lf.Regimes(3))) for keys in (["m", "sigma"], ["sigma", "m"])
    )
    x = by_level.simulate(truth, n=8000, dt=DT, x0=0, rng=0)
    one, other = (lf.fit(model, x, dt=DT) for model in (by_level, by_sigma))
    assert_recovers(one, truth)
    assert other.loglik == pytest.approx(one.loglik, abs=0.01)
    assert_recovers(other, dict(m=0, c=0.24, sigma_regime_1=2.5, m_regime_1=-2, m_regime_2=3))


@pytest.mark.parametrize("sigma", ["c", "exp(c + s*x)", lf.Spline(3)])
def test_renumbering_regimes_keeps_the_likelihood(switching, sigma):
    fit = lf.fit(lf.Model("-k*x", sigma, noise=GAUSSIAN, varying=REGIMES), switching[1], dt=DT)
    problem, values = fit._problem(), np.array([*(fit.params | {"sigma_regime_1": 0.3}).values()])
    renumbered = in_rising_order(problem, fit._estimate.region, values)
    assert renumbered[-3:] == pytest.approx([1 / 0.3, values[-1], values[-2]])
    assert problem.value(renumbered) == pytest.approx(problem.value(values), abs=1e-3)


def test_two_states_share_one_volatility():
    drift, sigma = {"u": "-k*u", "v": "u - v"}, {"u": "c", "v": "d"}
    model = lf.Model(drift, sigma, noise=GAUSSIAN, varying=WANDERING)
    truth = dict(k=1, c=0.3, d=0.6, sigma_spread=0.5, sigma_memory=4)
    fit = lf.fit(model, model.simulate(truth, n=3000, dt=DT, x0=0, rng=0), dt=DT)
    assert_recovers(fit, truth)
    assert fit.check().ok


def test_regimes_behind_an_error_that_a_steady_fit_misses():
    x, _ = ou_path(Variation("sigma", False, np.log(4), 10), n=3000)
    y = x + 0.1 * np.random.default_rng(1).normal(size=len(x))
    fit = lf.fit(ou_model(REGIMES, measurement=lf.Measurement("error")), y, dt=DT)
    assert_recovers(fit, dict(k=1, c=0.4 * 2**0.5, sigma_regime_1=4, error=0.1) | RATES)
    assert list(fit.smooth()) == list(fit.smooth(of="sigma")) == ["median", "low", "high"]


@pytest.mark.parametrize(
    "varying", [WANDERING, REGIMES, {"m": lf.Regimes()}, {"k": lf.Wandering()}]
)
def test_a_fit_says_when_nothing_varies(varying):
    for seed in range(3):
        x, _ = ou_path(Variation("sigma", True, 0, 1), n=1000, seed=seed)
        fit, steady = (lf.fit(ou_model(own), x, dt=DT) for own in (varying, None))
        assert any("The data show no" in text and "varying" in text for text in fit.warnings)
        assert -1e-3 < fit.loglik - steady.loglik < 7


@pytest.mark.parametrize("varying", [WANDERING, REGIMES])
def test_a_gaussian_fit_to_stable_noise_says_that_its_variation_is_a_heavy_tail(varying):
    x, _ = ou_path(Variation("sigma", True, 0, 1), alpha=1.6, n=2000)
    assert any("no slow change" in text for text in lf.fit(ou_model(varying), x, dt=DT).warnings)


def test_a_third_regime_that_is_not_there_is_named(switching):
    fit = lf.fit(ou_model({"sigma": lf.Regimes(3)}), switching[1], dt=DT)
    assert lf.compare(fit, switching[0]).best is switching[0]
    assert fit.warnings
    # With the two upper regimes slow, nothing else can be blamed.
    slow = {f"switch_{i}_{j}": 0.1 for i in range(3) for j in range(3) if i != j}
    fit = lf.fit(fit.model, switching[1][:2000], dt=DT, fixed=slow)
    assert any("can hardly tell regimes" in text for text in fit.warnings)


@pytest.mark.parametrize("measurement", [None, lf.Measurement(0.05)])
def test_a_variation_that_gains_nothing_leaves_the_steady_estimates_and_errors(measurement):
    """Steps that are all of one size are less varied than any changing sigma would make them."""
    x = np.random.default_rng(0).choice([-1.0, 1.0], 300).cumsum()
    fit, steady = (
        lf.fit(lf.Model("m", "c", noise=GAUSSIAN, measurement=measurement, varying=own), x, dt=1)
        for own in (WANDERING, None)
    )
    assert any("The data show no variation of sigma" in text for text in fit.warnings)
    assert (fit.params["sigma_spread"], np.isfinite(fit.stderr["sigma_memory"])) == (0, False)
    for name in "mc":
        found = fit.params[name], fit.stderr[name]
        assert found == pytest.approx((steady.params[name], steady.stderr[name]), rel=1e-3)


def test_a_wandering_key_that_makes_sigma_negative_is_named():
    x, _ = ou_path(Variation("sigma", True, 0.6, 4), n=1000)
    model = lf.Model("-x", "c*sqrt(1 + x^2/100)", noise=GAUSSIAN, varying={"c": lf.Wandering()})
    assert any("Wandering(log=True)" in text for text in lf.fit(model, x, dt=DT).warnings)


def test_the_step_is_judged_in_the_fastest_regime():
    model = lf.Model("-k*(x + x^3)", "c", noise=GAUSSIAN, varying={"k": lf.Regimes()})
    truth = dict(k=0.5, k_regime_1=20, c=0.3) | RATES
    x = model.simulate(truth, n=2000, dt=DT, x0=0, rng=0)
    assert any("The sampling step is" in text for text in lf.fit(model, x, dt=DT).warnings)


def test_check_advises_only_what_the_model_allows(switching):
    fit = lf.fit(ou_model({"m": lf.Regimes()}), switching[1], dt=DT)
    assert "{'m': Regimes(2), 'sigma': Regimes(2)}" in " ".join(fit.check().warnings)


def test_a_forecast_of_a_wandering_level_heads_for_where_it_is_believed_to_be():
    model = lf.Model("m", "c", noise=GAUSSIAN, varying={"m": lf.Wandering()})
    params = dict(m=0, c=0.3, m_spread=1, m_memory=20)
    fit = fixed_fit(model, params, 1.5 * np.arange(50.0), dt=1)
    slope = fit.smooth()["median"].iloc[-1]
    assert slope == pytest.approx(1.5, abs=0.15)
    expected = slope * np.exp(-np.arange(10) / 20).sum()
    assert fit.forecast(10, quantiles=0.5).iloc[-1, 0] - 1.5 * 49 == pytest.approx(
        expected, rel=0.03
    )


@pytest.mark.slow
def test_all_kinds_of_interval_agree(volatile, switching):
    for fit in (volatile[0], switching[0]):
        wald = np.array([*fit.confint().values()])
        for method in ("profile", "sandwich", "bootstrap"):
            ends = np.array([*fit.confint(method=method, samples=99).values()])
            assert (abs(ends - wald) < 0.25 * np.diff(wald)).all(), method


@pytest.mark.parametrize("is_wild", [False, True])
def test_a_forecast_starts_from_what_the_record_says_of_the_regime(is_wild):
    params = dict(c=1, sigma_regime_1=4) | RATES
    steps = (
        np.random.default_rng(0).normal(size=60)
        * DT**0.5
        * np.repeat([4, 1] if not is_wild else [1, 4], 30)
    )
    fit = fixed_fit(lf.Model(0, "c", noise=GAUSSIAN, varying=REGIMES), params, steps.cumsum(), DT)

    def upper_quantile(wild):
        def below(z):
            return (1 - wild) * norm.cdf(z / DT**0.5) + wild * norm.cdf(z / DT**0.5 / 4) - 0.9

        return brentq(below, 0, 10)

    wild = fit.smooth().iloc[-1, 1]
    assert round(wild) == is_wild
    found = fit.forecast(1, quantiles=0.9).iloc[0, 0] - steps.sum()
    assert found == pytest.approx(upper_quantile(wild), rel=0.02)
    assert fit.forecast(1, quantiles=0.9, x0=0).iloc[0, 0] == pytest.approx(
        upper_quantile(1 / 3), rel=0.02
    )


@pytest.mark.slow
def test_exits_and_the_density_of_regimes_have_their_closed_forms():
    """The times T₀ and T₁ solve σᵢ²Tᵢ″/2 + rateᵢ(Tⱼ - Tᵢ) = -1, with T = 0 at ±1."""
    params = dict(c=0.5, sigma_regime_1=3) | RATES
    fit = fixed_fit(lf.Model(0, "c", noise=GAUSSIAN, varying=REGIMES), params, dt=0.01)
    halves, shares = np.array([0.125, 1.125]), np.array([2 / 3, 1 / 3])
    decay = 0.1 / halves[0] + 0.2 / halves[1]
    difference = (1 / halves[0] - 1 / halves[1]) / decay * (1 - 1 / np.cosh(decay**0.5))
    calm = (0.5 + shares[1] * halves[1] * difference) / (shares @ halves)
    found = fit.exit_time(0, (-1, 1))
    assert abs(found - (calm - shares[1] * difference)) < 3 * found.stderr < 0.2

    # Regimes that last a thousand relaxation times give a mixture of their own densities.
    slow = params | dict(switch_0_1=0.001, switch_1_0=0.002)
    fit = fixed_fit(lf.Model("-x", "c", noise=GAUSSIAN, varying=REGIMES), slow, dt=0.1)
    x = np.array([0, 0.5, 1.5])
    mixture = norm.pdf(x[:, None], 0, np.array([0.5, 1.5]) / 2**0.5) @ shares
    assert np.asarray(fit.stationary(x)) == pytest.approx(mixture, rel=0.06)
    with pytest.raises(lf.ModelError, match="nothing is varying"):
        fit.wells()


def test_select_keeps_a_coefficient_that_varies(switching):
    model = lf.Model(
        "a - k*x + b*x^2", "c", noise=GAUSSIAN, varying={"sigma": lf.Regimes(), "a": lf.Regimes()}
    )
    best = lf.select(model, switching[1], dt=DT).best
    assert (best.params["b"], best.stderr["a"] > 0) == (0, True)
    assert best.params["k"] == pytest.approx(1, abs=0.2)


def test_fits_are_saved_pickled_and_batched(switching):
    fit, x, _ = switching
    fit.save("fit.json")
    for back in (lf.load("fit.json"), pickle.loads(pickle.dumps(fit))):
        assert (back.model, back.params, str(back)) == (fit.model, fit.params, str(fit))
        assert (back.simulate(n=50, rng=0) == fit.simulate(n=50, rng=0)).all()
    for _ in range(2):
        batch = lf.fit_many(fit.model, [x, x[:1000]], dt=DT, out="run.jsonl")
        assert batch[0].params == fit.params


def test_the_files_of_model_format_version_3_open():
    models = {
        "regimes": ou_model({"sigma": lf.Regimes(3), "m": lf.Regimes(3)}),
        "wandering": ou_model({"k": lf.Wandering(log=True)}),
    }
    for name, model in models.items():
        assert lf.Model.from_json((FILES / f"model-v3-{name}.json").read_text()) == model
        assert json.loads(model.to_json())["version"] == 3
    assert json.loads(ou_model({}).to_json())["version"] == 1


def test_the_plot_draws_what_varies_under_the_series(volatile, switching):
    for fit, title in ((volatile[0], "sigma, 95% band"), (switching[0], "regimes")):
        series, below = fit.plot().axes[:2]
        assert (series.get_title(), below.get_title(), below.has_data()) == ("series", title, True)
        assert series.get_xlim() == pytest.approx(below.get_xlim(), abs=1)


@pytest.mark.parametrize(
    ("varying", "words"),
    [
        ({"sgima": lf.Wandering()}, "Did you mean 'sigma'"),
        ({"alpha": lf.Regimes()}, "only k, m, c and sigma can vary"),
        ({"c": lf.Wandering()}, r"Wandering\(log=True\)"),
        ({"sigma": lf.Wandering(), "m": lf.Wandering()}, "one hidden value"),
        ({"sigma": lf.Regimes(2), "m": lf.Regimes(3)}, "one hidden value"),
        ({"sigma": lf.Wandering}, "must be a dict such as"),
        ("sigma", "must be a dict such as"),
    ],
)
def test_a_wrong_varying_is_refused(varying, words):
    with pytest.raises(lf.ModelError, match=words):
        lf.fit(ou_model(varying, lf.Stable()), np.sin(np.arange(100)), dt=1)


def test_other_mistakes_are_refused(volatile):
    x = volatile[1]
    clashing = lf.Model("sigma_spread", "c", varying=WANDERING)
    knotted = lf.Model(lf.Spline(4), "c", varying={"drift_0": lf.Regimes()})
    measured = ou_model({"c": lf.Regimes()}, measurement=lf.Measurement("c"))
    for words, call in {
        "count": lambda: lf.Regimes(1),
        "log must be": lambda: lf.Wandering("yes"),
        "belongs to varying": lambda: lf.fit(clashing, x, dt=1),
        "Rename that one": lambda: lf.fit(lf.Model("-sigma*x", "c", varying=REGIMES), x, dt=1),
        "'regime' belongs": lambda: lf.fit(lf.Model({"regime": 0}, "c", varying=REGIMES), x, dt=1),
        "never reached again": lambda: lf.fit(ou_model(REGIMES), x, dt=1, fixed={"switch_1_0": 0}),
        "nothing wanders": lambda: lf.fit(ou_model(WANDERING), x, dt=1, method="hermite"),
        "is no knot": lambda: lf.fit(knotted, x, dt=1),
        "Measurement cannot use": lambda: lf.fit(measured, x, dt=1),
        "nothing is varying": lambda: lf.fit(ou_model(REGIMES), x, dt=1, method="propagator"),
        "can smooth sigma, but not 'regime'": lambda: volatile[0].smooth(of="regime"),
    }.items():  # fmt: skip
        with pytest.raises(lf.ModelError, match=words):
            call()


def assert_matches(fit, loglik, table, close, errors):
    """`table` has a value, or a value and its error, as another implementation printed them."""
    assert (fit.converged, fit.loglik) == (True, pytest.approx(loglik, abs=close))
    for name, entry in table.items():
        value, *error = map(float, entry.split(" ± "))
        last = 10.0 ** -len(entry.split(" ± ")[0].partition(".")[2])
        # β = -1 is on its bound, and not rounded.
        slack = np.nan_to_num(fit.stderr[name]) / 10 + last / 2 * (value != -1)
        assert fit.params[name] == pytest.approx(value, abs=slack), name
        assert [fit.stderr[name]] * len(error) == pytest.approx(error, rel=errors), name


SP500 = {
    "gaussian": (
        -6850.18,
        dict(
            m="0.0658 ± 0.0105",
            c="0.902 ± 0.071",
            sigma_spread="0.516 ± 0.041",
            sigma_memory="57.4 ± 11.7",
        ),
    ),
    "stable": (
        -6845.90,
        dict(
            m="0.0622",
            c="0.635",
            sigma_spread="0.514",
            sigma_memory="67.1",
            alpha="1.981",
            beta="-1",
        ),
    ),
}


@pytest.mark.parametrize("noise", SP500)
def test_the_sp500_has_a_wandering_sigma(noise):
    from arch.data import sp500

    prices = 100 * np.log(sp500.load()["Adj Close"].to_numpy())
    pd.DataFrame({"x": prices}).to_csv("sp500.csv", index=False)
    flags = f"--dt 1 --drift m --sigma c --noise {noise} --varying sigma=wandering --smooth s.csv"
    assert main(["fit", "sp500.csv", *flags.split(), "--save", "fit.json"]) == 0
    fit = lf.fit((saved := lf.load("fit.json")).model, prices, dt=1)
    assert saved.params == fit.params
    assert_matches(fit, *SP500[noise], close=0.01, errors=0.03)
    assert Path("s.csv").read_text() == fit.smooth(of="sigma").to_csv()


GRIP = {
    "gaussian": (
        -690.02,
        dict(
            c="0.0170 ± 0.0010",
            sigma_regime_1="4.49 ± 0.29",
            switch_0_1="0.00152 ± 0.00029",
            switch_1_0="0.0044 ± 0.0008",
        ),
    ),
    "stable": (
        -674.08,
        dict(
            c="0.00912 ± 0.00087",
            sigma_regime_1="4.07 ± 0.31",
            switch_0_1="0.00130 ± 0.00029",
            switch_1_0="0.0028 ± 0.0006",
            alpha="1.847 ± 0.043",
            beta="-1",
        ),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("noise", GRIP)
def test_grip_has_calm_and_wild_regimes(noise):
    """The other errors come from the scores alone, and the Hessian's are up to 40% larger here."""
    path = real_data("grip_log_calcium.csv")
    flags = "--reverse --dt 1 --every 20 --drift polynomial:3 --sigma c --error error --df df "
    flags += f"--method euler --noise {noise} --varying sigma=regimes --save fit.json"
    assert (
        main(["fit", str(path), *flags.split(), "--smooth", "s.csv", "--smooth-of", "regime"]) == 0
    )
    saved, calcium = lf.load("fit.json"), lf.read(path, reverse=True)
    fit = lf.fit(saved.model, calcium, dt=1, every=20, method="euler")
    assert saved.params == fit.params
    assert_matches(fit, *GRIP[noise], close=0.05, errors=0.45)
    assert Path("s.csv").read_text().startswith("t,0,1\n")
