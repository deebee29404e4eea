"""Series simulated from a fit, and sampled, gapped and measured as its data were."""

from dataclasses import replace

import numpy as np

from .._basics import Array, Indices
from .._model.simulation import sample_paths
from .._model.system import System
from .._series.observations import Observations


def imitate(
    system: System,
    values: Array,
    data: Observations,
    method: str,
    rng: np.random.Generator,
    *,
    across_gaps: bool,
    common_numbers: bool = False,
) -> Observations:
    """Each trajectory starts as observed; unless `across_gaps`, so does each stretch of it."""
    states = np.full_like(data.states, np.nan)
    inputs = [held(column) for column in data.inputs.values()]
    for rows in _trajectories(data) if across_gaps else _stretches(data):
        states[:, rows] = sample_paths(
            system,
            values,
            data.states[:, rows[0]],
            data.time_at(rows),
            [column[rows] for column in inputs],
            seed=int(rng.integers(2**63)),
            paths=1,
            method=method,
            threads=1,
            common_numbers=common_numbers,
        )[0].T
    return replace(data, states=np.where(np.isfinite(data.states), states, np.nan))


def _stretches(data: Observations) -> list[Indices]:
    edges = np.flatnonzero(np.diff(data.whole(), prepend=False, append=False))
    return [np.arange(first, last + 1) for first, last in edges.reshape(-1, 2)]


def _trajectories(data: Observations) -> list[Indices]:
    """The rows that have a time, from the first whole sample of each on."""
    timed = np.isfinite(data.time_at(np.arange(data.rows)))
    whole = timed & np.isfinite(data.states).all(axis=0)
    each = (
        p.start + np.flatnonzero(timed[p] & np.logical_or.accumulate(whole[p]))
        for p in data.trajectories
    )
    return [rows for rows in each if len(rows)]


def held(column: Array) -> Array:
    """A missing input keeps its last value, or else takes its first."""
    known = np.isfinite(column)
    return np.nan_to_num(
        column[np.maximum.accumulate(np.where(known, np.arange(len(column)), known.argmax()))]
    )
