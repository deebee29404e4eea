"""What `kramers_moyal` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._basics import Array, Indices, Mask, one_of
from .._report import plots

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Binned:
    """Estimates at the bins' centres `x`, in the data's units. Each has a ``_stderr`` beside it.

    `moments` has a row for each order from 1 to 6. `rate` and `size` are set for jump noise, and
    `alpha` for stable noise. A bin is `flagged`, and `warnings` says why, if it has too few points
    or a negative variance or rate; what it cannot give is NaN.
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
    alpha: float | None = None
    alpha_stderr: float | None = None

    def to_frame(self) -> "pd.DataFrame":
        """A row for each bin."""
        import pandas as pd

        columns = {k: v for k, v in vars(self).items() if getattr(v, "shape", None) == self.x.shape}
        return pd.DataFrame(columns).set_index("x")

    def plot(self, term: str = "drift", *, ax: Any = None) -> Any:
        """Draw the sound bins of one term with two standard errors, as on ``fit.plot(term)``."""
        terms = [
            name for name in ("drift", "sigma", "rate", "size") if vars(self)[name] is not None
        ]
        values, errors = vars(self)[one_of(term, "term", terms)], vars(self)[f"{term}_stderr"]
        sound = ~self.flagged
        return plots.draw_points(self.x[sound], values[sound], 2 * errors[sound], ax)
