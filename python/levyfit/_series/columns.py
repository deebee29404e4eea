"""The columns of an array or a frame that hold the states."""

from collections.abc import Sequence
from typing import Any

from .._basics import Array, DataError, listing, quoted
from .._files.doubts import warn
from .._files.names import find_column, folded
from .arrays import as_numbers, has_index, is_pandas, is_table


def named_column(data: Any, name: str) -> Any:
    names = list(data) if is_table(data) else []
    if (position := find_column(names, name)) is not None:
        return data[names[position]]
    for k, level in enumerate(data.index.names if has_index(data) else ()):
        if folded(level) in (folded(name), folded(f"-{name}")):
            return data.index.get_level_values(k)
    found = f"The columns are {listing(names)}." if names else "Pass a DataFrame, or the values."
    raise DataError(f"The data has no column {quoted(name)}. {found}")


def state_names(data: Any, states: tuple[str, ...], taken: set[str], by_order: bool) -> list[Any]:
    """The names of a table's state columns, among those not `taken` for times and inputs.

    If no column is named after a state, `by_order` allows matching them by position.
    """
    free = [name for name in data if folded(name) not in taken]
    unnamed = all(find_column(free, state) is None for state in states)
    if unnamed and len(free) > len(states) and is_pandas(data, "DataFrame"):
        free = _measured(data, free) or free
    if unnamed and len(free) == len(states):
        # Columns that are merely numbered are taken in order.
        if len(free) == 1 or all(str(name).removeprefix("column_").isdigit() for name in free):
            return free
        if by_order:
            warn(
                f"The columns {listing(free)} are taken for {listing(states)}. "
                "Give them those names."
            )
            return free
    if unnamed and len(states) == 1:
        raise DataError(
            f"The model has one variable, but the data has the columns {listing(free)}. "
            "Pass the one to fit."
        )
    return list(states)


def _measured(frame: Any, names: list[Any]) -> list[Any]:
    """The numeric columns, less constant ones of integers or text, which are taken for labels."""
    from .._files.table import typed_column

    numeric = {
        name: values
        for name, values in frame.items()
        if name in names and typed_column(name, values).kind == "number" and values.notna().any()
    }
    unlabelled = [n for n, v in numeric.items() if v.dtype.kind == "f" or v.nunique() > 1]
    return unlabelled or list(numeric)


def table_states(data: Any, names: list[Any]) -> list[Array]:
    columns = (named_column(data, name) if isinstance(name, str) else data[name] for name in names)
    return [as_numbers(c, f"Column {quoted(n)}") for n, c in zip(names, columns, strict=True)]


def array_states(data: Any, states: tuple[str, ...]) -> Sequence[Array]:
    values = as_numbers(data, "The data")
    if values.ndim == 1 and len(states) == 1:
        return [values]
    if values.ndim == 2 and values.shape[1] == len(states):
        return list(values.T)
    if len(states) > 1:
        wanted, advice = f"(n, {len(states)})", f"Give a column each for {listing(states)}."
    else:
        wanted, advice = "(n,)", "Pass one series, or a list of trajectories."
    raise DataError(f"The data must have shape {wanted}, but it has {values.shape}. {advice}")
