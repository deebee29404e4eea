"""The public `kramers_moyal`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis import binned
from .._basics import DataError, listing, positive_number
from .._model.noises import as_noise
from .._model.noises.base import Noise
from .._model.noises.gaussian import Gaussian
from .._results.binned import Binned
from .._series.observe import observe

_DEFAULT_NOISE = Gaussian()
# With fewer points, a bin's error is itself a guess.
_FEWEST_POINTS = 30


@np.errstate(all="ignore")
def kramers_moyal(
    data: Any,
    *,
    dt: float,
    noise: Noise = _DEFAULT_NOISE,
    bins: int | ArrayLike = 20,
    lags: int | Sequence[int] = 3,
    bandwidth: float | None = None,
) -> Binned:
    """Drift and noise of one variable from conditional moments, extrapolated to lag zero.

    Parameters
    ----------
    data : array, Series, or a list of these
        Evenly sampled. Gaps are allowed.
    dt : float
    noise : Gaussian, Jumps or Stable
        Which formulas turn the moments into terms. The stable ones assume β = 0 and α > 1.
    bins : int or array_like
        How many, over the 0.5% to 99.5% quantiles; or their edges.
    lags : int or sequence of int
        The largest lag, in rows; or each one. A single lag is not extrapolated.
    bandwidth : float, optional
        Weigh the points within this distance of each centre by an Epanechnikov kernel.

    Examples
    --------
    >>> model = lf.Model("-x", 0.5, noise=lf.Gaussian())
    >>> x = model.simulate({}, n=100_000, dt=0.01, x0=0, rng=0)
    >>> lf.kramers_moyal(x, dt=0.01, bins=3).sigma.round(1).tolist()
    [0.5, 0.5, 0.5]
    """
    noise = as_noise(noise)
    dt = positive_number(dt, "dt", DataError)
    observed = observe(data, ("x",), dt, None, None)
    chosen = binned.make_lags(lags, observed.rows)
    binning = binned.make_binning(observed, bins, bandwidth)
    means, counts = zip(
        *(binned.conditional_means(observed, binning, lag) for lag in chosen), strict=True
    )
    samples = binned.estimators(np.array(means), dt * np.array(chosen), noise, 1.0 * counts[0])
    fields: dict[str, Any] = {name: values[0] for name, values in samples.items()}
    fields |= {
        f"{name}_stderr": binned.jackknife_error(values)[()] for name, values in samples.items()
    }

    sparse = np.min(counts, axis=0) < _FEWEST_POINTS
    terms = [
        values for name, values in fields.items() if name.startswith(("sigma", "rate", "size"))
    ]
    negative = ~np.isfinite(terms).all(axis=0) & ~sparse
    fault = "alpha is at most 1" if fields.get("alpha", 2) <= 1 else "a negative variance or rate"
    warnings = []
    for reason, mask in (
        ("too few points; use fewer bins", sparse),
        (f"{fault}; use fit()", negative),
    ):
        places = listing(f"{x:.3g}" for x in binning.centres[mask])
        warnings += [f"The bins at x = {places} are flagged: {reason}."] if mask.any() else []
    return Binned(binning.centres, counts[0], sparse | negative, warnings, **fields)
