"""Hashes of the data, by which a resumed batch detects that a series has changed."""

import hashlib
from typing import Any

import numpy as np

from .._series.arrays import as_numbers
from .._series.observations import Observations


def digest(*parts: Any) -> str:
    """A 64-bit hash of bytes or numeric arrays, in hex. All NaN bit patterns hash alike."""
    state = hashlib.blake2b(digest_size=8)
    for part in parts:
        if isinstance(part, bytes):
            state.update(part)
            continue
        numbers = as_numbers(part, "A value")
        gaps = np.isnan(numbers)
        state.update(
            (np.where(gaps, np.nan, numbers) if np.count_nonzero(gaps) else numbers).tobytes()
        )
    return state.hexdigest()


def digest_of(name: object, data: Observations) -> str:
    # Hash each dated trajectory's times from its own start, so that the journals of all releases
    # match.
    known = data.times if data.source.own_times is None else data.source.own_times
    times = b"" if known is None else known
    return digest(repr(name).encode(errors="replace"), data.states, times, *data.inputs.values())
