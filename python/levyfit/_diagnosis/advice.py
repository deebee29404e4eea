"""Remedies that several warnings and checks name, as the user would type them."""

from typing import Any

from .._basics import ModelError
from .._likelihood.problem import Problem, is_autonomous
from .._model.system import System

MEASUREMENT_FIRST = "That may come from how the series was measured, so mend that first."


def measuring(system: System, state: int, **changes: Any) -> str:
    """The state's measurement with these changes, in Python and as flags."""
    own = system.measurements[state]
    merged = (own._given() if own else {}) | changes
    call = f"Measurement({', '.join(f'{name}={value!r}' for name, value in merged.items())})"
    name, named = system.states[state], system.equations.named
    flags = " ".join(f"--{key} {f'{name}=' * named}{value}" for key, value in changes.items())
    return f"measurement={f'{{{name!r}: {call}}}' if named else call}, or {flags}"


def for_long_steps(problem: Problem) -> str:
    system = problem.system
    is_served = is_autonomous(system) and problem.data.dt and not system.equations.measured
    if is_served and problem.method != "propagator":
        return "Use method='propagator'."
    return "Use debias=True, or --debias."


def for_state_dependent_sigma(problem: Problem) -> str:
    """The expansion comes first, as no grid holds a state that ranges over many powers of ten."""
    try:
        problem.by("hermite")
    except ModelError:
        return for_long_steps(problem)
    return "Use method='hermite'."


def for_spells(problem: Problem) -> str:
    """Advice on calm and wild spells, which names only changes that this model would accept."""
    if problem.system.has_moment_filter:
        return "Let sigma depend on a state"
    if "sigma" in dict(problem.system.equations.effects):
        return "Let a parameter of sigma wander, with Wandering(log=True)"
    if not (varying := problem.system.equations.varying):
        by_flow = ", by method='flow'" if problem.method == "propagator" else ""
        how = "varying={'sigma': Wandering()} or --varying sigma=wandering"
        return f"Let sigma vary unseen, with {how}{by_flow}"
    if "sigma" in varying.keys:
        return "Let sigma vary in another way, by Wandering() or by more Regimes"
    return "Add 'sigma' to varying, with the same Regimes for every key"
