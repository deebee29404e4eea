"""Random fitting problems: a restoring force and up to two features, in random units and places.

The formulas are written for x = centre + length * z. In z the state spreads by about 1 and relaxes
in a time of about 1. No drift has a corner, at which the flow's likelihood would jump.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import levyfit as lf
from problems import Problem

SAMPLES = 6000
# A formula with the true values of its parameters. A "#" in their names stands for a number.
Part = tuple[str, dict[str, float]]


@dataclass(frozen=True)
class Units:
    rng: np.random.Generator
    centre: float
    length: float
    time: float

    @property
    def speed(self) -> float:
        return self.length / self.time

    def between(self, low: float, high: float) -> float:
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def place(self, low: float = -1.2, high: float = 1.2) -> float:
        return self.centre + self.length * self.rng.uniform(low, high)

    def width(self) -> float:
        return self.length * self.between(0.12, 0.6)

    def height(self) -> float:
        return self.speed * self.between(2, 5) * float(self.rng.choice([-1, 1]))

    def feature(self, formula: str) -> Part:
        return formula, {"A#": self.height(), "m#": self.place(), "w#": self.width()}

    def wave(self, formula: str, frequency: float) -> Part:
        return formula, {"A#": self.height(), "f#": frequency, "p#": self.rng.uniform(-3, 3)}


def _roots(u: Units) -> Part:
    roots = {"r1": u.place(-1.6, -0.8), "r2": u.place(-0.4, 0.4), "r3": u.place(0.8, 1.6)}
    return "-k*(x - r1)*(x - r2)*(x - r3)", {"k": u.speed / u.length**3} | roots


def _allee(u: Units) -> Part:
    low = u.centre * u.rng.uniform(0.05, 0.3)
    values = {"r": 1 / u.time / (u.centre / low - 1), "L": low, "K": u.centre}
    return "r*x*(x/L - 1)*(1 - x/K)", values


FORCES: dict[str, Callable[[Units], Part]] = {
    "linear": lambda u: ("k*(m - x)", {"k": 1 / u.time, "m": u.centre}),
    "line": lambda u: ("a + b*x", {"a": u.centre / u.time, "b": -1 / u.time}),
    "roots": _roots,
    "saturating": lambda u: (
        "-k*tanh((x - m)/w)",
        {"k": 6 * u.speed, "m": u.centre, "w": u.length * u.between(0.5, 3)},
    ),
    "soft": lambda u: (
        "k*(m - x)/sqrt(1 + ((x - m)/w)^2)",
        {"k": 3 / u.time, "m": u.centre, "w": u.length * u.between(1, 2)},
    ),
    "power": lambda u: (
        "k*(m - x)*abs(x - m)^q",
        {"k": u.speed / u.length ** (1 + (q := u.rng.uniform(0.5, 1.5))), "m": u.centre, "q": q},
    ),
}
# These are for a population, which stays well above zero.
GROWTHS: dict[str, Callable[[Units], Part]] = {
    "logistic": lambda u: ("r*x*(1 - x/K)", {"r": 1 / u.time, "K": u.centre}),
    "Gompertz": lambda u: ("r*x*log(K/x)", {"r": 1 / u.time, "K": u.centre}),
    "Allee": _allee,
}
FEATURES: dict[str, Callable[[Units], Part]] = {
    "bump": lambda u: u.feature("A#*exp(-((x - m#)/w#)^2)"),
    "peak": lambda u: u.feature("A#/(1 + ((x - m#)/w#)^2)"),
    "step": lambda u: u.feature("A#*tanh((x - m#)/w#)"),
    "switch": lambda u: u.feature("A#/(1 + exp((m# - x)/w#))"),
    "wiggle": lambda u: u.feature("A#*(x - m#)/w#*exp(-((x - m#)/w#)^2)"),
    "cap": lambda u: u.feature("A#*max(1 - ((x - m#)/w#)^2/4, 0)^2"),
    "ripple": lambda u: u.wave("A#*sin(f#*x + p#)", u.between(2, 12) / u.length),
    "season": lambda u: u.wave("A#*cos(f#*t + p#)", u.between(0.3, 10) / u.time),
    "packet": lambda u: (
        "A#*sin(f#*(x - m#))*exp(-((x - m#)/w#)^2)",
        u.feature("")[1] | {"f#": u.between(3, 8) / u.length, "w#": u.length * u.between(0.6, 2)},
    ),
    "pulse": lambda u: (
        "A#*exp(-((t - m#)/w#)^2)",
        {"A#": u.height(), "m#": u.time * u.between(10, 50), "w#": u.time * u.between(2, 10)},
    ),
}


def _hill(u: Units) -> Part:
    return "A#/(1 + (m#/x)^n#)", {"A#": u.height(), "m#": u.place(), "n#": u.centre / u.width()}


def _sigma(u: Units, level: float) -> Part:
    if u.rng.random() < 0.75:
        return "c", {"c": level}
    return "c*exp(g*tanh((x - n)/h))", {
        "c": level,
        "g": u.rng.choice([-1, 1]) * u.between(0.2, 0.5),
        "n": u.place(-0.5, 0.5),
        "h": u.length * u.between(0.3, 1),
    }


def _noise(u: Units, seed: int) -> tuple[Any, float, dict[str, float]]:
    """It, its sigma, and its other parameters."""
    level = u.length * u.between(0.7, 1.3)
    if seed % 3 == 0:
        alpha = u.rng.uniform(1.3, 1.9)
        shape = {"alpha": alpha, "beta": u.rng.uniform(-0.5, 0.5)}
        return lf.Stable(), 0.6 * level / u.time ** (1 / alpha), shape
    if seed % 3 == 1:
        return lf.Gaussian(), level / u.time**0.5, {}
    shape = {"rate": u.between(0.3, 2) / u.time, "size": u.length * u.between(0.5, 1)}
    return lf.Jumps(), 0.8 * level / u.time**0.5, shape


def _draw(seed: int, rng: np.random.Generator, measured: bool) -> Problem:
    is_population = rng.random() < 0.25
    length, time = 10 ** rng.uniform(-3, 3, 2)
    far = rng.choice([-1, 0, 1]) * 10 ** rng.uniform(0, 2.5)
    u = Units(rng, length * (rng.uniform(5, 12) if is_population else far), length, time)
    forces = GROWTHS if is_population else FORCES
    features = FEATURES | ({"Hill": _hill} if is_population else {})
    names = [str(rng.choice(list(forces)))]
    names += map(str, rng.choice(list(features), rng.choice(3, p=[0.2, 0.65, 0.15]), replace=False))
    drift, truth = forces[names[0]](u)
    for number, name in enumerate(names[1:], 1):
        formula, values = features[name](u)
        drift += " + " + formula.replace("#", str(number))
        truth |= {key.replace("#", str(number)): value for key, value in values.items()}
    noise, level, shape = _noise(u, seed)
    sigma, scales = _sigma(u, level)
    dt = time * u.between(0.008, 0.02)
    error = {"error": length * u.between(0.05, 0.2)} if measured else {}
    measurement = lf.Measurement(error="error") if measured else None
    model = lf.Model(drift, sigma, noise=noise, measurement=measurement)
    truth = {key: float(value) for key, value in (truth | scales | shape | error).items()}
    x = model.simulate(truth, n=SAMPLES, dt=dt, x0=u.place(), rng=rng, threads=1)
    if np.abs(np.median(x) - u.centre) > 4 * length or (is_population and x.min() <= 0):
        raise lf.SimulationError("The path has left for good.")
    return Problem(" + ".join(names), model, truth, dt, x)


def is_measured(seed: int) -> bool:
    """Whether its samples have an error. Such a fit costs far more."""
    return seed % 20 == 19


def random_problem(seed: int) -> Problem:
    """The noises take turns."""
    rng = np.random.default_rng([seed, 1])
    while True:
        with contextlib.suppress(lf.SimulationError):
            return _draw(seed, rng, is_measured(seed))
