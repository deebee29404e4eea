"""What `compare` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._report.table import aligned, paragraph
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Comparison:
    """`fits` in the order given. `p_value` is that of α = 2, or None without a nested pair."""

    fits: tuple[Fit, ...]
    p_value: float | None

    @property
    def best(self) -> Fit:
        """The fit with the lowest BIC."""
        return min(self.fits, key=lambda fit: fit.bic)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each fit."""
        import pandas as pd

        return pd.DataFrame(rows(self))

    def __repr__(self) -> str:
        table: list[tuple[str, ...]] = [
            ("noise", "method", "parameters", "log-likelihood", "AIC", "BIC", "BIC - best", "")
        ]
        for row in rows(self):
            numbers = [f"{row[key]:.1f}" for key in ("loglik", "aic", "bic", "delta_bic")]
            remark = "" if row["converged"] else "not converged"
            table.append((row["noise"], row["method"], str(row["parameters"]), *numbers, remark))
        k = self.fits.index(self.best)
        verdict = (
            f"On these {self.best.nobs:,} transitions BIC prefers row {k + 1}, {table[k + 1][0]}."
        )
        if self.p_value is not None:
            size = f"= {self.p_value:.2g}" if self.p_value > 1e-300 else "< 1e-300"
            verdict += f" The test of alpha = 2 gives p {size}."
        return "\n".join([*aligned(table), "", paragraph(verdict)])


def rows(comparison: Comparison) -> list[dict[str, Any]]:
    return [
        {
            "noise": "+".join(
                dict.fromkeys(type(e.noise).__name__ for e in fit._estimate.system.equations.each)
            ),
            "method": fit._estimate.method,
            "parameters": fit._estimate.free_count,
            "loglik": fit.loglik,
            "aic": fit.aic,
            "bic": fit.bic,
            "delta_bic": fit.bic - comparison.best.bic,
            "converged": fit.converged,
        }
        for fit in comparison.fits
    ]
