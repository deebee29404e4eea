"""All that a fit found, as plain data."""

import math
from dataclasses import dataclass

import numpy as np

from .._basics import Array, Mask, cached_property
from .._fitting.region import Region
from .._model.system import System


@dataclass(frozen=True)
class Sampling:
    """What a fit remembers of its data."""

    nobs: int
    # Transitions left out: they touch a gap, or start outside the domain of a spline.
    gaps: int
    outside: int
    # The median step.
    dt: float
    # By variable (states, inputs, time): the low end, the median and the high end of the bulk.
    ranges: tuple[tuple[float, ...], ...]
    # Equal for fits to the same transitions.
    checksum: int
    # The first time of the record, if the model depends on time.
    start: float = 0.0
    # Equal for equal steps, and 0 for even ones. The files of earlier releases do not tell.
    spacing: float | None = 0.0
    # If there were pauses: each longer step was taken as a break between trajectories.
    longest_step: float | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    system: System
    method: str
    region: Region
    sampling: Sampling
    values: Array
    loglik: float
    # The covariance is factor.T @ factor, but for the parameters below.
    factor: Array
    # Rows along which the data say nothing.
    flat: Array
    # The standard error of the first kind is infinite; the second kind has none.
    undetermined: Mask
    without_error: Mask
    converged: bool
    warnings: tuple[str, ...]
    # That of the grid on which the estimates settled. It is not stored: it needs the data.
    refinement: float = 1
    # If the values are debiased: the maximum of the likelihood, to which `loglik` belongs.
    uncorrected: Array | None = None

    @cached_property
    def stderr(self) -> Array:
        return self.errors_from(self.factor)

    @property
    @np.errstate(over="ignore", invalid="ignore")
    def cov(self) -> Array:
        cov = self.factor.T @ self.factor
        odd = ~np.isfinite(self.stderr)
        cov[odd] = cov[:, odd] = np.nan
        cov[odd, odd] = self.stderr[odd]
        return cov

    @property
    def maximum(self) -> Array:
        return self.values if self.uncorrected is None else self.uncorrected

    @property
    def free_count(self) -> int:
        return int(np.count_nonzero(self.region.free))

    @property
    def aic(self) -> float:
        return 2 * self.free_count - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.free_count * math.log(self.sampling.nobs) - 2 * self.loglik

    @np.errstate(over="ignore")
    def errors_from(self, factor: Array) -> Array:
        errors: Array = np.sqrt((factor**2).sum(axis=0))
        errors[self.without_error] = np.nan
        errors[self.undetermined] = np.inf
        return errors

    def by_name(self, values: Array) -> dict[str, float]:
        return dict(zip(self.system.names, values.tolist(), strict=True))
