import numpy as np
import pytest
import xarray as xr

import levyfit as lf

LEVELS = np.array([3, 1, 4, 2])
NAN = np.nan


def stored(x=LEVELS, marks=None, times=None, engine="scipy", **clock):
    """A file with exactly these numbers and attributes."""
    times = np.arange(len(x)) if times is None else times
    data = xr.Dataset({"x": ("time", x, marks)}, {"time": ("time", times, clock)})
    unfilled = {n: {"_FillValue": None} for n in ("x", "time") if "_FillValue" not in data[n].attrs}
    data.to_netcdf("data.nc", engine=engine, encoding=unfilled)
    return "data.nc"


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_netcdf_gives_its_series_along_time_with_its_gaps(engine, calendar):
    x = np.where(np.arange(300) == 7, np.nan, np.sin(np.arange(300)))
    time = xr.date_range("2000-01-01", periods=300, freq="MS", calendar=calendar)
    data = xr.Dataset(
        {"sst": (("time", "lat"), x[:, None]), "far": ("lon", range(400))}, {"time": time}
    )
    data.to_netcdf("data.nc", engine=engine, encoding={"sst": {"_FillValue": -999.0}})
    frame = lf.read("data.nc", time="time", time_unit="month")
    np.testing.assert_array_equal(frame.reset_index(), np.column_stack([range(300), x]))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    ("kind", "raw", "marks", "expected"),
    [
        ("i2", [2, -32767, 4], dict(scale_factor=0.5, add_offset=1.0), [2, NAN, 3]),
        ("i4", [2, -2147483647, 4], {}, [2, NAN, 4]),
        ("f4", [2, 9.96921e36, 4], {}, [2, NAN, 4]),
        ("f8", [2, 9.969209968386869e36, 4], {}, [2, NAN, 4]),
        ("i1", [-126, -127, -125], {}, [-126, -127, -125]),
        ("i2", [-32767, -32766, 4], dict(_FillValue=np.int16(4), add_offset=32768.0), [1, 2, NAN]),
        ("f4", [2, -99.9, -1], dict(missing_value=-99.9, _FillValue=np.float32(-1)), [2, NAN, NAN]),
        ("f4", [2, -9, -8], dict(missing_value=[-9, -8]), [2, NAN, NAN]),
        ("f4", [2, -9, 3], dict(missing_value="-9"), [2, NAN, 3]),
        ("f4", [0, -1, 6], dict(valid_min=0, valid_max=5), [0, NAN, NAN]),
        ("i2", [2, 12, 10], dict(valid_range=np.int16([0, 10]), scale_factor=0.5), [1, NAN, 5]),
        ("i2", [2, 22, 12], dict(valid_range=[0.0, 10.0], scale_factor=0.5), [1, NAN, 6]),
        ("i1", [127, -1, -128], dict(_Unsigned="true", _FillValue=np.int8(-1)), [127, NAN, 128]),
    ],
)
def test_every_mark_of_a_gap_is_known(engine, kind, raw, marks, expected):
    frame = lf.read(stored(np.array(raw, kind), marks, engine=engine))
    np.testing.assert_array_equal(frame["x"], expected)


@pytest.mark.parametrize(
    ("units", "calendar", "times", "unit", "step"),
    [
        ("months since 1960-01-01", "standard", [0.5, 1.5, 2.5, 3.5], "month", 1),
        ("months since 1960-01-01", "360_day", [0, 1, 2, 3], "day", 30),
        ("months since 1960-01-01", "noleap", [0, 1, 2, 3], "month", 1),
        ("years since 1950", "standard", [-9e4, -8e4, -7e4, -6e4], "year", 1e4),
        ("years since 0001-01-01", "noleap", [0, 1, 2, 3], "day", 365),
        ("days since the start", "standard", [0, 2, 4, 6], "hour", 48),
        ("days since 01-JAN-2001", "standard", [0, 2, 4, 6], "hour", 48),
        ("days since 20010101", "standard", [0, 2, 4, 6], "hour", 48),
        ("days since 2001", "gregorian", [0, 31, 59, 90], "month", 1),
        ("days since 0001-01-01", "standard", [0, 31, 59, 90], "month", 1),
        ("hours since 1-1-1 00:00:0.0", "standard", 17067072 + 6 * np.arange(4), "day", 0.25),
        ("days since 1850-01-01", "noleap", [15.5, 45, 74.5, 105], "month", 1),
        ("days since 1850-01-01", "noleap", [30, 58, 89, 119], "month", 1),
        ("days since 1850-01-01", "360_day", [0, 40, 80, 120], "month", 4 / 3),
        ("days since 1850-01-01", "noleap", [0, 73, 146, 219], "year", 0.2),
        ("seconds since 2020-01-01T00:00:00Z", "standard", np.arange(4) / 5, "second", 0.2),
        ("secs since 2020-01-01", "standard", np.arange(4) / 80_000, "second", 1 / 80_000),
    ],
)
def test_times_are_counted_in_their_calendar(units, calendar, times, unit, step):
    path = stored(times=np.array(times, float), units=units, calendar=calendar)
    frame = lf.read(path, time="time", time_unit=unit)
    np.testing.assert_allclose(np.diff(frame.index), step, rtol=1e-9)


def test_a_missing_time_is_a_gap_or_an_error_and_never_the_origin():
    clock = dict(times=[5, 6, 9.969209968386869e36, 8], units="days since 2000-01-01")
    frame = lf.read(stored(**clock), time="time", time_unit="day")
    np.testing.assert_array_equal(frame.index, [0, 1, NAN, 3])
    with pytest.raises(lf.DataError, match="'time' has gaps"):
        lf.read(stored(**clock, calendar="noleap"), time="time", time_unit="day")


def test_the_bounds_of_the_times_are_no_series():
    clock = dict(units="days since 1950-01-01", calendar="noleap", bounds="edges")
    edges = (("counter", "side"), np.c_[0:4, 1:5])
    data = xr.Dataset(
        {"x": ("counter", LEVELS), "edges": edges}, {"counter": ("counter", range(4), clock)}
    )
    data.to_netcdf("data.nc", engine="scipy")
    frame = lf.read("data.nc", time="counter", time_unit="day")
    assert frame.to_dict() == {"x": dict(enumerate(LEVELS))}
