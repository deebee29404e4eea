"""The dates that label rows, and one calendar for several trajectories."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._basics import DataError, listing
from .._files.frames import is_clock
from .._files.notes import Origin
from .arrays import has_index


def index_clock(data: Any) -> Any:
    """The index of a frame, or that level of it, whose type or name says that it holds times."""
    if not has_index(data):
        return None
    index = data.index
    levels = map(index.get_level_values, range(index.nlevels)) if index.nlevels > 1 else [index]
    found = [level for level in levels if is_clock(level, level.name)]
    # With several such levels, such as year and month, none gives the time on its own.
    return found[0] if len(found) == 1 else None


def as_instants(labels: Any) -> Any:
    """The labels as a comparable pandas index. Dates in text are parsed; numbers are kept."""
    import pandas as pd

    from .._files.dates import parse_dates
    from .._files.table import has_model_calendar, typed_column

    column = typed_column(getattr(labels, "name", None) or "t", labels)
    if column.is_typed or column.kind != "date" or has_model_calendar(column.cells):
        return pd.Index(column.cells)
    instants = parse_dates(column, None, None).instants
    return instants.tz_localize(None) if instants.dtype.kind == "M" else instants


def starts_on_one_calendar(origins: Sequence[Origin], zero: float | None) -> list[float]:
    """Each trajectory's start time, counted from `zero`, or else from the earliest origin."""
    if len(units := dict.fromkeys(origin.unit for origin in origins)) > 1:
        raise DataError(
            f"The dates of these trajectories are counted in different units, {listing(units)}. "
            "Give them all the same time_unit."
        )
    times = np.array([origin.time for origin in origins])
    first = np.fmin.reduce(times) if zero is None else zero
    return [float(start) for start in np.nan_to_num(times - first)]
