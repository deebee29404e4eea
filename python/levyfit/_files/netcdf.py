"""NetCDF: xarray opens the file, and its gaps and times are read as the CF conventions say."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from .._basics import DataError, quoted
from .clock import unit_named
from .dates import SECONDS, as_durations
from .frames import as_pandas, time_dimension
from .table import LARGEST_UNPACKED, too_large

# NetCDF's default fill values, by dtype. Bytes have none, since every byte value may be data.
_DEFAULT_FILL: dict[str, float] = {"i2": 1 - 2**15, "i4": 1 - 2**31, "i8": 2 - 2**63}
_DEFAULT_FILL |= {"u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2}
_DEFAULT_FILL |= {"f4": 15 * 2**119, "f8": 15 * 2**119}
_TICKS = SECONDS | {"microsecond": 1e-6, "nanosecond": 1e-9}
_DAYS_IN_MODEL_YEAR: dict[str, float] = {
    "360_day": 360,
    "365_day": 365,
    "noleap": 365,
    "366_day": 366,
    "all_leap": 366,
    "julian": 365.25,
}
# CF's "standard" calendar is Julian until October of this year, whereas numpy's is Gregorian.
_GREGORIAN_REFORM = 1582


def read_netcdf(content: bytes, is_hdf5: bool) -> pd.DataFrame:
    import xarray

    if is_hdf5:
        import h5netcdf  # noqa: F401  xarray would call its absence an unknown engine.
        import h5py

        # Fail early on unreadable attributes. h5netcdf would leave a half-built file object, which
        # reports a second error later.
        with h5py.File(io.BytesIO(content)) as file:
            dict(file.attrs)
    # Decode here and not in xarray, which ignores default fill values and valid ranges, refuses
    # months and years as units, and turns a missing time in a model calendar into the origin.
    with xarray.open_dataset(
        io.BytesIO(content),
        engine="h5netcdf" if is_hdf5 else "scipy",
        mask_and_scale=False,
        decode_times=False,
        decode_timedelta=False,
    ) as stored:
        # Variables of more than two dimensions are not series, and may be too large to load.
        series = {
            name: variable
            for name, variable in stored.variables.items()
            if variable.dtype.kind in "iuf" and sum(size > 1 for size in variable.shape) <= 2
        }
        if sum(variable.size for variable in series.values()) * 8 > LARGEST_UNPACKED:
            raise too_large()
        data = stored.assign({name: (v.dims, _decoded(name, v)) for name, v in series.items()})
        data = data.set_coords(list(stored.coords))
        # Drop CF cell bounds, whose second dimension could be mistaken for the time.
        edges = {
            str(v.attrs.get(key)) for v in series.values() for key in ("bounds", "climatology")
        }
        data = data.drop_vars(
            [n for n in series if n in edges or str(n).endswith(("_bnds", "_bounds"))]
        )
        if not data.sizes:
            raise DataError("It holds no series. Save one as a variable along a dimension of time.")
        if data.sizes[time_dimension(data)] * len(data.variables) * 8 > LARGEST_UNPACKED:
            raise too_large()
        return as_pandas(data)


def _decoded(name: object, variable: Any) -> Any:
    values, attributes = _numbers(variable.values, variable.attrs), variable.attrs
    counted = re.fullmatch(r"\s*(\w+) +since +(.+)", str(attributes.get("units")), re.IGNORECASE)
    if not counted or (unit := unit_named(counted[1])) not in _TICKS or np.isnan(values).all():
        return values
    calendar = str(attributes.get("calendar", "standard")).strip().lower()
    return _times(name, values, unit, counted[2], calendar)


def _numbers(packed: Any, attributes: dict[str, Any]) -> Any:
    """The values, scaled and offset, with NaN for missing ones.

    Missing-value codes and valid ranges are given in packed units (CF conventions, section 8.1).
    """
    stored = packed.dtype
    sign = {"true": "u", "false": "i"}.get(str(attributes.get("_Unsigned")).lower())
    meant = stored.str.replace(stored.kind, sign) if sign and stored.kind != "f" else stored
    scale, offset = attributes.get("scale_factor"), attributes.get("add_offset")
    raw = packed.view(meant)
    values = raw if scale is None else raw * np.asarray(scale, float)
    values = values if offset is None else values + np.asarray(offset, float)

    @np.errstate(over="ignore")
    def as_stored(attribute: Any) -> Any:
        given = np.ravel(attribute)
        given = given.astype(float) if given.dtype.kind in "SU" else given
        # Cast to the stored type: a code in double precision differs from its single-precision
        # copy.
        is_alike = stored.kind == "f" or given.dtype.str[1:] == stored.str[1:]
        return given.astype(stored).view(meant) if is_alike else given

    gaps = np.isin(raw, as_stored(attributes.get("missing_value", [])))
    if "_FillValue" in attributes:
        gaps |= np.isin(raw, as_stored(attributes["_FillValue"]))
    elif (fill := _DEFAULT_FILL.get(stored.str[1:])) is not None:
        # xarray writes a missing date as the least 64-bit integer, which lies below the fill.
        gaps |= packed <= fill if stored.str[1:] == "i8" else packed == stored.type(fill)
    low, high = attributes.get(
        "valid_range", (attributes.get("valid_min"), attributes.get("valid_max"))
    )
    for limit, is_beyond in ((low, np.less), (high, np.greater)):
        if limit is not None:
            # Some writers give the limits of packed integers in unpacked units, as floats.
            is_unpacked = stored.kind != "f" and np.asarray(limit).dtype.kind == "f"
            gaps |= is_beyond(values if is_unpacked else raw, as_stored(limit)[0])
    return np.where(gaps, np.nan, values) if gaps.any() else values


def _times(name: object, counts: Any, unit: str, origin: str, calendar: str) -> Any:
    """Decodes "`unit` since `origin`" to numpy dates, or to cftime dates in other calendars.

    Returns durations if the counts define no exact dates, as months of the standard calendar do
    not.
    """
    import cftime

    year = _DAYS_IN_MODEL_YEAR.get(calendar)
    is_long = unit in ("month", "year")
    tick = _TICKS[unit] * (year * SECONDS["day"] / SECONDS["year"] if year and is_long else 1)
    least = np.nanmin(counts)
    start, elapsed = float(least) * tick, np.asarray(counts - least, float) * tick
    if is_long and not year:
        return as_durations(elapsed)
    # cftime needs a whole date, and "days since 1990" is common.
    origin = re.sub(r"^(\d{1,4})(-\d+)?\s*$", lambda part: f"{part[1]}{part[2] or '-1'}-1", origin)
    try:
        first = cftime.num2date(start, f"seconds since {origin}", calendar)
    except (ValueError, TypeError, OverflowError):
        if year:
            raise
        return as_durations(elapsed)
    if first.calendar == "proleptic_gregorian" or (not year and first.year > _GREGORIAN_REFORM):
        # Use nanoseconds for a short recording, whose steps microseconds would round. They can
        # represent only the years 1678 to 2262.
        is_brief = np.nanmax(elapsed) < SECONDS["day"] and 1678 < first.year < 2262
        steps = np.round(1e9 * elapsed).astype("m8[ns]") if is_brief else as_durations(elapsed)
        return np.datetime64(first.isoformat(), "us") + steps
    if np.isnan(elapsed).any():
        raise DataError(
            f"Variable {quoted(name)} has gaps, which its calendar {quoted(calendar)} cannot hold. "
            "Drop those samples, as with xarray's dropna."
        )
    return cftime.num2date(start + elapsed, f"seconds since {origin}", calendar)
