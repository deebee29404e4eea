"""Indirect inference (Gouriéroux, Monfort and Renault 1993).

The likelihood leaves something out, so its maximum π̂ is biased. Series simulated from θ, and fitted
in the same way, give π(θ) in the mean. The estimate solves π(θ) = π̂, by Newton's method.
"""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import hadamard

from .._basics import Array, DataError, Mask, ModelError, SimulationError, draw_seeds
from .._fitting.maximise import refit
from .._likelihood.problem import Problem
from .._parallel.tasks import run_tasks
from .estimate import Estimate
from .imitation import RecordSimulator, simulator_of

# The samples to simulate in each round, and the limits on the number of simulated records
# ("copies") that they are split into.
_SAMPLES, _FEWEST_COPIES, _MOST_COPIES = 100_000, 2, 8
# Copies for the last round. Their scatter gives the standard errors, to 9%.
_LAST_COPIES = 64
# The Jacobian has twice as many differences as it has rows, and no fewer than this.
_FEWEST_DIFFERENCES = 16
_MOST_ROUNDS = 12
# Four thresholds, in Monte Carlo standard errors of the mean over the copies. The rounds end at a
# misfit below _SOLVED. The Jacobian is measured at a misfit below _NEAR, by differences of size
# _DIFFERENCE. A final misfit above _UNSETTLED is reported as a failure.
_SOLVED, _NEAR, _DIFFERENCE, _UNSETTLED = 1.0, 10.0, 8.0, 4.5
# The Jacobian is measured again if the point has moved more than _REACH standard errors since, and
# a Newton step leaves more than the share _SLOW of the misfit.
_REACH, _SLOW = 4.0, 1 / 3
# The smallest eigenvalue of dπ/dθ that is accepted. Below it θ is practically not identified by π.
_LEAST_RESPONSE = 0.05
_NO_RESPONSE = "at this sampling the fit hardly responds to some of the parameters"
# If a smaller share of the refits succeeds, the successful ones are a biased sample.
_LEAST_SUCCESS = 0.8


class _UnsettledError(Exception):
    pass


def _fit_copy(
    problem: Problem,
    estimate: Estimate,
    imitate: RecordSimulator,
    task: tuple[int, Array, int],
    threads: int,
) -> tuple[int, Array]:
    """The task's number and the fit to its simulated record: NaN if either step fails."""
    place, values, seed = task
    try:
        copy = imitate(values, np.random.default_rng(seed), common_numbers=True)
        found = refit(
            problem.with_data(copy, threads), estimate.region, estimate.values, roughly=True
        )
    except (SimulationError, DataError, ModelError):
        found = None
    # A refit that is stuck stays at π̂, and would pass for a perfect match.
    if not found or found.was_stopped or found.is_stuck:
        return place, np.full_like(values, np.nan)
    return place, found.values


class _Binding:
    """The binding function less the data's fit, π(θ) - π̂, in coordinates that whiten π̂."""

    def __init__(self, problem: Problem, estimate: Estimate, advance: Callable[[], object]) -> None:
        self._problem, self._estimate, self._advance = problem, estimate, advance
        self._imitate = simulator_of(problem, estimate.values, "flow")
        errors = np.linalg.norm(estimate.factor, axis=0)
        self._errors = np.where(errors > 0, errors, np.inf)
        self._inverse = np.linalg.pinv(estimate.factor / self._errors, rtol=1e-13)

    def values(self, u: Array) -> Array:
        return self._estimate.region.clip(self._estimate.values + u @ self._estimate.factor)

    def coordinates(self, values: Array) -> Array:
        return ((values - self._estimate.values) / self._errors) @ self._inverse

    def __call__(self, points: Array, seeds: list[int]) -> tuple[Array, Mask]:
        """The misfits at `points`, and a mask of the seeds for which every refit succeeded.

        `points` has the shape (points per seed, seeds, coordinates). Failed seeds are dropped.
        """
        pairs = [pair for side in points for pair in zip(self.values(side), seeds, strict=True)]
        found = np.empty((len(pairs), len(self._errors)))
        work = functools.partial(_fit_copy, self._problem, self._estimate, self._imitate)
        for place, values in run_tasks(
            work, [(k, *pair) for k, pair in enumerate(pairs)], self._problem.threads
        ):
            found[place] = values
            self._advance()
        misfits = self.coordinates(found).reshape(len(points), len(seeds), -1)
        sound = np.asarray(np.isfinite(misfits).all(axis=(0, 2)))
        if sound.mean() < _LEAST_SUCCESS:
            raise _UnsettledError("series simulated from the model diverge, or cannot be fitted")
        return misfits[:, sound], sound

    def misfits(self, u: Array, seeds: list[int]) -> Array:
        """The misfits at one point, by seed."""
        return np.asarray(self(np.tile(u, (1, len(seeds), 1)), seeds)[0][0])

    def jacobian(self, u: Array, rng: np.random.Generator) -> Array:
        """A row for each coordinate of θ, by regression on central differences.

        Each difference has a seed of its own, and moves all coordinates, with the signs of an
        orthogonal design (Plackett and Burman 1946). So each copy tells of every row.
        """
        count = max(_FEWEST_DIFFERENCES, 1 << (2 * len(u) - 1).bit_length())
        steps = hadamard(count)[:, 1 : len(u) + 1] * _DIFFERENCE / np.sqrt(count)
        with contextlib.suppress(_UnsettledError):
            if self._responds(jacobian := self._slopes(u, steps, rng)):
                return jacobian
        # The steps may have reached models that cannot be simulated or fitted, as with hardly any
        # jumps.
        if self._responds(jacobian := self._slopes(u, steps / 2, rng)):
            return jacobian
        raise _UnsettledError(_NO_RESPONSE)

    def _responds(self, jacobian: Array) -> bool:
        responses = np.linalg.eigvals(jacobian)
        # An undetermined parameter wanders in the refits, so the sign of its eigenvalue is random.
        responses = np.abs(responses) if self._estimate.undetermined.any() else responses.real
        return bool(responses.min() >= _LEAST_RESPONSE)

    def _slopes(self, u: Array, steps: Array, rng: np.random.Generator) -> Array:
        # A bound may cut a step short.
        points = self.coordinates(self.values(u + np.array([-steps, steps])))
        (low, high), sound = self(points, draw_seeds(rng, len(steps)))
        return np.asarray(np.linalg.lstsq((points[1] - points[0])[sound], high - low)[0])


