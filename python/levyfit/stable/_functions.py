"""The functions of the stable law."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._basics import Array, Seed, draw_seed, one_of, whole_number
from .._model.noises.stable import PARAMETERIZATIONS
from .._parallel.cores import require_memory, thread_count
from .._parallel.progress import shows_progress
from .._series.arrays import as_numbers

PARAMETERS = ("alpha", "beta", "loc", "scale")
_ARGUMENTS = ("x", *PARAMETERS)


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
    loc : array_like
        The location.
    scale : array_like
        The scale. At α = 2 the standard deviation is √2 times this.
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


def logcdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The logarithm of `cdf`. It stays finite where that underflows; see `logpdf`.

    Examples
    --------
    >>> print(f"{lf.stable.logcdf(-100, 2, 0):.4f}")
    -2505.1777
    """
    return _evaluate(_core.Function.logcdf, (x, alpha, beta, loc, scale), parameterization, threads)


def logsf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The logarithm of `sf`. It stays finite where that underflows; see `logpdf`.

    Examples
    --------
    >>> print(f"{lf.stable.logsf(1e300, 1.5, 0):.2f}")
    -1037.78
    """
    return _evaluate(_core.Function.logsf, (x, alpha, beta, loc, scale), parameterization, threads)


def ppf(
    q: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
    x: ArrayLike | None = None,
) -> Any:
    """The value below which the probability is `q`, or NaN if `q` is outside [0, 1]; see `logpdf`.

    `x` is another name for `q`.

    Examples
    --------
    >>> print(f"{lf.stable.ppf(0.75, 1, 0):.9f}")
    1.000000000
    """
    if (q is None) == (x is None) or alpha is None or beta is None:
        raise TypeError("ppf needs one probability q, alpha and beta.")
    q = x if q is None else q
    return _evaluate(_core.Function.ppf, (q, alpha, beta, loc, scale), parameterization, threads)


def isf(
    q: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The value above which the probability is `q`, however small that is; see `logpdf`.

    Examples
    --------
    >>> print(f"{lf.stable.isf(1e-100, 1, 0) * np.pi:.6e}")
    1.000000e+100
    """
    return _evaluate(_core.Function.isf, (q, alpha, beta, loc, scale), parameterization, threads)


def interval(
    confidence: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    *,
    parameterization: str = "S1",
    threads: int | None = None,
) -> Any:
    """The ends of the central interval with this probability; see `logpdf`.

    Examples
    --------
    >>> np.round(lf.stable.interval(0.5, 1, 0), 9).tolist()
    [-1.0, 1.0]
    """
    tail = (1 - as_numbers(confidence, "confidence")) / 2
    if np.any((tail < 0) | (tail > 0.5)):
        raise ValueError("confidence must lie between 0 and 1.")
    arguments, ends = (tail, alpha, beta, loc, scale), (_core.Function.ppf, _core.Function.isf)
    return tuple(_evaluate(end, arguments, parameterization, threads) for end in ends)


@shows_progress("sampling")
def rvs(
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
    size: int | tuple[int, ...] | None = None,
    random_state: Any = None,
    *,
    rng: Seed = None,
    parameterization: str = "S1",
) -> Any:
    """Random variates, by the method of Chambers, Mallows and Stuck. The law is as for `logpdf`.

    Parameters
    ----------
    size : int or tuple of int, optional
        By default the shape to which the parameters broadcast.
    random_state, rng : int or numpy.random.Generator, optional
        Two names for the source of randomness. The first also takes a RandomState.

    Examples
    --------
    >>> lf.stable.rvs([1.2, 1.8], 0, size=(5, 2), rng=0).shape
    (5, 2)
    """
    if random_state is not None:
        if rng is not None:
            raise TypeError("random_state and rng are the same option. Give only one.")
        legacy = isinstance(random_state, np.random.RandomState)
        rng = random_state.randint(2**32, size=4, dtype=np.uint32) if legacy else random_state
    arrays = list(map(as_numbers, (alpha, beta, loc, scale), PARAMETERS))
    shape = np.broadcast(*arrays).shape
    if size is not None:
        wanted = tuple(
            whole_number(n, "size", 0)
            for n in (size if isinstance(size, tuple | list) else (size,))
        )
        if np.broadcast_shapes(shape, wanted) != wanted:
            raise ValueError(f"size is {wanted}, but the parameters have the larger shape {shape}.")
        require_memory(math.prod(wanted))
        shape = wanted
    a, b, c, d = (_spread(array, shape) for array in arrays)
    form, count = core_form(parameterization), math.prod(shape)
    draws = _core.stable_sample(draw_seed(rng), a, b, c, d, form, count, thread_count(None))
    return draws.reshape(shape)[()]


def core_form(name: str) -> _core.Parameterization:
    form: _core.Parameterization = getattr(
        _core.Parameterization, one_of(name, "parameterization", PARAMETERIZATIONS)
    )
    return form


def _spread(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcasts to `shape`, except a single value, which the core applies to all points."""
    return array if array.size == 1 or array.shape == shape else np.broadcast_to(array, shape)


@shows_progress("stable law")
def _evaluate(
    function: _core.Function, arguments: tuple[Any, ...], parameterization: str, threads: int | None
) -> Any:
    arrays = list(map(as_numbers, arguments, _ARGUMENTS))
    shape = np.broadcast(*arrays).shape
    axes = None
    if len(shape) > 1:
        # Move the axes along which alpha or beta varies to the front. The points of each law are
        # then contiguous, so the core can evaluate them from one table.
        laws = np.broadcast_shapes(arrays[1].shape, arrays[2].shape, (1,) * len(shape))
        axes = np.argsort(np.equal(laws, 1), kind="stable")
        arrays = [a if a.size == 1 else np.broadcast_to(a, shape).transpose(axes) for a in arrays]
        shape = tuple(shape[axis] for axis in axes)
    x, alpha, beta, loc, scale = (_spread(array, shape) for array in arrays)
    form, count = core_form(parameterization), math.prod(shape)
    result = _core.stable_evaluate(
        function, x, alpha, beta, loc, scale, form, count, thread_count(threads)
    ).reshape(shape)
    return result[()] if axes is None else result.transpose(np.argsort(axes))
