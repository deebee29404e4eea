"""Detects sentinels: codes for a missing value, such as -999, that would pass for huge jumps.

Heavy tails also put true values far from the rest, but those are neither repeated nor round.
"""

import re

import numpy as np

from .._basics import Array

# Typical fill values: all nines, the limit of a 16-bit integer, or 1e20 and beyond.
_FILL_VALUE = re.compile(r"-?9{2,}(\.9+)?|-?(32767|32768|65535)|-?[\d.]+e\+(2\d|3\d|\d{3})")
# Digits that look artificial even in integer data: -7999, 1000, 8888.
_ROUND_DIGITS = re.compile(r"\d+(00|99)|(\d)\2{2,}")
# Data loggers use a few codes: one for a missing value, and one for each end of the sensor's range.
_MOST_SENTINELS = 3
# The accepted probability that a true value is round and remote enough to draw a warning.
_FALSE_ALARMS = 0.01
# The size of the subsample from which the spread and the number of decimals are judged.
_SAMPLE = 1000


def find_sentinels(values: Array) -> list[float]:
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return []
    # Use distinct values, so that a sentinel cannot dominate the quantiles however often it occurs.
    sample = np.unique(finite[:: max(len(finite) // _SAMPLE, 1)])
    trimmed = max(len(sample) // 20, min(_MOST_SENTINELS, (len(sample) - 1) // 3))
    bulk = sample[trimmed : len(sample) - trimmed]
    if len(sample) <= _MOST_SENTINELS:
        bulk = np.array([v for v in sample if not _FILL_VALUE.fullmatch(f"{v:.6g}")] or sample)
    with np.errstate(over="ignore", invalid="ignore"):
        low = _beyond(-finite[finite < bulk[0]], -bulk[::-1])
        return [0 - value for value in low] + _beyond(finite[finite > bulk[-1]], bulk)


def _beyond(tail: Array, bulk: Array) -> list[float]:
    """The sentinels among the values `tail`, which lie above the sorted central values `bulk`."""
    spread = bulk[-1] - bulk[0]
    far, counts = np.unique(tail[tail > bulk[-1] + spread], return_counts=True)
    if not len(far):
        return []
    below = np.append(tail[tail < far[0]].max(initial=bulk[-1]), far[:-1])
    near = np.searchsorted(far, far + spread, "right") - np.searchsorted(far, far - spread)
    # Remote true values may repeat by chance, so a repeated value counts as a sentinel only if it
    # is isolated and clearly outnumbers its neighbours.
    found = (counts > 2 * near) & (near <= _MOST_SENTINELS) & (far - below > spread)
    outermost = []
    for k in reversed(range(len(far))[-_MOST_SENTINELS:]):
        gap, fills = far[k] - below[k], bool(_FILL_VALUE.fullmatch(f"{far[k]:.6g}"))
        remoteness = gap / max(below[k] - bulk[0], np.finfo(float).tiny)
        is_round = _chance_to_be_round(far[k], bulk) <= _FALSE_ALARMS * max(remoteness, 1)
        if not (fills or is_round or counts[k] > 1):
            break
        outermost.append(k)
        found[k] |= fills
        if gap > spread:
            found[outermost] = True
    return [float(value) for value in far[found][-_MOST_SENTINELS:]]


def _chance_to_be_round(value: float, bulk: Array) -> float:
    """The probability that a value like those of `bulk` is as round as `value`.

    It is infinite if `value` does not count as round.
    """
    if not float(value).is_integer():
        return np.inf
    whole = np.mean(bulk % 1 == 0)
    if _ROUND_DIGITS.fullmatch(f"{abs(value):.0f}") and np.mean(bulk % 100 == 0) < 0.5:
        return 0.0
    in_tenths = np.allclose(10 * bulk, np.round(10 * bulk), rtol=0, atol=1e-3)
    return np.inf if whole == 1 else max(float(whole), 0.1) if in_tenths else 0.0
