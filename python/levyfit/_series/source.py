"""Collects the `Source`: the metadata of the user's data."""

from dataclasses import replace

import numpy as np

from .._files.names import folded
from .._files.notes import unread_columns
from .arrays import has_index
from .calendar import as_instants
from .matching import changes_between
from .observations import UNNAMED, Observations, Source
from .sampling import Sampling
from .smoothness import smoothness
from .trajectory import Trajectory


def source_of(trajectories: list[Trajectory], sampling: Sampling) -> Source:
    """The metadata of `trajectories` before any thinning. Column names come from the first."""
    first, every = trajectories[0], sampling.every
    source = _names(first)
    if first.inputs:
        fast_inputs = (name for own in trajectories for name in _fast_inputs(own, every))
        source = source._replace(fast_inputs=tuple(dict.fromkeys(fast_inputs)))
    if every > 1:
        by_state = zip(*(own.states for own in trajectories), strict=True)
        found = tuple(smoothness(pieces, every) for pieces in by_state)
        source = source._replace(every=every, smoothness=found)
    if sampling.dt and first.clock is not None and (len(trajectories) > 1 or source.clock == "t"):
        source = source._replace(start_overridden=_start_elsewhere(trajectories, source.clock))
    return source


def with_last_date(data: Observations, last: Trajectory) -> Observations:
    """Records the date of the last row, against which a forecast checks its dated inputs."""
    time = float(data.time_at(np.array([data.rows - 1]))[0])
    date = as_instants(last.clock)[:: data.source.every][-1]
    return replace(data, source=data.source._replace(end=(time, date)))


def _names(own: Trajectory) -> Source:
    data, fitted = own.data, own.fitted
    if not (fitted or has_index(data) or own.clock is not None):
        return UNNAMED
    spare = [name for name in data if folded(name) not in own.used] if fitted else []
    spare += unread_columns(data) if has_index(data) else []
    return Source(
        states=tuple(map(str, fitted or [getattr(data, "name", None) or ""])),
        spare=tuple(map(str, spare)),
        clock=str(getattr(own.clock, "name", None) or ""),
    )


def _fast_inputs(own: Trajectory, every: int) -> list[str]:
    """The inputs that change between the rows that are kept."""
    if every == 1:
        return own.fast_inputs
    kept = np.arange(0, len(own.states[0]), every)
    return own.fast_inputs + [name for name, v in own.inputs.items() if changes_between(v, kept)]


def _start_elsewhere(trajectories: list[Trajectory], clock_name: str) -> bool:
    """Whether the data's own times start apart, or are called t and do not start at 0."""
    clocks = (own.clock for own in trajectories if own.clock is not None)
    firsts = {clock.array[0] for clock in clocks if len(clock)}
    origins = {own.origin for own in trajectories}
    return len(firsts) > 1 or len(origins) > 1 or (clock_name == "t" and firsts != {0})
