"""Confidence intervals by the parametric bootstrap."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from .._basics import Array, DataError, ModelError, SimulationError, listing
from .._files.doubts import warn
from .._fitting.maximise import Refit, refit
from .._likelihood.methods import METHODS
from .._parallel.stages import Staged, Task, in_lockstep
from .._parallel.tasks import run_chunks
from .._series.observations import Observations
from .estimate import Estimate
from .imitation import RecordSimulator, simulator_of

# The attempts at each replicate. A path that diverges is drawn again, which conditions on what is
# true of the observed path.
_MOST_DRAWS = 20
# If a smaller share of the refits succeeds, the successful ones are a biased sample.
_LEAST_SUCCESS = 0.8


def bootstrap(
    estimate: Estimate,
    data: Observations,
    level: float,
    seeds: list[int],
    threads: int | None,
    executor: object,
    advance: Callable[[], object],
) -> Array:
    """Percentile intervals, from one refit for each seed."""
    system, refits = estimate.system, []
    method = METHODS[estimate.method].simulated_by
    bridges_gaps = system.is_filtered or bool(system.variation) or system.integrates_trajectories
    imitate = simulator_of(estimate.problem(data, threads), estimate.values, method, bridges_gaps)
    for found in run_chunks(
        functools.partial(_refit_each, estimate, imitate), seeds, threads, executor
    ):
        refits += [] if found is None else [found]
        advance()
    if len(refits) < _LEAST_SUCCESS * len(seeds):
        raise SimulationError(
            f"Only {len(refits)} of {len(seeds)} series simulated from the fit could be fitted, "
            "most likely because its paths diverge. Use method='profile'."
        )
    # Refits that were stopped early matter once they could fill one tail of the interval.
    if (stopped := sum(one.was_stopped for one in refits)) >= (1 - level) / 2 * len(refits):
        warn(
            f"{stopped} of the bootstrap's {len(refits)} fits were stopped where their likelihood "
            "became too slow, as it does when sigma falls far below a measurement error, or "
            "the drift runs away. So the intervals may be too short. Use method='profile'."
        )
    # Weibull's plotting position, k/(n + 1), keeps the nominal level even with few refits.
    values = [one.values for one in refits]
    ends = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    # Refits start at the estimate, and stay there along a flat direction. So an undetermined
    # parameter gets its whole range.
    ends[:, estimate.undetermined] = np.array(estimate.region)[:, estimate.undetermined]
    # On a bound the bootstrap is inconsistent (Andrews 2000), and its interval may be one point.
    is_on_bound = (np.array(estimate.region) == estimate.values).any(axis=0)
    if len(held := np.flatnonzero(is_on_bound & estimate.region.free & ~estimate.undetermined)):
        warn(
            "The bootstrap's interval is too short for a parameter on its bound, as here for "
            f"{listing(system.names[i] for i in held)}. Use method='profile'."
        )
    return ends.T


def _refit_each(
    estimate: Estimate, imitate: RecordSimulator, seeds: list[int], threads: int
) -> Iterator[Refit | None]:
    return in_lockstep([Task(_refit(estimate, imitate, seed, threads)) for seed in seeds])


def _refit(
    estimate: Estimate, imitate: RecordSimulator, seed: int, threads: int
) -> Staged[Refit | None]:
    rng = np.random.default_rng(seed)
    for _ in range(_MOST_DRAWS):
        try:
            yield
            copy = imitate(estimate.values, rng)
            yield
            problem = estimate.problem(copy, threads)
        except (SimulationError, DataError, ModelError):
            continue
        yield
        return refit(problem, estimate.region, estimate.values)
    return None
