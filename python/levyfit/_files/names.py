"""What the name of a column says, and how a name finds its column."""

import re
from collections.abc import Sequence
from typing import Any

from .._basics import DataError, quoted

_AGE_WORDS = {"age", "ages", "bp", "b2k", "ka", "kya", "kyr", "ma", "mya", "ago"}
_AGE_COMPOUND = re.compile(r"(cal|ice|gas)?(age|[km]?(a|y|yrs?|years?))?(bp|b2k)|(cal|ice|gas)age")
_TIME = re.compile(r"t|(date|time|year|day|month)\w{0,6}", re.IGNORECASE)


def folded(name: object) -> str:
    """`name` with case and whitespace normalised, for comparisons."""
    return " ".join(str(name).split()).casefold()


def find_column(names: Sequence[Any], wanted: Any) -> int | None:
    """The position of `wanted` in `names`: an exact match, or else a case-insensitive one."""
    for same in (lambda name: name == wanted, lambda name: folded(name) == folded(wanted)):
        found = [i for i, name in enumerate(names) if same(name)]
        if len(found) > 1:
            raise DataError(
                f"{len(found)} columns are called {quoted(wanted)}. "
                "Rename them, or choose one by its position."
            )
        if found:
            return found[0]
    return None


def looks_like_age(name: object) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower().replace("b.p", "bp")
    words = re.findall(r"b2k|[a-z]+", spaced)
    aged = "before" in words or any(w in _AGE_WORDS or _AGE_COMPOUND.fullmatch(w) for w in words)
    # A leading minus sign marks an age that has already been negated into a time.
    return aged and not spaced.startswith("-")


def looks_like_time(name: object) -> bool:
    return bool(_TIME.fullmatch(str(name)))
