"""What `explain` returns."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._analysis.checks import Finding
from .._basics import listing
from .._diagnosis.causes.additions import Addition, Rival
from .._inference.estimate import Estimate
from .._report.plots import draw_explanation
from .._report.table import aligned, paragraph
from .._series.observations import Observations
from .comparison import Comparison, nested_tests
from .fit import Fit

# In BIC. A lead of 6 is odds of 20 to 1, "strong" evidence to Kass and Raftery (1995).
DECISIVE = 6
# A cause sways the BIC of one noise against another by at most about so many times its own gain.
_SWAY = 4
_NAMES = {"gaussian": "Gaussian", "jumps": "jump", "stable": "stable", "tempered": "tempered"}


class Trial(NamedTuple):
    rival: Rival
    estimate: Estimate
    # The same, with the log-likelihood of the transitions that all the trials count.
    scored: Estimate
    # Whether something varies so fast that it only stands in for a heavy-tailed noise.
    is_brief: bool

    @property
    def is_sound(self) -> bool:
        return self.estimate.converged and not self.is_brief

    def with_warnings(self, warnings: Iterable[str]) -> "Trial":
        both = (*warnings, *self.estimate.warnings)
        return self._replace(estimate=replace(self.estimate, warnings=both))


class Missing(NamedTuple):
    """A rival that has no fit."""

    rival: Rival
    reason: str
    # That of the signs of its cause, which is about what it would gain in log-likelihood.
    strength: float


@dataclass(frozen=True)
class Verdict(Comparison):
    """The `fits` that were tried, from the `best` down. Print it for a table and a paragraph.

    Attributes
    ----------
    noise : {"gaussian", "jumps", "stable", "tempered"}
        That of the `best` fit.
    jumps : bool or None
        Whether the noise has jumps, if BIC decides that by 6 or more. None if it does not, or if a
        fit that could change the answer is missing.
    alpha : (value, low, high)
        That of stable noise with the causes of the `best` fit, and its 95% interval by the profile
        likelihood. They are NaN if that fit did not converge.
    """

    noise: str
    jumps: bool | None
    alpha: tuple[float, float, float]
    _trials: tuple[Trial, ...]
    # Those of the best fit's `check`.
    _findings: tuple[Finding, ...]
    _missing: tuple[Missing, ...]

    @property
    def _best(self) -> Estimate:
        return self._scored[0]

    def to_frame(self) -> Any:
        """A row for each fit, as `compare` has it, with its added ``causes`` and ``alpha``."""
        causes = [_listed(trial.rival.additions) for trial in self._trials]
        alphas = [_alpha_of(trial)[0] for trial in self._trials]
        return super().to_frame().assign(causes=causes, alpha=alphas)

    def plot(self) -> Any:
        """Draw α as each cause is allowed for, and the record with what lies behind it.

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
        remarks = [f"Warning: {text}" for text in self.best.warnings]
        remarks += [
            f"Warning: there is no fit of {_NAMES[rival.noise]} noise with "
            f"{_listed(rival.additions)}. {reason}"
            for rival, reason, _ in self._missing
        ]
        text = " ".join([self._needs(), self._of_jumps(), self._of_alpha(), self._of_checks()])
        blocks = (self._table(), [paragraph(text)], map(paragraph, remarks))
        return "\n\n".join(filter(None, map("\n".join, blocks)))

    def _path(self) -> list[Rival]:
        """Stable noise with ever more of the best fit's causes."""
        own = self._trials[0].rival.additions
        return [Rival("stable", own[:count]) for count in range(len(own) + 1)]

    def _find(self, rival: Rival) -> Trial | None:
        return next((trial for trial in self._trials if trial.rival.key == rival.key), None)

    def _table(self) -> list[str]:
        """The way to the best fit, and the best fit of the other side."""
        rivals = {own.key[1]: own for own in self._path()}
        labels = [f"+ {own.additions[-1].value}" for own in self._path()[1:]]
        labels.insert(0, "as given")
        if (other := _runner_up(self._trials)) and other.rival.key[1] not in rivals:
            rivals[other.rival.key[1]] = other.rival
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
        if not (other := _runner_up(self._trials)):
            return "Whether the noise has jumps is open, since the rival fits failed."
        lead = f"{other.scored.bic - self._best.bic:.1f} in BIC"
        side = "with jumps" if self.noise == "gaussian" else "with Gaussian noise"
        return {
            True: f"The noise has jumps: the best model {side} is worse by {lead}.",
            False: f"The noise shows no jumps: the best model {side} is worse by {lead}.",
            None: f"Whether the noise has jumps is open: the best model {side} is worse by {lead}"
            + (
                ", but a fit that could change that is missing."
                if _lead(self._trials) >= DECISIVE
                else "."
            ),
        }[self.jumps]

    def _of_alpha(self) -> str:
        (value, low, high), path = self.alpha, self._path()
        if math.isnan(value):
            return "The fit of stable noise failed, so there is no alpha."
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
    alike = tuple(t.scored for t in ranked if t.rival.key[1] == best.key[1])
    return Verdict(
        tuple(Fit(trial.estimate, data, threads) for trial in ranked),
        nested_tests(alike).get("alpha = 2"),
        tuple(trial.scored for trial in ranked),
        best.noise,
        best.noise != "gaussian" if _is_decided(ranked, missing) else None,
        alpha,
        ranked,
        tuple(findings),
        tuple(missing),
    )


def _other_side(trials: Sequence[Trial]) -> list[Trial]:
    """Those that give the other answer than the first, to whether the noise has jumps."""
    is_gaussian = trials[0].rival.noise == "gaussian"
    return [t for t in trials if (t.rival.noise == "gaussian") != is_gaussian and not t.is_brief]


def _runner_up(trials: Sequence[Trial]) -> Trial | None:
    return next((trial for trial in _other_side(trials) if trial.is_sound), None)


def _lead(trials: Sequence[Trial]) -> float:
    other = _runner_up(trials)
    return other.scored.bic - trials[0].scored.bic if other else math.nan


def _is_decided(trials: Sequence[Trial], missing: Sequence[Missing]) -> bool:
    """Every fit of the other side must lose, and none with the same causes may be missing.

    Jumps must also lead by more than a further cause could take from them, if that has no fit.
    """
    best = trials[0]
    further = (own.strength for own in missing if own.rival.key[1] - best.rival.key[1])
    needed = (
        DECISIVE + _SWAY * max(further, default=0) if best.rival.noise != "gaussian" else DECISIVE
    )
    twins = (own.rival for own in missing if own.rival.key[1] == best.rival.key[1])
    has_twins = not any("gaussian" in (rival.noise, best.rival.noise) for rival in twins)
    loses = (t.scored.bic - best.scored.bic >= needed for t in _other_side(trials))
    return best.is_sound and has_twins and all(loses)


def _alpha_of(trial: Trial) -> tuple[float, float]:
    """With its standard error. They are NaN for a noise that has no alpha."""
    estimate, i = trial.estimate, trial.estimate.system.shapes[0].get("alpha")
    return (math.nan, math.nan) if i is None else (estimate.values.item(i), estimate.stderr.item(i))


def _listed(additions: Sequence[Addition]) -> str:
    return listing(own.value for own in additions) if additions else "nothing added"
