"""How to fit one series: the model and the options of `fit`, in a form to send to a worker."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .._basics import (
    Seed,
    as_float,
    draw_seed,
    is_number,
    listing,
    one_of,
    quoted,
    suggestion,
    whole_number,
)
from .._diagnosis.estimation import check_fittable, find_estimate
from .._diagnosis.pauses import Broken, find_pauses
from .._files.frames import as_plain, is_dated
from .._files.read import read
from .._fitting.region import make_region
from .._fitting.search import Neighbour
from .._inference.estimate import Estimate
from .._likelihood.agreement import doubts_of, for_thinned, rounding_doubts
from .._likelihood.domains import bind, draft_system
from .._likelihood.first import FEWEST_TRAJECTORIES, default_first, with_first
from .._likelihood.methods import METHODS
from .._likelihood.problem import Problem
from .._model import stored
from .._model.equations import Equations
from .._model.model import Model, equations_of
from .._model.system import System
from .._parallel.stages import Staged, Task
from .._series.arrays import as_inputs
from .._series.observations import Observations
from .._series.observe import observe
from .._series.sampling import make_sampling
from .digests import digest
from .knots import choose_knots, open_splines


@dataclass(frozen=True)
class FitOptions:
    equations: Equations
    dt: Any = None
    t: Any = None
    inputs: Any = None
    method: str = "flow"
    start: Any = None
    fixed: Any = None
    bounds: Any = None
    starts: int | None = None
    rng: Seed = None
    # The arguments of `read`, for a series that is a path.
    read: Mapping[str, Any] = field(default_factory=dict)
    # These default to None, so that older journals, which lack them, still match.
    time_unit: str | None = None
    every: int | None = None
    debias: bool | None = None
    first: str | None = None
    # Not an option of `fit`: the date from which time counts, such as a grouped table's earliest.
    # None means the earliest date of each series, and NaN that of each trajectory.
    calendar: float | None = None

    def observe(self, data: Any) -> Observations:
        sampling = (self.dt, self.t, self.inputs, self.time_unit, self.every, self.calendar)
        found = observe(data, self.equations.sampled, *sampling)
        return found.with_hidden(self.equations.states, self.equations.hidden)

    def portable(self) -> "FitOptions":
        """A copy without polars or Dask objects, which would hang a forked worker."""
        return replace(self, t=as_plain(self.t), inputs=as_plain(self.inputs))

    def with_knots_of(self, found: Estimate) -> "FitOptions":
        """A copy with the knots of `found`.

        The measurements stay as the user gave them, since each fit adapts them to the thinning.
        """
        pairs = zip(found.system.equations.each, self.equations.each, strict=True)
        each = tuple(replace(placed, measurement=own.measurement) for placed, own in pairs)
        return replace(self, equations=replace(found.system.equations, each=each, first="flat"))

    def held(self) -> dict[str, Any]:
        """The fixed values by name. They may have come as a pandas Series."""
        return {} if self.fixed is None else dict(self.fixed)

    def load(self, path: Any) -> Observations:
        found, columns = read(path, **self.read), self.read.get("columns")
        names = [*self.equations.sampled, *(self.inputs or ())]
        for frame in found if isinstance(found, list) else [found]:
            if isinstance(columns, list | tuple) and len(columns) == len(names) == frame.shape[1]:
                frame.columns = names
        return self.observe(found)

    def estimate(
        self, data: Observations, threads: int | None, advance: Callable[[], object] = lambda: None
    ) -> Estimate:
        return Task(self.stages(data, threads, None, advance)).result()

    def stages(
        self,
        data: Observations,
        threads: int | None,
        neighbour: Neighbour | None,
        advance: Callable[[], object] = lambda: None,
        refines: bool = True,
    ) -> Staged[Estimate]:
        """The fit as a generator that yields between stages, so a batch can interleave fits."""
        if not data.dt and data.longest_step is None:
            broken, warnings, found = self.between_pauses(data, threads, advance)
            if not found or self._may_debias(found.system):
                found = yield from self.stages(broken, threads, neighbour, advance)
            return replace(found, warnings=(*warnings, *found.warnings)) if warnings else found
        if open_splines(self.equations):
            best, warnings = self._choose_knots(data, threads, advance)
            if self._may_debias(best.system) or not self._refines_each_count:
                best = self.with_knots_of(best).estimate(data, threads, advance)
            return replace(best, warnings=(*best.warnings, *warnings))
        starts = 1 if self.starts is None else whole_number(self.starts, "starts", 1)
        equations, doubts = self.equations, list[str]()
        if equations.measured:
            if data.source.every > 1:
                equations, doubts = for_thinned(equations, data.source)
            doubts += rounding_doubts(equations, data, refuse=True)
        system = bind(equations, data, self.first)
        debiased = self._debiases(system)
        region, known = make_region(system, self.start, self.fixed, self.bounds)
        doubts += doubts_of(system, region.free, data)
        yield
        problem = Problem(system, data, self.method, threads)
        check_fittable(problem, region)
        yield
        found = yield from find_estimate(
            problem,
            region,
            known,
            starts,
            self.rng,
            advance,
            debiased,
            neighbour,
            refines,
            self.debias is None,
        )
        return replace(found, warnings=(*doubts, *found.warnings)) if doubts else found

    def with_chosen_knots(
        self, data: Observations, threads: int | None, advance: Callable[[], object]
    ) -> tuple["FitOptions", tuple[str, ...]]:
        """With the knots that a fit of `data` would have, and any warning about that choice."""
        if not data.dt and data.longest_step is None:
            data = self.between_pauses(data, threads, advance).data
        best, warnings = self._choose_knots(data, threads, advance)
        return self.with_knots_of(best), warnings

    @property
    def _refines_each_count(self) -> bool:
        """Whether the trial fits that choose the knot count refine their grids.

        The propagator's finer grids are costly, and affect the fits of all counts alike.
        """
        return self.method != "propagator"

    def _choose_knots(
        self, data: Observations, threads: int | None, advance: Callable[[], object]
    ) -> tuple[Estimate, tuple[str, ...]]:
        refines = self._refines_each_count

        def trial(equations: Equations) -> Estimate:
            plain = replace(self, equations=equations, debias=False)
            return Task(plain.stages(data, threads, None, advance, refines)).result()

        return choose_knots(self.equations, trial)

    def between_pauses(
        self, data: Observations, threads: int | None, advance: Callable[[], object]
    ) -> Broken:
        """Split unevenly sampled data into separate trajectories at their long pauses."""

        def pilot(dense: Observations) -> Estimate:
            return replace(self, debias=False).estimate(dense, threads, advance)

        return find_pauses(data, self.equations.averaged, threads, self._is_exact, pilot)

    def _is_exact(self, data: Observations) -> bool:
        """Whether the likelihood is exact for steps of any length."""
        if open_splines(self.equations) or self.equations.varying or self.method != "flow":
            return False
        system = bind(self.equations, data, self.first)
        return not self._debiases(system) and Problem(system, data, "flow", 1).evaluator.exact

    def _debiases(self, system: System) -> bool:
        if self.debias not in (None, True, False):
            raise ValueError(f"debias must be True or False, not {quoted(self.debias)}.")
        return system.needs_debiasing if self.debias is None else bool(self.debias)

    def _may_debias(self, system: System) -> bool:
        """Whether the fit may be debiased. By default a moment filter is, if it proves biased."""
        return self._debiases(system) or (self.debias is None and system.has_moment_filter)

    def check(self) -> None:
        """Validate the options once, so that a mistake does not fail every series of a batch."""
        one_of(self.method, "method", tuple(METHODS))
        make_sampling(self.dt, None, self.time_unit, self.every)
        if self.starts is not None:
            whole_number(self.starts, "starts", 1)
        system = self.draft()
        system.require_likelihood()
        make_region(system, self.start, self.fixed, self.bounds)
        self._debiases(system)

    def draft(self) -> System:
        """The system before any data have placed its knots."""
        system = draft_system(self.equations, tuple(as_inputs(self.inputs)))
        return with_first(
            system,
            default_first(system, None) if self.first is None else self.first,
            FEWEST_TRAJECTORIES,
        )

    def settings(self) -> dict[str, Any]:
        """Everything but the data that a result depends on, as JSON for a journal's header."""
        options = {key: _plain(value) for key, value in vars(self).items() if key != "equations"}
        if self.calendar is not None and math.isnan(self.calendar):
            del options["calendar"]
        return {"model": stored.encode(self.equations)} | options


