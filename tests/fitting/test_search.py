import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from lotka_volterra import DT, MODEL, TRUTH, surviving_path
from problems import make_problem, shortfall
from random_models import random_problem
from support import LANDAU, LANDAU_TRUTH, OU, OU_TRUTH, assert_recovers, ou_series


@pytest.mark.slow
def test_the_unaided_fit_reaches_one_started_at_the_truth():
    """The first 96 of bench/optimiser.py's problems, on shorter series."""
    gaps = [shortfall(make_problem(seed, sizes=(300, 1000, 3000)))[0] for seed in range(96)]
    assert np.count_nonzero(np.array(gaps) > 0.01) <= 1


HARD_DRIFTS = {
    "-k*x + A*sin(w*x + p)": (dict(k=0.5, A=2, w=6, p=1), 0),
    "k*(m - x) + A*exp(-((x - p)/w)^2)": (dict(k=1, m=300, A=-4, p=299.4, w=0.25), 300),
    "-k*(x - p)*(x - q)*(x - r)": (dict(k=1, p=39, q=40.2, r=41), 40),
    "-k*tanh((x - m)/w) + A*cos(f*t + p)": (dict(k=3, m=-20, w=0.7, A=1, f=4, p=2), -20),
}


@pytest.mark.parametrize("drift", HARD_DRIFTS)
@pytest.mark.parametrize(
    ("noise", "shape"),
    [
        (lf.Gaussian(), dict(c=1)),
        (lf.Stable(), dict(c=0.5, alpha=1.6, beta=0.2)),
        (lf.Jumps(), dict(c=0.8, rate=1, size=0.7)),
    ],
    ids=["gaussian", "stable", "jumps"],
)
def test_frequencies_far_features_roots_and_saturation_need_no_start(drift, noise, shape):
    model, (truth, x0) = lf.Model(drift, "c", noise=noise), HARD_DRIFTS[drift]
    x = model.simulate(truth | shape, n=6000, dt=0.02, x0=x0, rng=0)
    top = lf.fit(model, x, dt=0.02, start=truth | shape)
    fit = lf.fit(model, x, dt=0.02)
    assert fit.converged
    assert fit.loglik > top.loglik - 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [748, 581, 180, 1035, 965, 517, 1219, 60540, 312, 214, 1419, 3939, 80540],
    ids=[
        "a step far from zero",
        "a forcing that the state follows",
        "sigma under a steep drift",
        "a steep Hill term",
        "a peak where the series seldom goes",
        "a pulse that a wider one mimics",
        "a wiggle behind an error",
        "a step in sigma that may collapse",
        "a wave packet with several lobes",
        "roots that meet beside a bump",
        "a wave packet that an error blurs",
        "a wiggle that the rough path misplaces",
        "a step that only a second look finds",
    ],
)
def test_a_random_problem_that_can_mislead_the_regression_reaches_its_top(seed):
    problem = random_problem(seed)
    unaided, top = (
        lf.fit(problem.model, problem.data, dt=problem.dt, start=start)
        for start in (None, problem.truth)
    )
    assert unaided.loglik > top.loglik - 0.1


@pytest.mark.parametrize(
    ("measurement", "slack"),
    # Behind an error the far samples ripple the top, by up to about 1.
    [(None, 0.01), pytest.param(lf.Measurement(error="0.03"), 1, marks=pytest.mark.slow)],
)
def test_a_wave_is_followed_out_to_where_a_far_jump_has_landed(measurement, slack):
    model = lf.Model("-k*x + A*sin(f*x)", "c", measurement=measurement)
    truth = dict(k=0.6, A=2, f=5, c=0.4, alpha=1.7, beta=0)
    for seed in range(3):
        paths = [
            model.simulate(truth, n=n, dt=0.02, x0=x0, rng=[seed, n])
            for n, x0 in ((5000, 0), (800, 300))
        ]
        top = lf.fit(model, paths, dt=0.02, start=truth)
        assert lf.fit(model, paths, dt=0.02).loglik > top.loglik - slack


