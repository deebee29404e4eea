"""Detects angles and other circular data, which leap from one end of their range to the other."""

import math

import numpy as np

from .._basics import Array
from .._likelihood.problem import Problem
from .caveat import Caveat

# Common periods P, keyed by their Python text. Values lie in [0, P] or in [-P/2, P/2].
_PERIODS = {"2*np.pi": 2 * math.pi, "360": 360.0, "np.pi": math.pi, "180": 180.0, "24": 24.0}
# A wrap spans more than this share of the range. The largest jump of a heavy-tailed noise may too,
# so further checks follow.
_NEARLY_ALL = 0.75
# A common period is assumed only if the values span this share of it.
_FILLED = 0.9
# Any other period needs this many wraps, and this share of the values in the middle half of the
# range. That rules out spikes and hops between two wells, which leave the middle empty.
_FEWEST_WRAPS, _IN_THE_MIDDLE = 3, 0.2

# The largest ordinary move, in upper quartiles of the absolute moves. A normal move exceeds it once
# in 2,000.
_ORDINARY = 3


def wrap_caveat(problem: Problem, state: int) -> Caveat | None:
    low, high, largest_move, _ = problem.data.extents[state]
    if largest_move <= _NEARLY_ALL * (high - low):
        return None
    x = problem.data.states[state]
    moves = np.abs(x[1:] - x[:-1])
    wraps = int(np.count_nonzero(moves > _NEARLY_ALL * (high - low)))
    # Wraps crowd near the full range. If moves get rarer as they grow, they are the noise's tail.
    if 2 * wraps <= np.count_nonzero(moves > (high - low) / 2):
        return None
    if (period := _period(x, low, high, wraps)) is None:
        return None
    # A wrap falls short of the period by an ordinary move. A jump of about that size does not.
    if _PERIODS.get(period, high - low) - largest_move > _ORDINARY * np.nanquantile(moves, 0.75):
        return None
    return Caveat(
        f"{problem.system.states[state]} leaps {wraps:,} time{'s' * (wraps > 1)} from one end of "
        "its range to the other, as a wrapped angle does. These leaps pass for jumps, and distort "
        f"every estimate. Undo them with np.unwrap(x, period={period}), on the values that are no "
        "gaps, and let the terms repeat with that period."
    )


def _period(x: Array, low: float, high: float, wraps: int) -> str | None:
    for text, period in _PERIODS.items():
        if high - low <= _FILLED * period:
            continue
        # Rounding may carry a value a little beyond its end.
        inside = 1.01 * period / 2
        if any(c - inside <= low and high <= c + inside for c in (0, period / 2)):
            return text
    central = np.count_nonzero(np.abs(x - (low + high) / 2) < (high - low) / 4)
    is_filled = central >= _IN_THE_MIDDLE * np.count_nonzero(np.isfinite(x))
    return f"{high - low:.3g}" if wraps >= _FEWEST_WRAPS and is_filled else None
