"""Detects a file's format from its first bytes, and calls the library that reads it."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from .._basics import DataError, listing
from .arrays import from_variables
from .matlab import is_matlab, read_matlab
from .netcdf import read_netcdf
from .table import LARGEST_UNPACKED, Hints, Table, from_frame, too_large
from .text import read_text
from .workbook import read_workbook

_ZIP, _HDF5 = b"PK\x03\x04", b"\x89HDF\r\n"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_UNREAD_PACKINGS = {
    "tar": rb"(?s).{257}ustar(\0|  \0)",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "LZ4": rb"\x04\x22\x4d\x18",
    "LZMA": rb"\x5d\0\0",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "compress": rb"\x1f\x9d",
}


def read_tables(content: bytes, hints: Hints) -> Table | list[Table]:
    """The file's table, or a list of tables if the file holds several trajectories."""
    content = _unpacked(content)
    if content.startswith(b"\x93NUMPY") or (content.startswith(_ZIP) and b".npy" in content[:300]):
        with _reading("NumPy"):
            return _numpy(content, hints)
    if is_matlab(content):
        with _reading("MATLAB"):
            return read_matlab(content, hints)
    if content.startswith(b"PAR1"):
        with _reading("Parquet"):
            return from_frame(pd.read_parquet(io.BytesIO(content)), hints)
    if content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5)):
        with _reading("NetCDF"):
            return from_frame(read_netcdf(content, content.startswith(_HDF5)), hints)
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
    # The libraries raise many types for a damaged file, and a Rust panic is only a BaseException.
    except BaseException as error:
        cause = " ".join(str(error).split()).rstrip(".")[:120] or type(error).__name__
        raise DataError(
            f"It cannot be read as {kind} ({cause}). Save it again, or as CSV."
        ) from None


def _unpacked(content: bytes) -> bytes:
    content = _decompressed(content)
    if not content.startswith(_ZIP):
        return content
    with _reading("a zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
            raise too_large()
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_Store$", n)]
        if _WORKBOOK_PARTS & set(names) or all(name.endswith(".npy") for name in names):
            return content
        if len(names) > 1:
            raise DataError(f"It is an archive of {listing(names)}. Unpack it, and name one.")
        return _decompressed(archive.read(names[0]))


def _decompressed(content: bytes) -> bytes:
    for kind, (start, opened) in _COMPRESSIONS.items():
        if re.match(start, content):
            with _reading(kind), opened(io.BytesIO(content)) as file:
                pieces = iter(lambda: file.read(LARGEST_UNPACKED >> 10), b"")
                content = b"".join(itertools.islice(pieces, 1 << 10))
            if len(content) == LARGEST_UNPACKED:
                raise too_large()
    for kind, start in _UNREAD_PACKINGS.items():
        if re.match(start, content):
            raise DataError(f"It is packed with {kind}. Unpack it first.")
    return content


def _numpy(content: bytes, hints: Hints) -> Table | list[Table]:
    loaded = np.load(io.BytesIO(content), allow_pickle=False)
    if not isinstance(loaded, np.ndarray):
        return from_variables(dict(loaded), hints)
    fields = loaded.dtype.names
    return from_variables(
        {name: loaded[name] for name in fields} if fields else {"": loaded}, hints
    )
