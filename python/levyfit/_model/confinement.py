"""Makes a spline drift restoring beyond its domain, for simulations and long-run analyses.

Beyond its domain a spline is extrapolated linearly, with no support from the data. If that line
points outwards, one large jump makes the path diverge. So the slope beyond the edge is changed just
enough to lead back. Here `own` holds the values of the drift's own parameters.
"""

import functools

import numpy as np

from .. import _core
from .._basics import Array
from .curve import Curve
from .formula import SplineLeaf

# The distance beyond the edge, in domain widths, at which the drift's slope is checked again. If it
# differs there, another term of the drift dominates, and no correction is made.
_FAR = 100


def restoring_term(drift: Curve, own: Array, euler_step: float) -> _core.Expression | None:
    """The term to add to the drift, or None. `euler_step` is the Euler scheme's step, or else 0."""
    terms = [_slope_correction(drift, own, euler_step)]
    terms += [_surface_term(drift, own, s, euler_step) for s in drift.splines if len(s.axes) > 1]
    found = [term for term in terms if term is not None]
    return functools.reduce(_core.add, found) if found else None


def _beyond(row: int, edge: float, way: int, slope: float) -> _core.Expression:
    """A hinge function of state `row`: zero inside `edge`, linear beyond it on the side `way`."""
    offset = _core.subtract(_core.state(row), _core.Expression(edge))
    beyond = (_core.maximum if way > 0 else _core.minimum)(offset, _core.Expression(0))
    return _core.multiply(_core.Expression(slope), beyond)


def _surface_term(
    drift: Curve, own: Array, surface: SplineLeaf, euler_step: float
) -> _core.Expression | None:
    """A linear restoring term for a surface, which is itself constant beyond its domain.

    It outweighs the surface's largest value within one knot spacing of the edge, unless so steep a
    slope would make Euler steps overshoot.
    """
    knots = next((axis.knots for axis in surface.axes if axis.of == drift.state), None)
    if knots is None:
        return None
    largest = max(abs(own[drift.parameters.index(name)]) for name in surface.values)
    rate = largest * (len(knots) - 1) / (knots[-1] - knots[0])
    slope, row = -rate / max(rate * euler_step, 1), drift.variables.index(drift.state)
    return _core.add(_beyond(row, knots[0], -1, slope), _beyond(row, knots[-1], 1, slope))


def _slope_correction(drift: Curve, own: Array, euler_step: float) -> _core.Expression | None:
    """The correction to the slopes with which one-dimensional splines are extrapolated."""
    lines = (spline.axes[0] for spline in drift.splines if len(spline.axes) == 1)
    knots = sorted({knot for axis in lines if axis.of == drift.state for knot in axis.knots})
    if not knots:
        return None
    row, width = drift.variables.index(drift.state), knots[-1] - knots[0]
    term = None
    for way, edge, inner in ((-1, knots[0], knots[1]), (1, knots[-1], knots[-2])):
        columns = np.zeros((len(drift.variables), 2))
        columns[row] = edge, edge + way * _FAR * width
        slope, far_slope = drift(own, columns, slope_in=drift.state)
        if drift.arguments == (drift.state,):
            outwards = way * drift(own, columns)[0]
            # The slope must reverse an outward drift within one knot spacing, and at least double
            # an inward drift within one domain width.
            wanted = min(-abs(slope), -outwards / abs(edge - inner), outwards / width)
        else:
            wanted = -abs(slope)
        # The Euler scheme is unstable once |slope|·Δ reaches 2.
        if -wanted * euler_step >= 2:
            wanted = -1 / euler_step
        if wanted != slope and np.isclose(far_slope, slope, rtol=1e-6, atol=0):
            turn = _beyond(row, edge, way, wanted - slope)
            term = turn if term is None else _core.add(term, turn)
    return term
