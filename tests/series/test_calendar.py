import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import levyfit as lf
from levyfit._files.notes import origin_of
from levyfit._report.journal import to_line
from support import GAUSSIAN_OU, ou_series

SEASONAL = lf.Model("a*sin(t/9) - k*x", "c", noise=lf.Gaussian())
FORCED = lf.Model("g*rain - k*x", "c", noise=lf.Gaussian())
P = [1, 0.3, 0.5]
T, DAYS = np.arange(300.0), pd.date_range("2021-02-01", periods=300)
X = SEASONAL.simulate(dict(a=1, k=0.3, c=0.5), n=300, dt=1, x0=0, rng=0)
RAIN = pd.Series(np.random.default_rng(0).exponential(size=300), DAYS)
CUTS = [slice(170, 300), slice(0, 40), slice(55, 150)]
LABELS = {
    "dates": DAYS,
    "zoned": DAYS.tz_localize("Asia/Tokyo"),
    "periods": DAYS.to_period("D"),
    "text": DAYS.strftime("%d %b %Y"),
    "digits": DAYS.strftime("%Y%m%d").astype(int).rename("date"),
    "durations": pd.to_timedelta(T + 5, "D"),
    "360 days": xr.date_range("2021-02-01", periods=300, calendar="360_day", use_cftime=True),
}


def loglik(model, data, **options):
    return lf.Likelihood(model, data, **options)(P)


def on_one_clock():
    return loglik(SEASONAL, [X[cut] for cut in CUTS], t=[T[cut] for cut in CUTS])


@pytest.mark.parametrize("kind", LABELS)
def test_dated_pieces_count_from_the_earliest_date_of_them_all(kind):
    pieces = [pd.Series(X, LABELS[kind]).iloc[cut] for cut in CUTS]
    assert loglik(SEASONAL, pieces, time_unit="day") == pytest.approx(on_one_clock())


def test_pieces_share_their_calendar_however_the_dates_are_given():
    zones = ("UTC", "America/Lima", "Asia/Tokyo")
    zoned = [DAYS[cut].tz_localize("UTC").tz_convert(z) for cut, z in zip(CUTS, zones, strict=True)]
    for data, t in (
        ([X[cut] for cut in CUTS], [DAYS[cut].to_numpy() for cut in CUTS]),
        ([X[cut] for cut in CUTS], zoned),
        ([pl.DataFrame(dict(x=X, day=DAYS.to_numpy()))[cut] for cut in CUTS], "day"),
    ):
        assert loglik(SEASONAL, data, t=t, time_unit="day") == pytest.approx(on_one_clock())
    monthly = pd.Series(X, pd.date_range("1990", periods=300, freq="MS"))
    pieces = [monthly.iloc[cut] for cut in CUTS]
    assert loglik(SEASONAL, pieces, time_unit="month") == pytest.approx(on_one_clock())


def test_a_step_that_overrules_the_times_of_the_data_is_told_if_time_matters():
    pieces = [pd.Series(X, DAYS).iloc[cut] for cut in CUTS]
    for data in (pieces, pd.DataFrame(dict(x=X, t=1870 + T))):
        assert "t is 0 at the first row" in lf.fit(SEASONAL, data, dt=1).warnings[0]
        assert "t is 0" not in " ".join(lf.fit(GAUSSIAN_OU, data, dt=1).warnings)
    assert "t is 0" not in " ".join(lf.fit(SEASONAL, pd.DataFrame(dict(x=X, t=T)), dt=1).warnings)


