"""Makes a spline drift lead back from beyond its domain, for simulations and the long run.

There the spline goes on as a straight line, which no data have seen. If that leads outwards, one
far jump ends the path. So the line is turned, at the edge, just enough to lead back.
"""

import functools

import numpy as np

from .. import _core
from .._basics import Array
from .curve import Curve
from .formula import SplineLeaf

# In widths of the domain: where to look whether another term of the drift takes over.
_FAR = 100


def restoring_term(drift: Curve, own: Array, euler_step: float) -> _core.Expression | None:
    """What to add to the drift, if anything. `euler_step` is 0 unless the steps are Euler's."""
    terms = [_turned_line(drift, own, euler_step)]
    terms += [_wall(drift, own, s, euler_step) for s in drift.splines if len(s.axes) > 1]
    found = [term for term in terms if term is not None]
    return functools.reduce(_core.add, found) if found else None


def _beyond(row: int, edge: float, way: int, slope: float) -> _core.Expression:
    """A line from zero at the edge, outwards."""
    offset = _core.subtract(_core.state(row), _core.Expression(edge))
    beyond = (_core.maximum if way > 0 else _core.minimum)(offset, _core.Expression(0))
    return _core.multiply(_core.Expression(slope), beyond)


def _wall(
    drift: Curve, own: Array, surface: SplineLeaf, euler_step: float
) -> _core.Expression | None:
    """A surface is constant beyond its domain. This line outweighs it within one knot spacing."""
    knots = next((axis.knots for axis in surface.axes if axis.of == drift.state), None)
    if knots is None:
        return None
    largest = max(abs(own[drift.parameters.index(name)]) for name in surface.values)
    rate = largest * (len(knots) - 1) / (knots[-1] - knots[0])
    slope, row = -rate / max(rate * euler_step, 1), drift.variables.index(drift.state)
    return _core.add(_beyond(row, knots[0], -1, slope), _beyond(row, knots[-1], 1, slope))


def _turned_line(drift: Curve, own: Array, euler_step: float) -> _core.Expression | None:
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
            # An outward drift turns within one knot spacing, and an inward one keeps growing.
            wanted = min(-abs(slope), -outwards / abs(edge - inner), outwards / width)
        else:
            wanted = -abs(slope)
        # Euler steps overshoot ever further on a steeper line.
        if -wanted * euler_step >= 2:
            wanted = -1 / euler_step
        if wanted != slope and np.isclose(far_slope, slope, rtol=1e-6, atol=0):
            turn = _beyond(row, edge, way, wanted - slope)
            term = turn if term is None else _core.add(term, turn)
    return term
