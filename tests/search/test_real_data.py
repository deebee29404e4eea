"""Against an independent numpy implementation, on the series of Arani's paper."""

import subprocess
import sys

import numpy as np
import pytest

import levyfit as lf
from support import LANDAU, LANDAU_TRUTH, ROOT, assert_recovers, real_data

GRIP_MODEL = lf.Model(lf.Spline(8, domain=(-2, 3.5)), lf.Spline(8, domain=(-2, 3.5)))


def assert_matches(fit, estimates, errors):
    assert fit.converged
    for name, value in estimates.items():
        assert fit.params[name] == pytest.approx(value, abs=0.1 * fit.stderr[name]), name
    for name, error in errors.items():
        assert fit.stderr[name] == pytest.approx(error, rel=0.03), name


@pytest.fixture
def landau():
    return lf.read(real_data("landau.mat"))


def test_landau_by_euler(landau):
    fit = lf.fit(LANDAU, landau, dt=0.01, method="euler")
    assert_matches(
        fit,
        dict(a=0.86603, b=0.90125, c=0.30285, alpha=1.59211, beta=0.00033),
        dict(a=0.01619, b=0.01119, c=0.00253, alpha=0.00488, beta=0.00752),
    )
    assert fit.loglik == pytest.approx(207943.093, abs=0.01)
    papers = lf.Likelihood(LANDAU, landau, dt=0.01, method="euler")(
        [0.8618, 0.8981, 0.3031, 1.5918, 0.0005]
    )
    assert papers == pytest.approx(207943.045, abs=0.01)


def test_landau_by_flow(landau):
    fit = lf.fit(LANDAU, landau, dt=0.01)
    assert_matches(fit, dict(a=0.977, b=1.003, c=0.3048, alpha=1.5930, beta=-0.0007), {})
    assert round(fit.loglik) == 208046
    assert_recovers(fit, LANDAU_TRUTH, errors=3)


def test_landau_by_splines(landau):
    spline = lf.Spline(6, domain=(-2, 2.2))
    fit = lf.fit(lf.Model(spline, spline), landau, dt=0.01, method="euler")
    values = [
        5.620,
        0.4398,
        -0.3158,
        0.3827,
        -1.1374,
        -7.570,
        0.2579,
        0.3023,
        0.3008,
        0.3040,
        0.3017,
        0.325,
        1.5928,
        0.002,
    ]
    assert_matches(fit, dict(zip(fit.params, values, strict=True)), dict(alpha=0.0049, beta=0.011))
    assert (fit.nobs, fit.loglik) == (99_837, pytest.approx(207675.127, abs=0.01))


def test_grip_has_two_wells_and_its_skew_depends_on_the_direction_of_time():
    calcium = lf.read(real_data("grip_log_calcium.csv"), reverse=True)
    fit = lf.fit(GRIP_MODEL, calcium, dt=1, method="euler")
    assert_matches(fit, dict(alpha=1.5808, beta=-0.2040), dict(alpha=0.0061, beta=0.0113))
    assert (fit.nobs, fit.loglik) == (79_917, pytest.approx(65687.928, abs=0.01))
    np.testing.assert_allclose(fit.wells() + fit.barriers(), [-0.3, 1.9, 0.8], atol=0.05)
    backwards = lf.fit(GRIP_MODEL, calcium[::-1], dt=1, method="euler")
    assert backwards.params["beta"] == pytest.approx(0.27, abs=0.01)


@pytest.mark.parametrize(
    ("script", "data", "lines"),
    [
        ("landau.py", "landau.mat", ["207943.093", "208046.0", "207675.127"]),
        (
            "ice_core.py",
            "grip_log_calcium.csv",
            ["65687.928", "wells at -0.3 and 1.9", "not Markov"],
        ),
    ],
)
def test_the_examples_print_these_results(script, data, lines):
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples" / script, real_data(data)], text=True
    )
    assert [line for line in lines if line not in printed] == []
