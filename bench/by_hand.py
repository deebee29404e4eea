"""The fit that a careful user would write without levyfit.

It has numpy, a spline table of the log-density for each (alpha, beta), scipy.optimize started at
good values, and a finite-difference Hessian. The table comes from one FFT and the power-law tail.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

_POINTS, _SPACING, _REACH = 2**14, 0.08, 40.0


@functools.lru_cache(maxsize=8)
def _table(alpha: float, beta: float) -> Any:
    u = 2 * np.pi * np.fft.rfftfreq(_POINTS, _SPACING)
    transform = np.exp(-(u**alpha) * (1 + 1j * beta * math.tan(math.pi * alpha / 2)))
    density = np.fft.fftshift(np.fft.irfft(transform)) / _SPACING
    z = (np.arange(_POINTS) - _POINTS // 2) * _SPACING
    near = np.abs(z) <= _REACH
    return CubicSpline(z[near], np.log(np.maximum(density[near], 1e-300)))


def logpdf(z: Any, alpha: float, beta: float) -> Any:
    inside = z.clip(-_REACH, _REACH)
    values = _table(alpha, beta)(inside)
    far = z != inside
    values[far] -= (1 + alpha) * np.log(z[far] / inside[far])
    return values


def fit(
    terms: Callable[[Any], tuple[Any, Any]], increments: Any, dt: float, start: Any
) -> tuple[Any, Any]:
    """Euler estimates and errors. `terms` gives drift and sigma; alpha and beta come last."""

    def cost(p: Any) -> float:
        drift, sigma = terms(p)
        scale = sigma * dt ** (1 / p[-2])
        return -float(
            np.mean(logpdf((increments - drift * dt) / scale, p[-2], p[-1]) - np.log(scale))
        )

    bounds: list[Any] = [(None, None)] * (len(start) - 2) + [(1.1, 1.99), (-0.95, 0.95)]
    # Scaled by the curvature at the start, L-BFGS-B needs far fewer steps.
    start, nudges = np.array(start, dtype=float), 1e-4 * np.eye(len(start))
    middle = cost(start)
    scales = (
        np.array([abs(cost(start + d) + cost(start - d) - 2 * middle) / 1e-8 for d in nudges])
        ** -0.5
    )
    limits = [
        (None, None) if a is None or b is None else (a / s, b / s)
        for (a, b), s in zip(bounds, scales, strict=True)
    ]
    p = (
        scales
        * minimize(
            lambda u: cost(u * scales),
            start / scales,
            method="L-BFGS-B",
            bounds=limits,
            options={"ftol": 1e-10},
        ).x
    )
    steps = 1e-4 * np.eye(len(p))
    hessian = np.empty_like(steps)
    for i, a in enumerate(steps):
        for j, b in enumerate(steps[: i + 1]):
            bend = cost(p + a + b) - cost(p + a - b) - cost(p - a + b) + cost(p - a - b)
            hessian[i, j] = hessian[j, i] = bend / 4e-8 * len(increments)
    return p, np.sqrt(np.linalg.inv(hessian).diagonal())
