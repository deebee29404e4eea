"""Likelihood-ratio tests of a noise against a simpler one on the boundary of its parameters."""

from dataclasses import replace

import numpy as np

from .._basics import Array
from .._model.noises.base import Limit
from .estimate import Estimate

# A smaller likelihood-ratio statistic is within the optimiser's tolerance, and counts as 0.
_NO_GAIN = 1e-3
# Two sigmas are the same function if their logarithms agree within _SAME at _POINTS points.
_SAME, _POINTS = 1e-6, 64


def nested_test(larger: Estimate, simpler: Estimate) -> tuple[str, float] | None:
    """The hypothesis and its p-value, if `simpler` is `larger` with noises at one limit."""
    if not (larger.converged and simpler.converged and larger.method == simpler.method):
        return None
    limits, shapes = _limits(larger, simpler), larger.system.shapes
    if len(set(limits.values())) != 1:
        return None
    limit = next(iter(limits.values()))
    lost = sum(int(larger.region.free[shapes[k][stem]]) for k in limits for stem in limit.lost)
    if larger.free_count - simpler.free_count != lost or not _contains(larger, simpler, limits):
        return None
    if (statistic := 2 * (larger.loglik - simpler.loglik)) < _NO_GAIN:
        return limit.hypothesis, 1.0
    return limit.hypothesis, limit.p_value(
        statistic, lost, [simpler.system.shape(k, simpler.values) for k in limits]
    )


def _limits(larger: Estimate, simpler: Estimate) -> dict[int, Limit]:
    """By state, the limit at which the larger noise becomes the simpler, if the bounds allow it.

    The result is empty if the models differ in anything else.
    """
    system, (lower, upper) = larger.system, larger.region
    pairs = zip(system.equations.each, simpler.system.equations.each, strict=False)
    each, limits = list(system.equations.each), {}
    for k, (equation, other) in enumerate(pairs):
        limit = equation.noise._limit
        if k not in system.noisy:
            each[k] = replace(equation, noise=other.noise)
        elif limit and limit.noise == other.noise:
            i = system.shapes[k][limit.lost[0]]
            if lower[i] < upper[i] and lower[i] <= limit.value <= upper[i]:
                each[k], limits[k] = replace(equation, noise=limit.noise), limit
    is_same = replace(system.equations, each=tuple(each)) == simpler.system.equations
    return limits if is_same and system.inputs == simpler.system.inputs else {}


def _contains(larger: Estimate, simpler: Estimate, limits: dict[int, Limit]) -> bool:
    """Whether `larger` contains the fit `simpler`, with the same free parameters and bounds met."""
    shared = [larger.system.index[name] for name in simpler.system.names]
    if (larger.region.free[shared] != simpler.region.free).any():
        return False
    values = larger.values.copy()
    values[shared] = simpler.values
    if (image := _rescaled(larger, values, limits)) is None:
        return False

    def sides(point: Array, lower: Array, upper: Array) -> Array:
        """Against each bound: 1 within, 0 on it, and -1 beyond."""
        rooms = np.array([point - lower, upper - point])
        return np.sign(np.where(np.abs(rooms) <= _SAME * np.abs(point), 0, rooms))

    own = sides(image[shared], larger.region.lower[shared], larger.region.upper[shared])
    return bool((own == sides(simpler.values, *simpler.region)).all())


@np.errstate(all="ignore")
def _rescaled(larger: Estimate, values: Array, limits: dict[int, Limit]) -> Array | None:
    """`values` with sigma converted from the simpler noises' scale to the larger noises'.

    The result is None if no values of the free parameters give the converted sigma.
    """
    if all(limit.scale == 1 for limit in limits.values()):
        return values
    from scipy.optimize import least_squares

    system, free = larger.system, larger.region.free
    sigmas = {k: system.curves[k]["sigma"] for k in system.noisy}
    elsewhere = {i for c in system.all_curves() if c.role != "sigma" for i in c.indices}
    own = sorted({i for curve in sigmas.values() for i in curve.indices} - elsewhere)
    low, _, high = np.array(larger.sampling.ranges).T[..., None]
    columns = low + (high - low) * np.random.default_rng(0).random((len(low), _POINTS))

    def logs(point: Array) -> Array:
        return np.log(np.abs([curve.at(point, columns) for curve in sigmas.values()]))

    scales = np.array([[limits[k].scale if k in limits else 1] for k in sigmas])
    wanted, image = logs(values) - np.log(scales), values.copy()
    defined = np.isfinite(wanted)
    # A fixed parameter cannot be converted: it must already have the right value.
    image[own] = np.where(free[own], values[own], larger.values[own])
    moved = [i for i in own if free[i]]
    units = np.where(values[moved] == 0, 1, np.abs(values[moved]))

    def misfit(trial: Array) -> Array:
        image[moved] = trial * units
        return np.asarray((logs(image) - wanted)[defined])

    trial = values[moved] / units
    if not (defined.any() and np.isfinite(misfit(trial)).all()):
        return None
    if moved:
        trial = least_squares(misfit, trial, xtol=1e-12, ftol=None, gtol=None, max_nfev=50).x
    return image if np.abs(misfit(trial)).max() < _SAME else None
