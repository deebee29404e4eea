"""The forward operator in flux form, dp/dt = -dJ/dx, for a density that is linear between nodes.

For stable noise, with g = sigma^alpha p and C = Γ(α) sin(πα/2)/π,

    J(x) = μp + C/(1 - α) ∫ g′(y) (1 + β sign(x - y)) |x - y|^(1 - α) dy.
"""

import math

import numpy as np
from scipy.special import ndtr

from .._basics import Array, ModelError
from .dynamics import Dynamics

# In S0 the terms that diverge at alpha = 1 cancel. This far away they leave ten digits.
_OFF_ONE = 1e-5
# Beyond so many of its widths, a node's mass acts as a point; the exact form would cancel.
_DISTANT = 300
# Terms that overflow far out are held at a size that nothing competes with.
_HUGE = 1e100


def cell_widths(nodes: Array) -> Array:
    """The mass of each node's hat function."""
    gaps = np.diff(nodes, prepend=nodes[0], append=nodes[-1])
    return (gaps[1:] + gaps[:-1]) / 2


def flux_matrix(dynamics: Dynamics, nodes: Array) -> Array:
    """Maps the density at the nodes to the flux at one point within each gap between them."""
    _check_defined(dynamics, nodes[1:-1])
    alpha, beta = dynamics.law
    if dynamics.shifted and abs(alpha - 1) < _OFF_ONE:
        alpha = 1 + _OFF_ONE
    gaps, k = np.diff(nodes), np.arange(len(nodes) - 1)
    skew = beta * math.tan(math.pi * alpha / 2) if alpha < 2 else 0

    def intensity(x: Array) -> Array:
        if alpha != dynamics.law[0]:
            return np.minimum(dynamics.term("sigma", x) ** alpha, _HUGE)
        return np.nan_to_num(np.minimum(dynamics.intensity(x), _HUGE))

    def speeds(x: Array) -> tuple[Array, Array]:
        """The factors of p and of g in the local part of the flux."""
        shift = skew * dynamics.term("sigma", x) ** (1 - alpha) if dynamics.shifted else 0 * x
        return dynamics.term("drift", x).clip(-_HUGE, _HUGE), -shift

    # Where the drift outruns the noise, a centred flux would oscillate, so the point moves upwind.
    middles = nodes[:-1] + gaps / 2
    drift, shift = speeds(middles)
    peclet = (drift / intensity(middles) + shift) * gaps ** (alpha - 1) + skew
    place = np.where(np.abs(peclet) < 1e-4, 0.5, 1 / peclet - 1 / np.expm1(peclet)).clip(
        1e-9, 1 - 1e-9
    )
    points = nodes[:-1] + place * gaps

    matrix = np.zeros((len(gaps), len(nodes)))
    if alpha < 2:
        matrix = _stable_flux(nodes, place * gaps, alpha, beta)
    else:
        matrix[k, k], matrix[k, k + 1] = 1 / gaps, -1 / gaps
    drift, shift = speeds(points)
    factors = intensity(nodes)
    matrix *= factors
    for side, share in ((0, 1 - place), (1, place)):
        matrix[k, k + side] += share * (drift + shift * factors[k + side])
    if "rate" in dynamics.estimate.system.curves[0]:
        distances = points[:, None] - nodes
        crossing = np.sign(distances) * ndtr(-np.abs(distances / dynamics.term("size", nodes)))
        matrix += crossing * np.minimum(dynamics.term("rate", nodes), _HUGE) * cell_widths(nodes)
    return matrix


def _stable_flux(nodes: Array, insets: Array, alpha: float, beta: float) -> Array:
    """The integral of the module's formula, for g at the nodes and zero beyond them."""
    tail = math.gamma(alpha) * math.sin(math.pi * alpha / 2) / math.pi
    gaps, widths = np.diff(nodes), cell_widths(nodes)
    distances = (nodes[:-1, None] - nodes) + insets[:, None]
    # The tail mass of the Lévy measure, and its first and second integrals.
    kernel = tail * (np.sign(distances) + beta) * np.abs(distances) ** -alpha
    once = kernel * distances / (1 - alpha)
    slopes = np.diff(once * distances / (2 - alpha), axis=1) / gaps
    exact = np.diff(slopes, axis=1, prepend=-once[:, :1], append=-once[:, -1:])
    return np.where(np.abs(distances) > _DISTANT * widths, kernel * widths, exact)


def _check_defined(dynamics: Dynamics, nodes: Array) -> None:
    if (undefined := nodes[~dynamics.defined(nodes)]).size:
        nearest = dynamics.centre + undefined[np.abs(undefined).argmin()]
        raise ModelError(
            f"Jumps can reach x = {nearest:.4g}, where the drift is undefined or sigma is not "
            "positive, so there is no stationary density or exit time. Change the terms."
        )
