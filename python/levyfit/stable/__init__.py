"""The α-stable distribution, for 0.1 ≤ α ≤ 2 and −1 ≤ β ≤ 1.

The order of the arguments, their broadcasting and their meaning are those of
``scipy.stats.levy_stable``. A NaN in gives a NaN out; a parameter out of range is a ValueError.
As with scipy's, calling ``levyfit.stable(alpha, beta)`` gives a `Frozen` distribution.
"""

import sys
import types
from typing import Any

from ._fit import SampleFit, fit
from ._frozen import Frozen
from ._functions import cdf, interval, isf, logcdf, logpdf, logsf, pdf, ppf, rvs, sf

__all__ = [
    "Frozen",
    "SampleFit",
    "cdf",
    "fit",
    "interval",
    "isf",
    "logcdf",
    "logpdf",
    "logsf",
    "pdf",
    "ppf",
    "rvs",
    "sf",
]


class _CallableModule(types.ModuleType):
    def __call__(self, *arguments: Any, **options: Any) -> Frozen:
        return Frozen(*arguments, **options)


sys.modules[__name__].__class__ = _CallableModule
