"""Maximum likelihood fit of a stable law to an independent sample."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._basics import Array
from .._diagnosis.sample_fit import SCIPY_ORDER, fit_sample
from .._parallel.cores import thread_count
from .._parallel.progress import shows_progress
from .._series.arrays import as_numbers
from ._functions import PARAMETERS, core_form


@dataclass(frozen=True, eq=False)
class SampleFit:
    """What `fit` found. The attributes mean the same as those of `levyfit.Fit`."""

    params: dict[str, float]
    stderr: dict[str, float]
    cov: Array
    loglik: float
    converged: bool
    warnings: list[str]


@shows_progress("fitting")
def fit(
    sample: ArrayLike, *, parameterization: str = "S1", threads: int | None = None
) -> SampleFit:
    """Maximum likelihood for ``alpha``, ``beta``, ``loc`` and ``scale``, with standard errors.

    Parameters
    ----------
    sample : array_like
        Independent, finite values.
    parameterization : {"S1", "S0"}
        As for `logpdf`.
    threads : int, optional
        By default all cores.

    Examples
    --------
    >>> found = lf.stable.fit(lf.stable.rvs(1.5, 0.5, size=20_000, rng=0))
    >>> round(found.params["alpha"], 1), round(found.stderr["alpha"], 2)
    (1.5, 0.01)
    """
    form = core_form(parameterization).name
    found = fit_sample(as_numbers(sample, "The sample"), form, thread_count(threads))
    params, stderr = (
        dict(zip(PARAMETERS, values[SCIPY_ORDER].tolist(), strict=True))
        for values in (found.values, found.stderr)
    )
    cov = found.cov[SCIPY_ORDER][:, SCIPY_ORDER]
    return SampleFit(params, stderr, cov, found.loglik, found.converged, list(found.warnings))
