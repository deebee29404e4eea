"""Converts the user's numeric arguments to arrays of floats."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._basics import Array, DataError, quoted
from .._files.frames import as_pandas


def is_pandas(value: object, kind: str) -> bool:
    """isinstance for the pandas class named `kind`, without the cost of importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind, ()))


def has_index(value: object) -> bool:
    return is_pandas(value, "DataFrame") or is_pandas(value, "Series")


def is_table(value: object) -> bool:
    return isinstance(value, Mapping) or is_pandas(value, "DataFrame")


def as_numbers(values: Any, what: str) -> Array:
    """Missing values of any sort become NaN. The result may share memory with `values`."""
    if type(values) is float or (type(values) is np.ndarray and values.dtype == float):
        return np.asarray(values)
    try:
        kind = (
            getattr(getattr(values, "dtype", None), "kind", None) or np.asarray(values).dtype.kind
        )
        if kind in "mM":
            raise TypeError(
                "it holds dates or durations, which need a unit: pass them as t, with time_unit="
            )
        if kind in "cSUV":
            raise TypeError(
                "it holds complex numbers" if kind == "c" else "it holds text or records"
            )
        if any(is_pandas(values, name) for name in ("Series", "DataFrame", "Index")):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        elif isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        hint = " To load a file, use read(path)." if isinstance(values, str) else ""
        cause = str(error).split(". ")[0].rstrip(".")[:200]
        raise DataError(f"{what} must be real numbers, but {cause}.{hint}") from None


def as_inputs(inputs: Any) -> dict[str, Any]:
    if inputs is None:
        return {}
    if not is_table(inputs := as_pandas(inputs)) or not all(
        isinstance(name, str) for name in inputs
    ):
        raise DataError(f"inputs must be a dict from names to values, not {quoted(inputs)}.")
    return dict(inputs.items())


def as_probabilities(quantiles: Any) -> Array:
    chances = np.atleast_1d(as_numbers(quantiles, "quantiles"))
    if not (chances.ndim == 1 and ((chances > 0) & (chances < 1)).all()):
        raise ValueError(f"quantiles must lie between 0 and 1, unlike {quoted(quantiles)}.")
    return chances
