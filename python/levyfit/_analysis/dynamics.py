"""A fitted model of one variable, as functions of that variable."""

from dataclasses import dataclass

import numpy as np

from .._basics import Array, Mask, ModelError, listing
from .._model.noise import ALPHA_RANGE, Stable
from .._uncertainty.estimate import Estimate


@dataclass(frozen=True)
class Dynamics:
    """Places are offsets from `centre`, so that a series far from zero keeps its digits."""

    estimate: Estimate

    def __post_init__(self) -> None:
        system = self.estimate.system
        used = {name for curve in system.all_curves() for name in curve.arguments}
        if len(variables := used | set(system.states)) > 1:
            raise ModelError(
                "Stationary densities and exit times need a model of one variable alone, but this "
                f"has {listing(sorted(variables))}. Use simulate() instead."
            )

    @property
    def centre(self) -> float:
        return self.estimate.sampling.ranges[0][1]

    @property
    def width(self) -> float:
        """That of the bulk of the data."""
        low, _, high = self.estimate.sampling.ranges[0]
        return high - low or 1.0

    @property
    def domain(self) -> tuple[float, float]:
        """What the splines share, in x."""
        knots = [s.knots for curve in self.estimate.system.all_curves() for s in curve.splines]
        return max((k[0] for k in knots), default=-np.inf), min(
            (k[-1] for k in knots), default=np.inf
        )

    @property
    def law(self) -> tuple[float, float]:
        """Alpha and beta."""
        alpha, beta = self.estimate.values[list(self.estimate.system.laws[0])].tolist() or (2, 0)
        return alpha, beta

    @property
    def diffusive(self) -> bool:
        """Whether the paths have no jumps."""
        return self.law[0] == ALPHA_RANGE[1] and "rate" not in self.estimate.system.curves[0]

    @property
    def shifted(self) -> bool:
        """Whether the noise is a stable one in S0, which at alpha = 1 is also S1."""
        return self.estimate.system.equations.each[0].noise == Stable("S0") or self.law[0] == 1

    def term(self, role: str, offsets: Array) -> Array:
        curve = self.estimate.system.curves[0][role]
        columns = np.zeros((len(curve.variables), len(offsets)))
        columns[0] = self.centre + offsets
        return curve(self.estimate.values[curve.indices], columns)

    def intensity(self, offsets: Array) -> Array:
        """The factor of the noise's operator: sigma^alpha, or sigma²/2 for a Wiener process."""
        return self.term("sigma", offsets) ** self.law[0] / (
            1 if self.estimate.system.laws[0] else 2
        )

    def defined(self, offsets: Array) -> Mask:
        drift, sigma = self.term("drift", offsets), self.term("sigma", offsets)
        return np.asarray(~np.isnan(drift) & (sigma > 0))
