"""The public specifications of latent variation in a parameter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from .._basics import ModelError, listing, quoted, whole_number

# Six regimes already have thirty switching rates, which few data sets can identify.
MAX_REGIMES = 6
# The number of quadrature nodes grows exponentially with the number of random effects.
MAX_EFFECTS = 3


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
        _check_log(self.log)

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


@dataclass(frozen=True)
class PerTrajectory:
    """A random effect: each trajectory draws its own value, from a normal law about the parameter.

    It adds the parameter ``NAME_spread``, the standard deviation of that law. `Fit.trajectories`
    gives the value of each.

    Parameters
    ----------
    log : bool
        Whether the logarithm is normal, so that the parameter keeps its sign. That of ``"sigma"``
        always is.

    Examples
    --------
    >>> model = lf.Model(0, "c", noise=lf.Gaussian(), varying={"sigma": lf.PerTrajectory()})
    >>> tracks = model.simulate(dict(c=1, sigma_spread=0.5), n=10, dt=1, x0=0, paths=500, rng=0)
    >>> round(lf.fit(model, list(tracks), dt=1).params["sigma_spread"], 1)
    0.5
    """

    log: bool = False

    def __post_init__(self) -> None:
        _check_log(self.log)

    def __repr__(self) -> str:
        return "PerTrajectory(log=True)" if self.log else "PerTrajectory()"


def _check_log(log: Any) -> None:
    if not isinstance(log, bool):
        raise ModelError(f"log must be True or False, not {quoted(log)}.")


How: TypeAlias = Wandering | Regimes | PerTrajectory
# The keys of `varying` that differ by trajectory, with their laws.
Effects: TypeAlias = tuple[tuple[str, PerTrajectory], ...]


class Varying(NamedTuple):
    """The keys of `varying` that change in time. One latent process drives them all."""

    keys: tuple[str, ...]
    law: Wandering | Regimes


def as_varying(given: Any) -> tuple[Varying | None, Effects]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        isinstance(key, str) and isinstance(law, How) for key, law in given.items()
    ):
        raise ModelError(
            "varying must be a dict such as {'sigma': Wandering()}, {'m': Regimes(2)} or "
            f"{{'m': PerTrajectory()}}, not {quoted(given)}."
        )
    effects = {key: law for key, law in given.items() if isinstance(law, PerTrajectory)}
    if len(effects) > MAX_EFFECTS:
        raise ModelError(
            f"At most {MAX_EFFECTS} things may differ by trajectory, but varying names "
            f"{listing(effects)}. To let all differ, fit each trajectory on its own with fit_many."
        )
    if not (changing := {key: law for key, law in given.items() if key not in effects}):
        return None, tuple(effects.items())
    law, *others = changing.values()
    if others and (isinstance(law, Wandering) or any(other != law for other in others)):
        raise ModelError(
            f"A model has one hidden value, so {listing(changing)} can vary only together: give "
            "them all the same Regimes, or let just one of them wander."
        )
    return Varying(tuple(changing), law), tuple(effects.items())
