"""Which of the rows above the data holds the names, among titles, units and format codes."""

import re
from collections.abc import Sequence
from typing import Any

from .cells import is_value
from .names import folded

_UNIT = (
    r"(?:[yzafpnµμumcdhkMG]?(?:m|g|s|l|L|V|A|W|J|N|Pa|Hz|S|K|mol|bar|eq|ohm|Bq|a|yr)"
    r"|(?i:deg(?:rees?)? ?[cfktne]?|°[cfk]?|%|‰|per ?mil+e?|percent|pp[mbt]v?|psu|ntu|cfs|ft|mph"
    r"|(?:kilo|milli|centi)?met(?:er|re)s?|feet|kelvin|celsius|volts?|knots|usd|eur|bp|b2k|utc"
    r"|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|mo|months?|y|yrs|years?|mb|dy|mn))"
    r"(?:\^?[-−⁻]?[\d¹²³])?"
)
_DESCRIPTION = re.compile(
    rf"(?:1/)?{_UNIT}(?:[ /*·.]{_UNIT}){{0,4}}|[(\[].*[)\]]|\W*|\d+[sdn]"
    r"|(?i:[ymdhs]{2,4}(?:[-/.: t][ymdhs]{2,4})+|yyyy\w*|units?:?|ticker|ts|rn|smp|avg|tot|std"
    r"|float\d*|int\d*|double|string)"
)
# Units that are just as often the name of a column. They count as half a name.
_EITHER = re.compile(r"(?i)[a-z]|(sec(ond)?|min(ute)?|hour|day|month|year|yr)s?|ka|ma|mg|max|mn")
# A row of names may have a few that look like units: "year,level" scores 0.75, "day,m" 0.5.
_LEAST_SHARE_OF_NAMES = 0.6


def share_of_names(cells: Sequence[str]) -> float:
    """The share of a row's cells that look like column names. Units, numbers and repeats do not."""
    names = {cell for cell in cells if not is_value(cell)}
    scores = (0.5 if _EITHER.fullmatch(c) else not _DESCRIPTION.fullmatch(c) for c in names)
    return sum(scores) / len(cells)


def choose_names(rows: list[list[str]], wanted: Sequence[Any]) -> list[list[str]]:
    """The column names, followed by all the header `rows` from the bottom up, as aliases.

    The names come from the row with the most `wanted` names, or else from the lowest row that looks
    like names. All `rows` have the same length.
    """
    asked = {folded(name) for name in wanted if isinstance(name, str)}

    def merit(row: list[str]) -> tuple[bool, int, float]:
        filled = sum(map(bool, row)) >= len(row) - 1
        found = len(asked & {folded(cell) for cell in row if not is_value(cell)})
        return filled, found, min(share_of_names(row), _LEAST_SHARE_OF_NAMES)

    best = max(reversed(range(len(rows))), key=lambda k: merit(rows[k]))
    names, below = list(rows[best]), rows[best + 1 :]
    # Under several header rows, pandas gives the name of its index a row of its own.
    if below and below[-1][0] and len(names) > 1 and not any(below[-1][1:]):
        names[0] = below[-1][0]
    if below:
        # Qualify repeated names by the row below, as when stock prices share "Close" over their
        # tickers.
        names = [
            f"{name} {lower}".strip() if name and names.count(name) > 1 else name
            for name, lower in zip(names, below[0], strict=True)
        ]
    return [names, *reversed(rows)]
