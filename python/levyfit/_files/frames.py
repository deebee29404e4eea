"""Converts the frames and arrays of other libraries to pandas."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._basics import DataError, library_of, listing
from .names import looks_like_age, looks_like_time

_OWN_TYPES = ("builtins", "numpy", "pandas")


def as_pandas(value: Any) -> Any:
    """A labelled table or column as a DataFrame or a Series. Anything else is returned as it is."""
    library = library_of(value)
    has_fields = isinstance(value, np.ndarray) and value.dtype.names and value.ndim == 1
    if library in _OWN_TYPES and not has_fields:
        return value
    import narwhals.stable.v2 as nw
    import pandas as pd

    if has_fields:
        return pd.DataFrame({name: value[name] for name in value.dtype.names})
    for kind in (pd.DataFrame, pd.Series):
        if isinstance(value, kind):
            return kind(value)
    if library == "dask" and hasattr(value, "index"):
        return value.compute()
    if library == "xarray":
        return _from_xarray(value)
    if library == "pyarrow" and hasattr(value, "to_pandas"):
        return value.to_pandas()
    frame = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.DataFrame):
        found = pd.DataFrame({name: _from_series(frame[name]) for name in frame.columns})
        return found if (index := nw.maybe_get_index(frame)) is None else found.set_axis(index)
    return _from_series(frame) if isinstance(frame, nw.Series) else value


def is_plain(value: Any) -> bool:
    """Whether `value`, and everything nested in it, has a type of Python, numpy or pandas."""
    if library_of(value) not in _OWN_TYPES:
        return False
    parts = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(parts, list | tuple) or not parts:
        return True
    return (isinstance(value, list) and isinstance(parts[0], float)) or all(map(is_plain, parts))


def as_plain(value: Any) -> Any:
    """`value` with any nested objects of other libraries converted to pandas or numpy."""
    if is_plain(value):
        return value
    if isinstance(value, list | tuple):
        return list(map(as_plain, value))
    if isinstance(value, Mapping):
        return {key: as_plain(entry) for key, entry in value.items()}
    converted = as_pandas(value)
    return np.asarray(value) if converted is value and hasattr(value, "__array__") else converted


def _from_series(series: Any) -> Any:
    """Converts a narwhals Series through numpy, since polars' own conversion needs pyarrow."""
    import narwhals.stable.v2 as nw
    import pandas as pd

    if series.dtype.is_nested():
        return pd.Series(series.to_list(), name=series.name, dtype=object)
    series = series.cast(nw.Float64) if series.dtype == nw.Decimal else series
    converted = pd.Series(series.to_numpy(), name=series.name)
    if zone := getattr(series.dtype, "time_zone", None):
        return converted.dt.tz_localize("UTC").dt.tz_convert(zone)
    return converted


def time_dimension(data: Any) -> Any:
    """The time dimension of an xarray object.

    In order of preference: one with dates, one named like a time, one without text labels, the
    longest.
    """

    def merit(name: Any) -> tuple[bool, bool, bool, int]:
        labels = data[name].values
        return is_dated(labels), looks_like_time(name), labels.dtype.kind not in "OUS", len(labels)

    return max(data.sizes, key=merit)


def has_time_first(data: Any, t: Any = None) -> bool:
    """Whether `data` is an xarray array of several dimensions, the first of them clearly time."""
    if library_of(data) != "xarray" or getattr(data, "ndim", 0) < 2:
        return False
    data = _along_its_clock(data)
    if isinstance(t, str) and t in data.coords:
        return bool(data[t].dims == data.dims[:1])
    first = data.dims[0]
    return bool(time_dimension(data) == first) and is_clock(data[first].values, first)


def refuse_time_first(data: Any, t: Any = None) -> None:
    if has_time_first(data, t):
        raise DataError(
            f"The array has the dimensions {listing(data.dims)}. The first counts the series, but "
            "here it is the time. Use transpose, or stack, to put one dimension of series first."
        )


def is_dated(labels: Any) -> bool:
    """Whether the labels are dates, durations, periods, or a climate model's cftime dates."""
    if (kind := getattr(getattr(labels, "dtype", None), "kind", "")) != "O":
        return kind in ("m", "M")
    first = type(next(iter(labels), None))
    is_of_pandas = first.__name__ in ("Timestamp", "Timedelta", "Period")
    return is_of_pandas or first.__module__.startswith(("datetime", "cftime"))


def is_clock(labels: Any, name: object) -> bool:
    """Whether the type or the name of these labels says that they are times or ages."""
    plain = str(name).removeprefix("-")
    return is_dated(labels) or looks_like_time(plain) or looks_like_age(plain)


def _along_its_clock(array: Any) -> Any:
    """Indexes each unlabelled dimension by its time coordinate, if it has exactly one."""
    for dimension in [d for d in array.dims if d not in array.coords]:
        clocks = [
            n for n, c in array.coords.items() if c.dims == (dimension,) and is_clock(c.values, n)
        ]
        if len(clocks) == 1:
            array = array.swap_dims({dimension: clocks[0]})
    return array


def _from_xarray(data: Any) -> Any:
    import pandas as pd

    is_array = isinstance(data, sys.modules["xarray"].DataArray)
    if not hasattr(data, "coords") or not data.sizes or (is_array and data.ndim > 2):
        return data
    data = _along_its_clock(data) if is_array else data
    time = time_dimension(data)
    data = data.squeeze([d for d in data.sizes if data.sizes[d] == 1 and d != time], drop=True)
    if is_array and data.ndim == 1:
        return data.to_pandas() if time in data.coords else pd.Series(data.values, name=data.name)
    columns, fields = {}, []
    for name, variable in ({"": data} if is_array else data.data_vars).items():
        if time not in variable.dims or str(name).endswith(("_bnds", "_bounds")):
            continue
        if variable.ndim == 1:
            columns[name] = variable.values
        elif variable.ndim == 2:
            for label, values in variable.transpose(time, ...).to_pandas().items():
                columns[f"{name}_{label}" if name else label] = values.to_numpy()
        else:
            fields.append(name)
    if not columns:
        raise DataError(
            f"It holds no series along {time!r}, only fields of more dimensions "
            f"({listing(fields)}). Select one place, as with xarray's sel."
        )
    if not is_array:
        others = {n: c for n, c in data.coords.items() if c.dims == (time,) and n != time}
        columns |= {name: coordinate.values for name, coordinate in others.items()}
    return pd.DataFrame(columns, index=data.indexes.get(time))
