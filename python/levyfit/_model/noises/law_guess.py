"""A first estimate of a stable law, from the empirical characteristic function."""

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._basics import Array
from ..._series.robust import median, typical_size

# Arguments of the characteristic function, over the spread: one feels the tails, one the body.
_LOW, _HIGH = 0.25, 1.0
# A start keeps off the edges, where beta has no effect or a tail is too light for the data.
_ALPHA_STARTS = (0.3, 1.95)
_MOST_SKEW = 0.8


class LawGuess(NamedTuple):
    alpha: float
    beta: float
    scale: float


def guess_law(sample: Array) -> LawGuess:
    centred = sample - median(sample)
    spread = typical_size(centred) or typical_size(sample)
    # Single precision is ample, and has vectorised sines. Far phases are as good as random.
    phases = np.outer((_LOW / spread, _HIGH / spread), centred).clip(-1e4, 1e4).astype(np.float32)
    real, imaginary = ((f(phases).sum(axis=1) / len(sample)).tolist() for f in (np.cos, np.sin))
    low, high = (
        -math.log(min(max(size, 1e-3), 1 - 1e-6)) for size in map(math.hypot, real, imaginary)
    )
    alpha = math.log(high / low) / math.log(_HIGH / _LOW)
    alpha = min(max(alpha, _ALPHA_STARTS[0]), _ALPHA_STARTS[1])
    scale = high ** (1 / alpha) / _HIGH
    # In S0 the phase over u is loc + beta * scale * tan(pi alpha/2) * ((scale u)^(alpha - 1) - 1).
    turn_low, turn_high = map(math.atan2, imaginary, real)
    lever = scale * (_core.skew_shift(alpha, scale * _HIGH) - _core.skew_shift(alpha, scale * _LOW))
    beta = (turn_high / _HIGH - turn_low / _LOW) / lever
    return LawGuess(alpha, min(max(beta, -_MOST_SKEW), _MOST_SKEW), scale * spread)
