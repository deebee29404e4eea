"""The mean time to leave an interval."""

import math
from typing import Any

import numpy as np

from .._basics import Array, ModelError, as_ends, quoted
from . import diffusion
from .dynamics import Dynamics
from .flux import cell_widths, flux_matrix
from .stationary import reach

_NODES, _DIFFUSIVE_NODES = 1400, 20_000
# If more of the time than this is spent in the outermost decade, the process drifts off for good.
_ESCAPED = 0.01
# The chance of leaving at all must come out as 1 to within this, or rounding has taken over.
_CERTAINTY = 1e-3


@np.errstate(all="ignore")
def exit_time(dynamics: Dynamics, x: Array, interval: Any) -> Array:
    low, high = (end - dynamics.centre for end in _ends(interval))
    offsets = x - dynamics.centre
    limit = reach(dynamics) + 10 * max((abs(e) for e in (low, high) if math.isfinite(e)), default=0)
    ends = max(low, -limit), min(high, limit)
    if dynamics.diffusive:
        ends = diffusion.defined_range(dynamics, *ends)
    open_ends = math.isfinite(low), math.isfinite(high)
    times = np.full(x.shape, np.inf)
    if any(open_ends) and ends[0] < ends[1]:
        nodes = _grid(dynamics, ends, open_ends)
        far = (np.abs(nodes) > limit / 10) & (
            (nodes < 0) & (not open_ends[0]) | (nodes > 0) & (not open_ends[1])
        )
        solve = _by_green if dynamics.diffusive else _by_flux
        total, far_off = solve(dynamics, nodes, open_ends, np.array([np.ones_like(nodes), far]))
        start = len(nodes) // 2 if all(open_ends) else len(nodes) // 4 * (1 if open_ends[0] else 3)
        if far_off[start] < _ESCAPED * total[start]:
            times = np.interp(offsets, nodes, total)
    return np.where((offsets <= low) | (offsets >= high), 0, np.where(np.isnan(x), np.nan, times))


def _ends(interval: Any) -> tuple[float, float]:
    low, high = as_ends(interval)
    if not low < high:
        raise ValueError(f"interval must be (low, high) in that order, not {quoted(interval)}.")
    return low, high


def _grid(dynamics: Dynamics, ends: tuple[float, float], open_ends: tuple[bool, bool]) -> Array:
    """Crowded at an open end, where the time falls as a fractional power; sparse far out."""
    even = np.linspace(0, 1, _DIFFUSIVE_NODES if dynamics.diffusive else _NODES)
    if all(open_ends):
        shares = (
            even**3 / (even**3 + (1 - even) ** 3) / 2
            + (even - np.sin(2 * np.pi * even) / (2 * np.pi)) / 2
        )
    else:
        shares = even**3 if open_ends[0] else 1 - (1 - even) ** 3
    core = dynamics.width / 4
    first, last = np.arcsinh(np.array(ends) / core)
    return np.unique(core * np.sinh(first + (last - first) * shares))


def _by_green(
    dynamics: Dynamics, nodes: Array, open_ends: tuple[bool, bool], weights: Array
) -> Array:
    return np.array([diffusion.exit_times(dynamics, nodes, open_ends, row) for row in weights])


def _by_flux(
    dynamics: Dynamics, nodes: Array, open_ends: tuple[bool, bool], weights: Array
) -> Array:
    """Solves the transpose of the forward operator, with no mass at an open end."""
    flux = np.pad(flux_matrix(dynamics, nodes) / cell_widths(nodes), ((1, 1), (0, 0)))
    inner = slice(int(open_ends[0]), len(nodes) - open_ends[1])
    losses = np.diff(flux, axis=0)[inner, inner].T
    leaving = (open_ends[1] * flux[-2] - open_ends[0] * flux[1])[inner]
    scales = np.abs(losses).max(axis=1)[:, None]
    solved = np.linalg.solve(
        losses / scales, np.column_stack([*weights[:, inner], leaving]) / scales
    )
    if not np.median(np.abs(solved[:, -1] - 1)) < _CERTAINTY and all(open_ends):
        raise ModelError("Leaving this interval is too rare to compute. Choose a narrower one.")
    times = np.zeros_like(weights)
    times[:, inner] = solved[:, :-1].T
    return times
