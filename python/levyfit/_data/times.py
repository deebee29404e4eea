"""The times of a series: their direction, and whether they are even."""

import math
import re

import numpy as np

from .._basics import Array, DataError

# In steps. A time this near an even grid is on it; so is one that is further off only by the
# rounding of its float or its last decimal, if that is fine enough to hide no real unevenness.
_NEGLIGIBLE_OFFSET = 1e-3
_COARSEST_ROUNDING = 0.02
_AGE_WORDS = {"age", "ages", "bp", "b2k", "ka", "kya", "kyr", "ma", "mya", "ago"}
_AGE_COMPOUND = re.compile(r"(cal|ice|gas)?(age|[km]?(a|y|yrs?|years?))?(bp|b2k)|(cal|ice|gas)age")


def looks_like_age(name: object) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower().replace("b.p", "bp")
    words = re.findall(r"b2k|[a-z]+", spaced)
    aged = "before" in words or any(w in _AGE_WORDS or _AGE_COMPOUND.fullmatch(w) for w in words)
    # With a minus sign it has been turned round already.
    return aged and not spaced.startswith("-")


def check_increasing(times: Array, label: str = "") -> None:
    """Missing times are gaps, and are passed over."""
    known = np.isfinite(times)
    present = times if known.all() else times[known]
    wrong = present[1:] <= present[:-1]
    if not wrong.any():
        return
    k = int(wrong.argmax())
    row, time, before = np.flatnonzero(known)[k + 1], present[k + 1], present[k]
    if time == before:
        raise DataError(
            f"Times must increase, but row {row}{label} repeats t = {time:.12g}. "
            "Drop or average the repeated rows."
        )
    advice = (
        "Reverse the rows." if wrong.all() else "Sort the rows, or pass each trajectory on its own."
    )
    raise DataError(
        f"Times must increase, but row {row}{label} (t = {time:.12g}) follows t = {before:.12g}. "
        + advice
    )


def even_step(times: Array) -> float | None:
    """The step of times that are even up to rounding."""
    if len(times) < 2 or not np.isfinite(times).all():
        return None
    step = float(times[-1] - times[0]) / (len(times) - 1)
    offsets = np.linspace(times[0], times[-1], len(times))
    offsets -= times
    offset = max(offsets.max(), -offsets.min())
    if offset <= _NEGLIGIBLE_OFFSET * step:
        return step
    if offset > _COARSEST_ROUNDING * step:
        return None
    decimal = 10.0 ** math.ceil(math.log10(offset))
    in_decimals = np.abs(times / decimal - np.round(times / decimal)).max() < 1e-3
    in_singles = (times == times.astype(np.float32)).all()
    single_ulp = np.finfo(np.float32).eps * np.abs(times).max()
    rounded = (in_decimals and decimal < step / 10) or (in_singles and offset <= single_ulp)
    return step if rounded else None
