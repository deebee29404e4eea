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
