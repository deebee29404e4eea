"""Sample paths of a System."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._basics import Array, DataError, ModelError, SimulationError, listing, quoted
from .._parallel.cores import require_memory
from .._series.arrays import as_numbers
from .system import System

METHODS = ("flow", "euler")

_FAILURES = {
    "diverged": "diverged",
    "invalid_term": "met a drift that is undefined, or a sigma or error that is undefined or "
    "negative,",
    "too_stiff": "changed too fast to follow",
}


def start_state(system: System, x0: Any) -> Array:
    """`x0` as a value for each state. A single number applies to all states."""
    if isinstance(x0, Mapping) and set(x0) == set(system.states):
        x0 = [x0[state] for state in system.states]
    start = np.empty(0) if isinstance(x0, Mapping) else as_numbers(x0, "x0")
    if start.shape not in ((), (len(system.states),)) or not np.isfinite(start).all():
        raise ModelError(
            f"x0 needs a finite number for {listing(system.states)}, not {quoted(x0)}."
        )
    return np.broadcast_to(start, len(system.states))


def input_columns(inputs: Mapping[str, Any], n: int) -> list[Array]:
    columns = [as_numbers(values, f"The input {name!r}") for name, values in inputs.items()]
    for name, column in zip(inputs, columns, strict=True):
        if column.shape != (n,) or not np.isfinite(column).all():
            raise DataError(f"The input {name!r} needs a finite value for each of the {n} samples.")
    return columns


def sample_paths(
    system: System,
    values: Array,
    start: Array,
    clock: tuple[int, float] | Array,
    inputs: list[Array],
    *,
    seed: int,
    paths: int = 1,
    method: str = "flow",
    threads: int = 1,
    hidden: bool = False,
    first_hidden_value: float | None = None,
    effects: Array | None = None,
    draws: _core.Draws = _core.Draws.in_turn,
    may_escape: bool = False,
) -> Array:
    """Simulated paths, of shape (paths, times, states). `clock` is (n, dt), or the times.

    `start` is one state for all the paths, or has a row for each path.
    The hidden process of Wandering or Regimes starts at `first_hidden_value`, or else from its
    stationary law.
    Each path draws its random `effects`, unless they are given, as a row for each path.
    `draws` may be `counter_based`, which is faster for many short paths, or `by_place` for common
    random numbers: for one seed, the paths then change little when the parameters change little.
    With `may_escape`, a diverging path of a one-state model is infinite from then on, not an error.
    """
    n, dt, times = (*clock, np.empty(0)) if isinstance(clock, tuple) else (len(clock), 0.0, clock)
    require_memory(paths * n * len(system.states))
    form = getattr(_core.Method, method)
    euler_step = np.diff(times).max(initial=dt) if method == "euler" else 0
    try:
        result = _core.simulate(
            system.confined(values, euler_step),
            values,
            n,
            dt,
            start.ravel(),
            seed,
            paths,
            form,
            times,
            inputs,
            hidden,
            first_hidden_value,
            np.empty(0) if effects is None else effects.ravel(),
            draws,
            may_escape,
            threads,
        )
    except ValueError as error:
        raise ModelError(str(error)) from None
    if not isinstance(result, tuple):
        return result
    raise failure(system, method, *result)


def failure(
    system: System, method: str, cause: _core.Cause, state: int, value: float, time: float
) -> SimulationError:
    if cause.name == "invalid_term" and method == "euler":
        advice = "Euler steps pass an edge at which sigma vanishes: use method='flow'."
    elif cause.name == "invalid_term":
        advice = (
            "A state keeps to the edge of its range only if sigma vanishes there at least as "
            "fast as sqrt(x), the drift does not lead out, and the noise does not jump, as with "
            "lf.Gaussian(). Otherwise model a transform without an edge, such as the logarithm."
        )
    elif method == "euler":
        advice = "Euler steps overshoot a steep drift: use method='flow', or a smaller dt."
    else:
        advice = "Make the drift lead back from wherever a jump can land, or try another seed."
    return SimulationError(
        f"{system.states[state]} {_FAILURES[cause.name]} after t = {time:g}, "
        f"where it was {value:g}. {advice}"
    )
