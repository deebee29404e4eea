"""The public `select`."""

import itertools
import math
from dataclasses import replace
from typing import Any

from .._basics import Array, DataError, ModelError
from .._files.doubts import collected_warnings, warn
from .._fitting.region import make_region
from .._inference.estimate import Estimate
from .._inference.selection import Selector
from .._likelihood.domains import bind
from .._likelihood.problem import Problem
from .._model.model import Model
from .._model.summands import candidates
from .._parallel.progress import progress_bar
from .._results.fit import Fit
from .._results.selection import OPTIMISTIC, Selection
from .._series.pauses import longest_usual_step
from .fit_options import make_options
from .knots import open_splines

# With fewer transitions per candidate term, the full fit's covariance is too unreliable to guide
# the search.
_PER_CANDIDATE = 10
# The cost of the subset search grows with the fourth power of the number of candidates.
_MOST_CANDIDATES = 120


def select(
    model: Model,
    data: Any,
    *,
    dt: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> Selection:
    """Select the terms of a model that the data support, by penalised likelihood.

    The candidates are the summands of the drift and of sigma that have a coefficient of their own.
    The penalty per term grows with the number of candidates, so that the probability of keeping any
    spurious term is about 0.001. The arguments are those of `fit`.

    Returns
    -------
    A comparison of the fits that were tried
        In its `best`, the dropped coefficients are fixed at zero.

    Examples
    --------
    >>> x = lf.Model("x - x^3", 0.3).simulate(dict(alpha=1.6, beta=0), n=9000, dt=0.05, x0=1, rng=0)
    >>> best = lf.select(lf.Model(lf.Polynomial(5), "c"), x, dt=0.05).best
    >>> [round(best.params[f"drift_{k}"]) for k in range(6)]
    [0, 1, 0, -1, 0, 0]
    """
    options = make_options(model, dt, fit_options)
    with collected_warnings() as doubts:
        observed = given = options.observe(data)
    for doubt in doubts:
        warn(doubt)
    if not observed.dt and longest_usual_step(observed) < math.inf:
        # Every subset of the terms must be fitted to the same transitions.
        with progress_bar(progress, "finding pauses", unit=None) as advance:
            observed, warnings, _ = options.between_pauses(observed, threads, advance)
        doubts += warnings
    if open_splines(options.equations):
        with progress_bar(progress, "placing knots", unit=None) as advance:
            options, warnings = options.with_chosen_knots(observed, threads, advance)
        doubts += warnings
    system = bind(options.equations, observed, options.first)
    region = make_region(system, options.start, options.fixed, options.bounds)[0]
    free = set(itertools.compress(system.names, region.free))
    summands = [
        summand
        for summand in candidates(system, free)
        if region.lower[summand.coefficient] <= 0 <= region.upper[summand.coefficient]
    ]
    _check_count(len(summands), Problem(system, observed, options.method, threads))

    with progress_bar(progress, "selecting") as advance:

        def refit(held: dict[int, float], start: Array | None) -> Estimate:
            fixed = options.held() | {system.names[i]: value for i, value in held.items()}
            begin = options.start
            if start is not None:
                begin = dict(zip(system.names, region.clip(start).tolist(), strict=True))
            return replace(options, fixed=fixed, start=begin).estimate(observed, threads, advance)

        selector = Selector(summands, refit)
        selector.run(refit({}, None))
    order = selector.ranked()
    estimates = tuple(
        replace(e, warnings=(*doubts, *e.warnings, OPTIMISTIC))
        for e in map(selector.fits.__getitem__, order)
    )
    coefficients = [summand.coefficient for summand in summands]
    kept = (tuple(system.names[i] for i in coefficients if i not in dropped) for dropped in order)
    fits = tuple(Fit(estimate, given, threads) for estimate in estimates)
    return Selection(fits, None, estimates, tuple(kept), tuple(map(selector.score, order)))


def _check_count(count: int, problem: Problem) -> None:
    if not 0 < count <= _MOST_CANDIDATES:
        raise ModelError(
            f"select needs 1 to {_MOST_CANDIDATES} candidates, but this model has {count}. Each is "
            "a summand with a free coefficient of its own, as in 'a*x + b*x^2' or Polynomial(3)."
        )
    if problem.nobs * len(problem.system.states_with_density) < _PER_CANDIDATE * count:
        raise DataError(
            f"{count} candidates are too many for {problem.nobs:,} transitions: each needs "
            f"{_PER_CANDIDATE}. Offer fewer terms, or give more data."
        )
