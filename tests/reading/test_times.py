import datetime
import io

import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from support import read


def table(stamps):
    return "t,x\n" + "".join(f'"{stamp}",{i}.5\n' for i, stamp in enumerate(stamps.split("|")))


def steps(stamps, unit, **options):
    return np.diff(read(table(stamps), time="t", time_unit=unit, **options).index).tolist()


@pytest.mark.parametrize(
    ("stamps", "unit", "step"),
    [
        ("199911|199912|200001", "month", 1),
        ("19991231|20000101|20000102", "day", 1),
        ("2020010122|2020010123|2020010200", "hour", 1),
        ("202001012300|202001012330|202001020000", "hour", 0.5),
        ("20200101235950|20200102000000|20200102000010", "second", 10),
        ("20200101T2300|20200102T0000|20200102T0100", "hour", 1),
        ("12/30/68|12/31/68|1/1/69", "day", 1),
        ("30.12.99|31.12.99|01.01.00", "day", 1),
        ("20-01-30|20-01-31|20-02-01", "day", 1),
        ("Nov-99|Dec-99|Jan-00", "month", 1),
        ("Nov-05|Dec-05|Jan-06", "month", 1),
        ("30-Dec|31-Dec|01-Jan", "day", 1),
        ("31-Dec-49|01-Jan-50|02-Jan-50", "day", 1),
        ("28. Februar 2021|1. März 2021|2. März 2021", "day", 1),
        ("Tue Dec 31 23:00:00 2019|Wed Jan  1 00:00:00 2020|Wed Jan  1 01:00:00 2020", "hour", 1),
        ("1/13/2020 11:00 PM|1/14/2020|1/14/2020 1:00 AM", "hour", 1),
        ("2020-01-01 23:00|2020-01-01 24:00|2020-01-02 01:00", "hour", 1),
        ("2019Q4|2020Q1|2020Q2", "year", 0.25),
        ("2020-W52|2020-W53|2021-W01", "week", 1),
        ("0850-01-01|0851-01-01|0852-01-01", "year", 1),
        ("00:59.5|01:00.0|01:00.5", "second", 0.5),
        ("59:59.0|59:59.5|00:00.0", "second", 0.5),
        ("23:00|23:30|00:00", "hour", 0.5),
        ("23:00:00|24:00:00|25:00:00", "hour", 1),
        ("0 days 23:00:00|1 days 00:00:00|1 days 01:00:00", "hour", 1),
        ("P11M|P1Y|P1Y1M", "month", 1),
        ("-PT0,5H|PT0S|PT30M", "hour", 0.5),
        ("P1W|P7DT12H|P8D", "day", 0.5),
        ("23:00:00|1 day, 0:00:00|1 day, 1:00:00", "hour", 1),
        ("2021-03-28 01:00+01:00|2021-03-28 03:00+02:00|2021-03-28 04:00+02:00", "hour", 1),
        ("2021-11-07 01:00 EDT|2021-11-07 01:00 EST|2021-11-07 02:00 EST", "hour", 1),
        ("2021-02-01 00:00+00:00|2021-03-01 00:00+00:00|2021-04-01 00:00+01:00", "month", 1),
    ],
)
def test_dates_give_the_right_step(stamps, unit, step):
    assert steps(stamps, unit) == [step, step]


def test_two_digit_years_continue_for_more_than_a_century():
    months = pd.date_range("1880-01-01", "2020-01-01", freq="MS").strftime("%b-%y")
    assert set(steps("|".join(months), "month")) == {1}
    assert set(steps("|".join(months), "month", time_format="%b-%y")) == {1}


@pytest.mark.parametrize(
    ("stamps", "form", "unit", "step"),
    [
        ("1600000000|1600001800|1600003600", "unix", "hour", 0.5),
        ("1600000000000|1600000000500|1600000001000", "unix-ms", "second", 0.5),
        ("43831|43862|43891", "excel", "month", 1),
        ("43831|43831.041666667|43831.083333333", "excel", "hour", 1),
        ("991231|000101|000102", "%y%m%d", "day", 1),
        ("2020365|2020366|2021001", "%Y%j", "day", 1),
        ("58:00|59:00|60:00", "%M:%S", "minute", 1),
        ("200011|200012|200013", "number", None, 1),
    ],
)
def test_a_format_says_what_numbers_mean(stamps, form, unit, step):
    assert steps(stamps, unit, time_format=form) == [step, step]


@pytest.mark.parametrize(
    ("form", "frequency", "unit", "step"),
    [
        ("%Y%j", "D", "day", 1),
        ("%y%j", "D", "day", 1),
        ("%Y.%j", "D", "day", 1),
        ("%y%m%d", "D", "day", 1),
        ("%Y%j%H", "h", "hour", 1),
        ("%Y.%m%d", "D", "day", 1),
        ("%Y.%m", "MS", "month", 1),
        ("%y%m", "MS", "month", 1),
        ("%y%m%d", "MS", "month", 1),
    ],
)
def test_numbers_that_pack_a_date_are_told_and_the_advice_works(form, frequency, unit, step):
    stamps = "|".join(pd.date_range("2016-12-01", periods=150, freq=frequency).strftime(form))
    with pytest.warns(UserWarning, match="fields of a date|is not used") as told:
        steps(stamps, unit)
    assert "fields of a date" in str(told[0].message)
    assert set(steps(stamps, unit, time_format=form)) == {step}


