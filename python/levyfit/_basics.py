"""The errors, types and argument checks that every layer uses."""

import difflib
import math
import numbers
import shlex
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeAlias, TypeVar, cast

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[np.float64]
Indices: TypeAlias = npt.NDArray[np.intp]
Mask: TypeAlias = npt.NDArray[np.bool_]
_Value = TypeVar("_Value")
Seed: TypeAlias = (
    "int | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator | None"
)

# Longer lists and texts would bury the point of a message.
_MOST_LISTED = 12
_LONGEST_QUOTE = 60


class ModelError(ValueError):
    """A model, or a value given for one of its parameters, makes no sense."""


class DataError(ValueError):
    """A series or a file cannot be used as it is."""

    def __str__(self) -> str:
        return printable(super().__str__())


class SimulationError(RuntimeError):
    """A simulated path could not be continued."""


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that a terminal does not act on them."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def as_flag(name: str, value: object) -> str:
    """`--name value`, in a form that can be pasted into a shell."""
    text = str(value)
    word = shlex.quote(text)
    if not text.isprintable():
        word = "$'" + printable(text.replace("\\", "\\\\").replace("'", "\\'")) + "'"
    # A separate value that starts with a dash would be parsed as another flag.
    return f"--{name}{'=' if text.startswith('-') else ' '}{word}"


def quoted(thing: object) -> str:
    """A repr that fits in a one-line message."""
    text = " ".join(repr(thing).split())
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def listing(names: Iterable[object], last: str = "and") -> str:
    """The names as 'a, b and c', shortened to fit in a message."""
    words = [printable(" ".join(str(name).split())[:_LONGEST_QUOTE]) for name in names]
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED - 1 :] = [f"{len(words) - _MOST_LISTED + 1} more"]
    if len(words) < 2:
        return words[0] if words else "none"
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """' Did you mean ...?' with the `known` word closest to `name`, or '' if none is close."""
    by_lower = {str(word).lower(): word for word in known}
    close = difflib.get_close_matches(str(name).lower()[:_LONGEST_QUOTE], by_lower, n=1)
    return f" Did you mean {quoted(by_lower[close[0]])}?" if close else ""


def is_number(value: object) -> bool:
    # Fast path for the common types, since isinstance on numbers.Real is slow.
    if type(value) in (float, int):
        return True
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def as_float(value: Any) -> float:
    """`value` as a float, or NaN if it is not a number or overflows a float."""
    try:
        return float(value) if is_number(value) else math.nan
    except OverflowError:
        return math.nan


def as_ends(pair: Any) -> tuple[float, float]:
    """A pair of bounds as floats, with None as infinite. NaN marks invalid input."""
    if not (isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2):
        return math.nan, math.nan
    low, high = pair
    return -math.inf if low is None else as_float(low), math.inf if high is None else as_float(high)


def finite_number(value: Any, name: str, error: type[Exception] = ValueError) -> float:
    if not math.isfinite(number := as_float(value)):
        raise error(f"{name} must be a finite number, but it is {quoted(value)}.")
    return number


def positive_number(value: Any, name: str, error: type[Exception] = ValueError) -> float:
    if not 0 < (number := as_float(value)) < math.inf:
        raise error(f"{name} must be a positive, finite number, but it is {quoted(value)}.")
    return number


def whole_number(
    value: Any, name: str, least: int, most: int = 2**53, error: type[Exception] = ValueError
) -> int:
    """`value` as an int from `least` to `most`. Whole floats, such as 1e5, are accepted."""
    number = as_float(value)
    if not (number.is_integer() and least <= number <= most):
        is_open = most == 2**53 and not number > most
        limits = f"of at least {least}" if is_open else f"from {least} to {most:,}"
        raise error(f"{name} must be a whole number {limits}, but it is {quoted(value)}.")
    return int(number)


def one_of(
    value: Any, name: str, choices: Iterable[str], error: type[Exception] = ValueError
) -> str:
    if not isinstance(value, str) or value not in choices:
        raise error(
            f"{name} must be {listing(map(repr, choices), 'or')}, but it is {quoted(value)}."
        )
    return value


def confidence_level(level: Any) -> float:
    if not 0 < (number := as_float(level)) < 1:
        raise ValueError(
            f"level must lie between 0 and 1, as 0.95 does, but it is {quoted(level)}."
        )
    return number


def library_of(value: object) -> str:
    """The name of the package that defines the type of `value`, found without any import."""
    return type(value).__module__.partition(".")[0]


def draw_seed(rng: Seed) -> int:
    """A seed for the core's own generators."""
    return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))


def draw_seeds(rng: Seed, count: int) -> list[int]:
    """A seed for each of `count` simulations."""
    return list(map(int, np.random.default_rng(rng).integers(2**63, size=count)))


class cached_property(Generic[_Value]):
    """As in functools, but without the lock that Python 3.11 shares among all instances.

    A process forked while another thread held that lock would wait for it for ever.
    """

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> _Value:
        if instance is None:
            return cast(_Value, self)
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
