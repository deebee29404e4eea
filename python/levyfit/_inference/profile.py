"""Confidence intervals by profile likelihood."""

import itertools
import math

import numpy as np

from .._basics import Array, DataError, Mask, ModelError
from .._core import Iterate
from .._files.doubts import warn
from .._fitting.maximise import Maximiser, affordable_work, maximise
from .._fitting.noise_view import fitted_noises
from .._fitting.region import Region
from .._fitting.ridges import on_ridges
from .._fitting.search import Search
from .._likelihood.problem import Problem
from .._likelihood.ties import has_collapsed_onto_ties
from .._model.instants import instants
from .estimate import Estimate
from .intervals import normal_quantile

# The accuracy of an interval's end, in the signed root of the deviance: about standard errors.
_TOLERANCE = 1e-2
# Limits on the steps along one ridge, and on the moves to a higher one. Neither is met in practice.
_MOST_STEPS, _MOST_SEARCHES = 40, 4
# The search for an end stops once its bracket is this share of the distance from the estimate. The
# second applies if the likelihood at the outer end is too costly to evaluate.
_BRACKET, _COSTLY_BRACKET = 1e-4, 0.5
# Each step outwards is at most this many times the last distance.
_GROWTH = 3.0
# A start whose log-likelihood is this far below that of the interval's end has left the ridge. A
# shorter step is then cheaper than maximising from there, so halve it, up to _MOST_HALVINGS times.
_ASTRAY, _MOST_HALVINGS = 40.0, 4
# In lengths of the record: the distances that stand for the remote past or future.
_FAR_SPANS = (10, 100, 1000)


def profile(problem: Problem, estimate: Estimate, level: float) -> Array:
    target = normal_quantile(level)
    ends = np.array([estimate.values, estimate.values]).T
    # Scales are followed in their logarithm, as their intervals may span many powers of ten.
    scales = _scales(problem, estimate.values)
    if not estimate.converged:
        warn("The fit did not converge, so its profile intervals are not those of a maximum.")
        # If sigma has collapsed onto ties, the likelihood is unbounded whichever parameter is held.
        if has_collapsed_onto_ties(problem, estimate.values):
            ends[estimate.region.free] = np.nan
            return ends
    for i in np.flatnonzero(estimate.region.free).tolist():
        ends[i] = _interval(problem, estimate, scales, i, target)
    return ends


@np.errstate(all="ignore")
def _interval(
    problem: Problem, estimate: Estimate, scales: Mask, i: int, target: float
) -> tuple[float, float]:
    below, above = (_Side(problem, estimate, scales, i, sign, target) for sign in (-1, 1))
    low, high = below.end(), above.end()
    if i in instants(estimate.system):
        # The data may allow an event at a remote time although the profile seems to close earlier:
        # the optimiser loses the sharply curved ridge that leads there, or the allowed times are
        # not connected. So remote times are tested by fresh searches.
        is_past = estimate.values[i] < estimate.sampling.ranges[-1][0]
        low = -np.inf if is_past and low > -np.inf and below.allows_remote_times() else low
        high = np.inf if high < np.inf and above.allows_remote_times() else high
    return low, high


@np.errstate(all="ignore")
def profile_of_one(problem: Problem, estimate: Estimate, i: int, level: float) -> list[float]:
    """The interval of one free parameter, along the estimate's ridge and without fresh searches."""
    scales, target = _scales(problem, estimate.values), normal_quantile(level)
    return [_Side(problem, estimate, scales, i, sign, target).end(searches=0) for sign in (-1, 1)]


