"""Maximum likelihood for stochastic systems driven by α-stable Lévy noise."""

from ._basics import DataError, ModelError, SimulationError
from ._inference.likelihood import Likelihood
from ._model.model import Model
from ._model.noise import Gaussian, Stable
from ._model.terms import Polynomial, Spline
from ._results.fit import Fit
from ._run.fit import fit
