"""From a start to a stationary point, by rounds of scipy's SLSQP in fresh frames."""

from dataclasses import replace

import numpy as np
from scipy.optimize import fmin_slsqp

from .._basics import Array
from .frame import Frame, whiten
from .problem import Problem
from .region import Region

# In units of the log-likelihood: the point is then within 0.03 standard errors of the top.
TOLERANCE = 5e-4
_MOST_ROUNDS = 60
_HOPEFUL_ROUNDS = 10
# With more than this to gain for each direction, a frame soon stops being round.
_FAR = 50
_FAR_ITERATIONS, _NEAR_ITERATIONS = 4, 25
# With less than this to gain for each direction, the frame still fits at the top.
_CLOSE = 3
# In lengths of the first step.
_REACH = 2
# What an invalid point looks like to SLSQP, which then steps back tenfold.
_INVALID = 1e30
# In standard errors: a value this near a bound is on it.
_SNAP = 1e-7


class Chart:
    """The parameters at coordinates u along `directions`. It remembers the best point seen."""

    def __init__(self, problem: Problem, region: Region, frame: Frame, directions: Array) -> None:
        self._problem, self._region, self._frame = problem, region, frame
        self._directions = directions
        self._errors = np.sqrt((directions**2).sum(axis=0))
        self._logged = np.flatnonzero(
            problem.system.logged & (frame.values > 0) & (self._errors > 0)
        )
        self.values, self.loglik, self.gradient = frame.values, frame.loglik, frame.gradient

    def point(self, u: Array) -> Array:
        origin, logged = self._frame.values, self._logged
        shift = u @ self._directions
        values = origin + shift
        if len(logged):
            values[logged] = origin[logged] * np.exp(shift[logged] / origin[logged])
        (lower, upper), margin = self._region, _SNAP * self._errors
        if ((values - margin > lower) & (values + margin < upper)).all():
            return values
        margin[logged] = 0
        return np.where(
            values - margin <= lower, lower, np.where(values + margin >= upper, upper, values)
        )

    def descent(self, u: Array) -> tuple[float, Array]:
        """The loss in log-likelihood at u, and its gradient in u."""
        frame = self._frame
        if not u.any():
            return 0.0, -(self._directions @ frame.gradient)
        values = self.point(u)
        loglik, gradient = self._problem.gradient(values)
        scaled = gradient = np.where(self._errors > 0, gradient, 0)
        if len(logged := self._logged):
            scaled = gradient.copy()
            scaled[logged] *= values[logged] / frame.values[logged]
        slope = self._directions @ scaled
        if not np.isfinite(loglik + slope @ slope):
            return _INVALID, np.zeros_like(u)
        if loglik > self.loglik:
            self.values, self.loglik, self.gradient = values, loglik, gradient
        return frame.loglik - loglik, -slope

    def optimise(self, iterations: int) -> None:
        matrix, room = self._limits()
        # SLSQP asks for a gradient only at the point whose value it has just had.
        slope = np.empty(len(self._directions))

        def loss(u: Array) -> float:
            value, slope[:] = self.descent(u)
            return value

        bounds = {"f_ieqcons": lambda u: room + matrix @ u, "fprime_ieqcons": lambda _: matrix}
        fmin_slsqp(
            loss,
            np.zeros_like(slope),
            fprime=lambda _: slope.copy(),
            iter=iterations,
            acc=TOLERANCE / 5,
            iprint=0,
            **(bounds if len(room) else {}),
        )

    def backtrack(self, u: Array) -> None:
        """Shortens the step u until it gains."""
        for shrink in 0.2 ** np.arange(16):
            if self.descent(shrink * u)[0] < 0:
                return

    def _limits(self) -> tuple[Array, Array]:
        """The bounds, as matrix @ u + room >= 0."""
        origin, logged = self._frame.values, self._logged
        rooms = []
        for sign, end in ((1, self._region.lower), (-1, self._region.upper)):
            rooms.append(sign * (origin - end) / self._errors)
            if len(logged):
                distance = (
                    sign * origin[logged] * np.log(origin[logged] / np.maximum(end[logged], 0))
                )
                rooms[-1][logged] = distance / self._errors[logged]
        room = np.concatenate(rooms)
        normals = (self._directions / self._errors).T
        # A bound out of reach would only slow SLSQP down, and `point` clips in any case.
        limited = room < _REACH * (1 + np.linalg.norm(self._directions @ self._frame.gradient))
        return np.concatenate([normals, -normals])[limited], room[limited]


def climb(problem: Problem, region: Region, start: Array, to_beat: float = -np.inf) -> Frame | None:
    """None if `start` is not valid. Call it under `quiet_algebra`.

    It gives up once it gains too slowly to reach `to_beat`.
    """
    frame = whiten(problem, region, start)
    for turn in range(_MOST_ROUNDS):
        if frame is None or (to_gain := (slope := frame.slope) @ slope / 2) < TOLERANCE:
            break
        chart = Chart(problem, region, frame, frame.directions)
        far = to_gain > _FAR * len(slope)
        chart.optimise(_FAR_ITERATIONS if far else _NEAR_ITERATIONS + len(slope))
        if chart.loglik - frame.loglik < TOLERANCE / 10:
            chart.backtrack(slope)
        if to_gain < _CLOSE * len(slope) and (top := _at_top(region, frame, chart)):
            return top
        previous, frame = frame, whiten(problem, region, chart.values) or frame
        gain = frame.loglik - previous.loglik
        # Ever more must be gained: a ridge that runs to infinity would be followed for ever.
        if gain < TOLERANCE * (0.1 + turn**2) or _HOPEFUL_ROUNDS * gain < to_beat - frame.loglik:
            break
    return frame


def _at_top(region: Region, frame: Frame, chart: Chart) -> Frame | None:
    """`frame`, moved to the chart's best point, if that is stationary and off every bound."""
    values = chart.values
    inside = (region.free == ((region.lower < values) & (values < region.upper))).all()
    moved = replace(frame, values=values, loglik=chart.loglik, gradient=chart.gradient)
    plain = inside and not frame.pinned.any() and not len(frame.flat)
    return moved if plain and moved.slope @ moved.slope / 2 < TOLERANCE else None
