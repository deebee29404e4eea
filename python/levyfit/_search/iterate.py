"""A point of the search with its preconditioner, the outer product of the scores (BHHH).

In the whitened coordinates the Hessian is near the identity, whatever the units of the data.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .._basics import Array, Indices, Mask
from .._likelihood.problem import Problem
from .region import Region

# Lets the Cholesky factor of a singular matrix exist; times the size, it outweighs rounding.
_RIDGE = 1e-14
# Both are the share of a parameter's score that earlier parameters cannot mimic. Below the first,
# squaring has cost so many digits that it is measured again; below the second it is rounding.
_DOUBTFUL_SHARE = 1e-4
_NO_SHARE = 1e-11
# A parameter is part of a flat direction if it carries this much of the largest effect.
_INVOLVED = 1e-3
# From the longest direction that double precision resolves, down to steps within its rounding.
_MORE_DAMPING, _MOST_DAMPINGS = 30.0, 24


class Iterate(NamedTuple):
    values: Array
    loglik: float
    gradient: Array
    # Rows about one standard error long, whose scores are uncorrelated.
    directions: Array
    # Rows along which the likelihood does not change at all.
    flat: Array
    # The parameters that press against a bound.
    pinned: Mask
    # For each parameter, one over its standard error if all the others were known.
    norms: Array

    @property
    def slope(self) -> Array:
        return self.directions @ self.gradient

    @property
    def to_gain(self) -> float:
        """In the log-likelihood, if the preconditioner is its curvature."""
        slope = self.slope
        return float(slope @ slope) / 2

    def ever_shorter_directions(self) -> Iterator[Array]:
        """Its own, and then with more and more of Marquardt's damping.

        That first shortens those along which parameters mimic each other, where ridges bend.
        """
        yield self.directions
        axes, lengths, _ = np.linalg.svd(self.directions * self.norms, full_matrices=False)
        for damping in _MORE_DAMPING ** np.arange(_MOST_DAMPINGS) / lengths[0] ** 2:
            yield (axes / np.sqrt(1 + damping * lengths**2)).T @ self.directions


def whiten(problem: Problem, region: Region, values: Array) -> Iterate | None:
    """The iterate at `values`, or None if the likelihood has no derivatives there."""
    identity = np.eye(len(values))
    loglik, gradient, scores = problem.information(values, identity)
    if not np.isfinite(loglik):
        return None
    free = region.free
    pinned = free & np.where(gradient > 0, values >= region.upper, values <= region.lower)
    for state, noise in enumerate(problem.system.noises):
        for stem in noise._idle(problem.system.shape(state, values)):
            i = problem.system.shapes[state][stem]
            pinned[i] = free[i]
    moving = free & ~pinned
    norms = np.sqrt(scores.diagonal())
    if not np.isfinite(norms[moving]).all():
        return None
    # Those of one equation come first, so that their directions stay within it.
    order = np.argsort(problem.owners % (len(problem.system.states) + 1), kind="stable")
    order = order[(moving & (norms > 0))[order]]
    flat = identity[moving & (norms == 0)]
    while True:
        directions = _orthonormal(scores[order][:, order], problem.owners[order]) @ identity[order]
        if _shares(directions, order, norms).min(initial=1) > _DOUBTFUL_SHARE:
            break
        again = problem.information(values, directions)[2]
        directions = _orthonormal(again, problem.owners[order]) @ directions
        redundant = ~(_shares(directions, order, norms) > _NO_SHARE)
        if not redundant.any():
            break
        first = int(redundant.argmax())
        flat = np.vstack([flat, _involved(directions[first], np.where(moving, norms, 0))])
        order = np.delete(order, first)
    gradient, norms = np.where(moving, [gradient, norms], 0)
    return Iterate(values, loglik, gradient, directions, flat, pinned, norms)


def _shares(directions: Array, order: Indices, norms: Array) -> Array:
    shares: Array = 1 / (directions[np.arange(len(order)), order] * norms[order])
    return shares


def _involved(direction: Array, norms: Array) -> Array:
    effect = np.abs(direction * norms)
    return np.where(effect > _INVOLVED * effect.max(), direction / effect.max(), 0)


def _orthonormal(gram: Array, owners: Indices) -> Array:
    """Gram-Schmidt, in which parameters of different equations count as orthogonal."""
    # A score that vanishes exactly must come out as redundant, not as NaN.
    norms = np.sqrt(np.maximum(gram.diagonal(), 1e-200))
    correlation = gram / norms / norms[:, None]
    np.fill_diagonal(correlation, 1 + _RIDGE * len(gram))
    rows = _inverse_root(correlation)
    if len(owners) and owners[0] != owners[-1]:
        apart = np.where(owners == owners[:, None], correlation, 0)
        rows[owners >= 0] = _inverse_root(apart)[owners >= 0]
    result: Array = rows / norms
    return result


def _inverse_root(matrix: Array) -> Array:
    if not len(matrix):
        return matrix
    root, failed = dpotrf(matrix, lower=True)
    # What is not definite gives directions of NaN, which mark a parameter as redundant.
    return np.asarray(dtrtri(root, lower=True)[0] * (np.nan if failed else 1))
