"""The stepwise search of `explain`: add causes and change the noise while BIC improves.

A cause of heavy tails is fitted only if a test on the residuals suggests it. This saves most of the
time. It also keeps out Gaussian candidates that are jump models in disguise, such as a sigma that
is drawn anew for each step. The "strength" of a test is minus the logarithm of its p-value.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core import compress_tails
from .._diagnosis.causes.additions import MODELS_OF, Addition, Rival
from .._diagnosis.causes.evidence import BULK, Cause, Residuals, normal_scores
from .._diagnosis.causes.ranking import OF_SIGMA, suspicions
from .._diagnosis.causes.spikes import spikes
from .._results.verdict import DECISIVE, Missing, Trial, no_fit
from .affordable import affordable, serves_every_noise
from .rivals import KINDS, LEADERS
from .trials import Trials

# A cause is fitted if its test is significant at this level. A weaker effect would not outweigh its
# BIC penalty.
_LEVEL = 0.02
# These causes distort the tests for the others, so they are fitted first if clearly present.
_FIRST = (Cause.SPIKES, Cause.LEVELS)
# Outliers whose scale is this many times the ordinary measurement error are a separate population,
# not the tail of that error.
_FAR_OUT = 8
# A slow Gaussian fit is skipped if its predicted BIC is worse than the best by this much.
_HOPELESS = 30
# BIC that a Gaussian fit may gain on the others, per unit of strength of an unmodelled cause. A
# cause that gains g in log-likelihood explains about 12g/n of the residuals' excess kurtosis κ,
# which costs a heavy-tailed noise κg of its lead in BIC. The value allows for κ up to 4.
_BIC_PER_STRENGTH = 4
_TOO_LONG = "It would take too long."


class Stepwise:
    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        # Candidates suggested by the current best fit's residuals but not ruled out: they have no
        # converged fit, or are that best fit itself. The values are the strengths of their tests.
        self._unexplained: dict[Rival, float] = {}

    def run(self) -> list[Missing]:
        """Run the search. Returns the candidates that have no fit but might have been best."""
        trials = self._trials
        trials.fit(map(Rival, LEADERS), None)
        best = None
        while not best or best is not trials.best():
            for kinds in (LEADERS, KINDS):
                self._try_noises(kinds)
                while self._take_step(kinds):
                    pass
                best = trials.best()
                self._fit_stable_and_gaussian(best)
        additions = best.rival.additions
        trials.fit((Rival("stable", additions[:count]) for count in range(len(additions))), best)
        return self._missing(best)

    def _fit_stable_and_gaussian(self, best: Trial) -> None:
        """Fit the causes of `best` with both stable and Gaussian noise, as the verdict needs.

        The Gaussian fit is skipped if it would be slow and lose beyond doubt: with a filter or
        random effects, large jumps can make it take many minutes.
        """
        stable, gaussian = (best.rival._replace(noise=kind) for kind in ("stable", "gaussian"))
        self._trials.fit([stable], best)
        problem = self._trials.problem(best)
        is_costly = problem.evaluator.hides_state or problem.system.effects
        behind = self._likely_bic(gaussian) - best.scored.bic if is_costly else 0
        if not _HOPELESS < behind < math.inf:
            self._trials.fit([gaussian], best)

    def _likely_bic(self, rival: Rival) -> float:
        """The BIC of `rival`, predicted from a usable fit with the same causes; -inf if none."""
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
        # An unmodelled cause could only favour Gaussian noise over the others.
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
            missing.append(Missing("gaussian", text, lowest - _BIC_PER_STRENGTH * strength))
        return missing

    def _take_step(self, kinds: Sequence[str]) -> bool:
        """Take one step, and return whether BIC improved.

        The step adds the likeliest cause that improves BIC, or else drops a redundant cause.
        """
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
        """Whether `rival` has a converged fit other than `best`, and so has lost fairly."""
        trial = self._trials.found.get(rival.key)
        return bool(trial and trial is not best and trial.estimate.converged)

    def _suspected(self, trial: Trial) -> list[dict[Addition, float]]:
        """Groups of additions that the residuals suggest, each with the strength of its test.

        The additions in a group are fitted together. All models of a changing sigma form one group,
        unless the filter of a hidden state makes them slow.
        """
        problem, groups = self._trials.problem(trial), dict[object, dict[Addition, float]]()
        residuals = Residuals(
            problem, 0, normal_scores(self._trials.residuals(trial)), problem.data
        )
        # Slow fits need clear evidence: a strength of log n, the BIC penalty of two parameters.
        # Volatility clustering (SPELLS) is exempt, since two regimes hide most signs of a wandering
        # sigma, but not all of its heavy tails.
        clear = math.log(problem.nobs)
        found = suspicions(residuals, _LEVEL)
        if problem.system.drifts[0].splines and not trial.rival.additions:
            # A spline drift can fit the return from a lone spike, which hides the spike from the
            # residuals. So test the raw increments too.
            moves = compress_tails(np.diff(problem.data.states[0]), BULK)[0]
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
        """Fit the other noises to each set of causes, if cheap or predicted to be competitive."""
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
    """Whether a Student's t measurement error might explain the fit's jumps or mild outliers."""
    causes = trial.rival.causes
    if Addition.WILD_VALUES not in causes:
        is_cheap = causes in ({Addition.ERROR}, {Addition.ERROR, Addition.REGIMES})
        return is_cheap and trial.rival.noise == "stable" and trial.may_be_gaussian
    curves, columns = trial.estimate.system.curves[0], np.array(trial.estimate.sampling.ranges)
    usual, wild = (
        curves[r].at(trial.estimate.values, columns)[1] for r in ("error", "outlier_scale")
    )
    return bool(wild < _FAR_OUT * usual)
