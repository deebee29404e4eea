"""Tables from the named arrays of a NumPy or MATLAB file."""

from typing import Any

import numpy as np

from .._basics import DataError, listing
from .doubts import warn
from .names import folded
from .table import Hints, Table, typed_column

# A wider array is too many series for one table, or a damaged header.
_MOST_COLUMNS = 100_000


def is_series(value: Any) -> bool:
    is_real = isinstance(value, np.ndarray) and value.dtype.kind in "iufmM"
    return is_real and value.size > 1 and np.squeeze(value).ndim <= 2


def _field(path: str) -> str:
    return path.rpartition(".")[2]


def _is_wanted(path: str, hints: Hints) -> bool:
    names = {folded(path), folded(_field(path))}
    asked = [folded(name) for name in hints.wanted]
    return any(name in names or name.rpartition("_")[0] in names for name in asked)


def from_variables(variables: dict[str, Any], hints: Hints) -> Table | list[Table]:
    """A variable is an array, or a list of trajectories. A struct's fields are named `s.x`."""
    arrays = {path: np.squeeze(a) for path, a in variables.items() if is_series(a)}
    cells = {path: c for path, c in variables.items() if isinstance(c, list)}
    lengths = {path: max(a.shape) for path, a in arrays.items()}
    lengths |= {path: sum(max(a.shape) for a in cell) for path, cell in cells.items()}
    if not lengths:
        raise DataError("It holds no vector or matrix of real numbers. Save the series as one.")
    leader = max(lengths, key=lambda path: (_is_wanted(path, hints), lengths[path]))
    if leader in arrays:
        return _from_arrays(arrays, leader, hints)
    alike = {path: cell for path, cell in cells.items() if len(cell) == len(cells[leader])}
    needed, tables = [path for path in alike if path == leader or _is_wanted(path, hints)], []
    for k in range(len(cells[leader])):
        own = {path: np.squeeze(cell[k]) for path, cell in alike.items()}
        if not (lacking := [path for path in needed if not own[path].size]):
            tables.append(_from_arrays(arrays | own, leader, hints))
        elif lacking != needed:
            warn(f"Trajectory {k + 1} has no {listing(lacking, 'or')}, and is left out.")
    if not tables:
        raise DataError(f"No trajectory has all of {listing(needed)}. Choose other columns.")
    return tables


def _from_arrays(arrays: dict[str, Any], leader: str, hints: Hints) -> Table:
    """A table of the arrays as long as `leader`. By default, time is a matrix's longer axis."""

    def upright(array: Any) -> Any:
        lies = array.shape[-1] > len(array) if hints.by_rows is None else hints.by_rows
        return array.T if lies else array

    length, fields = len(upright(arrays[leader])), [_field(path) for path in arrays]
    columns, paths = [], []
    for path, array in arrays.items():
        name = path if fields.count(_field(path)) > 1 else _field(path)
        array = upright(array) if len(upright(array)) == length else upright(array).T
        if len(array) != length or array.size > _MOST_COLUMNS * length:
            if _field(path) == _field(leader) and not _is_wanted(leader, hints):
                warn(f"{listing([path, leader])} differ in length. Choose one with --column.")
        elif array.ndim == 1:
            columns.append(typed_column(name or "1", _native(array)))
            paths.append(path)
        else:
            for k, column in enumerate(_native(array).T, start=1):
                columns.append(typed_column(f"{name}_{k}" if len(arrays) > 1 else k, column))
                paths.append(f"{path}_{k}")
    if not columns:
        raise DataError(f"It has more than {_MOST_COLUMNS:,} columns. Save fewer series in a file.")
    return Table(columns, [paths, [_field(path) for path in paths]])


def _native(array: Any) -> Any:
    """The array in native byte order, which pandas requires."""
    return array.astype(array.dtype.newbyteorder("="), copy=False)
