"""The Wiener process with normal jumps at Poisson times."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import pdtrc

from ... import _core
from ..._basics import Array, ModelError, listing
from ..._series.robust import NORMAL_MEDIAN_SIZE, median, typical_size
from ..terms import Term, TermLike, as_term
from .base import Allowed, Fitted, Moments, Noise, NoiseStart, Remark, Shape
from .gaussian import Gaussian

_ZERO = as_term(0)
# Thresholds for classing a residual as a jump, in standard deviations of the diffusion. They give
# two starts: one with rare large jumps, and one with frequent small jumps.
_CUTS = (4.0, 1.7)
# The Poisson mixture is truncated at MOST_JUMPS per step: too few if more than this are expected.
_MANY_JUMPS = 4


def _is_widened_by_decay(fitted: Fitted) -> bool:
    """Whether decay within a step inflates the jumps' variance by more than a standard error.

    In a step of g relaxation times, a jump at a uniform time keeps the share exp(-gU) of its size.
    The squared mean of that share is tanh(g/2)/(g/2) times its mean square. The remainder turns
    part of the jumps' mean into variance, which the fit attributes to `size`.
    """
    half = np.maximum(fitted.relaxations() / 2, np.finfo(float).tiny)
    expected = fitted.term("rate") * fitted.steps
    added = expected @ (fitted.term("mean") ** 2 * (1 - np.tanh(half) / half))
    variance = expected @ (fitted.term("size") ** 2 + fitted.term("sigma") ** 2 * fitted.steps)
    return bool(added > variance * math.sqrt(2 / (expected.mean() * fitted.nobs)))


@dataclass(frozen=True, init=False)
class Jumps(Noise):
    """Gaussian noise with jumps: dx = μ dt + σ dW + ξ dN.

    Parameters
    ----------
    rate : term
        Jumps in a unit of time.
    size : term
        The standard deviation of the normal jump ξ.
    mean : term
        Its mean. μ is the drift between the jumps.

    Notes
    -----
    As with all terms, states that use one name share that parameter. So in a system give each
    state a noise with names of its own, such as ``Jumps("rate_u", "size_u")``.

    Examples
    --------
    >>> lf.Jumps(rate="r*exp(k*x)")
    Jumps(rate='r*exp(k*x)', size='size')
    >>> lf.Jumps(mean="m")
    Jumps(rate='rate', size='size', mean='m')
    """

    rate: Term
    size: Term
    mean: Term

    _kind = "jumps"
    # The likelihood of a mixture may drive any of these towards 0.
    _logged = ("sigma", "rate", "size")
    _signed = ("mean",)
    _event_rates = ("rate",)

    def __init__(
        self, rate: TermLike = "rate", size: TermLike = "size", mean: TermLike = 0
    ) -> None:
        vars(self).update(rate=as_term(rate), size=as_term(size), mean=as_term(mean))

    def __repr__(self) -> str:
        return f"Jumps({', '.join(f'{role}={term!r}' for role, term in self._terms().items())})"

    def _terms(self) -> dict[str, Term]:
        mean = {} if self.mean == _ZERO else {"mean": self.mean}
        return {"rate": self.rate, "size": self.size} | mean

    def _with_terms(self, terms: Mapping[str, Term]) -> Self:
        return type(self)(*(terms.get(role, own) for role, own in vars(self).items()))

    def _lower(self, parts: Mapping[str, _core.Expression]) -> _core.JumpNoise:
        return _core.JumpNoise(parts["rate"], parts["size"], parts.get("mean", _core.Expression(0)))

    def _index(self, shape: Shape) -> float:
        return 2.0

    def _format_version(self) -> int:
        return 1 if self.mean == _ZERO else 2

    @classmethod
    def _decode(cls, document: Any, term: Callable[[Any], Term]) -> Self:
        mean = term(document["mean"]) if "mean" in document else _ZERO
        return cls(term(document["rate"]), term(document["size"]), mean)

    def _starts(
        self, residuals: Array, step: float, allowed: Allowed, unit: float
    ) -> list[NoiseStart]:
        """Treats residuals beyond a threshold as jumps, and assumes as many more below it."""
        scale, starts = typical_size(residuals) / NORMAL_MEDIAN_SIZE, []
        for cut in (scale * cut for cut in _CUTS):
            large = unit * np.append(residuals[np.abs(residuals) > cut], cut)
            mean = 0.0 if self.mean == _ZERO else float(large.mean())
            size = math.sqrt(np.mean((large - mean) ** 2) / 2) or abs(mean)
            rate = 2 * len(large) / len(residuals) / step
            starts.append(NoiseStart({"rate": rate, "size": size, "mean": mean}, 2.0, scale))
        return starts

    def _remarks(self, fitted: Fitted) -> Iterator[Remark]:
        expected = fitted.term("rate") * fitted.steps
        if expected.mean() * fitted.nobs < 1 or median(expected) > _MANY_JUMPS:
            yield Remark(
                f"The jumps of {fitted.state} are too rare or too many to tell from the "
                "diffusion, so their rate and size mean little.",
                instead=Gaussian(),
                undetermined=("rate",),
            )
        elif self.mean != _ZERO and _is_widened_by_decay(fitted):
            yield Remark(
                f"A jump of {fitted.state} decays for an unknown part of its step. That scatters "
                "the jumps as they are seen, so their size is overstated. Sample faster. Only "
                "method='flow' or 'propagator', without a measurement, allows for this."
            )
        users = {role: fitted.users_of(role) for role in ("rate", "size")}
        if shared := [role for role, own in users.items() if own[1:] and own[0] == fitted.state]:
            states = users[shared[0]]
            each = ", ".join(f"{s!r}: Jumps('rate_{s}', 'size_{s}')" for s in states)
            yield Remark(
                f"The jumps of {listing(states)} share one {' and one '.join(shared)}. To give "
                f"each state its own, use noise={{{each}}}. To share them on purpose, choose "
                "other names, as in Jumps('r', 's')."
            )

    def _truncation_loss(self, fitted: Fitted) -> float:
        omitted = pdtrc(_core.MOST_JUMPS, fitted.term("rate") * fitted.steps)
        return float(fitted.nobs * omitted.mean())

    def _from_moments(self, moments: Moments) -> dict[str, Array]:
        """The estimator of Bandi and Nguyen (2003), from the 2nd, 4th and 6th moments."""
        if self.mean != _ZERO:
            raise ModelError("The binned estimators need jumps of mean zero. Use fit().")
        second, fourth, sixth = (moments.rates[:, order - 1] for order in (2, 4, 6))
        square_size = sixth / (5 * fourth)
        rate = fourth / (3 * square_size**2)
        return {
            "rate": np.where(rate >= 0, rate, np.nan),
            "size": np.sqrt(square_size),
            "sigma": np.sqrt(second - rate * square_size),
        }
