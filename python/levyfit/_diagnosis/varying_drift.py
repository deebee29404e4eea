"""The biases that arise when a parameter of the drift wanders or switches.

The likelihood holds the parameter constant through each step, and ignores what the first sample of
a trajectory says about it. Both matter far more for a drift than for a sigma, since the state
follows the level that the drift sets.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._basics import Array, listing
from .._core import Maximum
from .._inference.imitation import RecordSimulator
from .._likelihood.problem import Problem
from .._series.observations import Observations
from .bias import NOTABLE, in_errors, simulated_biases
from .caveat import Caveat

# A simulated step is cut into this many sub-steps, between which the varying parameter changes.
_PARTS = 4
# The bias that gets a warning, in standard errors. It is twice the usual, since the true parameter
# may really change only at the samples, and then there is no bias.
_WARNING_BIAS = 2 * NOTABLE


def varying_drift_caveats(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    system, variation = problem.system, problem.system.variation
    if not variation or variation.is_absent(maximum.values):
        return
    if not (names := system.varying_in_drifts()):
        return
    # Each start adds a bias of order 1 to the score, whose own scatter is of order √n.
    if (starts := _count_starts(problem)) > math.sqrt(problem.nobs):
        yield Caveat(
            f"The record begins anew {starts:,} times, and the fit ignores what each first sample "
            f"says of {listing(names)}. Unless you chose those states yourself, the drift then "
            "seems weaker than it is. Across short gaps, drop the empty rows and pass the times."
        )
    # The relative bias is at most about the step over the memory, and the relative error is 1/√n.
    memory = variation.time_scale(maximum.values)
    may_show = problem.weighted_step * math.sqrt(problem.nobs) > _WARNING_BIAS * memory
    if may_show and maximum.verified and not system.omits_measurement:
        biases = _biases_of_holding(problem, maximum)
        if biases.max() > _WARNING_BIAS:
            yield Caveat(
                f"The fit holds {listing(names)} through each step, but the steps are long. If it "
                f"changes within them, {system.names[biases.argmax()]} is off by "
                f"{in_errors(biases.max())}. Only a finer sampling mends that."
            )


def _count_starts(problem: Problem) -> int:
    """How often the likelihood restarts: after each gap, unless a filter bridges the gaps."""
    if problem.evaluator.hides_state:
        return len(problem.data.trajectories)
    return int(np.count_nonzero(np.diff(problem.counted, prepend=False) & problem.counted))


def _biases_of_holding(problem: Problem, maximum: Maximum) -> Array:
    data = problem.data
    imitate = RecordSimulator(problem.system, _subdivided(data), "flow", across_gaps=True)

    def copy(values: Array, rng: np.random.Generator) -> Observations:
        states = imitate(values, rng).states[:, ::_PARTS].copy()
        return replace(data, states=states)

    return np.nan_to_num(simulated_biases(problem, maximum, copy))


def _subdivided(data: Observations) -> Observations:
    """Each row is repeated at _PARTS even times within its step."""
    rows, parts = np.divmod(np.arange(_PARTS * (data.rows - 1) + 1), _PARTS)
    times, within = data.time_at(rows), parts > 0
    times[within] += data.steps(rows[within]) * parts[within] / _PARTS
    pieces = (slice(_PARTS * own.start, _PARTS * (own.stop - 1) + 1) for own in data.trajectories)
    inputs = {name: values[rows] for name, values in data.inputs.items()}
    finer = Observations(data.states[:, rows], inputs, None, times, tuple(pieces))
    return replace(finer, given_owners=data.owners()[rows])
