"""The search of `explain`: causes are added, and noises changed, for as long as BIC gains.

A cause is fitted only if the residuals show some sign of it. That saves most of the time. It also
keeps a model of jumps out of the Gaussian rivals: a sigma that is drawn anew for each step, say.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core import tame_tails
from .._diagnosis.causes.additions import MODELS_OF, Addition, Rival
from .._diagnosis.causes.evidence import BULK, Cause, Residuals, normal_scores
from .._diagnosis.causes.ranking import OF_SIGMA, suspicions
from .._diagnosis.causes.spikes import spikes
from .._model.system import System
from .._results.verdict import DECISIVE, Missing, Trial
from .._series.robust import median
from .rivals import KINDS
from .trials import Trials

# These noises lead the way, since they cost the least.
_LEADERS = KINDS[:2]
# A cause is fitted if its test passes this level. A weaker one would not pay its price in BIC.
_LEVEL = 0.02
# In scales of a step's noise. Behind a larger error, a sigma that changes takes many minutes to
# fit, unless it has just two values.
_LARGEST_ERROR = 3
_TOO_LONG = "It would take too long."


class Stepwise:
    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        # The rivals that the last trial's residuals called for, and that cost too much.
        self._untried: list[Missing] = []

    def run(self) -> list[Missing]:
        """Makes the trials. Returns the rivals that could have beaten the best, but have no fit."""
        trials = self._trials
        trials.fit(map(Rival, _LEADERS), None)
        best = None
        while not best or best is not trials.best():
            for kinds in (_LEADERS, KINDS):
                self._try_noises(kinds)
                while self._moves_on(kinds):
                    pass
                best = trials.best()
                # A verdict needs the Gaussian and the stable fit of its causes, however they fare.
                trials.fit((best.rival._replace(noise=kind) for kind in _LEADERS), best)
        own = best.rival.additions
        trials.fit((Rival("stable", own[:count]) for count in range(len(own))), best)
        failed = (pair for pair in trials.failures.values() if pair[0].key[1] >= set(own))
        return [*self._untried, *(Missing(*pair, math.inf) for pair in failed)]

    def _moves_on(self, kinds: Sequence[str]) -> bool:
        """Adds the likeliest cause that gains, or else drops one that a later one made needless."""
        here, self._untried = self._trials.best(kinds), []

        def gains(rivals: list[Rival]) -> bool:
            self._trials.fit(rivals, here)
            self._try_noises(kinds)
            return self._trials.best(kinds) is not here

        for additions in self._suspected(here):
            wanted = {here.rival.adding(own): strength for own, strength in additions.items()}
            rivals = [self._affordable(rival, here) for rival in wanted]
            if gains(rivals):
                return True
            self._untried += [
                Missing(rival, _TOO_LONG, strength)
                for rival, strength in wanted.items()
                if rival.key not in self._trials.found.keys() | self._trials.failures.keys()
            ]
        simpler = [here.rival.without(own) for own in here.rival.additions]
        # A heavy-tailed error may have won only by standing in for a changing sigma.
        if Addition.HEAVY_ERROR in here.rival.additions:
            simpler.append(here.rival.adding(Addition.WILD_VALUES))
        return gains(simpler)

    def _suspected(self, trial: Trial) -> list[dict[Addition, float]]:
        """The models of the causes that the residuals show, with the strength of their signs.

        Those in one dict are tried at once. Spikes come first, so that their law is chosen while
        the fits are still cheap. Without a filter, all the ways for sigma to change cost little.
        """
        problem, groups = self._trials.problem(trial), dict[object, dict[Addition, float]]()
        residuals = Residuals(
            problem, 0, normal_scores(self._trials.residuals(trial)), problem.data
        )
        # Where fits are costly, a sign must be worth two parameters. But that of spells is what two
        # regimes leave of a wandering sigma, which is far less than that sigma would gain.
        least = math.log(problem.nobs) * problem.evaluator.has_nodes
        found = suspicions(residuals, _LEVEL)
        if not trial.rival.additions:
            # A free drift can bend to bring back a lone spike, which then leaves no residual.
            moves = tame_tails(np.diff(problem.data.states[0]), BULK)[0]
            found += filter(None, [spikes(replace(residuals, scores=moves), -math.log(_LEVEL))])
        for own in sorted(found, key=lambda suspicion: suspicion.cause is not Cause.SPIKES):
            if own.strength < least and own.cause is not Cause.SPELLS:
                continue
            is_grouped = own.cause in OF_SIGMA and not problem.evaluator.hides_state
            group = groups.setdefault(OF_SIGMA if is_grouped else own.cause, {})
            models = (a for a in MODELS_OF.get(own.cause, ()) if a in self._trials.rivals.remedies)
            group |= dict.fromkeys(models, own.strength)
        return list(groups.values())

    def _affordable(self, rival: Rival, near: Trial) -> Rival:
        """The rival, or a simpler one in place of one whose filter could take an hour."""
        if set(rival.additions) & set(MODELS_OF[Cause.SPIKES]):
            # Beside spikes, a random effect costs hundreds of pooled fits. A sigma that wanders
            # slowly stands in for one by trajectory, since it starts anew in each.
            rival = rival.without(Addition.LEVELS)
            if Addition.SIGMA_OF_TRAJECTORY in rival.additions:
                rival = rival.without(Addition.SIGMA_OF_TRAJECTORY).adding(Addition.WANDERING)
        simpler = rival.without(Addition.SIGMA_OF_STATE)
        if wanders := Addition.WANDERING in rival.additions:
            simpler = simpler.adding(Addition.REGIMES)
        if simpler == rival or not self._trials.rivals.recipe(rival).equations.measured:
            return rival
        self._trials.fit([simpler], near)
        if not ((trial := self._trials.found.get(simpler.key)) and self._has_small_error(trial)):
            return simpler
        if not wanders:
            return rival
        # Regimes get their chance first, and the filter's steps must be alike at all states.
        is_next = {Addition.WANDERING, Addition.REGIMES} & set(near.rival.additions)
        system = trial.estimate.system
        is_uneven = system.effects or system.curves[0]["sigma"].arguments
        if is_next and not is_uneven and Addition.SIGMA_OF_STATE not in rival.additions:
            return rival
        return rival.adding(Addition.REGIMES)

    def _has_small_error(self, trial: Trial) -> bool:
        """Beside the noise of a step, in the calm regime if there are two."""
        problem, values = self._trials.problem(trial), trial.estimate.values
        error = problem.system.curves[0].get("error")
        size = median(error.at(values, problem.sample.columns)) if error else 0
        return size < _LARGEST_ERROR * problem.step_scale(values, 0)

    def _try_noises(self, kinds: Sequence[str]) -> None:
        """Each set of causes so far, with the noises that cost little or may come near the best."""
        trials = self._trials
        leaders = (t for t in trials.found.values() if t.is_sound and t.rival.noise in _LEADERS)
        for trial in sorted(leaders, key=lambda own: own.scored.bic):
            evaluator = trials.problem(trial).evaluator
            is_shown = trial.rival.additions in ((), trials.best().rival.additions)
            # Jump and tempered noise can have a sharp peak, which a filter is slow to follow.
            is_slow = evaluator.hides_state and _has_changing_sigma(trial.estimate.system)
            for rival in (trial.rival._replace(noise=kind) for kind in kinds):
                if rival.key in trials.found or not (
                    (is_shown and not evaluator.has_nodes)
                    or trials.likely_bic(trial, rival.noise) < trials.best().scored.bic + DECISIVE
                ):
                    continue
                if is_slow and rival.noise not in _LEADERS:
                    trials.failures[rival.key] = rival, _TOO_LONG
                trials.fit([rival], trial)


def _has_changing_sigma(system: System) -> bool:
    return bool(system.varying_keys() or system.curves[0]["sigma"].arguments)
