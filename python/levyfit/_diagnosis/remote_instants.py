"""A time of tipping that lies far beyond the record has a very lopsided interval.

Its distance from the middle of the record is a ratio, whose denominator is the pace of the change.
So the data bound it well on the near side, and hardly on the far side (Fieller 1954).
"""

from collections.abc import Iterator

from .._core import Maximum
from .._likelihood.problem import Problem
from .._model.instants import instants
from .caveat import Caveat

# Of that distance. With this standard error, a 95% interval reaches three times as far outwards as
# inwards.
_LOPSIDED = 0.25


def remote_instant_caveats(problem: Problem, maximum: Maximum) -> Iterator[Caveat]:
    if not (maximum.verified and problem.system.uses_time):
        return
    times = problem.sample.columns[-1]
    first, last = times.min(), times.max()
    for i in instants(problem.system):
        value, error = maximum.values[i], maximum.errors[i]
        if not first <= value <= last and error > _LOPSIDED * abs(value - (first + last) / 2):
            yield Caveat(
                f"{problem.system.names[i]} is a time outside the record, and the data may allow "
                "one far more remote than its standard error says, or never.",
                needs_profile=True,
            )
