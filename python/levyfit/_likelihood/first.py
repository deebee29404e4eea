"""Which law the first state of each trajectory gets."""

from dataclasses import replace

from .._basics import ModelError, one_of
from .._model.first_state import FIRSTS
from .._model.system import System, make_system

# Fewer trajectories cannot tell a mean and a spread, of their first states or of their effects.
FEWEST_TRAJECTORIES = 3


def with_first(system: System, first: str | None, trajectories: int) -> System:
    """The system, which has a flat prior, with the law that was asked for or else its default."""
    if first is None:
        first = _default(system, trajectories)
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


def _default(system: System, trajectories: int) -> str:
    """A flat prior would bias a drift that differs by trajectory, and is improper at a zero."""
    if not (system.counts or system.effects_in_drifts()):
        return "flat"
    if system.has_stationary_law:
        return "stationary"
    return "estimated" if trajectories >= FEWEST_TRAJECTORIES else "flat"
