"""Starts for a state that is seen through an error: a rough path, and the size of the error."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._basics import Array, Mask, ModelError
from .._likelihood.counts import as_rough_states
from .._likelihood.problem import Problem
from .first_starts import with_first_law
from .ranking import CLEAR_LEAD, Proposal, Ranking
from .region import Region
from .starts import Guess
from .term_guess import TermGuesser
from .tracking import track_state, without_spikes

# In scales of the increments: the least measurement error to start from, as the gradient vanishes
# at 0.
_LEAST_ERROR = 0.2
_USUAL_SHAPES = {"df": 4.0, "outliers": 0.01, "dispersion": 5.0}
# Counts get uniform jitter in this range, or a fit without the measurement would take their few
# distinct values for a narrow noise with jumps. It is lopsided since a mean must stay positive.
_COUNT_DITHER = (-0.4, 0.5)
# The least starting scale of outliers, as a multiple of the error, so that the two stay distinct.
_LEAST_SPIKE = 4.0
# The errors to probe, as shares of the starting error. The gradient vanishes at an error of 0, so
# the optimiser neither reaches that point nor leaves it.
_PROBES = (1.0, 0.3, 0.03)
# The numerical error of the filter's log-likelihood, per sample.
_ACCURACY = 2e-6

NO_START = (
    "No valid start was found: a sample is out of the state's reach, or a term is undefined. The "
    "error and sigma must be positive, and the drift finite, around every sample. Change the "
    "terms, or the values in 'start', 'fixed' and 'bounds'."
)


class HiddenState:
    def __init__(self, ranking: Ranking, known: dict[int, float], rng: np.random.Generator) -> None:
        self._ranking, self._known, self._rng = ranking, known, rng
        self._problem, self._region = ranking.problem, ranking.region
        system, data = self._problem.system, self._problem.data
        # The mean of counts is guessed first, since it places their states.
        self._guessed = _guess_count_mean(ranking, known, rng)
        if system.counts:
            values = self._guessed.applied_to(np.zeros(len(system.names)))
            spread = replace(data, states=data.states + rng.uniform(*_COUNT_DITHER, data.rows))
            data = as_rough_states(system.counts, values, spread)
        # Jitter rounded values over their step, or a fit without the measurement would collapse
        # onto their ties.
        if (measurement := system.measurements[0]) and measurement.rounding:
            dither = measurement.rounding * rng.uniform(-0.5, 0.5, data.rows)
            data = replace(data, states=data.states + dither)
        if system.curves[0].keys() & {"df", "outliers"}:
            data = without_spikes(data)
        inputs = {name: data.inputs[name] for name in system.unmeasured.inputs}
        self._track = track_state(replace(data, inputs=inputs), has_error=bool(system.counts))

    def rough_problem(self, inner_half: bool = False) -> Problem:
        """The model without its measurement, on a rough estimate of the state."""
        problem, path = self._problem, self._track.path
        if inner_half:
            path = replace(path, states=np.where(_is_inner(path.states[0]), path.states, np.nan))
        return Problem(problem.system.unmeasured, path, problem.method, problem.threads)

    def proposals(self, values: Array) -> Iterator[Proposal]:
        """`values` hold a start for all but the measurement."""
        track = self._track
        level = np.array([track.scale * max(track.error, _LEAST_ERROR)])
        values = with_first_law(self._problem.system, values, track.path)
        guess = start = with_measurement(
            self._problem,
            self._region,
            self._known,
            self._guessed.applied_to(values),
            level,
            self._rng,
        )
        error = self._problem.system.bare_parameter(0, "error")
        if error is not None and self._region.lower[error] > 0:
            error = None
        # Start at an error of 0 if it seems small, since a small error is costly to filter and none
        # is cheap. Likewise if most steps are ties: sigma and the error both collapse, which a
        # filter would take minutes to show. But not with outliers, where an error of 0 needs the
        # finest grid.
        has_outliers = "outliers" in self._problem.system.curves[0]
        is_faint = (track.error < _LEAST_ERROR or track.is_tied) and not has_outliers
        if error is not None and error not in self._known and is_faint:
            start = _changed(guess, error, 0)
        yield Proposal(self._with_fallbacks(start))
        if not self._ranking:
            raise ModelError(NO_START)
        if error is not None and not track.is_tied:
            yield from around_no_error(self._ranking, guess[error])

    def _with_fallbacks(self, guess: Array) -> Iterator[Array]:
        """The guess, then fallbacks with a more cautious noise shape and a smaller error.

        Under a light-tailed noise, a far sample may have no likelihood at the guess.
        """
        system, cautious = self._problem.system, guess.copy()
        for stem, value in system.noises[0]._cautious.items():
            cautious[system.shapes[0][stem]] = value
        yield from (guess, cautious)
        if (error := system.bare_parameter(0, "error")) is not None:
            yield _changed(cautious, error, cautious[error] / 10)


def with_measurement(
    problem: Problem,
    region: Region,
    known: dict[int, float],
    values: Array,
    errors: Array,
    rng: np.random.Generator,
) -> Array:
    """`values`, with a guess at the measurement's parameters that gives each state its error."""
    (lower, upper), columns = region, problem.sample.columns
    values, first = values.copy(), len(problem.system.unmeasured.names)
    unknown = np.array([i >= first and i not in known for i in range(len(values))])
    for state, curves in enumerate(problem.system.curves):
        levels = _USUAL_SHAPES | {"error": errors[state]}
        if "outliers" in curves:
            levels["outlier_scale"] = _spike_size(problem.data.states[state], errors[state])
        for role, level in levels.items():
            curve = curves.get(role)
            if curve and unknown[own := curve.indices].any():
                limits = Region(lower[own], upper[own])
                for taken in (columns, columns.compress(_is_inner(columns[state]), axis=1)):
                    guesser = TermGuesser(
                        curve, limits, unknown[own], values[own], taken, problem.data, rng
                    )
                    best = guesser.sigma(np.full(taken.shape[1], level)).best
                    if (curve(best, taken) > 0).all():
                        break
                values[own] = best
    return region.clip(values)


