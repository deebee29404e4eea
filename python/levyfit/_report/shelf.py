"""Where a batch keeps its records."""

from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from .._files import documents
from . import journal

Record: TypeAlias = dict[str, Any]


class Shelf:
    """Records by position: lines in memory, or only their offsets in a journal."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._lines: dict[int, bytes] = {}
        self._offsets = array("q")

    def __len__(self) -> int:
        return len(self._offsets)

    def has(self, position: int) -> bool:
        return position < len(self) and self._offsets[position] >= 0

    def put(self, position: int, line: bytes, offset: int = 0) -> None:
        self._offsets.extend([-1] * (position + 1 - len(self)))
        self._offsets[position] = offset
        if self.path is None:
            self._lines[position] = line

    def records(self, positions: range) -> Iterator[Record]:
        if self.path is None:
            yield from (journal.from_line(self._lines[k]) for k in positions)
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
