"""The search for the global maximum: which starts to propose, in which order."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, NoReturn, TypeAlias

import numpy as np

from .._basics import Array, DataError, ModelError, Seed, cached_property
from .._core import TOLERANCE, Maximum
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._likelihood.ties import has_collapsed_onto_ties
from .._model.noises.base import Fitted, Noise
from .._model.system import System
from .hidden_search import HiddenSearch
from .hidden_state import NO_START, HiddenState, around_no_error
from .maximise import maximise
from .outward import ever_wider, waves_in_drifts
from .panel_starts import NO_PANEL_START, PanelStarts
from .ranking import CLEAR_LEAD, NEAR_ZERO, Proposal, Ranking
from .regime_levels import in_rising_order
from .region import Region
from .rotation import surrogate_transitions
from .rough_paths import RoughPaths
from .starts import Doubts, Guess, Starts, guess_starts
from .structure import has_intercept, is_linear_family, linearity
from .term_guess import LOOSE, VERY_LOOSE
from .variation_search import NO_GAIN, VariationSearch
from .variation_starts import SteadyFit

# On a rugged likelihood, basin hopping goes on until _IDLE_HOPS hops in a row gain nothing.
_IDLE_HOPS, _MOST_HOPS = 6, 40
# The lengths of the hops in standard errors, used in rotation.
_HOP_LENGTHS = (2.0, 5.0, 12.0)
# The stages of `_relaxed_shapes`, as shares of the way from a noise's fixed shape to its cautious
# one. At the last, a residual outside the support costs about -log(1e-6) = 14 in log-likelihood.
_RELAXATION_SHARES = (1e-1, 1e-2, 1e-4, 1e-6)
# An alias has the same mean step, and gains only by the shape of the noise's covariance. By chance
# that gain is half a chi-squared variate, which passes this in 3 of 1,000 records.
_GAIN_OF_ALIAS = 4.5

# Returns the estimates for a similar series, if any. The call may have to wait for that fit.
Neighbour: TypeAlias = Callable[[], Mapping[str, float] | None]


class Found(NamedTuple):
    maximum: Maximum
    doubts: Doubts
    # What the global regression first found, if the search needed one.
    guessed: Starts | None


class Search:
    """The global search. `known` holds the user's fixed and starting values, by position."""

    def __init__(
        self,
        problem: Problem,
        region: Region,
        known: dict[int, float],
        seed: Seed,
        advance: Callable[[], object] = lambda: None,
    ) -> None:
        self._problem, self._region, self._known, self._seed = problem, region, known, seed
        self._ranking, self._doubts = Ranking(problem, region, advance), Doubts()
        self._guessing = len(known) < len(problem.system.names)
        # The problem whose steps the regression fits, and what the regression first found there.
        self._regressed = problem
        self._guessed: Starts | None = None
        # Whether the core's fit from a linear start sufficed, so that no global search is needed.
        self._is_regular = False
        self._has_begun = False
        # Set by `run` if a parameter varies: the fit with that parameter held constant.
        self.steady: SteadyFit | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        """Seeded with 0 by default, so that fits repeat. Lazy, as a regular fit never needs it."""
        return np.random.default_rng(0 if self._seed is None else self._seed)

    def begin(self) -> None:
        """Runs the core's fit from a linear start, if there is one: most of a regular fit."""
        self._has_begun = True
        if self._suits_a_linear_start():
            self._ranking.begin(self._filled(np.nan))

    def run(self, starts: int = 1, neighbour: Neighbour | None = None) -> Found:
        """`starts` beyond the first, and a `neighbour`, only add proposals to the usual ones."""
        if not self._has_begun:
            self.begin()
        # Verify the usual proposals' best first, so that extra proposals cannot change that result.
        usual = itertools.takewhile(lambda _: not self._has_collapsed(), self._usual())
        if not self._ranking.consider(usual).verified:
            self._ranking.consider(self._without_given_starts())
        maximum = self._ranking.consider(self._asked_for(starts, neighbour))
        if (renumbered := in_rising_order(self._problem, self._region, maximum.values)) is not None:
            maximum = self._ranking.consider([Proposal([renumbered], lead=-NO_GAIN)])
        return Found(maximum, self._all_doubts(), self._guessed)

    def noises(self) -> list[tuple[Noise, Fitted]]:
        """Each state's noise, with its estimates at the maximum that was found."""
        return self._ranking.noises()

    def _usual(self) -> Iterator[Proposal]:
        problem = self._problem
        if problem.system.variation:
            yield from self._from_steady_fit()
        elif problem.system.integrates_trajectories:
            yield from self._from_pooled_fit()
        elif problem.evaluator.gives_moments:
            yield from self._from_rough_system()
        elif problem.evaluator.hides_state:
            yield from self._from_rough_path()
        elif problem.method != METHODS[problem.method].searched_by:
            yield from self._from_cheaper_method()
        else:
            yield from self._from_regression()

    def _without_given_starts(self) -> Iterator[Proposal]:
        """Searches without the user's starts: one on a bound, such as α = 2, can trap a fit."""
        fixed = {i: value for i, value in self._known.items() if not self._region.free[i]}
        if fixed != self._known:
            with contextlib.suppress(DataError, ModelError):
                unaided = Search(
                    self._problem, self._region, fixed, self.rng, self._ranking.advance
                ).run()
                yield Proposal([unaided.maximum.values])
                if self._ranking.best.loglik < unaided.maximum.loglik + CLEAR_LEAD:
                    self._doubts = unaided.doubts

    def _asked_for(self, starts: int, neighbour: Neighbour | None) -> Iterator[Proposal]:
        system = self._problem.system
        for turn in range(starts - 1):
            if (
                self._guessing
                and turn % 2
                and not (self.steady or system.hidden_links or system.integrates_trajectories)
            ):
                yield self._changing(self._guess(LOOSE).first)
            else:
                yield self._hop(turn)
        if neighbour and not self._is_regular and (estimates := neighbour()):
            values = np.array([estimates[name] for name in self._problem.system.names])
            # The neighbour wins ties, so a rolling fit does not flip between mirror images (w, -w).
            yield Proposal([values], is_rival=True, lead=-TOLERANCE)

    def _from_regression(self) -> Iterator[Proposal]:
        self._is_regular = bool(self._ranking) and self._leaves_nothing_to_find()
        if not self._is_regular:
            yield from self._from_guesses()
        yield from self._from_rotations()
        yield from self._noise_restarts()
        if self._guessed and self._guessing and self._all_doubts() != Doubts():
            yield from self._second_look()

    def _from_rotations(self) -> Iterator[Proposal]:
        problem = self._problem
        if problem.method == "euler" or not self._guessing:
            return
        # At even steps the lowest frequency is preferred, unless the user has started another.
        is_started = any(self._region.free[i] for i in self._known)
        lead = -_GAIN_OF_ALIAS if problem.data.dt and not is_started else CLEAR_LEAD
        for pairs, is_alias in surrogate_transitions(problem):
            with contextlib.suppress(DataError, ModelError):
                found = self._nested(Problem(problem.system, pairs, "euler", problem.threads)).run()
                yield Proposal([found.maximum.values], lead=_GAIN_OF_ALIAS if is_alias else lead)

    def _second_look(self) -> Iterator[Proposal]:
        """Repeats the global regression with new draws and a wider prior."""
        again = self._guess(VERY_LOOSE)
        return (self._changing(shape, is_rival=True) for shape in (again.first, *again.shapes))

    def _from_guesses(self) -> Iterator[Proposal]:
        first, shapes, others, self._doubts = self._guessed = self._guess(LOOSE)
        origin = first.applied_to(self._filled(0))
        fallbacks = (Guess(first.values | own.values, first.cautious) for own in shapes + others)
        starts = (
            self._with_fallbacks(guess, origin) for guess in itertools.chain([first], fallbacks)
        )
        # This proposal wins ties, so that it replaces a regular fit that was not verified.
        yield Proposal(itertools.chain.from_iterable(starts), lead=-TOLERANCE)
        if not self._ranking:
            _explain(self._problem, self._region.clip(origin))
        yield from (self._changing(shape, is_rival=True) for shape in shapes)
        yield from self._outwards(lambda bulk: self._nested(bulk).run().maximum.values)
        yield from map(self._changing, others)
        idle = 0
        for turn in range(_MOST_HOPS if self._guessing and self._is_rugged() else 0):
            before = self._ranking.best
            yield self._hop(turn)
            idle = idle + 1 if self._ranking.best is before else 0
            if idle == _IDLE_HOPS:
                return

    def _from_cheaper_method(self) -> Iterator[Proposal]:
        method = self._problem.method
        found = self._nested(self._problem.with_method(METHODS[method].searched_by)).run()
        self._doubts = found.doubts
        yield Proposal([found.maximum.values])
        if not self._ranking:
            raise ModelError(
                f"method='{method}' has no likelihood at the estimates of method='flow': "
                "a term must be undefined between two samples. Change the terms, or the method."
            )

    def _from_steady_fit(self) -> Iterator[Proposal]:
        """Starts a model with varying parameters from the fit in which they are constant."""
        plain, region, _ = self._restricted(self._problem.with_system(self._problem.system.steady))
        maximum, self._doubts, _ = self._nested(plain).run()
        self.steady = SteadyFit(plain, region, maximum)
        search = VariationSearch(self._ranking, self._known, self.steady)
        yield from search.proposals()
        if not self._ranking:
            _explain(self._problem, search.at_no_variation())
        best, variation = self._ranking.best, self._problem.system.variation
        if variation and not variation.is_absent(best.values):
            # The steady fit may have missed an error that shows once the calm spells are known.
            yield from around_no_error(self._ranking, self._problem.step_scale(best.values, 0))
            yield from self._noise_restarts()

    def _from_pooled_fit(self) -> Iterator[Proposal]:
        """Starts random effects, and the law of the first states, from a fit without them."""
        problem, ranking = self._problem, self._ranking
        plain, region, _ = self._restricted(problem.with_system(problem.system.pooled))
        maximum, self._doubts, _ = self._nested(plain).run()
        found = PanelStarts(problem, self._region, SteadyFit(plain, region, maximum))
        starts = [self._region.clip(Guess(self._known, {}).applied_to(own)) for own in found]
        ordered = sorted(starts, key=problem.value, reverse=True) if starts[1:] else starts
        yield Proposal(ordered)
        if not ranking:
            raise ModelError(NO_PANEL_START)
        # A slow drift without effects can be a lower maximum beside a fast one with them.
        spreads = [effect.position for effect in problem.system.effects]
        if (ranking.best.values[spreads] <= NEAR_ZERO * ranking.best.errors[spreads]).any():
            yield Proposal(starts[::-1])
        for state in problem.system.sampled if problem.evaluator.hides_state else ():
            yield from around_no_error(
                ranking, problem.step_scale(ranking.best.values, state), state
            )
        yield from self._noise_restarts()

    def _from_rough_path(self) -> Iterator[Proposal]:
        """Starts the filter from a fit, without the measurement, to a smoothed path."""
        hidden = HiddenState(self._ranking, self._known, self.rng)
        self._regressed, values, shapes = hidden.rough_problem(), self._filled(0), []
        if any(i not in self._known for i in range(len(self._regressed.system.names))):
            try:
                maximum, doubts, guessed = self._nested(self._regressed).run()
            except ModelError:
                self._regressed = hidden.rough_problem(inner_half=True)
                maximum, doubts, guessed = self._nested(self._regressed).run()
            values[: len(maximum.values)] = maximum.values
            self._doubts = Doubts(doubts.sure and doubts.rival is None, doubts.faint)
            # At the end of a ridge, such as a width of 0, the gradient vanishes. So start the
            # filter from the regression's guess instead.
            if guessed and (len(maximum.flat) or not maximum.verified):
                values = guessed.first.applied_to(values)
            # The smoothing misjudges which shape is best, so the filter judges them all again.
            shapes = [guessed.first, *guessed.shapes] if guessed and guessed.shapes else []
        yield from hidden.proposals(values)
        yield from (self._changing(shape, is_rival=True) for shape in shapes)

        def maximum_of(bulk: Problem) -> Array:
            best = self._ranking.best
            return (maximise(bulk, self._region, best.values) or best).values

        # The smoothing shifts far samples, and with them the wave number that they favour.
        yield from self._outwards(maximum_of, is_rival=True)
        yield from self._noise_restarts()

    def _from_rough_system(self) -> Iterator[Proposal]:
        """Starts a moment filter from the best of many regressions, and from a plain fit."""
        problem, paths = (
            self._problem,
            RoughPaths(self._problem, self._region, self._known, self.rng),
        )
        groups = list(paths.groups()) if self._guessing else [[self._filled(0)]]
        if self._guessing and not problem.system.hidden_links:
            with contextlib.suppress(DataError, ModelError):
                self._regressed = paths.plain_problem()
                maximum, doubts, _ = self._nested(self._regressed).run()
                self._doubts = Doubts(doubts.sure and doubts.rival is None, doubts.faint)
                groups.append(paths.with_errors(maximum.values))
        search = HiddenSearch(self._ranking, groups)
        yield from search.proposals()
        self._doubts = self._doubts._replace(sure=self._doubts.sure and search.is_sure)
        if not self._ranking:
            raise ModelError(NO_START)
        for state in problem.system.sampled:
            yield from around_no_error(self._ranking, paths.error_bounds[state], state)
        yield from self._noise_restarts()

    def _outwards(
        self, maximum_of: Callable[[Problem], Array], is_rival: bool = False
    ) -> Iterator[Proposal]:
        """Fits a drift that is periodic in the state to the bulk, then to ever farther samples."""
        system = self._problem.system
        unknown = {name for i, name in enumerate(system.names) if i not in self._known}
        waves = [own for own in waves_in_drifts(system) if own & unknown]
        stages, values = ever_wider(self._problem, waves), None
        with contextlib.suppress(DataError, ModelError):
            for stage in stages:
                if values is None:
                    values = maximum_of(stage)
                elif iterate := maximise(stage, self._region, values):
                    values = iterate.values
        if values is not None:
            yield Proposal([values], is_rival)

    def _noise_restarts(self) -> Iterator[Proposal]:
        system = self._problem.system
        for state, (noise, fitted) in enumerate(self._ranking.noises()):
            for stem, value in noise._restarts(fitted):
                i = system.shapes[state][stem]
                # On its bound a parameter drops out of the model, and the simpler model wins ties.
                lead = -TOLERANCE if value == system.lower[i] else CLEAR_LEAD
                yield Proposal(
                    [Guess({i: value}, {}).applied_to(self._ranking.best.values)], lead=lead
                )

    def _hop(self, turn: int) -> Proposal:
        values, directions = self._ranking.best.values, self._ranking.best.directions
        length = _HOP_LENGTHS[turn % len(_HOP_LENGTHS)]
        shift = length * self.rng.standard_normal(len(directions)) @ directions
        # Perturb only the drift, which causes the local maxima. The likelihood is smooth in sigma
        # and the noise's shape, and a hop would easily make those invalid.
        moved = [i for drift in self._problem.system.drifts for i in drift.indices]
        values[moved] += shift[moved]
        return Proposal([values])

    def _changing(self, guess: Guess, is_rival: bool = False) -> Proposal:
        """A proposal of the best maximum so far, with the values of `guess` substituted."""
        best = self._ranking.best.values
        return Proposal(
            [guess.applied_to(best)] if is_rival else self._with_fallbacks(guess, best), is_rival
        )

    def _with_fallbacks(self, guess: Guess, base: Array) -> Iterator[Array]:
        yield guess.applied_to(base)
        if not guess.cautious:
            return
        yield from self._relaxed_shapes(guess.applied_to(base))
        values = Guess(guess.values | guess.cautious, {}).applied_to(base)
        yield values
        # A weaker drift takes longer to explode.
        drifts = self._problem.system.drifts
        scaled = [i for c in drifts for i in c.indices[linearity(c).joint] if i not in self._known]
        for factor in (0.1, 1e-3, 0):
            weaker = values.copy()
            weaker[scaled] *= factor
            yield weaker

    def _relaxed_shapes(self, values: Array) -> Iterator[Array]:
        """Starts for a noise whose shape is fixed on a bound, such as β = ±1, by continuation.

        Such a noise can be one-sided, with no density at some residuals. So the model is fitted
        with the shape ever nearer to its fixed value, which moves the drift until all have a
        density.
        """
        system, values = self._problem.system, self._region.clip(values)
        gaps = {
            i: cautious - values[i]
            for noise, shape in zip(system.noises, system.shapes, strict=True)
            for stem, cautious in noise._cautious.items()
            if (i := shape[stem]) in self._known and values[i] in (system.lower[i], system.upper[i])
        }
        for share in _RELAXATION_SHARES if gaps else ():
            eased = self._region.fixing({i: self._known[i] + share * gaps[i] for i in gaps})
            if not (peak := maximise(self._problem, eased, eased.clip(values))):
                return
            values = peak.values
            yield Guess({i: self._known[i] for i in gaps}, {}).applied_to(values)

    def _guess(self, looseness: float) -> Starts:
        return guess_starts(*self._restricted(self._regressed), self.rng, looseness)

    def _nested(self, problem: Problem) -> "Search":
        return Search(*self._restricted(problem), self.rng, self._ranking.advance)

    def _restricted(self, problem: Problem) -> tuple[Problem, Region, dict[int, float]]:
        """The problem of a submodel, with the bounds and known values of its own parameters."""
        own, (lower, upper) = self._problem.system.positions_of(problem.system), self._region
        known = {k: self._known[i] for k, i in enumerate(own) if i in self._known}
        return problem, Region(lower[own], upper[own]), known

    def _filled(self, unknown: float) -> Array:
        """The known values, 0 for the other mixing entries, and `unknown` for the rest."""
        system = self._problem.system
        values = dict.fromkeys(system.mixing.values(), 0.0) | self._known
        return np.array([values.get(i, unknown) for i in range(len(system.names))], dtype=float)

    def _suits_a_linear_start(self) -> bool:
        problem = self._problem
        is_direct = problem.method == METHODS[problem.method].searched_by
        system = problem.system
        if problem.evaluator.hides_state or system.variation or system.integrates_trajectories:
            return False
        return is_direct and _has_linear_start(system, frozenset(self._known))

    def _leaves_nothing_to_find(self) -> bool:
        """Whether the best peak is a verified maximum that has no reason to be one of several."""
        best, drifts = self._ranking.best, self._problem.system.drifts
        is_sound = isinstance(best, Maximum) and best.verified and not len(best.flat)
        is_held = any(np.count_nonzero(best.pinned[drift.indices]) for drift in drifts)
        is_shifted = any(
            noise._may_be_far_shifted(fitted) and not self._has_intercept(state)
            for state, (noise, fitted) in enumerate(self._ranking.noises())
        )
        return is_sound and not (
            is_held or is_shifted or self._is_rugged() or self._may_have_stalled()
        )

    def _may_have_stalled(self) -> bool:
        """Whether a drift such as k*(m - x) may have stalled where k would have to change its sign.

        On the way m passes through infinity. The symptom is that both estimates are smaller than
        their standard errors.
        """
        best = self._ranking.best
        if not isinstance(best, Maximum):
            return False
        vague = best.errors > np.abs(best.values)
        return int(np.count_nonzero(vague)) > 1 and any(
            np.count_nonzero(vague[drift.indices]) > 1
            and vague[drift.indices][~linearity(drift).joint].any()
            for drift in self._problem.system.drifts
        )

    def _has_intercept(self, state: int) -> bool:
        """Whether the drift can absorb a shift of the noise, which would bias the regression."""
        return has_intercept(self._problem.system.drifts[state], frozenset(self._known))

    def _has_collapsed(self) -> bool:
        """Whether the noise has shrunk onto tied values, where the likelihood is unbounded."""
        ranking = self._ranking
        return bool(ranking) and has_collapsed_onto_ties(self._problem, ranking.best.values)

    def _is_rugged(self) -> bool:
        return any(noise._is_rugged(fitted) for noise, fitted in self._ranking.noises())

    def _all_doubts(self) -> Doubts:
        rival = self._ranking.closest_rival()
        return self._doubts if rival is None else self._doubts._replace(rival=rival)


