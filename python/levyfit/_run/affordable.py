"""Cheaper substitutes for those candidate models of `explain` whose filters are too slow."""

from .._diagnosis.causes.additions import SPIKY, Addition, Rival
from .._likelihood.first import FEWEST_TRAJECTORIES
from .._likelihood.problem import Problem
from .._results.verdict import Trial
from .._series.robust import median
from .trials import Trials

# The largest measurement error that counts as small, relative to the noise of one step. With a
# larger error, a changing sigma takes many minutes to fit, unless it has just two regimes.
_LARGEST_ERROR = 3


def affordable(trials: Trials, rival: Rival, near: Trial) -> Rival:
    """The candidate `rival`, or a simpler substitute if its filter could take an hour.

    `near` is the fit that the candidate extends. A simpler candidate may be fitted here, to find
    the size of the measurement error.
    """
    rivals, data = trials.rivals, trials.problem(near).data
    if rival.causes & set(SPIKY) and data.trajectory_count() >= FEWEST_TRAJECTORIES:
        # Combined with spikes, a random effect costs as much as hundreds of pooled fits. Regimes
        # can replace a per-trajectory sigma, since each trajectory draws its own first regime.
        changing = rival.causes & {Addition.SIGMA_OF_TRAJECTORY, Addition.WANDERING}
        rival = rival.without(Addition.LEVELS).without(Addition.SIGMA_OF_TRAJECTORY)
        if changing and Addition.REGIMES in rivals.remedies:
            rival = rival.adding(Addition.REGIMES)
    if not near.may_be_gaussian:
        rival = _regimes_if_jumps_remain(trials, rival, near)
    simpler = rival.without(Addition.SIGMA_OF_STATE)
    if wanders := Addition.WANDERING in rival.causes:
        simpler = simpler.adding(Addition.REGIMES)
    if simpler == rival or not rivals.options(rival).equations.measured:
        return rival
    trials.fit([simpler], near)
    if not ((trial := trials.found.get(simpler.key)) and _has_small_error(trials, trial)):
        return simpler
    # With a measurement error, fit a wandering sigma only if a changing sigma is already in the
    # model and the noise may yet prove Gaussian. The filter must also be fast: no state-dependent
    # sigma, random effects or spikes. Otherwise use regimes.
    is_due = near.rival.causes & {Addition.WANDERING, Addition.REGIMES} and near.may_be_gaussian
    system = trial.estimate.system
    is_uneven = system.effects or system.curves[0]["sigma"].arguments
    is_slow = is_uneven or rival.causes & {Addition.SIGMA_OF_STATE, *SPIKY}
    return rival.adding(Addition.REGIMES) if wanders and (is_slow or not is_due) else rival


def _regimes_if_jumps_remain(trials: Trials, rival: Rival, near: Trial) -> Rival:
    """The candidate with two regimes of sigma in place of a costlier model of sigma.

    These models nest one numerical integral in another, so that with large jumps one evaluation of
    the likelihood takes seconds:

    - a sigma for each trajectory, with a measurement error;
    - a sigma and a level for each trajectory, with a sigma that also changes over time;
    - a wandering sigma, with any random effect.

    If the fit with regimes brings α near 2, the costly model could decide whether there are jumps.
    Then `rival` is returned unchanged.
    """
    rivals, simpler = trials.rivals, rival
    equations = rivals.options(rival).equations
    is_nested = equations.measured or (equations.varying and len(equations.effects) > 1)
    if is_nested and Addition.SIGMA_OF_TRAJECTORY in rival.causes:
        simpler = rival.without(Addition.SIGMA_OF_TRAJECTORY)
    elif equations.effects and Addition.WANDERING in rival.causes:
        simpler = rival.without(Addition.WANDERING)
    if simpler == rival or Addition.REGIMES not in rivals.remedies:
        return rival
    simpler = simpler.adding(Addition.REGIMES)
    trials.fit([simpler], near)
    trial = trials.found.get(simpler.key)
    return simpler if trial and not trial.may_be_gaussian else rival


def _has_small_error(trials: Trials, trial: Trial) -> bool:
    """Whether the measurement error is small beside one step's noise (in the calm regime)."""
    problem, values = trials.problem(trial), trial.estimate.values
    error = problem.system.curves[0].get("error")
    size = median(error.at(values, problem.sample.columns)) if error else 0
    return size < _LARGEST_ERROR * problem.step_scale(values, 0)


def serves_every_noise(problem: Problem) -> bool:
    """Whether jump and tempered noise can be fitted to this problem in reasonable time.

    Their densities can have a sharp peak, which makes the filter of a hidden state too slow if
    sigma also changes.
    """
    system = problem.system
    has_changing_sigma = system.varying_keys() or system.curves[0]["sigma"].arguments
    return not (problem.evaluator.hides_state and has_changing_sigma)