def test_a_capacity_passes_through_infinity_to_the_sign_that_the_data_prefer():
    model = lf.Model("a - r*x*(1 - x/K)", "c", noise=lf.Gaussian())
    truth = dict(a=2, r=1, K=-10, c=0.5)
    x = model.simulate(truth, n=5000, dt=0.05, x0=2, rng=0)
    fit = lf.fit(model, x, dt=0.05, method="euler", start=truth | {"K": 10})
    square, line, _ = np.polyfit(x[:-1], np.diff(x) / 0.05, 2)
    assert fit.params["K"] == pytest.approx(-line / square, rel=0.01)


def test_the_search_passes_the_rate_at_which_every_step_needs_sub_steps():
    """That is at k dt = 0.125, and here the maximum lies far beyond."""
    model, truth = lf.Model("-k*x", "c", noise=lf.Jumps()), dict(k=3, c=1, rate=1, size=2)
    x = model.simulate(truth, n=3000, dt=0.1, x0=0, rng=0)
    assert_recovers(lf.fit(model, x, dt=0.1, start=truth | {"k": 1}), truth)


def test_a_step_in_sigma_that_the_data_do_not_hold_is_called_faint():
    model = lf.Model("-k*x", "c*exp(g*tanh((x - n)/h))", noise=lf.Gaussian())
    for g, told in ((0, True), (0.3, False)):
        truth = dict(k=1, c=1, g=g, n=0.2, h=0.4)
        for x in model.simulate(truth, n=6000, dt=0.02, x0=0, rng=0, paths=4):
            fit = lf.fit(model, x, dt=0.02)
            assert any("hardly show" in w for w in fit.warnings) == told, fit


def test_a_narrow_basin_is_found_beside_a_wide_one_whatever_the_seed():
    """Only the first hundredth of this record, a transient, shows the half-saturation."""
    problem = make_problem(163)
    for seed in range(10):
        fit = lf.fit(problem.model, problem.data, dt=problem.dt, rng=seed)
        assert abs(fit.params["h"]) == pytest.approx(problem.truth["h"], rel=0.05)


def test_a_polynomial_heeds_the_way_back_from_far_jumps():
    """The bulk leaves the sign of the highest power open, and the wrong one is a maximum too."""
    well, model = lf.Model("x - x^3", 0.5), lf.Model(lf.Polynomial(5), "c")
    truth = {f"drift_{k}": value for k, value in enumerate([0, 1, 0, -1, 0, 0])}
    for x in well.simulate(dict(alpha=1.7, beta=0), n=20_000, dt=0.02, x0=1, rng=0, paths=12):
        top = lf.fit(model, x, dt=0.02, start=truth)
        assert lf.fit(model, x, dt=0.02).loglik > top.loglik - 0.01


def test_a_feature_that_the_data_do_not_hold_is_called_faint():
    model = lf.Model("-k*x + A*exp(-((x - m)/w)^2)", "c", noise=lf.Gaussian())
    for height, told in ((0, True), (-4, False)):
        truth = dict(k=1, A=height, m=0.3, w=0.3, c=1)
        for x in model.simulate(truth, n=10_000, dt=0.02, x0=0, rng=0, paths=5):
            fit = lf.fit(model, x, dt=0.02)
            faint = any("hardly show the part of the model with m and w" in w for w in fit.warnings)
            assert faint == told, fit


def test_two_maxima_that_the_data_cannot_choose_between_are_told():
    """A record beside its mirror image has each feature twice, and the model has room for one."""
    model = lf.Model("-k*x + A*exp(-((x - m)/w)^2)", "c", noise=lf.Gaussian())
    x = model.simulate(dict(k=1, A=4, m=0.7, w=0.2, c=1), n=10_000, dt=0.01, x0=0, rng=0)
    assert lf.fit(model, x, dt=0.01).warnings == []
    assert "Another maximum" in lf.fit(model, [x, -x], dt=0.01).warnings[0]
    known = {"m": (0, None), "A": (0, None)}
    assert lf.fit(model, [x, -x], dt=0.01, bounds=known).warnings == []


@pytest.mark.slow
def test_flow_is_unbiased_and_covers_the_truth_where_euler_is_low():
    paths = LANDAU.simulate(LANDAU_TRUTH, n=100_000, dt=0.01, x0=1, rng=0, paths=16)
    flow, euler = (
        lf.fit_many(LANDAU, paths, dt=0.01, method=m).to_frame() for m in ("flow", "euler")
    )
    scores = pd.DataFrame({k: (flow[k] - v) / flow[f"{k}_stderr"] for k, v in LANDAU_TRUTH.items()})
    assert (scores.mean().abs() < 0.85).all()
    assert (scores.abs() < 1.96).to_numpy().mean() > 0.85
    assert 0.8 < euler["a"].mean() < 0.93


