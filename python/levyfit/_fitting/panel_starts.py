"""Starts for random effects and a law of the first states, from the fit that has neither."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._basics import Array
from .._likelihood.problem import Problem
from .._model.variation import Spread
from .._series.robust import NORMAL_MEDIAN_SIZE, median, typical_size
from .first_starts import with_first_law
from .region import Region
from .structure import with_scaled_drifts
from .variation_starts import SteadyFit

# The spread of a logarithm to start from, and the widest that a regression may suggest.
_USUAL_LOG_SPREAD, _WIDEST_LOG_SPREAD = 0.4, 1.0
# A pooled fit mistakes differences between trajectories for a slow relaxation. So the drift is also
# tried 3, 9, 27... times as strong, until its rate times the step would exceed 1.2.
_STRONGER, _FASTEST = 3, 1.2

NO_PANEL_START = (
    "No valid start was found: a trajectory has no likelihood. A stationary first state needs a "
    "drift that leads back, and sigma must stay positive as it varies. Try first='estimated' or "
    "PerTrajectory(log=True), or change the values in 'start', 'fixed' and 'bounds'."
)


class PanelStarts:
    def __init__(self, problem: Problem, region: Region, pooled: SteadyFit) -> None:
        self._problem, self._system, self._region = problem, problem.system, region
        plain, values = pooled.problem, pooled.maximum.values
        self._path = path = replace(problem.data, states=plain.states(values))
        self._centre = np.zeros(len(self._system.names))
        self._centre[self._system.positions_of(plain.system)] = values
        self._centre = with_first_law(self._system, self._centre, path)
        rows = np.flatnonzero(path.whole())
        self._columns, self._owners = path.columns(rows), path.owners()[rows]
        self._steps, self._moves = path.steps(rows), np.diff(path.states)[:, rows]

    def __iter__(self) -> Iterator[Array]:
        """The pooled drift comes first, and the strongest last."""
        for values in self._centres():
            for effect in self._system.effects:
                self._place(effect, values)
            yield values

    def _centres(self) -> Iterator[Array]:
        yield self._centre.copy()
        system, problem = self._system, self._problem
        positions = {effect.key.position for effect in system.effects}
        driven = [k for k, drift in enumerate(system.drifts) if positions & {*drift.indices}]
        drifts = [system.drifts[k] for k in driven or [0]]
        slope = median(drifts[0].at(self._centre, self._columns, drifts[0].state))
        # A drift that repels has no stationary law, so its sign is reversed.
        must_turn = slope > 0 and system.equations.first == "stationary"
        if not (slope and (driven or must_turn)):
            return
        relative = max(abs(slope) * problem.typical_step, 1 / problem.nobs)
        while True:
            relative *= _STRONGER
            factor = -relative / (slope * problem.typical_step)
            yield with_scaled_drifts(self._centre, self._region.free, [(d, factor) for d in drifts])
            if _STRONGER * relative > _FASTEST:
                return

    def _place(self, effect: Spread, values: Array) -> None:
        """Sets in `values` the effect's spread and, if the effect is additive, its centre."""
        centre, own = effect.key.centre(values), self._own_estimates(effect, values)
        if not len(own):
            values[effect.position] = _USUAL_LOG_SPREAD * (1 if effect.by_factor else abs(centre))
            return
        spread = typical_size(own - median(own)) / NORMAL_MEDIAN_SIZE
        if effect.by_factor:
            values[effect.position] = min(spread / abs(centre), _WIDEST_LOG_SPREAD)
        else:
            values[effect.key.position], values[effect.position] = median(own), spread

    def _own_estimates(self, effect: Spread, values: Array) -> Array:
        """Each trajectory's estimate of the effect's parameter, by one Gauss-Newton step.

        It uses the first drift that has the parameter, and is empty if none has.
        """
        for state, drift in enumerate(self._system.drifts):
            if effect.key.position not in drift.indices:
                continue
            speeds, *slopes = drift.with_jacobian(values[drift.indices], self._columns)
            slope = slopes[drift.indices.tolist().index(effect.key.position)]
            pulls = np.bincount(self._owners, slope * (self._moves[state] - speeds * self._steps))
            found = pulls / np.bincount(self._owners, slope**2 * self._steps)
            return np.asarray(effect.key.centre(values) + found[np.isfinite(found)])
        return np.empty(0)
