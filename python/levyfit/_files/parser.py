"""Parses delimited lines into columns, with pandas' parser running on all cores."""

import functools
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._parallel.cores import thread_count
from .._parallel.threads import ThreadPool
from .decoding import INNER_BREAK
from .dialect import BLANKS

# pandas 3.1 rounds correctly by default, and deprecates the option that older ones need for it.
_ROUNDS_CORRECTLY = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_PRECISION = {} if _ROUNDS_CORRECTLY else {"float_precision": "round_trip"}
# Bytes per parsing task: enough to amortise a parser's start, few enough to keep all cores busy.
_PIECE_BYTES = 1 << 22


class _Piece:
    """A file-like view of a header and a slice of the text. A BytesIO would be copied thrice."""

    def __init__(self, header: bytes, rows: memoryview) -> None:
        self._header, self._rows = header, rows

    def read(self, size: int) -> bytes:
        if self._header:
            header, self._header = self._header, b""
            return header
        taken, self._rows = self._rows[:size], self._rows[size:]
        return bytes(taken)

    def __iter__(self) -> Iterator[bytes]:
        """pandas requires this method of a file, but only calls `read`."""
        return iter(functools.partial(self.read, _PIECE_BYTES), b"")


def parse_columns(
    text: bytes,
    span: range,
    delimiter: str,
    decimal: str,
    gaps: list[Collection[str] | None],
) -> list[Any]:
    """An array for each entry of `gaps`, from the whole lines in `span`. Every line gives a row.

    `gaps[k]` lists the spellings of a missing value if column k is numeric, and is None if it is
    text. Raises ValueError if a numeric column has any other cell that is not a number.
    """
    # A header of our own tells pandas the width, whatever the first row has.
    names = (f'"{k}"' for k in range(len(gaps)))
    header = f"{(' ' if delimiter == BLANKS else delimiter).join(names)}\n".encode()

    def parse(piece: range) -> list[Any]:
        def holds(sign: bytes) -> bool:
            return text.find(sign, piece.start, piece.stop) >= 0

        frame = pd.read_csv(
            _Piece(header, memoryview(text)[piece.start : piece.stop]),
            sep=delimiter,
            decimal=decimal if decimal != delimiter else ".",
            usecols=range(len(gaps)),
            index_col=False,
            dtype={k: object if words is None else float for k, words in enumerate(gaps)},
            na_values={k: words for k, words in enumerate(gaps) if words is not None},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter != " " and holds(b" "),
            lineterminator="\n" if holds(INNER_BREAK) else None,
            **_PRECISION,
        )
        return [column.to_numpy() for _, column in frame.items()]

    pieces = list(_cut_between_lines(text, span))
    if len(pieces) == 1:
        return parse(span)
    with ThreadPool(thread_count(None)) as pool:
        return [np.concatenate(column) for column in zip(*pool.map(parse, pieces), strict=True)]


def _cut_between_lines(text: bytes, span: range) -> Iterator[range]:
    begin, size = span.start, len(span) // (1 + len(span) // _PIECE_BYTES)
    while begin < span.stop:
        end = text.index(b"\n", min(begin + size, span.stop - 1)) + 1
        yield range(begin, end)
        begin = end
