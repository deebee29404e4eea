"""Placing the knots of splines on the data."""

from dataclasses import replace

import numpy as np

from .._basics import Array, DataError, ModelError
from .._model.equations import TIME, Equation, Equations
from .._model.system import System, check_argument, make_system
from .._model.terms import Spline
from .._series.observations import Observations
from .counts import as_rough_states, require_counts
from .first import default_first, has_common_start, with_first

# The extremes of a heavy-tailed series lie far out, and would leave most knots without data.
_DOMAIN_QUANTILES = (0.005, 0.995)


def bind(equations: Equations, data: Observations, first: str | None = None) -> System:
    """The system for these data, with spline knots placed and the initial distribution chosen."""
    equations = replace(equations, first="flat")
    domains: dict[str, tuple[float, float]] = {}

    def placed(equation: Equation, _: str, spline: Spline) -> Spline:
        if spline.domain or not spline.knots:
            return spline
        if (name := spline.of or equation.state) in equations.hidden:
            raise ModelError(
                f"{name} is hidden, so the data give no domain for a spline in it. Give one, as in "
                "Spline(5, domain=(-2, 2))."
            )
        if name not in domains:
            domains[name] = default_domain(
                _with_states(equations, data, name), equations.states, name
            )
        return Spline(spline.knots, domains[name], spline.of)

    system = make_system(equations.map_splines(placed), tuple(data.inputs))
    system.require_likelihood()
    if first == "estimated" and has_common_start(system, data):
        raise DataError(
            "All trajectories start at the same value, so there is no law to estimate. Use "
            "first='flat', which takes that start as given."
        )
    first = default_first(system, data) if first is None else first
    return with_first(system, first, data.trajectory_count())


def _with_states(equations: Equations, data: Observations, name: str) -> Observations:
    """The data, with rough estimates of the latent state if `name` is observed as counts."""
    measurement = equations.each[0].measurement
    if not (measurement and measurement.counts and name == equations.states[0]):
        return data
    require_counts(data)
    mean = draft_system(equations, tuple(data.inputs)).curves[0]["counts"]
    if mean.parameters:
        raise ModelError(
            f"The mean of the counts has parameters, so the data give no domain for a spline in "
            f"{name}. Give one, as in Spline(5, domain=(-2, 2))."
        )
    return as_rough_states(mean, np.empty(0), data)


def draft_system(equations: Equations, inputs: tuple[str, ...]) -> System:
    """The system with placeholder knots, for use before data have placed the real ones."""
    placed = equations.map_splines(lambda _, __, s: Spline(s.knots or 2, s.domain or (0, 1), s.of))
    return make_system(placed, inputs)


def default_domain(data: Observations, states: tuple[str, ...], name: str) -> tuple[float, float]:
    values = _variable(data, states, name)
    values = values[np.isfinite(values)]
    if len(values) < 2:
        raise data.too_short()
    ends = (0, 1) if name == TIME else _DOMAIN_QUANTILES
    low, high = np.quantile(values, ends, overwrite_input=True)
    if low == high:
        raise DataError(f"{name} is constant, or nearly so: a spline in it has no domain.")
    return low, high


def whole_domain(equations: Equations, data: Observations, name: str) -> tuple[float, float]:
    values = _variable(_with_states(equations, data, name), equations.states, name)
    values = values[np.isfinite(values)]
    return float(values.min()), float(values.max())


def _variable(data: Observations, states: tuple[str, ...], name: str) -> Array:
    if name == TIME:
        return data.all_times()
    check_argument(name, (*states, *data.inputs, TIME))
    return data.states[states.index(name)] if name in states else data.inputs[name]
