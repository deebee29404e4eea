"""A small simulator in numpy, which shares no code with levyfit.

It works in standard units, in which a state spreads by about 1 and relaxes in a time of about 1.
Each sub-step is a Strang splitting: half the state's own flow, which is solved exactly, then the
noise and all other forces, then the other half. So no jump is too far for it.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad

Array = NDArray[np.float64]
# A step has at least so many sub-steps, and none is longer than this. The splitting's error is of
# second order, and then far below the standard errors of a few thousand samples.
_FEWEST_SUBSTEPS, _LONGEST_SUBSTEP = 8, 0.04
# Of tempered noise, about so many jumps in a sub-step are drawn singly. The smaller ones are
# replaced by a normal variate (Asmussen and Rosiński 2001).
_JUMPS = 4


class Noise(Protocol):
    @property
    def alpha(self) -> float:
        """Over a short time h, the noise moves by about h^(1/alpha)."""

    def increments(self, h: Array, rng: np.random.Generator) -> Array:
        """Independent increments over the times `h`."""


@dataclass(frozen=True)
class Gaussian:
    alpha: float = 2.0

    def increments(self, h: Array, rng: np.random.Generator) -> Array:
        return np.sqrt(h) * rng.normal(size=h.shape)


@dataclass(frozen=True)
class Jumps:
    """The jumps' `size` and `mean` are in units of sigma."""

    rate: float
    size: float
    mean: float
    alpha: float = 2.0

    def increments(self, h: Array, rng: np.random.Generator) -> Array:
        count = rng.poisson(self.rate * h)
        return rng.normal(count * self.mean, np.sqrt(h + count * self.size**2))


@dataclass(frozen=True)
class Stable:
    alpha: float
    beta: float
    s0: bool = False

    def increments(self, h: Array, rng: np.random.Generator) -> Array:
        """By the formula of Chambers, Mallows and Stuck."""
        a, skew = self.alpha, self.beta * math.tan(math.pi * self.alpha / 2)
        angle, w = rng.uniform(-math.pi / 2, math.pi / 2, h.shape), rng.exponential(size=h.shape)
        turned = a * angle + math.atan(skew)
        scale = (h * math.hypot(1, skew) / np.cos(angle)) ** (1 / a)
        s1 = scale * np.sin(turned) * (np.cos(angle - turned) / w) ** (1 / a - 1)
        return np.asarray(s1 - self.s0 * skew * h)


@dataclass(frozen=True)
class Tempered:
    alpha: float
    beta: float
    tempering: float

    def increments(self, h: Array, rng: np.random.Generator) -> Array:
        """Jumps of size z come at the rate weight·z^(-1-alpha)·exp(-tempering·z)."""
        a, weight = self.alpha, -1 / (math.cos(math.pi * self.alpha / 2) * math.gamma(-self.alpha))
        cut = (weight * h.mean() / (a * _JUMPS)) ** (1 / a)

        def moment(power: int, low: float, high: float) -> float:
            def by_log(y: float) -> float:
                return math.exp((power - a) * y - self.tempering * math.exp(y))

            return weight * float(quad(by_log, low, high)[0])

        owners = np.repeat(np.arange(h.size), rng.poisson(_JUMPS * h.ravel() / h.mean()))
        sizes = cut * (1 + rng.pareto(a, len(owners)))
        sizes *= rng.exponential(size=len(owners)) > self.tempering * sizes
        sizes *= np.where(rng.uniform(-1, 1, len(owners)) < self.beta, 1, -1)
        mean = self.beta * moment(1, math.log(cut), math.log(cut + 50 / self.tempering))
        small = rng.normal(-mean * h, np.sqrt(moment(2, -math.inf, math.log(cut)) * h))
        return np.asarray(np.bincount(owners, sizes, h.size).reshape(h.shape) + small)


@dataclass
class Equation:
    """dz = (linear·z − cubic·z³ + coupling·(the next state)) dt + sigma(z) dL, in Itô's sense.

    The methods take numbers or arrays.
    """

    noise: Noise
    scale: float
    linear: float = -1.0
    cubic: float = 0.0
    coupling: float = 0.0
    # Sigma is scale·exp(tilt·z/√(1 + z²))·√(1 + z/edge). So it vanishes at z = −edge.
    tilt: float = 0.0
    edge: float = math.inf
    # The share of the previous state's noise that drives this one too.
    mixing: float = 0.0

    def sigma(self, z: Any) -> Any:
        tilted = math.e ** (self.tilt * z / (1 + z * z) ** 0.5)
        return self.scale * tilted * abs(1 + z / self.edge) ** 0.5

    def flow(self, z: Any, growth: Any) -> Any:
        """Where the state's own drift leads in the time h for which growth = exp(linear·h)."""
        return z * growth / (1 + self.cubic / self.linear * z * z * (growth * growth - 1)) ** 0.5


