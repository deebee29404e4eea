import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from levyfit import stable
from stable_reference import reference
from support import FILES

FUNCTIONS = (stable.logpdf, stable.cdf, stable.sf)
# So many points go through a table; fewer go to the quadrature.
TABLE = 64


def hard_law(seed):
    """Half of them lie beside a special value of alpha or beta."""
    rng = np.random.default_rng(seed)
    tiny = 10 ** rng.uniform(-12, -1, 2)
    alpha = rng.choice([*rng.uniform(0.1, 2, 3), 1 - tiny[0], 1 + tiny[0], 2 - tiny[0], 1, 0.1])
    beta = rng.choice([*rng.uniform(0, 1, 2), 1, 1 - tiny[1], 0]) * rng.choice([-1, 1])
    return dict(alpha=float(alpha), beta=float(beta), parameterization=["S0", "S1"][seed % 2])


def hard_points(law, count, farthest=300):
    rng = np.random.default_rng(count)
    shift = 0 if law["alpha"] == 1 else law["beta"] * np.tan(np.pi * law["alpha"] / 2)
    mode, zeta = (0, -shift) if law["parameterization"] == "S0" else (shift, 0)
    kinds = [(mode, -1, 1), (mode, 0, 4), (zeta, -16, 1), (0, 0, farthest)]
    return np.concatenate(
        [at + rng.choice([-1, 1], count) * 10 ** rng.uniform(a, b, count) for at, a, b in kinds]
    )


def assert_accurate(found, expected):
    np.testing.assert_allclose(found[0], expected[0], rtol=5e-12, atol=5e-12)
    np.testing.assert_allclose(found[1:], expected[1:], rtol=1e-10, atol=1e-310)


@pytest.mark.parametrize("copies", [1, TABLE])
def test_every_row_of_the_reference_table_holds(copies):
    for row in pd.read_csv(FILES / "stable.csv", dtype=str).itertuples(index=False):
        alpha, beta, x, *expected = map(float, row[1:])
        found = [f(np.full(copies, x), alpha, beta, parameterization=row[0])[0] for f in FUNCTIONS]
        assert_accurate(found, expected)


@pytest.mark.parametrize("seed", range(8))
def test_points_between_the_rows_match_high_precision_arithmetic(seed):
    law = hard_law(seed)
    x = hard_points(law, 1, farthest=12)[seed % 4]
    expected = reference(law["parameterization"], law["alpha"], law["beta"], x)
    assert_accurate([f(x, **law) for f in FUNCTIONS], expected)


def test_the_densities_of_boost_agree():
    """Its Holtsmark values are stored, and scipy's Landau distribution is Boost's."""
    x, expected = np.loadtxt(FILES / "holtsmark.csv", delimiter=",").T
    np.testing.assert_allclose(stable.logpdf(x, 1.5, 0), expected, rtol=5e-12)
    x = np.sinh(np.linspace(-2, 20, 500))
    np.testing.assert_allclose(stable.logpdf(x, 1, 1), stats.landau.logpdf(x), rtol=5e-12)


@pytest.mark.parametrize("copies", [1, TABLE])
def test_logarithms_and_upper_quantiles_match_closed_forms(copies):
    x, q = np.repeat([-300.0, -2, 0.5, 300], copies), np.repeat([1e-100, 0.3, 0.9], copies)
    normal = stats.norm(1, 3 * np.sqrt(2))
    for name in ("logcdf", "logsf"):
        found = getattr(stable, name)(10 * x, 2, 0, 1, 3)
        np.testing.assert_allclose(found, getattr(normal, name)(10 * x), rtol=1e-10, atol=1e-11)
    np.testing.assert_allclose(stable.isf(q, 0.5, 1, 1, 3), stats.levy.isf(q, 1, 3), rtol=1e-9)
    np.testing.assert_allclose(stable.interval(0.9, 2, 0, 1, 3), normal.interval(0.9), rtol=1e-10)
    np.testing.assert_array_equal(stable.isf([0, 1, 2], 0.5, 1), [np.inf, 0, np.nan])


@pytest.mark.parametrize(
    "name", ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf", "interval"]
)
def test_a_frozen_law_answers_as_that_of_scipy(name):
    ours, theirs = stable(1.5, 0.4, 1, scale=2), stats.levy_stable(1.5, 0.4, 1, scale=2)
    np.testing.assert_allclose(getattr(ours, name)(0.3), getattr(theirs, name)(0.3), rtol=1e-7)


