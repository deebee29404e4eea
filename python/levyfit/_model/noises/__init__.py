"""The noises that can drive an equation, a file for each. This is their registry."""

from typing import Any

from ..._basics import ModelError, listing, quoted
from .base import Noise
from .gaussian import Gaussian
from .jumps import Jumps
from .stable import Stable
from .tempered import Tempered

# By their names on the command line.
NOISES: dict[str, Noise] = {
    "stable": Stable(),
    "stable-s0": Stable("S0"),
    "gaussian": Gaussian(),
    "jumps": Jumps(),
    "tempered": Tempered(),
}
# By their names in a stored model.
KINDS = {noise._kind: type(noise) for noise in NOISES.values()}


def as_noise(value: Any) -> Noise:
    if not isinstance(value, Noise):
        choices = listing((f"{kind.__name__}()" for kind in KINDS.values()), "or")
        raise ModelError(f"noise must be {choices}, not {quoted(value)}.")
    return value
