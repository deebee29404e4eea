"""The public `kramers_moyal`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis import binned
from .._basics import Array, DataError, Indices, listing, positive_number, quoted
from .._model.noises import as_noise
from .._model.noises.base import Noise
from .._model.noises.gaussian import Gaussian
from .._parallel.progress import shows_progress
from .._results.binned import Binned
from .._series.observations import Observations
from .._series.observe import observe

# Bins with fewer points are flagged, since even their standard errors are unreliable.
_FEWEST_POINTS = 30


@np.errstate(all="ignore")
@shows_progress("binning")
def kramers_moyal(
    data: Any,
    *,
    dt: float,
    noise: Noise = Gaussian(),
    bins: int | ArrayLike = 20,
    lags: int | Sequence[int] = 3,
    bandwidth: float | None = None,
    states: Sequence[str] | None = None,
) -> Binned:
    """Estimate drift and noise from binned conditional moments of the increments.

    This is the Kramers-Moyal method, for one or two variables. The moments per unit time are
    extrapolated linearly to lag zero. Standard errors come from a block jackknife.

    Parameters
    ----------
    data : array, Series, frame, or a list of these
        Evenly sampled, with a column for each variable. Gaps are allowed.
    dt : float
    noise : Gaussian, Jumps or Stable
        Which formulas turn the moments into terms. The stable ones assume β = 0 and α > 1.
    bins : int or array_like
        The number of bins between the 0.5% and 99.5% quantiles, or the bin edges. For two
        variables, one such value for both, or a pair.
    lags : int or sequence of int
        The largest lag in rows, or a list of the lags. With a single lag there is no extrapolation.
    bandwidth : float, optional
        Weigh the points within this distance of each centre by an Epanechnikov kernel.
    states : (str, str), optional
        The names of the two columns to use. Needed if a frame has more than two columns, or has a
        column named x.

    Examples
    --------
    >>> model = lf.Model("-x", 0.5, noise=lf.Gaussian())
    >>> x = model.simulate({}, n=100_000, dt=0.01, x0=0, rng=0)
    >>> lf.kramers_moyal(x, dt=0.01, bins=3).sigma.round(1).tolist()
    [0.5, 0.5, 0.5]
    """
    noise = as_noise(noise)
    dt = positive_number(dt, "dt", DataError)
    names, observed = _observe(data, dt, states)
    chosen = binned.make_lags(lags, observed.rows)
    binning = binned.make_binning(observed, names, bins, bandwidth)

    def of_state(state: int) -> tuple[dict[str, Array], Indices]:
        means, counts = zip(
            *(binned.conditional_means(observed, binning, state, lag) for lag in chosen),
            strict=True,
        )
        samples = binned.estimators(np.array(means), dt * np.array(chosen), noise, 1.0 * counts[0])
        errors = {f"{name}_stderr": binned.jackknife_error(v) for name, v in samples.items()}
        return {name: values[0] for name, values in samples.items()} | errors, np.array(counts)

    each, counts = zip(*map(of_state, range(len(names))), strict=True)
    fields = {name: np.stack([own[name] for own in each], axis=-1) for name in each[0]}
    sparse = np.min(counts, axis=(0, 1)) < _FEWEST_POINTS
    terms = [v for name, v in fields.items() if name.startswith(("sigma", "rate", "size"))]
    negative = ~np.isfinite(terms).all(axis=(0, 2)) & ~sparse
    is_heavy = np.any(fields.get("alpha", 2) <= 1)
    fault = "alpha is at most 1" if is_heavy else "a negative variance or rate"
    warnings = []
    for reason, mask in (
        ("too few points; use fewer bins", sparse),
        (f"{fault}; use fit()", negative),
    ):
        if mask.any():
            places = listing(_shown(f"{x:.3g}" for x in centre) for centre in binning.centres[mask])
            warnings.append(f"The bins at {_shown(names)} = {places} are flagged: {reason}.")
    fields["x"] = binning.centres
    found: dict[str, Any] = {k: v[..., 0][()] if len(names) == 1 else v for k, v in fields.items()}
    return Binned(
        counts=counts[0][0], flagged=sparse | negative, warnings=warnings, states=names, **found
    )


def _shown(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"({text})" if "," in text else text


def _observe(data: Any, dt: float, states: Any) -> tuple[tuple[str, ...], Observations]:
    if states is None:
        try:
            return ("x",), observe(data, ("x",), dt)
        except DataError:
            first = data[0] if isinstance(data, list) and data and np.ndim(data[0]) == 2 else data
            if getattr(first, "shape", ())[1:] != (2,):
                raise
            columns = list(getattr(first, "columns", ()))
            states = columns if columns and all(isinstance(c, str) for c in columns) else ("u", "v")
    if not (isinstance(states, list | tuple) and len(set(states)) == len(states) == 2):
        raise DataError(f"states must name two columns, not {quoted(states)}.")
    return tuple(states), observe(data, tuple(states), dt)
