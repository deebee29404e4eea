"""What `compare` returns."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._basics import listing
from .._diagnosis.causes.evidence import PASSES_FOR_JUMPS
from .._inference.estimate import Estimate
from .._inference.nested import nested_test
from .._inference.nested_drifts import nested_drift_test
from .._model.noises.gaussian import Gaussian
from .._model.varying import Regimes
from .._report.table import aligned, paragraph
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Comparison:
    """Fits to the same data, compared by their likelihoods. Print it for a table.

    `fits` holds the fits in the order given. `p_value` is that of the first test between nested
    fits (see `compare`), or None if no two fits are nested.
    """

    fits: tuple[Fit, ...]
    p_value: float | None
    # The fits' estimates, with each log-likelihood restricted to the transitions common to all.
    _scored: tuple[Estimate, ...]

    @property
    def best(self) -> Fit:
        """The fit with the lowest BIC among those that converged, if any did."""
        return self.fits[self._scored.index(self._best)]

    @property
    def _best(self) -> Estimate:
        return min(self._scored, key=lambda estimate: (not estimate.converged, estimate.bic))

    def to_frame(self) -> "pd.DataFrame":
        """A table with a row for each fit: its noise, method, log-likelihood, AIC and BIC."""
        import pandas as pd

        return pd.DataFrame(rows(self))

    def __repr__(self) -> str:
        table: list[tuple[str, ...]] = [
            ("noise", "method", "parameters", "log-likelihood", "AIC", "BIC", "BIC - best", "")
        ]
        labels = [_label(estimate) for estimate in self._scored]
        for row, estimate in zip(rows(self), self._scored, strict=True):
            row["noise"] += _terms(estimate, self._scored) * (labels.count(row["noise"]) > 1)
            numbers = [f"{row[key]:.1f}" for key in ("loglik", "aic", "bic", "delta_bic")]
            remark = "" if row["converged"] else "not converged"
            table.append((row["noise"], row["method"], str(row["parameters"]), *numbers, remark))
        k = self.fits.index(self.best)
        verdict = (
            f"On these {self._best.sampling.nobs:,} "
            f"transitions BIC prefers row {k + 1}, {table[k + 1][0]}."
        )
        if not self.best.converged:
            verdict += " But no fit converged, so the ranking means little: see their warnings."
        elif not all(fit.converged for fit in self.fits):
            verdict += " Fits that did not converge are not ranked: see their warnings."
        for hypothesis, p_value in (noise_tests(self._scored) | drift_tests(self._scored)).items():
            size = f"= {p_value:.2g}" if p_value > 1e-300 else "< 1e-300"
            verdict += f" The test of {hypothesis} gives p {size}."
        doubts = (text for text in self.best.warnings if PASSES_FOR_JUMPS in text)
        cautions = [f"Warning: {text} Do so for every noise, or use explain." for text in doubts]
        if _has_proxy_for_sigma(self._best) and not cautions:
            cautions.append(
                "Warning: the noise intensity changes over time, and any change that the formula "
                "for sigma misses passes for jumps. Use explain, or let sigma wander with every "
                "noise."
            )
        return "\n".join([*aligned(table), "", *map(paragraph, [verdict, *cautions])])


def _has_proxy_for_sigma(estimate: Estimate) -> bool:
    """Whether a non-Gaussian noise has a sigma that depends on time or on an input.

    Changes of sigma that its formula misses then look like jumps. Models with regimes or a
    wandering value can absorb such changes, so they give False.
    """
    system = estimate.system
    return not system.variation and any(
        system.noises[k] != Gaussian()
        and set(system.curves[k]["sigma"].arguments) - {*system.states}
        for k in system.noisy
    )


def noise_tests(estimates: tuple[Estimate, ...]) -> dict[str, float]:
    """P-values of the tests between nested noises, by null hypothesis.

    Where several pairs test one hypothesis, the pair whose `varying` has the best BIC
    is used, since the other pairs mistake a changing sigma for jumps.
    """

    def best_bic(pair: tuple[Estimate, ...]) -> float:
        varying = pair[0].system.equations.varying_as_given()
        return min(e.bic for e in estimates if e.system.equations.varying_as_given() == varying)

    pairs = sorted(itertools.permutations(estimates, 2), key=best_bic)
    tests = [test for pair in pairs if (test := nested_test(*pair))]
    return dict(sorted(dict(reversed(tests)).items()))


def drift_tests(estimates: tuple[Estimate, ...]) -> dict[str, float]:
    """P-values of the tests between nested drifts, by null hypothesis."""
    return {
        f"the drift of row {k} against that of row {i}": p_value
        for (i, larger), (k, simpler) in itertools.permutations(enumerate(estimates, 1), 2)
        if (p_value := nested_drift_test(larger, simpler)) is not None
    }


def rows(comparison: Comparison) -> list[dict[str, Any]]:
    return [
        {
            "noise": _label(estimate),
            "method": estimate.method,
            "parameters": estimate.free_count,
            "loglik": estimate.loglik,
            "aic": estimate.aic,
            "bic": estimate.bic,
            "delta_bic": estimate.bic - comparison._best.bic,
            "converged": estimate.converged,
        }
        for estimate in comparison._scored
    ]


def _terms(estimate: Estimate, all_: tuple[Estimate, ...]) -> str:
    """The drift and sigma as text, where the fits differ in them, to label otherwise equal rows."""

    def of(own: Estimate, role: str) -> str:
        return " and ".join(repr(getattr(e, role)) for e in own.system.equations.each)

    differing = (role for role in ("drift", "sigma") if len({of(own, role) for own in all_}) > 1)
    return "".join(f", {role} {of(estimate, role)}" for role in differing)


def _label(estimate: Estimate) -> str:
    each = estimate.system.equations.each
    noises = "+".join(dict.fromkeys(type(e.noise).__name__ for e in each))
    parts = [name for e in each if e.measurement for name in e.measurement._given()]
    if varying := estimate.system.equations.varying:
        law = varying.law
        how = f"in {law.count} regimes" if isinstance(law, Regimes) else "wandering"
        parts.append(f"{'+'.join(varying.keys)} {how}")
    if effects := dict(estimate.system.equations.effects):
        parts.append(f"{'+'.join(effects)} per trajectory")
    if (first := estimate.system.equations.first) != "flat":
        parts.append(f"{first} first state")
    return f"{noises} with {listing(dict.fromkeys(parts))}" if parts else noises