def debias(
    problem: Problem, estimate: Estimate, rng: np.random.Generator, advance: Callable[[], object]
) -> Estimate:
    uncorrected = replace(estimate, uncorrected=estimate.values)
    if not estimate.converged:
        return _unsettled(uncorrected, "the fit that it starts from did not converge")
    if not len(estimate.factor):
        return uncorrected
    binding = _Binding(problem, estimate, advance)
    copies = int(np.clip(_SAMPLES // problem.nobs, _FEWEST_COPIES, _MOST_COPIES))
    seeds, fresh = draw_seeds(rng, copies), draw_seeds(rng, _LAST_COPIES)
    try:
        u, jacobian = _solve(binding, np.zeros(len(estimate.factor)), seeds, rng)
        inverse = np.linalg.inv(jacobian)
        misfits = binding.misfits(u, fresh)
    except _UnsettledError as error:
        return _unsettled(uncorrected, str(error))
    except np.linalg.LinAlgError:
        # A step that changes no refit leaves Broyden's Jacobian singular.
        return _unsettled(uncorrected, _NO_RESPONSE)
    # The fresh copies give the scatter of π̂, and a last step with far less simulation error.
    count, mean = len(misfits), misfits.mean(axis=0)
    wanted = u - mean @ inverse
    values = binding.values(wanted)
    # The last step is not checked by simulation, and one outlying copy can carry it as far as a
    # negative sigma.
    if not np.isfinite(problem.value(values)):
        return _unsettled(uncorrected, "it leads to a model that cannot give the data")
    deviations = (misfits - mean) * np.sqrt((1 + 1 / count) / (count - 1))
    factor = np.linalg.qr(deviations @ inverse, mode="r") @ estimate.factor
    found = replace(uncorrected, values=values, factor=factor)
    scatter = misfits.std(axis=0)
    if (np.abs(mean) > _UNSETTLED * scatter / np.sqrt(copies)).any():
        return _unsettled(
            found, "no parameters were found whose simulations give the fit that the data give"
        )
    return found


def _solve(
    binding: _Binding, u: Array, seeds: list[int], rng: np.random.Generator
) -> tuple[Array, Array]:
    """The root of the binding function, in whitened coordinates, and the Jacobian there.

    The identity serves as the Jacobian until the root is near (Kuk's iterated bootstrap). A Newton
    step that raises the misfit is undone, and used for Broyden's update of the Jacobian. If a step
    cuts the misfit only slowly, the Jacobian is measured again, unless it was measured nearby.
    """
    jacobian, measured, measured_at = np.eye(len(u)), False, u
    best, at_best, least = u, u, np.inf
    for _ in range(_MOST_ROUNDS):
        misfit = binding.misfits(u, seeds).mean(axis=0)
        size = np.abs(misfit).max() * np.sqrt(len(seeds))
        if _SLOW * least < size < least and np.abs(u - measured_at).max() > _REACH:
            measured = False
        if measured and size < _SOLVED:
            return u, jacobian
        if measured and size >= least:
            if least < _UNSETTLED / 2 or not (step := u - best).any():
                break
            unforeseen = misfit - at_best - step @ jacobian
            jacobian = jacobian + np.outer(step, unforeseen) / (step @ step)
        else:
            if not measured and (size < _NEAR or size > least / 2):
                jacobian, measured, measured_at = binding.jacobian(u, rng), True, u
            best, at_best, least = u, misfit, size
        u = binding.coordinates(binding.values(best - np.linalg.solve(jacobian.T, at_best)))
    return best, jacobian if measured else binding.jacobian(best, rng)


def _unsettled(estimate: Estimate, cause: str) -> Estimate:
    text = (
        f"Debiasing did not settle: {cause}. So the estimates are still biased, and have no "
        "standard errors. Try a simpler model, fix a parameter, or sample faster."
    )
    return replace(
        estimate,
        converged=False,
        without_error=estimate.region.free,
        warnings=(text, *estimate.warnings),
    )
