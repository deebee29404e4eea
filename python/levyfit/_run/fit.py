"""The public `fit`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._basics import Seed
from .._files.doubts import collected_warnings, warn
from .._model.model import Model, equations_of
from .._parallel.progress import progress_bar
from .._results.fit import Fit
from .fit_options import FitOptions


def fit(
    model: Model,
    data: Any,
    *,
    dt: float | None = None,
    t: Any = None,
    inputs: Mapping[str, Any] | None = None,
    method: str = "flow",
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    starts: int | None = None,
    threads: int | None = None,
    rng: Seed = None,
    progress: bool | None = None,
    time_unit: str | None = None,
    every: int | None = None,
    debias: bool | None = None,
    first: str | None = None,
) -> Fit:
    """Fit a model to a time series by maximum likelihood.

    Parameters
    ----------
    model : Model
    data : array, series, frame, a list or a dict of these, or a groupby
        Rows run forward in time, with a column for each state. The columns of a frame (pandas,
        polars, Arrow or xarray) match the states by name. A list, a dict or a groupby holds
        separate trajectories, whose dates all count from the earliest. The rows of a group are
        sorted by time. A NaN or infinite value is a gap, which a model with a `Measurement`
        bridges.
    dt : float, optional
        The even step between rows.
    t : array or str, optional
        The times, at any spacing, or the name of their column. With neither `dt` nor `t`, the times
        come from a named index, such as `read` creates.
    time_unit : str, optional
        The unit of the rates if the times are dates or durations: "second" to "year".
    every : int, optional
        Thin each trajectory, keeping one row in `every`. `dt` is still the step before thinning.
    inputs : dict, optional
        Observed covariates: for each name in the formulas, its values or its column. A Series
        with dates is matched to the rows by its dates.
    method : {"flow", "euler", "hermite", "propagator"}
        How the transition density is computed: see docs/estimators.md.
    debias : bool, optional
        Whether to correct, by simulation, the bias of an approximate likelihood. Such bias comes
        from long steps, or from a `Measurement` that the likelihood cannot represent. By default
        the correction is made for such a measurement, and where the filter of a system with a
        measurement proves to be biased.
    first : {"flat", "stationary", "estimated"}, optional
        The distribution of each trajectory's first state: see docs/panels.md. With "flat", the
        usual default, the first sample adds no term to the likelihood. For counts, and where a
        drift parameter is `PerTrajectory`, the default is "stationary" if the model has a
        stationary distribution and no external forcing. Otherwise their default is "estimated",
        which needs at least 3 trajectories.
    start, fixed : dict, optional
        Values to start from, and values to hold, by name. The rest are found from the data.
        If `start` leads to no maximum, the search is repeated without it.
    bounds : dict, optional
        (low, high) by name, with None for an open end.
    starts : int, optional
        The minimum number of starting points. The search uses more if the problem seems to need
        them.
    threads : int, optional
        By default all the cores that the job was given. The result does not depend on it.
    rng : int or numpy.random.Generator, optional
        For the starting points and the debiasing. By default they are the same in every call.
    progress : bool, optional
        By default a bar shows for long work on a terminal.

    Returns
    -------
    Fit

    Raises
    ------
    DataError, ModelError
        Both are ValueErrors, and name the cause.

    Examples
    --------
    >>> model = lf.Model(drift="a*x - b*x^3", sigma="c")
    >>> truth = dict(a=1, b=1, c=0.3, alpha=1.6, beta=0)
    >>> x = model.simulate(truth, n=20_000, dt=0.01, x0=1, rng=0)
    >>> fit = lf.fit(model, x, dt=0.01, fixed=dict(beta=0))
    >>> round(fit.params["alpha"], 1)
    1.6
    """
    positional = (dt, t, inputs, method, start, fixed, bounds, starts, rng)
    options = FitOptions(
        equations_of(model),
        *positional,
        time_unit=time_unit,
        every=every,
        debias=debias,
        first=first,
    )
    with collected_warnings() as doubts:
        observed = options.observe(data)
    for doubt in doubts:
        warn(doubt)
    with progress_bar(progress, "fitting") as advance:
        found = options.estimate(observed, threads, advance)
    return Fit(replace(found, warnings=(*doubts, *found.warnings)), observed, threads)
