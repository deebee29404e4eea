"""All that the rest of levyfit may ask of a noise. The underscores keep it from users."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

from ... import _core
from ..._basics import Array
from ..terms import Term
from .law_guess import LawGuess

# The parameters of a noise that are no terms, by their names without a state.
Shape: TypeAlias = Mapping[str, float]


class Remark(NamedTuple):
    """A warning. It names parameters of the shape, or terms by their role."""

    text: str
    undetermined: tuple[str, ...] = ()
    # Those that lie on a bound, which the text has explained.
    explained: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fitted:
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


class Moments(NamedTuple):
    """Binned statistics of the increments. Samples are those of a jackknife."""

    # By sample, order less one and bin: the conditional moments over the lag, at lag zero.
    rates: Array
    # By lag, sample and bin: the mean absolute residual.
    spreads: Array
    lag_times: Array
    counts: Array


class Limit(NamedTuple):
    """A simpler noise that this one is on the edge of its range."""

    noise: "Noise"
    hypothesis: str
    # The parameters that are then lost. The first is the one on its bound.
    lost: tuple[str, ...]
    # From twice the log-likelihood ratio, the count of free parameters lost, and the shapes under
    # the hypothesis. On a bound the usual chi-squared law fails.
    p_value: Callable[[float, int, list[Shape]], float]


class Noise(ABC):
    _kind: ClassVar[str]
    _bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    # The terms and parameters that the optimiser moves in their logarithm.
    _logged: ClassVar[tuple[str, ...]] = ()
    # Its terms that may be negative.
    _signed: ClassVar[tuple[str, ...]] = ()
    # Start values under which every series has a likelihood.
    _cautious: ClassVar[Shape] = {}
    # Whether sums of its increments must keep their alpha, which `check` then tests.
    _keeps_alpha: ClassVar[bool] = False
    _limit: Limit | None = None

    # The model.

    def _terms(self) -> dict[str, Term]:
        """By role."""
        return {}

    def _with_terms(self, terms: Mapping[str, Term]) -> Self:
        return self

    @abstractmethod
    def _lower(self, parts: Mapping[str, _core.Expression]) -> "_core.Noise":
        """The core's form, from those of its terms and its shape."""

    @abstractmethod
    def _index(self, shape: Shape) -> float:
        """The scale of a step grows as its length to the power 1/index. `shape` may be empty."""

    # The stored form, beside its kind and its terms.

    def _options(self) -> dict[str, Any]:
        return {}

    @abstractmethod
    def _format_version(self) -> int:
        """The first version of `levyfit.model` that can hold it."""

    @classmethod
    @abstractmethod
    def _decode(cls, document: Any, term: Callable[[Any], Term]) -> Self: ...

    # Start values.

    @abstractmethod
    def _guess_law(self, residuals: Array) -> LawGuess: ...

    def _rival_laws(self, law: LawGuess, count: int) -> list[LawGuess]:
        """Those to start from, if no optimiser can get from one to the other."""
        return [law]

    def _mode(self, law: LawGuess, step: float) -> float:
        """Where the bulk of a step's noise lies, in units of its scale."""
        return 0.0

    def _own_starts(self, law: LawGuess, kicks: Array, sigma: float, step: float) -> list[Shape]:
        """Rival values for the rest of its shape and its terms. `kicks` are standardised."""
        return [{}]

    # The search.

    def _idle(self, shape: Shape) -> tuple[str, ...]:
        """The parameters that no gradient can move from here."""
        return ()

    def _is_rugged(self, shape: Shape) -> bool:
        """Whether the likelihood has many peaks in the drift."""
        return False

    def _restarts(self, fitted: Fitted) -> Iterator[Shape]:
        """Changes of the shape from which a higher maximum may be found."""
        return iter(())

    def _edge_points(self, fitted: Fitted) -> Iterator[Shape]:
        """The same, for points on the edge of its range, which need only be as good."""
        return iter(())

    # The results.

    @abstractmethod
    def _remarks(self, fitted: Fitted) -> Iterator[Remark]: ...

    @abstractmethod
    def _from_moments(self, moments: Moments) -> dict[str, Array]:
        """The binned estimates of sigma and of its own parameters, each by sample first."""
