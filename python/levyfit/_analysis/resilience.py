"""The resilience of each basin of one variable (Arani et al. 2021, Science 372, eaay4895)."""

import itertools
import math

import numpy as np
from scipy.special import expit, logit, roots_legendre

from .._basics import Array, Indices, ModelError, listing
from .._files.doubts import collected_warnings, warn
from .._inference.estimate import Estimate
from .._inference.propagation import ends
from .._series.observations import Observations
from .._series.pauses import longest_usual
from .equilibria import nearest_stable_rate
from .landscape import Landscape, survey
from .long_run import Stationary, exit_time, survival

# The measures of a basin, each with the inverse of the link function of its interval.
_MEASURES = {
    "share": expit,
    "exit_time": np.exp,
    "half_life": np.exp,
    "dwell_time": np.exp,
    "recovery_rate": np.positive,
}
# Gauss-Legendre nodes for averaging over a basin's stationary distribution. They are densest at the
# edges, where exit times change fastest.
_STARTS = 24
# The times at which a half-life is first sought, in mean exit times; one solution gives them all.
# They span more than a factor of 3, so the ranges overlap when the search rescales them by 3.
_TIMES = np.linspace(0.26, 1, 13)


def resilience_table(
    estimate: Estimate, stationary: Stationary, level: float, threads: int
) -> tuple[dict[str, Array], Landscape]:
    """The columns of `Fit.resilience`, each with a value per basin, and the landscape."""
    with collected_warnings():
        wells, _ = stationary.turning_points()
    if not wells:
        raise ModelError(
            "The potential has no well inside the range of the state, so there is no basin. Use "
            "exit_time() on an interval of your own."
        )
    landscape = survey(estimate, stationary, threads, _measures)
    columns: dict[str, Array] = {}

    def add(name: str, value: Array, low: Array, high: Array) -> None:
        columns.update({name: value, f"{name}_low": low, f"{name}_high": high})

    places = np.array([landscape.places, *landscape.intervals(level)])
    edges = np.hstack([np.full((3, 1), -np.inf), places[:, 1::2], np.full((3, 1), np.inf)])
    add("well", *places[:, ::2])
    add("left", *edges[:, :-1])
    add("right", *edges[:, 1:])
    of_edges = np.pad(landscape.certainty[1::2], 1, constant_values=1)
    of_well, of_basin = landscape.certainty[::2], np.minimum(of_edges[:-1], of_edges[1:])
    found = np.array(
        [landscape.measures, *ends(landscape.measures, landscape.measure_errors, level)]
    )
    for (name, back), own in zip(
        _MEASURES.items(), found.reshape(3, -1, len(_MEASURES)).T, strict=True
    ):
        value, *interval = back(own.T)
        sure = (of_well if name == "recovery_rate" else of_basin) >= level
        add(name, value, *np.where(sure, interval, np.nan))
    return columns | {"well_certainty": of_well, "edge_certainty": of_basin}, landscape


def warn_of_missing_rates(columns: dict[str, Array]) -> None:
    has_none = np.isnan(columns["recovery_rate"])
    may_lose_it = np.isnan(columns["recovery_rate_low"]) & np.isfinite(columns["well_low"])
    for wells, cause, lost in (
        (has_none, "has no stable zero", "recovery rate"),
        (may_lose_it & ~has_none, "may have no stable zero", "interval for the recovery rate"),
    ):
        if wells.any():
            places = listing(f"{well:.3g}" for well in columns["well"][wells])
            warn(
                f"The drift {cause} in the basin of the well at {places}, so there is no {lost}: "
                "a small sigma can hold the state too. Judge such a basin by its exit time."
            )


def _measures(estimate: Estimate, stationary: Stationary, places: Array) -> Array:
    """The _MEASURES of each basin in turn, in one flat array, on the scales of their links."""
    x, below = stationary.cumulative
    nodes, weights = roots_legendre(_STARTS)
    wells = [-math.inf, *places[::2], math.inf]
    found = []
    for k, basin in enumerate(itertools.pairwise([-math.inf, *places[1::2], math.inf])):
        first, last = np.interp(basin, x, below)
        rate = nearest_stable_rate(estimate, wells[k + 1], x[(x > basin[0]) & (x < basin[1])])
        if len(places) == 1:
            return np.array([math.inf] * (len(_MEASURES) - 1) + [rate])
        starts = np.interp(first + (last - first) * (nodes + 1) / 2, below, x)
        mean = exit_time(estimate, starts, basin) @ weights / 2
        half = _half_life(estimate, starts, weights / 2, basin, mean)
        dwell = exit_time(estimate, np.array(wells[k + 1]), wells[k : k + 3 : 2])
        found += [logit(last - first), *np.log([mean, half, float(dwell)]), rate]
    return np.array(found)


def _half_life(
    estimate: Estimate, starts: Array, weights: Array, basin: tuple[float, float], mean: float
) -> float:
    scale = mean
    while math.isfinite(scale):
        times = scale * _TIMES
        alive = survival(estimate, times[:, None], starts, basin) @ weights
        if alive[0] >= 0.5 >= alive[-1]:
            return float(np.interp(math.log(2), -np.log(np.maximum(alive, 1e-300)), times))
        scale *= 3 if alive[-1] > 0.5 else 1 / 3
    return math.inf


def observed_dwell_times(data: Observations, x: Array, wells: Array) -> dict[str, Array]:
    """The record's mean dwell time in each well, and its number of switches out of each.

    `x` is the state at each row, which is assigned to the well that it last reached or passed. The
    estimate is the total time in a well divided by the switches out of it, which allows for stays
    that the end of the record censors.
    """
    times, switches = np.zeros(len(wells)), np.zeros(len(wells), dtype=np.intp)
    for rows in _unbroken_segments(data, x):
        between = np.searchsorted(wells, x[rows])
        passed = 1 + np.flatnonzero(np.diff(between))
        # The well last passed lies just below a rising state, and just above a falling state.
        owners = between[passed] - (between[passed] > between[passed - 1])
        stays = np.diff(data.time_at(np.append(rows[passed], rows[-1:])))
        times += np.bincount(owners, stays, len(wells))
        switches += np.bincount(owners[:-1][np.diff(owners) != 0], minlength=len(wells))
    if not switches.any():
        return {}
    dwell = np.where(switches > 0, times / np.maximum(switches, 1), np.nan)
    return {"observed_dwell_time": dwell, "observed_switches": 1.0 * switches}


def _unbroken_segments(data: Observations, x: Array) -> list[Indices]:
    """The sampled rows, split at pauses, since switches during a pause go unobserved."""
    sampled = np.isfinite(x) & np.isfinite(data.states[0]) & np.isfinite(data.all_times())
    each = [piece.start + np.flatnonzero(sampled[piece]) for piece in data.trajectories]
    steps = [np.diff(data.time_at(rows)) for rows in each]
    longest = longest_usual(np.concatenate(steps))
    return [
        spell
        for rows, own in zip(each, steps, strict=True)
        for spell in np.split(rows, 1 + np.flatnonzero(own > longest))
    ]
