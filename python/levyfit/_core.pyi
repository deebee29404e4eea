from collections.abc import Sequence
from enum import Enum
from typing import TypeAlias

from ._basics import Array, Indices, Mask

def instruction_set() -> str: ...
def instruction_sets() -> list[str]: ...
def default_threads() -> int: ...
def version() -> str: ...
def compiler() -> str: ...

class Stop:
    def watch(self) -> None: ...
    def request(self) -> None: ...

class Parameterization(Enum):
    S0 = 0
    S1 = 1

class Function(Enum):
    logpdf = 0
    pdf = 1
    cdf = 2
    sf = 3
    ppf = 4
    logcdf = 5
    logsf = 6
    isf = 7

def stable_evaluate(
    function: Function,
    x: Array,
    alpha: Array,
    beta: Array,
    loc: Array,
    scale: Array,
    parameterization: Parameterization,
    size: int,
    threads: int,
    /,
) -> Array: ...
def stable_sample(
    seed: int,
    alpha: Array,
    beta: Array,
    loc: Array,
    scale: Array,
    parameterization: Parameterization,
    size: int,
    threads: int,
    /,
) -> Array: ...
def skew_shift(alpha: float, base: float, /) -> float: ...

class Expression:
    def __init__(self, constant: float, /) -> None: ...

def parameter(index: int, /) -> Expression: ...
def state(index: int, /) -> Expression: ...
def input(index: int, /) -> Expression: ...
def current_time() -> Expression: ...
def hidden_value() -> Expression: ...
def random_effect(index: int, /) -> Expression: ...
def by_regime(values: Sequence[Expression], /) -> Expression: ...
def negative(a: Expression, /) -> Expression: ...
def exp(a: Expression, /) -> Expression: ...
def log(a: Expression, /) -> Expression: ...
def sqrt(a: Expression, /) -> Expression: ...
def abs(a: Expression, /) -> Expression: ...
def sin(a: Expression, /) -> Expression: ...
def cos(a: Expression, /) -> Expression: ...
def tanh(a: Expression, /) -> Expression: ...
def add(a: Expression, b: Expression, /) -> Expression: ...
def subtract(a: Expression, b: Expression, /) -> Expression: ...
def multiply(a: Expression, b: Expression, /) -> Expression: ...
def divide(a: Expression, b: Expression, /) -> Expression: ...
def power(a: Expression, b: Expression, /) -> Expression: ...
def minimum(a: Expression, b: Expression, /) -> Expression: ...
def maximum(a: Expression, b: Expression, /) -> Expression: ...

class Extension(Enum):
    linear = 0
    constant = 1

def surface(
    u: Expression,
    u_knots: Sequence[float],
    v: Expression,
    v_knots: Sequence[float],
    values: Sequence[Expression],
    /,
) -> Expression: ...
def spline(
    argument: Expression,
    knots: Sequence[float],
    values: Sequence[Expression],
    extension: Extension,
    /,
) -> Expression: ...

class GaussianNoise:
    def __init__(self) -> None: ...

class StableNoise:
    def __init__(
        self, alpha: Expression, beta: Expression, parameterization: Parameterization, /
    ) -> None: ...

class JumpNoise:
    def __init__(self, rate: Expression, size: Expression, mean: Expression, /) -> None: ...

class TemperedNoise:
    def __init__(self, alpha: Expression, beta: Expression, tempering: Expression, /) -> None: ...

Noise: TypeAlias = GaussianNoise | StableNoise | JumpNoise | TemperedNoise

class Equation:
    def __init__(
        self,
        drift: Expression,
        sigma: Expression,
        noise: Noise,
        /,
    ) -> None: ...

class Outliers:
    def __init__(self, share: Expression, scale: Expression, /) -> None: ...

class Counts:
    def __init__(self, mean: Expression, dispersion: Expression | None, /) -> None: ...

class Measurement:
    def __init__(
        self,
        error: Expression,
        df: Expression | None,
        rounding: float,
        averaging: float,
        outliers: Outliers | None,
        counts: Counts | None,
        /,
    ) -> None: ...

class FlatFirst: ...
class StationaryFirst: ...

class NormalFirst:
    def __init__(self, means: Sequence[Expression], spreads: Sequence[Expression], /) -> None: ...

FirstState: TypeAlias = FlatFirst | StationaryFirst | NormalFirst

class Wandering:
    def __init__(self, memory: Expression, /) -> None: ...

class Regimes:
    def __init__(self, rates: Sequence[Sequence[Expression]], /) -> None: ...

