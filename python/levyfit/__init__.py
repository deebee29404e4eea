"""Maximum likelihood for stochastic systems driven by α-stable Lévy noise."""

from . import stable
from ._basics import DataError, ModelError, SimulationError
from ._inference.likelihood import Likelihood
from ._model.model import Model
from ._model.noise import Gaussian, Stable
from ._model.terms import Polynomial, Spline
from ._report.config import __version__, show_config
from ._results.fit import Fit
from ._run.fit import fit

__all__ = [
    "DataError",
    "Fit",
    "Gaussian",
    "Likelihood",
    "Model",
    "ModelError",
    "Polynomial",
    "SimulationError",
    "Spline",
    "Stable",
    "__version__",
    "fit",
    "show_config",
    "stable",
]
