"""One term of a system, compiled so that it can be evaluated on its own."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from .. import _core
from .._basics import Array, Indices, cached_property
from .formula import Axis, Operation, Program, SplineLeaf, names_in
from .lowering import core_leaves, lower


@dataclass(frozen=True, eq=False)
class Curve:
    """A drift, a sigma or another term, as a function of the variables and its own parameters."""

    role: str
    positive: bool
    state: str
    program: Program
    parameters: tuple[str, ...]
    # The positions of `parameters` in the system's parameter vector.
    indices: Indices
    # The variables of the whole system: states, inputs, time.
    variables: tuple[str, ...]
    _compiled: dict[str | None, _core.Curve] = field(default_factory=dict)

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        """The variables that the term depends on."""
        return tuple(name for name in names_in(self.program) if name in self.variables)

    @cached_property
    def splines(self) -> list[SplineLeaf]:
        return [item for item in self.program if isinstance(item, SplineLeaf)]

    @cached_property
    def can_be_invalid(self) -> bool:
        """Whether the term may be undefined, or of the wrong sign, at some states only."""
        if not self.arguments or len(self.program) == len(self.splines):
            return False
        return self.positive or any(
            item.name in ("divide", "exp", "log", "sqrt")
            or (item.name == "power" and before not in range(10))
            for before, item in itertools.pairwise(self.program)
            if isinstance(item, Operation)
        )

    @property
    def axes(self) -> list[Axis]:
        """The axes of all its splines."""
        return [axis for spline in self.splines for axis in spline.axes]

    def __call__(self, own: Array, columns: Array, slope_in: str | None = None) -> Array:
        """The term's values, or its derivative with respect to the variable `slope_in`.

        `own` holds the term's own parameters, and `columns` has a row for each variable.
        """
        values: Array = self.core(slope_in).evaluate(own, columns, False)[0]
        return values

    def at(self, values: Array, columns: Array, slope_in: str | None = None) -> Array:
        """Like calling the curve, but `values` holds the parameters of the whole system."""
        return self(values[self.indices], columns, slope_in)

    def with_jacobian(self, own: Array, columns: Array) -> Array:
        """The values in row 0, and below them the derivative in each of its parameters."""
        return self.core().evaluate(own, columns, True)

    def log_slopes(self, values: Array, columns: Array) -> Array:
        """The gradient of the mean of log(term) over `columns`, in all the system's parameters."""
        rows, slopes = self.with_jacobian(values[self.indices], columns), np.zeros(len(values))
        slopes[self.indices] = np.nan_to_num(rows[1:] / rows[0], posinf=0, neginf=0).mean(axis=1)
        return slopes

    def core(self, slope_in: str | None = None) -> _core.Curve:
        if slope_in not in self._compiled:
            leaves = core_leaves(self.parameters, self.variables[:-1], ())
            column = None if slope_in is None else self.variables.index(slope_in)
            self._compiled[slope_in] = _core.Curve(
                lower(self.program, leaves),
                len(self.parameters),
                len(self.variables) - 1,
                0,
                column,
            )
        return self._compiled[slope_in]
