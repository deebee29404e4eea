import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from support import OU, ou_series

X, P = ou_series(60), [1, 0.5, 1.6, 0.3]
T = np.arange(60) / 12


def loglik(data, **options):
    return lf.Likelihood(OU, data, **options)(P)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (list(X), dict(dt=1 / 12)),
        (X[:, None], dict(dt=1 / 12)),
        (pd.Series(X, dtype="Float64"), dict(t=T)),
        (pd.DataFrame({"Year": T + 1990, "level": X}), dict(t="year")),
        (pd.Series(X, pd.Index(T, name="t")), {}),
        ([X[:31], X[30:]], dict(dt=1 / 12)),
        (np.ma.masked_equal([*X, -999], -999), dict(dt=1 / 12)),
    ],
)
def test_every_form_of_data_gives_the_same_likelihood(data, options):
    assert loglik(data, **options) == pytest.approx(loglik(X, dt=1 / 12), rel=1e-12)


@pytest.mark.parametrize("times", [np.round(T + 1990, 3), (T + 1990).astype(np.float32)])
def test_times_that_are_even_up_to_rounding_count_as_even(times):
    assert loglik(X, t=times) == loglik(X, dt=float(times[-1] - times[0]) / 59)


def test_a_fit_keeps_its_own_copy_of_the_data():
    x = X.copy()
    fit = lf.fit(OU, x, dt=0.1)
    before = fit.residuals()
    x[:] = 0
    assert (fit.residuals() == before).all()


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.ones(60), dict(dt=1), "constant"),
        (0.5 ** np.arange(30), dict(dt=1), "no noise"),
        (X[:4], dict(dt=1), "too short"),
        ([], dict(dt=1), "too short"),
        (np.full(60, np.nan), dict(dt=1), "too short"),
        (X.reshape(2, 30), dict(dt=1), r"shape \(n,\)"),
        (X + 1j, dict(dt=1), "complex"),
        ("data.csv", dict(dt=1), r"use read\(path\)"),
        (X, {}, "Pass dt"),
        (X, dict(dt=1, t=T), "not both"),
        *[(X, dict(dt=dt), "dt must be") for dt in (0, -1, np.nan, np.inf, "1", T)],
        (X, dict(t=T[1:]), "one value for each"),
        (X, dict(t=T[::-1]), "Reverse the rows"),
        (X, dict(t=np.roll(T, 5)), r"row 5 \(t = 0\) follows"),
        (X, dict(t=np.floor(T)), "row 1 repeats"),
        (X, dict(t=pd.date_range("2020", periods=60)), "need a unit"),
        (pd.DataFrame({"a": X, "b": X}), dict(dt=1), "columns a and b"),
        (pd.DataFrame({"Age_BP": T, "Ca": X}), dict(t="Age_BP"), "counts backwards"),
    ],
)
def test_unusable_data_gets_an_error_that_names_the_cause(data, options, cause):
    with pytest.raises(lf.DataError, match=cause):
        lf.fit(OU, data, **options)


def decimal_days(days):
    dates = pd.date_range("2018-06-01", periods=days)
    return (dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year)).to_numpy()


@pytest.mark.parametrize(
    ("times", "even"),
    [
        ((1900 + np.arange(600) / 12).round(2), True),
        (decimal_days(3000).round(3), True),
        (decimal_days(3000).round(4), True),
        ((np.arange(600) / 30).round(2), True),
        (np.delete(1900 + np.arange(600) / 12, 70).round(2), False),
        (np.cumsum(np.random.default_rng(0).choice([0.08, 0.09], 600)).round(2), False),
        (np.cumsum([0.2, 0.3] * 300).round(1), False),
        (np.cumsum([3, 4.0] * 300), False),
    ],
)
def test_rounded_decimal_times_are_even_but_jitter_and_gaps_are_not(times, even):
    x, step = ou_series(len(times)), (times[-1] - times[0]) / (len(times) - 1)
    assert (loglik(x, t=times) == loglik(x, dt=step)) == even
