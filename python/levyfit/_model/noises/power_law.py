"""What the noises with an index α and a skewness β share."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar

from ... import _core
from ..._basics import Array, listing
from .base import Allowed, Fitted, Noise, NoiseStart, Remark, Shape
from .gaussian import Gaussian

ALPHA_RANGE = (0.1, 2.0)
BETA_RANGE = (-1.0, 1.0)
# Stands in for α before there is an estimate.
_USUAL_ALPHA = 1.5
# Below this α, single large jumps create local maxima in the likelihood.
_RUGGED_ALPHA = 1.25


class PowerLaw(Noise):
    _bounds: ClassVar[Mapping[str, tuple[float, float]]] = {
        "alpha": ALPHA_RANGE,
        "beta": BETA_RANGE,
    }
    _cautious: ClassVar[Shape] = {"beta": 0.0}
    _skewing = ("beta",)

    def _index(self, shape: Shape) -> float:
        return shape.get("alpha", _USUAL_ALPHA)

    def _starts(
        self, residuals: Array, step: float, allowed: Allowed, unit: float
    ) -> list[NoiseStart]:
        guess, beta, scale = _core.guess_law(residuals)
        beta = allowed("beta", beta)
        alphas = (allowed("alpha", alpha) for alpha in self._alphas_near(guess, len(residuals)))
        return [
            NoiseStart({"alpha": alpha, "beta": beta}, alpha, scale, beta * self._mode(alpha, step))
            for alpha in dict.fromkeys(alphas)
        ]

    def _alphas_near(self, guess: float, count: int) -> tuple[float, ...]:
        """The values of alpha to start from, given a guess from `count` residuals."""
        return (guess,)

    @abstractmethod
    def _mode(self, alpha: float, step: float) -> float:
        """The approximate mode of one step's noise at β = 1, in units of its scale."""

    def _is_rugged(self, fitted: Fitted) -> bool:
        return fitted.shape["alpha"] <= _RUGGED_ALPHA

    def _remarks(self, fitted: Fitted) -> Iterator[Remark]:
        alpha, name, skew = fitted.shape["alpha"], fitted.names["alpha"], fitted.names["beta"]
        if alpha == ALPHA_RANGE[1] and "alpha" in fitted.free:
            yield Remark(
                f"{name} is at 2, its upper bound: the noise is Gaussian, {name} has no "
                f"standard error and {skew} has no meaning.",
                instead=Gaussian(),
                undetermined=tuple(fitted.shape)[1:],
                explained=tuple(fitted.shape),
            )
        elif alpha == ALPHA_RANGE[1] and fitted.free:
            idle = listing(own for stem, own in fitted.names.items() if stem in fitted.free)
            yield Remark(
                f"With {name} fixed at 2 the noise is Gaussian, and the data say nothing of "
                f"{idle}.",
                instead=Gaussian(),
                undetermined=tuple(fitted.shape)[1:],
                explained=tuple(fitted.shape),
            )
        elif alpha < ALPHA_RANGE[1] < alpha + 2 * fitted.errors["alpha"]:
            yield Remark(
                f"{name} is within two standard errors of 2, so the noise may be Gaussian and "
                f"{skew} means little. The errors mislead for {name}, and for sigma, which trades "
                "off against it.",
                needs_profile=True,
            )