@pytest.mark.slow
def test_lotka_volterra_gives_all_21_parameters():
    fit = lf.fit(MODEL, surviving_path(np.random.default_rng(0)), dt=DT)
    assert_recovers(fit, TRUTH)
    papers = dict(
        sigma=(0.0020, 0.0017, 0.0013), alpha=(0.0047, 0.0043, 0.0035), beta=(0.014, 0.018, 0.028)
    )
    for stem, errors in papers.items():
        np.testing.assert_allclose([fit.stderr[f"{stem}_{u}"] for u in "xyz"], errors, rtol=0.15)


def test_ten_states_and_130_parameters():
    states, rng = [f"x{i}" for i in range(10)], np.random.default_rng(0)
    model = lf.Model(
        {u: "+".join(f"a_{u}{v}*{v}" for v in states) for u in states},
        {u: f"c_{u}" for u in states},
    )
    truth = {f"a_{u}{v}": -2 if u == v else rng.normal(0, 0.2) for u in states for v in states}
    for u in states:
        truth |= {
            f"c_{u}": 0.3,
            f"alpha_{u}": rng.uniform(1.4, 1.8),
            f"beta_{u}": rng.uniform(-0.4, 0.4),
        }
    fit = lf.fit(model, model.simulate(truth, n=5000, dt=0.01, x0=0, rng=rng), dt=0.01)
    assert len(fit.params) == 130
    assert_recovers(fit, truth, errors=5)


def test_mixing_and_a_shared_parameter_are_recovered_from_named_columns():
    model = lf.Model(
        {"u": "-k*u", "v": "-k*v"},
        {"u": "c", "v": "d"},
        noise={"u": lf.Stable(), "v": lf.Gaussian()},
        mixing=True,
    )
    truth = dict(k=1, c=0.3, d=0.5, alpha_u=1.5, beta_u=0.2, mix_u_v=0.6, mix_v_u=-0.3)
    frame = pd.DataFrame(model.simulate(truth, n=5000, dt=0.05, x0=0, rng=0), columns=["u", "v"])
    assert_recovers(
        lf.fit(model, frame.assign(year=frame.index * 0.05)[["v", "year", "u"]], t="year"), truth
    )


def test_inputs_and_splines_of_time_and_of_another_state_are_recovered():
    model = lf.Model(
        {"u": "-k*u + g*rain" + lf.Spline(3, (0, 500), of="t"), "v": "-v"},
        {"u": lf.Spline(3, (-1, 1), of="v"), "v": "c"},
    )
    truth = dict(
        k=1,
        g=0.5,
        c=0.3,
        drift_u_0=1,
        drift_u_1=-1,
        drift_u_2=0,
        sigma_u_0=0.2,
        sigma_u_1=0.3,
        sigma_u_2=0.6,
    )
    truth |= dict(alpha_u=1.6, beta_u=0, alpha_v=1.7, beta_v=0)
    inputs = {"rain": np.random.default_rng(0).exponential(size=10_000)}
    x = model.simulate(truth, n=10_000, dt=0.05, x0=0, inputs=inputs, rng=0)
    assert_recovers(lf.fit(model, x, dt=0.05, inputs=inputs), truth)


def test_uneven_times_gaps_and_several_trajectories_give_the_truth():
    rng = np.random.default_rng(0)
    kept = [np.flatnonzero(rng.random(3000) < 0.4) for _ in range(3)]
    pieces = [x[rows] for x, rows in zip(ou_series(3000, paths=3), kept, strict=True)]
    pieces[0][[10, 50]] = np.nan, -np.inf
    fit = lf.fit(OU, pieces, t=[0.1 * rows for rows in kept])
    assert_recovers(fit, OU_TRUTH)
    assert fit.nobs == sum(map(len, pieces)) - 3 - 4
    assert "4 left out at gaps" in str(fit)


