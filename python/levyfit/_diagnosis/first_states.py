"""Whether the law that a fit gives to the first states biases it."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from .._basics import Array, DataError, Indices, ModelError
from .._core import Iterate, Maximum
from .._fitting.first_starts import with_first_law
from .._fitting.maximise import maximise
from .._fitting.region import Region
from .._fitting.search import Search
from .._likelihood.first import FEWEST_TRAJECTORIES, with_first
from .._likelihood.problem import Problem
from .._model.system import make_system
from .._series.observations import Observations
from .._series.robust import mid_ranks
from .bias import NOTABLE, in_errors
from .caveat import Caveat
from .remedy import Remedy, advise

# A flat prior on each first state adds a bias of order 1 to the score, whose own scatter is of
# order √n. With fewer trajectories than this times √n, that bias is negligible.
NEGLIGIBLE_STARTS = 0.2
# The significance level for rejecting the stationary law. Every fit is tested, so it is strict.
_LEVEL = 1e-4
# A cheap screen, to spare a refit: with at least _MANY trajectories, a misfit of the stationary law
# makes their first and last samples differ by at least _SHOWN standard errors.
_MANY, _SHOWN = 30, 2.5


def first_state_caveats(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    """Measures the bias as the change of the estimates under another law for the first states."""
    look = {"flat": _of_flat_prior, "stationary": _of_stationary_law}
    if maximum.stationary and (first := problem.system.equations.first) in look:
        with contextlib.suppress(DataError, ModelError):
            yield from look[first](problem, region, maximum)


def _of_flat_prior(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    """Warns if the flat prior on the first states biases the fit.

    The prior matters only if the drift depends on something that the first sample does not fix: the
    state behind a measurement, or a random effect.
    """
    system, count = problem.system, problem.data.trajectory_count()
    reads_state = any(set(drift.arguments) & set(system.states) for drift in system.drifts)
    is_open = (problem.evaluator.hides_state and reads_state) or system.effects_in_drifts()
    has_many = count >= NEGLIGIBLE_STARTS * problem.nobs**0.5 or system.effects_in_drifts()
    if not (is_open and has_many and maximum.verified):
        return
    name, bias = _largest_move(problem, maximum, _refit(problem, region, maximum, "estimated")[1])
    if bias >= NOTABLE / 2:
        advice = advise(problem, "Use", Remedy(options={"first": "estimated"}))
        settled = advise(
            problem, "If they had settled, use", Remedy(options={"first": "stationary"})
        )
        yield Caveat(
            advice.before(settled).after(
                f"The {count:,} trajectories are so short that the flat prior on their first "
                f"states biases the fit: with a law for those states, {name} moves by "
                f"{in_errors(bias)}."
            )
        )


def _of_stationary_law(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    system, count = problem.system, problem.data.trajectory_count()
    is_forced = system.unmeasured.uses_time or system.unmeasured.inputs
    if count >= _MANY and not is_forced and _ends_differ(problem.data) < _SHOWN:
        return
    first = "estimated" if count >= FEWEST_TRAJECTORIES else "flat"
    rival, found = _refit(problem, region, maximum, first)
    # A flat prior is improper, so the two likelihoods are not comparable. Evaluate the flat model
    # at both estimates instead.
    base = rival.value(maximum.values) if first == "flat" else maximum.loglik
    freedom = abs(len(rival.system.names) - len(system.names)) or 1
    name, bias = _largest_move(problem, maximum, found)
    if found and chdtrc(freedom, 2 * max(found.loglik - base, 0)) < _LEVEL and bias >= NOTABLE:
        yield Caveat(
            advise(problem, "Use", Remedy(options={"first": first})).after(
                "The first samples do not follow the model's stationary law, as if the system had "
                f"not settled. That biases the fit: without that law, {name} moves by "
                f"{in_errors(bias)}."
            )
        )


def _ends_differ(data: Observations) -> float:
    """The largest of four paired z statistics that compare trajectories' first and last samples.

    A stationary trajectory has the same law at both ends. The statistics compare a sample's rank,
    and its distance in rank from the overall median, from its trajectory's mean, and from its
    neighbour.
    """
    rows = np.flatnonzero(np.isfinite(data.states[0]))
    ranks = mid_ranks(data.states[0, rows]) - 0.5
    firsts = np.flatnonzero(np.diff(data.owners()[rows], prepend=-1))
    lasts = np.append(firsts[1:], len(rows)) - 1
    means = (np.add.reduceat(ranks, firsts) / (lasts + 1 - firsts))[is_long := lasts > firsts]

    def features(ends: Indices, inwards: int) -> Array:
        own = ranks[ends]
        return np.array([own, *np.abs([own, own - means, own - ranks[ends + inwards]])])

    start, end = features(firsts[is_long], 1), features(lasts[is_long], -1)
    norms = np.linalg.norm(start - end, axis=1)
    return float((np.abs((start - end).sum(axis=1)) / np.where(norms > 0, norms, 1)).max())


def _refit(
    problem: Problem, region: Region, maximum: Maximum, first: str
) -> tuple[Problem, Iterate | None]:
    flat = make_system(replace(problem.system.equations, first="flat"), problem.system.inputs)
    system = with_first(flat, first, problem.data.trajectory_count())
    rival = problem.with_system(system)
    size, values = len(maximum.values), np.zeros(len(system.names))
    wider = Region(system.lower.copy(), system.upper.copy())
    wider.lower[:size], wider.upper[:size], values[:size] = *region, maximum.values
    if system.effects_in_drifts():
        # The bias can drive a spread to 0, where the gradient vanishes, so search from scratch.
        fixed = {int(i): wider.lower[i] for i in np.flatnonzero(~wider.free)}
        return rival, Search(rival, wider, fixed, None).run().maximum
    path = replace(problem.data, states=problem.states(maximum.values))
    return rival, maximise(rival, wider, with_first_law(system, values, path))


def _largest_move(problem: Problem, maximum: Maximum, other: Iterate | None) -> tuple[str, float]:
    """The parameter that differs most between the fits, and by how many standard errors."""
    moves = other.values[: len(maximum.values)] - maximum.values if other else 0
    biases = np.nan_to_num(np.abs(moves) / maximum.errors, posinf=0)
    if not len(biases):
        return "", 0.0
    return problem.system.names[biases.argmax()], float(biases.max())
