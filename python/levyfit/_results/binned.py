"""What `kramers_moyal` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._basics import Array, Indices, Mask, one_of
from .._report import plots

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Binned:
    """Kramers-Moyal estimates at the bin centres `x`, in the units of the data.

    Each estimate has a jackknife standard error, such as `drift_stderr`. `moments` has a row for
    each order from 1 to 6. `rate` and `size` are set for jump noise, and `alpha` for stable noise.
    A bin is `flagged` if it has too few points, a negative variance or rate, or no estimate because
    α ≤ 1; `warnings` says which. Estimates that cannot be computed are NaN. For two variables, `x`
    and each estimate have a last axis for the `states`.
    """

    x: Array
    counts: Indices
    flagged: Mask
    warnings: list[str]
    drift: Array
    drift_stderr: Array
    sigma: Array
    sigma_stderr: Array
    moments: Array
    moments_stderr: Array
    rate: Array | None = None
    rate_stderr: Array | None = None
    size: Array | None = None
    size_stderr: Array | None = None
    alpha: Any = None
    alpha_stderr: Any = None
    states: tuple[str, ...] = ("x",)

    def to_frame(self) -> "pd.DataFrame":
        """A table of the estimates and their standard errors, with a row for each bin."""
        import pandas as pd

        columns = {k: v for k, v in vars(self).items() if getattr(v, "shape", None) == self.x.shape}
        if len(self.states) == 1:
            return pd.DataFrame(columns).set_index("x")
        index = pd.MultiIndex.from_arrays(columns.pop("x").T, names=self.states)
        each = {f"{k}_{s}": v[:, j] for k, v in columns.items() for j, s in enumerate(self.states)}
        return pd.DataFrame({"counts": self.counts, "flagged": self.flagged} | each, index)

    def plot(self, term: str = "drift", *, ax: Any = None) -> Any:
        """Plot one term ± 2 standard errors in the bins that are not flagged. Returns the Axes.

        To overlay a fit, pass ``ax=fit.plot(term)``. For two variables the drift is drawn as
        arrows, which can overlay ``fit.plot("flow")``.
        """
        if len(self.states) > 1:
            one_of(term, "For two variables the term", ["drift"])
            return plots.draw_arrows(self.x[~self.flagged], self.drift[~self.flagged], ax)
        terms = [
            name for name in ("drift", "sigma", "rate", "size") if vars(self)[name] is not None
        ]
        values, errors = vars(self)[one_of(term, "term", terms)], vars(self)[f"{term}_stderr"]
        sound = ~self.flagged
        return plots.draw_points(self.x[sound], values[sound], 2 * errors[sound], ax)
