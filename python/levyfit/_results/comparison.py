"""What `compare` returns."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._report.table import aligned, paragraph
from .._uncertainty.nested import nested_test
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Comparison:
    """`fits` in the order given. `p_value` is that of `compare`'s test, or None."""

    fits: tuple[Fit, ...]
    p_value: float | None

    @property
    def best(self) -> Fit:
        """The fit with the lowest BIC among those that converged, if any did."""
        return min(self.fits, key=lambda fit: (not fit.converged, fit.bic))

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
        if not self.best.converged:
            verdict += " But no fit converged, so the ranking means little: see their warnings."
        elif not all(fit.converged for fit in self.fits):
            verdict += " Fits that did not converge are not ranked: see their warnings."
        for hypothesis, p_value in nested_tests(self.fits).items():
            size = f"= {p_value:.2g}" if p_value > 1e-300 else "< 1e-300"
            verdict += f" The test of {hypothesis} gives p {size}."
        return "\n".join([*aligned(table), "", paragraph(verdict)])


def nested_tests(fits: tuple[Fit, ...]) -> dict[str, float]:
    """The p-value of the first pair for each hypothesis, in the order of the alphabet."""
    pairs = itertools.permutations((fit._estimate for fit in fits), 2)
    tests = [test for pair in pairs if (test := nested_test(*pair))]
    return dict(sorted(dict(reversed(tests)).items()))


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
