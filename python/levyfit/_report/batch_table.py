"""A batch as a table, with a row for each series."""

import math
from array import array
from typing import Any

from .._files.writing import as_cell
from .shelf import Record, Shelf

_SUMMARY = ("loglik", "nobs", "converged", "warnings", "error")
_NO_FIT: Record = {"params": {}, "loglik": math.nan, "nobs": 0, "converged": False, "warnings": ()}


def as_frame(shelf: Shelf, label: str) -> Any:
    import pandas as pd

    columns: dict[str, array[float]] = {}
    names, summaries = [], []
    for row, record in enumerate(shelf.records(range(len(shelf)))):
        fit = record["fit"] or _NO_FIT
        for name, value in fit["params"].items():
            error = math.inf if name in fit["undetermined"] else fit["stderr"][name]
            for key, number in ((_column(name, fit), value), (f"{name}_stderr", error)):
                if key not in columns:
                    columns[key] = array("d", [math.nan]) * len(shelf)
                columns[key][row] = math.nan if number is None else number
        names.append(_printable(record["name"]))
        texts = map(_printable, (" ".join(fit["warnings"]) or None, record["error"]))
        summaries.append((fit["loglik"], fit["nobs"], fit["converged"], *texts))
    estimates = pd.DataFrame(
        {key: memoryview(values) for key, values in columns.items()}, dtype=float
    )
    frame = pd.concat([estimates, pd.DataFrame(summaries, columns=_SUMMARY)], axis=1)
    return frame.set_axis(pd.Index(names, name=label))


def _column(name: str, fit: Record) -> str:
    """A measurement's error is often called 'error', as the column of failures is."""
    is_taken = name in _SUMMARY and any("measurement" in e for e in fit["model"]["equations"])
    return f"{name}_estimate" if is_taken else name


def _printable(value: Any) -> Any:
    """A file's name need not be Unicode, but the text of a table must be."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def parameters_in(frame: Any) -> list[str]:
    return list(frame.columns[: -len(_SUMMARY) : 2])


def as_csv(frame: Any) -> str:
    frame = frame.rename(index=as_cell)
    # By position, as a parameter may be called 'error' too.
    for k in (-2, -1):
        frame.isetitem(frame.shape[1] + k, frame.iloc[:, k].map(as_cell))
    return str(frame.to_csv(lineterminator="\r\n"))
