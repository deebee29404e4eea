"""The public `fit_rolling`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._basics import DataError, Indices, whole_number
from .._files.doubts import warn
from .._files.frames import as_pandas, is_dated
from .._files.writing import PathLike
from .._likelihood.domains import bind
from .._model.model import Model
from .._parallel.progress import progress_bar
from .._results.batch import Batch
from .._series.calendar import as_instants
from .._series.observations import Observations
from .._series.sampling import find_clock
from .engine import Run
from .fit_options import FitOptions, make_options
from .knots import open_splines
from .worker import Job

# The length of a chain of windows, each of which also starts from its predecessor's estimates. It
# is fixed, so that the starting values do not depend on the number of workers.
_CHAIN = 16


def fit_rolling(
    model: Model,
    data: Any,
    *,
    window: int,
    step: int,
    dt: float | None = None,
    executor: Any = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    threads: int | None = None,
    **fit_options: Any,
) -> Batch:
    """Fit a model in moving windows.

    Each window is fitted as by `fit`. Within blocks of 16 windows, the estimates of the previous
    window serve as an additional starting point.

    Parameters
    ----------
    model : Model
        The knots of its splines are placed once, on the whole series.
    data : array, Series or DataFrame
    window, step : int
        The length of a window and the shift between windows, both in rows after any thinning.
    dt, executor, out, progress, threads, **fit_options
        As for `fit_many`.

    Returns
    -------
    Batch
        Each window is named by the time of its midpoint, which for a dated series is a date. The
        batch's `plot` shows the parameters over time.

    Examples
    --------
    >>> model = lf.Model("-k*x", "c")
    >>> x = model.simulate(dict(k=1, c=1, alpha=1.5, beta=0), n=2001, dt=0.5, x0=0, rng=0)
    >>> lf.fit_rolling(model, x, window=1001, step=500, dt=0.5).to_frame().index.tolist()
    [250.0, 500.0, 750.0]
    """
    options = make_options(model, dt, fit_options)
    whole = options.observe(data)
    if len(whole.trajectories) > 1:
        raise DataError("Windows move along one trajectory. Pass each on its own.")
    window, step = (
        whole_number(window, "window", 2, whole.rows, DataError),
        whole_number(step, "step", 1, error=DataError),
    )
    count = (whole.rows - window) // step + 1

    if open_splines(options.equations):
        with progress_bar(progress, "placing knots", unit=None) as advance:
            options, doubts = options.with_chosen_knots(whole, threads, advance)
        for doubt in doubts:
            warn(doubt)

    times = whole.all_times()
    dates = _middle_dates(data, options, step * np.arange(count), window)

    def cut(position: int) -> Observations:
        rows = slice(position * step, position * step + window)
        inputs = {name: values[rows] for name, values in whole.inputs.items()}
        states = np.ascontiguousarray(whole.states[:, rows])
        return Observations(
            states, inputs, whole.dt, times[rows], (slice(0, window),), whole.source
        )

    def job(position: int) -> Job:
        own = times[position * step :][:window]
        known = own[np.isfinite(own)]
        middle = float(known[0] + known[-1]) / 2 if len(known) else "untimed"
        date = None if dates is None else dates[position].isoformat()
        return Job(position, middle, cut(position), date=date)

    run = Run(
        replace(options, equations=bind(options.equations, whole, "flat").equations),
        out,
        (window, step),
    )
    chains = (
        [job(k) for k in range(first, min(first + _CHAIN, count))]
        for first in range(0, count, _CHAIN)
    )
    run.execute(chains, count, threads, executor, progress)
    return Batch(run.shelf, "t", lambda position, _: cut(position), dates)


def _middle_dates(data: Any, options: FitOptions, firsts: Indices, window: int) -> Any:
    """Halfway from the first date of each window to its last. None if the rows have no dates."""
    if isinstance(data, list | tuple) and len(data) == 1:
        (data,) = data
    clock = find_clock(as_pandas(data), as_pandas(options.t), set(), bool(options.dt))
    if np.ndim(clock) != 1 or not (options.time_unit or is_dated(clock)):
        return None
    if (dates := as_instants(clock)).dtype.kind != "M":
        return None
    kept = dates[:: int(options.every or 1)].to_series()
    begins, ends = kept.bfill().array[firsts], kept.ffill().array[firsts + window - 1]
    return type(dates)(begins + (ends - begins) / 2)