@pytest.mark.parametrize(
    "times",
    [
        1990 + np.arange(200) / 12,
        np.r_[0:500, 1000:1500],
        np.r_[0:50, 100:150, 200:250],
        np.add.outer(np.arange(1990, 2010), [0.4, 0.5, 0.6, 0.7]).ravel(),
        np.random.default_rng(0).exponential(0.3, 300).cumsum(),
    ],
    ids=["decimal years", "pause", "bursts", "summers", "random"],
)
def test_uneven_times_are_not_taken_for_packed_dates(times):
    assert lf.read({"t": times, "x": np.sin(times)}, time="t").index.tolist() == times.tolist()


def test_a_format_also_serves_for_stored_numbers():
    frame = {"t": [2020365.0, 2020366.0, 2021001.0], "x": [1.5, 0.5, 2.5]}
    found = lf.read(frame, time="t", time_format="%Y%j", time_unit="day")
    assert found.index.tolist() == [0, 1, 2]


def test_nanoseconds_may_span_all_their_centuries():
    dates = np.array(["1680-01-01", "NaT", "2260-01-01"], "datetime64[ns]")
    found = lf.read({"t": dates, "x": [1.5, 0.5, 2.5]}, time="t", time_unit="day")
    days = (datetime.date(2260, 1, 1) - datetime.date(1680, 1, 1)).days
    np.testing.assert_array_equal(found.index, [0, np.nan, days])


def test_a_compact_stamp_may_be_missing_or_typed():
    frame = pd.DataFrame({"t": pd.array([19991231, None, 20000102]), "x": [1.5, 2.5, 3.5]})
    for content in (frame.to_csv(index=False), frame.to_parquet()):
        np.testing.assert_array_equal(
            read(content, time="t", time_unit="day").index, [0, np.nan, 2]
        )


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2021-03-28", periods=4, freq="h", tz="Europe/Berlin"),
        pd.timedelta_range("23h", periods=4, freq="h"),
        pd.period_range("2021-01-01", periods=4, freq="h"),
        pd.Categorical(pd.date_range("2021", periods=4, freq="h").astype(str)),
        pd.Categorical(pd.date_range("2021", periods=4, freq="h")),
    ],
    ids=["zone", "duration", "period", "text categories", "date categories"],
)
def test_typed_times_serve_in_a_frame_and_in_parquet(times):
    frame = pd.DataFrame({"t": times, "x": [1.5, 0.5, 2, 1]})
    for source in (frame, io.BytesIO(frame.to_parquet())):
        assert lf.read(source, time="t", time_unit="hour").index.tolist() == [0, 1, 2, 3]


def test_a_date_and_a_time_of_day_in_two_columns_are_one_time():
    text = "Date,Time,x\n13/01/2020,23:00,1\n13/01/2020,23:30,2\n15/01/2020,00:00,4\n"
    for name in ("Date", "Time"):
        assert read(text, time=name, time_unit="hour").index.tolist() == [0, 0.5, 25]


@pytest.mark.parametrize(
    ("stamps", "unit", "cause"),
    [
        ("13/01/2020|14/01/2020|01/15/2020", "day", "Line 4 has '01/15/2020'"),
        ("2020-01-13|2020-01-14|01/02/2020", "day", "Line 4 has '01/02/2020'"),
        ("2020-01-13|2020-02-30|2020-03-01", "day", "Line 3 has '2020-02-30'"),
        ("20200113|20200114|20201315|20200116", "day", "Line 4 has '20201315'"),
        ("2020-01-01 10:00+01:00|2020-01-01 11:00", "day", "Line 3"),
        ("2020-01-01 10:00 XYT|2020-01-01 11:00 XYST", "day", "is unknown"),
        ("PT1H|2|PT3H", "hour", "Line 3"),
        ("1 days|2|3 days", "day", "Line 3"),
        ("58:00|59:00|60:00", "second", "--time-format %M:%S"),
        ("199911|199912|200001", None, "--time-unit"),
    ],
)
def test_no_cell_gets_a_format_of_its_own(stamps, unit, cause):
    with pytest.raises(lf.DataError, match=cause):
        steps(stamps, unit)


def test_two_digit_years_that_may_be_days_are_told():
    with pytest.warns(UserWarning, match="may mean 2020-01-15"):
        steps("20/01/13|20/01/14|20/01/15", "day")


@pytest.mark.parametrize("time", ["t", None])
def test_a_time_unit_that_is_not_used_is_told(time):
    with pytest.warns(UserWarning, match="unit 'day' is not used"):
        read(table("0.5|1.5|2.5"), time=time, time_unit="day")


def test_repeated_times_are_averaged_or_dropped_within_each_group():
    text = "t,x,site\n0,1,a\n0,7,b\n1,2,a\n1,NA,a\n1,5,a\n2,3,a\n"
    for repeats, expected in (("average", [1, 7, 3.5, 3]), ("drop", [1, 7, 2, 3])):
        frame = read(text, time="t", group="site", repeats=repeats)
        assert (frame.index.tolist(), frame["x"].tolist()) == ([0, 0, 1, 2], expected)


def test_depth_is_not_taken_for_time_beside_a_rising_age():
    text = "depth,age_BP,x\n1,7,0.5\n2,14,1.5\n3,21,1\n"
    with pytest.warns(UserWarning, match="--age age_BP, or --age depth"):
        read(text, columns="x", time="depth")
    assert read(text, columns="x", age="depth")["x"].tolist() == [1, 1.5, 0.5]
    assert read(text, columns="x", time="depth", reverse=False)["x"].tolist() == [0.5, 1.5, 1]
