"""Writing a file so that it is either whole or untouched."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]
# Where a cell may begin, in a locale that splits at semicolons too, and the start of a formula.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+@-])|^(?=[\t\r]\s*\S)')


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once all of it is on the disk."""
    if os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe must not be replaced, and a folder is refused by open().
        with open(path, "wb") as stream:
            yield stream
        return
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
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def sync_folder_of(path: PathLike) -> None:
    """Until then, a crash can lose a new file whole. Some file systems cannot do it."""
    with suppress(OSError):
        folder = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def defused(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
