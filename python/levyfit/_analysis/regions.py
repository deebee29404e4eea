"""A region of the state space, stored as functions ("margins") that are all positive inside it."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._basics import Array, ModelError, listing, quoted
from .._model.formula import Operation, Program, names_in, parse
from .._model.lowering import core_leaves, lower
from .long_run import ordered_ends

_MINUS = Operation("subtract", 2)


class Region:
    def __init__(self, given: Any, states: tuple[str, ...]) -> None:
        """From inequalities, a dict of intervals by state, or an interval for each state."""
        programs = _of_text(given) if isinstance(given, str) else _of_box(given, states)
        if unknown := [n for program in programs for n in names_in(program) if n not in states]:
            raise ModelError(
                f"A region may name only the states, {listing(states)}, not {listing(unknown)}."
            )
        if not programs:
            raise ValueError("The region has no edge, so nothing can leave it. Give it one.")
        self.margins = [lower(program, core_leaves((), states, ())) for program in programs]

    def require_inside(self, points: Array) -> None:
        """Raise a ValueError if any row of `points` lies outside the region."""
        columns = np.vstack([points.T, np.zeros(len(points))])
        for margin in self.margins:
            curve = _core.Curve(margin, 0, points.shape[1], 0, None)
            if (outside := ~(curve.evaluate(np.empty(0), columns, False)[0] >= 0)).any():
                place = ", ".join(f"{value:g}" for value in points[outside][0])
                raise ValueError(
                    f"The start ({place}) lies outside the region that it is to leave. Move it, "
                    "or widen the region."
                )


def _of_text(text: str) -> list[Program]:
    programs = []
    for clause in re.split(r"\band\b|&", text):
        pieces = re.split(r"([<>])=?", clause)
        if len(pieces) < 3:
            raise ModelError(
                "A region is made of inequalities, such as 'u^2 + v^2 < 1 and u > 0', but this is "
                f"{quoted(text)}."
            )
        for left, sign, right in zip(pieces[:-1:2], pieces[1::2], pieces[2::2], strict=True):
            larger, smaller = (left, right) if sign == ">" else (right, left)
            programs.append((*parse(larger), *parse(smaller), _MINUS))
    return programs


def _of_box(box: Any, states: tuple[str, ...]) -> list[Program]:
    if not isinstance(box, Mapping):
        pairs = list(box) if np.iterable(box) else []
        if len(pairs) != len(states) or not all(map(np.iterable, pairs)):
            raise ValueError(
                f"A region is a dict of intervals by state, such as {{{states[0]!r}: (0, None)}}, "
                f"or inequalities such as '{states[0]} > 0', not {quoted(box)}."
            )
        box = dict(zip(states, pairs, strict=True))
    programs: list[Program] = []
    for state, interval in box.items():
        low, high = ordered_ends(interval)
        programs += [(str(state), low, _MINUS)] * math.isfinite(low)
        programs += [(high, str(state), _MINUS)] * math.isfinite(high)
    return programs
