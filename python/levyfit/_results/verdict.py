"""What `explain` returns."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._analysis.checks import Finding
from .._basics import listing
from .._diagnosis.causes.additions import Addition, Rival
from .._diagnosis.caveats import BARE_KNOTS
from .._inference.estimate import Estimate
from .._report.plots import draw_explanation
from .._report.table import aligned, paragraph
from .._series.observations import Observations
from .comparison import Comparison, noise_tests
from .fit import Fit

# The BIC difference that counts as decisive: odds of 20 to 1, or "strong" evidence on the scale of
# Kass and Raftery (1995).
DECISIVE = 6
# From this α upwards, modelling one more cause of heavy tails could still bring α to 2.
_NEAR_GAUSSIAN = 1.75
_NAMES = {"gaussian": "Gaussian", "jumps": "jump", "stable": "stable", "tempered": "tempered"}


class Trial(NamedTuple):
    """A candidate model of `explain`, with its fit."""

    rival: Rival
    estimate: Estimate
    # The estimate, with its log-likelihood restricted to the transitions common to all trials.
    scored: Estimate
    # Whether a varying quantity changes so fast that it merely imitates a heavy-tailed noise.
    is_brief: bool

    @property
    def is_sound(self) -> bool:
        return self.estimate.converged and not self.is_brief

    @property
    def may_be_gaussian(self) -> bool:
        """Whether α is near enough to 2 for a better model to reach it, or the noise has no α."""
        return not _alpha_of(self)[0] < _NEAR_GAUSSIAN

    def with_warnings(self, warnings: Iterable[str]) -> "Trial":
        both = (*warnings, *self.estimate.warnings)
        return self._replace(estimate=replace(self.estimate, warnings=both))


class Missing(NamedTuple):
    """A candidate model that was not fitted successfully, but might have beaten the best fit."""

    noise: str
    text: str
    # Its BIC, as predicted from the residuals of other fits.
    bic: float


@dataclass(frozen=True)
class Verdict(Comparison):
    """The result of `explain`: the `fits` that were tried, `best` first, and the conclusion.

    Print it for a table and a summary.

    Attributes
    ----------
    noise : {"gaussian", "jumps", "stable", "tempered"}
        The noise of the `best` fit.
    jumps : bool or None
        Whether the noise has jumps. None if the best Gaussian and non-Gaussian fits differ by less
        than 6 in BIC, or if a fit that could change the answer is missing.
    alpha : (value, low, high)
        The α of the stable fit that models the same other causes of heavy tails as the `best` fit,
        and its 95% profile-likelihood interval. All are NaN if that stable fit did not converge.
    """

    noise: str
    jumps: bool | None
    alpha: tuple[float, float, float]
    _trials: tuple[Trial, ...]
    # The findings of `check` for the best fit.
    _findings: tuple[Finding, ...]
    _missing: tuple[Missing, ...]

    @property
    def _best(self) -> Estimate:
        return self._scored[0]

    def to_frame(self) -> Any:
        """The table of `Comparison.to_frame`, with each fit's added ``causes`` and ``alpha``."""
        causes = [_listed(trial.rival.additions) for trial in self._trials]
        alphas = [_alpha_of(trial)[0] for trial in self._trials]
        return super().to_frame().assign(causes=causes, alpha=alphas)

    def plot(self) -> Any:
        """Plot how α changes as each cause is added, above the record and its smoothed values.

        Returns
        -------
        matplotlib.figure.Figure
        """
        steps = [own for own in map(self._find, self._path()) if own]
        labels = [f"+ {own[-1].value}" if (own := t.rival.additions) else "as given" for t in steps]
        ends = [
            (a, a - 1.96 * error, min(a + 1.96 * error, 2)) for a, error in map(_alpha_of, steps)
        ]
        if steps and steps[-1].rival.key == self._path()[-1].key:
            ends[-1] = self.alpha
        return draw_explanation(labels, ends, self.best._painter())

    def __repr__(self) -> str:
        # The outer knots lie at the extremes by design, and their values do not sway the verdict.
        remarks = [f"Warning: {text}" for text in self.best.warnings if BARE_KNOTS not in text]
        near = (own for own in self._missing if own.bic < self._best.bic + DECISIVE)
        remarks += [f"Warning: {own.text}" for own in near]
        text = " ".join([self._needs(), self._of_jumps(), self._of_alpha(), self._of_checks()])
        blocks = (self._table(), [paragraph(text)], map(paragraph, remarks))
        return "\n\n".join(filter(None, map("\n".join, blocks)))

    def _path(self) -> list[Rival]:
        """The stable candidates with the first 0, 1, 2, ... of the best fit's added causes."""
        own = self._trials[0].rival.additions
        return [Rival("stable", own[:count]) for count in range(len(own) + 1)]

    def _find(self, rival: Rival) -> Trial | None:
        return next((trial for trial in self._trials if trial.rival.key == rival.key), None)

    def _table(self) -> list[str]:
        """A row for each step to the best fit, and for the best fit with the opposite verdict."""
        rivals = {own.causes: own for own in self._path()}
        labels = [f"+ {own.additions[-1].value}" for own in self._path()[1:]]
        labels.insert(0, "as given")
        if (other := _runner_up(self._trials)) and other.rival.causes not in rivals:
            rivals[other.rival.causes] = other.rival
            labels.append(f"or {_listed(other.rival.additions)}")
        rows = [["BIC - best", *_NAMES.values(), "stable alpha"]]
        for label, rival in zip(labels, rivals.values(), strict=True):
            trials = {noise: self._find(rival._replace(noise=noise)) for noise in _NAMES}
            cells = [
                f"{t.scored.bic - self._best.bic:.1f}" if t and t.is_sound else "-"
                for t in trials.values()
            ]
            alpha = f"{_alpha_of(t)[0]:.2f}" if (t := trials["stable"]) and t.is_sound else "-"
            rows.append([label, *cells, alpha])
        return aligned(rows)

    def _needs(self) -> str:
        trial = self._trials[0]
        needs = [own.value for own in trial.rival.additions]
        if (own := trial.estimate.system.measurements[0]) and own.rounding:
            needs.insert(0, f"rounding to steps of {own.rounding:g}")
        return (
            f"By BIC on {self._best.sampling.nobs:,} transitions, the record is best described by "
            f"{_NAMES[self.noise]} noise, with {listing(needs) if needs else 'no other cause'}"
            f"{' of heavy tails' * (not needs)}."
        )

    def _of_jumps(self) -> str:
        other, lead = _runner_up(self._trials), _lead(self._trials, self._missing)
        if not other or math.isnan(lead):
            return "Whether the noise has jumps is open, since too many fits failed."
        verdict = {
            True: "The noise has jumps",
            False: "The noise shows no jumps",
            None: "Whether the noise has jumps is open",
        }[self.jumps]
        side = "with jumps" if self.noise == "gaussian" else "with Gaussian noise"
        fitted = other.scored.bic - self._best.bic
        text = f"{verdict}: the best fit {side} is worse by {fitted:.1f} in BIC"
        if lead == fitted:
            return f"{text}."
        if lead < DECISIVE:
            return f"{text}, but one that could change that is missing."
        return f"{text}, and any that is missing would be so by about {lead:.0f} or more."

    def _of_alpha(self) -> str:
        (value, low, high), path = self.alpha, self._path()
        if math.isnan(value):
            return "The fit of stable noise failed, so there is no alpha."
        if low == high:
            return f"Alpha was held at {value:g}."
        text = (
            f"Stable noise has alpha = {value:.2f} (95% profile interval {low:.2f} to {high:.2f})"
        )
        if path[1:] and (plain := self._find(path[0])) and plain.is_sound:
            text += f", against {_alpha_of(plain)[0]:.2f} if these causes are ignored"
        return f"{text}."

    def _of_checks(self) -> str:
        failed = [finding.name for finding in self._findings if not finding.ok]
        if not failed:
            return f"The best model passes all {len(self._findings)} tests of check()."
        return f"The best model still fails these tests of check(): {listing(failed)}."


