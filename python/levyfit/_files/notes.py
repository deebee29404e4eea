"""Metadata from `read` that a frame cannot hold. It is kept in `frame.attrs`, in JSON types."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._basics import Array

_KEY = "levyfit"
# The number of rows whose values are recorded, so that a slice of the file can be recognised. A
# very short slice may contain none of them.
_SAMPLED_ROWS = 64


class Origin(NamedTuple):
    """The date from which times count, as the time since 1970."""

    time: float
    unit: str | None
    # How times turn back into dates: "seconds" if they are elapsed time, "months" if they count
    # calendar months ("month ends" if the dates are those). None for durations, and for the days of
    # a climate model's calendar.
    calendar: str | None = None
    # The name of the dates' time zone, if they have one.
    zone: str | None = None


def note_unread(frame: Any, names: Iterable[str]) -> None:
    # pandas copies attrs in every operation, so one string is far cheaper than a list.
    if unread := " ".join(name for name in names if name.isidentifier()):
        frame.attrs.setdefault(_KEY, {})["unread"] = unread


def note_origin(frame: Any, origin: Origin) -> None:
    if np.isfinite(origin.time):
        notes = frame.attrs.setdefault(_KEY, {})
        extent = _extent(frame.index.to_numpy())
        notes.update(
            origin=list(origin),
            extent=list(extent),
            opening=_numbers(frame[frame.index == extent[0]]).tobytes().hex(),
            sample=_numbers(frame.iloc[:: -1 - len(frame) // _SAMPLED_ROWS]).tobytes().hex(),
        )


def unread_columns(frame: Any) -> list[str]:
    """The names of the file's unread columns, where they are valid names in a formula."""
    return str(frame.attrs.get(_KEY, {}).get("unread", "")).split()


def origin_of(frame: Any) -> Origin | None:
    """The origin that `read` recorded. It is valid for a subset of rows, but not for new times."""
    notes = frame.attrs.get(_KEY, {})
    if "origin" not in notes or frame.index.dtype.kind != "f":
        return None
    (first, last, step), known = _extent(frame.index.to_numpy()), notes["extent"]
    is_kept = known[0] <= first and last <= known[1] and (step >= known[2] or first == last)
    if is_kept and first == known[0] and last < known[1] and "sample" in notes:
        # A later slice whose times were shifted to the start has the same times as the first rows.
        # It is recognised by containing values of the file, but not starting with the first ones.
        opens_alike = _holds_any(frame[frame.index == first], notes["opening"])
        is_kept = opens_alike or not _holds_any(frame, notes["sample"])
    return Origin(*notes["origin"]) if is_kept else None


def _numbers(frame: Any) -> Array:
    table = frame.to_frame() if frame.ndim == 1 else frame
    return np.asarray(table.select_dtypes("number").to_numpy(float, na_value=np.nan), "<f8")


def _holds_any(frame: Any, noted: str) -> bool:
    """Whether the frame contains any of the `noted` values. Bits are compared, so NaN matches."""
    return bool(
        np.isin(_numbers(frame).view("<i8"), np.frombuffer(bytes.fromhex(noted), "<i8")).any()
    )


def _extent(times: Array) -> tuple[float, float, float]:
    """The first time, the last, and the least step."""
    if len(distinct := np.unique(times[np.isfinite(times)])) < 2:
        return (float(distinct.sum()),) * 2 + (0.0,)
    return float(distinct[0]), float(distinct[-1]), float(np.diff(distinct).min())
