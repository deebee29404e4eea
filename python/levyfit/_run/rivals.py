"""The models that `explain` chooses among: the user's, with each noise and each set of causes."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._basics import ModelError
from .._diagnosis.causes.additions import Addition, Rival
from .._diagnosis.causes.levels import own_levels
from .._diagnosis.remedy import Remedy
from .._inference.estimate import Estimate
from .._likelihood.domains import bind
from .._model.noises import NOISES
from .._model.noises.base import Noise
from .._model.noises.jumps import Jumps
from .._model.system import System
from .._model.terms import Formula, Term, as_term
from .._model.varying import PerTrajectory, Regimes, Wandering
from .._series.observations import Observations
from .._series.robust import typical_size
from .fit_options import FitOptions

KINDS = ("gaussian", "stable", "jumps", "tempered")
# The search tries these noises first, since they are the fastest to fit.
LEADERS = KINDS[:2]
# Lower bound on the ordinary measurement error in a model with spikes, in median increments. A
# smaller error would hardly show, and the filter would take ten times as long to resolve it.
_LEAST_ERROR = 0.15
# Lower bound on the scale of outliers, in median increments. Smaller ones are not spikes.
_LEAST_SPIKE = 2


class Rivals:
    def __init__(self, options: FitOptions, data: Observations) -> None:
        """In `options`, the knots are placed, and `start`, `fixed` and `bounds` are dicts."""
        self._options, self._data = options, data
        system = bind(options.equations, data, "flat")
        if not set(system.curves[0]["sigma"].parameters) - options.held().keys():
            raise ModelError(
                "Each noise has its own unit for sigma, so one held value would favour one of "
                "them. Give sigma a free parameter."
            )
        self._noises = {kind: _noise(kind, system) for kind in KINDS}
        self.remedies = _remedies(system, data)

    def options(self, rival: Rival, near: Estimate | None = None) -> FitOptions:
        """The options that fit `rival`, starting from the estimates of `near` where they apply."""
        given, fixed, bounds = self._options, self._options.held(), self._options.bounds
        equations = Remedy(parts={"noise": self._noises[rival.noise]}).applied_to(given.equations)
        for remedy in (own for cause, own in self.remedies.items() if cause in rival.causes):
            equations = remedy.applied_to(equations)
            fixed |= remedy.options.get("fixed", {})
            bounds = remedy.options.get("bounds", {}) | bounds
        system = bind(equations, self._data, given.first)

        def own(values: dict[str, Any]) -> dict[str, Any]:
            return {name: v for name, v in values.items() if name in system.index}

        start = own(given.start)
        if near:
            # A start on a bound, as α = 2 is, could strand the fit.
            is_within = (near.region.lower < near.values) & (near.values < near.region.upper)
            found = _carried_over(near, system)
            for name, value in own(found).items():
                if is_within[near.system.index[name]] and name not in own(given.bounds):
                    start[name] = max(value, bounds[name][0]) if name in bounds else value
        return replace(
            given, equations=equations, start=start, fixed=own(fixed), bounds=own(bounds)
        )

    def names(self) -> set[str]:
        """The names of all parameters that occur in any candidate model."""
        plain = (Rival(kind) for kind in KINDS)
        added = (Rival(KINDS[0], (addition,)) for addition in self.remedies)
        found = set[str]()
        for rival in (*plain, *added):
            with contextlib.suppress(ModelError):
                found.update(
                    bind(self.options(rival).equations, self._data, self._options.first).names
                )
        return found


def _noise(kind: str, system: System) -> Noise:
    """The noise of this kind: the user's own if it matches, since it may have options set."""
    if system.noises[0]._kind == kind:
        return system.noises[0]
    return Jumps(*map(system.new_name, ("rate", "size"))) if kind == "jumps" else NOISES[kind]


