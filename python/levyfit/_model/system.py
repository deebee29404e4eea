"""A model with its inputs known and its knots placed, with numbered parameters and a core model.

A "position" is an index into the parameter vector. A "role" names a term of an equation, such as
"drift", "sigma" or "error". A noise's "shape" is its scalar parameters, such as alpha and beta.
"""

import functools
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._basics import Array, ModelError, cached_property, finite_number, listing, quoted, suggestion
from .confinement import restoring_term
from .curve import Curve
from .equations import TIME, Equation, Equations
from .first_state import EstimatedFirst, first_names, lowered_first
from .lowering import core_leaves, lower, term_program
from .measurement import RANGES, Measurement
from .noises.gaussian import Gaussian
from .sampled_states import MAX_FILTERED_STATES, reached
from .terms import Formula, Polynomial, Spline
from .variation import (
    REGIME,
    Key,
    SwitchingKeys,
    Variation,
    WanderingKey,
    make_spread,
    make_variation,
)

# The matrices of a fit grow with the square of this number.
MAX_PARAMETERS = 1000


class System:
    """Immutable once built. Get one from `make_system`."""

    def __init__(self, equations: Equations, inputs: tuple[str, ...], allows_moments: bool) -> None:
        """`allows_moments=False` rules out the moment filter, even for a model that it supports."""
        self.equations, self._allows_moments = equations, allows_moments
        self.states = equations.states
        self.sampled = [self.states.index(state) for state in equations.sampled]
        self.inputs = inputs
        self.variables = (*self.states, *inputs, TIME)
        self.index: dict[str, int] = {}
        # The states that have a noise. The others get Gaussian(), a placeholder without parameters.
        self.noisy = [k for k, e in enumerate(equations.each) if not equations.is_noise_free(e)]
        self.noises = [
            e.noise if k in self.noisy else Gaussian() for k, e in enumerate(equations.each)
        ]
        # The noise parameters of states without a noise. They may be given, and are ignored.
        self._idle: set[str] = set()
        # For each state: its curves by role, and the positions of its noise's shape parameters.
        self.curves: list[dict[str, Curve]] = []
        self.shapes: list[dict[str, int]] = []
        for equation in equations.each:
            self.curves.append(
                {role: self._place(equation, role) for role in equation.state_terms()}
            )
            names = equations.shape_names(equation)
            if equations.is_noise_free(equation):
                self._idle, names = self._idle | set(names.values()), {}
            self.shapes.append({stem: self._number(name) for stem, name in names.items()})
        self.mixing = {pair: self._number(name) for pair, name in equations.mixing_names().items()}
        self.variation: Variation | None = None
        if varying := equations.varying:
            keys = tuple(map(self._find_key, varying.keys))
            self.variation = make_variation(varying, keys, self._number_new)
        self.effects = [
            make_spread(self._find_key(name), law.log, self._number_new)
            for name, law in equations.effects
        ]
        # The parameters of the measurements and of the first states are numbered last, so the
        # parameters of `unmeasured` are a prefix of the vector.
        self.measurements = [equation.measurement for equation in equations.each]
        for by_role, equation in zip(self.curves, equations.each, strict=True):
            by_role |= {role: self._place(equation, role) for role in equation.measurement_terms()}
        self.drifts = [by_role["drift"] for by_role in self.curves]
        # The curve of the mean count, if state 0 is observed as counts.
        self.counts = self.curves[0].get("counts")
        self._place_first_laws()
        self.names = tuple(self.index)
        # The variables that at least one term depends on.
        self.arguments = {name for curve in self.all_curves() for name in curve.arguments}
        self.uses_time = TIME in self.arguments
        self._check()
        self.surfaces = [c for c in self.all_curves() if len(c.axes) > len(c.splines)]
        self.lower, self.upper = (np.full(len(self.names), end) for end in (-math.inf, math.inf))
        # Marks the knot values of the splines that are interpolated in their logarithm.
        self.positive = np.zeros(len(self.names), dtype=bool)
        for spline in (s for curve in self.all_curves() for s in curve.splines if s.positive):
            self.positive[[self.index[name] for name in spline.values]] = True
        self.lower[self.positive] = 0
        # Marks the parameters that are optimised on the log scale.
        self.logged = self.positive.copy()
        for state in range(len(self.states)):
            self._bound_noise(state)
            self._bound_measurement(state)
        self._check_varying()
        self._bound_varying()
        self._choose_filter()
        self.core = self._lower_model([None] * len(self.states), for_likelihood=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return make_system, (self.equations, self.inputs, self._allows_moments)

    @cached_property
    def unmeasured(self) -> "System":
        """The system of the states alone, without their measurements."""
        if not self.equations.measured:
            return self
        pairs = zip(self.curves, self.equations.each, strict=True)
        used = {
            n for curves, e in pairs for role in e.state_terms() for n in curves[role].arguments
        }
        return make_system(self.equations.unmeasured(), tuple(n for n in self.inputs if n in used))

    @cached_property
    def steady(self) -> "System":
        """The system without Wandering or Regimes. It has a moment filter only if this one does."""
        return make_system(
            replace(self.equations, varying=None), self.inputs, self.has_moment_filter
        )

    @cached_property
    def pooled(self) -> "System":
        """The system without random effects, and with a flat prior on the first states.

        Counts keep their law of the first state, since they may have no likelihood without it.
        """
        first = self.equations.first if self.counts else "flat"
        equations = replace(self.equations, effects=(), first=first)
        return (
            self
            if equations == self.equations
            else make_system(equations, self.inputs, self._allows_moments)
        )

    @property
    def integrates_trajectories(self) -> bool:
        """Whether it has random effects or a law of the first state that `pooled` lacks."""
        return self.pooled is not self

    @cached_property
    def has_stationary_law(self) -> bool:
        """Whether the core can use the stationary law as the law of the first state."""
        return self.core.has_stationary_law(len(self.inputs))

    @cached_property
    def skewed(self) -> list[int]:
        """Parameters whose errors grow with their values, so that their logs are nearer normal."""
        roles = ("outliers", "outlier_scale", "dispersion")
        shapes = (self.bare_parameter(k, role) for k in range(len(self.states)) for role in roles)
        spreads = (effect.position for effect in self.effects)
        return [
            *(self.variation.skewed if self.variation else ()),
            *spreads,
            *(i for i in shapes if i is not None),
        ]

    def varying_keys(self) -> list[Key]:
        """The keys of everything that varies, in time or by trajectory."""
        return [*(self.variation.keys if self.variation else ()), *(e.key for e in self.effects)]

    def varying_in_drifts(self) -> list[str]:
        """The names of the time-varying parameters that appear in a drift."""
        return [
            key.name for key in (self.variation.keys if self.variation else ()) if self._drives(key)
        ]

    def effects_in_drifts(self) -> dict[int, str]:
        """The names of the random effects that appear in a drift, by their index in `effects`."""
        return {k: e.key.name for k, e in enumerate(self.effects) if self._drives(e.key)}

    def _drives(self, key: Key) -> bool:
        return any(key.position in drift.indices for drift in self.drifts)

    def positions_of(self, simpler: "System") -> list[int]:
        """The positions in this system of the parameters of a nested one, such as `steady`."""
        return [self.index[name] for name in simpler.names]

    def new_name(self, stem: str, state: int = 0) -> str:
        """An unused name, based on `stem`, for a new parameter of `state`."""
        name = f"{stem}_{self.states[state]}" if self.states[1:] else stem
        while name in (*self.names, *self.variables):
            name += "_"
        return name

    def is_scale(self, position: int) -> bool:
        """Whether a parameter must stay positive, as a whole sigma must."""
        sigmas = (self.bare_parameter(state, "sigma") for state in self.noisy)
        return bool(self.logged[position]) or position in sigmas

    def bare_parameter(self, state: int, role: str) -> int | None:
        """If the term is just a single parameter, that parameter's position; else None."""
        curve = self.curves[state].get(role)
        is_bare = curve and len(curve.program) == len(curve.indices) == 1
        return int(curve.indices[0]) if curve and is_bare else None

    def all_curves(self) -> list[Curve]:
        return [curve for by_role in self.curves for curve in by_role.values()]

    def shape(self, state: int, values: Array) -> dict[str, float]:
        return {stem: values.item(i) for stem, i in self.shapes[state].items()}

    def positions(self, state: int, part: str) -> list[int]:
        """The positions for `part`, which names a shape parameter of the noise or a term's role."""
        shape = self.shapes[state]
        return [shape[part]] if part in shape else self.curves[state][part].indices.tolist()

    def confined(self, values: Array, euler_step: float = 0) -> _core.Model:
        """The core model for simulation, in which spline drifts restore beyond their domains."""
        return _confined(self, tuple(values.tolist()), euler_step)

    def position(self, name: Any, where: str) -> int:
        if name in self.index:
            return self.index[name]
        # Python normalises keywords to NFKC, as in dict(µ=1), but not the names in a formula.
        for known, position in self.index.items():
            if unicodedata.normalize("NFKC", known) == name:
                return position
        raise ModelError(
            f"{where} names {quoted(name)}, which is no parameter of the model; "
            f"those are {listing(self.names)}.{suggestion(name, self.names)}"
        )

    def by_position(self, values: Any, where: str) -> dict[int, Any]:
        if not hasattr(values, "items"):
            raise ModelError(f"{where} must be a dict by parameter name, not {quoted(values)}.")
        # Ignore the parameters of an estimated first state that this system lacks, so that the
        # estimates of a fit with first='estimated' can be used to simulate, or as start values.
        skipped = self._idle | (set() if where in ("fixed", "bounds") else self._absent_firsts)
        return {self.position(n, where): value for n, value in values.items() if n not in skipped}

    def numbers(self, values: Any, where: str) -> dict[int, float]:
        return {
            i: finite_number(value, f"{where}[{self.names[i]!r}]", ModelError)
            for i, value in self.by_position(values, where).items()
        }

    def in_order(self, by_position: Mapping[int, Any], where: str) -> list[Any]:
        if missing := [name for name, i in self.index.items() if i not in by_position]:
            raise ModelError(f"{where} lacks {listing(missing)}. Give a value for each parameter.")
        return [by_position[i] for i in range(len(self.names))]

    def check_range(self, values: Mapping[int, float], where: str) -> None:
        for i, value in values.items():
            low, high = self.lower[i], self.upper[i]
            if not low <= value <= high or (self.positive[i] and value == 0):
                allowed = "positive" if self.positive[i] else f"between {low:g} and {high:g}"
                raise ModelError(f"{self.names[i]} must be {allowed}, but {where} has {value:g}.")

    def _number(self, name: str) -> int:
        return self.index.setdefault(name, len(self.index))

    def _number_new(self, name: str) -> int:
        formulas = (p for _, _, p in self.equations.parts() if isinstance(p, Formula))
        if name in self.variables or any(name in formula.names for formula in formulas):
            raise ModelError(
                f"The name {name!r} belongs to varying or first, so a formula, a state or an input "
                "cannot use it. Choose another."
            )
        return self._number(name)

    def _find_key(self, name: str) -> Key:
        factors: dict[str, tuple[int, ...]]
        factors = {self.equations.name("sigma", self.states[k]): (k,) for k in self.noisy}
        factors["sigma"] = tuple(self.noisy)
        curves = [by_role[role] for by_role in self.curves for role in ("drift", "sigma")]
        if name in factors:
            if name in self.states or any(name in own["drift"].parameters for own in self.curves):
                raise ModelError(
                    f"In varying, {name!r} is the factor on the noise, but a drift or a state "
                    "has that name too. Rename that one."
                )
            return Key(name, None, factors[name])
        knots = {knot for curve in curves for spline in curve.splines for knot in spline.values}
        names = [own for curve in curves for own in curve.parameters if own not in knots]
        if name not in names:
            allowed = list(dict.fromkeys([*names, *factors]))
            raise ModelError(
                f"varying names {quoted(name)}, but only {listing(allowed)} can vary: a parameter "
                "of the drift or of sigma that is no knot, or a whole sigma."
                f"{suggestion(name, allowed)}"
            )
        return Key(name, self.index[name], ())

    def _place_first_laws(self) -> None:
        equations, driving = self.equations, self.effects_in_drifts()
        names = [first_names(equations, state, driving.values()) for state in self.states]
        numbered = names if equations.first == "estimated" else []
        self.first_laws = [
            EstimatedFirst(mean, spread, dict(zip(driving, slopes, strict=True)))
            for mean, spread, *slopes in (map(self._number_new, own) for own in numbered)
        ]
        self._absent_firsts = {name for own in names for name in own} - set(self.index)

    def _check_varying(self) -> None:
        keys = self.varying_keys()
        if self.variation and REGIME in (*self.states, *(key.name for key in keys)):
            raise ModelError(f"The name {REGIME!r} belongs to varying. Choose another.")
        pairs = zip(self.curves, self.equations.each, strict=True)
        measuring = {
            i for own, e in pairs for role in e.measurement_terms() for i in own[role].indices
        }
        for key in keys:
            if key.position in measuring:
                raise ModelError(f"{key.name} varies, so a Measurement cannot use it. Rename one.")
        wandering = [self.variation.moved] if isinstance(self.variation, WanderingKey) else []
        for spread in (*wandering, *self.effects):
            key, how = spread.key, "Wandering" if spread in wandering else "PerTrajectory"
            if key.position is not None and not spread.by_factor and self.is_scale(key.position):
                raise ModelError(
                    f"{key.name} must stay positive, so let its logarithm vary: {how}(log=True)."
                )

    def _bound_varying(self) -> None:
        """Makes positive and log-scaled: correlation times, rates, spreads, a scale's regimes."""
        scales = [effect.position for effect in self.effects] + [
            own.spread for own in self.first_laws
        ]
        if variation := self.variation:
            scales += variation.timings
            for key, own in variation.sizes.items():
                is_level = key.position is not None and not self.is_scale(key.position)
                scales += () if is_level and isinstance(variation, SwitchingKeys) else own
        self.lower[scales], self.logged[scales] = 0, True

    def _place(self, equation: Equation, role: str) -> Curve:
        stem = self.equations.name(role, equation.state)
        positive = equation.is_positive(role)
        program, names = term_program(equation.terms()[role], equation.state, stem, positive)
        for part in equation.terms()[role].parts:
            if isinstance(part, Polynomial | Spline):
                for name in [part.of] if isinstance(part.of, str) else part.of or ():
                    check_argument(name, self.variables, type(part).__name__)
        parameters = tuple(name for name in names if name not in self.variables)
        indices = np.array([self._number(name) for name in parameters], dtype=np.intp)
        return Curve(role, positive, equation.state, program, parameters, indices, self.variables)

    def _bound_noise(self, state: int) -> None:
        noise, shape = self.noises[state], self.shapes[state]
        for stem, i in shape.items():
            self.lower[i], self.upper[i] = noise._bounds[stem]
        for part in noise._logged:
            if part in shape or len(self.curves[state][part].program) == 1:
                self.logged[self.positions(state, part)] = True

    def _bound_measurement(self, state: int) -> None:
        if (error := self.bare_parameter(state, "error")) is not None:
            self.lower[error] = max(self.lower[error], 0)
        # With measurement error or counts, sigma may be uncertain by a factor, so use the log
        # scale.
        sigma = self.bare_parameter(state, "sigma")
        if sigma is not None and self.curves[state].keys() & {"error", "counts"}:
            self.logged[sigma] = True
        for role, ends in RANGES.items():
            if (i := self.bare_parameter(state, role)) is not None:
                (self.lower[i], self.upper[i]), self.logged[i] = ends, True
            elif (curve := self.curves[state].get(role)) and curve.arguments:
                raise ModelError(
                    f"{role} must be a number or a parameter, but {curve.arguments[0]} varies."
                )
        if (mean := self.curves[state].get("counts")) and mean.state not in mean.arguments:
            raise ModelError(
                f"The mean of counts must depend on {mean.state}, as 'exp({mean.state})' does."
            )

    def _choose_filter(self) -> None:
        """Chooses the filter, and records which parts of the measurement the likelihood omits."""
        count, given = len(self.states), [own for own in self.measurements if own]
        reads = [{k for k in range(count) if self.states[k] in d.arguments} for d in self.drifts]
        # Pairs of a hidden state and a state, one link nearer the samples, whose drift uses it.
        self.hidden_links = reached(self.sampled, reads)
        # A state that is sampled exactly, and that no noise reaches, has no density.
        drives = [{k for k in range(count) if state in reads[k]} for state in range(count)]
        has_noise = {*self.noisy, *(state for state, _ in reached(self.noisy, drives))}
        has_density = all(k in has_noise or "error" in self.curves[k] for k in self.sampled)
        is_gaussian = [noise == Gaussian() for noise in self.noises]
        is_averaged = [bool(own and own.averaging) for own in self.measurements]
        # The exact grid filter handles only one state, and no averaged samples.
        lacks_grid = self.equations.measured and (count > 1 or is_averaged[0])
        self.has_moment_filter = (
            lacks_grid
            and self._allows_moments
            and count <= MAX_FILTERED_STATES
            and has_density
            and (count > 1 or is_gaussian[0])
            and not self.variation
            and all(own._is_normal for own in given)
        )
        # Otherwise the likelihood leaves out averaging, or the whole measurement of a system.
        self.omits_measurement = lacks_grid and not self.has_moment_filter
        self.is_filtered = self.has_moment_filter or (
            count == 1 and any(own.error or own.rounding or not own.averaging for own in given)
        )
        # A Gaussian filter is biased by jumps that are seen only through another state, or in an
        # average. So is a likelihood that omits the measurement.
        self.needs_debiasing = self.omits_measurement or any(
            not is_gaussian[k] and (is_averaged[k] or k not in self.sampled) for k in range(count)
        )

    def require_likelihood(self) -> None:
        """Raises if no likelihood is available for this model, which can still be simulated."""
        if unseen := set(self.equations.hidden) - {self.states[k] for k, _ in self.hidden_links}:
            raise ModelError(
                f"{listing(sorted(unseen))} is hidden, but acts on no drift that leads to a "
                "sampled state, so the filter cannot see it. If it acts on a sigma, use "
                "varying={'sigma': Wandering()} in its place. Otherwise leave it out."
            )
        if len(self.states) > 1 and any("counts" in by_role for by_role in self.curves):
            raise ModelError("Counts have a likelihood for one variable only. Fit each on its own.")
        if self.equations.hidden and not self.has_moment_filter:
            raise ModelError(
                f"A model with hidden states may have up to {MAX_FILTERED_STATES} states, no df "
                "or outliers, and nothing that wanders or switches. Some noise must reach each "
                "sampled state. Simplify this one."
            )
        unknown = self.names[len(self.unmeasured.names) :]
        if unknown and self.omits_measurement and len(self.states) > 1:
            raise ModelError(
                "A system with df, outliers, Wandering or Regimes, or with over "
                f"{MAX_FILTERED_STATES} states has no filter, so its measurement must be known. "
                f"Give a number for {listing(unknown)}. A fit to each state on its own can "
                "estimate its error."
            )

    @property
    def states_with_density(self) -> list[int]:
        """The states whose samples have a predictive density, and therefore residuals."""
        return self.sampled if self.has_moment_filter else self.noisy

    def _check(self) -> None:
        for name in self.inputs:
            if self.variables.count(name) > 1 or name not in self.arguments:
                raise ModelError(
                    f"The input {quoted(name)} must be a name that the model uses, and neither a "
                    f"state nor 't'.{suggestion(name, self.names)}"
                )
        if len(self.names) > MAX_PARAMETERS:
            raise ModelError(
                f"A model may have {MAX_PARAMETERS:,} parameters, but this has {len(self.names):,}."
            )

    def _lower_model(
        self, added_drifts: list[_core.Expression | None], for_likelihood: bool
    ) -> _core.Model:
        leaves = core_leaves(self.names, self.states, self.inputs)
        varied = (
            {key: self.variation.lowered(key) for key in self.variation.keys}
            if self.variation
            else {}
        )
        varied |= {e.key: e.lowered(_core.random_effect(k)) for k, e in enumerate(self.effects)}
        leaves |= {key.name: own for key, own in varied.items() if key.position is not None}
        equations, measurements = [], []
        for k, added in enumerate(added_drifts):
            parts = {role: lower(curve.program, leaves) for role, curve in self.curves[k].items()}
            parts |= {stem: _core.parameter(i) for stem, i in self.shapes[k].items()}
            factors = (own for key, own in varied.items() if k in key.states)
            parts["sigma"] = functools.reduce(_core.multiply, factors, parts["sigma"])
            drift = _core.add(parts["drift"], added) if added else parts["drift"]
            equations.append(_core.Equation(drift, parts["sigma"], self.noises[k]._lower(parts)))
            measurement = self.measurements[k] or Measurement()
            measurements.append(
                measurement._lower(parts, averaged=self.has_moment_filter or not for_likelihood)
            )
        rows = range(len(self.states) if self.mixing else 0)
        one = _core.Expression(1)
        mixing = [
            [one if i == j else _core.parameter(self.mixing[i, j]) for j in rows] for i in rows
        ]
        measured = self.is_filtered if for_likelihood else self.equations.measured
        law = self.variation.lowered_law() if self.variation else None
        first = lowered_first(self.equations.first, self.first_laws, self.effects)
        return _core.Model(
            equations, mixing, measurements if measured else [], law, len(self.effects), first
        )


# Cached: it is called for each simulated trajectory, and costs more than a short path does.
@functools.lru_cache(maxsize=16)
def _confined(system: System, values: tuple[float, ...], euler_step: float) -> _core.Model:
    added = [
        restoring_term(d, np.take(values, d.indices), euler_step) if d.splines else None
        for d in system.drifts
    ]
    if any(added) or system.omits_measurement:
        return system._lower_model(added, for_likelihood=False)
    return system.core


@functools.lru_cache(maxsize=32)
def make_system(
    equations: Equations, inputs: tuple[str, ...], allows_moments: bool = True
) -> System:
    return System(equations, inputs, allows_moments)


def check_argument(of: str, variables: tuple[str, ...], kind: str = "Spline") -> None:
    if of not in variables:
        raise ModelError(
            f"A {kind} is of {of!r}, but the variables are {listing(variables)}. "
            "Name one of them, or pass it in 'inputs'."
        )
