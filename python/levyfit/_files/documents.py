"""Strict, versioned JSON: what all stored formats share."""

import functools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

from .._basics import DataError, quoted

T = TypeVar("T")


def header(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"levyfit.{kind}", "version": version}


# Cached, since making an encoder or a decoder takes as long as using it on one fit.
@functools.cache
def _encoder(indent: int | None) -> json.JSONEncoder:
    return json.JSONEncoder(allow_nan=False, check_circular=False, indent=indent)


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not JSON")


_DECODER = json.JSONDecoder(parse_constant=_refuse)


def to_text(document: Any, indent: int | None = None) -> str:
    return _encoder(indent).encode(document)


@contextmanager
def decoding(source: str) -> Iterator[None]:
    """Turns any exception that a damaged document causes into a DataError that names `source`."""
    try:
        yield
    except _NewerError as error:
        raise DataError(f"{source} {error}") from None
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise DataError(
            f"{source} is damaged, or not of levyfit's making ({cause}). "
            "Restore it from a copy, or make it again."
        ) from None


def from_text(text: str | bytes) -> Any:
    if isinstance(text, bytes):
        text = text.decode(json.detect_encoding(text), "surrogatepass")
    return _DECODER.decode(text)


def check_header(document: Any, kind: str, version: int) -> None:
    """Checks the format's name and version. Call it inside `decoding`, which words the errors."""
    if typed(document, dict)["format"] != f"levyfit.{kind}":
        raise ValueError(f"its format is {quoted(document['format'])}, not 'levyfit.{kind}'")
    found = typed(document["version"], int)
    if found > version:
        raise _NewerError(
            f"has format version {quoted(found)}, which is newer than this levyfit reads "
            f"({version}). Upgrade levyfit."
        )
    if found < 1:
        raise ValueError(f"there is no format version {quoted(found)}")


def typed(value: Any, kind: type[T]) -> T:
    if type(value) is not kind:
        raise TypeError(f"{quoted(value)} stands where a {kind.__name__} belongs")
    return value


class _NewerError(Exception):
    pass
