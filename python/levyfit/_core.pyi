from collections.abc import Sequence
from enum import Enum
from typing import TypeAlias

from ._basics import Array

def instruction_set() -> str: ...
def instruction_sets() -> list[str]: ...
def default_threads() -> int: ...
def version() -> str: ...
def compiler() -> str: ...

class Parameterization(Enum):
    S0 = 0
    S1 = 1

class Function(Enum):
    logpdf = 0
    pdf = 1
    cdf = 2
    sf = 3
    ppf = 4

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

class Expression:
    def __init__(self, constant: float, /) -> None: ...

def parameter(index: int, /) -> Expression: ...
def state(index: int, /) -> Expression: ...
def input(index: int, /) -> Expression: ...
def current_time() -> Expression: ...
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
    def __init__(self, rate: Expression, size: Expression, /) -> None: ...

class Equation:
    def __init__(
        self,
        drift: Expression,
        sigma: Expression,
        noise: GaussianNoise | StableNoise | JumpNoise,
        /,
    ) -> None: ...

class Model:
    def __init__(
        self, equations: Sequence[Equation], mixing: Sequence[Sequence[Expression]], /
    ) -> None: ...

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

def gram(rows: Array, weights: Array, /) -> Array: ...

# Threads; and for the propagator its anchor, which may be empty, and its refinement.
_Options: TypeAlias = tuple[int, Array, int]

class Likelihood:
    def __init__(
        self,
        model: Model,
        states: Sequence[Array],
        dt: float,
        times: Array,
        inputs: Sequence[Array],
        method: Method,
        /,
    ) -> None: ...
    def transition_count(self) -> int: ...
    def gaps(self) -> int: ...
    def outside(self) -> int: ...
    def exact(self) -> bool: ...
    def owners(self) -> list[int]: ...
    def share_on_grid(self, parameters: Array, /) -> float: ...
    def value(self, parameters: Array, options: _Options, /) -> float: ...
    def gradient(self, parameters: Array, options: _Options, /) -> tuple[float, Array]: ...
    def information(
        self, parameters: Array, directions: Array, options: _Options, /
    ) -> tuple[float, Array, Array]: ...
    def points(self, parameters: Array, options: _Options, /) -> Array: ...
    def curvature(self, parameters: Array, directions: Array, options: _Options, /) -> Array: ...
    def hessian(self, parameters: Array, options: _Options, /) -> Array: ...

class Cause(Enum):
    diverged = 0
    invalid_term = 1
    too_stiff = 2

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
    threads: int,
    /,
) -> Array | tuple[Cause, int, float, float]: ...
