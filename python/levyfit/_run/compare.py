"""The public `compare`."""

import math
from dataclasses import replace

import numpy as np

from .._basics import DataError, ModelError, listing
from .._inference.estimate import Estimate
from .._parallel.progress import shows_progress
from .._results.comparison import Comparison, drift_tests, noise_tests
from .._results.fit import Fit
from .._series.pauses import broken_at_pauses

# Relative tolerance for equal sampling steps: shifting the time origin changes their rounding.
_SAME_SPACING = 1e-5


@shows_progress("comparing")
def compare(*fits: Fit) -> Comparison:
    """Rank fits to the same transitions by log-likelihood, AIC and BIC.

    Nested fits are also tested. If two fits differ only in that one has a simpler noise, the null
    hypothesis is α = 2 (Gaussian against stable noise) or no tempering. Both fits must have the
    same other free parameters, and the bounds of the larger model must include the simpler one. Of
    several such pairs, the first with the best-fitting `varying` is tested. Fits that differ only
    in their drifts get a likelihood-ratio test if one drift is a special case of the other, as a
    trend is of a fold. The printed result lists all tests, and `p_value` is that of the first.

    A fit with a `Measurement` or a distribution for the first state may predict more samples than
    the others. Only the samples that every fit predicts are then counted.

    Examples
    --------
    >>> walk = lf.stable.rvs(1.6, 0, size=1000, rng=0).cumsum()
    >>> fits = [lf.fit(lf.Model(0, "c", noise=n), walk, dt=1) for n in (lf.Gaussian(), lf.Stable())]
    >>> verdict = lf.compare(*fits)
    >>> verdict.best is fits[1], verdict.p_value < 0.001
    (True, True)
    """
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise TypeError("compare takes two or more results of fit, as in compare(first, second).")
    if any(fit._estimate.uncorrected is not None for fit in fits):
        raise ModelError(
            "A debiased fit is no maximum of a likelihood, so it cannot be ranked. "
            "Judge it by check(), or compare fits made with debias=False."
        )
    _check_alike(fits)
    first, *others = (fit._estimate.sampling for fit in fits)
    if all(
        (s.nobs, s.checksum) == (first.nobs, first.checksum) and math.isclose(s.dt, first.dt)
        for s in others
    ):
        _check_steps(fits)
        scored = tuple(fit._estimate for fit in fits)
    else:
        scored = _on_common_samples(fits)
    tests = noise_tests(scored) or drift_tests(scored)
    return Comparison(fits, next(iter(tests.values()), None), scored)


def _check_alike(fits: tuple[Fit, ...]) -> None:
    """Refuse likelihoods of different variables, whose ranking would depend on the units."""
    systems = [fit._estimate.system for fit in fits]
    rounded = (s.counts or (s.measurements[0] and s.measurements[0].rounding == 1) for s in systems)
    if any(s.counts for s in systems) and not all(rounded):
        raise ModelError(
            "The likelihood of counts is a probability, and that of other samples a density, so "
            "they cannot be ranked. Give every model counts, or else rounding=1."
        )
    columns = {tuple(map(s.sampled.index, s.states_with_density)) for s in systems}
    if len(columns) > 1 and len({len(s.sampled) for s in systems}) == 1:
        names = ([s.states[k] for k in s.states_with_density] for s in systems)
        each = dict.fromkeys(f"({', '.join(own)})" for own in names)
        raise ModelError(
            f"These likelihoods are densities of different states, {listing(each)}, since a state "
            "whose sigma is 0 adds nothing to one. So they cannot be ranked. Give the same states "
            "a noise in every model, or judge each fit by check()."
        )


def _check_steps(fits: tuple[Fit, ...]) -> None:
    known = [s for fit in fits if (s := fit._estimate.sampling.spacing) is not None]
    if known and max(known) - min(known) > _SAME_SPACING:
        raise DataError(
            "Likelihoods compare only on the same transitions, but these fits give the same "
            "samples different times. Fit them all with the same dt, or the same t."
        )


def _on_common_samples(fits: tuple[Fit, ...]) -> tuple[Estimate, ...]:
    """The estimates, with the log-likelihood of only the samples that every fit predicts.

    A filter also predicts samples after gaps and beyond splines, which a plain fit leaves out. An
    exact likelihood also predicts the sample after a pause.
    """
    estimates = [fit._estimate for fit in fits]
    longest = min(e.sampling.longest_step or math.inf for e in estimates)
    averaged = any(e.system.equations.averaged for e in estimates)
    each = [fit._record and broken_at_pauses(fit._record, longest, averaged) for fit in fits]
    first, *others = each
    may_differ = longest < math.inf or any(
        e.system.equations.measured or e.system.equations.first != "flat" for e in estimates
    )
    if not (may_differ and first and all(data and first.has_samples_of(data) for data in others)):
        advice = "give every model a spline on the same domain, or none"
        if may_differ and not all(each):
            advice = "fits that still hold them, not loaded ones"
        raise DataError(
            "Likelihoods compare only on the same transitions, but these fits differ in theirs "
            f"(they count {listing(fit.nobs for fit in fits)}). Use the same data and times, and "
            f"{advice}."
        )
    logs = np.array(
        [
            fit._problem(own).log_densities(fit._estimate.values)
            for fit, own in zip(fits, each, strict=True)
        ]
    )
    common = logs[:, np.isfinite(logs).all(axis=0)]
    for estimate, own in zip(estimates, logs, strict=True):
        if estimate.system.effects and np.isfinite(own).sum() > common.shape[1]:
            raise DataError(
                "A fit with PerTrajectory has a likelihood only for whole trajectories, but it "
                "predicts samples that another fit leaves out. If they follow gaps, drop the empty "
                "rows and pass the times. If they lie outside a spline, widen its knots."
            )
    return tuple(
        replace(e, loglik=float(own.sum()), sampling=replace(e.sampling, nobs=len(own)))
        for e, own in zip(estimates, common, strict=True)
    )