def test_the_groups_of_a_table_share_its_calendar():
    table = pd.DataFrame(dict(x=X, day=DAYS, site=T // 130))
    expected = lf.fit(SEASONAL, X[130:260], t=T[130:260]).params
    for out in (None, "run.jsonl", "run.jsonl"):
        batch = lf.fit_many(SEASONAL, table.groupby("site"), t="day", time_unit="day", out=out)
        assert batch[1].params == pytest.approx(expected)


def test_a_journal_that_was_begun_without_a_shared_calendar_goes_on_without():
    groups = pd.DataFrame(dict(x=X, day=DAYS, site=T // 130)).groupby("site")
    options = dict(t="day", time_unit="day", out="run.jsonl")
    lf.fit_many(SEASONAL, dict(list(groups)[:1]), **options)
    expected = lf.fit(SEASONAL, X[130:260], dt=1).params
    assert lf.fit_many(SEASONAL, groups, **options)[1].params == pytest.approx(expected)


@pytest.mark.parametrize(
    "rain",
    [
        RAIN[::-1],
        RAIN.sample(frac=1, random_state=0),
        RAIN.reindex(pd.date_range("2020", "2023"), fill_value=7.0),
        RAIN.shift(freq="9h"),
        RAIN.to_period("D")[::-1],
        xr.DataArray(RAIN.rename_axis("time"))[::-1],
    ],
)
def test_a_dated_input_is_matched_by_its_dates(rain):
    expected = loglik(FORCED, X, dt=1, inputs=dict(rain=RAIN.to_numpy()))
    for data, options in (
        (pd.Series(X, DAYS), dict(time_unit="day")),
        (pd.Series(X, DAYS), dict(dt=1)),
        (pd.Series(X, DAYS), dict(t=T)),
        (X, dict(t=DAYS, time_unit="day")),
        (pd.DataFrame(dict(x=X, day=DAYS)), dict(t="day", time_unit="day")),
    ):
        assert loglik(FORCED, data, inputs=dict(rain=rain), **options) == expected


def test_one_dated_input_serves_every_piece_and_numbered_times_are_matched_too():
    pieces, rains = ([s.iloc[cut] for cut in CUTS] for s in (pd.Series(X, DAYS), RAIN))
    expected = loglik(FORCED, pieces, dt=1, inputs=dict(rain=[r.to_numpy() for r in rains]))
    assert loglik(FORCED, pieces, dt=1, inputs=dict(rain=RAIN)) == expected
    years = pd.Index(1700 + np.arange(300), name="year")
    pieces = [pd.Series(X, years).iloc[cut] for cut in CUTS]
    assert loglik(FORCED, pieces, inputs=dict(rain=RAIN.set_axis(years)[::-1])) == expected


def test_the_series_of_a_dict_are_matched_by_their_dates():
    pair = lf.Model({"u": "a*v - k*u", "v": "-v"}, "c", noise=lf.Gaussian())
    expected = loglik(pair, np.c_[X, RAIN], dt=1)
    assert loglik(pair, dict(u=pd.Series(X, DAYS), v=RAIN[::-1]), dt=1) == expected


@pytest.mark.parametrize(
    ("data", "rain", "cause"),
    [
        (pd.Series(X, DAYS), RAIN.shift(freq="3D"), "'rain' has no value for 3 .* 2021-02-01"),
        (pd.Series(X, DAYS), pd.concat([RAIN, RAIN[:1]]), "several values for 2021-02-01"),
        (pd.Series(X, DAYS), RAIN.tz_localize("UTC"), "time zone"),
        (X, RAIN[::-1], "do not rise"),
    ],
)
def test_an_input_that_cannot_be_matched_is_refused(data, rain, cause):
    with pytest.raises(lf.DataError, match=cause):
        loglik(FORCED, data, dt=1, inputs=dict(rain=rain))


@pytest.mark.parametrize("dt", [np.timedelta64(3600, "ns"), np.timedelta64(1, "h"), DAYS.freq.base])
def test_a_duration_is_no_step(dt):
    with pytest.raises(lf.DataError, match="dt must be"):
        lf.fit(GAUSSIAN_OU, X, dt=dt)
    with pytest.raises(ValueError, match="dt must be"):
        GAUSSIAN_OU.simulate(dict(k=1, c=1), n=9, dt=dt, x0=0)


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("sampling", [dict(time_unit="day"), dict(dt=1)])
def test_the_windows_of_a_dated_series_are_named_by_their_middle_dates(zone, sampling):
    series = pd.Series(np.where(T < 101, 1, X), DAYS.tz_localize("UTC").tz_convert(zone))
    options = dict(window=51, step=40, every=2, out="run.jsonl", **sampling)
    batch, middles = lf.fit_rolling(GAUSSIAN_OU, series, **options), series.index[[50, 130, 210]]
    for found in (batch, lf.load_batch("run.jsonl")):
        assert found.to_frame().index.tolist() == middles.tolist()
        assert list(found.errors) == [middles[0]]
        assert found[middles[2]].params == found[210.0].params == found[2].params
    assert list(batch.plot().axes[0].lines[0].get_xdata()) == middles.tolist()


def test_dates_given_apart_name_the_windows_and_can_be_journalled():
    for _ in range(2):
        options = dict(window=101, step=150, t=DAYS, time_unit="day", out="run.jsonl")
        assert lf.fit_rolling(GAUSSIAN_OU, X, **options)[str(DAYS[200].date())].nobs == 100


def test_a_fit_simulates_from_the_first_time_of_its_record_even_once_saved():
    clock = lf.Model("a*t", "c", noise=lf.Gaussian())
    times = 1900 + np.arange(1000) / 10
    fit = lf.fit(clock, ou_series(1000), t=times, fixed=dict(a=2, c=1e-9))
    fit.save("fit.json")
    document = json.loads(Path("fit.json").read_text())
    del document["sampling"]["start"], document["sampling"]["spacing"]
    Path("earlier.json").write_text(json.dumps(document))
    for found in (fit, lf.load("fit.json"), lf.load("earlier.json")):
        assert found.simulate(n=11, x0=0, rng=0)[-1] == pytest.approx(1901**2 - 1900**2, abs=0.1)
    assert fit.simulate(n=11, x0=0, rng=0, t=0)[-1] == pytest.approx(1, abs=0.1)


def read_alone(series, unit="day"):
    text = series.rename("x").rename_axis("date").to_csv()
    return lf.read(io.StringIO(text), time="date", time_unit=unit)


def test_pieces_that_were_read_one_by_one_keep_their_dates():
    pieces = [read_alone(pd.Series(X, DAYS).iloc[cut]) for cut in CUTS]
    assert loglik(SEASONAL, pieces) == pytest.approx(on_one_clock())
    assert loglik(SEASONAL, [piece["x"].dropna() for piece in pieces]) == loglik(SEASONAL, pieces)
    by_hand = [p.set_axis(p.index + cut.start) for p, cut in zip(pieces, CUTS, strict=True)]
    assert loglik(SEASONAL, by_hand) == pytest.approx(on_one_clock())
    with pytest.raises(lf.DataError, match="different units"):
        loglik(SEASONAL, [pieces[0], read_alone(RAIN, "week")])


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("year", 365.2425)])
def test_an_input_that_was_read_on_its_own_is_matched_by_its_dates(unit, days):
    data, rain = read_alone(pd.Series(X, DAYS)[100:], unit), read_alone(RAIN, unit)["x"]
    expected = loglik(FORCED, X[100:], dt=1 / days, inputs=dict(rain=RAIN.to_numpy()[100:]))
    assert loglik(FORCED, data, inputs=dict(rain=rain)) == pytest.approx(expected)
    with pytest.raises(lf.DataError, match="'rain' has no value for 100"):
        loglik(FORCED, data, inputs=dict(rain=read_alone(RAIN[:200], unit)["x"]))


def test_a_journal_of_a_release_without_calendars_keeps_each_trajectory_on_its_own_clock():
    pieces, out = [pd.Series(X, DAYS).iloc[cut] for cut in CUTS], Path("run.jsonl")
    shared = lf.fit_many(SEASONAL, [pieces], time_unit="day", out=out)[0].params
    assert lf.fit_many(SEASONAL, [pieces] * 2, time_unit="day", out=out)[1].params == shared
    header = json.loads(out.read_text().partition("\n")[0])
    out.write_bytes(to_line({k: v for k, v in header.items() if k not in ("crc", "calendar")}))
    apart = lf.fit(SEASONAL, [X[cut] for cut in CUTS], dt=1).params
    for count in (1, 2):
        batch = lf.fit_many(SEASONAL, [pieces] * count, time_unit="day", out=out)
        assert batch[count - 1].params == pytest.approx(apart)


@pytest.mark.parametrize("rows", [slice(100, None), slice(100, 150)])
def test_a_piece_that_was_moved_to_time_zero_forgets_its_date(rows):
    whole = read_alone(pd.Series(X, DAYS))
    moved = whole.iloc[rows]
    moved.index -= moved.index[0]
    assert origin_of(moved) is origin_of(moved["x"]) is None
    for kept in (
        whole.iloc[rows],
        whole.iloc[:50],
        np.exp(whole.iloc[:50]),
        whole["x"].iloc[:99:2],
    ):
        assert origin_of(kept) == origin_of(whole) is not None