def test_the_keywords_of_scipy_serve_beside_our_own():
    assert stable.ppf(q=0.3, alpha=1.5, beta=0) == stable.ppf(x=0.3, alpha=1.5, beta=0) < 0
    draws = stable.rvs(1.5, 0, size=3, rng=7)
    # One law is drawn ahead in batches, and several laws one draw at a time.
    one_by_one = stable.rvs(np.append(np.full(99, 1.5), 1.2), 0, rng=7)[:99]
    np.testing.assert_array_equal(stable.rvs(1.5, 0, size=99, rng=7), one_by_one)
    np.testing.assert_array_equal(stable.rvs(1.5, 0, size=3, random_state=7), draws)
    np.testing.assert_array_equal(stable(1.5, 0).rvs(3, 7), draws)
    state = np.random.RandomState(0)
    assert stable.rvs(1.5, 0, random_state=state) != stable.rvs(1.5, 0, random_state=state)
    with pytest.raises(TypeError, match="only one"):
        stable.rvs(1.5, 0, random_state=1, rng=1)
    with pytest.raises(ValueError, match="alpha"):
        stable(2.5, 0)
    with pytest.raises(ValueError, match="between 0 and 1"):
        stable.interval(95, 1.5, 0)


def test_at_alpha_one_every_function_has_the_shift_that_scipy_gives_to_some():
    law, shift = (1, 0.7, 0, 5), 2 / np.pi * 0.7 * 5 * np.log(5)
    assert stable.cdf(3, *law) == pytest.approx(stats.levy_stable.cdf(3, *law))
    assert stable.cdf(stable.isf(0.2, *law), *law) == pytest.approx(0.8)
    assert stable.ppf(0.5, *law) == pytest.approx(5 * stable.ppf(0.5, 1, 0.7) + shift)


@pytest.mark.slow
def test_the_table_and_the_quadrature_cannot_be_told_apart():
    faint = [
        dict(alpha=a, beta=b, parameterization="S1")
        for a, b in ((0.1, 0.999999), (0.1, -1 + 1e-14), (0.854485229993894, 1 - 7e-14))
    ]
    for law in (*faint, *map(hard_law, range(200))):
        x = np.append(hard_points(law, 39), [3.17e-16, 1.78e-12, 1.7935854632938588, 0])
        direct = [np.concatenate([f(few, **law) for few in x.reshape(4, -1)]) for f in FUNCTIONS]
        assert_accurate([f(x, **law) for f in FUNCTIONS], direct)
        # Only a table for many points has pieces far into the tails.
        many = np.append(x, np.full(100_000, x[0]))
        assert_accurate([f(many, **law)[: len(x)] for f in FUNCTIONS], direct)


def test_the_three_closed_forms_hold():
    x = np.concatenate([-np.geomspace(1e-3, 1e100, 50), np.geomspace(1e-3, 1e100, 50)])
    for (alpha, beta), peer in (((2, 0.3), stats.norm(0, 2**0.5)), ((1, 0), stats.cauchy)):
        assert_accurate(
            [f(x, alpha, beta) for f in FUNCTIONS], [peer.logpdf(x), peer.cdf(x), peer.sf(x)]
        )
    x = x[x > 0]
    levy = -0.5 * np.log(2 * np.pi) - 1.5 * np.log(x) - 0.5 / x
    assert_accurate([f(x, 0.5, 1) for f in FUNCTIONS], [levy, stats.levy.cdf(x), stats.levy.sf(x)])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_density_integrates_to_the_cdf_and_to_one(seed):
    law = hard_law(seed) | {"parameterization": "S0"}
    law["alpha"] = max(law["alpha"], 0.5)
    u = np.linspace(-45, 45, 400_001)
    x = np.sinh(u)
    mass = integrate.cumulative_simpson(stable.pdf(x, **law) * np.cosh(u), x=u, initial=0)
    cdf = stable.cdf(x, **law)
    assert np.abs(mass - cdf).max() < 1e-8
    assert mass[-1] == pytest.approx(1, abs=1e-8)
    assert np.diff(cdf).min() > -1e-11


def test_ppf_inverts_cdf_down_to_1e_minus_300():
    p = np.array([1e-300, 1e-100, 1e-20, 1e-3, 0.3, 0.5, 0.9, 1 - 1e-9])
    for law in map(hard_law, range(150)):
        x = stable.ppf(p, **law)
        # The true quantile lies between neighbouring doubles, or beyond the largest.
        below, above = (
            stable.cdf(np.nextafter(np.nextafter(x, s), s), **law) for s in (-np.inf, np.inf)
        )
        assert (below <= p * (1 + 1e-10)).all(), law
        assert (above >= p * (1 - 1e-10)).all(), law


def test_reflection_in_beta():
    for law in map(hard_law, range(50)):
        x, mirror = hard_points(law, 5), law | {"beta": -law["beta"]}
        assert_accurate(
            [f(x, **law) for f in FUNCTIONS],
            [f(-x, **mirror) for f in (stable.logpdf, stable.sf, stable.cdf)],
        )