def make_verdict(
    trials: Sequence[Trial],
    alpha: tuple[float, float, float],
    findings: Sequence[Finding],
    missing: Sequence[Missing],
    data: Observations,
    threads: int,
) -> Verdict:
    ranked = tuple(sorted(trials, key=lambda trial: (not trial.is_sound, trial.scored.bic)))
    best = ranked[0].rival
    # The nested test is that of the best fit's causes.
    alike = tuple(t.scored for t in ranked if t.rival.causes == best.causes)
    return Verdict(
        tuple(Fit(trial.estimate, data, threads) for trial in ranked),
        noise_tests(alike).get("alpha = 2"),
        tuple(trial.scored for trial in ranked),
        best.noise,
        best.noise != "gaussian" if _lead(ranked, missing) >= DECISIVE else None,
        alpha,
        ranked,
        tuple(findings),
        tuple(missing),
    )


def no_fit(rival: Rival, reason: str) -> str:
    return (
        f"there is no fit of {_NAMES[rival.noise]} noise with {_listed(rival.additions)}. {reason}"
    )


def _are_opposed(one: Rival | Missing, other: Rival) -> bool:
    """Whether they give different answers to whether the noise has jumps."""
    return (one.noise == "gaussian") != (other.noise == "gaussian")


def _runner_up(trials: Sequence[Trial]) -> Trial | None:
    """Of the ranked `trials`, the best usable fit that disagrees with the first about jumps."""
    return next((t for t in trials if t.is_sound and _are_opposed(t.rival, trials[0].rival)), None)


def _lead(trials: Sequence[Trial], missing: Sequence[Missing]) -> float:
    """The best fit's lead in BIC over all candidates that disagree with it about jumps.

    A missing fit counts with its predicted BIC.
    """
    if not ((best := trials[0]).is_sound and (other := _runner_up(trials))):
        return math.nan
    likely = (own.bic for own in missing if _are_opposed(own, best.rival))
    return min([other.scored.bic, *likely]) - best.scored.bic


def _alpha_of(trial: Trial) -> tuple[float, float]:
    """The estimate of α and its standard error; NaN for a noise that has no α."""
    estimate, i = trial.estimate, trial.estimate.system.shapes[0].get("alpha")
    return (math.nan, math.nan) if i is None else (estimate.values.item(i), estimate.stderr.item(i))


def _listed(additions: Sequence[Addition]) -> str:
    return listing(own.value for own in additions) if additions else "nothing added"