def _remedies(system: System, data: Observations) -> dict[Addition, Remedy]:
    """The change to the model for each cause that can be added without removing anything."""
    equations, found = system.equations, dict[Addition, Remedy]()
    own, varying = equations.each[0], equations.varying_as_given()
    has_error = "error" in system.curves[0]
    error = {} if has_error else {"error": system.new_name("error")}
    if not own.measurement or own.measurement._is_normal:
        found |= {} if has_error else {Addition.ERROR: Remedy(measurement=error)}
        heavy = {"df": system.new_name("df")}
        wild = {
            "outliers": system.new_name("share"),
            "outlier_scale": system.new_name("outlier_scale"),
        }
        moves = np.diff(data.states[0])
        step = float(f"{typical_size(moves[np.isfinite(moves)]):.2g}")
        least = dict.fromkeys(error.values(), _LEAST_ERROR * step)
        least |= {wild["outlier_scale"]: _LEAST_SPIKE * step, wild["outliers"]: 0.1 / data.rows}
        options = {"bounds": {name: (own, None) for name, own in least.items()}}
        for addition, shape in ((Addition.WILD_VALUES, wild), (Addition.HEAVY_ERROR, heavy)):
            found[addition] = Remedy(measurement=error | shape, options=options)
    if isinstance(own.sigma, Formula) and not system.counts:
        found[Addition.SIGMA_OF_STATE] = Remedy(parts={"sigma": _tilted(own.sigma, system, data)})
    # One key of `varying` cannot both change in time and differ by trajectory. So where sigma is a
    # single parameter, the random effect goes on that parameter, leaving "sigma" free.
    scale = system.bare_parameter(0, "sigma")
    key = "sigma" if scale is None else system.names[scale]
    if not equations.varying and "sigma" not in varying:
        found[Addition.WANDERING] = Remedy(varying={"sigma": Wandering()})
        found[Addition.REGIMES] = Remedy(varying={"sigma": Regimes(2)})
    if key not in varying and "sigma" not in dict(equations.effects):
        found[Addition.SIGMA_OF_TRAJECTORY] = Remedy(varying={key: PerTrajectory(log=True)})
    found[Addition.LEVELS] = own_levels(system, 0)
    return found


def _tilted(sigma: Formula, system: System, data: Observations) -> Term:
    """Sigma times exp(tilt·u + bend·u²), a simple model of dependence on the state.

    u is the tanh of the standardised state, so the factor levels off beyond the bulk of the data.
    For a positive state that spans a factor of ten, u is log(state/median). Unlike a spline, this
    keeps the user's formula and uses every transition.
    """
    low, middle, high = np.nanquantile(data.states[0], [0.05, 0.5, 0.95])
    # Round the width to two digits, and the median to match, to keep the formula readable.
    decimals = 1 - math.floor(math.log10((high - low) or 1))
    middle, width = (round(float(own), decimals) for own in (middle, (high - low) or 1))
    place = f"tanh(({system.states[0]} {'+' if middle < 0 else '-'} {abs(middle)!r})/{width!r})"
    if np.nanmin(data.states[0]) > 0 and high > 10 * low:
        place = f"log({system.states[0]}/{np.nanmedian(data.states[0]):.2g})"
    slope, bend = map(system.new_name, ("tilt", "bend"))
    factor = sigma.text if sigma.text.isidentifier() else f"({sigma.text})"
    return as_term(f"{factor}*exp({slope}*{place} + {bend}*{place}^2)")


def _carried_over(near: Estimate, system: System) -> dict[str, float]:
    """The estimates of `near` that keep their meaning in `system`, to use as starting values."""
    found = near.by_name(near.values)
    alpha = near.system.shapes[0].get("alpha")
    has_shape = alpha is None or near.region.lower[alpha] < near.values[alpha] < 2
    if near.system.noises[0] == system.noises[0] and has_shape:
        return found
    # The unit of sigma depends on the noise and its α.
    of_noise = [*near.system.noises[0]._terms(), "sigma"]
    lost = {name for role in of_noise for name in near.system.curves[0][role].parameters}
    lost |= set(near.system.equations.shape_names(near.system.equations.each[0]).values())
    return {name: value for name, value in found.items() if name not in lost}
