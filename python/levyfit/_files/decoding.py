"""From the bytes of a text file to UTF-8 in which each line is one row."""

import codecs
import re

import numpy as np

from .._basics import DataError, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Stands for a line break within a quoted cell. No other CR is left by `as_utf8`.
INNER_BREAK = b"\r"


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """`content` as UTF-8, with every line ending in LF, including the last."""
    if encoding or not content.isascii() or b"\0" in content:
        content = _decode(content, encoding).replace("\ufeff", "").encode(errors="replace")
    if (at := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, at) + 1
        raise DataError(
            "It is no text file, nor Excel, Parquet, NumPy, MATLAB or NetCDF. Save it as CSV. "
            f"If it is text, take out its zero bytes, of which the first is in line {line}."
        )
    if b"\r" in content:
        content = b"\n".join(content.rstrip(b"\x1a").splitlines()) + b"\n"
    return content if content.endswith(b"\n") else content.rstrip(b"\x1a") + b"\n"


def _decode(content: bytes, encoding: str | None) -> str:
    chosen = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4000]
    if not chosen and head.count(0) > len(head) / 3:
        chosen = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(chosen or "utf-8")
    except LookupError:
        raise DataError(f"There is no encoding {quoted(encoding)}. Try 'utf-8'.") from None
    except UnicodeError:
        if chosen:
            raise DataError(
                f"It is not valid {chosen}. Name its encoding with --encoding."
            ) from None
        # Digits are the same in every legacy code page, so a wrong guess can only spoil a name.
        return content.decode("cp1252", errors="replace")


def has_open_quotes(text: bytes) -> bool:
    """Whether some line has an odd number of quotes."""
    if b'"' not in text:
        return False
    codes = np.frombuffer(text, np.uint8)
    quotes, ends = (np.flatnonzero(codes == ord(sign)) for sign in '"\n')
    return bool((np.searchsorted(quotes, ends) % 2).any())


def join_quoted_lines(text: bytes, delimiters: str) -> bytes:
    """Puts each quoted cell on one line, and blanks a quote that opens a cell but never closes.

    Such a quote would swallow the rows after it. The length of the text does not change.
    """
    edge = re.escape(delimiters.encode()) + b"\n"
    cell = re.compile(rb'(?<![^%b]) *+"(?:(?:[^"]++|"")*+" *(?=[%b])|[^"\n]*+"|())' % (edge, edge))

    def mended(found: re.Match[bytes]) -> bytes:
        stray = found[1] is not None
        return found[0].replace(b'"', b" ") if stray else found[0].replace(b"\n", INNER_BREAK)

    return cell.sub(mended, text)
