"""Densities and exit times without jumps: the forward equation integrates in closed form.

All of it is in logarithms, so that no barrier is too high.
"""

import numpy as np

from .._basics import Array
from .dynamics import Dynamics
from .flux import cell_widths

# Keeps the exponent finite where a term overflows.
_STEEPEST = 1e200


def defined_range(dynamics: Dynamics, low: float, high: float) -> tuple[float, float]:
    """The part of (low, high) around the centre in which the terms hold, as for sigma = sqrt(x)."""
    inner = min(max(0.0, low), high)
    ends = []
    for outer in (low, high):
        trials = inner + (outer - inner) * np.append(0, np.geomspace(1e-16, 1, 2000))
        for _ in range(6):
            if (valid := dynamics.defined(trials)).all():
                break
            first = max(int(valid.argmin()), 1)
            trials = np.linspace(trials[first - 1], trials[first], 200)
        ends.append(float(trials[-1] if valid.all() else trials[0]))
    return ends[0], ends[1]


def _exponent(dynamics: Dynamics, nodes: Array) -> Array:
    """∫ μ/D from the node nearest the centre, by Gauss's rule."""

    def ratio(x: Array) -> Array:
        return np.nan_to_num(dynamics.term("drift", x) / dynamics.intensity(x)).clip(
            -_STEEPEST, _STEEPEST
        )

    gaps = np.diff(nodes)
    # Its two points never touch an end, where sigma may vanish.
    pieces = sum(ratio(nodes[:-1] + gaps * (0.5 + side / 12**0.5)) for side in (-1, 1)) * gaps / 2
    middle = int(np.abs(nodes).argmin())
    return np.concatenate(
        [-np.cumsum(pieces[:middle][::-1])[::-1], [0], np.cumsum(pieces[middle:])]
    )


def log_density(dynamics: Dynamics, nodes: Array) -> Array:
    """Up to a constant."""
    intensity = dynamics.intensity(nodes).clip(1e-300, 1e300)
    return np.asarray(_exponent(dynamics, nodes) - np.log(intensity))


def exit_times(
    dynamics: Dynamics, nodes: Array, open_ends: tuple[bool, bool], weights: Array
) -> Array:
    """At each node, the mean of ∫ weights dt until an open end, by Green's function."""
    exponent = _exponent(dynamics, nodes)
    mass = log_density(dynamics, nodes) + np.log(cell_widths(nodes) * weights)
    # The scale function's rise over each gap, exact for a linear exponent.
    change = np.maximum(np.abs(np.diff(exponent)), 1e-12)
    rises = np.log(-np.diff(nodes) * np.expm1(-change) / change) - np.minimum(
        exponent[1:], exponent[:-1]
    )

    def onwards(values: Array) -> Array:
        return np.logaddexp.accumulate(np.append(-np.inf, values))

    def backwards(values: Array) -> Array:
        return onwards(values[::-1])[::-1]

    below, above = onwards(rises), backwards(rises)
    if all(open_ends):
        below -= below[-1]
    else:
        (above if open_ends[0] else below)[:] = 0
    return np.asarray(
        np.exp(above + onwards(below + mass)[1:]) + np.exp(below + backwards(above + mass)[1:])
    )
