"""Checks that a model is consistent with its data: names, times, rounding and averaging.

In a formula every unknown name is a parameter, so a misspelt variable gives a fit, not an error.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._basics import Array, DataError, Mask, listing, quoted
from .._files.names import folded
from .._model.equations import TIME, Equations
from .._model.system import System
from .._series.observations import Observations, Source
from .._series.robust import median
from .._series.smoothness import smoothness_of_means

# The tolerated offset from the rounding grid, in grid steps. A change of units may round again.
_ON_GRID = 0.15
# Values count as rounded if this share of their increments is on the grid. By chance, the share
# would be 2 * _ON_GRID = 0.3.
_MOSTLY = 0.8
# Removing a trend or a season turns zero increments into small ones, off the grid. So increments
# below half a grid step are ignored, if there are this many larger ones to rule out chance.
_FEWEST_WHOLE_MOVES = 10
# A rounding step below this share of the median increment changes sigma by under 0.1%.
_NEGLIGIBLE = 0.1


def doubts_of(system: System, free: Mask, data: Observations) -> list[str]:
    """Warnings of likely mismatches between the model and the data.

    Only the `free` parameters are suspected: a user who fixes one knows that it is a parameter.
    """
    found = list(_misnamed(system, free.tobytes(), data.source.states, data.source.spare))
    if data.source.clock or data.source.start_overridden:
        found += _time_warnings(system, free, data.source)
    # An input that only the measurement uses is needed at the sample times alone, so is exempt.
    return found + [
        _fast_input_warning(name)
        for name in data.source.fast_inputs
        if name in system.unmeasured.inputs
    ]


def _fast_input_warning(name: str) -> str:
    return (
        f"The input {name} changes between the samples that are fitted, but its value at one is "
        "held until the next, which biases the estimates. Give it one value for each fitted "
        "sample: its mean from there up to the next. In place of every=n, thin the data yourself, "
        f"and pass {name}.rolling(n).mean().shift(1 - n).iloc[::n] of a pandas Series."
    )


@functools.lru_cache(maxsize=64)
def _misnamed(
    system: System, free: bytes, columns: tuple[str, ...], spare: tuple[str, ...]
) -> tuple[str, ...]:
    fitted = list(itertools.compress(system.names, free))
    found = [
        f"{name} is fitted as a parameter, and the data's column {quoted(column)} is not used. If "
        f"you mean that column, give it as an input: inputs={{{name!r}: {column!r}}}, or --input "
        f"{name}. If not, rename one of them."
        for name in fitted
        for column in spare
        if _is_called(name, column)
    ]
    state_text = (
        f"the {'states are' if len(system.states) > 1 else 'state is'} called "
        f"{listing(system.states)}"
    )
    if aliases := dict.fromkeys(_aliases(system, fitted, columns)):
        found.append(
            f"{listing(aliases)} {'are' if len(aliases) > 1 else 'is'} fitted as a parameter: in "
            f"this model's formulas {state_text}. If you mean a state, write it so."
        )
    elif surplus := _surplus(system, fitted):
        found.append(
            f"{listing(surplus)} are all parameters, and only make up a constant. In this model's "
            f"formulas {state_text}, and time {TIME}. Any other variable must be given in inputs."
        )
    return tuple(found)


def _is_called(name: str, column: str) -> bool:
    """Whether the names match in any letter case. Single letters, as k and K, must be equal."""
    return name == column or (len(name) > 1 and folded(name) == folded(column))


def _aliases(system: System, fitted: list[str], columns: tuple[str, ...]) -> Iterator[str]:
    """Parameters that are named like a state, in a term that does not use that state."""
    for curve in system.all_curves():
        for k, state in enumerate(system.states):
            is_own = state == curve.state
            for name in () if state in curve.arguments else curve.parameters:
                as_column = curve.role == "drift" and any(
                    _is_called(name, column) for column in columns[k : k + 1]
                )
                # Another state's name in a different case, as U for u, is suspect only in a term
                # without variables. Elsewhere it may well be a constant.
                as_state = folded(name) == folded(state) and (is_own or not curve.arguments)
                if name in fitted and (as_column or as_state or (is_own and name == "x")):
                    yield name


def _surplus(system: System, fitted: list[str]) -> list[str]:
    """The parameters of constant terms, if they outnumber those terms and so are unidentifiable.

    An example is 'k*(m - y)' in a model whose state is x.
    """
    curves = system.all_curves()
    varying = {name for curve in curves if curve.arguments for name in curve.parameters}
    own = [
        [name for name in curve.parameters if name in fitted and name not in varying]
        for curve in curves
    ]
    names = list(dict.fromkeys(name for each in own if len(each) > 1 for name in each))
    return names if len(names) > sum(bool(set(each) & set(names)) for each in own) else []


def _time_warnings(system: System, free: Mask, source: Source) -> Iterator[str]:
    for name in itertools.compress(system.names, free):
        if _is_called(name, source.clock) and not system.uses_time:
            yield (
                f"{name} is fitted as a parameter: in formulas time is called {TIME}, whatever "
                f"the data call it. If you mean the time, write {TIME}."
            )
    if source.start_overridden and system.uses_time:
        yield (
            f"With dt, {TIME} is 0 at the first row of each trajectory, though the data's own "
            "times start elsewhere. To use those, leave out dt, and give t=, or time_unit= for "
            "dates. To start at 0, pass plain arrays."
        )


def rounding_doubts(equations: Equations, data: Observations, refuse: bool) -> Iterator[str]:
    """Warnings that the data are not rounded as the model states.

    With `refuse`, a median increment below one rounding step is an error.
    """
    for equation, x in zip(equations.each, data.states, strict=True):
        if not (step := equation.measurement and equation.measurement.rounding):
            continue
        moves = np.abs(np.diff(x[np.isfinite(x)])) / step
        moves = moves[moves > math.sqrt(np.finfo(float).eps)]
        if not len(moves) or (typical := median(moves)) > 1 / _NEGLIGIBLE or _is_on_grid(moves):
            continue
        text = (
            f"The values of {equation.state} are not rounded to steps of {step:g}: they move by "
            f"as little as {moves.min() * step:.3g}. rounding is the step itself, as 0.01 for two "
            "decimals. Give that step or leave it out. If the values were changed after their "
            f"rounding, give error={step / math.sqrt(12):.2g} in its place."
        )
        if refuse and typical < 1:
            raise DataError(text)
        yield text


def _is_on_grid(moves: Array) -> bool:
    """Whether most `moves`, absolute increments in units of the grid step, are near integers."""
    whole = moves[moves > 0.5]
    fitting = int((np.abs(whole - whole.round()) < _ON_GRID).sum())
    return fitting >= _MOSTLY * (len(whole) if len(whole) >= _FEWEST_WHOLE_MOVES else len(moves))


def for_thinned(equations: Equations, source: Source) -> tuple[Equations, list[str]]:
    """The equations with `averaging` as a share of the thinned step, and a warning per change.

    The user may have meant a share of the original step, or of the thinned step, as when thinning
    undoes a moving average. The autocorrelation of the unthinned increments decides: the reading
    that predicts it more closely is taken.
    """
    each, told = list(equations.each), []
    for k, (equation, found) in enumerate(zip(each, source.smoothness, strict=True)):
        if not (equation.measurement and (share := equation.measurement.averaging)):
            continue
        narrow, wide = smoothness_of_means(share), smoothness_of_means(share * source.every)
        if not found < (narrow + wide) / 2:
            continue
        measurement = equation.measurement._with(averaging=share / source.every)
        each[k] = replace(equation, measurement=measurement)
        told.append(
            f"averaging={share:g} of {equation.state} is taken as a share of the step between all "
            f"rows, which is {share / source.every:.3g} of the step that every={source.every} "
            "leaves. If each sample is a mean over that longer step, thin the data yourself."
        )
    return replace(equations, each=tuple(each)), told