def _spike_size(x: Array, error: float) -> float:
    """A scale at which even the largest departure of a sample from both neighbours is likely."""
    moves = np.diff(x[np.isfinite(x)])
    spikes = np.minimum(np.abs(moves[1:]), np.abs(moves[:-1])) * (moves[1:] * moves[:-1] < 0)
    return max(float(spikes.max(initial=0)) / 2, _LEAST_SPIKE * error)


def _guess_count_mean(ranking: Ranking, known: dict[int, float], rng: np.random.Generator) -> Guess:
    """The known values, plus a guess at the counts' mean function with the state held at 1."""
    problem, (lower, upper) = ranking.problem, ranking.region
    if not (mean := problem.system.counts) or not mean.parameters:
        return Guess(known, {})
    own, rows = mean.indices, problem.sample.rows
    columns, unknown = problem.data.columns(rows), np.array([i not in known for i in own])
    counts, columns[0] = columns[0] + 0.5, 1
    given = np.array([known.get(i, 0.0) for i in own])
    guesser = TermGuesser(
        mean, Region(lower[own], upper[own]), unknown, given, columns, problem.data, rng
    )
    return Guess(
        dict(zip(own.tolist(), guesser.sigma(counts).best.tolist(), strict=True)) | known, {}
    )


def around_no_error(ranking: Ranking, scale: float, state: int = 0) -> Iterator[Proposal]:
    """If the best fit's error is small beside `scale`, proposes an error of 0, then larger ones."""
    problem, region = ranking.problem, ranking.region
    error = problem.system.bare_parameter(state, "error")
    if error is None or region.lower[error] > 0 or ranking.best.values[error] > _PROBES[1] * scale:
        return
    slack = CLEAR_LEAD + _ACCURACY * problem.nobs
    yield Proposal([_changed(ranking.best.values, error, 0)], lead=-slack)
    if (edge := ranking.best).values[error] > 0:
        return
    bases = [edge.values]
    # Spikes in samples that are otherwise exact show only with the heaviest tail.
    if (df := problem.system.bare_parameter(state, "df")) is not None and region.free[df]:
        bases = [
            _changed(edge.values, df, value) for value in (_USUAL_SHAPES["df"], region.lower[df])
        ]
    probes = [region.clip(_changed(b, error, part * scale)) for b in bases for part in _PROBES]
    gains = np.array([problem.value(probe) for probe in probes]) - edge.loglik
    if gains.max() > slack:
        yield Proposal([probes[gains.argmax()]])


def _is_inner(x: Array) -> Mask:
    """Marks the interquartile range. Error can put outer samples where a term like √x fails."""
    low, high = np.nanquantile(x, [0.25, 0.75], method="nearest")
    return np.asarray((low <= x) & (x <= high))


def _changed(values: Array, position: int, value: float) -> Array:
    return np.where(np.arange(len(values)) == position, value, values)
