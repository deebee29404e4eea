"""Results by sample or by trajectory, under the labels of the user's data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._basics import Array, Mask
from .._series.observations import Observations

if TYPE_CHECKING:
    import pandas as pd


def by_sample(
    columns: Mapping[Any, Array], data: Observations, record: Observations, kept: Mask | None = None
) -> "pd.DataFrame":
    """A DataFrame of `columns`, indexed by time, and by trajectory if there are several.

    `record` is the data as given, and `data` the same split at its pauses. `columns` and the mask
    `kept` have an entry for each row of `data`.
    """
    import pandas as pd

    rows, given = np.r_[data.trajectories], record.trajectories
    frame = pd.DataFrame(columns, pd.Index(data.all_times(), name="t")).iloc[rows]
    if len(given) > 1:
        numbers = np.repeat(np.arange(len(given)), [own.stop - own.start for own in given])
        labels = labels_of(record)[numbers]
        levels = map(labels.get_level_values, range(labels.nlevels))
        frame = frame.set_index([*levels, frame.index])
    return frame if kept is None else frame[kept[rows]]


def labels_of(record: Observations) -> "pd.Index[Any]":
    import pandas as pd

    given = (
        range(len(record.trajectories)) if record.source.labels is None else record.source.labels
    )
    labels = given if isinstance(given, pd.Index) else pd.Index(given, tupleize_cols=False)
    return labels if any(labels.names) or labels.nlevels > 1 else labels.rename("trajectory")
