"""How a state becomes a sample."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from .. import _core
from .._basics import ModelError, as_float, is_number, listing, positive_number, quoted
from .formula import is_name
from .terms import Formula, Term, TermLike, as_term

# The allowed ranges of the terms that must be a number or a single parameter. At their upper
# limits, no data can tell Student's t from the normal law, or negative binomial from Poisson.
RANGES = {
    "df": (1.0, 1000.0),
    "outliers": (0.0, 0.5),
    "outlier_scale": (0.0, math.inf),
    "dispersion": (1e-3, 1e4),
}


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
    outliers : float or str, optional
        A number up to 0.5, or a parameter's name: with this probability a sample is wild, and its
        normal error has the `outlier_scale`.
    outlier_scale : float or str, optional
        By default a parameter of that name. Where the error is larger, that serves in its place.
    counts : str, optional
        In place of all the above: a sample is a Poisson count with this mean, such as ``"exp(x)"``.
        It must rise or fall with the state, and may hold inputs, time and parameters.
    dispersion : float or str, optional
        A number, or a parameter's name, r: the counts are negative binomial, with the variance
        mean + mean²/r.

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
    outliers: Term | None
    outlier_scale: Term | None
    counts: Term | None
    dispersion: Term | None

    def __init__(
        self,
        error: "TermLike | None" = None,
        *,
        df: float | str | None = None,
        rounding: float | None = None,
        averaging: float | None = None,
        outliers: float | str | None = None,
        outlier_scale: float | str | None = None,
        counts: "TermLike | None" = None,
        dispersion: float | str | None = None,
    ) -> None:
        if is_number(error) and as_float(error) < 0:
            raise ModelError(f"error is a scale, so it cannot be {quoted(error)}.")
        if outliers is not None and outlier_scale is None:
            outlier_scale = "outlier_scale"
        shapes = dict(df=df, outliers=outliers, outlier_scale=outlier_scale, dispersion=dispersion)
        _check_combination(
            shapes | dict(error=error, rounding=rounding, averaging=averaging, counts=counts)
        )
        if averaging is not None and not 0 < as_float(averaging) <= 1:
            raise ModelError(
                f"averaging is a share of the step, above 0 and up to 1, not {quoted(averaging)}. "
                "If each sample is a mean over several steps, thin the series with every=."
            )
        vars(self).update(
            error=None if error is None else as_term(error),
            df=_shape_term("df", df),
            rounding=None
            if rounding is None
            else positive_number(rounding, "rounding", ModelError),
            averaging=None if averaging is None else float(averaging),
            outliers=_shape_term("outliers", outliers),
            outlier_scale=_shape_term("outlier_scale", outlier_scale),
            counts=None if counts is None else as_term(counts),
            dispersion=_shape_term("dispersion", dispersion),
        )
        if not isinstance(self.counts, Formula | None):
            raise ModelError(f"counts must be a formula such as 'exp(x)', not {quoted(counts)}.")

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self._given().items())
        return f"Measurement({', '.join(given)})"

    @property
    def _is_normal(self) -> bool:
        """Whether the error, if there is one, is additive and normal."""
        return not (self.df or self.outliers or self.counts)

    def _given(self) -> dict[str, Any]:
        """The arguments that differ from their defaults."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if self.outlier_scale == as_term("outlier_scale"):
            del given["outlier_scale"]
        return given

    def _terms(self) -> dict[str, Term]:
        """The terms that were given, by role."""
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
        outliers = (
            _core.Outliers(parts["outliers"], parts["outlier_scale"]) if self.outliers else None
        )
        counts = _core.Counts(parts["counts"], parts.get("dispersion")) if self.counts else None
        return _core.Measurement(
            error, parts.get("df"), self.rounding or 0, averaging, outliers, counts
        )


def _check_combination(arguments: dict[str, Any]) -> None:
    given = {name for name, value in arguments.items() if value is not None}
    if "counts" in given and (others := sorted(given - {"counts", "dispersion"})):
        raise ModelError(
            f"Counts have their own scatter, so they cannot have {listing(others)}. For more "
            "scatter than Poisson's, give dispersion='r'."
        )
    for name, needed, example in (
        ("df", "error", "'error'"),
        ("outliers", "error", "'error', or 0 if the other samples are exact"),
        ("outlier_scale", "outliers", "'share'"),
        ("dispersion", "counts", "'exp(x)'"),
    ):
        if name in given and needed not in given:
            raise ModelError(
                f"{name} describes the {needed}, so give that too: {needed}={example}."
            )
    if {"df", "outliers"} <= given:
        raise ModelError("df and outliers are two laws of wild values. Give one of them.")


def _shape_term(role: str, value: Formula | float | str | None) -> Term | None:
    if value is None:
        return None
    if isinstance(value, Formula):
        value = value.text if value.names else float(value.text)
    low, high = RANGES[role]
    if not (is_name(value) or (low <= as_float(value) <= high and 0 < as_float(value) < math.inf)):
        allowed = f"from {low:g}" if low else "above 0"
        if high < math.inf:
            allowed += f" to {high:g}" if low else f" and up to {high:g}"
        raise ModelError(
            f"{role} must be a number {allowed}, or a parameter's name such as {role!r}, but it is "
            f"{quoted(value)}. Leave it out if you do not need it."
        )
    return as_term(value)
