"""Fits an Ornstein–Uhlenbeck process to each row, for bench/batch_peers.py: PEER IN OUT DT.

It saves k, m and c for each, and prints the seconds that the fits took.
"""

import contextlib
import io
import sys
import time
from typing import Any

import numpy as np
from pymle.core.TransitionDensity import ExactDensity
from pymle.fit.AnalyticalMLE import AnalyticalMLE
from pymle.models.OrnsteinUhlenbeck import OrnsteinUhlenbeck
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

dt = float(sys.argv[4])


def from_autoregression(mean: float, keep: float, variance: float) -> list[float]:
    k = -np.log(keep) / dt
    return [k, mean, np.sqrt(variance * 2 * k / (1 - keep**2))]


def by_autoreg(x: Any) -> list[float]:
    found = AutoReg(x, 1).fit()
    (constant, keep), _ = found.params, found.bse
    return from_autoregression(constant / (1 - keep), keep, found.sigma2)


def by_arima(x: Any) -> list[float]:
    found = ARIMA(x, order=(1, 0, 0)).fit()
    (mean, keep, variance), _ = found.params, found.bse
    return from_autoregression(mean, keep, variance)


def by_pymle(x: Any) -> list[float]:
    estimator = AnalyticalMLE(x, [(0.01, 10)] * 3, dt, ExactDensity(OrnsteinUhlenbeck()))
    with contextlib.redirect_stdout(io.StringIO()):
        return list(estimator.estimate_params(np.array([0.8, 1.8, 0.4])).params)


fit = {"AutoReg": by_autoreg, "ARIMA": by_arima, "pymle": by_pymle}[sys.argv[1]]
paths = np.load(sys.argv[2])
fit(paths[0])
begun = time.perf_counter()
estimates = [fit(x) for x in paths]
print(time.perf_counter() - begun)
np.save(sys.argv[3], estimates)
