"""The validated contents of a Model."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._basics import ModelError, cached_property, listing, quoted
from .formula import is_name, parse
from .measurement import Measurement
from .noises import as_noise
from .noises.base import Noise
from .sampled_states import as_hidden
from .terms import Formula, Spline, Term, as_term, total
from .varying import Effects, How, Varying, as_varying

TIME = "t"
# Far above real use: the work of a step grows with the square of the number of states.
MAX_STATES = 50
MAX_MIXED_STATES = 12


@dataclass(frozen=True)
class Equation:
    state: str
    drift: Term
    sigma: Term
    noise: Noise
    measurement: Measurement | None = None

    def state_terms(self) -> dict[str, Term]:
        """The terms of the dynamics, by role: "drift", "sigma" and those of the noise."""
        return {"drift": self.drift, "sigma": self.sigma} | self.noise._terms()

    def measurement_terms(self) -> dict[str, Term]:
        return self.measurement._terms() if self.measurement else {}

    def terms(self) -> dict[str, Term]:
        return self.state_terms() | self.measurement_terms()

    def is_positive(self, role: str) -> bool:
        return role not in ("drift", *self.noise._signed)

    def with_terms(self, terms: Mapping[str, Term]) -> "Equation":
        noise = self.noise._with_terms(terms)
        measurement = self.measurement._with_terms(terms) if self.measurement else None
        return Equation(self.state, terms["drift"], terms["sigma"], noise, measurement)


@dataclass(frozen=True)
class Equations:
    each: tuple[Equation, ...]
    # Whether the user named the states. If so, generated parameter names end in the state's name.
    named: bool
    mixing: bool
    varying: Varying | None = None
    # The states that are never sampled.
    hidden: tuple[str, ...] = ()
    effects: Effects = ()
    # The law of each first state. A fit chooses it, so in a Model it is always flat.
    first: str = "flat"

    def varying_as_given(self) -> dict[str, How]:
        changing = dict.fromkeys(self.varying.keys, self.varying.law) if self.varying else {}
        return {**changing, **dict(self.effects)}

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(equation.state for equation in self.each)

    @cached_property
    def sampled(self) -> tuple[str, ...]:
        """The states that have a column in the data."""
        return tuple(state for state in self.states if state not in self.hidden)

    @cached_property
    def measured(self) -> bool:
        """Whether any state is hidden, or is observed through a Measurement."""
        return bool(self.hidden) or any(equation.measurement for equation in self.each)

    @cached_property
    def averaged(self) -> bool:
        return any(e.measurement and e.measurement.averaging for e in self.each)

    def is_noise_free(self, equation: Equation) -> bool:
        """Whether the equation has sigma = 0 and no jumps, in a system of several states."""
        sigma = equation.sigma
        is_zero = isinstance(sigma, Formula) and parse(sigma.text) == (0.0,)
        return is_zero and len(self.each) > 1 and not equation.noise._terms()

    def unmeasured(self) -> "Equations":
        each = tuple(replace(e, measurement=None) for e in self.each)
        return replace(self, each=each, hidden=(), first="flat")

    def name(self, stem: str, state: str) -> str:
        return f"{stem}_{state}" if self.named else stem

    def shape_names(self, equation: Equation) -> dict[str, str]:
        return {stem: self.name(stem, equation.state) for stem in equation.noise._bounds}

    def mixing_names(self) -> dict[tuple[int, int], str]:
        pairs = itertools.permutations(enumerate(self.states), 2) if self.mixing else ()
        return {(i, j): f"mix_{u}_{v}" for (i, u), (j, v) in pairs}

    def parts(self) -> Iterator[tuple[Equation, str, Term]]:
        for equation in self.each:
            for role, term in equation.terms().items():
                for part in term.parts:
                    yield equation, role, part

    @cached_property
    def splines(self) -> list[Spline]:
        return [part for _, _, part in self.parts() if isinstance(part, Spline)]

    def map_splines(self, change: Callable[[Equation, str, Spline], Spline]) -> "Equations":
        """Applies `change(equation, role, spline)` to each spline, and each axis of a surface."""
        if not self.splines:
            return self

        def changed(equation: Equation, role: str, term: Term) -> Term:
            return total(
                part._map_axes(functools.partial(change, equation, role))
                if isinstance(part, Spline)
                else part
                for part in term.parts
            )

        each = [
            e.with_terms({role: changed(e, role, term) for role, term in e.terms().items()})
            for e in self.each
        ]
        return replace(self, each=tuple(each))


def make_equations(
    drift: Any,
    sigma: Any,
    noise: Any,
    mixing: Any,
    measurement: Any = None,
    varying: Any = None,
    hidden: Any = None,
) -> Equations:
    named = isinstance(drift, Mapping)
    states = _checked_states(drift) if named else ("x",)
    hidden = as_hidden(hidden, states)
    given = {"drift": drift, "sigma": sigma, "noise": noise}
    drifts, sigmas, noises = (
        _by_state(value, role, states, named) for role, value in given.items()
    )
    if not isinstance(mixing, bool):
        raise ModelError(f"mixing must be True or False, not {quoted(mixing)}.")
    if mixing and not 2 <= len(states) <= MAX_MIXED_STATES:
        raise ModelError(
            f"mixing=True needs 2 to {MAX_MIXED_STATES} states, but the model has {len(states)}."
        )
    terms = map(as_term, drifts), map(as_term, sigmas)
    each = map(
        Equation,
        states,
        *terms,
        map(as_noise, noises),
        _measurements(measurement, states, named, hidden),
    )
    changing, effects = as_varying(varying)
    equations = Equations(tuple(each), named, mixing, changing, hidden, effects)
    for equation in equations.each:
        if equation.measurement and equation.state in equations.hidden:
            raise ModelError(
                f"{equation.state} is hidden, so it cannot have a Measurement. Name the states "
                "that have one."
            )
    check_reserved_names(equations)
    return equations


def _checked_states(drift: Mapping[Any, Any]) -> tuple[str, ...]:
    if not 1 <= len(drift) <= MAX_STATES:
        raise ModelError(f"A model may have 1 to {MAX_STATES} states, but this has {len(drift)}.")
    for state in drift:
        if not is_name(state) or state == TIME:
            raise ModelError(
                f"{quoted(state)} cannot name a state. Use letters, digits and '_', "
                "and none of 't', 'pi' and the names of the functions."
            )
    return tuple(drift)


def _by_state(value: Any, role: str, states: tuple[str, ...], named: bool) -> list[Any]:
    if not isinstance(value, Mapping):
        return [value] * len(states)
    if not named:
        raise ModelError(f"{role} is a dict by state, so drift must be one too.")
    if set(value) != set(states):
        raise ModelError(
            f"{role} must have the states of drift, {listing(states)}, but it has {listing(value)}."
        )
    return [value[state] for state in states]


def _measurements(
    value: Any, states: tuple[str, ...], named: bool, hidden: tuple[str, ...]
) -> list[Measurement | None]:
    """The measurement of each state, or None.

    A dict may leave out the states that are observed exactly. A single Measurement applies to every
    sampled state.
    """
    if hidden and not isinstance(value, Mapping):
        value = {state: value for state in states if state not in hidden}
    if isinstance(value, Mapping):
        value = dict.fromkeys(states) | dict(value)
    each = _by_state(value, "measurement", states, named)
    for one in each:
        if not isinstance(one, Measurement | None):
            raise ModelError(
                "measurement must be a Measurement, such as Measurement(error='error'), not "
                f"{quoted(one)}."
            )
    return each


def check_reserved_names(equations: Equations) -> None:
    owners = dict.fromkeys(equations.mixing_names().values(), "the mixing matrix")
    if len(owners) < len(equations.mixing_names()):
        raise ModelError("Two entries of the mixing matrix would share a name. Rename a state.")
    for equation in equations.each:
        names = equations.shape_names(equation)
        owners |= dict.fromkeys([*names, *names.values()], f"the {equation.noise._kind} noise")
    used = list(equations.states)
    for _, _, part in equations.parts():
        used += part.names if isinstance(part, Formula) else ()
    for name in used:
        if name in owners:
            raise ModelError(
                f"The name {name!r} belongs to {owners[name]}, so a formula or a state cannot "
                "use it. Choose another, such as 'a' or 'b'."
            )