@pytest.mark.parametrize("alpha", [0.15, 0.3])
def test_the_whole_range_of_alpha_can_be_fitted(alpha):
    model, truth = lf.Model(0, "c"), dict(c=0.5, alpha=alpha, beta=0.3)
    steps = lf.stable.rvs(alpha, 0.3, scale=0.5, size=1500, rng=0)
    assert_recovers(lf.fit(model, [np.array([0, step]) for step in steps], dt=1), truth)


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize(("length", "time"), [(1e8, 1), (1e-8, 1), (1, 1e8), (1, 1e-8)])
def test_units_do_not_matter(seed, length, time):
    problem = make_problem(seed + 48, sizes=(1500,))
    drift, sigma = (getattr(problem.model._equations.each[0], role) for role in ("drift", "sigma"))
    model = lf.Model(*([lf.Spline(4)] * 2 if problem.family == "splines" else (drift, sigma)))
    plain = lf.fit(model, problem.data, dt=problem.dt)
    scaled = lf.fit(model, problem.data * length, dt=problem.dt * time)
    assert scaled.loglik + scaled.nobs * np.log(length) == pytest.approx(plain.loglik, abs=0.01)
    assert scaled.converged == plain.converged
    assert scaled.stderr["alpha"] == pytest.approx(plain.stderr["alpha"], rel=0.02, nan_ok=True)


@pytest.mark.parametrize("drift", ["k*(m - x)", "a + b*x", lf.Spline(5)], ids=str)
def test_an_offset_of_a_million_does_not_matter(drift):
    x, model = ou_series(), lf.Model(drift, "c")
    plain, moved = lf.fit(model, x, dt=0.1), lf.fit(model, x + 1e6, dt=0.1)
    assert (moved.converged, moved.warnings) == (True, [])
    assert moved.loglik == pytest.approx(plain.loglik, abs=1e-4)
    np.testing.assert_allclose(
        moved.drift(1e6 + 1, level=0.95), plain.drift(1, level=0.95), rtol=1e-3
    )


def test_start_fixed_and_bounds_are_obeyed():
    x = ou_series()
    free = lf.fit(OU, x, dt=0.1)
    assert lf.fit(OU, x, dt=0.1, start=dict(k=30, c=9, alpha=1.2)).loglik == pytest.approx(
        free.loglik
    )
    held = lf.fit(OU, x, dt=0.1, fixed=dict(beta=0), bounds=dict(k=(None, 0.7)))
    assert (held.params["beta"], held.stderr["beta"], held.params["k"]) == (0, 0, 0.7)
    assert held.aic == pytest.approx(6 - 2 * held.loglik)
    assert held.loglik == pytest.approx(lf.fit(OU, x, dt=0.1, fixed=dict(beta=0, k=0.7)).loglik)


def test_many_starts_give_the_same_fit_on_any_number_of_workers():
    one, two = (lf.fit(OU, ou_series(300, alpha=0.8), dt=0.1, starts=9, threads=k) for k in (1, 2))
    assert one.params == two.params


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (dict(start={"kk": 1}), "no parameter.*Did you mean 'k'"),
        (dict(fixed={"alpha": 2.5}), "between 0.1 and 2"),
        (dict(bounds={"k": (2, 1)}), "in that order"),
        (dict(bounds={"k": (0, 1)}, start={"k": 2}), "outside its bounds"),
        (dict(start={"c": -1}), "sigma is -1 at row 0"),
        (dict(method="exact"), "method must be"),
        (dict(threads=0), "threads must"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        lf.fit(OU, ou_series(100), dt=0.1, **options)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_number_in_a_sum_has_the_unit_of_what_it_is_added_to(unit):
    model = lf.Model("-k*x", f"c*exp(s*x/sqrt({unit**2} + x^2))", noise=lf.Gaussian())
    truth = dict(k=1, c=unit, s=0.4)
    x = model.simulate(truth, n=2000, dt=0.05, x0=0, rng=0)
    assert_recovers(lf.fit(model, x, dt=0.05), truth)


def test_a_strong_wave_is_not_faint_because_its_cosine_is():
    model = lf.Model("-k*x + A*sin(w*t) + B*cos(w*t)", "c", noise=lf.Gaussian())
    truth = dict(k=1, A=6, B=0, w=2, c=0.5)
    fit = lf.fit(model, model.simulate(truth, n=1000, dt=0.1, x0=0, rng=0), dt=0.1)
    assert abs(fit.params["w"]) == pytest.approx(2, abs=0.01)
    assert not fit.warnings
