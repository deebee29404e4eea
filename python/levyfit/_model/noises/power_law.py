"""What the noises with an index α and a skewness β share."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from ..._basics import Array
from .base import Fitted, Noise, Remark, Shape
from .law_guess import LawGuess, guess_law

ALPHA_RANGE = (0.1, 2.0)
BETA_RANGE = (-1.0, 1.0)
_USUAL_ALPHA = 1.5
# Below this alpha single jumps carve peaks of their own into the likelihood.
_RUGGED_ALPHA = 1.25


class PowerLaw(Noise):
    _bounds: ClassVar[Mapping[str, tuple[float, float]]] = {
        "alpha": ALPHA_RANGE,
        "beta": BETA_RANGE,
    }
    _cautious: ClassVar[Shape] = {"beta": 0.0}

    def _index(self, shape: Shape) -> float:
        return shape.get("alpha", _USUAL_ALPHA)

    def _guess_law(self, residuals: Array) -> LawGuess:
        return guess_law(residuals)

    def _idle(self, shape: Shape) -> tuple[str, ...]:
        return tuple(shape)[1:] if shape["alpha"] == ALPHA_RANGE[1] else ()

    def _is_rugged(self, shape: Shape) -> bool:
        return shape["alpha"] <= _RUGGED_ALPHA

    def _edge_points(self, fitted: Fitted) -> Iterator[Shape]:
        """At alpha = 2 beta has no effect, yet it decides whether a lower alpha is better."""
        if fitted.shape["alpha"] == ALPHA_RANGE[1] and "beta" in fitted.free:
            yield from ({"beta": end} for end in (*BETA_RANGE, 0.0))

    def _remarks(self, fitted: Fitted) -> Iterator[Remark]:
        alpha, name, skew = fitted.shape["alpha"], fitted.names["alpha"], fitted.names["beta"]
        if alpha == ALPHA_RANGE[1] and fitted.free:
            yield Remark(
                f"{name} is at 2, its upper bound: the noise is Gaussian, {name} has no "
                f"standard error and {skew} has no meaning. Try noise=Gaussian().",
                undetermined=self._idle(fitted.shape),
                explained=tuple(fitted.shape),
            )
        elif alpha < ALPHA_RANGE[1] < alpha + 2 * fitted.errors["alpha"]:
            yield Remark(
                f"{name} is within two standard errors of 2, so the noise may be Gaussian and "
                f"{skew} means little. For {name}, prefer confint(method='profile')."
            )