def test_s0_is_smooth_through_alpha_one():
    x, alphas = np.array([-1e6, -2, 0, 3, 1e9]), 1 + np.array([[-1e-7], [0], [1e-7]])
    below, at, above = stable.logpdf(x, alphas, 0.7, parameterization="S0")
    assert (below != above).all()
    np.testing.assert_allclose((below + above) / 2, at, rtol=1e-11)


def test_samples_follow_the_cdf():
    laws = [*map(hard_law, range(40)), dict(alpha=1, beta=0.8)]
    for seed, law in enumerate(laws):
        x = stable.rvs(**law, scale=5, size=3000, rng=seed)
        assert stats.kstest(stable.cdf(x, **law, scale=5), "uniform").pvalue > 1e-3 / len(laws), law


@pytest.mark.parametrize(("alpha", "beta"), [(1.5, 0.5), (1, 0.5), (0.7, -0.3)])
def test_location_and_scale_mean_what_they_do_in_scipy(alpha, beta):
    x = np.array([-3.0, 0.5, 6])
    for name in ("pdf", "cdf"):
        expected = getattr(stats.levy_stable, name)(x, alpha, beta, 1, 2.5)
        np.testing.assert_allclose(
            getattr(stable, name)(x, alpha, beta, 1, 2.5), expected, rtol=1e-6
        )


def test_every_argument_broadcasts():
    arguments = np.linspace(-4, 4, 70)[:, None, None], [[0.8], [1.7]], [0, 0.5, -1], [1, 2, 3], 2
    one_by_one = np.vectorize(stable.cdf)(*arguments)
    np.testing.assert_allclose(stable.cdf(*arguments), one_by_one, rtol=1e-10)
    assert isinstance(stable.pdf(0, 1.5, 0), float)
    assert stable.pdf([], 1.5, 0).shape == (0,)


def test_nan_passes_through_and_the_log_density_never_underflows():
    for function in (*FUNCTIONS, stable.pdf, stable.ppf):
        assert np.isnan(function([np.nan, 0.5, 0.5], [1.5, np.nan, 1.5], 0, [0, 0, np.nan])).all()
    assert -1e8 < stable.logpdf(-500, 1.5, 1) < -1e6
    assert stable.logpdf(1e300, 1.5, 0) == pytest.approx(
        np.log(0.75 / np.sqrt(2 * np.pi)) - 750 * np.log(10)
    )


@pytest.mark.parametrize(
    "wrong",
    [
        dict(alpha=0.05),
        dict(alpha=[1, 2.1]),
        dict(beta=1.5),
        dict(scale=0),
        dict(parameterization="S2"),
    ],
)
def test_a_parameter_out_of_range_is_named(wrong):
    for call in (lambda **law: stable.pdf(0, **law), stable.rvs):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            call(**dict(alpha=1.5, beta=0) | wrong)


@pytest.mark.parametrize(("alpha", "form"), [(0.3, "S0"), (0.7, "S1"), (1, "S0"), (1.7, "S1")])
def test_fit_recovers_the_parameters(alpha, form):
    truth = dict(alpha=alpha, beta=0.4, loc=3, scale=2)
    sample = stable.rvs(**truth, size=3000, rng=0, parameterization=form)
    found = stable.fit(sample, parameterization=form)
    assert found.converged
    assert all(abs(found.params[k] - v) < 4 * found.stderr[k] < 2 for k, v in truth.items())
    assert found.loglik == pytest.approx(
        stable.logpdf(sample, **found.params, parameterization=form).sum()
    )


def test_fit_is_equivariant():
    sample = stable.rvs(1.4, 0.5, size=500, rng=0)
    plain, moved = stable.fit(sample), stable.fit(7e-5 - 1e-8 * sample)
    for name, factor, offset in (
        ("alpha", 1, 0),
        ("beta", -1, 0),
        ("loc", -1e-8, 7e-5),
        ("scale", 1e-8, 0),
    ):
        assert moved.params[name] == pytest.approx(
            offset + factor * plain.params[name], abs=1e-4 * moved.stderr[name]
        )
        assert moved.stderr[name] == pytest.approx(abs(factor) * plain.stderr[name], rel=1e-2)


def test_the_errors_of_fit_match_the_scatter_of_its_estimates():
    truth = dict(alpha=1.5, beta=0.5, loc=0, scale=1)
    fits = [stable.fit(row) for row in stable.rvs(**truth, size=(120, 1000), rng=0)]
    scores = [[(f.params[k] - v) / f.stderr[k] for k, v in truth.items()] for f in fits]
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.25)


@pytest.mark.parametrize("sample", [np.ones(50), [1, 2, 3], [*range(20), np.nan], np.eye(5)])
def test_fit_refuses_an_unusable_sample(sample):
    with pytest.raises(ValueError, match="sample"):
        stable.fit(sample)
