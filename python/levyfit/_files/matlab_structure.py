"""Validates a MAT-file's structure. scipy trusts it, so a damaged file could crash the process."""

import math
import struct
import zlib
from collections.abc import Iterator

_HEADER = 128
# The types of elements, and the classes of arrays, of MathWorks' level 5 format.
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX_FLAG = 1 << 11


def without_objects(content: bytes, largest: int) -> tuple[bytes, dict[str, str]]:
    """The checked file less the variables that only MATLAB can read, and their classes by name.

    Raises a ValueError, or an error of struct or zlib. `largest` bounds the unpacked size.
    """
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    kept, objects = [content[:_HEADER]], {}
    for kind, body in _elements(memoryview(content)[_HEADER:], order, padded=False):
        if kind == _COMPRESSED:
            unpacked = memoryview(zlib.decompressobj().decompress(body, max(largest, 1)))
            ((kind, body),) = _elements(unpacked, order, padded=True)
            largest -= len(unpacked)
        if kind != _MATRIX:
            raise ValueError("a variable is no array")
        family = _check_array(body, order)
        if family == _OPAQUE:
            _, name, _, category, *_ = (bytes(p) for _, p in _elements(body, order, padded=True))
            objects[name.decode("latin-1")] = category.decode("latin-1")
        elif family != _FUNCTION:
            kept += [struct.pack(f"{order}II", _MATRIX, len(body)), bytes(body)]
    return b"".join(kept), objects


def _elements(content: memoryview, order: str, padded: bool) -> Iterator[tuple[int, memoryview]]:
    while content:
        kind, size = struct.unpack_from(f"{order}II", content)
        start, end = 8, 8 + size + -size % 8 * padded
        # A small element has its size beside its type, and its data within the tag.
        if kind >> 16:
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(end, len(content)):
            raise ValueError("it is cut short")
        yield kind, content[start : start + size]
        content = content[end:]


def _check_array(body: memoryview, order: str) -> int:
    """Validates an array element and all that is nested in it. Returns its MATLAB class code."""
    if not body:
        return 0
    (_, flags), *parts = _elements(body, order, padded=True)
    word, _ = struct.unpack(f"{order}II", flags)
    family, copies = word & 0xFF, 2 if word & _COMPLEX_FLAG else 1
    nests = family in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE)
    for kind, part in parts:
        if nests and kind == _MATRIX:
            _check_array(part, order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError("an array holds data of no known type")
    if family == _OPAQUE:
        return _OPAQUE
    shape = struct.unpack(f"{order}{len(parts[0][1]) // 4}i", parts[0][1])
    # After the shape come the name, the two indices of a sparse matrix, and the values.
    whole = nests or len(parts) == 2 + 2 * (family == _SPARSE) + copies
    if not (whole and shape and (family == _SPARSE or 0 <= math.prod(shape) <= len(body))):
        raise ValueError("an array does not match its shape")
    return int(family)
