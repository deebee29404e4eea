"""Checks that times increase, and detects even sampling in spite of rounding."""

import math

import numpy as np

from .._basics import Array, DataError

# A time within this share of a step from an even grid counts as on it.
_NEGLIGIBLE_OFFSET = 1e-3
# Offsets up to this share of a step are put down to rounding, if the times show such rounding.
_COARSEST_ROUNDING = 0.02
# The shortest step, in units of the last printed decimal, whose unevenness is put down to rounding.
# A shorter step may be a real pattern, such as 0.2 and 0.3 in alternation.
_LEAST_DECIMALS_IN_A_STEP = 2.6
# Fewer times than this may lie near an even grid by chance.
_FEWEST_ROUNDED_TIMES = 20
# Relative tolerance within which the steps of two trajectories count as equal.
_SAME_STEP = 1e-6
# Tolerance for times in decimal years, in which a day of a leap year is shorter by this share.
_LEAP = 1 / 365


def check_increasing(times: Array, label: str) -> None:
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
            "Say --repeats average or --repeats drop (in Python, read(data, time=, repeats=))."
        )
    advice = (
        "Reverse the rows." if wrong.all() else "Sort the rows, or pass each trajectory on its own."
    )
    raise DataError(
        f"Times must increase, but row {row}{label} (t = {time:.12g}) follows t = {before:.12g}. "
        + advice
    )


def even_step(times: Array) -> float | None:
    """The time step if the times are even up to rounding, else None."""
    if len(times) < 2 or not np.isfinite(times).all():
        return None
    step = float(times[-1] - times[0]) / (len(times) - 1)
    offsets = np.linspace(times[0], times[-1], len(times))
    offsets -= times
    offset = max(offsets.max(), -offsets.min()) / step
    if offset <= _NEGLIGIBLE_OFFSET:
        return step
    # Rounding spreads the steps by less than one step. This rejects most uneven times cheaply.
    if np.ptp(np.diff(times)) > step:
        return None
    decimal = _last_decimal(times, step)
    if offset <= _COARSEST_ROUNDING:
        in_singles = (times == times.astype(np.float32)).all()
        ulp = np.finfo(np.float32).eps * np.abs(times).max() if in_singles else 0
        if offset * step <= max(ulp, decimal if decimal < step / 10 else 0):
            return step
    is_fine = 0 < decimal < min(1, step / _LEAST_DECIMALS_IN_A_STEP)
    if is_fine and len(times) >= _FEWEST_ROUNDED_TIMES and _is_rounded_grid(times, step, decimal):
        return step
    return None


def common_step(clocks: list[Array]) -> float | None:
    """The even step of several trajectories, if they all have the same."""
    if len(clocks) > 1 and len(steps := _steps_within(clocks)):
        # Vectorised shortcut, which usually avoids a loop over thousands of short trajectories.
        if (scatter := np.ptp(steps) / steps.mean()) < _SAME_STEP:
            return float(steps.mean())
        if not scatter <= 1:
            return None
    first, *others = [even_step(clock) for clock in clocks if len(clock) > 1] or [None]
    same = first and all(step and math.isclose(step, first, rel_tol=_SAME_STEP) for step in others)
    return first if same else None


def _steps_within(clocks: list[Array]) -> Array:
    ends = np.cumsum([len(clock) for clock in clocks])
    steps = np.diff(np.concatenate(clocks), prepend=0)
    return np.delete(steps, np.append(0, ends[ends < len(steps)])) if len(steps) else steps


def _last_decimal(times: Array, step: float) -> float:
    """The power of ten to which all the times are rounded, or 0 if it is negligible."""
    decimal = 10.0 ** np.floor(np.log10(step))
    while decimal > _NEGLIGIBLE_OFFSET * step:
        # The tolerance is loose because single precision stores decimals only approximately.
        if np.abs(times / decimal - np.round(times / decimal)).max() < 0.1:
            return float(decimal)
        decimal /= 10
    return 0.0


def _is_rounded_grid(times: Array, step: float, decimal: float) -> bool:
    """Whether the times are an even grid that was rounded to multiples of `decimal`.

    Rounding errors stay bounded at every lag, whereas real jitter in the steps accumulates.
    """
    counts = np.round(times / decimal)
    lags = [2**k for k in range((len(times) - 1).bit_length())]
    return all(
        np.ptp(counts[lag:] - counts[:-lag]) <= min(lag, 2) + _LEAP * lag * step / decimal
        for lag in lags
    )
