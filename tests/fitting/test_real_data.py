"""Against an independent numpy implementation, on the series of Arani's paper."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtri

import levyfit as lf
from levyfit._cli.main import main
from support import LANDAU, LANDAU_TRUTH, ROOT, assert_recovers, measured, real_data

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


@pytest.mark.slow
def test_grip_has_two_wells_and_its_skew_depends_on_the_direction_of_time():
    calcium = lf.read(real_data("grip_log_calcium.csv"), reverse=True)
    fit = lf.fit(GRIP_MODEL, calcium, dt=1, method="euler")
    assert_matches(fit, dict(alpha=1.5808, beta=-0.2040), dict(alpha=0.0061, beta=0.0113))
    assert (fit.nobs, fit.loglik) == (79_917, pytest.approx(65687.928, abs=0.01))
    np.testing.assert_allclose(fit.wells() + fit.barriers(), [-0.3, 1.9, 0.8], atol=0.05)
    backwards = lf.fit(GRIP_MODEL, calcium[::-1], dt=1, method="euler")
    assert backwards.params["beta"] == pytest.approx(0.27, abs=0.01)


# By thinning: the samples counted, the log-likelihoods with the error and without, and the
# residuals' autocorrelation. The standard errors of the estimates come from the scores.
GRIP_TABLE = {
    10: (7994, -634.58, -1686.84, 0.045),
    20: (3996, -774.06, -1128.28, 0.056),
}
GRIP_ESTIMATES = {
    10: [(1.513, 0.053), (-0.180, 0.089), (0.0098, 0.0012), (0.1509, 0.0031), (3.94, 0.25)],
    20: [(1.465, 0.068), (-0.156, 0.10), (0.0082, 0.0014), (0.1496, 0.0051), (3.72, 0.34)],
}


@pytest.mark.slow
@pytest.mark.parametrize("every", GRIP_TABLE)
def test_grip_is_a_slow_state_behind_a_spiky_error(every):
    path, (nobs, loglik, without, correlation) = (
        real_data("grip_log_calcium.csv"),
        GRIP_TABLE[every],
    )
    calcium, options = lf.read(path, reverse=True), dict(dt=1, every=every, method="euler")
    fit = lf.fit(measured(lf.Polynomial(3), "c", error="error", df="df"), calcium, **options)
    plain = lf.fit(lf.Model(lf.Polynomial(3), "c"), calcium, **options)
    assert (fit.nobs, plain.nobs) == (nobs, nobs - 3)
    assert (fit.loglik, plain.loglik) == pytest.approx((loglik, without), abs=0.01)
    names = ("alpha", "beta", "c", "error", "df")
    for name, (value, error) in zip(names, GRIP_ESTIMATES[every], strict=True):
        assert fit.params[name] == pytest.approx(value, abs=0.1 * error), name
        assert fit.stderr[name] == pytest.approx(error, rel=0.2), name
    scores = ndtri((residuals := fit.residuals())[np.isfinite(residuals)])
    assert np.corrcoef(scores[1:], scores[:-1])[0, 1] == pytest.approx(correlation, abs=0.005)

    flags = f"--reverse --dt 1 --every {every} --drift polynomial:3 --sigma c --error error --df df"
    assert main(["fit", str(path), *flags.split(), "--method", "euler", "--save", "fit.json"]) == 0
    assert lf.load("fit.json").params == fit.params


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "data", "lines"),
    [
        ("landau.py", "landau.mat", ["207943.093", "208046.0", "207675.127"]),
        (
            "ice_core.py",
            "grip_log_calcium.csv",
            ["alpha = 1.47 ± 0.06", "alpha = 1.85 ± 0.04", "-674.08", "BIC prefers row 3"],
        ),
        ("amoc.py", "amoc.txt", ["it tips in 2093, or from 2035 to 277", "The test of the drift"]),
    ],
)
def test_the_examples_print_these_results(script, data, lines):
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples" / script, real_data(data)], text=True
    )
    assert [line for line in lines if line not in printed] == []


@pytest.mark.slow
def test_the_example_of_the_hidden_state_remembers_as_the_ice_does():
    script = ROOT / "examples/ice_core_state.py"
    command = [sys.executable, script, real_data("grip_log_calcium.csv"), "grip.png"]
    last = subprocess.check_output(command, text=True).splitlines()[-3:]
    plain, filtered, ice = (float(line.split()[-1][:-1]) for line in last)
    assert plain < 0.1 < 0.5 < min(filtered, ice)
    assert Path("grip.png").stat().st_size > 10_000


def test_the_stretches_of_grip_reach_the_same_top_in_either_form_of_a_line():
    """Some are nearly random walks, where k changes its sign only as m passes through infinity."""
    calcium = lf.read(real_data("grip_log_calcium.csv"), reverse=True).to_numpy().ravel()
    stretches = calcium[:79_000].reshape(79, 1000)
    level, line = (
        lf.fit_many(lf.Model(drift, "c"), stretches, dt=1).to_frame()
        for drift in ("k*(m - x)", "a - k*x")
    )
    assert level["converged"].all()
    np.testing.assert_allclose(level["loglik"], line["loglik"], atol=1e-3)
    assert (abs(level["k"] - line["k"]) < 0.02 * line["k_stderr"]).all()
    # At k = 0 itself the first form is singular, and its differences lose their accuracy.
    clear = abs(line["k"]) > 0.1 * line["k_stderr"]
    np.testing.assert_allclose(level["k_stderr"][clear], line["k_stderr"][clear], rtol=0.02)
