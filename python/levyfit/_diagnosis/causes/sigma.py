"""Score tests for a sigma that changes: with the state, over time, or between trajectories.

Each of these causes also triggers the tests for the others. The state changes slowly, so a sigma
that depends on it comes in spells; and a volatile spell carries the state far out. So the causes
are ranked by how well they predict the sizes of the residuals.
"""

from ... import _core
from ..._likelihood.first import FEWEST_TRAJECTORIES
from ..._model.terms import Spline
from ..._model.varying import How, PerTrajectory, Regimes, Wandering
from ..remedy import Advice, Remedy, advise
from .evidence import BULK, PASSES_FOR_JUMPS, Cause, Residuals, Suspicion, strength_of

# The knots of the suggested spline. Four give a cubic in log sigma, which can rise, fall, or do
# both.
_KNOTS = 4


def changing_sigma(residuals: Residuals, least: float, may_have_error: bool) -> list[Suspicion]:
    """The causes whose -log(p-value) exceeds `least`, the likeliest first."""
    data, state = residuals.data, residuals.state
    places = _core.compress_tails(residuals.starts, BULK)[0]
    recent, own, of_state = _core.size_dependence(
        residuals.scores, places, data.owners(), may_have_error
    )
    differs = data.trajectory_count() >= FEWEST_TRAJECTORIES
    strengths = {
        Cause.SPELLS: strength_of(recent, _core.SIZE_MEMORIES),
        Cause.SIGMA_OF_STATE: of_state / 2,
        Cause.SIGMA_OF_TRAJECTORY: strength_of(own) * differs,
    }
    name = residuals.problem.system.states[state]
    found = [
        _suspicion(residuals, cause, strength, name)
        for cause, strength in strengths.items()
        if strength > least
    ]
    return sorted(found, key=lambda suspicion: -suspicion.strength)


def _suspicion(residuals: Residuals, cause: Cause, strength: float, name: str) -> Suspicion:
    seen, advice = {
        Cause.SPELLS: (
            f"Large steps of {name} come in clusters: calm and wild spells alternate.",
            _for_spells,
        ),
        Cause.SIGMA_OF_STATE: (
            f"The size of a step of {name} depends on where it starts, more than sigma allows.",
            _for_state,
        ),
        Cause.SIGMA_OF_TRAJECTORY: (
            f"The steps of {name} are larger in some trajectories than in others.",
            _for_trajectories,
        ),
    }[cause]
    return Suspicion(cause, strength, f"{seen} {PASSES_FOR_JUMPS}", lambda: advice(residuals))


def _for_spells(residuals: Residuals) -> Advice:
    system, otherwise = residuals.problem.system, "Let sigma depend on time or on an input."
    varying = system.equations.varying
    # A system's moment filter does not support varying parameters, so suggest none.
    if system.has_moment_filter:
        return Advice(otherwise)
    if not varying:
        laws: list[dict[str, How]] = [{"sigma": Wandering()}]
        laws += [{n: Wandering(True)} for n in system.curves[residuals.state]["sigma"].parameters]
    elif "sigma" not in varying.keys:
        laws = [{"sigma": varying.law}]
    else:
        laws = [{"sigma": Regimes(3) if varying.law == Wandering() else Wandering()}]
    remedies = (Remedy(varying=own) for own in laws)
    return advise(residuals.problem, "Let sigma vary unseen:", *remedies, otherwise=otherwise)


def _for_state(residuals: Residuals) -> Advice:
    sigma = residuals.problem.system.curves[residuals.state]["sigma"]
    remedy = Remedy(residuals.state, {"sigma": Spline(_KNOTS)})
    otherwise = "Let sigma depend on it more freely, with splines or more knots."
    if sigma.splines or set(sigma.arguments) - {sigma.state}:
        return Advice(otherwise)
    return advise(residuals.problem, "Try splines:", remedy, otherwise=otherwise)


def _for_trajectories(residuals: Residuals) -> Advice:
    system = residuals.problem.system
    key = system.equations.name("sigma", system.states[residuals.state])
    otherwise = "Fit each on its own, with fit_many."
    if {key, "sigma"} & system.equations.varying_as_given().keys():
        return Advice(otherwise)
    remedy = Remedy(varying={key: PerTrajectory()})
    return advise(residuals.problem, "Let each have its own sigma:", remedy, otherwise=otherwise)
