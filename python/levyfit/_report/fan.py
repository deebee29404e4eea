"""A forecast as a fan chart, after the end of its record."""

from typing import Any

import numpy as np

from .._inference.estimate import Estimate
from .._series.observations import Observations
from .palette import ACCENT, INK


def draw_fan(estimate: Estimate, data: Observations | None, frame: Any, k: int, ax: Any) -> None:
    state = estimate.system.states[k]
    own = (frame[state] if estimate.system.equations.named else frame).sort_index(axis=1)
    chances = own.columns.to_numpy()
    steps = np.arange(1, len(own) + 1) if own.index.name == "t" else own.index.to_numpy()
    if data:
        past = data.states[k, data.trajectories[-1]][-2 * len(steps) :]
        past = np.where(np.isfinite(past), past, np.nan)
        ax.plot(np.arange(1 - len(past), 1), past, color="0.2", linewidth=0.8, label="record")
    for j in range(len(chances) // 2):
        label = f"{chances[j]:.0%} to {chances[-1 - j]:.0%}"
        shade = 0.2 + 0.3 * j / len(chances)
        low, high = own.iloc[:, j], own.iloc[:, -1 - j]
        ax.fill_between(steps, low, high, color=INK, alpha=shade, linewidth=0, label=label)
    if len(chances) % 2:
        j = len(chances) // 2
        ax.plot(steps, own.iloc[:, j], color=ACCENT, label=f"{chances[j]:.0%}")
    ax.set(xlabel="steps ahead", ylabel=state, title="forecast")
    ax.legend(loc="best", fontsize="small")
    ax.margins(x=0)
