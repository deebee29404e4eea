"""The search of `explain`: causes are added, and noises changed, for as long as BIC gains.

A cause is fitted only if the residuals show some sign of it. That saves most of the time. It also
keeps a model of jumps out of the Gaussian rivals: a sigma that is drawn anew for each step, say.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._basics import Array, DataError, ModelError, SimulationError
from .._diagnosis.causes.additions import MODELS_OF, Addition, Rival
from .._diagnosis.causes.evidence import Cause, Residuals, normal_scores
from .._diagnosis.causes.ranking import suspicions
from .._diagnosis.variation import is_brief
from .._files.doubts import collected_warnings
from .._likelihood.domains import bind
from .._likelihood.problem import Problem
from .._model.equations import make_equations
from .._model.noises import NOISES
from .._parallel.threads import ThreadPool
from .._results.verdict import DECISIVE, Trial
from .._series.observations import Observations
from .._series.observe import observe
from ..stable import ppf
from .recipe import Recipe
from .rivals import KINDS, Rivals

# A cause is fitted if its test passes this level. A weaker one would not pay its price in BIC.
_LEVEL = 0.02
_LEADERS = KINDS[:2]
# A filter cannot tell a probability nearer to 0 or 1 than this.
_RAREST = 1e-7


class Stepwise:
    def __init__(
        self, rivals: Rivals, data: Observations, threads: int, advance: Callable[[], object]
    ) -> None:
        self._rivals, self._data, self._threads, self._advance = rivals, data, threads, advance
        self._trials: dict[object, Trial] = {}
        self._uniforms: dict[object, Array] = {}
        self._gaps: dict[object, float] = {}
        # The rivals that could not be fitted, with the reason.
        self.failures: dict[object, tuple[Rival, str]] = {}
        plain = rivals.recipe(Rival(KINDS[0]))
        system = bind(plain.equations, data, plain.first)
        # Every rival is scored on the transitions that the plainest one predicts.
        self._counted = Problem(system, data, plain.method, threads).counted

    def run(self) -> list[Trial]:
        """Gaussian and stable noise lead the way, since they cost the least."""
        self._fit((Rival(kind), None) for kind in _LEADERS)
        for kinds in (_LEADERS, KINDS):
            settled = None
            while settled is not (here := self._best(kinds) or self.best):
                settled = here
                self._try_noises(kinds)
                self._move_on(self._best(kinds) or self.best, kinds)
        best = self.best
        # A verdict needs the Gaussian and the stable fit with the same causes, however they fare.
        steps = (best.rival.additions[:count] for count in range(len(best.rival.additions) + 1))
        twins = (*(Rival("stable", own) for own in steps), best.rival._replace(noise="gaussian"))
        self._fit((rival, best) for rival in twins)
        return list(self._trials.values()) if self.best is best else self.run()

    @property
    def best(self) -> Trial:
        if not (found := self._best(KINDS) or min(self._trials.values(), key=_bic, default=None)):
            raise DataError(f"No model could be fitted. {next(iter(self.failures.values()))[1]}")
        return found

    def _best(self, kinds: Iterable[str]) -> Trial | None:
        sound = (own for own in self._trials.values() if own.rival.noise in kinds and own.is_sound)
        return min(sound, key=_bic, default=None)

    def _move_on(self, here: Trial, kinds: Sequence[str]) -> None:
        """Adds the likeliest cause that gains, or else drops one that a later one made needless."""
        moves = [map(here.rival.adding, own) for own in self._suspected(here)]
        for rivals in (*moves, map(here.rival.without, here.rival.additions)):
            self._fit((rival.affordable(), here) for rival in rivals)
            self._try_noises(kinds)
            if (self._best(kinds) or here) is not here:
                return

    def _suspected(self, trial: Trial) -> list[list[Addition]]:
        """For each cause that the residuals show, the likeliest first: its models.

        But spikes come before all, so that their law is chosen while the fits are still cheap.
        """
        scores = normal_scores(self._residuals(trial))
        problem = trial.estimate.problem(self._data, self._threads)
        found = suspicions(Residuals(problem, 0, scores, self._data), _LEVEL)
        return [
            [own for own in MODELS_OF.get(suspicion.cause, ()) if own in self._rivals.remedies]
            for suspicion in sorted(found, key=lambda own: own.cause is not Cause.SPIKES)
        ]

    def _try_noises(self, kinds: Sequence[str]) -> None:
        """Each set of causes so far, with the noises that cost little or may come near the best."""
        for trial in sorted((own for own in self._trials.values() if own.is_sound), key=_bic):
            has_nodes = trial.estimate.problem(self._data, 1).evaluator.has_nodes
            is_cheap = not has_nodes and trial.rival.additions in ((), self.best.rival.additions)
            for rival in (trial.rival._replace(noise=kind) for kind in kinds):
                if trial.rival.noise not in _LEADERS or rival.key in self._trials:
                    continue
                if is_cheap or self._likely_bic(trial, rival.noise) < _bic(self.best) + DECISIVE:
                    self._fit([(rival, trial)])

    def _likely_bic(self, trial: Trial, noise: str) -> float:
        """That of a Gaussian or stable trial with another noise, as far as its residuals tell.

        They are turned into draws of the trial's own law, to which a noise is fitted in no time.
        """
        uniforms, estimate = self._residuals(trial), trial.estimate
        shape = estimate.system.shape(0, estimate.values) or {"alpha": 2, "beta": 0}
        if (trial.rival.key, noise) not in self._gaps:
            draws = ppf(uniforms[np.isfinite(uniforms)].clip(_RAREST, 1 - _RAREST), **shape)
            gap = _bic_of_draws(draws, noise) - _bic_of_draws(draws, trial.rival.noise)
            self._gaps[trial.rival.key, noise] = gap
        return _bic(trial) + self._gaps[trial.rival.key, noise]

    def _residuals(self, trial: Trial) -> Array:
        if trial.rival.key not in self._uniforms:
            problem = trial.estimate.problem(self._data, self._threads)
            self._uniforms[trial.rival.key] = problem.residuals(trial.estimate.values)[1][0]
        return self._uniforms[trial.rival.key]

    def _fit(self, wanted: Iterable[tuple[Rival, Trial | None]]) -> None:
        """Each rival that is new, from the trial beside it. They share the cores."""
        known = self._trials.keys() | self.failures.keys()
        new = list({own[0].key: own for own in wanted if own[0].key not in known}.values())
        threads = -(-self._threads // max(len(new), 1))
        with ThreadPool(self._threads) as pool:
            found = list(pool.map(lambda pair: self._try(pair[0], pair[1], threads), new))
        for (rival, _), own in zip(new, found, strict=True):
            if isinstance(own, Trial):
                self._trials[rival.key] = own
            else:
                self.failures[rival.key] = rival, own

    @collected_warnings()
    def _try(self, rival: Rival, near: Trial | None, threads: int) -> Trial | str:
        try:
            recipe = self._rivals.recipe(rival, near.estimate if near and near.is_sound else None)
            estimate = recipe.estimate(self._data, threads)
        except (DataError, ModelError, SimulationError) as error:
            return str(error)
        finally:
            self._advance()
        problem = estimate.problem(self._data, threads)
        logs = problem.log_densities(estimate.values)[self._counted]
        if not math.isfinite(loglik := float(logs.sum())):
            return "It does not predict all the samples."
        scored = replace(
            estimate, loglik=loglik, sampling=replace(estimate.sampling, nobs=len(logs))
        )
        return Trial(rival, estimate, scored, is_brief(problem, estimate.values))


def _bic(trial: Trial) -> float:
    return trial.scored.bic


def _bic_of_draws(draws: Array, noise: str) -> float:
    walk = observe(draws.cumsum(), ("x",), 1)
    try:
        return Recipe(make_equations("m", "c", NOISES[noise], False)).estimate(walk, 1).bic
    except (DataError, ModelError):
        return math.inf
