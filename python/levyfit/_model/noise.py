"""The noises that can drive an equation."""

from dataclasses import dataclass
from typing import TypeAlias

from .._basics import ModelError, one_of
from .terms import Term, TermLike, as_term

PARAMETERIZATIONS = ("S1", "S0")
ALPHA_RANGE = (0.1, 2.0)
BETA_RANGE = (-1.0, 1.0)


@dataclass(frozen=True)
class Stable:
    """α-stable Lévy noise: dx = μ dt + σ dL, with the parameters ``alpha`` and ``beta``.

    Parameters
    ----------
    parameterization : {"S1", "S0"}
        In S1 the noise has mean zero for α > 1, so μ is the mean drift. S0 is the better choice
        near α = 1, where S1 runs off to infinity.

    Examples
    --------
    >>> lf.Model("-k*x", "c", noise=lf.Stable("S0"))
    Model(drift='-k*x', sigma='c', noise=Stable('S0'))
    """

    parameterization: str = "S1"

    def __post_init__(self) -> None:
        one_of(self.parameterization, "parameterization", PARAMETERIZATIONS, ModelError)

    def __repr__(self) -> str:
        return f"Stable({self.parameterization!r})"


@dataclass(frozen=True)
class Gaussian:
    """Gaussian white noise: dx = μ dt + σ dW.

    Stable noise with α = 2 is √2 dW, so its σ is smaller by that factor.

    Examples
    --------
    >>> lf.Model("-k*x", "c", noise=lf.Gaussian())
    Model(drift='-k*x', sigma='c', noise=Gaussian())
    """


@dataclass(frozen=True, init=False)
class Jumps:
    """Gaussian noise with jumps: dx = μ dt + σ dW + ξ dN.

    Parameters
    ----------
    rate : term
        Jumps in a unit of time.
    size : term
        The standard deviation of the normal jump ξ.

    Examples
    --------
    >>> lf.Jumps(rate="r*exp(k*x)")
    Jumps(rate='r*exp(k*x)', size='size')
    """

    rate: Term
    size: Term

    def __init__(self, rate: TermLike = "rate", size: TermLike = "size") -> None:
        vars(self).update(rate=as_term(rate), size=as_term(size))


Noise: TypeAlias = Stable | Gaussian | Jumps
