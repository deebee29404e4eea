import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import levyfit as lf
from support import GAUSSIAN_OU

PAIR = lf.Model({"u": "-a*u", "v": "-b*v"}, {"u": "c", "v": "d"}, noise=lf.Gaussian())
P = dict(a=0.3, b=3, c=1, d=1)
UV = PAIR.simulate(P, n=240, dt=0.25, x0=0, rng=0)
U, V = UV.T
T, DATES = 0.25 * np.arange(240), pd.date_range("2020", periods=240, freq="6h").to_numpy()
LIBRARIES = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "lazy polars": pl.LazyFrame,
    "arrow": pa.table,
    "xarray": lambda columns: xr.Dataset({name: ("row", v) for name, v in columns.items()}),
    "records": lambda columns: np.rec.fromarrays(list(columns.values()), names=list(columns)),
}


def loglik(data, **options):
    return lf.Likelihood(PAIR, data, **options)(P)


@pytest.mark.parametrize("library", LIBRARIES)
def test_frames_match_by_name_and_give_their_times(library):
    frame = LIBRARIES[library](dict(v=V, t=T, when=DATES, u=U))
    expected = loglik(UV, dt=0.25)
    assert loglik(frame, dt=0.25) == loglik(frame, t="t") == expected
    assert loglik(frame, t="when", time_unit="day") == expected
    assert loglik([frame, frame], t="t") == pytest.approx(2 * expected)


def test_labelled_arrays_match_by_label_and_series_bring_their_times():
    array = xr.DataArray([V, U], {"state": ["v", "u"], "time": T})
    assert loglik(array) == loglik(array, t="time") == loglik(UV, dt=0.25)
    expected = lf.fit(GAUSSIAN_OU, U, dt=0.25).params
    assert lf.fit(GAUSSIAN_OU, array.sel(state="u")).params == expected
    assert lf.fit(GAUSSIAN_OU, pl.Series(U), t=pl.Series(DATES), time_unit="day").params == expected
    assert lf.fit_many(GAUSSIAN_OU, pl.DataFrame(dict(u=U, t=T)), t="t")["u"].params == expected


def test_columns_without_the_states_names_count_by_position_but_not_in_silence():
    with pytest.warns(UserWarning, match="prey and hunter are taken for u and v"):
        assert loglik(pl.DataFrame(dict(prey=U, hunter=V)), dt=1) == loglik(UV, dt=1)
    with pytest.raises(lf.DataError, match="no column 'u'"):
        loglik(pl.DataFrame(dict(v=V, prey=U)), dt=1)


def test_one_variable_takes_the_only_column_of_numbers():
    frame = pd.DataFrame({"site": "North", "level": U, "note": np.nan})
    assert lf.fit(GAUSSIAN_OU, frame, dt=1).params == lf.fit(GAUSSIAN_OU, U, dt=1).params


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (pd.Series(U, DATES[::-1]), dict(dt=1)),
        (pd.Series(U, pd.Index(T, name="age")), dict(dt=1)),
        (pd.DataFrame({"x": U, "year": -T}), dict(dt=1)),
        (pd.DataFrame({"x": U, "depth": T, "age_BP": 7 * T}), dict(t="depth")),
    ],
)
def test_a_frame_whose_newest_row_comes_first_is_told(data, options):
    with pytest.warns(UserWarning, match="newest row comes first") as caught:
        fit = lf.fit(GAUSSIAN_OU, data, **options)
    assert (caught[0].filename, fit.warnings[0]) == (__file__, str(caught[0].message))
    assert lf.fit_many(GAUSSIAN_OU, [data], **options)[0].warnings[0] == fit.warnings[0]
    assert lf.fit(GAUSSIAN_OU, data[::-1], dt=1).converged


def test_every_thins_each_trajectory_with_its_times_and_inputs():
    model, p = lf.Model("-k*x + g*w", "c", noise=lf.Gaussian()), [1, 0.5, 1]
    thin = lf.Likelihood(model, [U[::7], V[::7]], dt=1.75, inputs={"w": T[::7]})
    for sampling in (dict(dt=0.25), dict(t=T)):
        assert lf.Likelihood(model, [U, V], inputs={"w": T}, every=7, **sampling)(p) == thin(p)
    batch = lf.fit_many(GAUSSIAN_OU, [U], dt=0.25, every=2, out="run.jsonl")
    assert batch[0].params == lf.fit(GAUSSIAN_OU, U[::2], dt=0.5).params
    with pytest.raises(lf.DataError, match="another every"):
        lf.fit_many(GAUSSIAN_OU, [U], dt=0.25, out="run.jsonl")


def test_a_subclass_or_a_frame_of_dask_keeps_its_index():
    import dask.dataframe as dd

    class Own(pd.DataFrame):
        pass

    frame = pd.DataFrame(dict(u=U, v=V), DATES)
    for data in (Own(frame), dd.from_pandas(frame, npartitions=2)):
        assert loglik(data, time_unit="day") == loglik(UV, dt=0.25)


def test_the_times_are_found_in_a_level_of_the_index_or_beside_a_dimension():
    frame = pd.DataFrame(dict(u=U, v=V, site="a", when=DATES)).set_index(["site", "when"])
    array = xr.DataArray(UV, dict(when=("row", DATES), state=["u", "v"]), ("row", "state"))
    for data in (frame, array):
        for t in (None, "when"):
            assert loglik(data, t=t, time_unit="day") == loglik(UV, dt=0.25)
    with pytest.warns(UserWarning, match="several trajectories"):
        loglik(pd.concat([frame, frame.rename(index={"a": "b"})]), dt=0.25)


def test_an_array_with_a_time_dimension_is_fitted_along_it():
    expected = lf.fit(GAUSSIAN_OU, V, dt=0.25).params
    array = xr.DataArray(UV, dict(time=DATES, site=["north", "south"]))
    assert lf.fit_many(GAUSSIAN_OU, array, time_unit="day")["south"].params == expected
    for data, options in (
        (array.T, dict(time_unit="day")),
        (xr.DataArray(UV, dims=("time", "site")), dict(dt=0.25)),
        (xr.DataArray(UV, dict(step=T, site=[0, 1])), dict(t="step")),
    ):
        batch = lf.fit_many(GAUSSIAN_OU, data, **options)
        assert (len(batch), batch[1].params) == (2, expected)
    stack = xr.DataArray(np.stack([UV] * 3, axis=1), dims=("time", "run", "state"))
    for call in (lf.fit, lf.fit_many):
        with pytest.raises(lf.DataError, match="here it is the time"):
            call(PAIR, stack, dt=0.25)


@pytest.mark.parametrize("label", [7, "7"])
def test_the_label_of_a_group_is_no_candidate_for_the_state(label):
    groups = pd.DataFrame({"track": label, "position": U}).groupby("track")
    fit = lf.fit_many(GAUSSIAN_OU, groups, dt=0.25)[0]
    np.testing.assert_array_equal(fit.residuals(), lf.fit(GAUSSIAN_OU, U, dt=0.25).residuals())


def test_a_trajectory_of_one_sample_may_come_first():
    for first in (U[:1], [0.0], pd.DataFrame({"x": U[:1]})):
        assert lf.Likelihood(GAUSSIAN_OU, [first, U, V], dt=1).nobs == 2 * 239
