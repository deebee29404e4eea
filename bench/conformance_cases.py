"""Random combinations of features. A case says what is true, and how a user would fit it.

To add a feature, write a function under `@feature` that changes the case. Each feature has random
numbers of its own, so a new one leaves all other draws of a seed as they were.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from conformance_simulator import (
    Equation,
    Gauge,
    Gaussian,
    Jumps,
    Process,
    Stable,
    Tempered,
    Variation,
)


@dataclass
class State:
    """The user's variable is centre + length·z, where z follows the equation."""

    name: str
    equation: Equation
    gauge: Gauge = field(default_factory=Gauge)
    centre: float = 0.0
    length: float = 1.0
    # How the model writes the terms: "formula", "polynomial", "spline" or "chosen spline".
    drift_form: str = "formula"
    sigma_form: str = "formula"
    is_hidden: bool = False


@dataclass
class Case:
    """Times are in the simulator's units. The user's are `time` times as large."""

    seed: int
    features: list[str] = field(default_factory=list)
    states: list[State] = field(default_factory=list)
    process: Process = field(default_factory=Process)
    time: float = 1.0
    # The sampling. `jitter` is the standard deviation of the logarithm of a step.
    samples: int = 0
    step: float = 0.0
    jitter: float = 0.0
    pauses: tuple[float, ...] = ()
    gap_share: float = 0.0
    trajectories: int = 1
    first_time: float = 0.0
    # Whether each trajectory has run for long before its first sample.
    has_settled: bool = False
    # What the user does: "array", "frame" or "dates"; and further arguments of `fit`.
    container: str = "array"
    is_long_table: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    fixes_one: bool = False
    knows_error: bool = False
    ignores_measurement: bool = False
    has_costly_calls: bool = False

    @property
    def is_even(self) -> bool:
        return not (self.jitter or self.pauses)

    @property
    def is_measured(self) -> bool:
        return any(state.gauge != Gauge() for state in self.states)

    @property
    def models_measurement(self) -> bool:
        return self.is_measured and not self.ignores_measurement

    @property
    def is_debiased(self) -> bool:
        """Whether it must be. A fit by the moment filter may be so too."""
        jumps_unseen = any(
            (s.is_hidden or (s.gauge.averaging and self.models_measurement))
            and s.equation.noise != Gaussian()
            for s in self.states
        )
        return bool(self.options.get("debias") or self.omits_measurement or jumps_unseen)

    @property
    def has_moment_filter(self) -> bool:
        is_plain = len(self.states) == 1 and not self.states[0].gauge.averaging
        has_filter = self.models_measurement and not (is_plain or self.omits_measurement)
        return has_filter or self.states[-1].is_hidden

    @property
    def omits_measurement(self) -> bool:
        """Whether the model has a measurement that no likelihood holds."""
        first, is_system = self.states[0], len(self.states) > 1
        is_beyond = first.gauge.df or self.process.change
        is_beyond = is_beyond or not (is_system or first.equation.noise == Gaussian())
        return bool(self.models_measurement and (is_system or first.gauge.averaging) and is_beyond)

    @property
    def is_slow_to_fit(self) -> bool:
        """Whether its likelihood needs a grid, or a table of its own, or is debiased."""
        is_tempered = any(isinstance(s.equation.noise, Tempered) for s in self.states)
        needs_grid = (
            self.models_measurement or self.has_moment_filter or self.method == "propagator"
        )
        needs_grid |= bool(self.process.variation and self.process.variation.wanders)
        return needs_grid or is_tempered or self.is_debiased

    @property
    def has_first_law(self) -> bool:
        effect = self.process.effect
        by_default = self.states[0].gauge.abundance or (effect and effect.key == "m")
        return bool(by_default or "first" in self.options)

    @property
    def is_autonomous(self) -> bool:
        return not (self.process.wave or self.process.gain)

    @property
    def has_exact_flow(self) -> bool:
        """Whether the equations are linear, and a sum of decayed kicks has the law of one kick."""
        equations = self.process.equations
        is_linear = not any(e.cubic or e.tilt or math.isfinite(e.edge) for e in equations)
        noises = [e.noise for e in equations]
        is_stable = len(noises) == 1 and isinstance(noises[0], Stable)
        return is_linear and (is_stable or set(noises) == {Gaussian()})

    @property
    def tags(self) -> list[str]:
        """The parameters of a system end in the name of their state."""
        return [f"_{state.name}" * (len(self.states) > 1) for state in self.states]

    @property
    def method(self) -> str:
        return str(self.options.get("method", "flow"))

    def rng(self, purpose: str) -> Generator:
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])


