"""From a term to a program, and from that to the core's Expression."""

from collections.abc import Mapping

from .. import _core
from .._basics import ModelError
from .equations import TIME
from .formula import Leaf, Operation, Program, SplineLeaf, fold, parse
from .terms import Formula, Polynomial, Spline, Term


def term_program(
    term: Term, state: str, stem: str, positive: bool
) -> tuple[Program, tuple[str, ...]]:
    """The whole term, and the names in it. Generated names are numbered through all its parts."""
    program: Program = ()
    names: list[str] = []
    count = 0
    for part in term.parts:
        piece: Program
        if isinstance(part, Formula):
            piece, own = parse(part.text), part.names
        elif isinstance(part, Polynomial):
            own = tuple(f"{stem}_{count + k}" for k in range(part.degree + 1))
            piece = parse(" + ".join(f"{n}*{state}^{k}" if k else n for k, n in enumerate(own)))
            count += len(own)
        elif isinstance(part, Spline) and isinstance(part.knots, tuple):
            own = tuple(f"{stem}_{count + k}" for k in range(len(part.knots)))
            piece = (SplineLeaf(part.of or state, part.knots, own, positive),)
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


def lower(program: Program, leaves: Mapping[str, _core.Expression]) -> _core.Expression:
    def leaf(item: Leaf) -> _core.Expression:
        if not isinstance(item, SplineLeaf):
            return leaves[item] if isinstance(item, str) else _core.Expression(item)
        argument, values = leaves[item.of], [leaves[name] for name in item.values]
        if not item.positive:
            return _core.spline(argument, item.knots, values, _core.Extension.linear)
        logarithms = [_core.log(value) for value in values]
        return _core.exp(_core.spline(argument, item.knots, logarithms, _core.Extension.constant))

    return fold(program, leaf, lambda name, operands: getattr(_core, name)(*operands))
