"""The public `fit_many`."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from .._basics import DataError, quoted
from .._files import documents
from .._files.doubts import collected_warnings, warn
from .._files.frames import as_pandas, has_time_first, refuse_time_first
from .._files.names import find_column
from .._files.writing import PathLike, is_stream
from .._model.model import Model
from .._report import journal
from .._results.batch import Batch, as_name
from .._series.arrays import as_inputs, has_index, is_pandas
from .._series.observations import Observations
from .._series.sampling import find_clock, find_times, make_sampling
from .digests import digest_of
from .engine import Run
from .fit_options import FitOptions, is_path, make_options
from .worker import Job


def fit_many(
    model: Model,
    series: Any,
    *,
    dt: float | None = None,
    executor: Any = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    threads: int | None = None,
    **fit_options: Any,
) -> Batch:
    """Fit one model separately to each of many series.

    The results do not depend on the executor, the number of workers or the order of the series.

    Parameters
    ----------
    model : Model
    series : list, generator, 2-D array, mapping, DataFrame or groupby
        Each entry, row, column or group is one series: data as for `fit`, or the path of a file.
        The columns that `t` and `inputs` name serve every series of a DataFrame.
    dt : float, optional
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default the cores that the job was given.
    out : path, optional
        A file that records each result as it finishes. If it exists, the call resumes it.
    progress : bool, optional
    threads : int, optional
        The total number of threads for the batch.
    **fit_options
        The options of `fit`. Also ``read``, a dict of arguments to `read` for series that are
        files.

    Returns
    -------
    Batch
        A series that cannot be fitted does not stop the batch; its row holds the error message.

    Examples
    --------
    >>> model = lf.Model("-k*x", "c")
    >>> truth = dict(k=1, c=1, alpha=1.5, beta=0)
    >>> paths = model.simulate(truth, n=500, dt=0.1, x0=0, paths=2, rng=0)
    >>> batch = lf.fit_many(model, {"a": paths[0], "b": paths[1], "flat": np.ones(500)}, dt=0.1)
    >>> batch["a"].converged, list(batch.errors)
    (True, ['flat'])
    """
    options = make_options(model, dt, fit_options)
    is_grouped = hasattr(series, "ngroups")
    if (is_grouped or out is not None) and options.draft().uses_time:
        options = replace(options, calendar=_calendar(series, options, out))
    if not is_grouped and is_pandas(table := _as_table(series, options.t), "DataFrame"):
        series = _by_column(table, options)
    is_array = hasattr(series, "ndim") and hasattr(series, "__array__")
    if is_path(series):
        series = [series]
    is_one = is_array and series.ndim < 2 and getattr(series.dtype, "kind", "") in ("i", "u", "f")
    if is_one or not np.iterable(series):
        raise DataError(f"fit_many takes many series, not {quoted(series)}. For one, use fit.")
    run = Run(options, out, None)
    chains = ([Job(k, name, source)] for k, (name, source) in enumerate(_named(series)))
    run.execute(
        chains, len(series) if isinstance(series, Sized) else None, threads, executor, progress
    )
    indexed: Any = series
    is_keyed = type(series) is dict or is_grouped
    held = functools.cache(lambda: list(_named(series, copied=False)))

    def recall(position: int, recorded: str) -> Observations | None:
        """The data of a result, if the caller still holds it unchanged."""
        if not (is_keyed or is_array or isinstance(series, Sequence)):
            return None
        try:
            name, source = held()[position] if is_keyed else (position, indexed[position])
            with collected_warnings():
                data = None if is_path(source) else options.observe(source)
        except (DataError, LookupError):
            return None
        return data if data and digest_of(name, data) == recorded else None

    if type(series) is dict:
        held()
    return Batch(run.shelf, "series", recall)


def _as_table(series: Any, t: Any) -> Any:
    """An array holds a series in each row, unless its rows are labelled as times."""
    if has_time_first(series, t):
        if series.ndim > 2:
            refuse_time_first(series, t)
        return series.to_pandas() if isinstance(t, str) and t in series.dims else as_pandas(series)
    return (
        series if hasattr(series, "ndim") and not hasattr(series, "columns") else as_pandas(series)
    )


def _by_column(frame: Any, options: FitOptions) -> dict[Any, Any]:
    """Split a frame into a series for each column. Time and input columns are shared by all."""
    if not frame.columns.is_unique:
        raise DataError("Two columns have the same name. Rename them.")
    if isinstance(options.t, str) and (k := find_column(list(frame), options.t)) is not None:
        frame = frame.set_index(frame.columns[k])
    names = list(frame)
    wanted = (v for v in as_inputs(options.inputs).values() if isinstance(v, str))
    shared = list(
        dict.fromkeys(names[k] for v in wanted if (k := find_column(names, v)) is not None)
    )
    free = set(options.draft().names) - set(options.held())
    if both := [name for name in names if name in free]:
        warn(
            f"The column {quoted(both[0])} is fitted as a series, and in the formulas that name is "
            f"a parameter. If they mean the column, pass inputs={{{both[0]!r}: {both[0]!r}}}."
        )
    if not shared:
        return dict(frame.items())
    return {name: frame[[name, *shared]] for name in names if name not in shared}


def _calendar(series: Any, options: FitOptions, out: PathLike | None) -> float | None:
    """The `FitOptions.calendar` of a batch: the date from which its model time counts.

    The groups of one table count from the table's earliest date, so that their phases are
    comparable. A resumed journal keeps the rule that it began with. A header without the entry
    comes from a release that counted from each trajectory's own first date.
    """
    if (header := _header(out)) and header.get("calendar") is None:
        return None if "calendar" in header else math.nan
    table = getattr(series, "obj", None)
    if not (options.time_unit and has_index(table)):
        return None
    if not (options.t is None or isinstance(options.t, str)):
        return None
    with contextlib.suppress(DataError), collected_warnings():
        clock = find_clock(table, options.t, set(), False)
        unit = make_sampling(None, None, options.time_unit).time_unit
        if origin := find_times(clock, options.t, unit)[1]:
            return origin.time
    return None


def _header(out: PathLike | None) -> dict[str, Any]:
    """The header of the journal `out`, or {} if unreadable; the run itself reports that error."""
    if out is None or is_stream(out):
        return {}
    with (
        contextlib.suppress(OSError, DataError),
        journal.resolve(out).open("rb") as file,
        documents.decoding(str(out)),
    ):
        return journal.read_header(file)
    return {}


def _named(series: Any, copied: bool = True) -> Iterator[tuple[str | int | float, Any]]:
    if isinstance(series, Mapping) or hasattr(series, "ngroups"):
        pairs = series.items() if isinstance(series, Mapping) else series
        named = ((as_name(name), source) for name, source in pairs)
    else:
        named = (
            (os.fspath(source) if is_path(source) else k, source) for k, source in enumerate(series)
        )
    for name, source in named:
        # A worker may have another working directory, and a generator may reuse its buffer.
        if is_path(source):
            yield name, os.path.abspath(source)
        else:
            yield name, source.copy() if copied and isinstance(source, np.ndarray) else source
