"""Splits a term into features: summands whose nonlinear parameters are redrawn together.

A feature of one variable is fitted to data binned along that variable, which is cheaper.
"""

from collections.abc import Set

from .. import _core
from .._model.curve import Curve
from .structure import frequency_parameters, linearity, summands


def features(
    curve: Curve, free: list[int], nonlinear: list[int], logarithmic: bool
) -> list[_core.Feature]:
    def among(positions: list[int], names: Set[str]) -> list[int]:
        return [i for i in positions if curve.parameters[i] in names]

    def feature(names: frozenset[str]) -> _core.Feature:
        column = binned_column(curve, names)
        # Binning along one variable averages out the others. Summands that depend on those keep
        # their shape, and enter only through the mean effects of their parameters.
        lost = set(curve.arguments) - names if column != _core.UNBINNED else set()
        held = frozenset().union(*(part for part in summands(curve) if part & lost)) - names
        averaged = [] if logarithmic else among(free, held)
        moving = sorted(among(free, set(curve.parameters) - held) + averaged)
        others = [part for part in summands(curve) if part != names]
        amplitudes = among(scaling, names.difference(*others))
        alone = others and names in summands(curve)
        binning = _core.Binning(column, averaged)
        return _core.Feature(among(nonlinear, names), moving, amplitudes if alone else [], binning)

    scaling = [i for i in free if linearity(curve).joint[i]]

    parts = [part for part in summands(curve) if among(nonlinear, part)] if nonlinear else []
    # Features of one variable may have to trade places, so they are also drawn together.
    for column in sorted({binned_column(curve, part) for part in parts} - {_core.UNBINNED}):
        if len(alike := [part for part in parts if binned_column(curve, part) == column]) > 1:
            parts.append(frozenset().union(*alike))
    return list(map(feature, parts))


def binned_column(curve: Curve, names: Set[str]) -> int:
    """The variable to bin along: the only one among `names`, or else UNBINNED.

    A periodic term is not binned, since the record may hold more periods than there are bins.
    """
    own = [k for k, name in enumerate(curve.variables) if name in names]
    periodic = any(curve.parameters[i] in names for i in frequency_parameters(curve))
    return own[0] if len(own) == 1 and not periodic else _core.UNBINNED
