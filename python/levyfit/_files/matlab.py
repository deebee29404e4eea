"""MAT-files: versions 4 to 7 by scipy, and version 7.3, which is HDF5, by h5py."""

import io
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._basics import DataError, listing
from .arrays import from_variables, is_series
from .doubts import warn
from .matlab_structure import without_objects
from .table import LARGEST_UNPACKED, Hints, Table

_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical")
# A depth limit above any real nesting of structs, since a damaged file may contain a cycle.
_DEEPEST = 8
# The last four bytes of the header: the version and the byte order. The text before is arbitrary.
_VERSION_5, _VERSION_HDF5 = (b"\0\1IM", b"\1\0MI"), (b"\0\2IM", b"\2\0MI")
_EMPTY = np.empty(0)


class _Object(str):
    """The class of a variable that only MATLAB can read, such as a table or a string."""


def is_matlab(content: bytes) -> bool:
    return content[124:128] in _VERSION_5 + _VERSION_HDF5 or _is_version_4(content)


def _is_version_4(content: bytes) -> bool:
    """Version 4 has no signature, but starts with a type, a shape, a flag and a name's length."""
    for order, machine in (("<", 0), (">", 1)):
        kind, rows, columns, is_complex, name = struct.unpack_from(f"{order}5I", content.ljust(20))
        is_known = kind // 1000 == machine and kind % 1000 < 53 and is_complex < 2
        if is_known and 1 < name < 256 and rows * columns < len(content):
            return content[19 + name : 20 + name] == b"\0"
    return False


def read_matlab(content: bytes, hints: Hints) -> Table | list[Table]:
    loaded = _load_hdf5(content) if content[124:128] in _VERSION_HDF5 else _load(content)
    variables = dict(_flattened(loaded, ""))
    objects = [f"{path} ({kind})" for path, kind in variables.items() if isinstance(kind, _Object)]
    message = (
        f"Only MATLAB can read {listing(objects)}. "
        "There, convert it with table2array or double, or save it with writetable."
    )
    if objects and not any(is_series(v) or isinstance(v, list) for v in variables.values()):
        raise DataError(message)
    if objects and not hints.wanted:
        warn(f"{message} The other variables are read.")
    try:
        tables = from_variables(variables, hints)
        for name in hints.wanted if objects else ():
            (tables[0] if isinstance(tables, list) else tables).position(name)
    except DataError as error:
        raise DataError(f"{error} {message}" if objects else str(error)) from None
    return tables


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Yields (dotted path, array). A cell or struct array of series becomes a list of arrays."""
    if type(value).__name__ == "MatlabOpaque":
        yield path, _Object("object")
    elif isinstance(value, dict):
        for name, field in value.items():
            yield from _flattened(field, f"{path}.{name}" if path else name)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        entries = list(value.flat if isinstance(value, np.ndarray) else value)
        # An empty entry, [], keeps its place, so that fields and cells stay in step.
        filled = [entry for entry in entries if not _is_empty(entry)]
        if filled and all(isinstance(entry, dict) for entry in filled):
            records: list[Any] = [{} if _is_empty(entry) else entry for entry in entries]
            yield from _flattened({f: [r.get(f, _EMPTY) for r in records] for f in filled[0]}, path)
        elif filled and all(map(_is_scalar, filled)):
            numbers = np.array([np.nan if _is_empty(entry) else entry for entry in entries], float)
            yield path, numbers.reshape(getattr(value, "shape", -1))
        elif any(map(is_series, filled)):
            yield path, [entry if is_series(entry) else _EMPTY for entry in entries]
    else:
        yield path, value


def _is_empty(value: Any) -> bool:
    return isinstance(value, np.ndarray) and not value.size


def _is_scalar(value: Any) -> bool:
    is_array = isinstance(value, np.ndarray | np.generic)
    return isinstance(value, int | float) or (
        is_array and not value.ndim and value.dtype.kind in "iuf"
    )


def _load(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    objects: dict[str, str] = {}
    if not _is_version_4(content):
        content, objects = without_objects(content, LARGEST_UNPACKED)
    loaded = loadmat(io.BytesIO(content), simplify_cells=True)
    # scipy adds entries of its own, such as the bytes behind the objects.
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    return variables | {name: _Object(kind) for name, kind in objects.items()}


def _load_hdf5(content: bytes) -> dict[str, Any]:
    import h5py

    budget = LARGEST_UNPACKED

    def load(node: Any, depth: int) -> Any:
        nonlocal budget
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if depth > _DEEPEST or "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
            return _EMPTY
        if "MATLAB_object_decode" in node.attrs:
            return _Object(kind)
        if isinstance(node, h5py.Group):
            # Follow only hard links, since the other kinds could lead to other files.
            own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
            return {name: load(node[name], depth + 1) for name in own if name[0] != "#"}
        if (budget := budget - max(node.nbytes, 1000)) < 0 or node.external or node.is_virtual:
            raise ValueError("it unpacks to over a gigabyte, or lies in other files")
        if h5py.check_ref_dtype(node.dtype):
            references = np.squeeze(node[()]).T
            entries = (load(file[reference], depth + 1) for reference in references.flat)
            return np.fromiter(entries, object).reshape(references.shape)
        # Transpose, since MATLAB is column-major and HDF5 is row-major.
        return np.squeeze(node[()]).T if not kind or kind.startswith(_NUMERIC_CLASSES) else None

    with h5py.File(io.BytesIO(content)) as file:
        return dict(load(file, 0))
