"""The likelihood-ratio test of alpha = 2."""

import math
from dataclasses import replace

from scipy.special import chdtrc

from .._model.noise import Gaussian, Stable
from .estimate import Estimate


def p_value(stable: Estimate, gaussian: Estimate) -> float | None:
    """None unless `gaussian` is `stable` at alpha = 2.

    There beta vanishes and alpha is on its bound, so the usual chi-squared law fails. The weights
    of the two tails, (2 - alpha)(1 ± beta), are regular coordinates that cannot be negative. For
    such a cone the statistic is a binomial mixture of chi-squared laws (Self and Liang 1987).
    """
    equations = stable.system.equations
    at_two = [
        replace(e, noise=Gaussian()) if isinstance(e.noise, Stable) else e for e in equations.each
    ]
    tails = sum(int(stable.region.free[list(law)].sum()) for law in stable.system.laws)
    nested = replace(equations, each=tuple(at_two)) == gaussian.system.equations
    alphas_free = all(stable.region.free[law[0]] for law in filter(None, stable.system.laws))
    same_rest = (
        stable.method == gaussian.method and stable.free_count - gaussian.free_count == tails
    )
    if not (tails and nested and alphas_free and same_rest):
        return None
    statistic = 2 * (stable.loglik - gaussian.loglik)
    # Below this it is the optimiser's tolerance.
    if statistic < 1e-3:
        return 1.0
    return float(
        sum(math.comb(tails, k) * chdtrc(k, statistic) for k in range(1, tails + 1)) / 2**tails
    )
