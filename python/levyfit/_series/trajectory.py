"""One trajectory's states, inputs and times, from whatever holds them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._basics import Array, DataError
from .._files.frames import as_pandas
from .._files.names import folded
from .._files.notes import Origin, origin_of
from .arrays import as_numbers, has_index, is_pandas, is_table
from .columns import array_states, named_column, state_names, table_states
from .matching import Matcher
from .sampling import Sampling, check_direction, find_clock, find_times
from .times import check_increasing


class Trajectory(NamedTuple):
    states: Sequence[Array]
    inputs: dict[str, Array]
    # Dates are converted to times since this trajectory's earliest date, which is its `origin`.
    times: Array | None
    origin: Origin | None
    # The time labels of the rows as they were given, kept even if `dt` overrides them.
    clock: Any
    # The original array or table, the names of its state columns, and the case-folded names of all
    # the columns in use.
    data: Any
    fitted: list[Any]
    used: set[str]
    # Inputs that were given at a finer resolution than the rows, and change between the rows.
    fast_inputs: list[str]

    def thinned(self, every: int) -> "Trajectory":
        return self._replace(
            states=[column[::every] for column in self.states],
            inputs={name: values[::every] for name, values in self.inputs.items()},
            times=None if self.times is None else self.times[::every],
        )


def make_trajectory(
    given: Any, states: tuple[str, ...], sampling: Sampling, inputs: dict[str, Any], label: str
) -> Trajectory:
    """A trajectory whose time order is checked. `label` identifies it in messages."""
    own = unchecked_trajectory(given, states, sampling, inputs, label)
    if own.times is not None:
        check_increasing(own.times, label)
    is_dated = own.origin and own.times is not None
    if not is_dated and has_index(own.data) and (sampling.dt or sampling.t is not None):
        check_direction(own.data, own.used, sampling.t)
    return own


def unchecked_trajectory(
    given: Any, states: tuple[str, ...], sampling: Sampling, inputs: dict[str, Any], label: str
) -> Trajectory:
    """Like `make_trajectory`, but the rows may be in any order."""
    data, t = as_pandas(given), sampling.t
    used = {folded(name) for name in (t, *inputs, *inputs.values()) if isinstance(name, str)}
    # Frames of other libraries may also be used like plain arrays, with columns taken by position.
    names = state_names(data, states, used, data is not given) if is_table(data) else []
    columns = table_states(data, names) if names else array_states(data, states)
    used.update(map(folded, names))
    clock = find_clock(data, t, used, bool(sampling.dt))
    times, origin = (None, None) if sampling.dt else find_times(clock, t, sampling.time_unit)
    covariates, fast_inputs = {}, []
    if inputs or (names and isinstance(data, Mapping)):
        # The columns of one frame are already aligned. Separate series are matched by their times.
        matcher = Matcher(data, clock)
        if isinstance(data, Mapping):
            columns = [
                matcher.aligned(values, data.get(name), f"Column {name!r}{label}")[0]
                for name, values in zip(names, columns, strict=True)
            ]
        for name, value in inputs.items():
            series = named_column(data, value) if isinstance(value, str) else as_pandas(value)
            what = f"The input {name!r}{label}"
            covariates[name], is_fast = matcher.aligned(as_numbers(series, what), series, what)
            if is_fast:
                fast_inputs.append(name)
    rows = columns[0].size
    for name, values in (*zip(states, columns, strict=True), *covariates.items(), ("t", times)):
        if values is not None and values.shape != (rows,):
            raise DataError(
                f"{name}{label} needs one value for each of the {rows} rows, "
                f"but it has shape {values.shape}."
            )
    is_index = has_index(data) and is_pandas(clock, "Index")
    if not origin and is_index and data.attrs and clock.equals(data.index):
        origin = origin_of(data)
    return Trajectory(columns, covariates, times, origin, clock, data, names, used, fast_inputs)
