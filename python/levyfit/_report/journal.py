"""The journal: the file in which a batch records its results. docs/formats.md describes it.

One process appends whole lines, each with its own checksum. This works on network file systems, and
a crash can damage only the last line.
"""

import contextlib
import errno
import fcntl
import os
import re
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .._basics import DataError, finite_number, listing, whole_number
from .._files import documents
from .._files.documents import typed
from .._files.doubts import warn
from .._files.writing import PathLike, is_stream, sync_folder_of

VERSION = 1
# Each line reaches the operating system at once, and the disk at least this often.
_SYNC_SECONDS = 1.0
# Results arrive out of order, but a position this far beyond the line count marks a corrupt file,
# which could otherwise exhaust the memory.
_MOST_IN_FLIGHT = 10**7
_CHECKSUM = b'{"crc": "%08x", '
_CHECKSUM_LENGTH = len(_CHECKSUM % 0)
# The journals open in this process, by path. This excludes a second writer among its threads even
# on a file system without locks.
_open_here: dict[str, "Journal"] = {}


def to_line(record: dict[str, Any]) -> bytes:
    rest = documents.to_text(record).encode()[1:] + b"\n"
    return _CHECKSUM % zlib.crc32(rest) + rest


def from_line(line: bytes) -> dict[str, Any]:
    if not _is_sound(line):
        raise ValueError("a line does not match its checksum")
    return typed(documents.from_text(line), dict)


def _is_sound(line: bytes) -> bool:
    return line[:_CHECKSUM_LENGTH] == _CHECKSUM % zlib.crc32(line[_CHECKSUM_LENGTH:])


def resolve(path: PathLike) -> Path:
    target = Path(path).absolute()
    if target.suffix.lower() in (".csv", ".parquet", ".xlsx"):
        raise DataError(
            f"out= takes a journal such as 'run.jsonl', not {target.name}. "
            "For a table use to_csv or to_parquet on the result, or --table."
        )
    return target / "results.jsonl" if target.is_dir() else target


def read_header(file: BinaryIO) -> dict[str, Any]:
    """Read and validate the first line. Call it inside `documents.decoding`."""
    header = documents.from_text(line := file.readline())
    documents.check_header(header, "batch", VERSION)
    return from_line(line)


def scan(file: BinaryIO) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the offset and record of each line after the header.

    Damaged lines at the end are skipped, leaving `file` just after the last intact line.
    """
    for count, line in enumerate(iter(file.readline, b"")):
        offset = file.tell() - len(line)
        if not _is_sound(line):
            if any(map(_is_sound, file)):
                raise ValueError(f"the line at byte {offset} does not match its checksum")
            file.seek(offset)
            return
        yield offset, _checked(from_line(line), count)


def _checked(record: dict[str, Any], count: int) -> dict[str, Any]:
    """Validate the fields of a record: a correct checksum does not make the contents valid."""
    whole_number(typed(record["position"], int), "A position", 0, count + _MOST_IN_FLIGHT)
    if not re.fullmatch("[0-9a-f]{16}", record["data"]):
        raise ValueError("a digest is malformed")
    if type(record["name"]) not in (str, int):
        finite_number(record["name"], "A name")
    if record["fit"] is None:
        typed(record["error"], str)
    else:
        typed(record["fit"]["params"], dict)
        typed(record["error"], type(None))
    return record


def _differences(theirs: dict[str, Any], ours: dict[str, Any]) -> Iterator[str]:
    """The names of the arguments in which two headers differ. "window" holds (window, step)."""
    for key, own in ours.items():
        other = theirs.get(key)
        if key == "window" and own and isinstance(other, list) and len(other) == len(own):
            yield from (n for n, a, b in zip(("window", "step"), other, own, strict=True) if a != b)
        elif key != "crc" and other != own:
            yield key


class Journal:
    """A journal opened for writing. Read `records` to its end before calling `append`."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        if is_stream(path):
            raise DataError(
                f"{path} is a stream or a device, but out= needs a file of its own to resume from. "
                "Name one such as 'run.jsonl'. For a table use to_csv on the result, or --table."
            )
        self._path, self._key = path, os.path.realpath(path)
        if _open_here.setdefault(self._key, self) is not self:
            raise self._busy()
        try:
            self._file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "rb")
        except BaseException:
            del _open_here[self._key]
            raise
        self._header = to_line(documents.header("batch", VERSION) | settings)
        self._end, self._synced = 0, time.monotonic()

    def records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Lock the file and yield its records. Write a missing header, and cut a damaged end."""
        self._lock()
        begun = self._file.read(len(self._header))
        if begun != self._header and self._header.startswith(begun):
            self.append(self._header)
            self._sync()
            sync_folder_of(self._key)
            return
        self._file.seek(0)
        with documents.decoding(str(self._path)):
            theirs, ours = read_header(self._file), from_line(self._header)
        if changed := list(_differences(theirs, ours)):
            raise self.mismatch(f"another {listing(changed)}")
        size = self._size()
        with documents.decoding(str(self._path)):
            yield from scan(self._file)
        self._end = self._file.tell()
        # If the file grew despite the lock, truncating it would destroy another writer's lines.
        if self._size() != size:
            raise self._busy()
        if self._end < size:
            os.ftruncate(self._file.fileno(), self._end)

    def mismatch(self, what: str) -> DataError:
        return DataError(
            f"{self._path} was made with {what}, so this call cannot resume it. "
            "Repeat the first call, or choose a new file."
        )

    def append(self, line: bytes) -> int:
        """Write a line at the end, and return its offset."""
        offset, written = self._end, 0
        # Detect another writer by the file's size, since on some cluster file systems locks are
        # absent or hold only within a node.
        if offset and self._size() != offset:
            raise self._busy()
        try:
            while written < len(line):
                written += os.pwrite(self._file.fileno(), line[written:], offset + written)
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                self._sync()
        except OSError as error:
            advice = f"{error.strerror}; the results so far are safe, and the same call resumes"
            raise OSError(error.errno, advice, str(self._path)) from None
        self._end += written
        return offset

    def close(self) -> None:
        try:
            with self._file:
                self._sync()
        finally:
            del _open_here[self._key]

    def disown(self) -> None:
        """Release the file in a forked child, which would otherwise keep the lock alive."""
        # Another thread may have been opening or closing the file at the time of the fork.
        with contextlib.suppress(AttributeError, ValueError), open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), self._file.fileno(), inheritable=False)

    def _size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def _sync(self) -> None:
        os.fsync(self._file.fileno())
        self._synced = time.monotonic()

    def _lock(self) -> None:
        """Lock by flock. A POSIX lock would be lost when any reader here closed the file."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise self._busy() from None
            warn(
                f"{self._path} cannot be locked ({error.strerror}). The batch goes on: "
                "start no other on this file until it has ended."
            )

    def _busy(self) -> DataError:
        return DataError(
            f"Another batch is writing to {self._path}. Wait for it, or choose a new file."
        )


def _disown_all() -> None:
    while _open_here:
        _open_here.popitem()[1].disown()


os.register_at_fork(after_in_child=_disown_all)
