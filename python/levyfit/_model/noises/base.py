"""All that the rest of levyfit may ask of a noise. The underscores keep it from users."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

from ... import _core
from ..._basics import Array
from ..terms import Term

# The parameters of a noise that are no terms, by their names without a state.
Shape: TypeAlias = Mapping[str, float]
# Given a parameter of the shape and a guess at it, returns the value that the fit may start from.
# For "sigma" it returns the guess unless all of sigma is known.
Allowed: TypeAlias = Callable[[str, float], float]


class NoiseStart(NamedTuple):
    """A guess at a noise, from the residuals of a regression."""

    # Its shape, and a typical value of each of its terms.
    values: Shape
    # Its index of stability: see `Noise._index`.
    stability: float
    # The scale of the residuals, and the mode of the noise in units of that scale.
    scale: float
    mode: float = 0.0


class Remark(NamedTuple):
    """A warning. It names parameters of the shape, or terms by their role."""

    text: str
    undetermined: tuple[str, ...] = ()
    # The parameters on a bound that the text explains, so that no other warning need name them.
    explained: tuple[str, ...] = ()
    # A noise to try in its place.
    instead: "Noise | None" = None
    # Whether the profile likelihood gives intervals that hold where the standard errors do not.
    needs_profile: bool = False


class Fitted(NamedTuple):
    """One noise at a point of the search."""

    state: str
    shape: Shape
    errors: Shape
    # The full names of the shape, and which of them are not fixed.
    names: Mapping[str, str]
    free: frozenset[str]
    # The count of transitions; and for a sample of them, the lengths and the values of a term.
    nobs: int
    steps: Array
    term: Callable[[str], Array]
    # The relative standard error of the ratio of a parameter of the shape to sigma.
    relative_error_of_ratio: Callable[[str], float]
    # The lengths of the sampled steps, in relaxation times of the drift. They are 0 if the
    # likelihood already allows for the decay of a jump within its step.
    relaxations: Callable[[], Array]
    # The states whose terms have the free parameter of this name.
    users_of: Callable[[str], list[str]]
    # Whether the state is seen through a measurement.
    is_hidden: bool


class Moments(NamedTuple):
    """Binned statistics of the increments. Samples are those of a jackknife."""

    # By sample, order less one and bin: the conditional moments over the lag, at lag zero.
    rates: Array
    # By lag, sample and bin: the mean absolute residual.
    spreads: Array
    lag_times: Array
    counts: Array


class Limit(NamedTuple):
    """A simpler noise, to which this one reduces when a parameter is on its bound."""

    noise: "Noise"
    hypothesis: str
    # The parameters that are then lost. The first is the one on its bound.
    lost: tuple[str, ...]
    # A function of twice the log-likelihood ratio, the count of free parameters lost, and the
    # shapes under the hypothesis. On a bound the usual chi-squared law fails.
    p_value: Callable[[float, int, list[Shape]], float]
    # The value of the first lost parameter under the hypothesis.
    value: float = 0.0
    # For the same law, the simpler noise needs a sigma this many times as large.
    scale: float = 1.0


class Noise(ABC):
    _kind: ClassVar[str]
    _bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    # The terms and parameters that the optimiser moves in their logarithm.
    _logged: ClassVar[tuple[str, ...]] = ()
    # Its index and its tempering, if those run along a curved ridge with sigma: see ridges.py.
    _ridge: ClassVar[tuple[str, str] | None] = None
    # Its terms that may be negative.
    _signed: ClassVar[tuple[str, ...]] = ()
    # Its terms that are rates of events. The density of a step allows for only a few events.
    _event_rates: ClassVar[tuple[str, ...]] = ()
    # Start values under which every series has a likelihood.
    _cautious: ClassVar[Shape] = {}
    # The parameters that move the bulk of its steps away from zero, unless they are 0.
    _skewing: ClassVar[tuple[str, ...]] = ()
    # Whether `check` can fit its index to sums of its increments, which must keep it.
    _keeps_index: ClassVar[bool] = False
    _limit: Limit | None = None

    # The model.

    def _terms(self) -> dict[str, Term]:
        """By role."""
        return {}

    def _with_terms(self, terms: Mapping[str, Term]) -> Self:
        return self

    @abstractmethod
    def _lower(self, parts: Mapping[str, _core.Expression]) -> "_core.Noise":
        """The noise as the core has it, from the expressions of its terms and its shape."""

    @abstractmethod
    def _index(self, shape: Shape) -> float:
        """The scale of a step grows as its length to the power 1/index. `shape` may be empty."""

    def _step_scale(self, shape: Shape, steps: Array) -> Array:
        """The size of the bulk of the noise over steps of these lengths, in units of sigma."""
        return steps ** (1 / self._index(shape))

    # The stored form, beside its kind and its terms.

    def _options(self) -> dict[str, Any]:
        return {}

    @abstractmethod
    def _format_version(self) -> int:
        """The first version of `levyfit.model` that can hold it."""

    @classmethod
    @abstractmethod
    def _decode(cls, document: Any, term: Callable[[Any], Term]) -> Self: ...

    # The search.

    @abstractmethod
    def _starts(
        self, residuals: Array, step: float, allowed: Allowed, unit: float
    ) -> list[NoiseStart]:
        """Start values, the likeliest first. There are several if no optimiser can pass between.

        The `residuals` are those of steps of one length, and are measured in `unit`s of the state.
        """

    def _restarts(self, fitted: Fitted) -> Iterator[tuple[str, float]]:
        """Values for a parameter of the shape, which no gradient would lead to from this peak."""
        return iter(())

    def _may_be_far_shifted(self, fitted: Fitted) -> bool:
        """Whether another start, whose bulk lies elsewhere, may lead to a higher peak."""
        return False

    def _is_rugged(self, fitted: Fitted) -> bool:
        """Whether the likelihood may have other peaks near this one."""
        return False

    # The results.

    @abstractmethod
    def _remarks(self, fitted: Fitted) -> Iterator[Remark]: ...

    @abstractmethod
    def _from_moments(self, moments: Moments) -> dict[str, Array]:
        """The binned estimates of sigma and of its own parameters, each by sample first."""