# A feature returns its label, or None if it does not apply to the case.
Feature = Callable[[Case, Generator], str | None]
_FEATURES: list[tuple[Feature, float]] = []


def feature(chance: float) -> Callable[[Feature], Feature]:
    """Features apply in the order in which they are written."""

    def register(change: Feature) -> Feature:
        _FEATURES.append((change, chance))
        return change

    return register


def draw_case(seed: int) -> Case:
    case = Case(seed)
    for change, chance in _FEATURES:
        rng = case.rng(change.__name__)
        if rng.random() < chance and (label := change(case, rng)):
            case.features.append(label)
    return case


def _between(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _pick(rng: Generator, chances: dict[str, float]) -> str:
    return str(rng.choice(list(chances), p=np.array([*chances.values()]) / sum(chances.values())))


def _add_state(case: Case, rng: Generator, name: str) -> str:
    kind = _pick(rng, {"stable": 4, "gaussian": 3, "jumps": 1.5, "tempered": 1})
    beta = float(rng.choice([0, rng.uniform(-0.7, 0.7)]))
    rate, size = _between(rng, 0.4, 1.2), _between(rng, 2, 4)
    equation = {
        "gaussian": Equation(Gaussian(), 0.8),
        "stable": Equation(Stable(rng.uniform(1.25, 1.85), beta), 0.4),
        "jumps": Equation(Jumps(rate, size, float(rng.choice([0, size / 2]))), 0.3),
        "tempered": Equation(Tempered(rng.uniform(1.2, 1.6), beta, _between(rng, 0.4, 1)), 0.5),
    }[kind]
    if is_bistable := rng.random() < 0.4:
        equation.linear = equation.cubic = 1.0
    case.states.append(State(name, equation))
    case.process.equations.append(equation)
    return f"{kind} {'double well' if is_bistable else 'linear'}"


@feature(1)
def first_state(case: Case, rng: Generator) -> str:
    # Standard errors are asymptotic: in under 100 relaxation times, 4.5 of them are no rare miss.
    case.step = _between(rng, 0.04, 0.12)
    case.samples = round(_between(rng, max(100 / case.step, 1000), 2500))
    return _add_state(case, rng, "x")


@feature(0.25)
def system(case: Case, rng: Generator) -> str:
    case.states[0].name = "u"
    added = [_add_state(case, rng, name) for name in "vw"[: 1 + (rng.random() < 0.15)]]
    kind = _pick(rng, {"driven": 1, "rotating": 1})
    first, *others = case.process.equations
    first.coupling = rng.uniform(0.4, 1)
    if kind == "rotating":
        first.coupling *= 2 if len(others) == 1 else 1
        for equation in others:
            equation.coupling = first.coupling
        others[-1].coupling *= -1
    return f"{kind} system with {' and '.join(added)}"


@feature(0.3)
def mixing(case: Case, rng: Generator) -> str | None:
    if len(case.states) != 2:
        return None
    case.states[1].equation.mixing = rng.uniform(0.3, 0.8) * float(rng.choice([-1, 1]))
    return "mixing"


@feature(0.15)
def very_heavy_tails(case: Case, rng: Generator) -> str | None:
    equation = case.states[0].equation
    if not isinstance(equation.noise, Stable):
        return None
    equation.noise = Stable(rng.uniform(0.8, 1.25), equation.noise.beta, s0=True)
    return "alpha near 1, in S0"


@feature(0.2)
def varying_sigma(case: Case, rng: Generator) -> str | None:
    equation = case.states[0].equation
    if isinstance(equation.noise, Jumps):
        return None
    if equation.noise == Gaussian() and not equation.cubic and len(case.states) == 1:
        # Feller's condition, 2·edge² > scale², holds with room to spare.
        equation.edge = case.states[0].centre = rng.uniform(1.2, 2.5)
        return "square-root sigma"
    equation.tilt = rng.uniform(0.2, 0.5) * float(rng.choice([-1, 1]))
    return "sigma of the state"


@feature(0.15)
def time_in_the_drift(case: Case, rng: Generator) -> str | None:
    if math.isfinite(case.states[0].equation.edge):
        return None
    case.process.wave, case.process.frequency = rng.uniform(0.4, 1), _between(rng, 0.3, 2)
    case.first_time = float(rng.choice([0, rng.uniform(10, 2000)]))
    return "time"


@feature(0.15)
def an_input(case: Case, rng: Generator) -> str | None:
    if math.isfinite(case.states[0].equation.edge):
        return None
    case.process.gain = rng.uniform(0.4, 1)
    return "input"


@feature(0.25)
def free_drift(case: Case, rng: Generator) -> str:
    form = _pick(rng, {"polynomial": 1, "spline": 1.5, "chosen spline": 0.5})
    case.states[0].drift_form = form
    return f"{form} drift"


@feature(0.1)
def free_sigma(case: Case, rng: Generator) -> str | None:
    state = case.states[0]
    if state.equation.tilt or math.isfinite(state.equation.edge):
        return None
    state.sigma_form = "spline"
    return "spline sigma"


@feature(0.12)
def long_steps(case: Case, rng: Generator) -> str:
    case.step, case.samples = _between(rng, 0.2, 0.7), case.samples // 2
    return "long steps"


@feature(0.2)
def uneven_steps(case: Case, rng: Generator) -> str:
    case.jitter = _between(rng, 0.05, 0.8)
    return "uneven steps"


@feature(0.1)
def pauses(case: Case, rng: Generator) -> str:
    case.pauses = tuple(_between(rng, 3, 100) for _ in range(rng.integers(1, 4)))
    return "pauses"


@feature(0.2)
def gaps(case: Case, rng: Generator) -> str:
    case.gap_share = _between(rng, 0.01, 0.25)
    return "gaps"


@feature(0.2)
def trajectories(case: Case, rng: Generator) -> str:
    if rng.random() < 0.4:
        case.trajectories = int(rng.integers(2, 6))
        return "a few trajectories"
    case.trajectories = case.samples // round(_between(rng, 6, 40))
    return "many short trajectories"


@feature(0.22)
def measurement(case: Case, rng: Generator) -> str | None:
    state = case.states[0]
    # The manual says that the filter takes minutes under the heaviest tails.
    if state.equation.noise.alpha < 1.2:
        return None
    # The filter and debiasing cost a hundred times as much for each sample.
    case.samples, case.step = min(case.samples, 1000), max(case.step, 0.08)
    kick = state.equation.scale * case.step ** (1 / state.equation.noise.alpha)
    error, rounding = kick * _between(rng, 0.7, 1.5), kick * _between(rng, 1.5, 3)
    kind = _pick(rng, {"error": 4, "spikes": 1, "rounding": 2, "rounded error": 1, "averaging": 2})
    state.gauge = {
        "error": Gauge(error),
        "spikes": Gauge(error, df=rng.uniform(2.5, 4)),
        "rounding": Gauge(rounding=rounding),
        "rounded error": Gauge(error, rounding=rounding),
        "averaging": Gauge(averaging=float(rng.choice([0.75, 1]))),
    }[kind]
    case.knows_error = rng.random() < 0.3
    case.ignores_measurement = rng.random() < 0.3
    return f"{'ignored ' * case.ignores_measurement}{kind}"


@feature(0.3)
def wild_values(case: Case, rng: Generator) -> str | None:
    gauge = case.states[0].gauge
    if len(case.states) > 1 or not (case.models_measurement and gauge.error) or gauge.df:
        return None
    gauge.outliers, gauge.outlier_scale = (
        _between(rng, 0.01, 0.04),
        gauge.error * _between(rng, 8, 25),
    )
    return "outliers"


@feature(0.15)
def counts(case: Case, rng: Generator) -> str | None:
    state = case.states[0]
    # The longest jumps of stable noise would lead to counts that no number can hold.
    if len(case.states) > 1 or case.is_measured or isinstance(state.equation.noise, Stable):
        return None
    if math.isfinite(state.equation.edge):
        return None
    dispersion = float(rng.choice([0, _between(rng, 3, 10)]))
    state.gauge = Gauge(abundance=_between(rng, 2, 100), dispersion=dispersion)
    case.has_settled, case.samples = True, min(case.samples, 1500)
    return "overdispersed counts" if dispersion else "counts"


@feature(0.15)
def variation(case: Case, rng: Generator) -> str | None:
    wanders = rng.random() < 0.5
    # The manual says that this takes minutes behind a measurement, unless all steps are alike.
    if wanders and case.models_measurement and not (case.is_even and case.is_autonomous):
        return None
    if not (key := _vary(case, rng, wanders, lambda: case.step * _between(rng, 25, 50))):
        return None
    return f"{'wandering' if wanders else 'switching'} {key}"


@feature(0.45)
def random_effect(case: Case, rng: Generator) -> str | None:
    if "many short trajectories" not in case.features or case.process.variation:
        return None
    if case.states[0].gauge.averaging or not (key := _vary(case, rng, True, lambda: math.inf)):
        return None
    case.has_settled |= key == "m"
    return f"{key} per trajectory"


def _vary(case: Case, rng: Generator, wanders: bool, pace: Callable[[], float]) -> str | None:
    """Lets a key vary, and returns it."""
    state, equations = case.states[0], case.process.equations
    has_level = state.drift_form == "formula" and not state.equation.cubic
    if has_level and math.isinf(state.equation.edge) and rng.random() < 0.4:
        key, size = "m", rng.uniform(1.5, 2.5) * (1 if wanders else 2)
    # The simulator's jumps grow with sigma, and those of a model do not.
    elif any(isinstance(e.noise, Jumps) or math.isfinite(e.edge) for e in equations):
        return None
    else:
        key, size = "sigma", rng.uniform(0.4, 0.7) * (1 if wanders else 2)
    case.process.variation = Variation(key, wanders, size, pace())
    return key


@feature(0.25)
def hidden_state(case: Case, rng: Generator) -> str | None:
    """The second state becomes a faster, linear one that drives the first, as coloured noise."""
    first, last = case.states[0], case.states[-1]
    if len(case.states) != 2 or case.process.variation or first.gauge.df or last.equation.mixing:
        return None
    if case.ignores_measurement or first.drift_form != "formula":
        return None
    if Gaussian() not in (first.equation.noise, last.equation.noise):
        last.equation.noise, last.equation.scale = Gaussian(), 0.8
    own = last.equation
    own.linear, own.cubic, own.coupling, own.scale = -3.0, 0.0, 0.0, 2 * own.scale
    # The first state's own noise must leave the hidden one something to show.
    first.equation.scale /= 4
    first.equation.coupling, first.gauge.error = 2.0, first.gauge.error / 4
    last.is_hidden, case.samples = True, min(case.samples, 1500)
    return "hidden state"


@feature(0.4)
def first_states(case: Case, rng: Generator) -> str | None:
    if "many short trajectories" not in case.features or case.states[0].gauge.averaging:
        return None
    may_settle = len(case.states) == 1 and case.is_autonomous and not case.process.variation
    case.options["first"] = first = _pick(rng, {"estimated": 1, "stationary": 2 * may_settle})
    case.has_settled |= first == "stationary"
    return f"{first} first states"


@feature(0.35)
def method(case: Case, rng: Generator) -> str:
    """Mostly one that serves the case. The rest must be refused."""
    is_simple = len(case.states) == 1 and not (case.models_measurement or case.process.wave)
    hermite = is_simple and case.states[0].equation.noise == Gaussian()
    propagator = is_simple and case.is_even and case.is_autonomous and not case.process.variation
    chances = {"euler": 1, "hermite": 0.1 + 3 * hermite, "propagator": 0.1 + 2 * propagator}
    case.options["method"] = _pick(rng, chances)
    return case.method


@feature(0.25)
def debiasing(case: Case, rng: Generator) -> str | None:
    if "long steps" not in case.features or case.is_measured or case.method == "propagator":
        return None
    case.options["debias"] = True
    return "debias"


@feature(0.35)
def odd_units(case: Case, rng: Generator) -> str:
    for state in (own for own in case.states if not own.gauge.abundance):
        state.length = _between(rng, 1e-6, 1e6)
        if math.isinf(state.equation.edge):
            state.centre = float(rng.choice([0, _between(rng, 1, 300), -_between(rng, 1, 300)]))
        state.centre *= state.length
    # The location of S0 noise is tied to the unit of time.
    noise = case.states[0].equation.noise
    if not (isinstance(noise, Stable) and noise.s0):
        case.time = _between(rng, 1e-4, 1e5)
    return "odd units"


@feature(0.25)
def container(case: Case, rng: Generator) -> str:
    # Dates have no time of their own at which a wave starts, and are kept to a microsecond.
    may_have_dates = not case.process.wave and case.time == 1
    case.container = _pick(rng, {"frame": 1, "dates": may_have_dates})
    return case.container


@feature(0.6)
def long_table(case: Case, rng: Generator) -> str | None:
    case.is_long_table = case.trajectories > 1 and case.container != "array"
    return "long table" if case.is_long_table else None


@feature(0.1)
def a_fixed_parameter(case: Case, rng: Generator) -> str:
    case.fixes_one = True
    return "one fixed"


@feature(0.08)
def costly_calls(case: Case, rng: Generator) -> str:
    """Profile and bootstrap intervals, `resilience` and a system's density each take seconds."""
    case.has_costly_calls = True
    return "costly calls"


@feature(0.3)
def costly_calls_of_a_quick_fit(case: Case, rng: Generator) -> str | None:
    return None if case.has_costly_calls or case.is_slow_to_fit else costly_calls(case, rng)
