"""Atomic writing: a file is either replaced completely or left untouched."""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]
# Matches where a spreadsheet would see a formula: before = + @ or - at the start of a cell, which
# some locales also begin after a semicolon; or before a leading tab or CR.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+@-])|^(?=[\t\r]\s*\S)')


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Yields a file that replaces `path` once it is fully on disk. A stream is written directly."""
    try:
        with _stream(path) if is_stream(path) else _draft(path) as file:
            yield file
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from None


def is_stream(path: PathLike) -> bool:
    """Whether `path` is not a regular file, or is open already, like a log behind /dev/stdout.

    Replacing such a file would lose its contents, and all that is written to it later.
    """
    if not os.path.exists(path):
        return False
    return not os.path.isfile(path) or bool(_descriptor_named(path) or _own_descriptor(path))


def _descriptor_named(path: PathLike) -> str:
    """N, if the path is /dev/fd/N or /proc/PID/fd/N, or leads there by links."""
    folder, name = os.path.split(path)
    if re.fullmatch(r"/(dev|proc/.+)/fd", os.path.realpath(folder)):
        return name
    return (
        _descriptor_named(os.path.join(folder, os.readlink(path))) if os.path.islink(path) else ""
    )


def _own_descriptor(path: PathLike) -> int | None:
    """The descriptor already open on this file: the one that the path names, stdout or stderr."""
    for number in (_descriptor_named(path), "1", "2"):
        with suppress(OSError, ValueError):
            if os.path.samestat(os.stat(path), os.fstat(int(number))):
                return int(number)
    return None


def _stream(path: PathLike) -> BinaryIO:
    # Reuse an open descriptor. A new one has its own offset, so later output would overwrite ours.
    if (own := _own_descriptor(path)) is None:
        return open(path, "ab")
    for printed in filter(None, (sys.stdout, sys.stderr)):
        printed.flush()
    return open(own, "wb", closefd=False)


@contextmanager
def _draft(path: PathLike) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
        sync_folder_of(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def sync_folder_of(path: PathLike) -> None:
    """Makes the entry of a new file survive a crash, where the file system can."""
    with suppress(OSError):
        folder = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def defused(value: object) -> object:
    """Guards against CSV injection: puts an apostrophe before text that would run as a formula."""
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
