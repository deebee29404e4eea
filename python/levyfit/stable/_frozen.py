"""A frozen stable distribution, as in scipy.stats."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from .._basics import Seed
from . import _functions as law


@dataclass(frozen=True, eq=False)
class Frozen:
    """A stable law whose methods are the functions of `levyfit.stable`, less its parameters.

    Examples
    --------
    >>> cauchy = lf.stable(1, 0, scale=2)
    >>> np.round(cauchy.interval(0.5), 9).tolist()
    [-2.0, 2.0]
    """

    alpha: ArrayLike
    beta: ArrayLike
    loc: ArrayLike = 0
    scale: ArrayLike = 1
    _: KW_ONLY
    parameterization: str = "S1"

    def __post_init__(self) -> None:
        # Evaluate once, so that an invalid parameter raises here and not at the first use.
        self.logpdf(0)

    def _apply(self, function: Callable[..., Any], *first: Any, **options: Any) -> Any:
        parameters = self.alpha, self.beta, self.loc, self.scale
        return function(*first, *parameters, parameterization=self.parameterization, **options)

    def logpdf(self, x: ArrayLike) -> Any:
        return self._apply(law.logpdf, x)

    def pdf(self, x: ArrayLike) -> Any:
        return self._apply(law.pdf, x)

    def logcdf(self, x: ArrayLike) -> Any:
        return self._apply(law.logcdf, x)

    def cdf(self, x: ArrayLike) -> Any:
        return self._apply(law.cdf, x)

    def logsf(self, x: ArrayLike) -> Any:
        return self._apply(law.logsf, x)

    def sf(self, x: ArrayLike) -> Any:
        return self._apply(law.sf, x)

    def ppf(self, q: ArrayLike) -> Any:
        return self._apply(law.ppf, q)

    def isf(self, q: ArrayLike) -> Any:
        return self._apply(law.isf, q)

    def interval(self, confidence: ArrayLike) -> Any:
        return self._apply(law.interval, confidence)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Any = None,
        *,
        rng: Seed = None,
    ) -> Any:
        return self._apply(law.rvs, size=size, random_state=random_state, rng=rng)
