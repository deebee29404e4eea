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
from .._results.verdict import DECISIVE, Missing, Trial, no_fit
from .affordable import affordable, serves_every_noise
from .rivals import KINDS, LEADERS
from .trials import Trials

# A cause is fitted if its test passes this level. A weaker one would not pay its price in BIC.
_LEVEL = 0.02
# These causes upset the tests for the others, so a clear sign of one comes first.
_FIRST = (Cause.SPIKES, Cause.LEVELS)
# In errors: from this scale on, wild values are a population of their own.
_FAR_OUT = 8
# In BIC: a costly Gaussian fit that is likely to be so far behind is not made.
_HOPELESS = 30
# A cause that gains g in log-likelihood takes up about 12g/n of the residuals' excess kurtosis κ.
# That costs a heavy-tailed noise κg of its lead in BIC. This allows for a κ of up to 4.
_SWAY = 4
_TOO_LONG = "It would take too long."


class Stepwise:
    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        # The rivals that the last trial's residuals called for, and that have no fit or are that
        # trial itself. Each has the strength of those signs.
        self._unexplained: dict[Rival, float] = {}

    def run(self) -> list[Missing]:
        """Makes the trials. Returns the rivals that could have beaten the best, but have no fit."""
        trials = self._trials
        trials.fit(map(Rival, LEADERS), None)
        best = None
        while not best or best is not trials.best():
            for kinds in (LEADERS, KINDS):
                self._try_noises(kinds)
                while self._moves_on(kinds):
                    pass
                best = trials.best()
                self._fit_twins(best)
        additions = best.rival.additions
        trials.fit((Rival("stable", additions[:count]) for count in range(len(additions))), best)
        return self._missing(best)

    def _fit_twins(self, best: Trial) -> None:
        """A verdict needs the stable and the Gaussian fit of its causes, however they fare.

        But with a filter or random effects, far jumps can hold up the Gaussian fit for many
        minutes, and it then loses beyond doubt.
        """
        stable, gaussian = (best.rival._replace(noise=kind) for kind in ("stable", "gaussian"))
        self._trials.fit([stable], best)
        problem = self._trials.problem(best)
        is_costly = problem.evaluator.hides_state or problem.system.effects
        behind = self._likely_bic(gaussian) - best.scored.bic if is_costly else 0
        if not _HOPELESS < behind < math.inf:
            self._trials.fit([gaussian], best)

    def _likely_bic(self, rival: Rival) -> float:
        """The rival's BIC, estimated from a sound fit with the same causes. -inf if none exists."""
        twins = (self._trials.found.get(rival._replace(noise=kind).key) for kind in LEADERS[::-1])
        twin = next((trial for trial in twins if trial and trial.is_sound), None)
        return self._trials.likely_bic(twin, rival.noise) if twin else -math.inf

    def _missing(self, best: Trial) -> list[Missing]:
        trials, missing = self._trials, []
        for rival in (best.rival._replace(noise=kind) for kind in KINDS):
            if trial := trials.found.get(rival.key):
                if not trial.estimate.converged:
                    bic = min(self._likely_bic(rival), trial.scored.bic)
                    missing.append(Missing(rival.noise, no_fit(rival, "It did not converge."), bic))
            elif rival.key in trials.failures or rival.noise == "gaussian":
                reason = trials.failures.get(rival.key, _TOO_LONG)
                missing.append(Missing(rival.noise, no_fit(rival, reason), self._likely_bic(rival)))
        # A further cause can only help Gaussian noise, against the others.
        fitted = (trial for trial in trials.found.values() if trial.is_sound)
        gaussian = [t.scored.bic for t in fitted if t.rival.noise == "gaussian"]
        gaussian += [own.bic for own in missing if own.noise == "gaussian"]
        lowest = min(gaussian, default=math.inf)
        for rival, strength in self._unexplained.items():
            if rival.key == best.rival.key:
                text = f"{rival.additions[-1].value} does not explain all the signs of its cause."
            else:
                text = no_fit(
                    rival, trials.failures.get(rival.key, "It would take too long, or failed.")
                )
            missing.append(Missing("gaussian", text, lowest - _SWAY * strength))
        return missing

    def _moves_on(self, kinds: Sequence[str]) -> bool:
        """Adds the likeliest cause that gains, or else drops one that a later one made needless."""
        here, self._unexplained = self._trials.best(kinds), {}

        def gains(rivals: list[Rival]) -> bool:
            self._trials.fit(rivals, here)
            self._try_noises(kinds)
            return self._trials.best(kinds) is not here

        for additions in self._suspected(here):
            wanted = {here.rival.adding(own): strength for own, strength in additions.items()}
            if gains([affordable(self._trials, rival, here) for rival in wanted]):
                return True
            self._unexplained |= {r: wanted[r] for r in wanted if not self._is_beaten(r, here)}
        if _may_have_heavy_error(here) and gains([here.rival.adding(Addition.HEAVY_ERROR)]):
            return True
        return gains([here.rival.without(own) for own in here.rival.additions])

    def _is_beaten(self, rival: Rival, best: Trial) -> bool:
        """Whether it is another model, whose fit reached a maximum."""
        trial = self._trials.found.get(rival.key)
        return bool(trial and trial is not best and trial.estimate.converged)

    def _suspected(self, trial: Trial) -> list[dict[Addition, float]]:
        """The models of the causes that the residuals show, with the strength of their signs.

        Those in one dict are tried at once, as all the ways for sigma to change are where no filter
        makes them costly.
        """
        problem, groups = self._trials.problem(trial), dict[object, dict[Addition, float]]()
        residuals = Residuals(
            problem, 0, normal_scores(self._trials.residuals(trial)), problem.data
        )
        # A clear sign is worth the price of two parameters, and costly fits need one. Spells are
        # exempt: two regimes hide most signs of a wandering sigma, but not all of its heavy tails.
        clear = math.log(problem.nobs)
        found = suspicions(residuals, _LEVEL)
        if problem.system.drifts[0].splines and not trial.rival.additions:
            # A spline can bend to bring back a lone spike, which then leaves no residual.
            moves = tame_tails(np.diff(problem.data.states[0]), BULK)[0]
            found += filter(None, [spikes(replace(residuals, scores=moves), -math.log(_LEVEL))])
        for own in sorted(found, key=lambda one: one.cause not in _FIRST or one.strength < clear):
            is_faint = own.strength < clear and own.cause is not Cause.SPELLS
            if is_faint and problem.evaluator.has_nodes:
                continue
            is_grouped = own.cause in OF_SIGMA and not problem.evaluator.hides_state
            group = groups.setdefault(OF_SIGMA if is_grouped else own.cause, {})
            models = (a for a in MODELS_OF.get(own.cause, ()) if a in self._trials.rivals.remedies)
            group |= dict.fromkeys(models, own.strength)
        return list(groups.values())

    def _try_noises(self, kinds: Sequence[str]) -> None:
        """Each set of causes so far, with the noises that cost little or may come near the best."""
        trials = self._trials
        leaders = (t for t in trials.found.values() if t.is_sound and t.rival.noise in LEADERS)
        for trial in sorted(leaders, key=lambda own: own.scored.bic):
            problem = trials.problem(trial)
            is_in_table = trial.rival.additions in ((), trials.best().rival.additions)
            for rival in (trial.rival._replace(noise=kind) for kind in kinds):
                if rival.key in trials.found or not (
                    (is_in_table and not problem.evaluator.has_nodes)
                    or trials.likely_bic(trial, rival.noise) < trials.best().scored.bic + DECISIVE
                ):
                    continue
                if rival.noise not in LEADERS and not serves_every_noise(problem):
                    trials.failures[rival.key] = _TOO_LONG
                trials.fit([rival], trial)


def _may_have_heavy_error(trial: Trial) -> bool:
    """Whether its jumps, or wild values that lie near the others, may be the tail of the error."""
    causes = trial.rival.causes
    if Addition.WILD_VALUES not in causes:
        is_cheap = causes in ({Addition.ERROR}, {Addition.ERROR, Addition.REGIMES})
        return is_cheap and trial.rival.noise == "stable" and trial.may_be_gaussian
    curves, columns = trial.estimate.system.curves[0], np.array(trial.estimate.sampling.ranges)
    usual, wild = (
        curves[r].at(trial.estimate.values, columns)[1] for r in ("error", "outlier_scale")
    )
    return bool(wild < _FAR_OUT * usual)
