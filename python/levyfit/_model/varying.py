"""How a parameter may vary unseen, as the user states it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._basics import ModelError, listing, quoted, whole_number

# Six regimes have thirty rates of switching, which few records can tell.
MAX_REGIMES = 6


@dataclass(frozen=True)
class Wandering:
    """A parameter that follows a stationary Ornstein-Uhlenbeck process about its value.

    It adds the parameters ``NAME_spread``, the standard deviation of that process, and
    ``NAME_memory``, its correlation time.

    Parameters
    ----------
    log : bool
        Whether the logarithm wanders, so that the parameter keeps its sign. That of ``"sigma"``
        always does.

    Examples
    --------
    >>> model = lf.Model(0, "c", noise=lf.Gaussian(), varying={"sigma": lf.Wandering()})
    >>> truth = dict(c=1, sigma_spread=0.5, sigma_memory=40)
    >>> fit = lf.fit(model, model.simulate(truth, n=20_000, dt=1, x0=0, rng=0), dt=1)
    >>> round(fit.params["sigma_spread"], 1)
    0.5
    """

    log: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.log, bool):
            raise ModelError(f"log must be True or False, not {quoted(self.log)}.")

    def __repr__(self) -> str:
        return "Wandering(log=True)" if self.log else "Wandering()"


@dataclass(frozen=True)
class Regimes:
    """A parameter that switches between a few values, as a Markov chain in continuous time.

    ``NAME`` is its value in regime 0, and ``NAME_regime_1`` that in regime 1. For ``"sigma"`` the
    latter is a factor over regime 0. ``switch_0_1`` is the rate of switching from regime 0 to 1.
    All the keys of ``varying`` switch together, and the first rises with the regime's number,
    unless fixed values or bounds prevent that.

    Parameters
    ----------
    count : int
        The number of regimes, from 2 to 6.

    Examples
    --------
    >>> model = lf.Model("-k*x", "c", noise=lf.Gaussian(), varying={"sigma": lf.Regimes(2)})
    >>> truth = dict(k=1, c=0.2, sigma_regime_1=3, switch_0_1=0.1, switch_1_0=0.2)
    >>> fit = lf.fit(model, model.simulate(truth, n=5000, dt=0.1, x0=0, rng=0), dt=0.1)
    >>> round(fit.params["sigma_regime_1"])
    3
    """

    count: int = 2

    def __post_init__(self) -> None:
        try:
            vars(self).update(count=whole_number(self.count, "count", 2, MAX_REGIMES))
        except ValueError as error:
            raise ModelError(str(error)) from None

    def __repr__(self) -> str:
        return f"Regimes({self.count})"


class Varying(NamedTuple):
    """The `varying` of a model, checked. Its keys all follow one hidden value."""

    keys: tuple[str, ...]
    law: Wandering | Regimes

    def as_dict(self) -> dict[str, Wandering | Regimes]:
        return dict.fromkeys(self.keys, self.law)


def as_varying(given: Any) -> Varying | None:
    if given is None or (isinstance(given, Mapping) and not given):
        return None
    if not isinstance(given, Mapping) or not all(
        isinstance(key, str) and isinstance(law, Wandering | Regimes) for key, law in given.items()
    ):
        raise ModelError(
            "varying must be a dict such as {'sigma': Wandering()} or {'m': Regimes(2)}, not "
            f"{quoted(given)}."
        )
    law, *others = given.values()
    if others and (isinstance(law, Wandering) or any(other != law for other in others)):
        raise ModelError(
            f"A model has one hidden value, so {listing(given)} can vary only together: give them "
            "all the same Regimes, or let just one of them wander."
        )
    return Varying(tuple(given), law)
