"""Types and helpers that the residual tests share.

A test's "strength" is -log(p-value). Throughout this package, `least` is the smallest strength that
is reported.
"""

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

# The number of autocorrelations in the Box-Pierce test.
LAGS = 5
# The share of the residuals on each side that count as extreme.
EXTREME = 0.01
# Residuals r are compressed to atan(r/(BULK·MAD)). With this value their correlations are close to
# those of normal scores, which cost more to compute.
BULK = 3.0
# Ends the message for each cause that makes a Gaussian noise look heavy-tailed.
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
    """A cause that a test has detected. `seen` describes the evidence to the user."""

    cause: Cause
    # -log(p-value). This approximates the log-likelihood that modelling the cause would gain, so it
    # also ranks the causes.
    strength: float
    seen: str
    # Lazy, since making the advice checks each remedy against the model.
    advice: Callable[[], Advice]

    def text(self) -> Advice:
        return self.advice().after(self.seen)


class Correlations(NamedTuple):
    """The autocorrelations at lags 1 to LAGS, and the number of pairs behind each."""

    found: Array
    pairs: Array
    # The number of residuals, and of extreme ones that are followed by an opposite extreme.
    size: int
    reversals: int

    def strength(self, expected: Array | float = 0.0) -> float:
        """-log(p-value) of the Box-Pierce test against the `expected` autocorrelations."""
        misfit = sum((self.pairs * (self.found - expected) ** 2).tolist())
        chance = chdtrc(LAGS, misfit)
        return -math.log(chance) if chance else misfit / 2


@dataclass(frozen=True)
class Residuals:
    """The residuals of one state, indexed by the row at which each step starts.

    `scores` are the residuals transformed to have light tails. They are NaN in gaps.
    """

    problem: Problem
    state: int
    scores: Array
    # The data behind `scores`: the problem's, or a subset of them.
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
    # Clipping keeps a probability of 0 or 1 from giving an infinite score.
    return np.asarray(ndtri(uniform.clip(1e-6, 1 - 1e-6)))


def strength_of(z: float, trials: int = 1) -> float:
    """-log(p-value), one-sided, for the largest of `trials` normal statistics (Bonferroni)."""
    return float(-log_ndtr(-z) - math.log(trials))
