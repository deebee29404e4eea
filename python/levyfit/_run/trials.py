"""The fits of `explain`: each candidate is fitted once, and scored on the same transitions."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from .._analysis.residuals import plain_residuals
from .._basics import Array, DataError, ModelError, SimulationError
from .._diagnosis.causes.additions import SPIKY, Rival
from .._diagnosis.remedy import Advice, Remedy
from .._diagnosis.variation import is_brief
from .._files.doubts import collected_warnings
from .._likelihood.domains import bind
from .._likelihood.problem import Problem
from .._model.equations import make_equations
from .._model.noises import NOISES
from .._parallel.threads import ThreadPool
from .._results.verdict import Trial
from .._series.observations import Observations
from .._series.observe import observe
from ..stable import ppf
from .fit_options import FitOptions
from .rivals import KINDS, LEADERS, Rivals

# Residual probabilities are clipped this far from 0 and 1, the limit of a filter's accuracy.
_RAREST = 1e-7


class Trials:
    """A cache of the candidates' fits. Its dicts are indexed by `Rival.key`."""

    def __init__(
        self, rivals: Rivals, data: Observations, threads: int, advance: Callable[[], object]
    ) -> None:
        self.rivals, self._data, self._threads, self._advance = rivals, data, threads, advance
        self.found: dict[object, Trial] = {}
        # Why a rival could not be fitted.
        self.failures: dict[object, str] = {}
        self._residuals: dict[object, Array] = {}
        self._bics_of_draws: dict[object, float] = {}
        # The sets of causes for which the sampling step proved too long for method="flow".
        self._propagated: set[object] = set()
        # All candidates are scored on the transitions that the simplest model predicts.
        plain = rivals.options(Rival(KINDS[0]))
        system = bind(plain.equations, data, plain.first)
        self._counted = Problem(system, data, plain.method, threads).counted

    def best(self, kinds: Iterable[str] = KINDS) -> Trial:
        """The trial with the lowest BIC, preferring usable fits, and then noises among `kinds`."""

        def rank(trial: Trial) -> tuple[bool, bool, float]:
            return not trial.is_sound, trial.rival.noise not in kinds, trial.scored.bic

        if not self.found:
            raise DataError(f"No model could be fitted. {next(iter(self.failures.values()))}")
        return min(self.found.values(), key=rank)

    def fit(self, rivals: Iterable[Rival], near: Trial | None) -> None:
        """Fit the candidates not yet tried, in parallel, starting from the estimates of `near`."""
        known = self.found.keys() | self.failures.keys()
        new = list({rival.key: rival for rival in rivals if rival.key not in known}.values())
        threads = -(-self._threads // max(len(new), 1))
        with ThreadPool(self._threads) as pool:
            outcomes = list(pool.map(lambda rival: self._try(rival, near, threads), new))
        for rival, outcome in zip(new, outcomes, strict=True):
            if isinstance(outcome, Trial):
                self.found[rival.key] = outcome
            else:
                self.failures[rival.key] = outcome
        for trial in outcomes:
            if isinstance(trial, Trial) and self._needs_propagator(trial):
                self._propagate(trial)

    def problem(self, trial: Trial) -> Problem:
        return trial.estimate.problem(self._data, self._threads)

    def residuals(self, trial: Trial) -> Array:
        """The trial's PIT residuals, indexed by the row at which each step starts."""
        if (key := (trial.rival.key, trial.estimate.method)) not in self._residuals:
            self._residuals[key] = plain_residuals(self.problem(trial), trial.estimate.values)[1][0]
        return self._residuals[key]

    def likely_bic(self, trial: Trial, noise: str) -> float:
        """Predict the BIC that a Gaussian or stable trial would have with another noise.

        The trial's residuals are mapped through the quantile function of its own noise. Both noises
        are fitted to that sample, which is fast, and their difference in BIC is added to the
        trial's BIC.
        """
        own, other = (self._bic_of_draws(trial, kind) for kind in (trial.rival.noise, noise))
        gap, estimate = other - own, trial.estimate
        if noise == "gaussian" and (i := estimate.system.shapes[0].get("alpha")) is not None:
            # That difference attributes every misfit to the noise, even a misfit of the measurement
            # error. The Wald statistic for α = 2 does not, so use the smaller.
            z = np.nan_to_num((2 - estimate.values[i]) / (estimate.stderr[i] or math.inf))
            gap = min(gap, z**2 - 2 * math.log(estimate.sampling.nobs))
        return trial.scored.bic + gap

    @collected_warnings()
    def _bic_of_draws(self, trial: Trial, noise: str) -> float:
        if (key := (trial.rival.key, trial.estimate.method, noise)) not in self._bics_of_draws:
            uniforms, estimate = self.residuals(trial), trial.estimate
            shape = estimate.system.shape(0, estimate.values) or {"alpha": 2, "beta": 0}
            chances = uniforms[np.isfinite(uniforms)].clip(_RAREST, 1 - _RAREST)
            walk = observe(ppf(chances, shape["alpha"], shape["beta"]).cumsum(), ("x",), 1)
            try:
                bic = (
                    FitOptions(make_equations("m", "c", NOISES[noise], False)).estimate(walk, 1).bic
                )
            except (DataError, ModelError):
                bic = math.inf
            self._bics_of_draws[key] = bic
        return self._bics_of_draws[key]

    def _needs_propagator(self, trial: Trial) -> bool:
        """Whether to refit by the propagator, since the bias of long steps can look like jumps."""
        remedies = (text.remedy for text in trial.estimate.warnings if isinstance(text, Advice))
        is_advised = any(own and own.options.get("method", "flow") != "flow" for own in remedies)
        is_new = trial.rival.causes not in self._propagated and trial is self.best(LEADERS)
        propagating = Remedy(options={"method": "propagator"})
        return (
            is_advised
            and is_new
            and trial.may_be_gaussian
            and propagating.is_accepted(self.problem(trial))
        )

    def _propagate(self, trial: Trial) -> None:
        """Refit the trial's causes by the propagator, with Gaussian and stable noise only.

        Other noises would take too long. The earlier fits are restored if the refit fails.
        """
        self._propagated.add(additions := trial.rival.causes)
        alike = [own.rival for own in self.found.values() if own.rival.causes == additions]
        alike = [rival for rival in alike if rival.noise in LEADERS]
        by_flow = self.found
        self.found = {key: own for key, own in self.found.items() if own.rival not in alike}
        self.fit(alike, trial)
        if not ((refit := self.found.get(trial.rival.key)) and refit.is_sound):
            self.found = by_flow

    @collected_warnings()
    def _try(self, rival: Rival, near: Trial | None, threads: int) -> Trial | str:
        try:
            # A fit that ignores spikes may have bent its drift to them, and would mislead as a
            # start.
            ignores_spikes = near and rival.causes & {*SPIKY} and not near.rival.causes & {*SPIKY}
            start = near.estimate if near and near.is_sound and not ignores_spikes else None
            options = self.rivals.options(rival, start)
            if rival.causes in self._propagated and rival.noise in LEADERS:
                options = replace(options, method="propagator")
            estimate = options.estimate(self._data, threads)
        except (DataError, ModelError, SimulationError) as error:
            return str(error)
        finally:
            self._advance()
        problem = estimate.problem(self._data, threads)
        logs = problem.log_densities(estimate.values)[self._counted]
        if not math.isfinite(loglik := float(logs.sum())):
            return "It does not predict all the samples."
        sampling = replace(estimate.sampling, nobs=len(logs))
        scored = replace(estimate, loglik=loglik, sampling=sampling)
        return Trial(rival, estimate, scored, is_brief(problem, estimate.values))
