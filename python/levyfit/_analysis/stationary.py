"""The stationary density of one variable, and its wells and barriers."""

import itertools

import numpy as np

from .._basics import Array, ModelError
from . import diffusion
from .dynamics import Dynamics
from .flux import cell_widths, flux_matrix

# Each grid is fitted to the density found on the one before. Without jumps, nodes are cheap.
_NODES = (400, 500, 1400)
_DIFFUSIVE_NODES = (4000, 4000, 20_000)
# The grid is even within this share of the data's width, and geometric beyond.
_CORE = 0.02
# If the outermost decade of the grid holds more mass than this, the process drifts off.
_ESCAPED = 0.01
# Wells and barriers less likely than this, against the mode, are below what the grid resolves.
_FAINTEST = 1e-9
_LEAST_DEPTH = 1e-3


def reach(dynamics: Dynamics) -> float:
    """An offset beyond which even the heaviest stationary tail holds next to no mass."""
    return float(dynamics.width * 10 ** min(6 / dynamics.law[0], 14))


class Stationary:
    @np.errstate(all="ignore")
    def __init__(self, dynamics: Dynamics) -> None:
        from scipy.interpolate import CubicSpline

        self._centre, self._core = dynamics.centre, _CORE * dynamics.width
        self._domain = dynamics.domain
        limit = reach(dynamics)
        ends = (-limit, limit)
        if dynamics.diffusive:
            ends = diffusion.defined_range(dynamics, *ends)
        self._support = [end if abs(end) < limit else end * np.inf for end in ends]
        places, weights = np.arcsinh(np.array(ends) / self._core), np.ones(2)
        for count in _DIFFUSIVE_NODES if dynamics.diffusive else _NODES:
            places = _spread(places, weights, count)
            nodes = self._core * np.sinh(places)
            logs = _solve(dynamics, nodes)
            masses = np.exp(logs) * cell_widths(nodes)
            if not masses[np.abs(nodes) > limit / 10].sum() < _ESCAPED:
                raise ModelError(
                    "There is no stationary density: the drift does not bring x back from far "
                    f"{'above' if masses[-3:].sum() > masses[:3].sum() else 'below'} the data. "
                    "Choose a drift that does, or use exit_time() on an interval."
                )
            weights = np.sqrt(masses / np.gradient(places))
        # Where a light tail falls below rounding, the logarithm ends.
        lost = np.flatnonzero(~np.isfinite(logs))
        mode = masses.argmax()
        kept = slice(
            lost[lost < mode].max(initial=-1) + 1, lost[lost > mode].min(initial=len(logs))
        )
        self._places, self._logs = places[kept], logs[kept]
        self._spline = CubicSpline(self._places, self._logs)

    def potential(self, x: Array) -> Array:
        """-log p. Beyond the grid it goes on as a power law."""
        offsets = x - self._centre
        places = np.arcsinh(offsets / self._core)
        inside = places.clip(self._places[0], self._places[-1])
        # The outermost nodes also hold what lies beyond them, so the slope is taken further in.
        a, b = len(self._logs) // 50, len(self._logs) // 25
        left, right = (
            abs(np.diff(self._logs[k]) / np.diff(self._places[k])) for k in ([a, b], [-b, -a])
        )
        beyond = np.abs(places - inside) * np.where(offsets < 0, left[0], right[0])
        outside = (offsets < self._support[0]) | (offsets > self._support[1])
        return np.where(outside, np.inf, beyond - self._spline(inside))

    def turning_points(self) -> tuple[list[float], list[float]]:
        """The wells, and the highest barrier between each two."""
        from scipy.signal import find_peaks

        floor = self._logs.max() + np.log(_FAINTEST)
        wells = find_peaks(np.maximum(self._logs, floor), prominence=_LEAST_DEPTH)[0]
        # Beyond a spline's domain a dip is made by its extension, not by the data.
        x = self._centre + self._core * np.sinh(self._places[wells])
        wells = wells[(x >= self._domain[0]) & (x <= self._domain[1])]
        barriers = [a + self._logs[a:b].argmin() for a, b in itertools.pairwise(wells)]
        return [self._turn(k) for k in wells], [self._turn(k) for k in barriers]

    def _turn(self, k: int) -> float:
        place = self._places[k]
        place -= self._spline(place, 1) / self._spline(place, 2)
        return float(
            self._centre + self._core * np.sinh(np.clip(place, *self._places[[k - 1, k + 1]]))
        )


def _spread(places: Array, weights: Array, count: int) -> Array:
    """`count` places: most follow `weights`, and the rest are even."""
    from scipy.ndimage import gaussian_filter1d

    fine = np.linspace(places[0], places[-1], 4 * count)
    # A spacing that changes abruptly would cost the scheme its order.
    density = gaussian_filter1d(np.interp(fine, places, weights), count / 50)
    shares = np.cumsum(density / density.mean() + 0.6)
    return np.interp(np.linspace(shares[0], shares[-1], count), shares, fine)


def _solve(dynamics: Dynamics, nodes: Array) -> Array:
    """The normalised log-density: no flux anywhere."""
    widths = cell_widths(nodes)
    if dynamics.diffusive:
        logs = diffusion.log_density(dynamics, nodes)
        logs -= logs.max()
        return np.asarray(logs - np.log(np.exp(logs) @ widths))
    matrix = flux_matrix(dynamics, nodes) / widths
    matrix /= np.abs(matrix).max(axis=1)[:, None]
    masses = np.linalg.solve(np.vstack([matrix, np.ones_like(nodes)]), np.eye(len(nodes))[-1])
    return np.log(np.maximum(masses, 0) / widths)
