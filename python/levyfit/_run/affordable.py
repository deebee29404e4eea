"""The rivals of `explain` whose filters would take too long, and what stands in for them."""

from .._diagnosis.causes.additions import SPIKY, Addition, Rival
from .._likelihood.first import FEWEST_TRAJECTORIES
from .._likelihood.problem import Problem
from .._results.verdict import Trial
from .._series.robust import median
from .trials import Trials

# In scales of a step's noise. Behind a larger error, a sigma that changes takes many minutes to
# fit, unless it has just two values.
_LARGEST_ERROR = 3


def affordable(trials: Trials, rival: Rival, near: Trial) -> Rival:
    """The rival, or a simpler one in place of one whose filter could take an hour."""
    rivals, data = trials.rivals, trials.problem(near).data
    if rival.causes & set(SPIKY) and data.trajectory_count() >= FEWEST_TRAJECTORIES:
        # Beside spikes, a random effect costs hundreds of pooled fits. Regimes stand in for a
        # sigma by trajectory, since each trajectory draws its first regime anew.
        changing = rival.causes & {Addition.SIGMA_OF_TRAJECTORY, Addition.WANDERING}
        rival = rival.without(Addition.LEVELS).without(Addition.SIGMA_OF_TRAJECTORY)
        if changing and Addition.REGIMES in rivals.remedies:
            rival = rival.adding(Addition.REGIMES)
    simpler = rival.without(Addition.SIGMA_OF_STATE)
    if wanders := Addition.WANDERING in rival.causes:
        simpler = simpler.adding(Addition.REGIMES)
    if simpler == rival or not rivals.recipe(rival).equations.measured:
        return rival
    trials.fit([simpler], near)
    if not ((trial := trials.found.get(simpler.key)) and _has_small_error(trials, trial)):
        return simpler
    # Wandering is for when regimes have been tried, and the verdict may hang on it. The
    # filter's steps must be alike at all states, and its windows not widened for spikes.
    is_due = near.rival.causes & {Addition.WANDERING, Addition.REGIMES} and near.may_be_gaussian
    system = trial.estimate.system
    is_uneven = system.effects or system.curves[0]["sigma"].arguments
    is_slow = is_uneven or rival.causes & {Addition.SIGMA_OF_STATE, *SPIKY}
    return rival.adding(Addition.REGIMES) if wanders and (is_slow or not is_due) else rival


def _has_small_error(trials: Trials, trial: Trial) -> bool:
    """Beside the noise of a step, in the calm regime if there are two."""
    problem, values = trials.problem(trial), trial.estimate.values
    error = problem.system.curves[0].get("error")
    size = median(error.at(values, problem.sample.columns)) if error else 0
    return size < _LARGEST_ERROR * problem.step_scale(values, 0)


def serves_every_noise(problem: Problem) -> bool:
    """Jump and tempered noise can have a sharp peak, too slow to filter if sigma changes."""
    system = problem.system
    has_changing_sigma = system.varying_keys() or system.curves[0]["sigma"].arguments
    return not (problem.evaluator.hides_state and has_changing_sigma)
