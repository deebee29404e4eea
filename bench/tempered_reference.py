"""Writes tests/files/tempered.csv: log-densities of tempered stable noise, in 60-digit arithmetic.

    python bench/tempered_reference.py

It inverts the characteristic function of docs/mathematics/laws.md as it stands, along one ray,
and pays for the cancellation with digits. The core rewrites that function, and bends its path.
"""

import itertools
from pathlib import Path
from typing import Any

from mpmath import mp

SHAPES = [
    *((1.6, 0.0, 0.03), (1.6, 0.5, 1e-4), (1.3, -0.8, 0.5), (1.95, 0.3, 0.2), (1.5, 1.0, 0.1)),
    *((1.0, 0.4, 0.05), (1.001, -0.5, 0.3), (0.8, 0.6, 0.02), (0.5, -0.2, 1.0), (1.7, 0.9, 6.0)),
    *((1.999, -1.0, 0.01), (1.2, 0.0, 40.0), (0.3, 0.3, 0.1)),
]
POINTS = [-60.0, -9.0, -2.5, -0.4, 0.0, 0.7, 3.0, 12.0, 150.0]


def log_density(alpha: Any, beta: float, tempering: float, x: float) -> Any:
    """None in a tail so light that 60 digits do not reach it."""
    alpha = mp.mpf(alpha) + mp.mpf(10) ** -20 * (alpha == 1)
    lam, factor = mp.mpf(tempering), -1 / mp.cospi(alpha / 2)

    def exponent(s: Any) -> Any:
        sides = (
            (1 + sign * mp.mpf(beta))
            / 2
            * ((lam - sign * s) ** alpha - lam**alpha + sign * s * alpha * lam ** (alpha - 1))
            for sign in (1, -1)
        )
        return factor * sum(sides) - s * x

    start = min((lam * k / 50 for k in range(-49, 50)), key=exponent)
    # The ray leans the way in which the integrand stays lower.
    lean = 0.7 if alpha < 1 else mp.pi / 4 * (1 - 1 / alpha)
    rays = (mp.expj(mp.pi / 2 + sign * lean) for sign in (1, -1))
    way = min(rays, key=lambda ray: max(exponent(start + 2**k * ray).real for k in range(-4, 40)))
    level, edges = exponent(start), [mp.mpf(0), min(lam, 1 / (1 + abs(x))) / 50]
    while (exponent(start + edges[-1] * way) - level).real > -85:
        step = edges[-1]
        while (
            abs(exponent(start + (edges[-1] + step) * way) - exponent(start + edges[-1] * way)) > 9
        ):
            step /= 2
        edges.append(edges[-1] + step)
    total = mp.quad(
        lambda r: (way * mp.exp(exponent(start + r * way) - level)).imag,
        edges,
        method="gauss-legendre",
        maxdegree=4,
    )
    return level + mp.log(total / mp.pi) if total > 1e-22 else None


if __name__ == "__main__":
    mp.dps = 60
    lines = ["alpha,beta,tempering,x,logpdf"]
    for shape, x in itertools.product(SHAPES, POINTS):
        if (value := log_density(*shape, x)) is not None:
            lines.append(",".join(map(repr, (*shape, x, float(value)))))
    (Path(__file__).parents[1] / "tests/files/tempered.csv").write_text("\n".join(lines) + "\n")
