"""What a user must know of a parameter that wanders or switches."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._basics import Array, Mask, listing
from .._core import Maximum
from .._fitting.region import Region
from .._fitting.variation_starts import SteadyFit
from .._likelihood.problem import Problem
from .._model.variation import SwitchingKeys, Variation, WanderingKey
from .._model.varying import How, Wandering
from .caveat import Caveat
from .remedy import Advice, Remedy, advise

# In steps. A parameter with a shorter memory is nearly independent from step to step, and so acts
# as part of the noise.
_BRIEF = 2.5
# With this relative standard error, a memory or a rate rests on about 1/0.4² ≈ 6 spells, and its
# estimate is far from normal.
_VAGUE = 0.4
# In standard errors: two regimes that differ by less in every parameter may be the same.
_DISTINCT = 3.0
# In spreads. A wandering value lies above this for about a thousandth of the time.
_LIKELY = 3


def variation_caveats(
    problem: Problem, region: Region, maximum: Maximum, steady: SteadyFit
) -> Iterator[Caveat]:
    """At most one warning: the first that applies, since each makes the later ones moot."""
    variation, values = problem.system.variation, maximum.values
    assert variation
    if not (free := [i for i in variation.positions if region.free[i]]):
        return
    keys, names = listing(key.name for key in variation.keys), _names(problem, free)
    steady_sizes = variation.steady_sizes(values)

    def letting(lead: str, law: How | None) -> Advice:
        return advise(problem, lead, Remedy(varying={key.name: law for key in variation.keys}))

    if variation.is_absent(values):
        yield Caveat(
            letting("Leave it out:", None).after(
                f"The data show no variation of {keys}, so they say nothing more of {names}. The "
                "other estimates are those of a model without it."
            ),
            undetermined=variation.timings,
            without_error=tuple(i for i in steady_sizes if i in free),
        )
        return
    gain, wanted = maximum.loglik - steady.maximum.loglik, len(free) * math.log(problem.nobs) / 2
    steps = variation.time_scale(values) / problem.typical_step
    if _makes_sigma_invalid(problem, variation, values):
        yield Caveat(
            letting("Let its logarithm wander:", Wandering(log=True)).after(
                f"Within {_LIKELY} spreads of its median, {keys} makes sigma negative or "
                "undefined, so the fitted model is no process, and the estimates are biased."
            )
        )
    elif gain < wanted and any(i in free for i in steady_sizes):
        yield Caveat(
            letting("Leave it out:", None).after(
                f"The data show no clear variation of {keys}: it gains {max(gain, 0):.1f} in "
                f"log-likelihood, where BIC asks for {wanted:.1f}. So {names} mean little, and "
                "their errors do not hold."
            )
        )
    elif is_brief(problem, values):
        yield Caveat(
            f"The variation of {keys} lasts only {steps:.2g} steps, so it is no slow change but a "
            "part of the noise that the model lacks, such as heavier tails. Compare other noises, "
            "such as Stable() and Jumps(), with and without varying."
        )
    elif pair := _alike_regimes(variation, maximum):
        yield Caveat(
            f"The data can hardly tell regimes {pair[0]} and {pair[1]} from each other, so "
            f"{names} are rough. Use fewer regimes."
        )
    elif vague := [i for i in variation.timings if maximum.errors[i] > _VAGUE * values[i]]:
        yield Caveat(
            f"The record shows too few changes of {keys} to tell {_names(problem, vague)} well, so "
            f"the errors of {names} are rough.",
            needs_profile=True,
        )


def is_brief(problem: Problem, values: Array) -> bool:
    """Whether something varies so fast that it is a part of the noise."""
    variation = problem.system.variation
    if not variation or variation.is_absent(values):
        return False
    return variation.time_scale(values) < _BRIEF * problem.typical_step


def _names(problem: Problem, positions: list[int]) -> str:
    return listing(problem.system.names[i] for i in positions)


def _makes_sigma_invalid(problem: Problem, variation: Variation, values: Array) -> bool:
    """Whether a likely value of the wandering parameter makes sigma negative or undefined.

    The likelihood leaves out such values, so its density does not integrate to 1.
    """
    if not isinstance(variation, WanderingKey):
        return False
    sigmas = [problem.system.curves[k]["sigma"] for k in problem.system.noisy]

    def is_valid(point: Array) -> Mask:
        return np.array([sigma.at(point, problem.sample.columns) > 0 for sigma in sigmas])

    ends = (variation.frozen_at(values, hidden) for hidden in (-_LIKELY, _LIKELY))
    return any((is_valid(values) & ~is_valid(end)).any() for end in ends)


def _alike_regimes(variation: Variation, maximum: Maximum) -> tuple[int, int] | None:
    # With two regimes, the BIC comparison with the steady fit has already told them apart.
    if not isinstance(variation, SwitchingKeys) or variation.count == 2:
        return None
    values = maximum.values

    def differences(point: Array, i: int, j: int) -> Array:
        levels = np.array([variation.levels(key, point) for key in variation.keys])
        return np.asarray(levels[:, i] - levels[:, j])

    for pair in itertools.combinations(range(variation.count), 2):
        found = differences(values, *pair)
        changes = [differences(values + row, *pair) - found for row in maximum.factor]
        if (abs(found) <= _DISTINCT * np.linalg.norm([0 * found, *changes], axis=0)).all():
            return pair
    return None
