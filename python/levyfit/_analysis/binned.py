"""The Kramers-Moyal estimators: drift and noise from binned moments of the increments."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics import (
    Array,
    DataError,
    Indices,
    ModelError,
    is_number,
    positive_number,
    quoted,
    whole_number,
)
from .._likelihood.domains import default_domain
from .._model.noises.base import Moments, Noise
from .._series.arrays import as_numbers
from .._series.observations import Observations

ORDER = 6
# Blocks of the jackknife. Few blocks are long, and so nearly independent.
_BLOCKS = 20
_MOST_BINS, _MOST_LAGS = 2000, 100


@dataclass(frozen=True)
class Binning:
    """Bins are numbered with the last state running fastest."""

    # The bin edges of each state.
    edges: tuple[Array, ...]
    # The half-width of an Epanechnikov kernel, or None for plain bins.
    bandwidth: float | None

    @property
    def centres(self) -> Array:
        """A row for each bin, and a column for each state."""
        each = [(edges[1:] + edges[:-1]) / 2 for edges in self.edges]
        return np.stack(np.meshgrid(*each, indexing="ij"), axis=-1).reshape(-1, len(each))

    def members(self, starts: Array) -> tuple[Indices, Indices, Array]:
        """The (row, bin, weight) of each contribution of a row to a bin, as three arrays.

        `starts` is indexed by state and row. With a kernel, a row may contribute to several bins.
        """
        if (width := self.bandwidth) is None:
            pairs = list(zip(self.edges, starts, strict=True))
            rows = np.flatnonzero(np.all([(x >= e[0]) & (x <= e[-1]) for e, x in pairs], axis=0))
            places = [np.searchsorted(edges[1:-1], x[rows], "right") for edges, x in pairs]
            bins = np.ravel_multi_index(places, [len(edges) - 1 for edges in self.edges])
            return rows, np.asarray(bins), np.ones(len(rows))

        def weights(points: Array, centres: Array) -> Array:
            return np.asarray(1 - (((points - centres) / width) ** 2).sum(axis=0))

        near = [np.flatnonzero(weights(starts, centre[:, None]) > 0) for centre in self.centres]
        rows, bins = np.concatenate(near), np.repeat(np.arange(len(near)), list(map(len, near)))
        return rows, bins, weights(starts[:, rows], self.centres[bins].T)


def make_binning(data: Observations, states: tuple[str, ...], bins: Any, bandwidth: Any) -> Binning:
    is_pair = len(states) > 1 and isinstance(bins, list | tuple) and len(bins) == len(states)
    each = zip(states, bins if is_pair else [bins] * len(states), strict=True)
    edges = tuple(_edges(data, states, state, own) for state, own in each)
    if (count := math.prod(len(own) - 1 for own in edges)) > _MOST_BINS:
        raise ValueError(f"There may be {_MOST_BINS:,} bins in all, not {count:,}.")
    return Binning(edges, None if bandwidth is None else positive_number(bandwidth, "bandwidth"))


def _edges(data: Observations, states: tuple[str, ...], state: str, bins: Any) -> Array:
    if is_number(bins):
        count = whole_number(bins, "bins", 1, _MOST_BINS)
        edges = np.linspace(*default_domain(data, states, state), 1 + count)
    else:
        edges = as_numbers(bins, "bins")
    if not (
        edges.ndim == 1
        and 1 < len(edges) <= _MOST_BINS + 1
        and np.isfinite(edges).all()
        and (np.diff(edges) > 0).all()
    ):
        raise ValueError(f"bins must be a count, or increasing edges, not {quoted(bins)}.")
    return edges


def make_lags(lags: Any, rows: int) -> list[int]:
    listed = range(1, 1 + whole_number(lags, "lags", 1, _MOST_LAGS)) if is_number(lags) else lags
    chosen = sorted({whole_number(lag, "Each lag", 1) for lag in listed})
    if not chosen:
        raise ModelError("Give at least one lag.")
    if rows < _BLOCKS * (chosen[-1] + 1):
        raise DataError(
            f"The series is too short: these lags need {_BLOCKS * (chosen[-1] + 1)} rows."
        )
    return chosen


def conditional_means(
    data: Observations, binning: Binning, state: int, lag: int
) -> tuple[Array, Indices]:
    """Conditional means indexed by jackknife sample, statistic and bin; and the bin counts.

    Sample 0 is the whole record, and each other sample omits one block. The statistics are the
    increment's absolute deviation from its bin's mean, then its powers 1 to ORDER.
    """
    x = data.states[state]
    increments = x[lag:] - x[:-lag]
    for piece in data.trajectories[:-1]:
        increments[max(piece.stop - lag, 0) : piece.stop + 1] = np.nan
    rows, bins, weights = binning.members(
        np.where(np.isfinite(increments), data.states[:, :-lag], np.nan)
    )
    size, increments = len(binning.centres), increments[rows]
    cells = rows * _BLOCKS // len(x) * size + bins

    def sums(values: Array) -> Array:
        by_block = np.bincount(cells, values, _BLOCKS * size).reshape(_BLOCKS, size)
        return np.asarray(by_block.sum(axis=0) - np.vstack([np.zeros(size), by_block]))

    total, powers = sums(weights), [sums(weights * increments**n) for n in range(1, ORDER + 1)]
    spread = sums(weights * np.abs(increments - (powers[0][0] / total[0])[bins]))
    return np.stack([spread, *powers], axis=1) / total[:, None], np.bincount(bins, minlength=size)


def estimators(means: Array, times: Array, noise: Noise, weights: Array) -> dict[str, Array]:
    """Extrapolate the moments per unit time to lag zero, and derive the drift and noise.

    `means` is indexed by lag, jackknife sample, statistic and bin. The first axis of each result is
    the jackknife sample.
    """
    design = np.vander(times / times[0], min(len(times), 2), increasing=True)
    moments = np.einsum("l,lsnb->snb", np.linalg.pinv(design)[0] / times, means[:, :, 1:])
    found = {"moments": moments, "drift": moments[:, 0]}
    return found | noise._from_moments(Moments(moments, means[:, :, 0], times, weights))


def jackknife_error(samples: Array) -> Array:
    return np.asarray(np.sqrt((_BLOCKS - 1) * samples[1:].var(axis=0)))
