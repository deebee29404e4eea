"""A wave in the state, such as sin(x), that is fitted to a few far samples.

After a far jump one step crosses many periods of the wave. The flow then places and stretches the
noise erratically, so such steps make narrow false maxima, which can outweigh the whole bulk.
"""

from collections.abc import Iterator

from scipy.special import chdtrc

from .._basics import DataError
from .._core import Maximum
from .._fitting.maximise import maximise
from .._fitting.outward import ever_wider
from .._fitting.region import Region
from .._fitting.structure import in_waves
from .._likelihood.problem import Problem
from .caveat import Caveat

_SIGNIFICANCE = 1e-4


def far_wave_caveats(problem: Problem, region: Region, maximum: Maximum) -> Iterator[Caveat]:
    """By the likelihood ratio of the estimates against those of the bulk alone, on that bulk."""
    waves = [own for drift in problem.system.drifts for own in in_waves(drift)]
    try:
        bulk = next(ever_wider(problem, waves), None) if waves else None
    except DataError:
        return
    if not (bulk and (own := maximise(bulk, region, maximum.values))):
        return
    gain = own.loglik - bulk.value(maximum.values)
    if chdtrc(len(own.directions), 2 * gain) < _SIGNIFICANCE:
        yield Caveat(
            f"{problem.nobs - bulk.nobs:,} steps far out cross many periods of the drift's wave, "
            "and pull the estimates away from those of all the others. Mark the samples far from "
            "the bulk as gaps (NaN), and fit again."
        )