class Model:
    def __init__(
        self,
        equations: Sequence[Equation],
        mixing: Sequence[Sequence[Expression]],
        measurements: Sequence[Measurement],
        variation: Wandering | Regimes | None,
        random_effects: int,
        first: FirstState,
        /,
    ) -> None: ...
    def has_stationary_law(self, inputs: int, /) -> bool: ...

class Method(Enum):
    flow = 0
    euler = 1
    hermite = 2
    propagator = 3

class Curve:
    def __init__(
        self, term: Expression, parameters: int, states: int, inputs: int, slope_in: int | None, /
    ) -> None: ...
    def evaluate(self, parameters: Array, columns: Array, jacobian: bool, /) -> Array: ...
    def invert(self, parameters: Array, columns: Array, targets: Array, /) -> Array: ...

class CauchyPrior:
    def __init__(
        self, position: int, logarithmic: bool, centre: float, width: float, /
    ) -> None: ...

class SearchedTerm:
    def __init__(
        self,
        curve: Curve,
        slope: Curve | None,
        logarithmic: bool,
        lower: Array,
        upper: Array,
        powers: Sequence[int],
        roughness: Array,
        priors: Sequence[CauchyPrior],
        /,
    ) -> None: ...

class Binning:
    def __init__(self, column: int, averaged: Sequence[int], /) -> None: ...

class Feature:
    def __init__(
        self,
        drawn: Sequence[int],
        moving: Sequence[int],
        amplitudes: Sequence[int],
        binning: Binning,
        /,
    ) -> None: ...

UNBINNED: int

def explore(
    term: SearchedTerm,
    columns: Array,
    targets: Array,
    weights: Array,
    free: Sequence[int],
    column: int,
    features: Sequence[Feature],
    draws: Sequence[Array],
    seed: int,
    hasty: bool,
    steps: Array,
    /,
) -> tuple[list[list[float]], bool, list[int]]: ...
def whole_transitions(at_both_ends: Sequence[Array], at_start: Sequence[Array], /) -> Mask: ...

class UnservedModelError(ValueError): ...
class UnservedSamplingError(ValueError): ...
class NoTransitionsError(ValueError): ...

class Evaluator:
    exact: bool
    exact_with_substeps: bool
    crossing_is_exact: bool
    has_nodes: bool
    hides_state: bool
    gives_variates: bool
    gives_moments: bool
    def transition_count(self) -> int: ...
    def first_count(self) -> int: ...
    def random_effects(self, parameters: Array, threads: int, /) -> Array: ...
    def outside(self) -> int: ...
    def counted(self) -> Mask: ...
    def sampled(self) -> Mask: ...
    def work(self, parameters: Array, /) -> float: ...
    def resolved_share(self, parameters: Array, /) -> float: ...
    def value(self, parameters: Array, threads: int, /) -> float: ...
    def gradient(self, parameters: Array, threads: int, /) -> Array: ...
    def hessian(self, parameters: Array, threads: int, /) -> Array: ...
    def log_densities(self, parameters: Array, threads: int, /) -> Array: ...
    def variates(self, parameters: Array, threads: int, /) -> Array: ...
    def residuals(self, parameters: Array, threads: int, /) -> Array: ...
    def probabilities_below(self, parameters: Array, trials: Array, threads: int, /) -> Array: ...
    def smooth(self, parameters: Array, probabilities: Array, threads: int, /) -> Array: ...
    def smooth_wandering(
        self, parameters: Array, probabilities: Array, threads: int, /
    ) -> Array: ...
    def smooth_moments(self, parameters: Array, threads: int, /) -> Array: ...
    def smooth_regimes(self, parameters: Array, threads: int, /) -> Array: ...

def make_evaluator(
    model: Model,
    states: Sequence[Array],
    dt: float,
    times: Array,
    inputs: Sequence[Array],
    starts: Sequence[int],
    method: Method,
    refinement: float,
    /,
) -> Evaluator: ...

class Objective:
    def __init__(self, evaluator: Evaluator, rows: Array, logged: Sequence[bool], /) -> None: ...
    def penalty(self, values: Array, /) -> float: ...
    def value(self, values: Array, threads: int, /) -> float: ...
    def gradient(self, values: Array, threads: int, /) -> Array: ...
    def score_products(self, values: Array, directions: Array, threads: int, /) -> Array: ...

# cpp/src/fit/iterate.hpp and maximum.hpp describe the members. Each array is a new copy.
class Iterate:
    values: Array
    loglik: float
    predicted_gain: float
    directions: Array
    errors: Array
    flat: Array
    pinned: Mask

