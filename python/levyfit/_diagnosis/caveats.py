"""What a user must know before trusting a maximum, in plain words."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from .._basics import Array, DataError, Indices, ModelError, listing
from .._core import Maximum
from .._fitting.maximise import has_lost_sigma, is_too_stiff
from .._fitting.region import Region
from .._fitting.starts import Doubts
from .._fitting.variation_starts import SteadyFit
from .._likelihood.problem import Problem
from .._model.formula import SplineLeaf
from .._model.noises.base import Fitted, Noise
from .._parallel.stages import Staged
from .._series.robust import median
from . import measurement_caveats
from .causes.evidence import CAUSE_FIRST, Cause
from .causes.ranking import OF_SIGMA, hidden_error, likeliest_causes
from .caveat import Caveat
from .crossing import crossing_caveats
from .curvature import curvature_caveats
from .euler_bias import euler_caveats
from .far_waves import far_wave_caveats
from .first_states import first_state_caveats
from .panels import effect_caveats, inexact_step_caveats
from .recovery import recovery_caveats
from .remedy import Remedy, advise, for_long_steps
from .remote_instants import remote_instant_caveats
from .state_dependent_sigma import state_dependent_sigma_caveats
from .ties import tie_caveat
from .turning_points import turning_point_caveats
from .vague_sigma import vague_sigma_caveats
from .variation import variation_caveats
from .varying_drift import varying_drift_caveats
from .wraps import wrap_caveat

# A knot that is the nearest knot to fewer transitions than this is set by extrapolation.
_FEW_TRANSITIONS = 3
BARE_KNOTS = "There is next to no data near the knots"
# At an unverified maximum, sigma has collapsed where it is below this share of its median.
_COLLAPSED = 1e-3
# Two estimates cannot be told apart if they correlate more closely than this, and each is smaller
# than its standard error.
_INSEPARABLE = 0.995
# Up to a step of _SHORT_STEP relaxation times, the flow is as accurate as the propagator. At longer
# steps the propagator's grid must resolve the share _LEAST_RESOLVED of the transitions, since the
# rest fall back on the flow.
_SHORT_STEP, _LEAST_RESOLVED = 0.2, 0.9


class Review:
    """Runs all the checks on a maximum, and collects their warnings."""

    def __init__(
        self,
        problem: Problem,
        region: Region,
        maximum: Maximum,
        noises: list[tuple[Noise, Fitted]],
        doubts: Doubts,
        debiased: bool,
        steady: SteadyFit | None,
    ) -> None:
        """If the maximum is to be `debiased`, most biases need no warning.

        For a model with varying parameters, `steady` is the fit with those held constant.
        """
        self._steady, self._of_first = steady, list[Caveat]()
        self._problem, self._system, self._region = problem, problem.system, region
        self._maximum, self._doubts, self._debiased = maximum, doubts, debiased
        self._values, self._columns, self._noises = maximum.values, problem.sample.columns, noises

    def caveats(self) -> Staged[list[Caveat]]:
        problem, states = self._problem, self._system.states_with_density
        ties = [*filter(None, (tie_caveat(problem, self._values, k) for k in states))]
        turns = turning_point_caveats(problem, self._maximum)
        if fatal := [c for c in (*ties, *self._collapses(), *turns) if c.fatal]:
            return fatal
        wraps = [
            *filter(None, (wrap_caveat(problem, k) for k in states if not self._system.counts))
        ]
        yield
        biases = wraps + ties or (yield from self._biases())
        yield
        fitted, of_filter = (problem, self._region, self._maximum), []
        of_effects, explained = effect_caveats(*fitted)
        for state in states if problem.evaluator.hides_state else ():
            own, positions = measurement_caveats.of_filter(*fitted, state)
            of_filter += [caveat for caveat in own if caveat not in of_filter]
            explained += positions
        return [
            *self._convergence(),
            *(variation_caveats(*fitted, self._steady) if self._steady else ()),
            # A wrong law of the first states can drive a random effect's spread to 0, so its
            # warning replaces those about the effects.
            *(dataclasses.replace(own, text="") if self._of_first else own for own in of_effects),
            *varying_drift_caveats(problem, self._maximum),
            *biases,
            *(() if biases else recovery_caveats(problem, self._maximum)),
            *remote_instant_caveats(problem, self._maximum),
            *far_wave_caveats(*fitted),
            *of_filter,
            *self._undefined_terms(),
            *self._noises_and_bounds(explained),
            *self._knots(),
            *vague_sigma_caveats(problem, self._maximum),
            *self._flats(explained),
        ]

    def _biases(self) -> Staged[list[Caveat]]:
        fitted = self._problem, self._region, self._maximum
        # Some checks use single transitions, whose noise scale is known only in the steady fit.
        steady = self._steady or SteadyFit(*fitted)
        has_moments = self._problem.evaluator.gives_moments
        if self._debiased:
            if has_moments:
                return self._far_jumps_in_mixing()
            is_plain = not self._system.integrates_trajectories
            return list(crossing_caveats(*steady, debiased=True)) if is_plain else []
        if self._system.needs_debiasing:
            text = (
                "Without debiasing, the estimates are biased: the filter cannot follow jumps that "
                "show only through another state, or in a mean."
                if has_moments
                else "Without debiasing, the estimates ignore part of the measurement."
            )
            return [
                Caveat(advise(self._problem, "Use", Remedy(options={"debias": True})).after(text))
            ]
        # A grid over both the state and a varying parameter is slow. The steady fit has the same
        # drift, so check that fit instead.
        euler = euler_caveats(*(steady if self._problem.evaluator.hides_state else fitted))
        if has_moments:
            # A moment filter's bias is measured by simulation, in filter_bias.py. But an Euler fit
            # is simulated by Euler steps too, so the bias of those steps is checked here.
            is_euler = self._problem.method == "euler"
            of_euler = (list(self._steps(False)) or list(euler)) if is_euler else []
            return of_euler or self._far_jumps_in_mixing()
        self._of_first = list(first_state_caveats(*fitted))
        if self._of_first:
            return self._of_first
        causes = likeliest_causes(self._problem, self._values)
        yield
        of_samples = [caveat for cause, caveat in causes if cause not in OF_SIGMA]
        of_method = self._biases_of_steps(steady, list(euler), of_samples)
        # A biased method also makes the residuals' size depend on the state, so do not blame sigma.
        excused = [Cause.SIGMA_OF_STATE] if of_method else []
        of_sigma = [own for cause, own in causes if cause in OF_SIGMA and cause not in excused]
        if of_method or of_sigma or not self._is_pooled or self._problem.evaluator.hides_state:
            return of_method + of_sigma
        return list(hidden_error(self._problem, self._maximum))

    def _far_jumps_in_mixing(self) -> list[Caveat]:
        """Simulations seldom repeat a record's farthest jumps, so they miss the bias from those.

        Such jumps dwarf any measurement error, so they are judged on the samples themselves.
        """
        system = self._system
        if not system.mixing or system.equations.hidden or system.integrates_trajectories:
            return []
        with contextlib.suppress(DataError, ModelError):
            plain = self._problem.with_system(system.unmeasured)
            return list(crossing_caveats(plain, self._region, self._maximum, debiased=True))
        return []

    @property
    def _is_pooled(self) -> bool:
        return not (self._system.integrates_trajectories or self._system.counts)

    def _biases_of_steps(
        self, steady: SteadyFit, euler: list[Caveat], of_samples: list[Caveat]
    ) -> list[Caveat]:
        """Warnings about long steps. One fault triggers several checks, so only the first is named.

        `of_samples` are the warnings from the residual tests, other than those about sigma.
        """
        problem, is_pooled = self._problem, self._is_pooled
        if steps := list(self._steps(bool(of_samples))):
            return [*of_samples, *steps]
        within_steps = (
            state_dependent_sigma_caveats(steady.problem, steady.maximum, problem)
            if is_pooled
            else inexact_step_caveats(problem, self._maximum)
        )
        if problem.evaluator.hides_state or not is_pooled:
            return [*euler, *of_samples] or list(within_steps)
        # Noise that crosses between states correlates the residuals too, and so does the bias of
        # Euler steps. So those are named first.
        of_method = list(crossing_caveats(*steady)) or euler
        return [*of_method, *of_samples] or [*within_steps, *curvature_caveats(*steady, problem)]

    def _names(self, positions: Indices) -> str:
        return listing(self._system.names[i] for i in positions)

    def _convergence(self) -> Iterator[Caveat]:
        if not self._maximum.stationary:
            yield Caveat(
                "The search ended before it reached a maximum, so there are no standard errors. "
                "Try a simpler model, 'start' values, or more 'starts'.",
                fatal=True,
            )
            return
        sure, faint, below = self._doubts
        if below is not None:
            yield Caveat(
                f"Another maximum, with terms of another shape or pace, lies only {below:.1f} "
                "lower in log-likelihood. The data do not decide between them, and the errors hold "
                "only near this one. Fix or bound what you know of them, or simplify them."
            )
        if faint:
            yield Caveat(
                f"The data hardly show the part of the model with {self._names(np.array(faint))}: "
                "noise alone often gains as much. There are then many maxima of about this height, "
                "and the errors hold only near this one. Leave that part out, or fix what you "
                "know of it."
            )
        elif below is None and not sure:
            yield Caveat(
                "The search found many maxima, and cannot be sure of the highest. "
                "Compare with more 'starts', or give 'start' values or 'bounds'."
            )

    def _steps(self, mismeasured: bool) -> Iterator[Caveat]:
        if self._problem.evaluator.exact:
            return
        points, variation = [self._values], self._system.variation
        if variation:
            points = [variation.frozen_at(self._values, hidden) for hidden in variation.typical]
        step = max(self._problem.relative_step(at, k) for at in points for k in self._system.noisy)
        if self._problem.method == "propagator" and step > _SHORT_STEP:
            if (share := self._problem.evaluator.resolved_share(self._values)) < _LEAST_RESOLVED:
                yield Caveat(
                    f"The propagator's grid resolves only {share:.0%} of the transitions. The rest "
                    "are taken by flow, which may be biased at this step."
                )
        elif self._problem.is_too_long(step):
            advice = CAUSE_FIRST if mismeasured else for_long_steps(self._problem)
            yield Caveat(
                advice.after(
                    f"The sampling step is {step:.2g} relaxation times of the drift, too long for "
                    f"method='{self._problem.method}', so the estimates are biased."
                )
            )

    def _undefined_terms(self) -> Iterator[Caveat]:
        """Warns of a term that is undefined, or wrongly negative, at some samples.

        The likelihood can miss this, since a method may evaluate the term only between samples. The
        check is skipped under a measurement error, which can put a sample where the state cannot
        be.
        """
        if self._problem.evaluator.hides_state:
            return
        for curve in self._system.all_curves():
            if not curve.can_be_invalid:
                continue
            k, own = self._system.states.index(curve.state), self._values[curve.indices]
            places = []
            for columns in self._problem.counted_columns():
                found = curve(own, columns)
                places.append(columns[k, ~np.isfinite(found) | (found < 0) & curve.positive])
            if len(wrong := np.concatenate(places)):
                yield Caveat(
                    f"The fitted {curve.role} is undefined{' or negative' * curve.positive} at "
                    f"{len(wrong):,} of the samples, such as {curve.state} = {wrong[0]:.4g}, so "
                    "the model cannot have made them. Bound its parameters, or use a term that "
                    "holds everywhere, as a Spline does."
                )

    def _collapses(self) -> Iterator[Caveat]:
        """Fatal warnings for a degenerate fit: a sigma that vanishes, or a state that is too fast.

        A sigma that can reach zero at one observation makes the likelihood unbounded.
        """
        if not self._maximum.stationary and has_lost_sigma(self._problem, self._maximum):
            yield Caveat(measurement_caveats.LOST_SIGMA, fatal=True)
        if not self._maximum.verified and is_too_stiff(self._problem, self._values):
            yield Caveat(
                "The search was stopped as a state came to relax many times within a step, which "
                "the samples cannot tell from a white noise. So there are no standard errors. Try "
                f"the model without {listing(self._system.equations.hidden)}, or with an error.",
                fatal=True,
            )
        for k in () if self._maximum.verified else self._system.noisy:
            sigma = self._system.curves[k]["sigma"]
            own = self._values[sigma.indices]
            least, where = np.inf, 0.0
            for columns in self._problem.counted_columns():
                if (values := sigma(own, columns)).min(initial=np.inf) < least:
                    least, where = values.min(), columns[k, values.argmin()]
            if least < _COLLAPSED * median(sigma(own, self._columns)):
                remedy = (
                    "Give it fewer knots, or a narrower domain"
                    if sigma.splines
                    else "Use a sigma that stays positive, as a Spline"
                )
                yield Caveat(
                    f"sigma has collapsed to zero at {sigma.state} = {where:.4g}, where one "
                    f"transition is fitted exactly. {remedy}.",
                    fatal=True,
                )

    def _noises_and_bounds(self, known: list[int]) -> Iterator[Caveat]:
        system, explained = self._system, [*known]
        for k, (noise, fitted) in enumerate(self._noises):
            for remark in noise._remarks(fitted):
                explained += [i for part in remark.explained for i in system.positions(k, part)]
                lost = (i for part in remark.undetermined for i in system.positions(k, part))
                others = [Remedy(k, {"noise": remark.instead})] if remark.instead else []
                text: str = advise(self._problem, "Try", *others).after(remark.text)
                yield Caveat(text, tuple(lost), needs_profile=remark.needs_profile)
        for i in self._maximum.pinned.nonzero()[0].tolist():
            text = (
                f"{self._system.names[i]} is on its bound, {self._values[i]:g}, so it has no "
                "standard error, and the others are those with it held there."
            )
            yield Caveat("" if i in explained else text, without_error=(i,), needs_profile=True)

    def _knots(self) -> Iterator[Caveat]:
        for spline in (s for curve in self._system.all_curves() for s in curve.splines):
            counts = functools.partial(self._nearest_counts, spline)
            found = counts(self._columns)
            if found.min() < _FEW_TRANSITIONS:
                found = sum(map(counts, self._problem.counted_columns()), np.zeros_like(found))
            own = np.array([self._system.index[name] for name in spline.values])
            bare = (found < _FEW_TRANSITIONS) & self._region.free[own]
            if bare.any():
                (of, knots), *others = spline.axes
                places = (
                    ""
                    if others
                    else f" ({of} = {listing(f'{k:.4g}' for k in np.array(knots)[bare])})"
                )
                yield Caveat(
                    f"{BARE_KNOTS} of {self._names(own[bare])}{places}, "
                    "so their values are extrapolated. Narrow the domain, or use fewer knots.",
                    undetermined=tuple(own[bare].tolist()),
                )

    def _nearest_counts(self, spline: SplineLeaf, columns: Array) -> Indices:
        """For each knot, the number of points in `columns` to which it is the nearest."""
        nearest = np.zeros(columns.shape[1], dtype=np.intp)
        for of, knots in spline.axes:
            halfway = np.convolve(knots, [0.5, 0.5], "valid")
            along = np.searchsorted(halfway, columns[self._system.variables.index(of)])
            nearest = nearest * len(knots) + along
        return np.bincount(nearest, minlength=len(spline.values))

    def _flats(self, explained: list[int]) -> Iterator[Caveat]:
        flat, errors = self._maximum.flat, self._maximum.errors
        groups = {tuple(np.flatnonzero(row).tolist()) for row in flat}
        for group in sorted(g for g in groups if not set(g) <= set(explained)):
            names = self._names(np.array(group))
            text = f"The data cannot tell {names} apart. Fix one of them, or simplify the model."
            if len(group) == 1:
                text = f"The data say nothing of {names}. Fix it, or take it out of the model."
            yield Caveat(text, undetermined=group)
        vague = (errors > np.abs(self._values)).nonzero()[0]
        if len(vague) > 1:
            vague = vague[~flat[:, vague].any(axis=0)]
            factor = self._maximum.factor[:, vague] / errors[vague]
            tied = vague[(np.abs(factor.T @ factor) > _INSEPARABLE).sum(axis=1) > 1]
            if len(tied):
                yield Caveat(
                    f"The data can hardly tell {self._names(tied)} apart, so their errors are "
                    "rough, unless you fix one of them.",
                    needs_profile=True,
                )