class _Side:
    """One side of the profile of the parameter at position `i`, followed by continuation.

    Distances count from the estimate. Scale parameters are on a log scale, both in distances and in
    `_trend`. `target` is the root of the deviance at the end of the interval.
    """

    def __init__(
        self, problem: Problem, estimate: Estimate, scales: Mask, i: int, sign: int, target: float
    ) -> None:
        self._problem, self._estimate = problem, estimate
        self._logged = logged = scales & (estimate.values > 0)
        self._i, self._sign, self._target = i, sign, target
        self._top = estimate.loglik - problem.objective.penalty(estimate.values)
        # The log-likelihood at the end of the interval, and one so far below that a maximisation
        # need not be finished.
        self._least, self._far_out = self._top - target**2 / 2, self._top - target**2
        self._most_work = affordable_work(problem, estimate.values)
        bound = float((estimate.region.upper if sign > 0 else estimate.region.lower)[i])
        self._bound = max(bound, 0.0) if scales[i] and estimate.values[i] >= 0 else bound
        # The farthest distance that is known to lie within the interval, the root of the deviance
        # there, and the parameters that maximise the likelihood there.
        self._inner, self._inner_root, self._last = 0.0, 0.0, self._link(estimate.values)
        self._centre = self._last[i]
        self._room = abs((np.log(self._bound) if logged[i] else self._bound) - self._centre)
        factor = estimate.factor / np.where(logged, estimate.values, 1)
        error = math.sqrt((factor[:, i] ** 2).sum())
        self._first = target * error or 0.01 * (1 if logged[i] else abs(self._centre) or 1)
        # How the other parameters follow this one along the ridge.
        self._trend = factor.T @ factor[:, i] / error**2 if error else 0 * estimate.values

    def end(self, searches: int = _MOST_SEARCHES) -> float:
        """Where the root of the deviance reaches the target, or else the bound."""
        # The likelihood is the same at every value of a parameter that has no effect.
        has_no_effect = any(
            np.flatnonzero(row).tolist() == [self._i] for row in self._estimate.flat
        )
        if has_no_effect or (self._logged[self._i] and self._bound == 0 and self._allows_zero()):
            return self._bound
        distance, peak = self._follow(self._first)
        for _ in range(searches):
            if distance == self._room or not (peak and self._may_have_missed_a_peak(peak)):
                break
            other = self._search_anew(distance)
            if not other or self._root(other) > self._target - 2 * _TOLERANCE:
                break
            self._move_to(distance, other)
            self._trend = 0 * self._trend
            shortfall = 1 - self._root(other) / self._target
            distance, peak = self._follow(distance + shortfall * self._first)
        if peak and self._is_closed_by_truncation(peak):
            self._warn_of_long_interval()
            return self._bound
        return self._value_at(distance)

    def allows_remote_times(self) -> bool:
        """Whether the data allow a time far from the record on this side, by fresh searches."""
        first, _, last = self._estimate.sampling.ranges[-1]
        to_record = self._sign * ((last if self._sign > 0 else first) - self._centre)
        for spans in _FAR_SPANS if self._room == math.inf else ():
            peak = self._search_anew(to_record + spans * (last - first))
            if peak and self._root(peak) < self._target:
                return True
        return False

    def _follow(self, distance: float) -> tuple[float, Iterate | None]:
        """The distance of the interval's end along the present ridge, and a maximum near there.

        This is Newton's method from `distance`, safeguarded by bisection.
        """
        target = self._target
        # The nearest distance known to lie outside the interval, and the maximum there: None if the
        # likelihood is undefined there, or too costly to maximise.
        outer, beyond, is_costly = math.inf, None, False
        # The nearest distance at which a maximum was found, and lay outside the interval.
        rejected = math.inf
        for _ in range(_MOST_STEPS):
            inner, distance = self._inner, min(distance, self._room)
            if inner >= self._room or not math.isfinite(self._value_at(distance)):
                return self._room, None
            if outer - inner < (_COSTLY_BRACKET if is_costly else _BRACKET) * inner:
                break
            distance, peak = self._step_towards(distance)
            too_costly = self._is_too_costly(peak.values if peak else self._guess(distance))
            peak = None if too_costly else peak
            root, proposal = self._root(peak) if peak else math.inf, math.nan
            if peak and root > 0:
                slope = self._fall_at(peak) / root
                proposal = distance + (target - root) / slope
                # The difference between the Newton and the secant step bounds the former's error.
                secant = (root - self._inner_root) / (distance - inner)
                doubt = abs((target - root) * (1 - secant / slope))
                is_near = inner < proposal < min(outer, self._room, 2 * distance - inner)
                if is_near and doubt < _TOLERANCE:
                    return proposal, peak
            if abs(root - target) < _TOLERANCE:
                return distance, peak
            if peak and root < target:
                self._move_to(distance, peak)
            else:
                outer, beyond, is_costly = distance, peak, too_costly
                rejected = distance if peak else rejected
            if beyond:
                self._aim_at(self._link(beyond.values), outer)
            limit = min(outer, _GROWTH * distance)
            fallback = (self._inner + outer) / 2 if outer < math.inf else limit
            distance = proposal if self._inner < proposal < limit else fallback
        # The interval may end where a term becomes undefined. But a scale has no such limit, so
        # there a failure is numerical, and the end is unknown.
        if not beyond and (is_costly or (self._logged[self._i] and outer < math.inf)):
            self._warn_of_long_interval()
            return min(rejected, self._room), None
        return min((self._inner + outer) / 2, self._room), beyond

    def _may_have_missed_a_peak(self, peak: Iterate) -> bool:
        """Whether the likelihood may have a higher ridge that continuation cannot reach.

        The gradient vanishes on some bounds, such as an error of 0. And in the S1 parameterisation
        the ridge passes through infinity at α = 1, and may go on beyond it.
        """
        problem, region = self._problem, self._estimate.region
        began_on_bound = (np.array(region) == self._estimate.values).any(axis=0) & region.free
        return bool((peak.pinned | began_on_bound).any()) or any(
            noise._may_be_far_shifted(fitted)
            for noise, fitted in fitted_noises(problem, region, peak)
        )

    def _is_closed_by_truncation(self, peak: Iterate) -> bool:
        """Whether the likelihood has fallen at `peak` because a density omits part of its sum.

        Many small jumps imitate a diffusion, so the true likelihood may stay high as their rate
        grows. The computed one falls, because it sums only a limited number of jumps in a step.
        """
        problem, region = self._problem, self._estimate.region

        def loss(at: Iterate | None) -> float:
            noises = fitted_noises(problem, region, at) if at else ()
            return sum(noise._truncation_loss(fitted) for noise, fitted in noises)

        least = _TOLERANCE * self._target
        if loss(peak) < least:
            return False
        return loss(peak) - loss(Maximiser(problem, region).whiten(self._estimate.values)) > least

    def _search_anew(self, distance: float) -> Iterate | None:
        held = self._held(distance)
        known = {i: held.lower[i] for i in np.flatnonzero(~held.free).tolist()}
        try:
            return Search(self._problem, held, known, None).run().maximum
        except (DataError, ModelError):
            return None

    def _root(self, peak: Iterate) -> float:
        return math.sqrt(2 * max(self._top - peak.loglik, 0))

    def _move_to(self, distance: float, peak: Iterate) -> None:
        linked = self._link(peak.values)
        self._aim_at(linked, distance)
        self._inner, self._inner_root, self._last = distance, self._root(peak), linked

    def _allows_zero(self) -> bool:
        held = self._estimate.region.fixing({self._i: 0.0})
        peak = maximise(self._problem, held, held.clip(self._estimate.values), self._least)
        return peak is not None and peak.loglik > self._least

    def _step_towards(self, distance: float) -> tuple[float, Iterate | None]:
        """The distance that was reached, and the peak there. None if there is no likelihood."""
        for halvings in itertools.count():
            maximiser = Maximiser(self._problem, self._held(distance), self._most_work)
            start = self._start(maximiser, distance)
            if halvings == _MOST_HALVINGS or (start and start.loglik > self._least - _ASTRAY):
                break
            distance = (self._inner + distance) / 2
        return distance, start and maximiser.maximise(start, self._far_out, roughly=True)

    def _guess(self, distance: float) -> Array:
        """The parameters at `distance`, extrapolated linearly along the ridge."""
        move = self._sign * (distance - self._inner)
        return self._held(distance).clip(self._inverse(self._last + move * self._trend))

    def _start(self, maximiser: Maximiser, distance: float) -> Iterate | None:
        """The extrapolated start or, if poor, the best of it, the last maximum and `on_ridges`."""
        problem, held, last = self._problem, self._held(distance), self._inverse(self._last)
        guess = self._guess(distance)
        start = None if self._is_too_costly(guess) else maximiser.whiten(guess)
        if (floor := start.loglik if start else -math.inf) >= self._far_out:
            return start
        ridged = on_ridges(
            problem.system, self._estimate.region, last, self._i, self._value_at(distance)
        )
        others = [held.clip(values) for values in (last, *ridged)]
        logliks = [-math.inf if self._is_too_costly(v) else problem.value(v) for v in others]
        better = maximiser.whiten(others[np.argmax(logliks)]) if max(logliks) > floor else None
        return better or start

    def _fall_at(self, peak: Iterate) -> float:
        """Minus the profile's slope in the distance; a numpy float, to allow division by 0."""
        unit = peak.values[self._i] if self._logged[self._i] else 1
        return np.float64(-self._sign * self._problem.gradient(peak.values)[self._i] * unit)

    def _aim_at(self, linked: Array, distance: float) -> None:
        """Sets the trend to the secant from the last peak within the interval to another."""
        trend = (linked - self._last) / (self._sign * (distance - self._inner))
        self._trend = np.nan_to_num(trend, posinf=0, neginf=0)

    def _warn_of_long_interval(self) -> None:
        warn(
            f"The data allow {self._problem.system.names[self._i]} = "
            f"{self._value_at(self._inner):.3g}, and beyond that the likelihood cannot be "
            "followed. So its interval may be too long on that side."
        )

    def _is_too_costly(self, values: Array) -> bool:
        return self._problem.evaluator.work(values) > self._most_work

    def _held(self, distance: float) -> Region:
        return self._estimate.region.fixing({self._i: self._value_at(distance)})

    def _value_at(self, distance: float) -> float:
        if distance == self._room:
            return self._bound
        linked = self._centre + self._sign * distance
        return float(np.exp(linked) if self._logged[self._i] else linked)

    def _link(self, values: Array) -> Array:
        return np.where(self._logged, np.log(values), values)

    def _inverse(self, linked: Array) -> Array:
        return np.where(self._logged, np.exp(linked), linked)


def _scales(problem: Problem, values: Array) -> Mask:
    """Marks the scales: parameters optimised on a log scale, and any factor of a whole sigma."""
    system, scales = problem.system, problem.system.logged.copy()
    for sigma in (system.curves[state]["sigma"] for state in system.noisy):
        for i in sigma.indices[~scales[sigma.indices]]:
            without = np.where(sigma.indices == i, 0, values[sigma.indices])
            scales[i] = not sigma(without, problem.sample.columns).any()
    return scales
