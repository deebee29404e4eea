"""The format of a file, told by its first bytes, and the library that reads it."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from .._basics import DataError, listing
from .arrays import from_variables
from .frames import as_pandas, time_dimension
from .matlab import is_version_4, read_matlab
from .table import LARGEST_UNPACKED, Hints, Table, from_frame
from .text import read_text
from .workbook import read_workbook

_ZIP, _HDF5 = b"PK\x03\x04", b"\x89HDF\r\n"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def read_tables(content: bytes, hints: Hints) -> Table | list[Table]:
    """A list if the file holds several trajectories."""
    content = _unpacked(content)
    if content.startswith(b"\x93NUMPY") or (content.startswith(_ZIP) and b".npy" in content[:300]):
        with _reading("NumPy"):
            return _numpy(content, hints)
    is_matlab = content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")
    if is_matlab or is_version_4(content):
        with _reading("MATLAB"):
            return read_matlab(content, hints)
    if content.startswith(b"PAR1"):
        with _reading("Parquet"):
            return from_frame(pd.read_parquet(io.BytesIO(content)), hints)
    if content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5)):
        with _reading("NetCDF"):
            return from_frame(_netcdf(content), hints)
    if content.startswith((_ZIP, b"\xd0\xcf\x11\xe0")):
        with _reading("Excel"):
            return read_workbook(content, hints)
    return read_text(content, hints)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise DataError(
            f"Reading this {kind} file needs levyfit's extra: pip install '.[{kind.lower()}]'."
        ) from None
    except (DataError, Warning, KeyboardInterrupt, SystemExit):
        raise
    # The libraries raise all manner of things for a damaged file; a panic in Rust is no Exception.
    except BaseException as error:
        cause = " ".join(str(error).split()).rstrip(".")[:120] or type(error).__name__
        raise DataError(
            f"It cannot be read as {kind} ({cause}). Save it again, or as CSV."
        ) from None


def _too_large() -> DataError:
    return DataError("It unpacks to over a gigabyte. Save the series as .npy or Parquet.")


def _unpacked(content: bytes) -> bytes:
    for kind, start, opened in (
        ("gzip", b"\x1f\x8b", gzip.open),
        ("bzip2", b"BZh91AY", bz2.open),
        ("xz", b"\xfd7zXZ", lzma.open),
    ):
        if content.startswith(start):
            with _reading(kind), opened(io.BytesIO(content)) as file:
                pieces = iter(lambda: file.read(LARGEST_UNPACKED >> 10), b"")
                content = b"".join(piece for _, piece in zip(range(1 << 10), pieces, strict=False))
            if len(content) == LARGEST_UNPACKED:
                raise _too_large()
    if not content.startswith(_ZIP):
        return content
    with _reading("a zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
            raise _too_large()
        names = [n for n in archive.namelist() if not (n.endswith("/") or n.startswith("__MACOSX"))]
        if _WORKBOOK_PARTS & set(names) or all(name.endswith(".npy") for name in names):
            return content
        if len(names) > 1:
            raise DataError(f"It is an archive of {listing(names)}. Unpack it, and name one.")
        return archive.read(names[0])


def _numpy(content: bytes, hints: Hints) -> Table | list[Table]:
    loaded = np.load(io.BytesIO(content), allow_pickle=False)
    if not isinstance(loaded, np.ndarray):
        return from_variables(dict(loaded), hints)
    fields = loaded.dtype.names
    return from_variables(
        {name: loaded[name] for name in fields} if fields else {"": loaded}, hints
    )


def _netcdf(content: bytes) -> pd.DataFrame:
    import xarray

    engine = "h5netcdf" if content.startswith(_HDF5) else "scipy"
    if engine == "h5netcdf":
        import h5netcdf  # noqa: F401  xarray would call its absence an unknown engine.
        import h5py

        # h5netcdf leaves a half-built file, which complains later, if these cannot be read.
        with h5py.File(io.BytesIO(content)) as file:
            dict(file.attrs)
    # Nanoseconds, the default, reach back only to 1678.
    dates = xarray.coders.CFDatetimeCoder(time_unit="s")
    with xarray.open_dataset(
        io.BytesIO(content), engine=engine, decode_times=dates, decode_timedelta=False
    ) as data:
        if not data.sizes:
            raise DataError("It holds no series. Save one as a variable along a dimension of time.")
        if data.sizes[time_dimension(data)] * len(data.variables) * 8 > LARGEST_UNPACKED:
            raise _too_large()
        return as_pandas(data)
