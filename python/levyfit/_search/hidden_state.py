"""The search behind a filter. A plain fit to a rough estimate of the state finds the right hill,
and the filter has only to go up it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._basics import Array, Mask, ModelError
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .iterate import Iterate
from .maximise import TOLERANCE, maximise
from .maximum import NO_DOUBTS, Doubts, Maximum
from .outward import guess_outwards
from .region import Region
from .rivals import climb_rivals, conclude
from .search import Search
from .term_guess import TermGuesser
from .tracking import track_state

# In scales of the increments: the least error to start from.
_LEAST_ERROR = 0.2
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
    track = track_state(replace(data, inputs={k: data.inputs[k] for k in system.hidden.inputs}))
    guess = np.zeros(len(system.names))
    guess[list(known)] = list(known.values())
    count, doubts, shapes = len(system.hidden.names), NO_DOUBTS, []
    if not set(range(count)) <= set(known):
        plain = Problem(system.hidden, track.path, problem.method, problem.threads)
        given = {i: value for i, value in known.items() if i < count}
        search = Search(
            plain, Region(region.lower[:count], region.upper[:count]), given, rng, advance
        )
        guessed = search.all_starts()
        found = search.run(starts, guessed)
        # No gradient leads back from the end of a ridge, such as a width of zero.
        is_sound = found.verified and not len(found.flat)
        guess[:count] = found.values if is_sound else guessed.first.applied_to(guess[:count])
        # The blur misjudges which shape is best, so the filter judges them all again.
        shapes = [guessed.first, *guessed.shapes] if guessed.shapes else []
        doubts = Doubts(found.doubts.sure and found.doubts.rival is None, found.doubts.faint)
    unknown = np.array([i >= count and i not in known for i in range(len(guess))])
    scale = track.scale * max(track.error, _LEAST_ERROR)
    start = guess = region.clip(_with_measurement(problem, region, guess, unknown, scale, rng))
    error = system.bare_parameter(0, "error")
    if error is not None and region.lower[error] > 0:
        error = None
    # A faint error is dear to filter, and no error costs next to nothing. Where most steps are
    # ties, both scales collapse onto them, and a filter would take minutes to show that.
    if error is not None and unknown[error] and (track.error < _LEAST_ERROR or track.is_tied):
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
    if (
        error is not None
        and not track.is_tied
        and iterate.values[error] <= _PROBES[1] * guess[error]
    ):
        iterate = _try_no_error(problem, region, iterate, error, guess[error])

    def top_of(bulk: Problem) -> Array:
        return (maximise(bulk, region, iterate.values) or iterate).values

    # The blur shifts far samples, and with them the wave number that they favour.
    shapes += filter(None, [guess_outwards(problem, region, known, top_of)])
    peaks = climb_rivals(problem, region, iterate, shapes, advance)
    return conclude(problem, region, peaks, doubts, None, advance)


def _changed(values: Array, position: int, value: float) -> Array:
    return np.where(np.arange(len(values)) == position, value, values)


def _dithered(problem: Problem, rng: np.random.Generator) -> Observations:
    """Rounded values are spread over their step, as a plain fit would collapse onto their ties."""
    data, measurement = problem.data, problem.system.measurements[0]
    if not (measurement and measurement.rounding):
        return data
    return replace(
        data, states=data.states + measurement.rounding * rng.uniform(-0.5, 0.5, data.rows)
    )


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
            guess[own] = guesser.sigma(np.full(columns.shape[1], level)).best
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
