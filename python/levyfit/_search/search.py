"""The search for the global maximum: which starts to try, and when to stop."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn, TypeAlias

import numpy as np

from .._basics import Array, ModelError
from .._likelihood.problem import Problem
from .._parallel.blas import quiet_algebra
from .._parallel.tasks import run_tasks
from .iterate import Iterate
from .maximise import maximise
from .maximum import Doubts, Maximum
from .noise_view import by_position, fitted_noise
from .outward import guess_outwards
from .region import Region
from .rivals import CLOSE, climb_rivals, conclude, is_better
from .starts import EquationGuesser, Guess, Starts
from .structure import linearity
from .term_guess import LOOSE, VERY_LOOSE

# On a rugged likelihood the search hops until so many hops in a row have gained nothing.
_IDLE_HOPS, _MOST_HOPS = 6, 40
# In standard errors, by turns.
_HOP_LENGTHS = (2.0, 5.0, 12.0)
# Transitions at which the threads of one evaluation keep the cores busy.
_FILLS_THE_CORES = 20_000
_Attempt: TypeAlias = tuple[int, Iterate | None]


def _maximise_first(
    problem: Problem, region: Region, starts: Iterable[Array], to_beat: float
) -> Iterate | None:
    """From the first start that is valid."""
    return next(filter(None, (maximise(problem, region, start, to_beat) for start in starts)), None)


@quiet_algebra()
def _maximise_apart(
    problem: Problem, region: Region, to_beat: float, task: tuple[int, list[Array]], threads: int
) -> _Attempt:
    return task[0], _maximise_first(problem.on(threads), region, task[1], to_beat)


class Search:
    def __init__(
        self,
        problem: Problem,
        region: Region,
        known: dict[int, float],
        rng: np.random.Generator,
        advance: Callable[[], object] = lambda: None,
    ) -> None:
        self._problem, self._region, self._known = problem, region, known
        self._rng, self._advance = rng, advance
        self._guessing = len(known) < len(problem.system.names)
        self._best: Iterate

    def all_starts(self) -> Starts:
        guessed = self._guess()
        if outward := guess_outwards(self._problem, self._region, self._known, self._top_of):
            guessed.others.insert(0, outward)
        return guessed

    def _top_of(self, bulk: Problem) -> Array:
        search = Search(bulk, self._region, self._known, self._rng)
        return search.run(None, search._guess()).values

    def run(self, starts: int | None, guessed: Starts) -> Maximum:
        """From `starts` points, or as many as needed. Call it under `quiet_algebra`."""
        first, shapes, others, doubts = guessed
        zeros = np.zeros(len(self._problem.system.names))
        origin, iterate = self._region.clip(first.applied_to(zeros)), self._maximise(first, zeros)
        shapes, others = list(shapes), list(others)
        while iterate is None and (shapes or others):
            rival = (shapes or others).pop(0)
            iterate = self._maximise(Guess(first.values | rival.values, first.cautious), origin)
        if iterate is None:
            self._explain(origin)
        self._best = iterate
        if starts is not None:
            guesses = itertools.chain([*others, *shapes][: starts // 2], self._more())
            self._try_all(list(itertools.islice(guesses, starts - 1)))
            peaks = [self._best, iterate]
            return conclude(self._problem, self._region, peaks, doubts, None, self._advance)
        peaks = climb_rivals(self._problem, self._region, iterate, shapes, self._advance)
        self._best = peaks[0]
        for guess in others:
            self._keep(self._maximise(guess, self._best.values, self._best.loglik - CLOSE))
        self._hop_while_rugged()
        self._restart_noises()
        peaks = [self._best, *peaks]
        return conclude(self._problem, self._region, peaks, doubts, self.look_again, self._advance)

    def look_again(self) -> list[Guess]:
        """Shapes from new draws, with next to no prior."""
        again = self._guess(VERY_LOOSE)
        return [again.first, *again.shapes]

    def _guess(self, looseness: float = LOOSE) -> Starts:
        """A guess at every parameter, and rival guesses at those of one equation each."""
        system = self._problem.system
        values = dict.fromkeys(system.mixing.values(), 0.0) | self._known
        cautious: dict[int, float] = {}
        shapes, others, doubts = [], [], Doubts()
        for state in system.noisy if self._guessing else ():
            own = EquationGuesser(
                self._problem, self._region, values, state, self._rng, looseness
            ).starts()
            shapes += [guess.without(values) for guess in own.shapes]
            others += [guess.without(values) for guess in own.others]
            values, cautious = values | own.first.values, own.first.cautious | cautious
            doubts = Doubts(doubts.sure and own.doubts.sure, doubts.faint + own.doubts.faint)
        return Starts(Guess(values, cautious), shapes, others, doubts)

    def _more(self) -> Iterator[Guess]:
        for turn in itertools.count():
            yield self._guess().first if self._guessing and turn % 2 else self._hop(turn)

    def _hop(self, turn: int) -> Guess:
        directions = self._best.directions
        length = _HOP_LENGTHS[turn % len(_HOP_LENGTHS)]
        shift = length * self._rng.standard_normal(len(directions)) @ directions
        # The peaks lie in the drift. Sigma and the noise are smooth, and easy to make invalid.
        moved = [i for by_role in self._problem.system.curves for i in by_role["drift"].indices]
        return Guess({i: self._best.values[i] + shift[i] for i in moved}, {})

    def _hop_while_rugged(self) -> None:
        system, values = self._problem.system, self._best.values
        rugged = (
            noise._is_rugged(system.shape(k, values)) for k, noise in enumerate(system.noises)
        )
        if not (self._guessing and any(rugged)):
            return
        idle = 0
        for turn in range(_MOST_HOPS):
            idle = 0 if self._try(self._hop(turn)) else idle + 1
            if idle == _IDLE_HOPS:
                return

    def _restart_noises(self) -> None:
        problem = self._problem
        for state, noise in enumerate(problem.system.noises if self._guessing else ()):
            best = self._best
            fitted = fitted_noise(problem, self._region, best.values, best.directions, state)
            for shape in noise._restarts(fitted):
                self._try(Guess(by_position(problem, state, shape), {}))

    def _try(self, guess: Guess) -> bool:
        """Whether it leads to a better point."""
        return self._keep(self._maximise(guess, self._best.values, self._best.loglik))

    def _keep(self, iterate: Iterate | None) -> bool:
        if iterate is None or not is_better(iterate, self._best):
            return False
        self._best = iterate
        return True

    def _try_all(self, guesses: list[Guess]) -> None:
        problem = self._problem
        starts = [list(self._ever_safer(guess, self._best.values)) for guess in guesses]
        task = functools.partial(_maximise_apart, problem, self._region, self._best.loglik)
        if problem.nobs > _FILLS_THE_CORES:
            attempts: Iterable[_Attempt] = (
                task(item, problem.threads) for item in enumerate(starts)
            )
        else:
            attempts = run_tasks(task, enumerate(starts), problem.threads)
        iterates = {}
        for turn, iterate in attempts:
            iterates[turn] = iterate
            self._advance()
        for _, iterate in sorted(iterates.items()):
            self._keep(iterate)

    def _maximise(self, guess: Guess, base: Array, to_beat: float = -np.inf) -> Iterate | None:
        self._advance()
        return _maximise_first(self._problem, self._region, self._ever_safer(guess, base), to_beat)

    def _ever_safer(self, guess: Guess, base: Array) -> Iterator[Array]:
        yield self._region.clip(guess.applied_to(base))
        if not guess.cautious:
            return
        values = self._region.clip(Guess(guess.values | guess.cautious, {}).applied_to(base))
        yield values
        # A weaker drift takes longer to explode.
        drifts = [by_role["drift"] for by_role in self._problem.system.curves]
        scaled = [i for c in drifts for i in c.indices[linearity(c).joint] if i not in self._known]
        for factor in (0.1, 1e-3, 0):
            weaker = values.copy()
            weaker[scaled] *= factor
            yield self._region.clip(weaker)

    def _explain(self, values: Array) -> NoReturn:
        problem = self._problem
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
