"""Chooses the initial distribution: the law of each trajectory's first state."""

from dataclasses import replace

import numpy as np

from .._basics import ModelError, one_of
from .._model.first_state import FIRSTS
from .._model.system import System, make_system
from .._series.observations import Observations

# The fewest trajectories from which to estimate the mean and the standard deviation of the first
# states or of a random effect.
FEWEST_TRAJECTORIES = 3


def with_first(system: System, first: str, trajectories: int) -> System:
    """`system` with its flat prior on the first state replaced by the law named `first`."""
    if one_of(first, "first", FIRSTS, ModelError) == "flat":
        return system
    if system.equations.averaged or system.omits_measurement:
        raise ModelError(
            "Where samples are averages, or no filter holds their measurement, the first state can "
            "have no law. Pass first='flat', which may bias a fit to many short trajectories."
        )
    if first == "stationary" and not system.has_stationary_law:
        raise ModelError(
            "first='stationary' needs one variable, a drift that depends on it, and nothing that "
            "wanders or switches. With time, inputs or PerTrajectory, it also needs Gaussian "
            "noise, or stable noise with a linear drift and a sigma that does not depend on the "
            "state. Use first='estimated'."
        )
    if first == "estimated" and trajectories < FEWEST_TRAJECTORIES:
        raise ModelError(
            f"first='estimated' needs at least {FEWEST_TRAJECTORIES} trajectories, but there are "
            f"{trajectories}. Use first='stationary' or first='flat'."
        )
    return make_system(replace(system.equations, first=first), system.inputs)


def default_first(system: System, data: Observations | None) -> str:
    """The default law of the first state: "flat", "stationary" or "estimated".

    It is flat, except where random effects enter a drift, which a flat prior would bias, and for
    counts, where a zero would make the posterior improper. Without `data`, the result is the law
    with the most parameters that any data could lead to.
    """
    if not (system.counts or system.effects_in_drifts()) or (
        data and has_common_start(system, data)
    ):
        return "flat"
    may_estimate = not data or data.trajectory_count() >= FEWEST_TRAJECTORIES
    if system.has_stationary_law and not (may_estimate and _is_forced(system, data)):
        return "stationary"
    return "estimated" if may_estimate else "flat"


def has_common_start(system: System, data: Observations) -> bool:
    """Whether all trajectories start at one exactly observed value, so the start is not random."""
    for x in () if system.equations.measured else data.states:
        rows = np.flatnonzero(np.isfinite(x))
        firsts = x[rows[np.diff(data.owners()[rows], prepend=-1) != 0]]
        if len(firsts) > 1 and np.ptp(firsts) == 0:
            return True
    return False


def _is_forced(system: System, data: Observations | None) -> bool:
    """Whether time or an input changes the dynamics within a trajectory (external forcing)."""
    own = system.unmeasured
    changes = (not data or (np.abs(np.diff(data.inputs[name])) > 0).any() for name in own.inputs)
    return own.uses_time or any(changes)
