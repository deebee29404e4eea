"""What the tests look at, and what they find."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtri

from ... import _core
from ..._basics import Array, cached_property
from ..._likelihood.problem import Problem
from ..._series.observations import Observations
from ..remedy import Advice

LAGS = 5
# The share of the residuals on each side that count as extreme.
EXTREME = 0.01
# Residuals r are compressed to atan(r/(BULK·MAD)), and then correlate about as normal scores do.
BULK = 3.0
# It ends what is said of each cause that makes a Gaussian noise look heavy-tailed.
PASSES_FOR_JUMPS = "That passes for jumps."
CAUSE_FIRST = Advice("Mend the cause that is named first, since it can bring this about.")


class Cause(Enum):
    ERROR = auto()
    SPIKES = auto()
    AVERAGING = auto()
    DISPERSION = auto()
    MEMORY = auto()
    LEVELS = auto()
    SIGMA_OF_STATE = auto()
    SPELLS = auto()
    SIGMA_OF_TRAJECTORY = auto()


class Suspicion(NamedTuple):
    cause: Cause
    # Minus the logarithm of its p-value. That is about what a model of the cause would gain in
    # log-likelihood, so the likeliest cause has the most.
    strength: float
    seen: str
    # It is made only on demand, since each remedy is first tried on the model.
    advice: Callable[[], Advice]

    def text(self) -> Advice:
        return self.advice().after(self.seen)


class Correlations(NamedTuple):
    """At the first lags, and the number of pairs behind each."""

    found: Array
    pairs: Array
    # How many residuals there are, and how many extreme ones the next one reverses.
    size: int
    reversals: int

    def strength(self, expected: Array | float = 0.0) -> float:
        """Against the `expected` correlations, by the test of Box and Pierce."""
        misfit = sum((self.pairs * (self.found - expected) ** 2).tolist())
        chance = chdtrc(LAGS, misfit)
        return -math.log(chance) if chance else misfit / 2


@dataclass(frozen=True)
class Residuals:
    """Those of one state, by starting row. The `scores` have light tails, and are NaN in gaps."""

    problem: Problem
    state: int
    scores: Array
    # Those of the problem, or a part of them.
    data: Observations

    @property
    def starts(self) -> Array:
        return self.data.states[self.state, :-1]

    @cached_property
    def correlations(self) -> Correlations:
        return correlations(self.scores)


def correlations(scores: Array) -> Correlations:
    return Correlations(*_core.serial_dependence(scores, LAGS, EXTREME))


def normal_scores(uniform: Array) -> Array:
    return np.asarray(ndtri(uniform.clip(1e-6, 1 - 1e-6)))


def strength_of(z: float, trials: int = 1) -> float:
    """Of the largest of so many standard normal statistics."""
    return float(-log_ndtr(-z) - math.log(trials))
