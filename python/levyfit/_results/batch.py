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
    """The placeholder, in a batch, for a series that could not be fitted."""

    error: str
    converged: bool = False

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"This series has no {name}, as its fit failed: {vars(self).get('error')}"
        )


class Batch:
    """The fits made by `fit_many` or `fit_rolling`, in the order of the input.

    ``batch[k]``, by position or by name, is a `Fit`; for a series that failed it is an object with
    only `error` and `converged`. An integer is taken as a name if a series has that name. The
    windows of a dated series are named by their dates.
    """

    def __init__(
        self,
        shelf: Shelf,
        label: str,
        recall: Callable[[int, str], Observations | None] | None = None,
        dates: Any = None,
    ) -> None:
        """`label` names the table's index; the DatetimeIndex `dates` replaces the stored names.

        `recall(position, digest)` returns the data of a series, if they are still available.
        """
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
        """The error message of each series that failed, by the name of the series."""
        return {
            record["name"] if self._dates is None else self._dates[k]: record["error"]
            for k, record in enumerate(self._records())
            if record["error"]
        }

    def to_frame(self, *, resilience: bool = False) -> "pd.DataFrame":
        """A table with a row for each series.

        The columns are each parameter with its ``<name>_stderr``, then ``loglik``, ``nobs``,
        ``converged``, ``warnings`` and ``error``, which is missing where the fit succeeded.

        With `resilience`, the columns of `Fit.resilience` (except the observed ones) follow the
        parameters, as ``basin_0_exit_time`` and so on, with the basins numbered from the left. The
        column ``basins`` counts the basins, and is 0 where there is no stationary density.
        """
        with documents.decoding(str(self._shelf.path)):
            frame = batch_table.as_frame(self._shelf, self._label)
        if self._dates is not None:
            frame = frame.set_axis(self._dates.rename(self._label))
        return batch_table.with_resilience(frame, self._records()) if resilience else frame

    def to_csv(self, path: PathLike, *, resilience: bool = False) -> None:
        """Write the table of `to_frame` as CSV.

        Text that a spreadsheet would evaluate as a formula gets a leading apostrophe.
        """
        text = batch_table.as_csv(self.to_frame(resilience=resilience))
        with replacing(path) as file:
            file.write(text.encode())

    def to_parquet(self, path: PathLike, *, resilience: bool = False) -> None:
        """Write the table of `to_frame` as Parquet. Needs the optional extra ``parquet``."""
        frame = self.to_frame(resilience=resilience)
        with replacing(path) as file:
            (frame.rename(index=str) if frame.index.dtype == object else frame).to_parquet(file)

    def plot(self) -> Any:
        """Plot each estimate ± 2 standard errors along the batch. Returns a matplotlib Figure."""
        frame = self.to_frame()
        if not (names := batch_table.parameters_in(frame)):
            raise DataError("No series was fitted, so there is nothing to plot. See .errors.")
        return plots.draw_batch_estimates(frame, names)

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
        """Positions by series name. Series that are named by their position are left out."""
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
    """Convert a series name to a type that JSON can store."""
    if isinstance(key, numbers.Integral):
        return int(key)
    return float(key) if isinstance(key, float) and math.isfinite(key) else str(key)


@shows_progress("reading")
def load_batch(path: PathLike) -> Batch:
    """Load a batch, finished or not, from the ``out`` file of `fit_many` or `fit_rolling`.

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
    """The windows' dates, or None if any is absent, as in journals of earlier releases."""
    if not written or None in written.values():
        return None
    import pandas as pd

    texts = [documents.typed(written.get(k, "NaT"), str) for k in range(count)]
    has_zone = any(pd.Timestamp(text).tzinfo for text in texts)
    return pd.to_datetime(texts, format="ISO8601", utc=has_zone)
