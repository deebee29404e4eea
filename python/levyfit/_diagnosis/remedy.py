"""Remedies: changes to the model or to the options of a fit, and the advice generated from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._basics import DataError, ModelError, as_flag
from .._likelihood.domains import bind
from .._likelihood.problem import Problem
from .._model.equations import Equations
from .._model.measurement import Measurement
from .._model.noises.base import Noise
from .._model.terms import Formula, Polynomial, Spline, Sum
from .._model.varying import How, PerTrajectory, Regimes, Wandering, as_varying
from .._series.robust import median

# Thinning is advised only if it leaves this many samples in the median trajectory.
_FEWEST_LEFT = 8


@dataclass(frozen=True)
class Remedy:
    # The state whose equation changes, and its new "drift", "sigma" or "noise".
    state: int = 0
    parts: Mapping[str, Any] = field(default_factory=dict)
    # Changes to that state's Measurement arguments, and to `varying`. None removes an entry.
    measurement: Mapping[str, Any] = field(default_factory=dict)
    varying: Mapping[str, How | None] = field(default_factory=dict)
    mixing: bool = False
    # Keyword arguments of `fit`.
    options: Mapping[str, Any] = field(default_factory=dict)

    def applied_to(self, equations: Equations) -> Equations:
        each, own = list(equations.each), equations.each[self.state]
        arguments = _merged(own.measurement._given() if own.measurement else {}, self.measurement)
        changes: dict[str, Any] = {"measurement": Measurement(**arguments) if arguments else None}
        each[self.state] = replace(own, **changes, **self.parts)
        varying, effects = as_varying(_merged(equations.varying_as_given(), self.varying))
        mixing = equations.mixing or self.mixing
        return replace(equations, each=tuple(each), varying=varying, effects=effects, mixing=mixing)

    def text(self, equations: Equations) -> str:
        """What to type in Python, and the flags to add in a shell."""
        changed = self.applied_to(equations)
        own, python, flags = changed.each[self.state], [], []
        of_state = f"{own.state}=" * equations.named
        for role in [*self.parts, *["measurement"] * bool(self.measurement)]:
            by_state = {e.state: getattr(e, role) for e in changed.each if getattr(e, role)}
            python.append(f"{role}={by_state if equations.named else getattr(own, role)!r}")
        for name, value in {**self.parts, **self.measurement}.items():
            flags += [] if value is None else [as_flag(name, of_state + _word(value))]
        if self.varying:
            python.append(f"varying={changed.varying_as_given() or None!r}")
            flags += [
                as_flag("varying", f"{k}={_word(how)}") for k, how in self.varying.items() if how
            ]
        for name, value in {**({"mixing": True} if self.mixing else {}), **self.options}.items():
            python.append(f"{name}={value!r}")
            flags.append(f"--{name}" if value is True else as_flag(name, _word(value)))
        return " and ".join(python) + f", or {' '.join(flags)}" * bool(flags)

    def is_accepted(self, problem: Problem) -> bool:
        """Whether the changed model suits the data, and any thinning leaves enough samples."""
        data, options = problem.data, self.options
        lengths = np.array([own.stop - own.start for own in data.trajectories] or [data.rows])
        kept = data.source.every / options.get("every", data.source.every)
        if kept < 1 and kept * median(lengths) < _FEWEST_LEFT:
            return False
        try:
            system = bind(self.applied_to(problem.system.equations), data, options.get("first"))
            Problem(system, data, options.get("method", problem.method), 1)
        except (DataError, ModelError):
            return False
        return True


class Advice(str):
    """Text that carries the remedy that it names, so that a program can follow it too."""

    __slots__ = ("remedy",)
    remedy: Remedy | None

    def __new__(cls, text: str, remedy: Remedy | None = None) -> Self:
        advice = super().__new__(cls, text)
        advice.remedy = remedy
        return advice

    def after(self, seen: str) -> "Advice":
        return Advice(f"{seen} {self}".strip(), self.remedy)

    def before(self, more: str) -> "Advice":
        return Advice(f"{self} {more}".strip(), self.remedy)


def advise(problem: Problem, lead: str, *remedies: Remedy, otherwise: str = "") -> Advice:
    """`lead` followed by the first remedy that is valid for the problem, or else `otherwise`.

    The flow supports more models than the other methods, so each remedy is also tried with it.
    """
    for remedy in remedies:
        by_flow = replace(remedy, options={"method": "flow", **remedy.options})
        for own in (remedy, by_flow):
            if own.is_accepted(problem):
                return Advice(f"{lead} {own.text(problem.system.equations)}.", own)
    return Advice(otherwise)


def for_long_steps(problem: Problem, *preferred: str) -> Advice:
    """Advice for long steps: the `preferred` methods, else the propagator, else debiasing."""
    methods = [own for own in (*preferred, "propagator") if own != problem.method]
    remedies = (Remedy(options={"method": own}) for own in methods)
    return advise(problem, "Use", *remedies, Remedy(options={"debias": True}))


def thinning(problem: Problem, lead: str, factor: int, otherwise: str = "") -> Advice:
    remedy = Remedy(options={"every": factor * problem.data.source.every})
    return advise(problem, lead, remedy, otherwise=otherwise)


def _merged(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in {**given, **changes}.items() if value is not None}


def _word(value: Any) -> str:
    """The value in the syntax of the command line."""
    if isinstance(value, Noise):
        return value._kind
    if isinstance(value, Mapping):
        return ",".join(f"{name}={own}" for name, own in value.items())
    if isinstance(value, Sum):
        return " + ".join(map(_word, value.parts))
    if isinstance(value, Spline | Polynomial):
        return _shape_word(value)
    if isinstance(value, Regimes):
        return f"regimes:{value.count}"
    if isinstance(value, Wandering | PerTrajectory):
        return (
            "wandering" if isinstance(value, Wandering) else "per-trajectory"
        ) + ":log" * value.log
    return value.text if isinstance(value, Formula) else str(value)


def _shape_word(term: Spline | Polynomial) -> str:
    """A spline or polynomial in the syntax of the command line, without a spline's domain."""
    of = [",".join(term.of) if isinstance(term.of, tuple) else term.of] if term.of else []
    if isinstance(term, Polynomial):
        return ":".join(["polynomial", str(term.degree), *of])
    knots = term._axes()[0].knots
    return ":".join(["spline", str(len(knots) if isinstance(knots, tuple) else knots), *of])
