"""Exit times, survival and the stationary density by simulation, for models with no grid solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._basics import Array, ModelError, SimulationError, cached_property, draw_seeds, listing
from .._inference.estimate import Estimate
from .._model.equations import TIME
from .._model.simulation import failure, sample_paths
from .._parallel.threads import ThreadPool
from .._series.robust import typical_size
from .equilibria import jacobian_at
from .regions import Region
from .relaxation import decay_lag

# The default budget of simulated steps, which sets the number of paths within these limits.
_STEPS, _FEWEST_PATHS, _MOST_PATHS = 3e7, 200, 10_000
# A pilot run of a few paths tells how long an exit takes. It gives up after _MOST_STEPS steps.
_PILOT_PATHS, _MOST_STEPS = 16, 1e6
# The fewest steps per mean exit time or relaxation time, and the approximate relative bias that
# this discretisation leaves in an exit time. The bias is included in the reported error.
_STEPS_PER_EXIT, _BIAS = 100, 0.01
# Paths are followed for this many mean exit times; an exponential time exceeds that with
# probability exp(-100).
_HORIZON = 100
# For the density: independent chains, the samples of each, and the samples per relaxation time.
_CHAINS, _SAMPLES, _PER_RELAXATION = 20, 20_000, 4
# The burn-in, the first hundredth of a chain, lasts at least this many correlation times of the
# regimes or the wandering value.
_BURN_IN_TIME_SCALES = 10
# The half-width of the smallest counting box, relative to the typical move in a relaxation time.
_BOX = 0.25
# A chain counts as non-stationary if its spread exceeds that of its burn-in by this factor.
_ESCAPING = 3.0


@dataclass(frozen=True)
class Simulator:
    """Each result is a pair: the values, and their standard errors. Points have a row each."""

    estimate: Estimate
    paths: int | None
    seed: int
    threads: int
    # The time at which paths start. It is needed for exits of a model that depends on time.
    start_time: float | None = None

    def __post_init__(self) -> None:
        system = self.estimate.system.unmeasured
        allowed = {*system.states} if self.start_time is None else {*system.states, TIME}
        if others := sorted(system.arguments - allowed):
            raise ModelError(
                f"The long run needs a model that moves by itself, but this one depends on "
                f"{listing(others)}. Use forecast() or simulate() instead."
            )

    def exit_time(self, starts: Array, region: Region) -> tuple[Array, Array]:
        def from_start(start: Array) -> tuple[float, float]:
            step = self._step
            mean = self._exits(start, region, step, _MOST_STEPS * step, _PILOT_PATHS).mean()
            if math.isfinite(mean):
                step = min(step, mean / _STEPS_PER_EXIT)
                times = self._exits(start, region, step, _HORIZON * mean, self._paths(mean / step))
                if np.isfinite(times).all():
                    scatter = times.std(ddof=1) / math.sqrt(len(times))
                    return times.mean(), math.hypot(scatter, _BIAS * times.mean())
            raise ModelError(
                "Some paths take too long to leave this region for their mean to be simulated. "
                "Choose a smaller one, or ask survival() for the chance of lasting a given time."
            )

        return _each(from_start, starts, region, ())

    def survival(self, times: Array, starts: Array, region: Region) -> tuple[Array, Array]:
        """The chances of not having left, by start and time."""
        horizon = times.max(initial=0)
        step = min(self._step, horizon / _STEPS_PER_EXIT or math.inf)

        def from_start(start: Array) -> tuple[Array, Array]:
            pilot = self._exits(start, region, step, min(horizon, _MOST_STEPS * step), _PILOT_PATHS)
            if (steps := np.minimum(pilot, horizon).mean() / step) > _MOST_STEPS:
                raise ModelError(f"t = {horizon:g} is too far ahead to simulate. Ask for less.")
            exits = np.sort(self._exits(start, region, step, horizon, count := self._paths(steps)))
            alive = count - np.searchsorted(exits, times, "right")
            # Add half a path to each outcome, so that the error is not zero when all or none
            # survive.
            chance = (alive + 0.5) / (count + 1)
            scatter = np.sqrt(chance * (1 - chance) / count)
            return alive / count, np.hypot(scatter, _BIAS * chance * np.log(chance))

        return _each(from_start, starts, region, times.shape)

    def density(self, points: Array) -> tuple[Array, Array]:
        """The density from counts in boxes, with Richardson extrapolation to zero box size.

        The error combines the scatter between chains with an estimate of the remaining bias.
        """
        from scipy.spatial import KDTree

        chains = self._stationary_chains()
        moves = (chains[:, _PER_RELAXATION:] - chains[:, :-_PER_RELAXATION])[0]
        box = _BOX * np.array([typical_size(column) or 1.0 for column in moves.T])
        trees, radii = [KDTree(chain / box) for chain in chains], (1, 2, 4)
        counts = np.array(
            [
                [
                    tree.query_ball_point(points / box, r, p=np.inf, return_length=True)
                    for r in radii
                ]
                for tree in trees
            ]
        )
        volumes = np.array([np.prod(2 * r * box) for r in radii]) * chains.shape[1]
        small, medium, large = (counts / volumes[:, None]).transpose(1, 0, 2)
        fine, coarse = (4 * small - medium) / 3, (4 * medium - large) / 3
        scatter = fine.var(axis=0, ddof=1) / len(fine) + (volumes[0] * len(fine)) ** -2.0
        bias = (fine - coarse).mean(axis=0) / 15
        return np.maximum(fine.mean(axis=0), 0), np.sqrt(scatter + bias**2)

    def _stationary_chains(self) -> Array:
        step = self.estimate.sampling.dt
        pilot = self._chains(2, step)[0]
        lag = max(min(decay_lag(x.argsort().argsort().astype(float)), _SAMPLES) for x in pilot.T)
        step *= lag / _PER_RELAXATION
        # The pilot run may be too short to show a change in a slow regime or wandering value.
        if variation := self.estimate.system.variation:
            spells = _BURN_IN_TIME_SCALES * variation.time_scale(self.estimate.values)
            step = max(step, spells / (_SAMPLES // 100)) if math.isfinite(spells) else step
        chains = self._chains(self.paths or _CHAINS, step)
        early, whole = (
            np.median(np.ptp(np.quantile(part, [0.1, 0.9], axis=1), axis=0), axis=0)
            for part in (chains[:, : _SAMPLES // 100], chains)
        )
        if (escaping := whole > _ESCAPING * early).any():
            raise ModelError(
                "There is no stationary density, or it is reached too slowly to simulate: "
                f"{listing(np.array(self.estimate.system.states)[escaping])} keeps spreading. "
                "Choose a drift that leads back."
            )
        return chains[:, _SAMPLES // 100 :]

    def _chains(self, count: int, step: float) -> Array:
        """Simulate `count` chains, and drop those that diverge.

        A rare large jump may lose a chain. If most diverge, there is no stationary density.
        """
        system = self.estimate.system.unmeasured
        start = np.array(self.estimate.sampling.ranges)[: len(system.states), 1]
        values, failures = self.estimate.values[: len(system.names)], []

        parts = (
            system.variation.count_parts(values, step, self.estimate.sampling.dt)
            if system.variation
            else 1
        )
        clock = _SAMPLES * parts, step / parts

        def chain(seed: int) -> list[Array]:
            try:
                return list(
                    sample_paths(system, values, start, clock, [], seed=seed)[:, ::parts].copy()
                )
            except SimulationError as error:
                failures.append(str(error))
                return []

        with ThreadPool(self.threads) as pool:
            found = pool.map(chain, draw_seeds(self.seed, count))
            chains = [path for paths in found for path in paths]
        if len(chains) < len(failures):
            raise ModelError(f"There is no stationary density: {min(failures)}")
        return np.array(chains)

    @cached_property
    def _step(self) -> float:
        slopes = jacobian_at(self.estimate, np.array(self.estimate.sampling.ranges))
        rate = np.median(np.abs(np.linalg.eigvals(np.nan_to_num(slopes))).max(axis=1))
        return 1 / max(1 / self.estimate.sampling.dt, _STEPS_PER_EXIT * float(rate))

    def _paths(self, steps_each: float) -> int:
        return self.paths or int(np.clip(_STEPS / max(steps_each, 1), _FEWEST_PATHS, _MOST_PATHS))

    def _exits(
        self, start: Array, region: Region, step: float, horizon: float, paths: int
    ) -> Array:
        system = self.estimate.system.unmeasured
        values = self.estimate.values[: len(system.names)]
        times = _core.simulate_exits(
            system.confined(values),
            values,
            region.margins,
            start,
            step,
            horizon,
            paths,
            self.seed,
            self.start_time or 0.0,
            self.threads,
        )
        if isinstance(times, tuple):
            raise failure(system, "flow", *times)
        return times


def _each(
    work: Callable[[Array], tuple[Array, Array] | tuple[float, float]],
    starts: Array,
    region: Region,
    shape: tuple[int, ...],
) -> tuple[Array, Array]:
    """Apply `work` to each start, and stack the values and the standard errors."""
    region.require_inside(starts)
    found = np.zeros((2, len(starts), *shape))
    for k, start in enumerate(starts):
        found[:, k] = work(start)
    return found[0], found[1]
