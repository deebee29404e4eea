"""What several test files share."""

import io
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import levyfit as lf

ROOT = Path(__file__).parents[1]
FILES = ROOT / "tests/files"

LANDAU = lf.Model("a*x - b*x^3", "c")
LANDAU_TRUTH = dict(a=1, b=1, c=0.3, alpha=1.6, beta=0)
OU = lf.Model("-k*x", "c")
OU_TRUTH = dict(k=1, c=0.5, alpha=1.6, beta=0.3)
GAUSSIAN_OU = lf.Model("-k*x", "c", noise=lf.Gaussian())


def measured(drift, sigma, noise=None, **measurement):
    noise = noise or lf.Stable()
    return lf.Model(drift, sigma, noise=noise, measurement=lf.Measurement(**measurement))


def real_data(name):
    path = ROOT.parent / "shared/data" / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{path} is absent")
    return path


def read(content, **options):
    """`lf.read` of a text or of bytes."""
    return lf.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def ou_series(n=2000, dt=0.1, seed=0, paths=None, **changes):
    return OU.simulate(OU_TRUTH | changes, n=n, dt=dt, x0=0, rng=seed, paths=paths)


def assert_recovers(fit, truth, errors=4):
    """The estimates lie within so many standard errors of the truth, and those are not inflated."""
    assert fit.converged, fit
    misses = {name: (fit.params[name] - value) / fit.stderr[name] for name, value in truth.items()}
    assert all(np.isfinite(fit.stderr[name]) and abs(misses[name]) < errors for name in truth), (
        misses
    )
    if fit._data is not None and fit._estimate.uncorrected is None:
        ratios = {name: _error_over_that_of_the_likelihood(fit, name) for name in truth}
        assert ratios == pytest.approx(dict.fromkeys(truth, 1), rel=0.15), ratios
    else:
        # A debiased fit has no likelihood, and a loaded one no data.
        shares = {name: fit.stderr[name] / (abs(value) or 1) for name, value in truth.items()}
        assert max(shares.values()) < 0.15, shares


def _error_over_that_of_the_likelihood(fit, name, step=0.1):
    """Along a parameter's profile, the log-likelihood has the slope -z at z standard errors."""
    problem, values = fit._problem(), np.array([*fit.params.values()])
    along = np.nan_to_num(fit.cov[list(fit.params).index(name)]) / fit.stderr[name]
    low, high = (problem.gradient(values + z * along) @ along for z in (-step, step))
    return np.sqrt((low - high) / (2 * step))


def fixed_fit(model, params, x=None, dt=0.01):
    """A Fit that has exactly these parameters."""
    x = np.sin(np.arange(200.0) / 9) if x is None else x
    return lf.fit(model, x, dt=dt, fixed=params, method="euler")


def python_command(code, *arguments):
    return [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]


def run_python(code, *arguments, **environment):
    done = subprocess.run(
        python_command(code, *arguments),
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
