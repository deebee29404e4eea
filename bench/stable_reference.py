"""One row of tests/files/stable.csv, from Zolotarev's integral in high-precision arithmetic.

    python bench/stable_reference.py S0 1.5 0.3 2.0

The formulas are those of Nolan (1997), "Numerical calculation of stable densities and
distribution functions". They share nothing with the contour integrals of the core.
"""

import itertools
import math
import sys
from collections.abc import Callable
from typing import Any

from mpmath import mp
from mpmath.calculus.quadrature import GaussLegendre

# The integrands are functions of h. The range is first cut where h passes its least value by these.
_LEVELS = [math.exp(-(2.0**k)) for k in range(8)] + [2.0**k for k in range(8)]
_TOLERANCE = 1e-18
_NODES = GaussLegendre(mp).calc_nodes(3, 200)


def _integrals(log_h: Callable[[Any], Any], low: Any, high: Any, reach: int) -> list[Any]:
    """The integrals of h exp(-h), exp(-h) and 1 - exp(-h), for a monotone h."""

    def h(u: Any) -> Any:
        # A logistic map opens up the layers at both ends.
        return mp.exp(min(log_h(low + (high - low) / (1 + mp.exp(-u))), 1e6))

    least, rising = min(h(-reach), h(reach)), h(-reach) < h(reach)
    if least > 1e30:
        return [-least, -least, mp.log(high - low)]

    def crossing(level: Any) -> Any:
        a, b = mp.mpf(-reach), mp.mpf(reach)
        for _ in range(mp.prec):
            excess = h(middle := (a + b) / 2) - least
            if abs(excess - level) < level / 8:
                break
            a, b = (middle, b) if (excess < level) == rising else (a, middle)
        return middle

    def rule(a: Any, b: Any) -> Any:
        total = mp.matrix(3, 1)
        for node, weight in _NODES:
            value = h(u := (a + b) / 2 + node * (b - a) / 2)
            decay = mp.exp(least - value) if value - least < 1e4 else 0
            rest = -mp.expm1(-value) if value < 1e4 else 1
            total += mp.matrix([value * decay, decay, rest]) * weight / mp.cosh(u / 2) ** 2
        return total * (b - a) * (high - low) / 8

    cuts = sorted({-reach, 0, reach, *map(crossing, _LEVELS)})
    pending = [(a, b, rule(a, b)) for a, b in itertools.pairwise(cuts)]
    total = sum((piece for _, _, piece in pending), mp.matrix(3, 1))
    while pending:
        a, b, whole = pending.pop()
        halves = [(p, q, rule(p, q)) for p, q in ((a, (a + b) / 2), ((a + b) / 2, b))]
        total += (change := halves[0][2] + halves[1][2] - whole)
        if b - a > 16 or any(abs(change[k]) > _TOLERANCE * total[k] for k in range(3)):
            pending += halves
    return [mp.log(total[0]) - least, mp.log(total[1]) - least, mp.log(total[2])]


def _exp(logarithm: Any) -> Any:
    return mp.exp(logarithm) if logarithm > -1e4 else 0


def _standard(alpha: Any, beta: Any, x: Any, reach: int) -> tuple[Any, Any, Any]:
    """In S1."""
    if alpha == 1 and beta == 0:
        return -mp.log(mp.pi * (1 + x * x)), mp.atan2(1, -x) / mp.pi, mp.atan2(1, x) / mp.pi
    if (beta if alpha == 1 else x) < 0:
        logpdf, sf, cdf = _standard(alpha, -beta, -x, reach)
        return logpdf, cdf, sf
    quarter = mp.pi / 2
    if alpha == 1:

        def at_one(theta: Any) -> Any:
            lever = quarter + beta * theta
            exponent = (lever * mp.tan(theta) - quarter * x) / beta
            return exponent + mp.log(lever / (quarter * mp.cos(theta)))

        density, below, above = _integrals(at_one, -quarter, quarter, reach)
        return density - mp.log(2 * beta), _exp(below) / mp.pi, _exp(above) / mp.pi
    if alpha < 1 and (beta == -1 or (beta == 1 and x == 0)):
        return -mp.inf, beta < 0, beta > 0
    skew = mp.atan(beta * mp.tan(quarter * alpha))
    start = quarter if alpha < 1 and beta == 1 else skew / alpha
    if x == 0:
        peak = mp.gamma(1 + 1 / alpha) * mp.cos(start) * mp.cos(skew) ** (1 / alpha) / mp.pi
        return mp.log(peak), (quarter - start) / mp.pi, (quarter + start) / mp.pi

    def log_h(theta: Any) -> Any:
        ratio = x * mp.cos(theta) / mp.sin(alpha * (start + theta))
        power = (alpha * mp.log(ratio) + mp.log(mp.cos(skew))) / (alpha - 1)
        return power + mp.log(mp.cos(skew + (alpha - 1) * theta) / mp.cos(theta))

    density, decayed, rest = _integrals(log_h, -start, quarter, reach)
    below, above = (decayed, rest) if alpha < 1 else (rest, decayed)
    logpdf = density + mp.log(alpha / (mp.pi * abs(alpha - 1) * x))
    return logpdf, (quarter - start + _exp(below)) / mp.pi, _exp(above) / mp.pi


def reference(parameterization: str, alpha: float, beta: float, x: float) -> tuple[float, ...]:
    """The log-density, cdf and survival function of the standard law at these exact doubles."""
    reach = 120 + int(2.2 * abs(math.log(abs(x) or 1)))
    with mp.workprec(256 + 2 * reach):
        a, b, s1 = mp.mpf(alpha), mp.mpf(beta), mp.mpf(x)
        if parameterization == "S0" and alpha != 1:
            s1 += b * mp.sinpi(a / 2) / mp.cospi(a / 2)
        return tuple(map(float, _standard(a, b, s1, reach)))


if __name__ == "__main__":
    form, *numbers = sys.argv[1:]
    print(form, *numbers, *reference(form, *map(float, numbers)), sep=",")