@functools.lru_cache(maxsize=256)
def _has_linear_start(system: System, known: frozenset[int]) -> bool:
    """Whether a regression has one best drift, and the size of its residuals gives sigma."""
    sigmas = {system.bare_parameter(state, "sigma") for state in system.noisy}
    if system.surfaces or None in sigmas or sigmas & known:
        return False
    return all(is_linear_family(drift, known) for drift in system.drifts)


def _explain(problem: Problem, values: Array) -> NoReturn:
    """Raises the error that no start is valid, naming a term that fails at `values` if any does."""
    rows = np.flatnonzero(problem.counted & ~np.isfinite(problem.log_densities(values)))[:1000]
    columns = problem.data.columns(rows)
    cause = "a transition has no density: its flow explodes, or the noise cannot reach its end"
    for curve in reversed(problem.system.all_curves()):
        found = curve(values[curve.indices], columns)
        wrong = ~np.isfinite(found) | ((found <= 0) & curve.positive)
        if wrong.any():
            k = int(wrong.argmax())
            state = columns[problem.system.states.index(curve.state), k]
            where = f"row {rows[k]}, where {curve.state} = {state:g}"
            cause = f"{curve.role} is {found[k]:g} at {where}"
    raise ModelError(
        f"No valid start was found: {cause}. The drift must be finite and sigma positive at "
        "every observation. Change the terms, or the values in 'start', 'fixed' and 'bounds'."
    )
