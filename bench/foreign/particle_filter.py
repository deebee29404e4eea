"""The likelihood of the measured double well by `particles`, in an environment without levyfit.

It reads the samples, a table of the stable log-density and the parameters from the .npz file that
it is given, and prints by filter the seconds and the log-likelihood of each run.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import particles
from particles import distributions, state_space_models
from scipy.stats import levy_stable

_PARTICLES, _RUNS = 10_000, 5
_GIVEN = dict(np.load(sys.argv[1]))
Y = _GIVEN["y"]
DT, C, ALPHA, ERROR = _GIVEN["settings"]
SCALE = C * DT ** (1 / ALPHA)


class Step(distributions.ProbDist):  # type: ignore[misc]
    def __init__(self, x: Any) -> None:
        self.centre = x + (x - x**3) * DT

    def rvs(self, size: int) -> Any:
        return self.centre + SCALE * levy_stable.rvs(ALPHA, 0, size=size)

    def logpdf(self, x: Any) -> Any:
        """From the table, as scipy's own density would take days."""
        places = np.arcsinh((x - self.centre) / SCALE)
        return np.interp(places, _GIVEN["places"], _GIVEN["logpdf"]) - np.log(SCALE)


class DoubleWell(state_space_models.StateSpaceModel):  # type: ignore[misc]
    """Its time starts at the second sample: the first, with a flat prior, gives the start."""

    def PX0(self) -> Any:
        return Step(Y[0] + ERROR * np.random.default_rng().normal(size=_PARTICLES))

    def PX(self, t: int, xp: Any) -> Any:
        return Step(xp)

    def PY(self, t: int, xp: Any, x: Any) -> Any:
        return distributions.Normal(x, ERROR)

    def proposal0(self, data: Any) -> Any:
        return distributions.Normal(data[0], ERROR)

    def proposal(self, t: int, xp: Any, data: Any) -> Any:
        return distributions.Normal(data[t], ERROR)


def run(kind: Any) -> tuple[float, float]:
    begun = time.perf_counter()
    smc = particles.SMC(fk=kind(ssm=DoubleWell(), data=Y[1:]), N=_PARTICLES)
    smc.run()
    return time.perf_counter() - begun, float(smc.logLt)


if __name__ == "__main__":
    kinds = {"bootstrap": state_space_models.Bootstrap, "guided": state_space_models.GuidedPF}
    print(json.dumps({name: [run(kind) for _ in range(_RUNS)] for name, kind in kinds.items()}))
