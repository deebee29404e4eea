"""The drift of two states as streamlines, over the data, with its equilibria."""

import contextlib
from typing import Any

import numpy as np

from .._analysis.equilibria import drift_at, find_equilibria
from .._basics import Array, ModelError
from .._inference.estimate import Estimate
from .palette import ACCENT, INK

# Grid points per axis for the streamlines, and the most samples drawn; more only slow the plot.
_POINTS, _MOST_DRAWN = 60, 4000
# The margin around the data, as a share of their range.
_MARGIN = 0.1


def draw_flow(estimate: Estimate, states: Array | None, ax: Any) -> None:
    """Draw the phase plane, with time and any inputs held at their medians."""
    names = estimate.system.states
    if len(names) != 2:
        raise ModelError(f"Streamlines need two states, but this model has {len(names)}.")
    low, medians, high = np.transpose(estimate.sampling.ranges)
    low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    u, v = np.meshgrid(*np.linspace(low[:2], high[:2], _POINTS).T)
    columns = np.vstack([u.ravel(), v.ravel(), np.outer(medians[2:], np.ones(u.size))])
    if states is not None:
        ax.plot(
            *states[:, :: states.shape[1] // _MOST_DRAWN + 1],
            ".",
            color="0.7",
            markersize=1.5,
            zorder=0,
        )
    speeds = np.ma.masked_invalid(drift_at(estimate, columns).T.reshape(2, *u.shape))
    ax.streamplot(u, v, *speeds, color=INK, linewidth=0.6, arrowsize=0.7)
    with contextlib.suppress(ModelError):
        zeros, found = find_equilibria(estimate, medians[2:])
        for stable, label, fill in ((True, "stable", ACCENT), (False, "not stable", "white")):
            if (own := found["stable"] == stable).any():
                places = zeros[own].T
                ax.plot(*places, "o", color=ACCENT, markerfacecolor=fill, label=label, zorder=3)
                ax.legend(loc="upper right", fontsize="small")
    ax.set(xlabel=names[0], ylabel=names[1], title="drift and equilibria")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
