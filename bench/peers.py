"""The stable densities of other packages, as functions of (x, alpha, beta) in S1."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import aub_htp
import levy
import numpy as np
from scipy.stats import levy_stable

PACKAGES = ("levy-stable", "aub-htp")
Density = Callable[[Any, float, float], Any]


def _scipy(method: str, x: Any, alpha: float, beta: float) -> Any:
    levy_stable.pdf_default_method = method
    try:
        with warnings.catch_warnings(action="ignore"):
            return levy_stable.logpdf(x, alpha, beta)
    finally:
        levy_stable.pdf_default_method = "piecewise"


def _pylevy(x: Any, alpha: float, beta: float) -> Any:
    shift = 0 if alpha == 1 else beta * np.tan(np.pi * alpha / 2)
    with np.errstate(all="ignore"):
        return np.log(levy.pdf(np.asarray(x) - shift, alpha=alpha, beta=beta))


DENSITIES: dict[str, Density] = {
    "scipy, piecewise": functools.partial(_scipy, "piecewise"),
    "scipy, FFT": functools.partial(_scipy, "fft-simpson"),
    "pylevy": _pylevy,
    "aub-htp": aub_htp.alpha_stable.logpdf,
}
