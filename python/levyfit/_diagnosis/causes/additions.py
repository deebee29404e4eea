"""The extension of a model that allows for each cause of heavy-tailed residuals."""

from enum import Enum
from typing import NamedTuple

from .evidence import Cause


class Addition(Enum):
    """An extension of the user's model. Its value is its name as used in messages."""

    ERROR = "a measurement error"
    WILD_VALUES = "wild values"
    HEAVY_ERROR = "a heavy-tailed measurement error"
    SIGMA_OF_STATE = "a sigma that depends on the state"
    WANDERING = "a sigma that wanders"
    REGIMES = "a sigma that switches between two regimes"
    SIGMA_OF_TRAJECTORY = "a sigma for each trajectory"
    LEVELS = "a level for each trajectory"


SPIKY = (Addition.WILD_VALUES, Addition.HEAVY_ERROR)
# Mutually exclusive additions: a rival model has at most one from each group.
_ALTERNATIVES = ((Addition.ERROR, *SPIKY), (Addition.WANDERING, Addition.REGIMES))
# The additions that are tried for each cause.
MODELS_OF = {
    Cause.ERROR: (Addition.ERROR,),
    Cause.SPIKES: (Addition.WILD_VALUES,),
    Cause.SIGMA_OF_STATE: (Addition.SIGMA_OF_STATE,),
    Cause.SPELLS: (Addition.WANDERING, Addition.REGIMES),
    Cause.SIGMA_OF_TRAJECTORY: (Addition.SIGMA_OF_TRAJECTORY,),
    Cause.LEVELS: (Addition.LEVELS,),
}


class Rival(NamedTuple):
    """The user's model, with a kind of noise and some additions."""

    noise: str
    # In the order in which they were added.
    additions: tuple[Addition, ...] = ()

    def adding(self, addition: Addition) -> "Rival":
        ousted = next((own for own in _ALTERNATIVES if addition in own), (addition,))
        return Rival(self.noise, (*(own for own in self.additions if own not in ousted), addition))

    def without(self, addition: Addition) -> "Rival":
        return Rival(self.noise, tuple(own for own in self.additions if own is not addition))

    @property
    def causes(self) -> frozenset[Addition]:
        return frozenset(self.additions)

    @property
    def key(self) -> tuple[str, frozenset[Addition]]:
        """An identity for the model, which ignores the order of the additions."""
        return self.noise, self.causes
