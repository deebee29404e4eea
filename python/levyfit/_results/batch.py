"""The results of a batch."""

import contextlib
import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from .._basics import DataError, cached_property, quoted
from .._files import documents
from .._files.writing import PathLike, replacing
from .._parallel.progress import shows_progress
from .._report import batch_table, journal, plots, stored
from .._report.shelf import Record, Shelf
from .._series.observations import Observations
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd

_NOT_KEPT = (
    "a batch does not keep when the series came from a file or a generator, or has changed since"
)


@dataclass(frozen=True)
class Failure:
    """Stands in a batch for a series that could not be fitted."""

    error: str
    converged: bool = False

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"This series has no {name}, as its fit failed: {vars(self).get('error')}"
        )


class Batch:
    """What `fit_many` and `fit_rolling` found, in the order of their input.

    ``batch[k]``, by position or by name, is a `Fit`; for a series that failed it is an object
    with only `error` and `converged`. An integer is taken as a name if a series has that name.
    The windows of a dated series are named by their dates.
    """

    def __init__(
        self,
        shelf: Shelf,
        label: str,
        recall: Callable[[int, str], Observations | None] | None = None,
        dates: Any = None,
    ) -> None:
        """`dates` is a DatetimeIndex, which takes the place of the recorded names."""
        self._shelf, self._label, self._recall, self._dates = shelf, label, recall, dates

    def __len__(self) -> int:
        return len(self._shelf)

    def __iter__(self) -> Iterator[Fit | Failure]:
        return map(self._result, range(len(self)), self._records())

    def __getitem__(self, key: Any) -> Fit | Failure:
        position = self._positions.get(as_name(key))
        if position is None and self._dates is not None and not isinstance(key, numbers.Real):
            with contextlib.suppress(KeyError, TypeError, ValueError):
                (position,) = np.atleast_1d(np.arange(len(self))[self._dates.get_loc(key)]).tolist()
        if position is None and isinstance(key, numbers.Integral):
            if not -len(self) <= int(key) < len(self):
                raise IndexError(f"The batch has {len(self)} series, so none at position {key}.")
            position = int(key) % len(self)
        if position is None:
            raise KeyError(f"The batch has no series named {quoted(key)}.")
        (record,) = self._shelf.records(range(position, position + 1))
        return self._result(position, record)

    @property
    def errors(self) -> dict[Any, str]:
        """By name, why each series that failed did so."""
        return {
            record["name"] if self._dates is None else self._dates[k]: record["error"]
            for k, record in enumerate(self._records())
            if record["error"]
        }

    def to_frame(self, *, resilience: bool = False) -> "pd.DataFrame":
        """A row a series: each parameter, ``<name>_stderr``, and the summary columns.

        Those are ``loglik``, ``nobs``, ``converged``, ``warnings``, and ``error``, which is missing
        where the fit succeeded. With `resilience`, the model's columns of `Fit.resilience` come
        before them, as ``basin_0_exit_time`` and so on, with the basins numbered from the left.
        ``basins`` counts them, and is 0 where there is no stationary density.
        """
        with documents.decoding(str(self._shelf.path)):
            frame = batch_table.as_frame(self._shelf, self._label)
        if self._dates is not None:
            frame = frame.set_axis(self._dates.rename(self._label))
        return batch_table.with_resilience(frame, self._records()) if resilience else frame

    def to_csv(self, path: PathLike, *, resilience: bool = False) -> None:
        """Write `to_frame`. Text that a spreadsheet would run gets a leading apostrophe."""
        text = batch_table.as_csv(self.to_frame(resilience=resilience))
        with replacing(path) as file:
            file.write(text.encode())

    def to_parquet(self, path: PathLike, *, resilience: bool = False) -> None:
        """Write `to_frame`. It needs the extra ``parquet``."""
        frame = self.to_frame(resilience=resilience)
        with replacing(path) as file:
            (frame.rename(index=str) if frame.index.dtype == object else frame).to_parquet(file)

    def plot(self) -> Any:
        """A matplotlib Figure of each parameter along the batch, within two standard errors."""
        frame = self.to_frame()
        if not (names := batch_table.parameters_in(frame)):
            raise DataError("No series was fitted, so there is nothing to plot. See .errors.")
        return plots.draw_course(frame, names)

    def __repr__(self) -> str:
        return (
            f"Batch of {len(self):,} series, of which {len(self.errors):,} failed; see .to_frame()"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Batch, (self._shelf, self._label, None, self._dates)

    def _records(self) -> Iterator[Record]:
        return self._shelf.records(range(len(self)))

    @cached_property
    def _positions(self) -> dict[Any, int]:
        """The position of each name, unless that name is its position."""
        return {r["name"]: k for k, r in enumerate(self._records()) if r["name"] != k}

    def _result(self, position: int, record: Record) -> Fit | Failure:
        if record["fit"] is None:
            return Failure(record["error"])
        with documents.decoding(str(self._shelf.path)):
            estimate = stored.decode(record["fit"])
        if self._recall is None:
            return Fit(estimate, None, None, "a stored batch does not hold")
        return Fit(estimate, self._recall(position, record["data"]), None, _NOT_KEPT)


def as_name(key: Any) -> str | int | float:
    """A name as JSON can hold it."""
    if isinstance(key, numbers.Integral):
        return int(key)
    return float(key) if isinstance(key, float) and math.isfinite(key) else str(key)


@shows_progress("reading")
def load_batch(path: PathLike) -> Batch:
    """The results in the file that `fit_many` or `fit_rolling` wrote to ``out``, finished or not.

    Examples
    --------
    >>> walks = lf.stable.rvs(1.5, 0, size=(2, 200), rng=0).cumsum(axis=1)
    >>> batch = lf.fit_many(lf.Model(0, "c"), walks, dt=1, out="walks.jsonl")
    >>> len(lf.load_batch("walks.jsonl"))
    2
    """
    shelf = Shelf(target := journal.resolve(path))
    with target.open("rb") as file, documents.decoding(str(path)):
        label = "t" if journal.read_header(file)["window"] else "series"
        written = {}
        for offset, record in journal.scan(file):
            shelf.put(record["position"], offset)
            if label == "t":
                written[record["position"]] = record.get("date")
        dates = _dates_of(written, len(shelf))
    return Batch(shelf, label, None, dates)


def _dates_of(written: dict[int, Any], count: int) -> Any:
    """None unless every recorded window has a date, which those of earlier releases lack."""
    if not written or None in written.values():
        return None
    import pandas as pd

    texts = [documents.typed(written.get(k, "NaT"), str) for k in range(count)]
    has_zone = any(pd.Timestamp(text).tzinfo for text in texts)
    return pd.to_datetime(texts, format="ISO8601", utc=has_zone)
