"""The tempered stable process."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import chdtrc

from ... import _core
from ..._basics import Array, ModelError
from ..._series.robust import median
from ..terms import Term
from .base import Allowed, Fitted, Limit, Moments, NoiseStart, Remark, Shape
from .gaussian import Gaussian
from .power_law import ALPHA_RANGE, PowerLaw
from .stable import Stable

# The start value of the tempering puts the cutoff at this share of the largest residual.
_CUT = 0.5
# Starts for α when sigma is known. The optimiser reaches any α from one of them. With a very large
# sigma, all but the last would need a tempering too strong to tabulate.
_ALPHAS_FOR_KNOWN_SIGMA = (1.6, 1.2, 0.8, 0.4, ALPHA_RANGE[0])
# Tempering keeps the mode within about this distance of the mean, in scales of one step's noise.
_FURTHEST_MODE = 2.0
# An estimate within this many standard errors of a bound is not distinguishable from it.
_CRITICAL_Z = 2.0
# The sample kurtosis of n normal steps has the variance 24/n.
_KURTOSIS_VARIANCE = 24
# In simulations, the drift's standard errors were valid if this many increments, or this share of
# them, fell within the peak of the density.
_LEAST_IN_PEAK, _LEAST_SHARE = 50, 0.1
# Once α λ^α Δ exceeds this (λ is the tempering, Δ the step), the transition density is twice
# differentiable, even in the variance-gamma limit.
_NO_CUSP = 3
# A quadrature grid in -log φ(ω), where φ is the characteristic function. It reaches far enough for
# the integral of ω²φ(ω) at α = 0.1.
_DECAYS = np.linspace(0.05, 80, 1600)


def _intensity(shape: Shape) -> float:
    """The variance of L(1), in units of the squared cutoff of the jumps, 1/tempering²."""
    alpha = shape["alpha"]
    return float(2 / math.pi / np.sinc((alpha - 1) / 2) * alpha * shape["tempering"] ** alpha)


def _p_value_of_no_tempering(statistic: float, lost: int, shapes: list[Shape]) -> float:
    """The p-value of the likelihood-ratio test of tempering = 0, as a union (Bonferroni) bound.

    The bound runs over the states, and over the two effects of tempering. It moves the mode of a
    skewed noise, which gives half a chi-squared law. And it thins the largest jumps, which gives a
    stable law: see docs/mathematics/inference.md.
    """
    gain, total = statistic / (2 * lost), 0.0
    for shape in shapes:
        # The limiting law is continuous at α = 1, but its formula is singular there, so step aside.
        alpha = shape["alpha"] + 1e-3 * (abs(shape["alpha"] - 1) < 1e-4)
        side = math.copysign(1, 1 - alpha)
        sum_of_jumps = side * alpha * (gain / abs(alpha - 1)) ** (1 - 1 / alpha)
        scale = abs(math.cos(math.pi * alpha / 2)) ** (1 / alpha)
        x, index, skew, loc, width = np.array([[sum_of_jumps, alpha, 1, 0, scale]]).T
        form = _core.Parameterization.S1
        below = _core.stable_evaluate(_core.Function.cdf, x, index, skew, loc, width, form, 1, 1)
        total += below[0]
        total += (shape["beta"] != 0) * chdtrc(1, 2 * gain) / 2
    return min(total, 1.0)


def _remarks_on_tempering(fitted: Fitted) -> Iterator[Remark]:
    shape, errors, names, step = fitted.shape, fitted.errors, fitted.names, median(fitted.steps)
    alpha, value, name = shape["alpha"], shape["tempering"], names["tempering"]
    is_vague = value <= _CRITICAL_Z * errors["tempering"]
    if value == 0:
        yield Remark(
            f"{name} is at 0, its lower bound: the noise is stable, and {name} has no "
            f"standard error. Those of {names['alpha']} and sigma hold only if it is truly 0.",
            instead=Stable(),
            explained=("tempering",),
        )
    elif value**alpha * step <= 1:
        if is_vague:
            yield Remark(
                f"{name} is within two standard errors of 0, which mislead there, as do those of "
                f"{names['alpha']} and sigma. The noise may be stable.",
                needs_profile=True,
            )
    elif _excess_kurtosis(shape, step) < _CRITICAL_Z * math.sqrt(_KURTOSIS_VARIANCE / fitted.nobs):
        yield Remark(
            f"{name} is so strong that a step is nearly Gaussian. So it, sigma and "
            f"{names['alpha']} are poorly determined, and their errors mislead. Only a faster "
            "sampling could tell them.",
            instead=Gaussian(),
        )
    elif "alpha" in fitted.free and alpha - _CRITICAL_Z * errors["alpha"] <= ALPHA_RANGE[0]:
        place = "at" if alpha == ALPHA_RANGE[0] else "within two standard errors of"
        size = median(fitted.term("sigma")) / value
        yield Remark(
            f"{names['alpha']} is {place} {ALPHA_RANGE[0]}, its lower bound, where the noise is "
            f"close to the variance-gamma law. Sigma and {name} then grow together, and neither "
            f"they nor their errors mean much. The data give their ratio, {size:.3g}, which is "
            "the size at which jumps are cut off.",
            explained=("alpha",),
        )
    elif is_vague:
        yield Remark(
            f"{name} is so strong that it and sigma rise and fall together, and their errors "
            "mislead.",
            needs_profile=True,
        )


def _excess_kurtosis(shape: Shape, step: float) -> float:
    return (2 - shape["alpha"]) * (3 - shape["alpha"]) / (_intensity(shape) * step)


def _is_spiked(fitted: Fitted) -> bool:
    """Whether the density's peak is so sharp that few increments fall in its parabolic part.

    The peak's height and curvature are moments of the characteristic function, which is about
    exp(λ^α - (λ² + ω²)^(α/2)).
    """
    alpha = fitted.shape["alpha"]
    strength = fitted.shape["tempering"] ** alpha * median(fitted.steps)
    if alpha >= 1 or alpha * strength > _NO_CUSP:
        return False
    exponents = _DECAYS + strength
    frequencies = np.sqrt(exponents ** (2 / alpha) - strength ** (2 / alpha))
    weights = np.exp(-_DECAYS) * np.diff(frequencies, prepend=0)
    height, curvature = weights.sum() / math.pi, weights @ frequencies**2 / weights.sum()
    return bool(height / math.sqrt(curvature) < min(_LEAST_SHARE, _LEAST_IN_PEAK / fitted.nobs))


@dataclass(frozen=True)
class Tempered(PowerLaw):
    """Tempered stable noise: dx = μ dt + σ dL, with ``alpha``, ``beta`` and ``tempering``.

    L is stable noise in S1 whose jumps z are thinned by exp(−tempering·|z|), and has mean zero. So
    the state's jumps are cut off near σ/tempering. It looks stable over short times and Gaussian
    over long ones. Without tempering it is `Stable`.

    Examples
    --------
    >>> lf.Model("-k*x", "c", noise=lf.Tempered())
    Model(drift='-k*x', sigma='c', noise=Tempered())
    """

    _kind = "tempered"
    _bounds: ClassVar[Mapping[str, tuple[float, float]]] = {
        **PowerLaw._bounds,
        "tempering": (0, math.inf),
    }
    _logged = ("sigma", "tempering")
    _ridge = ("alpha", "tempering")
    _limit = Limit(Stable("S1"), "tempering = 0", ("tempering",), _p_value_of_no_tempering)

    def _lower(self, parts: Mapping[str, _core.Expression]) -> _core.TemperedNoise:
        return _core.TemperedNoise(parts["alpha"], parts["beta"], parts["tempering"])

    def _step_scale(self, shape: Shape, steps: Array) -> Array:
        """The smaller of the stable scale and that of a stable law at α = 2 of equal variance."""
        stable = super()._step_scale(shape, steps)
        if shape["tempering"] == 0:
            return stable
        return np.minimum(stable, np.sqrt(_intensity(shape) * steps / 2) / shape["tempering"])

    def _peak_width(self, shape: Shape, steps: Array) -> Array:
        """A small α gives a cusp. Its curvature is that of a normal law with this width."""
        alpha = shape["alpha"]
        sharpness = math.exp((math.lgamma(1 / alpha) - math.lgamma(3 / alpha)) / 2)
        return np.minimum(self._step_scale(shape, steps), sharpness * steps ** (1 / alpha))

    def _format_version(self) -> int:
        return 2

    @classmethod
    def _decode(cls, document: Any, term: Callable[[Any], Term]) -> Self:
        return cls()

    def _mode(self, alpha: float, step: float) -> float:
        return -min(-math.tan(math.pi * alpha / 2) if alpha > 1 else math.inf, _FURTHEST_MODE)

    def _starts(
        self, residuals: Array, step: float, allowed: Allowed, unit: float
    ) -> list[NoiseStart]:
        (start,) = super()._starts(residuals, step, allowed, unit)
        largest_jump = np.abs(residuals).max() / start.scale * step ** (1 / start.stability)
        tempering = allowed("tempering", 1 / (_CUT * largest_jump))
        shapes = [{**start.values, "tempering": tempering}]
        # A known sigma cannot compensate for a wrong shape. For each α, only one tempering then
        # matches the variance of the increments, and the optimiser may not get from one such pair
        # to another. So start from several.
        if (sigma := allowed("sigma", math.nan)) > 0:
            variance = np.mean(residuals**2) / sigma**2 / step
            for alpha in (allowed("alpha", own) for own in _ALPHAS_FOR_KNOWN_SIGMA):
                at_unit_tempering = _intensity({"alpha": alpha, "tempering": 1})
                matched = np.exp(np.log(variance / at_unit_tempering) / (alpha - 2))
                own = {**start.values, "alpha": alpha, "tempering": allowed("tempering", matched)}
                if 0 < matched < math.inf and own not in shapes:
                    shapes.append(own)
        return [start._replace(values=own, stability=own["alpha"]) for own in shapes]

    def _restarts(self, fitted: Fitted) -> Iterator[tuple[str, float]]:
        """Restarts at tempering = 0 or away from it, since the likelihood has no gradient there."""
        if "tempering" not in fitted.free:
            return
        if fitted.shape["tempering"] == 0:
            # The tempering at which the largest jump of the series would be thinned.
            yield "tempering", (fitted.nobs * median(fitted.steps)) ** (-1 / fitted.shape["alpha"])
        # Test the ratio of tempering to sigma, the inverse cutoff. It may be well determined even
        # when neither of the two is.
        elif _CRITICAL_Z * fitted.relative_error_of_ratio("tempering") > 1:
            # With a small α and strong tempering, sigma is far from that of stable noise, so a
            # restart at 0 would be useless.
            alpha, tempering = fitted.shape["alpha"], fitted.shape["tempering"]
            if alpha > 1 or tempering**alpha * median(fitted.steps) <= 1:
                yield "tempering", 0.0

    def _remarks(self, fitted: Fitted) -> Iterator[Remark]:
        yield from super()._remarks(fitted)
        if fitted.shape["alpha"] == ALPHA_RANGE[1]:
            return
        if "tempering" in fitted.free:
            yield from _remarks_on_tempering(fitted)
        if fitted.free and not fitted.is_hidden and _is_spiked(fitted):
            yield Remark(
                f"The density of a step of {fitted.state} has so sharp a peak that a few steps "
                "decide the drift, whose errors may then be far too small. Thin the series, as "
                "with every=3 or --every 3, until this warning goes."
            )

    def _from_moments(self, moments: Moments) -> dict[str, Array]:
        raise ModelError("There is no binned estimator for tempered noise. Use fit().")
