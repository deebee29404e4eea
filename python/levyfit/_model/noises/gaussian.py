"""The Wiener process."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ... import _core
from ..._basics import Array
from ..terms import Term
from .base import Allowed, Fitted, Moments, Noise, NoiseStart, Remark, Shape


@dataclass(frozen=True)
class Gaussian(Noise):
    """Gaussian white noise: dx = μ dt + σ dW.

    Stable noise with α = 2 is √2 dW, so its σ is smaller by that factor.

    Examples
    --------
    >>> lf.Model("-k*x", "c", noise=lf.Gaussian())
    Model(drift='-k*x', sigma='c', noise=Gaussian())
    """

    _kind = "gaussian"

    def _lower(self, parts: Mapping[str, _core.Expression]) -> _core.GaussianNoise:
        return _core.GaussianNoise()

    def _index(self, shape: Shape) -> float:
        return 2.0

    def _format_version(self) -> int:
        return 1

    @classmethod
    def _decode(cls, document: Any, term: Callable[[Any], Term]) -> Self:
        return cls()

    def _starts(
        self, residuals: Array, step: float, allowed: Allowed, unit: float
    ) -> list[NoiseStart]:
        return [NoiseStart({}, 2.0, math.sqrt(np.mean(residuals**2)))]

    def _remarks(self, fitted: Fitted) -> Iterator[Remark]:
        return iter(())

    def _from_moments(self, moments: Moments) -> dict[str, Array]:
        return {"sigma": np.sqrt(moments.rates[:, 1])}
