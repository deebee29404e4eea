"""The public Model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._basics import (
    Array,
    ModelError,
    Seed,
    draw_seed,
    finite_number,
    one_of,
    positive_number,
    quoted,
    whole_number,
)
from .._parallel.cores import thread_count
from .._parallel.progress import shows_progress
from .._series.arrays import as_inputs
from . import simulation, stored
from .equations import Equations, make_equations
from .measurement import Measurement
from .noises.base import Noise
from .noises.stable import Stable
from .system import make_system
from .terms import TermLike
from .varying import How


@dataclass(frozen=True, init=False)
class Model:
    """The system dx = μ(x) dt + σ(x) dL. It is immutable, and can be pickled.

    Parameters
    ----------
    drift, sigma : term, or dict of terms by state
        A term is a formula, a number, a `Polynomial`, a `Spline`, a Python function, or a sum of
        these. One variable is called ``x``, and time ``t``. Every other name is a parameter, or
        an input if it is given as one.
    noise : noise, or dict of noises by state
        `Stable`, `Tempered`, `Gaussian` or `Jumps`.
    mixing : bool
        Whether each noise also drives the other states; ``mix_u_v`` is the effect of v's on u.
    measurement : Measurement, or dict of these by state
        How the state became a sample. By default the two are the same.
    varying : dict, optional
        What changes unseen: `Wandering`, `Regimes` or `PerTrajectory`, by the name of a parameter
        of the drift or of sigma. The key ``"sigma"`` is a factor on the whole of sigma, and
        ``"sigma_u"`` on that of the state u alone.
    hidden : str or tuple of str, optional
        The states of a system that are never sampled. The data hold only the others.

    Examples
    --------
    >>> model = lf.Model(drift="a*x - b*x^3", sigma="c")
    >>> system = lf.Model(drift={"u": "-k*u + v", "v": "-k*v"}, sigma={"u": "c", "v": "d"})
    >>> system.states
    ('u', 'v')
    """

    _equations: Equations

    def __init__(
        self,
        drift: "TermLike | Mapping[str, TermLike]",
        sigma: "TermLike | Mapping[str, TermLike]",
        *,
        noise: Noise | Mapping[str, Noise] = Stable(),
        mixing: bool = False,
        measurement: Measurement | Mapping[str, Measurement | None] | None = None,
        varying: Mapping[str, How] | None = None,
        hidden: str | tuple[str, ...] | None = None,
    ) -> None:
        equations = make_equations(drift, sigma, noise, mixing, measurement, varying, hidden)
        vars(self).update(_equations=equations)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states. The data's columns are in this order, less the hidden ones."""
        return self._equations.states

    @shows_progress("simulating")
    def simulate(
        self,
        params: Mapping[str, float],
        *,
        n: int,
        dt: float,
        x0: ArrayLike | Mapping[str, float],
        rng: Seed = None,
        paths: int | None = None,
        method: str = "flow",
        inputs: Mapping[str, ArrayLike] | None = None,
        threads: int | None = None,
        hidden: bool = False,
        t: float = 0.0,
    ) -> Array:
        """Draw sample paths.

        Parameters
        ----------
        params : dict
            A value for each parameter.
        n : int
            The number of samples.
        dt : float
            The time between them.
        x0 : array_like
            The first state.
        rng : int or numpy.random.Generator, optional
            The seed.
        paths : int, optional
            How many independent paths to draw. Each draws its own `PerTrajectory` values.
        method : {"flow", "euler"}
            ``"flow"`` follows the process in continuous time; ``"euler"`` is the plain chain.
        inputs : dict, optional
            `n` values for each input.
        threads : int, optional
            By default all cores. The result does not depend on it.
        hidden : bool
            Whether to give all the states themselves, where the model has a `Measurement` or hidden
            states. The same `rng` gives the states behind the same samples.
        t : float
            The time of `x0`.

        Returns
        -------
        ndarray
            Of shape ``(n,)``, or ``(n, sampled states)`` for a system, with a leading axis if
            `paths` is given.

        Raises
        ------
        SimulationError
            If a path diverges, or leaves the region where the terms are defined.

        Examples
        --------
        >>> truth = dict(k=1, c=0.3, alpha=1.6, beta=0)
        >>> lf.Model("-k*x", "c").simulate(truth, n=500, dt=0.1, x0=0, rng=0, paths=3).shape
        (3, 500)
        """
        inputs = as_inputs(inputs)
        system = make_system(self._equations, tuple(inputs))
        given = system.numbers(params, "params")
        values = np.array(system.in_order(given, "params"))
        system.check_range(given, "params")
        n, dt, t = whole_number(n, "n", 1), positive_number(dt, "dt"), finite_number(t, "t")
        samples = simulation.sample_paths(
            system,
            values,
            simulation.start_state(system, x0),
            t + dt * np.arange(n) if t and system.uses_time else (n, dt),
            simulation.input_columns(inputs, n),
            seed=draw_seed(rng),
            paths=1 if paths is None else whole_number(paths, "paths", 1),
            method=one_of(method, "method", simulation.METHODS),
            threads=thread_count(threads),
            hidden=bool(hidden),
        )
        if self._equations.hidden and not hidden:
            samples = samples[..., system.sampled]
        if not self._equations.named:
            samples = samples[..., 0]
        return samples[0] if paths is None else samples

    def to_json(self) -> str:
        """The model as versioned JSON, which `from_json` reads.

        Examples
        --------
        >>> model = lf.Model(lf.Spline(4), "c")
        >>> lf.Model.from_json(model.to_json()) == model
        True
        """
        return stored.dumps(self._equations)

    @staticmethod
    def from_json(text: str) -> "Model":
        """The model that `to_json` wrote."""
        return model_of(stored.loads(text))

    def __repr__(self) -> str:
        equations = self._equations

        def shown(role: str) -> str:
            by_state = {e.state: getattr(e, role) for e in equations.each}
            shared = role == "noise" and len(set(by_state.values())) == 1
            return repr(by_state if equations.named and not shared else by_state[self.states[0]])

        arguments = [f"{role}={shown(role)}" for role in ("drift", "sigma", "noise")]
        arguments += ["mixing=True"] * equations.mixing
        arguments += [f"measurement={shown('measurement')}"] * any(
            e.measurement for e in equations.each
        )
        arguments += [f"hidden={equations.hidden!r}"] * bool(equations.hidden)
        arguments += [f"varying={varying!r}"] if (varying := equations.varying_as_given()) else []
        return f"Model({', '.join(arguments)})"


def model_of(equations: Equations) -> Model:
    model = object.__new__(Model)
    vars(model).update(_equations=replace(equations, first="flat"))
    return model


def equations_of(model: Any) -> Equations:
    if not isinstance(model, Model):
        raise ModelError(f"The first argument must be a Model(drift, sigma), not {quoted(model)}.")
    return model._equations
