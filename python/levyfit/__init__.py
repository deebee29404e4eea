"""Maximum likelihood for stochastic systems driven by α-stable Lévy noise."""

from . import stable
from ._analysis.relaxation import relaxation_time
from ._basics import DataError, ModelError, SimulationError
from ._files.read import read
from ._likelihood.likelihood import Likelihood
from ._model.measurement import Measurement
from ._model.model import Model
from ._model.noises.gaussian import Gaussian
from ._model.noises.jumps import Jumps
from ._model.noises.stable import Stable
from ._model.noises.tempered import Tempered
from ._model.terms import Polynomial, Spline
from ._model.varying import PerTrajectory, Regimes, Wandering
from ._report.config import __version__, show_config
from ._results.batch import Batch, load_batch
from ._results.fit import Fit, load
from ._run.compare import compare
from ._run.explain import explain
from ._run.fit import fit
from ._run.kramers_moyal import kramers_moyal
from ._run.many import fit_many
from ._run.rolling import fit_rolling
from ._run.select import select

__all__ = [
    "Batch",
    "DataError",
    "Fit",
    "Gaussian",
    "Jumps",
    "Likelihood",
    "Measurement",
    "Model",
    "ModelError",
    "PerTrajectory",
    "Polynomial",
    "Regimes",
    "SimulationError",
    "Spline",
    "Stable",
    "Tempered",
    "Wandering",
    "__version__",
    "compare",
    "explain",
    "fit",
    "fit_many",
    "fit_rolling",
    "kramers_moyal",
    "load",
    "load_batch",
    "read",
    "relaxation_time",
    "select",
    "show_config",
    "stable",
]
