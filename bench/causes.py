"""Records whose steps are heavy-tailed for known causes, made by numpy alone.

The state follows dx = -k(x - m) dt + σ dL, or a double well, at Δ = 1.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from conformance_simulator import Gaussian, Noise, Stable

SAMPLES = 4000
OF_SAMPLES = ("error", "spikes", "rounding")
IN_TIME = ("wandering", "regimes", "garch", "seasons")
OF_TRAJECTORIES = ("own sigmas", "own levels")
CAUSES = (*OF_SAMPLES, "state", *IN_TIME, *OF_TRAJECTORIES)
# levyfit has no model of these.
UNMODELLED = ("garch", "seasons")
_BURN_IN, _PARTS = 300, 4


class Record(NamedTuple):
    causes: tuple[str, ...]
    alpha: float
    drift: str
    # One for each trajectory.
    samples: list[Any]


def draw_causes(rng: np.random.Generator) -> tuple[str, ...]:
    """None in a tenth of the records, one in six tenths, and else two that can go together."""
    while True:
        count = rng.choice(3, p=[0.1, 0.6, 0.3])
        causes = tuple(map(str, rng.choice(CAUSES, count, replace=False)))
        if all(len(set(causes) & set(group)) < 2 for group in (OF_SAMPLES, IN_TIME)):
            return causes


def make_record(causes: tuple[str, ...], alpha: float, rng: np.random.Generator) -> Record:
    count = int(rng.choice([40, 200])) if set(causes) & set(OF_TRAJECTORIES) else 1
    shape = (_BURN_IN + SAMPLES // count, count)
    is_well = "own levels" not in causes and rng.random() < 0.3
    rate = rng.uniform(0.02, 0.06 if is_well else 0.2)
    # The bulk of a linear state then has a width near 1, and a double well is crossed often.
    sigma = (
        (0.35 if is_well else 0.6) * (alpha * rate) ** (1 / alpha) * (2 if alpha == 2 else 1) ** 0.5
    )
    sigmas = sigma * _factors_in_time(causes, shape, rng)
    sigmas *= np.exp(("own sigmas" in causes) * rng.uniform(0.3, 0.7) * rng.normal(size=count))
    levels = ("own levels" in causes) * rng.uniform(1, 3) * rng.normal(size=count)
    tilt, bend = ("state" in causes) * rng.uniform([-0.8, 0], [0.8, 1])
    noise: Noise = Gaussian() if alpha == 2 else Stable(alpha, rng.uniform(-0.5, 0.5))
    kicks = noise.increments(np.full((shape[0], _PARTS, count), 1 / _PARTS), rng)
    if "garch" in causes:
        sigmas = sigmas * _garch(kicks.sum(axis=1), rng)
    x, path = np.zeros(count), np.empty(shape)
    for row in range(shape[0]):
        path[row] = x + levels
        for kick in kicks[row]:
            x = _flow(x, rate / _PARTS / 2, is_well)
            x += sigmas[row] * np.exp(tilt * np.tanh(x) + bend * np.tanh(x / 1.5) ** 2) * kick
            x = _flow(x, rate / _PARTS / 2, is_well)
    samples = _measured(path[_BURN_IN:], causes, rng)
    return Record(causes, alpha, "a*x - b*x^3" if is_well else "k*(m - x)", list(samples.T))


def _flow(x: Any, relaxations: float, is_well: bool) -> Any:
    """The exact path without noise, of x' = -x or of x' = x - x³."""
    kept = np.exp(-relaxations)
    return x / np.sqrt(kept**2 + x**2 * (1 - kept**2)) if is_well else x * kept


def _factors_in_time(
    causes: tuple[str, ...], shape: tuple[int, int], rng: np.random.Generator
) -> Any:
    duration = np.exp(rng.uniform(np.log(15), np.log(150)))
    logs = np.zeros(shape)
    if "wandering" in causes:
        kept = np.exp(-1 / duration)
        logs = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=shape), axis=0)
        logs *= rng.uniform(0.25, 0.6)
    elif "regimes" in causes:
        flips = rng.random(shape) < 1 / duration
        logs = (flips.cumsum(axis=0) % 2 - 0.5) * np.log(rng.uniform(2, 4))
    elif "seasons" in causes:
        phases = 2 * np.pi * (np.arange(shape[0])[:, None] / (4 * duration) + rng.random(shape[1]))
        logs = rng.uniform(0.3, 0.8) * np.sin(phases)
    return np.exp(logs)


def _garch(kicks: Any, rng: np.random.Generator) -> Any:
    """The factor on sigma of GARCH(1, 1). Stable kicks are capped, or it would have no mean."""
    reaction, persistence = rng.uniform(0.05, 0.12), rng.uniform(0.95, 0.99)
    squares = np.minimum(kicks**2, 16 * np.median(kicks**2) / 0.455)
    squares, variances = squares / squares.mean(), np.ones(kicks.shape)
    for row in range(1, len(kicks)):
        growth = persistence + reaction * (squares[row - 1] - 1)
        variances[row] = 1 - persistence + growth * variances[row - 1]
    return np.sqrt(variances)


def _measured(x: Any, causes: tuple[str, ...], rng: np.random.Generator) -> Any:
    step = np.median(np.abs(np.diff(x, axis=0))) / 0.6745
    if "error" in causes:
        return x + rng.uniform(0.4, 1.5) * step * rng.normal(size=x.shape)
    if "spikes" in causes:
        is_wild = rng.random(x.shape) < rng.uniform(0.003, 0.02)
        sizes = rng.choice([-1, 1], x.shape) * rng.uniform(4, 20, x.shape)
        return x + step * (rng.uniform(0, 0.7) * rng.normal(size=x.shape) + is_wild * sizes)
    if "rounding" in causes:
        unit = float(f"{rng.uniform(0.5, 2) * step:.1g}")
        return (x / unit).round() * unit
    return x
