"""A checked series, laid out as the core wants it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._basics import Array, DataError, Indices, Mask, cached_property
from .._files.notes import Origin


class Source(NamedTuple):
    """What the user's data said beyond their numbers. A model is checked against it."""

    # The names of the columns that hold the states, of those left over, and of the times.
    states: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()
    clock: str = ""
    # Whether the data's own times start elsewhere than at the 0 from which `dt` counts.
    overruled: bool = False
    # The step of the thinning, in rows; and by state, the `smoothness` of the rows before it.
    every: int = 1
    smoothness: tuple[float, ...] = ()
    # If dated trajectories were moved onto one calendar: the times from the start of each.
    own_times: Array | None = None
    # The inputs that were given between the samples too, and change there.
    unheld: tuple[str, ...] = ()
    # If dated data have inputs: the time of the last row, and its date.
    end: tuple[float, Any] | None = None
    # Those of the trajectories, if they came as groups or in a mapping.
    labels: Any = None
    # If the times were dates: that of t = 0, and their unit.
    origin: Origin | None = None


UNNAMED = Source()
# Stands for the row of NaN between two trajectories.
_JOINT = np.array([-1])


class Extent(NamedTuple):
    """The range of a state, its largest step, and the count of steps with no change at all."""

    low: float
    high: float
    largest_move: float
    ties: int


@dataclass(frozen=True, eq=False)
class Observations:
    """All trajectories end to end, with a row of NaN between two. The arrays are our own."""

    states: Array  # (states, rows)
    inputs: dict[str, Array]
    # The even step, if there is one.
    dt: float | None
    # None if row i is at i * dt.
    times: Array | None
    trajectories: tuple[slice, ...]
    source: Source = UNNAMED
    # Once a fit has decided it: each longer step has been made a break between trajectories.
    longest_step: float | None = None
    # If the trajectories are pieces of the user's: see `owners`.
    given_owners: Indices | None = None

    def owners(self) -> Indices:
        """By row: the number of the user's trajectory, all of whose pieces share random effects."""
        if self.given_owners is not None:
            return self.given_owners
        starts = [own.start for own in self.trajectories] or [0]
        return np.repeat(np.arange(len(starts)), np.diff(starts, append=self.rows))

    def owner_starts(self) -> Indices:
        return np.flatnonzero(np.diff(self.owners(), prepend=-1))

    def trajectory_count(self) -> int:
        """That of the user's trajectories."""
        return len(self.trajectories if self.given_owners is None else self.owner_starts())

    @property
    def rows(self) -> int:
        return int(self.states.shape[1])

    @cached_property
    def extents(self) -> list[Extent]:
        return [Extent(*_core.extent_of(x)) for x in self.states]

    def time_at(self, rows: Indices) -> Array:
        return rows.astype(np.float64) * (self.dt or 0) if self.times is None else self.times[rows]

    def all_times(self) -> Array:
        return self.time_at(np.arange(self.rows))

    def steps(self, rows: Indices) -> Array:
        return (
            np.full(len(rows), self.dt) if self.dt else self.time_at(rows + 1) - self.time_at(rows)
        )

    def columns(self, rows: Indices) -> Array:
        """A row for each state, each input and the time."""
        return np.array(
            [v[rows] for v in (*self.states, *self.inputs.values())] + [self.time_at(rows)]
        )

    def whole(self) -> Mask:
        """For each row but the last, whether the transition from it touches no gap."""
        times = [] if self.times is None else [self.times]
        return _core.whole_transitions([*self.states, *times], list(self.inputs.values()))

    def start(self) -> float:
        return 0.0 if self.times is None else float(np.nanmin(self.times))

    def spacing(self) -> float:
        """A checksum of the uneven steps, which rounding moves only a little."""
        rows = np.flatnonzero(np.isfinite(self.steps(np.arange(self.rows - 1))))
        logs = np.log(self.steps(rows))
        # These weights have no period, which a pattern of steps could cancel.
        return float((logs - logs.mean()) @ np.sin(rows**2.0) / np.sqrt(len(rows)))

    def with_hidden(self, states: tuple[str, ...], hidden: tuple[str, ...]) -> "Observations":
        """With a row of NaN for each of the `states` that is `hidden`."""
        if not hidden:
            return self

        def padded(sampled: Iterable[Any], filler: Any) -> tuple[Any, ...]:
            rest = iter(sampled)
            return tuple(filler if state in hidden else next(rest, filler) for state in states)

        source = self.source._replace(
            states=padded(self.source.states, ""),
            smoothness=padded(self.source.smoothness, np.nan),
        )
        rows = np.array(padded(self.states, np.full(self.rows, np.nan)))
        return replace(self, states=rows, source=source)

    def samples(self) -> Array:
        """The states that have any sample."""
        is_hidden = [len(self.states) > 1 and np.isnan(x).all() for x in self.states]
        return self.states[~np.array(is_hidden)] if any(is_hidden) else self.states

    def has_samples_of(self, other: "Observations") -> bool:
        return np.array_equal(self.samples(), other.samples(), equal_nan=True) and np.allclose(
            np.diff(self.all_times()), np.diff(other.all_times()), atol=0, equal_nan=True
        )

    def pieces(self, rows: list[Indices], dt: float | None) -> "Observations":
        """A trajectory for each set of `rows`. `dt` is their even step, if they have one."""
        joined = np.concatenate([part for own in rows for part in (own, _JOINT)][:-1])

        def taken(values: Array) -> Array:
            return np.where(joined < 0, np.nan, values)

        ends = np.cumsum([len(own) + 1 for own in rows]).tolist()
        return Observations(
            taken(self.states.take(joined, axis=1)),
            {name: taken(values[joined]) for name, values in self.inputs.items()},
            dt,
            taken(self.time_at(joined)),
            tuple(slice(end - 1 - len(own), end - 1) for end, own in zip(ends, rows, strict=True)),
            given_owners=self.owners()[np.where(joined < 0, np.roll(joined, 1), joined)],
        )

    def too_short(self) -> DataError:
        present = np.isfinite(self.states)
        if (present.any(axis=0) & ~present.all(axis=0)).any():
            return DataError(
                "No two neighbouring rows hold all the states. To use rows that hold only some, "
                "give the model a Measurement. For exact samples that is Measurement(0)."
            )
        return DataError(
            f"The series is too short: its {self.rows} rows hold no two neighbours without a gap. "
            "Give more samples, or drop the empty rows and pass the times."
        )