def make_options(model: Model, dt: float | None, keywords: dict[str, Any]) -> FitOptions:
    allowed = [f.name for f in fields(FitOptions) if f.name not in ("equations", "dt", "calendar")]
    for kind, given, known in (
        ("option", keywords, allowed),
        (
            "argument of read",
            keywords.get("read", ()),
            list(inspect.signature(read).parameters)[1:],
        ),
    ):
        if unknown := [name for name in given if name not in known]:
            raise TypeError(
                f"There is no {kind} {listing(unknown)}.{suggestion(unknown[0], known)}"
            )
    options = FitOptions(equations_of(model), dt, **keywords)
    options.check()
    # Replace a random generator by one seed, or the draws would depend on the order of the series.
    return (
        options
        if options.rng is None or isinstance(options.rng, int)
        else replace(options, rng=draw_seed(options.rng))
    )


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _plain(value: Any) -> Any:
    """An option as JSON that compares equal between runs. Arrays are replaced by their hash."""
    if hasattr(value, "items") and not hasattr(value, "dtype"):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if value is None or isinstance(value, str | bool):
        return value
    if is_number(value):
        return repr(int(value) if as_float(value).is_integer() else float(value))
    if isinstance(value, list | tuple) and len(value) < 100:
        return [_plain(entry) for entry in value]
    if is_dated(value):
        return digest(" ".join(map(str, value)).encode())
    return digest(value)
