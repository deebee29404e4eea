"""What `select` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._basics import listing
from .._inference.estimate import Estimate
from .._report.table import aligned, paragraph
from .comparison import Comparison

if TYPE_CHECKING:
    import pandas as pd

OPTIMISTIC = (
    "The terms were chosen on these same data, so the standard errors and intervals are "
    "optimistic: they take the choice for certain."
)


@dataclass(frozen=True)
class Selection(Comparison):
    """The `fits` that `select` tried, `best` first. Dropped coefficients are fixed at zero."""

    # For each fit: the coefficients that it keeps, and its penalised log-likelihood.
    _kept: tuple[tuple[str, ...], ...]
    _scores: tuple[float, ...]

    @property
    def _best(self) -> Estimate:
        return self._scored[0]

    def to_frame(self) -> "pd.DataFrame":
        """The table of `Comparison.to_frame`, with two more columns.

        ``kept`` names the coefficients kept, and ``score`` is the penalised log-likelihood.
        """
        return super().to_frame().assign(kept=self._kept, score=self._scores)

    def __repr__(self) -> str:
        table = [("kept", "log-likelihood", "score - best", "")]
        for kept, score, fit in zip(self._kept, self._scores, self.fits, strict=True):
            names = " ".join(kept) if len(kept) <= 8 else f"{len(kept)} terms"
            remark = "" if fit.converged else "not converged"
            table.append(
                (names or "none", f"{fit.loglik:.1f}", f"{score - self._scores[0]:.1f}", remark)
            )
        verdict = f"The best model keeps {listing(self._kept[0]) if self._kept[0] else 'no term'}."
        return "\n".join([*aligned(table), "", paragraph(f"{verdict} {OPTIMISTIC}")])
