"""All that a fit found, as plain data."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._basics import Array, Mask, cached_property
from .._files.notes import Origin
from .._fitting.region import Region
from .._likelihood.problem import Problem
from .._model.system import System
from .._series.observations import Observations
from .._series.robust import median


@dataclass(frozen=True)
class Sampling:
    """What a fit remembers of its data."""

    # The transitions in the likelihood, plus the first samples if the model gives them a law.
    nobs: int
    # Transitions left out: they touch a gap, or start outside the domain of a spline.
    gaps: int
    outside: int
    # The median step.
    dt: float
    # By variable (states, inputs, time): the low end, the median and the high end of the bulk.
    ranges: tuple[tuple[float, ...], ...]
    # Identifies the data: fits to the same transitions have the same checksum.
    checksum: int
    # The first time of the record, if the model depends on time.
    start: float = 0.0
    # Its last time. The files of earlier releases do not have it.
    end: float | None = None
    # A checksum of the uneven steps: 0 for even ones, and None in the files of earlier releases.
    spacing: float | None = 0.0
    # If there were pauses: each longer step was taken as a break between trajectories.
    longest_step: float | None = None
    # If the times were dates: that of t = 0, and their unit.
    origin: Origin | None = None


def sampling_of(problem: Problem) -> Sampling:
    rows, columns, steps = problem.sample
    data, cut = problem.data, len(rows) // 200
    checksum = zlib.crc32(data.samples().data, zlib.crc32(np.packbits(problem.counted).data))
    # The row between two trajectories is no gap in the user's data.
    joints = (
        data.rows - 1 - sum(max(piece.stop - piece.start - 1, 0) for piece in data.trajectories)
    )
    return Sampling(
        nobs=problem.nobs,
        gaps=data.rows
        - 1
        - problem.evaluator.transition_count()
        - problem.evaluator.outside()
        - joints,
        outside=problem.evaluator.outside(),
        dt=float(data.dt or median(steps)),
        ranges=_core.order_statistics(columns, [cut, len(rows) // 2, len(rows) - 1 - cut]),
        checksum=checksum,
        start=data.start() if problem.system.uses_time else 0.0,
        end=data.end(),
        spacing=0.0 if data.dt else data.spacing(),
        longest_step=None if data.longest_step == np.inf else data.longest_step,
        origin=data.source.origin,
    )


@dataclass(frozen=True, eq=False)
class Estimate:
    system: System
    method: str
    region: Region
    sampling: Sampling
    values: Array
    loglik: float
    # The covariance is factor.T @ factor, except for `undetermined` and `without_error`.
    factor: Array
    # A row for each direction along which the likelihood is flat.
    flat: Array
    # The parameters whose standard error is infinite, and those that have none.
    undetermined: Mask
    without_error: Mask
    converged: bool
    warnings: tuple[str, ...]
    # The number of grid nodes at which the estimates settled, relative to the default. Not saved.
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

    def problem(self, data: Observations, threads: int | None) -> Problem:
        """The likelihood that was maximised, on any data."""
        return Problem(self.system, data, self.method, threads, self.refinement)

    def typical(self) -> "Estimate":
        """The estimate for a trajectory whose random effects are at their medians."""
        if not self.system.effects:
            return self
        system = self.system.pooled
        own = self.system.positions_of(system)
        return replace(
            self,
            system=system,
            region=Region(self.region.lower[own], self.region.upper[own]),
            values=self.values[own],
            factor=self.factor[:, own],
            flat=self.flat[:, own],
            undetermined=self.undetermined[own],
            without_error=self.without_error[own],
            uncorrected=None if self.uncorrected is None else self.uncorrected[own],
        )

    def by_name(self, values: Array) -> dict[str, float]:
        return dict(zip(self.system.names, values.tolist(), strict=True))
