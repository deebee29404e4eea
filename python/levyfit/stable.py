"""The α-stable distribution, for 0.1 ≤ α ≤ 2 and −1 ≤ β ≤ 1.

The order of the arguments, their broadcasting and their meaning are those of
``scipy.stats.levy_stable``. A NaN in gives a NaN out; a parameter out of range is a ValueError.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._basics import Array, Seed, draw_seed, one_of, whole_number
from ._model.noises.stable import PARAMETERIZATIONS
from ._parallel.cores import thread_count
from ._series.arrays import as_numbers
from ._uncertainty.sample_fit import SCIPY_ORDER, fit_sample

__all__ = ["SampleFit", "cdf", "fit", "logpdf", "pdf", "ppf", "rvs", "sf"]

_ARGUMENTS = ("x", "alpha", "beta", "loc", "scale")


def logpdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The logarithm of the density. It stays finite where the density underflows.

    Parameters
    ----------
    x : array_like
    alpha, beta : array_like
        The index of stability and the skewness.
    loc, scale : array_like
    parameterization : {"S1", "S0"}
        S1 has mean `loc` for α > 1. S0 is continuous through α = 1.
    threads : int, optional
        By default all cores. The result does not depend on it.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> lf.stable.logpdf([0, 1e300], 1.5, 0.0).round(4).tolist()
    [-1.247, -1728.1454]
    """
    return _evaluate(_core.Function.logpdf, (x, alpha, beta, loc, scale), parameterization, threads)


def pdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The density; see `logpdf`.

    Examples
    --------
    >>> print(f"{lf.stable.pdf(0, 1, 0) * np.pi:.12f}")
    1.000000000000
    """
    return _evaluate(_core.Function.pdf, (x, alpha, beta, loc, scale), parameterization, threads)


def cdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The probability of a value below `x`; see `logpdf`.

    Examples
    --------
    >>> print(f"{lf.stable.cdf(1, 1, 0):.12f}")
    0.750000000000
    """
    return _evaluate(_core.Function.cdf, (x, alpha, beta, loc, scale), parameterization, threads)


def sf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The probability of a value above `x`, with all its digits far into the tail; see `logpdf`.

    Examples
    --------
    >>> print(f"{lf.stable.sf(1e100, 1, 0) * np.pi:.6e}")
    1.000000e-100
    """
    return _evaluate(_core.Function.sf, (x, alpha, beta, loc, scale), parameterization, threads)


def ppf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The value below which the probability is `x`, or NaN if `x` is none; see `logpdf`.

    Examples
    --------
    >>> print(f"{lf.stable.ppf(0.75, 1, 0):.9f}")
    1.000000000
    """
    return _evaluate(_core.Function.ppf, (x, alpha, beta, loc, scale), parameterization, threads)


def rvs(
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    size: int | tuple[int, ...] | None = None,
    *,
    rng: Seed = None,
    parameterization: str = "S1",
) -> Any:
    """Random variates, by the method of Chambers, Mallows and Stuck.

    Parameters
    ----------
    alpha, beta, loc, scale, parameterization
        As for `logpdf`.
    size : int or tuple of int, optional
        By default the shape to which the parameters broadcast.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> lf.stable.rvs([1.2, 1.8], 0, size=(5, 2), rng=0).shape
    (5, 2)
    """
    arrays = list(map(as_numbers, (alpha, beta, loc, scale), _ARGUMENTS[1:]))
    shape = np.broadcast(*arrays).shape
    if size is not None:
        wanted = tuple(
            whole_number(n, "size", 0)
            for n in (size if isinstance(size, tuple | list) else (size,))
        )
        if np.broadcast_shapes(shape, wanted) != wanted:
            raise ValueError(f"size is {wanted}, but the parameters have the larger shape {shape}.")
        shape = wanted
    a, b, c, d = (_spread(array, shape) for array in arrays)
    form, count = _form(parameterization), math.prod(shape)
    return _core.stable_sample(draw_seed(rng), a, b, c, d, form, count, thread_count(None)).reshape(
        shape
    )[()]


@dataclass(frozen=True, eq=False)
class SampleFit:
    """What `fit` found. The attributes mean the same as those of `levyfit.Fit`."""

    params: dict[str, float]
    stderr: dict[str, float]
    cov: Array
    loglik: float
    converged: bool
    warnings: list[str]


def fit(
    sample: ArrayLike, *, parameterization: str = "S1", threads: int | None = None
) -> SampleFit:
    """Maximum likelihood for ``alpha``, ``beta``, ``loc`` and ``scale``, with standard errors.

    Parameters
    ----------
    sample : array_like
        Independent, finite values.
    parameterization, threads
        As for `logpdf`.

    Examples
    --------
    >>> found = lf.stable.fit(lf.stable.rvs(1.5, 0.5, size=20_000, rng=0))
    >>> round(found.params["alpha"], 1), round(found.stderr["alpha"], 2)
    (1.5, 0.01)
    """
    form = _form(parameterization).name
    found = fit_sample(as_numbers(sample, "The sample"), form, thread_count(threads))
    params, stderr = (
        dict(zip(_ARGUMENTS[1:], values[SCIPY_ORDER].tolist(), strict=True))
        for values in (found.values, found.stderr)
    )
    cov = found.cov[SCIPY_ORDER][:, SCIPY_ORDER]
    return SampleFit(params, stderr, cov, found.loglik, found.converged, list(found.warnings))


def _form(name: str) -> _core.Parameterization:
    form: _core.Parameterization = getattr(
        _core.Parameterization, one_of(name, "parameterization", PARAMETERIZATIONS)
    )
    return form


def _spread(array: Array, shape: tuple[int, ...]) -> Array:
    """The core takes one value for all points, or one for each."""
    return array if array.size == 1 or array.shape == shape else np.broadcast_to(array, shape)


def _evaluate(
    function: _core.Function, arguments: tuple[Any, ...], parameterization: str, threads: int | None
) -> Any:
    arrays = list(map(as_numbers, arguments, _ARGUMENTS))
    shape = np.broadcast(*arrays).shape
    axes = None
    if len(shape) > 1:
        # With the axes of alpha and beta first, the points of each law lie together for its table.
        laws = np.broadcast_shapes(arrays[1].shape, arrays[2].shape, (1,) * len(shape))
        axes = np.argsort(np.equal(laws, 1), kind="stable")
        arrays = [a if a.size == 1 else np.broadcast_to(a, shape).transpose(axes) for a in arrays]
        shape = tuple(shape[axis] for axis in axes)
    x, alpha, beta, loc, scale = (_spread(array, shape) for array in arrays)
    form, count = _form(parameterization), math.prod(shape)
    result = _core.stable_evaluate(
        function, x, alpha, beta, loc, scale, form, count, thread_count(threads)
    ).reshape(shape)
    return result[()] if axes is None else result.transpose(np.argsort(axes))
