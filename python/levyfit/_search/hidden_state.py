"""The search behind a filter. A plain fit to thinned samples, where the error counts for little,
finds the right hill, and the filter has only to go up it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._basics import Array, Indices, Mask, ModelError
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .._series.robust import NORMAL_MEDIAN_SIZE, typical_size
from .iterate import Iterate
from .maximise import TOLERANCE, maximise
from .maximum import NO_DOUBTS, Doubts, Maximum, verify
from .region import Region
from .search import Search
from .term_guess import TermGuesser

# An error makes successive increments anticorrelated, down to -1/2. Above this it is the lesser
# part.
_LITTLE_ERROR = -0.2
_FEWEST_INCREMENTS = 100
# In typical increments: where they are clipped, and the least error to start from.
_CLIP, _LEAST_ERROR = 4.0, 0.2
_USUAL_DF = 4.0
# Of the starting error. The likelihood is flat at no error, so no gradient leads there or away.
_PROBES = (1.0, 0.3, 0.03)
# Of the filter's log-likelihood, for each sample.
_ACCURACY = 2e-6


def search_filtered(
    problem: Problem,
    region: Region,
    known: dict[int, float],
    starts: int | None,
    rng: np.random.Generator,
    advance: Callable[[], object],
) -> Maximum:
    """Call it under `quiet_algebra`."""
    system, data = problem.system, _dithered(problem, rng)
    guess = np.zeros(len(system.names))
    guess[list(known)] = list(known.values())
    count, sure = len(system.hidden.names), True
    if not set(range(count)) <= set(known):
        plain = Problem(
            system.hidden, _thinned(data, system.hidden.inputs), problem.method, problem.threads
        )
        given = {i: value for i, value in known.items() if i < count}
        search = Search(
            plain, Region(region.lower[:count], region.upper[:count]), given, rng, advance
        )
        found = search.run(starts)
        guess[:count], sure = found.values, found.doubts == NO_DOUBTS
    unknown = np.array([i >= count and i not in known for i in range(len(guess))])
    scale, correlation, _ = _increments(data, _present_rows(data), 1)
    # Successive increments share one error, whose variance is minus their covariance.
    scale *= math.sqrt(max(-correlation, _LEAST_ERROR**2))
    start = guess = region.clip(_with_measurement(problem, region, guess, unknown, scale, rng))
    error = system.bare_parameter(0, "error")
    if error is not None and region.lower[error] > 0:
        error = None
    # A faint error is dear to filter, and no error costs next to nothing.
    if error is not None and unknown[error] and -correlation < _LEAST_ERROR**2:
        start = _changed(guess, error, 0)
    advance()
    iterate = next(
        filter(None, (maximise(problem, region, s) for s in _ever_safer(problem, region, start))),
        None,
    )
    if iterate is None:
        raise ModelError(
            "No valid start was found: a sample is out of the state's reach, or a term is "
            "undefined. The error and sigma must be positive, and the drift finite, around every "
            "sample. Change the terms, or the values in 'start', 'fixed' and 'bounds'."
        )
    if error is not None and iterate.values[error] <= _PROBES[1] * guess[error]:
        iterate = _try_no_error(problem, region, iterate, error, guess[error])
    return verify(problem, region, iterate, Doubts(sure))


def _changed(values: Array, position: int, value: float) -> Array:
    return np.where(np.arange(len(values)) == position, value, values)


def _present_rows(data: Observations) -> list[Indices]:
    present = np.isfinite(data.states[0]) & np.isfinite(data.time_at(np.arange(data.rows)))
    return [piece.start + np.flatnonzero(present[piece]) for piece in data.trajectories]


def _dithered(problem: Problem, rng: np.random.Generator) -> Observations:
    """Rounded values are spread over their step, as a plain fit would collapse onto their ties."""
    data, measurement = problem.data, problem.system.measurements[0]
    if not (measurement and measurement.rounding):
        return data
    return replace(
        data, states=data.states + measurement.rounding * rng.uniform(-0.5, 0.5, data.rows)
    )


def _increments(data: Observations, rows: list[Indices], stride: int) -> tuple[float, float, int]:
    """Their scale, the correlation of successive ones, and their number."""
    moves = np.concatenate([np.diff(data.states[0, own[::stride]], append=np.nan) for own in rows])
    seen = moves[np.isfinite(moves)]
    if not (len(seen) and (size := typical_size(seen))):
        return 0.0, 0.0, len(seen)
    clipped = np.nan_to_num((moves - np.median(seen)) / size).clip(-_CLIP, _CLIP)
    correlation = clipped[1:] @ clipped[:-1] / (clipped @ clipped or 1)
    return size / NORMAL_MEDIAN_SIZE, float(correlation), len(seen)


def _thinned(data: Observations, inputs: tuple[str, ...]) -> Observations:
    rows = _present_rows(data)
    correlations = {1: _increments(data, rows, 1)[1]}
    while correlations[stride := max(correlations)] < _LITTLE_ERROR:
        _, correlation, count = _increments(data, rows, 2 * stride)
        if count < _FEWEST_INCREMENTS:
            break
        correlations[2 * stride] = correlation
    # At long strides the drift anticorrelates them too.
    stride = max(correlations, key=correlations.__getitem__)
    rows = [own[::stride] for own in rows]
    is_even = data.dt and all((np.diff(own) == stride).all() for own in rows)
    data = replace(data, inputs={name: data.inputs[name] for name in inputs})
    return data.pieces(rows, data.dt * stride if data.dt and is_even else None)


def _with_measurement(
    problem: Problem,
    region: Region,
    guess: Array,
    unknown: Mask,
    scale: float,
    rng: np.random.Generator,
) -> Array:
    guess, columns = guess.copy(), problem.sample.columns
    for role, level in (("error", scale), ("df", _USUAL_DF)):
        if (curve := problem.system.curves[0].get(role)) and unknown[own := curve.indices].any():
            bounds = Region(region.lower[own], region.upper[own])
            guesser = TermGuesser(
                curve, bounds, unknown[own], guess[own], columns, problem.data, rng
            )
            guess[own] = guesser.sigma(np.full(columns.shape[1], level))[0]
    return guess


def _ever_safer(problem: Problem, region: Region, guess: Array) -> Iterator[Array]:
    """A light tail may not reach a far sample, and would drag the state far from its neighbours."""
    system, cautious = problem.system, guess.copy()
    for stem, value in system.noises[0]._cautious.items():
        cautious[system.shapes[0][stem]] = value
    yield guess
    yield region.clip(cautious)
    if (error := system.bare_parameter(0, "error")) is not None:
        cautious[error] /= 10
        yield region.clip(cautious)


def _try_no_error(
    problem: Problem, region: Region, iterate: Iterate, error: int, scale: float
) -> Iterate:
    """`error` is the position of the parameter, and `scale` its start."""
    slack = 10 * TOLERANCE + _ACCURACY * problem.nobs
    edge = maximise(problem, region, _changed(iterate.values, error, 0), iterate.loglik - slack)
    if edge is None or edge.loglik < iterate.loglik - slack:
        return iterate
    bases = [edge.values]
    # Spikes in samples that are otherwise exact show only with the heaviest tail.
    if (df := problem.system.bare_parameter(0, "df")) is not None and region.free[df]:
        bases = [_changed(edge.values, df, value) for value in (_USUAL_DF, region.lower[df])]
    probes = [region.clip(_changed(b, error, share * scale)) for b in bases for share in _PROBES]
    gains = np.array([problem.value(probe) for probe in probes]) - edge.loglik
    if gains.max() <= slack:
        return edge
    return maximise(problem, region, probes[gains.argmax()]) or edge
