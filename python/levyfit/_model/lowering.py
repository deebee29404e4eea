"""Lowering: translating a term to a postfix program, and a program to the core's Expression."""

import math
from collections.abc import Mapping

from .. import _core
from .._basics import ModelError
from .equations import TIME
from .formula import Axis, Leaf, Operation, Program, SplineLeaf, fold, parse
from .terms import Formula, Polynomial, Spline, Term


def term_program(
    term: Term, state: str, stem: str, positive: bool
) -> tuple[Program, tuple[str, ...]]:
    """The term's program, and the names in it.

    The parameters of polynomials and splines are named `stem`_0, `stem`_1, ..., numbered
    consecutively across the parts of a sum.
    """
    program: Program = ()
    names: list[str] = []
    count = 0
    for part in term.parts:
        piece: Program
        if isinstance(part, Formula):
            piece, own = parse(part.text), part.names
        elif isinstance(part, Polynomial):
            monomials = part._monomials(state)
            own = tuple(f"{stem}_{count + k}" for k in range(len(monomials)))
            piece = parse(own[0])
            for name, monomial in zip(own[1:], monomials[1:], strict=True):
                piece += (name, *parse(monomial), Operation("multiply", 2), Operation("add", 2))
            count += len(own)
        elif isinstance(part, Spline) and all(isinstance(a.knots, tuple) for a in part._axes()):
            axes = tuple(Axis(axis.of or state, axis.knots) for axis in part._axes())
            size = math.prod(len(axis.knots) for axis in axes)
            own = tuple(f"{stem}_{count + k}" for k in range(size))
            piece = (SplineLeaf(axes, own, positive),)
            count += len(own)
        else:
            raise ModelError(
                f"{part!r} has no knots until it meets data. Give it a count and a domain, "
                "or use the model of a fit."
            )
        program += (*piece, Operation("add", 2)) if program else piece
        names += own
    return program, tuple(dict.fromkeys(names))


def core_leaves(
    parameters: tuple[str, ...], states: tuple[str, ...], inputs: tuple[str, ...]
) -> dict[str, _core.Expression]:
    groups = ((parameters, _core.parameter), (states, _core.state), (inputs, _core.input))
    leaves = {name: make(i) for names, make in groups for i, name in enumerate(names)}
    return leaves | {TIME: _core.current_time()}


def _interpolant(
    axes: tuple[Axis, ...],
    values: list[_core.Expression],
    leaves: Mapping[str, _core.Expression],
    extension: _core.Extension,
) -> _core.Expression:
    (u, u_knots), (v, v_knots) = axes[0], axes[-1]
    if len(axes) == 1:
        return _core.spline(leaves[u], u_knots, values, extension)
    return _core.surface(leaves[u], u_knots, leaves[v], v_knots, values)


def lower(program: Program, leaves: Mapping[str, _core.Expression]) -> _core.Expression:
    def leaf(item: Leaf) -> _core.Expression:
        if not isinstance(item, SplineLeaf):
            return leaves[item] if isinstance(item, str) else _core.Expression(item)
        values = [leaves[name] for name in item.values]
        if not item.positive:
            return _interpolant(item.axes, values, leaves, _core.Extension.linear)
        logarithms = [_core.log(value) for value in values]
        return _core.exp(_interpolant(item.axes, logarithms, leaves, _core.Extension.constant))

    return fold(program, leaf, lambda name, operands: getattr(_core, name)(*operands))
