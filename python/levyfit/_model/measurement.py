"""How a state becomes a sample."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from .. import _core
from .._basics import ModelError, as_float, is_number, positive_number, quoted
from .formula import is_name
from .terms import Term, TermLike, as_term

# From Cauchy's law to one that no record can tell from the normal.
DF_RANGE = (1.0, 1000.0)


@dataclass(frozen=True, init=False)
class Measurement:
    """How the state became a sample: it is averaged, then the error is added, then it is rounded.

    Parameters
    ----------
    error : term, optional
        The scale of an independent error: a number if it is known, or a parameter's name. It may
        depend on the state, on time, or on an input, which gives each sample an error of its own.
    df : float or str, optional
        A number from 1 to 1000, or a parameter's name: the error is Student's t with so many
        degrees of freedom, which absorbs spikes. Without it the error is normal.
    rounding : float, optional
        The step to which the values were rounded.
    averaging : float, optional
        Each sample is the mean over this share of the step that ends at it, from 0 to 1.

    Examples
    --------
    >>> model = lf.Model("-k*x", "c", measurement=lf.Measurement(error="error"))
    >>> truth = dict(k=1, c=0.5, alpha=1.6, beta=0, error=0.1)
    >>> fit = lf.fit(model, model.simulate(truth, n=5000, dt=0.05, x0=0, rng=0), dt=0.05)
    >>> round(fit.params["error"], 1), round(fit.params["alpha"], 1)
    (0.1, 1.6)
    """

    error: Term | None
    df: Term | None
    rounding: float | None
    averaging: float | None

    def __init__(
        self,
        error: "TermLike | None" = None,
        *,
        df: float | str | None = None,
        rounding: float | None = None,
        averaging: float | None = None,
    ) -> None:
        if is_number(error) and as_float(error) < 0:
            raise ModelError(f"error is a scale, so it cannot be {quoted(error)}.")
        if df is not None and error is None:
            raise ModelError("df is the shape of the error, so give an error too: error='error'.")
        if not (df is None or is_name(df) or DF_RANGE[0] <= as_float(df) <= DF_RANGE[1]):
            raise ModelError(
                f"df must be a number from {DF_RANGE[0]:g} to {DF_RANGE[1]:g}, or a parameter's "
                f"name such as 'df', but it is {quoted(df)}. Leave it out for a normal error."
            )
        if averaging is not None and not 0 < as_float(averaging) <= 1:
            raise ModelError(
                f"averaging is a share of the step, above 0 and up to 1, not {quoted(averaging)}. "
                "If each sample is a mean over several steps, thin the series with every=."
            )
        vars(self).update(
            error=None if error is None else as_term(error),
            df=None if df is None else as_term(df),
            rounding=None
            if rounding is None
            else positive_number(rounding, "rounding", ModelError),
            averaging=None if averaging is None else float(averaging),
        )

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Measurement({', '.join(given)})"

    def _terms(self) -> dict[str, Term]:
        """By role."""
        return {role: term for role, term in vars(self).items() if isinstance(term, Term)}

    def _with_terms(self, terms: Mapping[str, Term]) -> Self:
        return self._with(**{role: terms[role] for role in self._terms()})

    def _with(self, **changes: Any) -> Self:
        twin = copy.copy(self)
        vars(twin).update(changes)
        return twin

    def _lower(self, parts: Mapping[str, _core.Expression], averaged: bool) -> _core.Measurement:
        error = parts.get("error", _core.Expression(0))
        averaging = (self.averaging or 0) * averaged
        return _core.Measurement(error, parts.get("df"), self.rounding or 0, averaging)
