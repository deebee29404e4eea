"""Files that are not text, told apart by their first bytes and read by pandas, numpy or scipy."""

import gzip
import io
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._basics import DataError, listing, quoted
from .decoding import Grid, Row
from .matlab import check_structure
from .table import Table

# A file that unpacks to more than this is no single series.
_LARGEST_UNPACKED = 1 << 30
# A wider array is too many series for one table, or a damaged header.
_MOST_COLUMNS = 100_000


def unpack(content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    unpacked: bytes = _guarded(
        "gzip", lambda: gzip.GzipFile(fileobj=io.BytesIO(content)).read(_LARGEST_UNPACKED)
    )
    if len(unpacked) == _LARGEST_UNPACKED:
        raise DataError("It unpacks to over a gigabyte. Save the series as .npy or Parquet.")
    return unpacked


def read_binary(content: bytes, sheet: str | int | None) -> Table | Grid | None:
    """None for what may be text."""
    file = io.BytesIO(content)
    zipped = content.startswith(b"PK\x03\x04")
    result: Table | Grid | None = None
    if content.startswith(b"\x93NUMPY") or (zipped and b".npy" in content[:300]):
        result = _guarded("NumPy", lambda: _numpy(file))
    elif content.startswith(b"MATLAB 7.3"):
        raise DataError("It is a version 7.3 MAT-file. In MATLAB, save it again with '-v7'.")
    elif content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI"):
        result = _guarded("MATLAB", lambda: _matlab(file))
    elif content.startswith(b"PAR1"):
        result = _guarded("Parquet", lambda: _parquet(file))
    elif zipped or content.startswith(b"\xd0\xcf\x11\xe0"):
        result = _guarded("Excel", lambda: _excel(file, sheet))
    return result


def _guarded(kind: str, reader: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return reader()
    except DataError:
        raise
    except ImportError:
        extra = kind.lower()
        raise DataError(
            f"Reading {kind} needs levyfit's extra: pip install '.[{extra}]'."
        ) from None
    # The readers raise all manner of things for a damaged file.
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".")[:120] or type(error).__name__
        raise DataError(
            f"It cannot be read as {kind} ({cause}). Save it again, or as CSV."
        ) from None


def _numpy(file: io.BytesIO) -> Table:
    loaded = np.load(file, allow_pickle=False)
    if not isinstance(loaded, np.ndarray):
        return _from_arrays(dict(loaded))
    fields = loaded.dtype.names
    return _from_arrays({name: loaded[name] for name in fields} if fields else {"": loaded})


def _matlab(file: io.BytesIO) -> Table:
    from scipy.io import loadmat

    check_structure(file.getvalue(), _LARGEST_UNPACKED)
    arrays: dict[str, Any] = {}
    for name, value in loadmat(file, simplify_cells=True).items():
        arrays |= value if isinstance(value, dict) else {name: value}
    return _from_arrays(arrays)


def _from_arrays(arrays: dict[str, Any]) -> Table:
    """Those of the greatest length. A matrix is taken to be longer than it is wide."""
    numeric = {
        name: np.squeeze(a)
        for name, a in arrays.items()
        if isinstance(a, np.ndarray) and a.dtype.kind in "iufM" and np.squeeze(a).ndim in (1, 2)
    }
    if not (length := max((max(a.shape) for a in numeric.values() if a.size), default=0)):
        raise DataError("It holds no vector or matrix of real numbers. Save the series as one.")
    columns = {}
    for name, array in numeric.items():
        if array.ndim == 1 and len(array) == length:
            columns[name or "1"] = array
        elif length in array.shape and array.size <= _MOST_COLUMNS * length:
            for k, column in enumerate(array.T if len(array) == length else array, start=1):
                columns[f"{name}_{k}" if len(numeric) > 1 else str(k)] = column
    return Table(list(columns), list(columns.values()), range(1, length + 1))


def _parquet(file: io.BytesIO) -> Table:
    import pandas as pd

    frame = pd.read_parquet(file)
    frame = frame.reset_index(drop=frame.index.name is None and frame.index.dtype.kind in "iu")
    columns = [
        column
        if column.dtype.kind in "iufM"
        else list(map(_cell, column.astype(object).fillna("")))
        for _, column in frame.items()
    ]
    return Table(list(map(str, frame.columns)), columns, range(1, len(frame) + 1))


def _excel(file: io.BytesIO, sheet: str | int | None) -> Grid:
    import pandas as pd

    with pd.ExcelFile(file) as book:
        if isinstance(sheet, str) and sheet not in book.sheet_names:
            raise DataError(f"It has no sheet {quoted(sheet)}, only {listing(book.sheet_names)}.")
        chosen = book.sheet_names if sheet is None else [sheet]
        sheets = book.parse(chosen, header=None, dtype=object, keep_default_na=False)
    filled = [name for name, cells in sheets.items() if any(cells.map(_is_float).sum() > 1)]
    if len(filled) > 1:
        raise DataError(f"The sheets {listing(filled)} all hold numbers. Choose one with --sheet.")
    cells = sheets[(filled or chosen)[0]].to_numpy()
    return Grid([Row(k, list(map(_cell, row))) for k, row in enumerate(cells, start=1)], [], "")


def _is_float(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _cell(value: object) -> str:
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