class Maximum(Iterate):
    def embedded(self, positions: Sequence[int], values: Array, /) -> Maximum: ...
    def __init__(self, unverified: Iterate, /) -> None: ...
    factor: Array
    stationary: bool
    verified: bool

class Link(Enum):
    identity = 0
    log = 1
    reciprocal = 2

class Ridge:
    def __init__(
        self, alpha: int, tempering: int, scales: Sequence[tuple[int, float]], step: float, /
    ) -> None: ...

def along_ridges(ridges: Sequence[Ridge], origin: Array, direction: Array, /) -> Array: ...

class Ascent:
    best: Iterate
    def limits(self) -> tuple[Array, Array]: ...
    def evaluate(self, u: Array, threads: int, /) -> tuple[float, Array]: ...

class Maximiser:
    def __init__(
        self,
        of: Objective,
        lower: Array,
        upper: Array,
        links: Sequence[Link],
        ridges: Sequence[Ridge],
        threads: int,
        most_work: float,
        /,
    ) -> None: ...
    def whiten(self, values: Array, /) -> Iterate | None: ...
    def maximise(self, start: Iterate, to_beat: float, roughly: bool, /) -> Iterate: ...
    def verify(self, iterate: Iterate, /) -> Maximum: ...
    def resume(self, maximum: Maximum, /) -> Iterate | None: ...
    def follow(self, maximum: Maximum, start: Iterate, /) -> Maximum: ...
    def fit_regular(self, known: Array, /) -> Maximum | None: ...
    def ascent(self, start: Iterate, /) -> Ascent: ...

TOLERANCE: float
NEARLY_THERE: float
SAMPLE_SIZE: int
MOST_JUMPS: int

def sample(evaluator: Evaluator, most: int, /) -> tuple[Indices, Array, Array]: ...
def far_returns(states: Array, increments: Array, /) -> Mask: ...
def guess_law(sample: Array, /) -> tuple[float, float, float]: ...
def order_statistics(rows: Array, ranks: list[int], /) -> tuple[tuple[float, ...], ...]: ...
def extent_of(values: Array, /) -> tuple[float, float, float, int]: ...
def compress_tails(residuals: Array, bulk: float, /) -> tuple[Array, float]: ...
def partial_correlation(scores: Array, starts: Array, /) -> tuple[float, float]: ...

SIZE_MEMORIES: int

def size_dependence(
    scores: Array, starts: Array, owners: Indices, may_have_error: bool, /
) -> tuple[float, float, float]: ...
def serial_dependence(
    residuals: Array, lags: int, extreme: float, /
) -> tuple[Array, Array, int, int]: ...

class NoSolutionError(ValueError): ...

class Bulk:
    def __init__(self, centre: float, width: float, /) -> None: ...

class StationaryDensity:
    def __init__(
        self, model: Model, parameters: Array, bulk: Bulk, low: float, high: float, /
    ) -> None: ...
    def log_density(self, x: Array, /) -> tuple[Array, Array]: ...
    def nodes(self) -> Array: ...

def exit_times(
    model: Model,
    parameters: Array,
    bulk: Bulk,
    low: float,
    high: float,
    starts: Array,
    start_time: float | None,
    is_rough: bool,
    /,
) -> tuple[Array, Array]: ...
def survival(
    model: Model,
    parameters: Array,
    bulk: Bulk,
    low: float,
    high: float,
    starts: Array,
    times: Array,
    start_time: float | None,
    is_rough: bool,
    /,
) -> tuple[Array, Array]: ...
def quantiles_ahead(
    model: Model, parameters: Array, starts: Array, dt: float, steps: int, probabilities: Array, /
) -> tuple[Array, Array]: ...

class Cause(Enum):
    diverged = 0
    invalid_term = 1
    too_stiff = 2

class Draws(Enum):
    in_turn = 0
    counter_based = 1
    by_place = 2

def simulate_exits(
    model: Model,
    parameters: Array,
    margins: Sequence[Expression],
    start: Array,
    dt: float,
    horizon: float,
    paths: int,
    seed: int,
    start_time: float,
    threads: int,
    /,
) -> Array | tuple[Cause, int, float, float]: ...
def simulate(
    model: Model,
    parameters: Array,
    samples: int,
    dt: float,
    start: Array,
    seed: int,
    paths: int,
    method: Method,
    times: Array,
    inputs: Sequence[Array],
    hidden: bool,
    first_hidden_value: float | None,
    effects: Array,
    draws: Draws,
    may_escape: bool,
    threads: int,
    /,
) -> Array | tuple[Cause, int, float, float]: ...
