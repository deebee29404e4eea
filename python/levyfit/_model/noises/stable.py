"""The α-stable process."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import chdtrc

from ... import _core
from ..._basics import Array, ModelError, one_of
from ..terms import Term
from .base import Fitted, Limit, Moments, Remark, Shape
from .gaussian import Gaussian
from .power_law import PowerLaw

PARAMETERIZATIONS = ("S1", "S0")
# Within this distance of α = 1, the S1 shift factor |tan(πα/2)| exceeds 6.
_NEAR_ONE = 0.1
# The S1 likelihood is discontinuous at α = 1, so no optimiser can cross it. If a guess from n
# residuals is within _SIDE_ERRORS/√n of 1, the search starts from both sides.
_SIDE_ERRORS = 8.0


def near_one(alpha: float, error: float) -> bool:
    return abs(alpha - 1) < max(_NEAR_ONE, 2 * error)


def _is_skewed(fitted: Fitted) -> bool:
    return "beta" in fitted.free or fitted.shape["beta"] != 0


def _p_value_of_alpha_two(statistic: float, lost: int, shapes: list[Shape]) -> float:
    """The p-value of the likelihood-ratio test of α = 2, which lies on the boundary.

    The weights of the two tails, (2 - α)(1 ± β), are regular coordinates that cannot be negative.
    For such a cone the null law is a binomial mixture of chi-squared laws (Self and Liang 1987).
    """
    return float(
        sum(math.comb(lost, k) * chdtrc(k, statistic) for k in range(1, lost + 1)) / 2**lost
    )


@dataclass(frozen=True)
class Stable(PowerLaw):
    """α-stable Lévy noise: dx = μ dt + σ dL, with the parameters ``alpha`` and ``beta``.

    Parameters
    ----------
    parameterization : {"S1", "S0"}
        In S1 the noise has mean zero for α > 1, so μ is the mean drift. S0 is the better choice
        near α = 1, where S1 runs off to infinity.

    Examples
    --------
    >>> lf.Model("-k*x", "c", noise=lf.Stable("S0"))
    Model(drift='-k*x', sigma='c', noise=Stable('S0'))
    """

    parameterization: str = "S1"

    _kind = "stable"
    _keeps_index = True
    _limit = Limit(
        Gaussian(), "alpha = 2", ("alpha", "beta"), _p_value_of_alpha_two, 2, math.sqrt(2)
    )

    def __post_init__(self) -> None:
        one_of(self.parameterization, "parameterization", PARAMETERIZATIONS, ModelError)

    def __repr__(self) -> str:
        return f"Stable({self.parameterization!r})"

    def _lower(self, parts: Mapping[str, _core.Expression]) -> _core.StableNoise:
        form = getattr(_core.Parameterization, self.parameterization)
        return _core.StableNoise(parts["alpha"], parts["beta"], form)

    def _options(self) -> dict[str, Any]:
        return {"parameterization": self.parameterization}

    def _format_version(self) -> int:
        return 1

    @classmethod
    def _decode(cls, document: Any, term: Callable[[Any], Term]) -> Self:
        return cls(document["parameterization"])

    def _alphas_near(self, guess: float, count: int) -> tuple[float, ...]:
        doubt = max(_SIDE_ERRORS / math.sqrt(count), _NEAR_ONE)
        if self.parameterization == "S0" or abs(guess - 1) > doubt:
            return (guess,)
        below, above = min(guess, 1 - _NEAR_ONE), max(guess, 1 + _NEAR_ONE)
        return (below, above) if guess < 1 else (above, below)

    def _mode(self, alpha: float, step: float) -> float:
        if self.parameterization == "S1" and alpha != 1:
            return math.tan(math.pi * alpha / 2)
        return -_core.skew_shift(alpha, step ** (1 / alpha))

    def _may_be_far_shifted(self, fitted: Fitted) -> bool:
        return _is_skewed(fitted) and len(self._alphas_near(fitted.shape["alpha"], fitted.nobs)) > 1

    def _is_rugged(self, fitted: Fitted) -> bool:
        return super()._is_rugged(fitted) or self._may_cross_one(fitted)

    def _may_cross_one(self, fitted: Fitted) -> bool:
        """Whether the data allow an α on the other side of 1, where S1 runs off to infinity."""
        risky = "alpha" in fitted.free and near_one(fitted.shape["alpha"], fitted.errors["alpha"])
        return self.parameterization == "S1" and _is_skewed(fitted) and risky

    def _remarks(self, fitted: Fitted) -> Iterator[Remark]:
        yield from super()._remarks(fitted)
        if self._may_cross_one(fitted):
            name, skew = fitted.names["alpha"], fitted.names["beta"]
            yield Remark(
                f"{name} is near 1, where the S1 parameterization runs off to infinity, so the "
                f'errors of the drift, {name} and {skew} may mislead. Stable("S0") is the '
                "better choice."
            )

    def _from_moments(self, moments: Moments) -> dict[str, Array]:
        """The estimator of Siegert and Friedrich (2001).

        The mean absolute residual at lag τ is (2/π) Γ(1 - 1/α) σ τ^(1/α), so a log-log regression
        on τ gives α and σ.
        """
        if len(moments.lag_times) < 2:
            raise ModelError("Give at least two lags for stable noise, whose alpha is a slope.")
        logs, log_times = np.log(moments.spreads), np.log(moments.lag_times)
        lever = log_times - log_times.mean()
        slopes = np.einsum("l,lsb->sb", lever / (lever @ lever), logs)
        usable = np.isfinite(slopes).all(axis=0)
        weights = moments.counts[usable]
        power = (slopes[:, usable] @ weights / weights.sum()).clip(0.5, None)
        factor = np.array([2 / math.pi * math.gamma(1 - p) if p < 1 else math.nan for p in power])
        sigma = np.exp(logs.mean(axis=0) - power[:, None] * log_times.mean()) / factor[:, None]
        return {"alpha": 1 / power, "sigma": sigma}
