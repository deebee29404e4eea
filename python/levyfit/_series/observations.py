"""Validated data, in the layout that the core takes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._basics import Array, DataError, Indices, Mask, cached_property
from .._files.notes import Origin


class Source(NamedTuple):
    """Metadata of the user's data, such as column names, against which a model is checked."""

    # The names of the state columns, of the unused columns, and of the time column.
    states: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()
    clock: str = ""
    # Whether `dt` overrode times in the data that do not start at 0, or not all at the same time.
    start_overridden: bool = False
    # Thinning kept one row in `every`. `smoothness` is that of each state before the thinning.
    every: int = 1
    smoothness: tuple[float, ...] = ()
    # If dated trajectories were put on one calendar: each row's time since its trajectory began.
    own_times: Array | None = None
    # Inputs that change between the samples, so that holding them constant over a step is biased.
    fast_inputs: tuple[str, ...] = ()
    # If dated data have inputs: the time of the last row, and its date.
    end: tuple[float, Any] | None = None
    # The labels of the trajectories, if they came as groups or in a mapping.
    labels: Any = None
    # If the times were dates: the date at t = 0, and the unit of time.
    origin: Origin | None = None


UNNAMED = Source()
# The row index that marks the row of NaN between two trajectories.
_SEPARATOR = np.array([-1])


class Extent(NamedTuple):
    """The range of a state, its largest step, and the count of steps with no change at all."""

    low: float
    high: float
    largest_move: float
    ties: int


@dataclass(frozen=True, eq=False)
class Observations:
    """All trajectories end to end, separated by rows of NaN. The arrays are not the user's.

    A "row" is a row of the user's table, which is one sample time: the last axis of `states`.
    """

    states: Array  # (states, rows)
    inputs: dict[str, Array]
    # The time step, if the sampling is even.
    dt: float | None
    # None if row i is at i * dt.
    times: Array | None
    trajectories: tuple[slice, ...]
    source: Source = UNNAMED
    # Set by a fit: the trajectories have been split at every step longer than this.
    longest_step: float | None = None
    # The result of `owners`, if the user's trajectories have been split into pieces.
    given_owners: Indices | None = None

    def owners(self) -> Indices:
        """For each row, the index of the user's trajectory. Its pieces share random effects."""
        if self.given_owners is not None:
            return self.given_owners
        starts = [own.start for own in self.trajectories] or [0]
        return np.repeat(np.arange(len(starts)), np.diff(starts, append=self.rows))

    def owner_starts(self) -> Indices:
        return np.flatnonzero(np.diff(self.owners(), prepend=-1))

    def trajectory_count(self) -> int:
        """The number of trajectories that the user gave, before any splitting."""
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
        """The variables at `rows`, with shape (states + inputs + 1, len(rows)). Time is last."""
        return np.array(
            [v[rows] for v in (*self.states, *self.inputs.values())] + [self.time_at(rows)]
        )

    def whole(self) -> Mask:
        """For each row but the last, whether the transition from it touches no gap."""
        times = [] if self.times is None else [self.times]
        return _core.whole_transitions([*self.states, *times], list(self.inputs.values()))

    def start(self) -> float:
        return 0.0 if self.times is None else float(np.nanmin(self.times))

    def end(self) -> float:
        """The last time of the last trajectory."""
        last = self.rows - 1 if self.times is None else np.flatnonzero(np.isfinite(self.times))[-1]
        return float(self.time_at(np.array([last]))[0])

    def spacing(self) -> float:
        """A fingerprint of the pattern of uneven steps, which is insensitive to rounding."""
        rows = np.flatnonzero(np.isfinite(self.steps(np.arange(self.rows - 1))))
        logs = np.log(self.steps(rows))
        # The weights are aperiodic, so that a periodic pattern of steps does not cancel out.
        return float((logs - logs.mean()) @ np.sin(rows**2.0) / np.sqrt(len(rows)))

    def with_hidden(self, states: tuple[str, ...], hidden: tuple[str, ...]) -> "Observations":
        """The data with an all-NaN series inserted for each of the `states` that is `hidden`."""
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
        """`states` without the hidden ones, which are all NaN."""
        is_hidden = [len(self.states) > 1 and np.isnan(x).all() for x in self.states]
        return self.states[~np.array(is_hidden)] if any(is_hidden) else self.states

    def has_samples_of(self, other: "Observations") -> bool:
        return np.array_equal(self.samples(), other.samples(), equal_nan=True) and np.allclose(
            np.diff(self.all_times()), np.diff(other.all_times()), atol=0, equal_nan=True
        )

    def pieces(self, rows: list[Indices], dt: float | None) -> "Observations":
        """Data with a trajectory for each set of `rows`. `dt` is their even step, if any."""
        joined = np.concatenate([part for own in rows for part in (own, _SEPARATOR)][:-1])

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
