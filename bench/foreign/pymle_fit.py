"""Times pymle's fit of an Ornstein–Uhlenbeck process for bench/foreign_peers.py: IN OUT DT."""

import contextlib
import io
import sys
import timeit
from typing import Any

import numpy as np
from pymle.core.TransitionDensity import ExactDensity
from pymle.fit.AnalyticalMLE import AnalyticalMLE
from pymle.models.OrnsteinUhlenbeck import OrnsteinUhlenbeck

x, dt = np.fromfile(sys.argv[1]), float(sys.argv[3])


def fit() -> Any:
    estimator = AnalyticalMLE(x, [(0.01, 10)] * 3, dt, ExactDensity(OrnsteinUhlenbeck()))
    with contextlib.redirect_stdout(io.StringIO()):
        return estimator.estimate_params(np.array([0.8, 1.8, 0.4])).params


fit().tofile(sys.argv[2])
print(min(timeit.repeat(fit, number=1, repeat=3)))
