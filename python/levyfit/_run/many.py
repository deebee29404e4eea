"""The public `fit_many`."""

import os
from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from .._basics import DataError, quoted
from .._files.doubts import collected_warnings
from .._files.frames import as_pandas
from .._files.names import find_column
from .._files.writing import PathLike
from .._model.model import Model
from .._results.batch import Batch, as_name
from .._series.arrays import is_pandas
from .._series.observations import Observations
from .digests import digest_of
from .engine import Run
from .recipe import is_path, make_recipe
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
    """Fit one model to many series. Every engine, worker count and order gives the same numbers.

    Parameters
    ----------
    model : Model
    series : list, generator, 2-D array, mapping, DataFrame or groupby
        Each entry, row, column or group is one series: data as for `fit`, or the path of a file.
    dt : float, optional
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default the cores that the job was given.
    out : path, optional
        A file that records each result as it finishes. If it exists, the call resumes it.
    progress : bool, optional
    threads : int, optional
        The total for the batch.
    **fit_options
        Those of `fit`, and ``read``: a dict of arguments to `read`, for the files.

    Returns
    -------
    Batch
        A series that cannot be fitted is a row with its error.

    Examples
    --------
    >>> model = lf.Model("-k*x", "c")
    >>> truth = dict(k=1, c=1, alpha=1.5, beta=0)
    >>> paths = model.simulate(truth, n=500, dt=0.1, x0=0, paths=2, rng=0)
    >>> batch = lf.fit_many(model, {"a": paths[0], "b": paths[1], "flat": np.ones(500)}, dt=0.1)
    >>> batch["a"].converged, list(batch.errors)
    (True, ['flat'])
    """
    recipe = make_recipe(model, dt, fit_options)
    # An array of any library holds a series in each row, and a table one in each column.
    table = series if hasattr(series, "ndim") else as_pandas(series)
    if is_pandas(table, "DataFrame"):
        series = _by_column(table, recipe.t)
    if is_path(series):
        series = [series]
    if not np.iterable(series) or (
        isinstance(series, np.ndarray) and series.dtype.kind in "iuf" and series.ndim < 2
    ):
        raise DataError(f"fit_many takes many series, not {quoted(series)}. For one, use fit.")
    run = Run(recipe, out, None)
    chains = ([Job(k, name, source)] for k, (name, source) in enumerate(_named(series)))
    run.execute(
        chains, len(series) if isinstance(series, Sized) else None, threads, executor, progress
    )
    indexed: Any = series
    held = list(series.items()) if type(series) is dict else None

    def recall(position: int, recorded: str) -> Observations | None:
        """The data of a result, if the caller still holds it unchanged."""
        if not (held or isinstance(series, Sequence | np.ndarray)):
            return None
        try:
            name, source = held[position] if held else (position, indexed[position])
            with collected_warnings():
                data = None if is_path(source) else recipe.observe(source)
        except (DataError, IndexError):
            return None
        return data if data and digest_of(as_name(name), data) == recorded else None

    return Batch(run.shelf, "series", recall)


def _by_column(frame: Any, t: Any) -> dict[Any, Any]:
    if not frame.columns.is_unique:
        raise DataError("Two columns have the same name. Rename them.")
    if isinstance(t, str) and (k := find_column(list(frame), t)) is not None:
        frame = frame.set_index(frame.columns[k])
    return dict(frame.items())


def _named(series: Any) -> Iterator[tuple[str | int | float, Any]]:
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
            yield name, source.copy() if isinstance(source, np.ndarray) else source
