"""A result of simulations, with its error."""

from typing import Any, Self

import numpy as np

from .._basics import Array
from .._report.table import rounded


class Simulated(np.ndarray[Any, np.dtype[np.float64]]):
    """An array or number estimated by simulation. `stderr` is its Monte Carlo standard error.

    Arithmetic and indexing return plain arrays, without `stderr`.
    """

    stderr: Any = np.nan

    def __new__(cls, values: Array, errors: Array) -> Self:
        own = np.asarray(values).view(cls)
        own.stderr = np.asarray(errors)[()]
        return own

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return Simulated, (np.asarray(self), self.stderr)

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __repr__(self) -> str:
        if self.ndim:
            return f"{np.asarray(self)} ± {self.stderr} (simulated)"
        return f"{rounded(float(self), self.stderr)} ± {self.stderr:.2g} (simulated)"

    __str__ = __repr__
