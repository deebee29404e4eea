"""The public `compare`."""

import math

from .._basics import DataError, listing
from .._results.comparison import Comparison, nested_tests
from .._results.fit import Fit


def compare(*fits: Fit) -> Comparison:
    """Rank fits to the same transitions by log-likelihood, AIC and BIC.

    If one fit is another with a simpler noise, the result also holds a test of that: of α = 2 for
    stable against Gaussian noise, or else of no tempering.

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
    estimates = [fit._estimate for fit in fits]
    first, *others = (estimate.sampling for estimate in estimates)
    if not all(
        (s.nobs, s.checksum) == (first.nobs, first.checksum) and math.isclose(s.dt, first.dt)
        for s in others
    ):
        raise DataError(
            "Likelihoods compare only on the same transitions, but these fits differ in theirs "
            f"(they count {listing(fit.nobs for fit in fits)}). Use the same data and times, and "
            "give every model a spline on the same domain, or none."
        )
    return Comparison(fits, next(iter(nested_tests(fits).values()), None))
