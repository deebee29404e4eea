"""Warns if a periodic drift, such as sin(x), is determined by a few samples far from the bulk.

After a far jump one step crosses many periods of the wave. The flow then places and stretches the
noise erratically, so such steps make narrow false maxima, which can outweigh the whole bulk.
"""

from collections.abc import Iterator

from scipy.special import chdtrc

from .._basics import DataError
from .._core import Maximum
from .._fitting.maximise import maximise
from .._fitting.outward import ever_wider, waves_in_drifts
from .._fitting.region import Region
from .._likelihood.problem import Problem
from .caveat import Caveat

# Every fit of a large batch is tested, so false alarms must be rare.
_SIGNIFICANCE = 1e-4


def far_wave_caveats(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    """Warns if a likelihood-ratio test on the bulk rejects the drift of the whole fit."""
    drifts, values = problem.system.drifts, maximum.values
    if not (maximum.verified and (waves := waves_in_drifts(problem.system))):
        return
    try:
        bulk = next(ever_wider(problem, waves), None)
    except DataError:
        return
    # Refit only the drift: the bulk lacks the largest jumps, and would misjudge the noise.
    of_drift = {i for drift in drifts for i in drift.indices}
    held = region.fixing({i: value for i, value in enumerate(values) if i not in of_drift})
    if not (bulk and (own := maximise(bulk, held, values)) and len(own.directions)):
        return
    if chdtrc(len(own.directions), 2 * (own.loglik - bulk.value(values))) < _SIGNIFICANCE:
        yield Caveat(
            "Steps far out cross many periods of the drift's wave, and pull the drift away from "
            "that of all the others. To estimate the drift, mark the samples far from the bulk as "
            "gaps (NaN), and fit again."
        )
