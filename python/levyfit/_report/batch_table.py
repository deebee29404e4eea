"""A batch as a table, with a row for each series."""

import collections
import contextlib
import math
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._analysis.long_run import Stationary, require_one_variable
from .._analysis.resilience import resilience_table
from .._basics import Array, ModelError
from .._files.writing import defused
from .._parallel.progress import progress_bar, shows_progress
from .._parallel.tasks import run_tasks
from . import stored
from .shelf import Record, Shelf

_SUMMARY = ("loglik", "nobs", "converged", "warnings", "error")
_NO_FIT: Record = {"params": {}, "stderr": {}, "undetermined": (), "warnings": ()}
_NO_FIT |= {"loglik": math.nan, "nobs": 0, "converged": False}


@shows_progress("tabulating")
def as_frame(shelf: Shelf, label: str) -> Any:
    import pandas as pd

    # Rows grouped by their parameter names: the row numbers, and the estimates and standard errors,
    # interleaved.
    groups: dict[tuple[str, ...], tuple[array[int], array[float]]] = {}
    names, summaries = [], []
    for row, record in enumerate(shelf.records(range(len(shelf)), stored.summarise)):
        fit = record["fit"] or _NO_FIT
        errors = fit["stderr"] | dict.fromkeys(fit["undetermined"], math.inf)
        rows, numbers = groups.setdefault(tuple(fit["params"]), (array("q"), array("d")))
        rows.append(row)
        for name, value in fit["params"].items():
            numbers.extend((value, math.nan if errors[name] is None else errors[name]))
        names.append(_printable(record["name"]))
        texts = map(_printable, (" ".join(fit["warnings"]) or None, record["error"]))
        summaries.append((fit["loglik"], fit["nobs"], fit["converged"], *texts))
    columns: dict[str, Array] = collections.defaultdict(lambda: np.full(len(shelf), np.nan))
    for params, (rows, numbers) in groups.items():
        keys = [key for name in params for key in (_column(name, params), f"{name}_stderr")]
        for k, key in enumerate(keys):
            columns[key][rows] = numbers[k :: len(keys)]
    estimates = pd.DataFrame(dict(columns), dtype=float)
    frame = pd.concat([estimates, pd.DataFrame(summaries, columns=_SUMMARY)], axis=1)
    return frame.set_axis(pd.Index(names, name=label))


def with_resilience(frame: Any, records: Iterable[Record]) -> Any:
    import pandas as pd

    fits = ((row, record["fit"]) for row, record in enumerate(records) if record["fit"])
    rows = [{"basins": math.nan}] * len(frame)
    with (
        progress_bar(None, "resilience", int(frame["error"].isna().sum())) as advance,
        contextlib.closing(run_tasks(_resilience_row, fits, None)) as found,
    ):
        for row, cells in found:
            rows[row] = cells
            advance()
    more = pd.DataFrame(rows, frame.index)
    frame = frame.rename(columns={name: f"{name}_estimate" for name in more})
    cut = -len(_SUMMARY)
    return pd.concat([frame.iloc[:, :cut], more, frame.iloc[:, cut:]], axis=1)


def _resilience_row(task: tuple[int, Record], threads: int) -> tuple[int, dict[str, float]]:
    row, estimate = task[0], stored.decode(task[1]).typical()
    require_one_variable(estimate)
    try:
        columns = resilience_table(estimate, Stationary(estimate), 0.95, threads)[0]
    except ModelError:
        return row, {"basins": 0}
    count = len(columns["well"])
    cells = {f"basin_{k}_{name}": own[k] for k in range(count) for name, own in columns.items()}
    return row, {"basins": count} | cells


def _column(name: str, params: tuple[str, ...]) -> str:
    """A parameter's column name, with "_estimate" added if it clashes, as "error" often does."""
    is_error = name.endswith("_stderr") and name.removesuffix("_stderr") in params
    return f"{name}_estimate" if is_error or name in _SUMMARY else name


def _printable(value: Any) -> Any:
    """Escape what is not valid Unicode, as in some file names, so the table can be written."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def parameters_in(frame: Any) -> list[str]:
    return list(frame.columns[: -len(_SUMMARY) : 2])


def as_csv(frame: Any) -> str:
    frame = frame.rename(index=defused)
    for k in (-2, -1):
        frame.isetitem(frame.shape[1] + k, frame.iloc[:, k].map(defused))
    return str(frame.to_csv(lineterminator="\r\n"))
