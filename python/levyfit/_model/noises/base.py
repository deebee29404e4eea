"""The interface of a noise. Its members start with an underscore since they are not public."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

from ... import _core
from ..._basics import Array
from ..terms import Term

# A noise's shape: its scalar parameters, such as alpha and beta, by name without a state suffix.
Shape: TypeAlias = Mapping[str, float]
# Maps the name of a shape parameter and a guess to a start value that respects the fit's
# constraints. For "sigma" it returns the guess, unless all of sigma is known.
Allowed: TypeAlias = Callable[[str, float], float]


class NoiseStart(NamedTuple):
    """Start values for a noise, estimated from the residuals of a regression for the drift."""

    # The shape parameters, and a typical value of each of the noise's terms.
    values: Shape
    # The index of stability: see `Noise._index`.
    stability: float
    # The scale of the residuals, and the mode of the noise in units of that scale.
    scale: float
    mode: float = 0.0


class Remark(NamedTuple):
    """A warning about a fitted noise. Its tuples name shape parameters, or terms by their role."""

    text: str
    undetermined: tuple[str, ...] = ()
    # The parameters on a bound that the text explains, so that no other warning need name them.
    explained: tuple[str, ...] = ()
    # A noise to suggest in place of the fitted one.
    instead: "Noise | None" = None
    # Whether the profile likelihood gives intervals that hold where the standard errors do not.
    needs_profile: bool = False


class Fitted(NamedTuple):
    """What a noise needs to know about the fit, at the optimiser's current estimates."""

    state: str
    shape: Shape
    errors: Shape
    # The model's names for the shape parameters, and which of them are free.
    names: Mapping[str, str]
    free: frozenset[str]
    # The number of transitions. For a subsample of them: the time steps, and a function that gives
    # the values of the term with a given role.
    nobs: int
    steps: Array
    term: Callable[[str], Array]
    # Gives the relative standard error of the ratio of the named shape parameter to sigma.
    relative_error_of_ratio: Callable[[str], float]
    # The lengths of the sampled steps, in relaxation times of the drift. They are 0 if the
    # likelihood already allows for the decay of a jump within its step.
    relaxations: Callable[[], Array]
    # Gives the states whose terms use the named parameter, if that is free.
    users_of: Callable[[str], list[str]]
    # Whether the state is seen through a measurement.
    is_hidden: bool


class Moments(NamedTuple):
    """Binned statistics of the increments. Sample 0 is all the data; the rest are jackknifed."""

    # Kramers-Moyal moments E[Δx^n | x]/τ, extrapolated to lag τ = 0. Indexed [sample, n - 1, bin].
    rates: Array
    # The mean absolute residual, indexed [lag, sample, bin].
    spreads: Array
    lag_times: Array
    counts: Array


class Limit(NamedTuple):
    """A simpler noise, to which this one reduces when a parameter is on its bound."""

    noise: "Noise"
    hypothesis: str
    # The parameters that the simpler noise lacks. The first is the one on its bound.
    lost: tuple[str, ...]
    # Maps the likelihood-ratio statistic, the number of free parameters lost, and the shapes under
    # the null hypothesis to a p-value. On a boundary the usual chi-squared law does not hold.
    p_value: Callable[[float, int, list[Shape]], float]
    # The value of the first lost parameter under the hypothesis.
    value: float = 0.0
    # For the same law, the simpler noise needs a sigma this many times as large.
    scale: float = 1.0


class Noise(ABC):
    _kind: ClassVar[str]
    _bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    # The terms and parameters that are optimised on the log scale.
    _logged: ClassVar[tuple[str, ...]] = ()
    # The names of the index and the tempering, if the likelihood has a curved ridge in these and
    # sigma: see _fitting/ridges.py.
    _ridge: ClassVar[tuple[str, str] | None] = None
    # The terms that may be negative.
    _signed: ClassVar[tuple[str, ...]] = ()
    # The terms that are event rates. The transition density allows for only a few events per step.
    _event_rates: ClassVar[tuple[str, ...]] = ()
    # Fallback start values, under which any series has a finite likelihood.
    _cautious: ClassVar[Shape] = {}
    # The parameters that shift the mode of the increments away from zero, unless they are 0.
    _skewing: ClassVar[tuple[str, ...]] = ()
    # Whether sums of increments have the same index α, so that `check` can compare it across lags.
    _keeps_index: ClassVar[bool] = False
    _limit: Limit | None = None

    # The model.

    def _terms(self) -> dict[str, Term]:
        """The noise's own terms, such as a jump rate, by role."""
        return {}

    def _with_terms(self, terms: Mapping[str, Term]) -> Self:
        return self

    @abstractmethod
    def _lower(self, parts: Mapping[str, _core.Expression]) -> "_core.Noise":
        """The core's noise object, built from the expressions of the terms and shape parameters."""

    @abstractmethod
    def _index(self, shape: Shape) -> float:
        """The index α: the noise over a step Δ scales as Δ^(1/α). `shape` may be empty."""

    def _step_scale(self, shape: Shape, steps: Array) -> Array:
        """The scale of the noise over time steps of these lengths, in units of sigma."""
        return steps ** (1 / self._index(shape))

    def _peak_width(self, shape: Shape, steps: Array) -> Array:
        """As `_step_scale`, but of the density's peak, which may be far narrower than its bulk."""
        return self._step_scale(shape, steps)

    # Serialisation, beyond the kind and the terms.

    def _options(self) -> dict[str, Any]:
        return {}

    @abstractmethod
    def _format_version(self) -> int:
        """The lowest version of the `levyfit.model` format that can store this noise."""

    @classmethod
    @abstractmethod
    def _decode(cls, document: Any, term: Callable[[Any], Term]) -> Self: ...

    # The search.

    @abstractmethod
    def _starts(
        self, residuals: Array, step: float, allowed: Allowed, unit: float
    ) -> list[NoiseStart]:
        """Start values, the best first. There are several if the optimiser cannot move between.

        The `residuals` all belong to time steps of length `step`. Multiplied by `unit`, they are in
        the units of the state.
        """

    def _restarts(self, fitted: Fitted) -> Iterator[tuple[str, float]]:
        """Pairs (shape parameter, value) to restart from, which no gradient would lead to."""
        return iter(())

    def _may_be_far_shifted(self, fitted: Fitted) -> bool:
        """Whether a start with a very different mode of the noise may reach a higher maximum."""
        return False

    def _truncation_loss(self, fitted: Fitted) -> float:
        """About how much log-likelihood is lost because the density is a truncated sum."""
        return 0.0

    def _is_rugged(self, fitted: Fitted) -> bool:
        """Whether the likelihood may have other local maxima near this one."""
        return False

    # The results.

    @abstractmethod
    def _remarks(self, fitted: Fitted) -> Iterator[Remark]: ...

    @abstractmethod
    def _from_moments(self, moments: Moments) -> dict[str, Array]:
        """Binned estimates of sigma and the noise's parameters. Axis 0 is the jackknife sample."""
