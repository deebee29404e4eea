"""Where a batch keeps its records."""

from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from .._files import documents
from .._inference.estimate import Estimate
from . import journal, stored

Record: TypeAlias = dict[str, Any]
Encoder: TypeAlias = Callable[[Estimate], Record]


class Result(NamedTuple):
    """The outcome of fitting one series: an estimate, or an error message."""

    position: int
    name: str | int | float
    # The digest of its data.
    data: str
    error: str | None
    fit: Estimate | None

    def record(self, encode: Encoder = stored.encode) -> Record:
        return self._asdict() | {"fit": self.fit and encode(self.fit)}


class Shelf:
    """Records by position: results in memory, or only their offsets in a journal."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._results: dict[int, Result] = {}
        self._offsets = array("q")

    def __len__(self) -> int:
        return len(self._offsets)

    def has(self, position: int) -> bool:
        return position < len(self) and self._offsets[position] >= 0

    def put(self, position: int, entry: Result | int) -> None:
        """`entry` is the result itself, or the offset of its line in the journal."""
        self._offsets.extend([-1] * (position + 1 - len(self)))
        if isinstance(entry, Result):
            self._results[position], entry = entry, 0
        self._offsets[position] = entry

    def records(self, positions: range, encode: Encoder = stored.encode) -> Iterator[Record]:
        """Yield the records at `positions`. A cheaper `encode` may build only the needed fields."""
        if self.path is None:
            yield from (self._results[k].record(encode) for k in positions)
            return
        with self.path.open("rb") as file, documents.decoding(str(self.path)):
            for k in positions:
                if not self.has(k):
                    yield {"name": k, "data": None, "fit": None, "error": "It is not fitted yet."}
                    continue
                file.seek(self._offsets[k])
                if (record := journal.from_line(file.readline()))["position"] != k:
                    raise ValueError("it has been replaced")
                yield record
