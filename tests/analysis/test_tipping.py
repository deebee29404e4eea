"""Exits and forecasts under terms that depend on time, and their uncertainty."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import levyfit as lf
from levyfit._inference.draws import draws
from support import fixed_fit
from tipping import FOLD, TREND, TRUTH, YEARS, fold, known_fit, records, trend, true_survival

G = lf.Gaussian()
UNLISTED_ZONE = datetime.timezone(datetime.timedelta(hours=1), "the lab")
TIPPED = (-4, None)


def gaussian_fit(drift, x, **options):
    return lf.fit(lf.Model(drift, "c", noise=G), x, **{"t": YEARS, "threads": 1} | options)


@pytest.fixture(scope="module")
def record():
    return records(fold, 1, 0)[0]


@pytest.fixture(scope="module")
def tipping(record):
    return gaussian_fit(FOLD, record)


@pytest.mark.parametrize("noise", [G, lf.Stable()], ids=repr)
def test_a_sigma_that_grows_with_time_only_speeds_up_the_clock(noise):
    alpha, shape = (2, {}) if noise == G else (1.5, dict(alpha=1.5, beta=0.4))
    steady = fixed_fit(lf.Model(0, 0.5, noise=noise), shape)
    growing = fixed_fit(lf.Model(0, "0.5*exp(t/4)", noise=noise), shape)

    def clock(t):
        return 4 / alpha * (np.exp(alpha * (1 + t) / 4) - np.exp(alpha / 4))

    times, starts = np.array([0, 0.05, 0.5, 2, 4])[:, None], [-0.5, 0.3]
    found = growing.survival(times, starts, (-1, 1), start_time=1)
    assert found == pytest.approx(steady.survival(clock(times), starts, (-1, 1)), abs=1e-3)
    fine = np.linspace(0, 8, 401)
    mean = integrate.simpson(steady.survival(clock(fine), 0.3, (-1, 1)), x=fine)
    assert growing.exit_time(0.3, (-1, 1), start_time=1) == pytest.approx(mean, rel=2e-3)


def test_a_drift_that_sets_in_later_gives_the_inverse_gaussian_law():
    fit = fixed_fit(lf.Model("-0.5*max(min(1e6*(t - 10), 1), 0)", 0.4, noise=G), {})
    times = np.array([1, 3, 4, 6, 12])
    later = fit.survival(times, 2, (0, None), start_time=20)
    assert later == pytest.approx(stats.invgauss(4 / 25, scale=25).sf(times), abs=1e-3)
    assert fit.exit_time(2, (0, None), start_time=20) == pytest.approx(4, rel=2e-3)
    # Paths diffuse freely for a while, too briefly to reach 0. Then each has such a law.
    places = np.linspace(0.5, 3.5, 201)
    onwards = stats.invgauss(0.32 / places, scale=(places / 0.4) ** 2).sf(4)
    due = integrate.simpson(stats.norm(2, 0.4 * np.sqrt(0.5)).pdf(places) * onwards, x=places)
    assert fit.survival(4.5, 2, (0, None), start_time=9.5) == pytest.approx(due, abs=2e-3)


def test_a_brief_pulse_in_the_far_future_is_not_stepped_over():
    fit = fixed_fit(lf.Model("-x + 6*exp(-(t - 50)^2)", 0.2, noise=G), {})
    assert 48.5 < fit.exit_time(0, (None, 1), start_time=0) < 50
    assert fit.survival([48, 1000], 0, (None, 1), start_time=0) == pytest.approx([1, 0], abs=1e-3)


@pytest.mark.slow
def test_terms_that_no_grid_can_follow_are_simulated():
    fit = fixed_fit(lf.Model("-5*x + 4*sin(6*t)", 0.4, noise=G), {})
    found = fit.survival(200, 0, (None, 1), start_time=0, paths=50)
    assert found == fit.survival(200, 0, "x < 1", start_time=0, paths=50)
    assert found.stderr > 0


@pytest.mark.slow
def test_the_clock_starts_where_forecasts_do_at_the_end_of_the_last_trajectory(record):
    pieces, times = [record[900:], record[:900]], [YEARS[900:], YEARS[:900]]
    fit = gaussian_fit(FOLD, pieces, t=times)
    assert fit.survival(135, -0.5, TIPPED) == fit.survival(135, -0.5, TIPPED, start_time=YEARS[899])
    ahead = [fit.forecast(1, x0=0, t=t) for t in (None, YEARS[899])]
    assert ahead[0].equals(ahead[1])


@pytest.mark.slow
def test_draws_of_a_fold_have_the_law_of_its_linear_form_on_both_sides_of_infinity():
    for x in records(trend, 6, 0):
        fit = gaussian_fit(FOLD, x)
        found = [drawn.by_name(drawn.values)["b"] for drawn in draws(fit._estimate, 64)]
        law = stats.norm(fit.params["b"], fit.stderr["b"])
        assert stats.kstest(found, law.cdf).statistic < 0.08


@pytest.mark.slow
def test_the_mean_exit_time_is_infinite_if_the_drift_turns_away_for_good():
    assert fixed_fit(lf.Model("t", 1, noise=G), {}).exit_time(1, (0, None), start_time=0) == np.inf


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "alpha"), [(0.5, None), (0.3, 1.7)])
def test_survival_before_a_fold_is_that_of_an_independent_simulation(sigma, alpha):
    found = known_fit(sigma, alpha).survival([10, 20, 30, 40, 50], -0.5, TIPPED)
    assert found == pytest.approx(true_survival(sigma, alpha, -0.5, 20_000), abs=0.012)


@pytest.mark.slow
def test_simulated_exits_start_at_the_same_time_as_those_on_the_grid(tipping):
    for start in (None, 2050):
        simulated = tipping.exit_time(-0.5, "x > -4", start_time=start, paths=200)
        solved = tipping.exit_time(-0.5, TIPPED, start_time=start)
        assert abs(simulated - solved) < 4 * simulated.stderr < solved / 5


def test_the_clock_starts_at_the_end_of_the_record_also_after_saving(tipping):
    tipping.save("fit.json")
    each = [(tipping, None), (lf.load("fit.json"), None), (tipping, YEARS[-1]), (tipping, 2030)]
    *same, later = (fit.survival(35, -0.5, TIPPED, start_time=start) for fit, start in each)
    assert same == [same[0]] * 3
    assert later < same[0] - 0.05


@pytest.mark.slow
def test_the_band_of_survival_follows_the_profile_of_the_tipping_time(tipping):
    early, late = tipping.confint(method="profile")["T"]
    ahead = np.array([early, early + 15, late - 40]) - YEARS[-1]
    value, low, high = tipping.survival(ahead, -0.5, TIPPED, level=0.95)
    assert low[0] > 0.2 > 0.05 > low[1]
    assert high[2] > 0.5 > value[2]


def test_an_uncertain_forecast_of_a_random_walk_adds_the_variance_of_its_trend():
    x = np.random.default_rng(0).normal(size=101).cumsum()
    fit = lf.fit(lf.Model("m", 1, noise=G), x, dt=1)
    found = fit.forecast(200, uncertain=True, quantiles=[0.1, 0.9]).iloc[-1]
    exact = stats.norm(x[-1] + 200 * fit.params["m"], np.sqrt(200 + 200**2 / 100))
    assert found.to_numpy() == pytest.approx(exact.ppf([0.1, 0.9]), abs=0.06 * exact.std())


@pytest.mark.slow
def test_an_uncertain_forecast_of_a_fold_keeps_to_the_record_at_first(tipping):
    """Normal draws of g, T, b and m would leave their ridge, and move the well at once."""
    plain, wide = (tipping.forecast(12, uncertain=own).iloc[-1] for own in (False, True))
    assert wide.to_numpy() == pytest.approx(plain.to_numpy(), abs=0.1)


@pytest.mark.slow
def test_paths_escape_behind_a_measurement_error_too():
    model = lf.Model("-1 - x^2", 0.1, noise=G, measurement=lf.Measurement(0.1))
    fit = lf.fit(model, np.linspace(0, -0.2, 20), dt=0.01)
    assert (fit.forecast(250, dt=0.02).iloc[-1] == -np.inf).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data allow")
def test_the_interval_of_the_tipping_time_is_open_just_where_a_trend_is_not_rejected():
    """Half of these trends are fitted by a fold in the past."""
    for x in records(trend, 8, 0):
        larger, simpler = gaussian_fit(FOLD, x), gaussian_fit(TREND, x)
        is_open = larger.confint(method="profile")["T"][1] == np.inf
        assert is_open == (2 * (larger.loglik - simpler.loglik) < 3.84)


def test_a_remote_fold_has_the_errors_of_the_same_model_in_linear_form():
    for x in records(trend, 20, 0):
        curved = gaussian_fit(FOLD, x)
        linear = gaussian_fit("a + k*x - b*x^2 - g*max(t - 1924, 0)", x)
        assert curved.converged
        assert curved.stderr["b"] == pytest.approx(linear.stderr["b"], rel=0.25)


@pytest.mark.parametrize(
    ("larger", "simpler", "lost"),
    [
        (FOLD, TREND, 1),
        ("(k + s*max(t - 1924, 0))*(m + v*max(t - 1924, 0) - x)", TREND, 1),
        (lf.Polynomial(3), "k*(m - x)", 2),
        # The first has a unit root. The next two are not nested. In the last, w has no meaning
        # where A is 0.
        ("a - k*x", "a", None),
        (lf.Polynomial(4), TREND, None),
        ("k*(m - x) + b*x^3 + g*t", "k*(m - x) + b*x^2", None),
        ("k*(m - x) + A*sin(w*t)", "k*(m - x)", None),
    ],
)
def test_compare_tests_drifts_only_if_they_are_regularly_nested(record, larger, simpler, lost):
    fits = [gaussian_fit(drift, record) for drift in (simpler, larger)]
    assert all(fit.converged for fit in fits)
    due = lost and pytest.approx(stats.chi2(lost).sf(2 * (fits[1].loglik - fits[0].loglik)))
    assert lf.compare(*fits).p_value == due


@pytest.mark.slow
@pytest.mark.parametrize(("frequency", "unit"), [("MS", "year"), ("30D", "day")])
def test_a_dated_record_takes_and_gives_dates(record, frequency, unit):
    dates = pd.date_range("1870-01-01", periods=len(record), freq=frequency)
    per_year = 360 if unit == "day" else 1
    drift = FOLD.replace("1924", str(54 * per_year))
    fit = lf.fit(lf.Model(drift, "c", noise=G), pd.Series(record, dates), time_unit=unit)
    times = np.arange(len(record)) / 12 * per_year
    assert (fit.date(times) == dates).all()
    assert fit.date(np.inf) is pd.NaT
    assert f"from 1870-01-01; T is {fit.date(fit.params['T']):%Y-%m-%d}" in repr(fit)
    assert fit.params["T"] / per_year + 1870 == pytest.approx(TRUTH["T"], abs=60)

    following = pd.date_range(dates[-1], periods=481, freq=frequency)
    assert (fit.forecast(3, index="time").index == following[1:4]).all()
    by_dates = fit.survival(following[[480]], -0.5, TIPPED, start_time=str(following[120].date()))
    by_times = fit.survival(30 * per_year, -0.5, TIPPED, start_time=times[-1] + 10 * per_year)
    assert by_dates == pytest.approx([by_times], abs=1e-6)


@pytest.mark.parametrize(
    ("frequency", "zone", "unit"),
    [("ME", None, "year"), ("h", "Europe/Berlin", "day"), ("h", UNLISTED_ZONE, "day")],
)
def test_a_forecast_continues_the_dates_of_its_record(record, frequency, zone, unit):
    dates = pd.date_range("2000-01-31", periods=502, freq=frequency, tz=zone)
    dated = pd.Series(record[:500], dates[:500])
    fit = lf.fit(lf.Model("-k*x", "c", noise=G), dated, time_unit=unit)
    assert (fit.forecast(2, index="time").index == dates[500:]).all()
    with pytest.warns(UserWarning, match="is no calendar year"):
        fit.survival(2050, 0, (-1, 1))


def test_a_printed_fit_gives_its_dates_in_the_zone_of_the_record(record):
    dates = pd.date_range("2000-01-01", periods=500, tz="Europe/Berlin")
    fit = lf.fit(
        lf.Model("v*t - k*x", "c", noise=G), pd.Series(record[:500], dates), time_unit="day"
    )
    assert "t counts days from 2000-01-01" in repr(fit)


def test_a_saved_fit_of_a_steady_model_still_knows_the_last_date(record):
    dated = pd.Series(record, pd.date_range("1870-01-01", periods=len(record), freq="MS"))
    lf.fit(lf.Model("-k*x", "c", noise=G), dated, time_unit="year").save("fit.json")
    fit = lf.load("fit.json")
    assert fit.forecast(1, x0=0, index="time").index[0] == pd.Timestamp("2021-01-01")
    assert fit.survival("2022-12-01", 0, (-1, 1)) == pytest.approx(fit.survival(2, 0, (-1, 1)))


def test_a_remote_time_of_tipping_draws_a_warning_against_its_standard_error():
    fit = gaussian_fit(FOLD, records(trend, 1, 0)[0])
    assert any("T is a time outside the record" in text for text in fit.warnings)


def test_a_date_is_refused_where_it_could_be_misread(tipping, record):
    with pytest.raises(lf.DataError, match="start_time must be a number, since the record has no"):
        tipping.survival(1, 0, TIPPED, start_time="2050-01-01")
    dated = pd.Series(record, pd.date_range("1870-01-01", periods=len(record), freq="MS"))
    fit = lf.fit(lf.Model("v*t - k*x", "c", noise=G), dated, time_unit="year")
    with pytest.raises(lf.DataError, match="or a date such as"):
        fit.survival(1, 0, TIPPED, start_time="01/02/2050")
