"""Fits a system behind an error by StochasticForceInference, for bench/measured_speed.py.

Its arguments are CASE DT FILE. It prints the time, the parameters of the drift, and the sigmas.
"""

import sys
import time
from typing import Any

import numpy as np
import SFI
from SFI.bases import unit_axes, v_components, x_components


def basis(case: int) -> Any:
    """The true terms. The method is linear in its coefficients, so each term has one."""
    if case == 0:
        (u, v), (to_u, to_v) = x_components(2), unit_axes(2)
        return u * to_u & u * u * u * to_u & v * to_u & u * to_v & v * to_v
    if case == 1:
        (x, y, z), (to_x, to_y, to_z) = x_components(3), unit_axes(3)
        return (y - x) * to_x & x * to_y & z * to_z & (x * z + y) * to_y & x * y * to_z
    (x,), (v,), (axis,) = x_components(1), v_components(1), unit_axes(1)
    return x * axis & v * axis


case, dt, samples = int(sys.argv[1]), float(sys.argv[2]), np.loadtxt(sys.argv[3], ndmin=2)
begun = time.perf_counter()
kind = SFI.UnderdampedLangevinInference if case == 2 else SFI.OverdampedLangevinInference
inference = kind(SFI.TrajectoryCollection.from_arrays(X=samples, dt=dt))
inference.infer_force(basis(case))
signs = np.array([[1, -1, 1, 1, -1], [1, 1, -1], [-1, -1]][case])
drift = signs * np.asarray(inference.force_coefficients_full)[: len(signs)]
sigmas = np.sqrt(2 * np.diag(inference.diffusion_average))
print(time.perf_counter() - begun, *drift, *sigmas)
