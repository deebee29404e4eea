"""The flags that look ahead from a fit: forecasts, and the chance of staying in an interval."""

import argparse
from collections.abc import Iterator
from typing import Any

from .._basics import quoted
from .._report.table import aligned
from .._results.fit import Fit


def add_outlook_flags(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument_group("looking ahead").add_argument
    flag("--forecast", type=int, metavar="STEPS", help="also print quantiles ahead")
    flag("--survival", metavar="TIME,...", help="also print the chance of lasting so long")
    flag("--interval", metavar="LOW:HIGH", help="where the state must stay; an end may be empty")
    flag("--x0", type=float, action="append", help="the state to start from; repeat for a system")
    flag("--start-time", metavar="TIME", help="its time or date; by default the record's end")
    flag("--uncertain", action="store_true", help="include the uncertainty of the estimates")


def check_outlook_flags(arguments: argparse.Namespace) -> None:
    is_asked = arguments.forecast is not None or arguments.survival
    if not is_asked and (arguments.uncertain or arguments.x0 or arguments.start_time):
        raise ValueError("--uncertain, --x0 and --start-time need --forecast or --survival.")
    if arguments.start_time and not arguments.x0:
        raise ValueError("--start-time is the time of --x0, so give that too.")
    if bool(arguments.survival) != bool(arguments.interval) or (
        arguments.survival and not arguments.x0
    ):
        raise ValueError(
            "--survival needs an --interval and a start, as in --survival 10,20 --interval -4: "
            "--x0 0."
        )
    if arguments.interval:
        _interval(arguments.interval)


def outlook_tables(found: Fit, arguments: argparse.Namespace) -> Iterator[str]:
    x0 = arguments.x0 and (arguments.x0 if len(arguments.x0) > 1 else arguments.x0[0])
    start = arguments.start_time and _number_or_date(arguments.start_time)
    if arguments.forecast is not None:
        ahead = found.forecast(arguments.forecast, x0=x0, t=start, uncertain=arguments.uncertain)
        yield ahead.to_string()
    if arguments.survival:
        words = arguments.survival.split(",")
        chances = found.survival(
            [*map(_number_or_date, words)],
            x0,
            _interval(arguments.interval),
            start_time=start,
            level=0.95 if arguments.uncertain else None,
        )
        columns = chances if arguments.uncertain else [chances]
        head = ["time", "survival", "95% low", "95% high"][: 1 + len(columns)]
        rows = ([word, *(f"{own[k]:.4f}" for own in columns)] for k, word in enumerate(words))
        yield "\n".join(aligned([head, *rows]))


def _number_or_date(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word.strip()


def _interval(word: str) -> Any:
    """A pair of ends, or else the inequalities of a region."""
    if "<" in word or ">" in word:
        return word
    try:
        low, high = (float(end) if end.strip() else None for end in word.split(":"))
    except ValueError:
        raise ValueError(
            f"--interval takes LOW:HIGH, or inequalities such as 'u > 0', not {quoted(word)}."
        ) from None
    return low, high