@dataclass(frozen=True)
class Variation:
    """A hidden value h, which keeps its value through each step.

    If it `wanders` it is standard normal, and has the correlation time `pace`. Otherwise it is 0 or
    1, and leaves these at the rates 1/pace and 2/pace. The key "sigma" multiplies every sigma by
    exp(size·h), and "m" moves the level of the first state by size·h. At an infinite pace it is a
    random effect, which each trajectory draws once.
    """

    key: str
    wanders: bool
    size: float
    pace: float

    def path(self, steps: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """By sample, and then by path. It starts from its stationary law."""
        draws = (rng.normal if self.wanders else rng.random)(size=(len(steps) + 1, *shape))
        kept = np.append(0, np.exp(-steps / self.pace * (1 if self.wanders else 3)))
        h: Any = 0.0
        for row, share in enumerate(kept):
            if self.wanders:
                h = share * h + math.sqrt(1 - share**2) * draws[row]
            else:
                h = draws[row] < share * h + (1 - share) / 3
            draws[row] = h
        return np.asarray(draws)


@dataclass
class Process:
    equations: list[Equation] = field(default_factory=list)
    # The first state is also pushed by wave·sin(frequency·t) + gain·input.
    wave: float = 0.0
    frequency: float = 1.0
    gain: float = 0.0
    variation: Variation | None = None

    @property
    def effect(self) -> Variation | None:
        return self.variation if self.variation and math.isinf(self.variation.pace) else None

    @property
    def change(self) -> Variation | None:
        """What varies within a trajectory."""
        return None if self.effect else self.variation

    def push(self, t: Any, inputs: Any) -> Any:
        return self.wave * np.sin(self.frequency * t) + self.gain * inputs

    def drift(self, z: Array, t: Any, inputs: Any) -> Array:
        """`z` has a last axis for the states, as has the result."""
        linear, cubic, coupling = np.array(
            [(e.linear, e.cubic, e.coupling) for e in self.equations]
        ).T
        drift: Array = linear * z - cubic * z**3 + coupling * np.roll(z, -1, axis=-1)
        drift[..., 0] += self.push(t, inputs)
        return drift

    def sigma(self, z: Array) -> Array:
        return np.stack([e.sigma(z[..., k]) for k, e in enumerate(self.equations)], axis=-1)


@dataclass
class Gauge:
    """A state is averaged, then the error is added, then it is rounded. Or it is counted."""

    error: float = 0.0
    df: float | None = None
    rounding: float = 0.0
    averaging: float = 0.0
    # The share of the errors that have the larger scale.
    outliers: float = 0.0
    outlier_scale: float = 0.0
    # Counts have the mean abundance·exp(state). With a `dispersion` they are negative binomial.
    abundance: float = 0.0
    dispersion: float = 0.0

    def read(self, fine: Array, ends: NDArray[np.intp], rng: np.random.Generator) -> Array:
        """The samples of a path on sub-steps, of which `ends` are those that end a step."""
        values = fine[ends]
        if self.abundance:
            r = self.dispersion
            scatter = rng.gamma(r, 1 / r, values.shape) if r else 1
            return np.asarray(rng.poisson(self.abundance * np.exp(values) * scatter), dtype=float)
        if self.averaging:
            counts = np.rint(self.averaging * np.diff(ends)).astype(int)
            area = np.cumsum(fine, axis=0) - fine / 2
            values[1:] = ((area[ends[1:]] - area[ends[1:] - counts]).T / counts).T
        errors = rng.standard_t(self.df, values.shape) if self.df else rng.normal(size=values.shape)
        is_wild = self.outliers and rng.random(values.shape) < self.outliers
        values = values + np.where(is_wild, self.outlier_scale, self.error) * errors
        return np.round(values / self.rounding) * self.rounding if self.rounding else values


def simulate(
    process: Process,
    start: Array,
    times: Array,
    inputs: Array,
    rng: np.random.Generator,
    hidden: Array | None = None,
) -> tuple[Array, NDArray[np.intp]]:
    """The states after each sub-step, and which of those are at the `times`.

    `start` has a row for each state, and may have a column for each path. The result has the
    sub-steps as a further, first axis. An input keeps its value through each step. The `hidden`
    values of a variation are drawn here, unless they are given.
    """
    steps, equations = np.diff(times), process.equations
    # A multiple of four, so that a quarter of a step is a whole number of sub-steps.
    counts = 4 * np.ceil(np.maximum(steps / _LONGEST_SUBSTEP, _FEWEST_SUBSTEPS) / 4).astype(int)
    h = np.repeat(steps / counts, counts)
    pushes = h * process.push(times[0] + np.cumsum(h) - h / 2, np.repeat(inputs[:-1], counts))
    growths = np.exp(np.outer(h / 2, [e.linear for e in equations]))
    spans = np.multiply.outer(h, np.ones(start.shape[1:]))
    noises = np.stack([e.noise.increments(spans, rng) for e in equations], axis=1)
    if variation := process.variation:
        hidden = variation.path(steps, start.shape[1:], rng) if hidden is None else hidden
        changes = variation.size * np.repeat(hidden[:-1], counts, axis=0)
        if variation.key == "sigma":
            noises *= np.exp(changes)[:, None]
        else:
            pushes = (pushes - equations[0].linear * (spans * changes).T).T
    # One path runs faster on Python's floats than on arrays.
    z, draws = (start.tolist(), noises.tolist()) if start.ndim == 1 else (list(start), list(noises))
    path, each = [z], list(enumerate(equations))
    for span, push, growth, draw in zip(
        h.tolist(),
        pushes if pushes.ndim > 1 else pushes.tolist(),
        growths.tolist(),
        draws,
        strict=True,
    ):
        z = [e.flow(z[k], growth[k]) for k, e in each]
        moves = [e.sigma(z[k]) * draw[k] for k, e in each]
        if len(each) > 1:
            moves = [moves[k] + e.mixing * moves[k - 1] for k, e in each]
        moves[0] = moves[0] + push
        if len(each) > 1:
            # The midpoint rule, so that noise also crosses between states within a sub-step.
            pulls = [e.coupling * span for e in equations]
            middle = [z[k] + (moves[k] + pulls[k] * z[k + 1 - len(z)]) / 2 for k, _ in each]
            moves = [moves[k] + pulls[k] * middle[k + 1 - len(z)] for k, _ in each]
        z = [e.flow(z[k] + moves[k], growth[k]) for k, e in each]
        path.append(z)
    return np.array(path), np.append(0, np.cumsum(counts))
