from ._inference.likelihood import Likelihood
from ._model.model import Model
from ._model.noise import Gaussian, Stable
from ._model.terms import Polynomial, Spline
