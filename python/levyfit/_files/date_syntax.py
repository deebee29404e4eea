"""Splits one written date or time into fields. dates.py interprets them for the whole column."""

import datetime
import re
from typing import NamedTuple

# How the names of the months begin, in English, German, French, Spanish, Italian and Dutch.
_MONTH_NAMES = [
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|déc|dic",
]
_MONTH = re.compile("|".join(f"({names})" for names in _MONTH_NAMES))
_NAMED = rf"(?:{'|'.join(_MONTH_NAMES)})[^\W\d_]{{0,6}}"
_NUMERAL = r"\d{1,4}(?:st|nd|rd|th)?"
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}\.?|\d{4}[-/m]\d\d?|\d\d?[-/]\d{4}|\d{4}年\d\d?月(\d\d?日)?"
    rf"|({_NUMERAL}[- /.]*)?{_NAMED}[- /.,']*{_NUMERAL}([- /.,']+\d{{2,4}})?"
    rf"|{_NUMERAL}[- /.]*{_NAMED}\.?"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_CLOCK = re.compile(
    r"(?:(?:(?<![\d:])|(?<=\d{4}:))(\d{1,6}:\d\d(?::\d\d)?(?:[.,]\d+)?)"
    r"|(?<=\d)[T_](\d\d(?:\d\d){0,2}(?:\.\d+)?)|(?<=\d{8}) (\d{4}(?:\d\d)?))(?![\d:])"
    r" ?([AaPp]\.?[Mm]\b\.?)? ?((?:Z|UTC|(?!OCT)[A-Z]{2,4}T)? ?(?:[-+]\d\d?(?::?\d\d)?(?!\d))?)"
)
# Its groups are the years, months, weeks, days, hours, minutes and seconds.
ISO_DURATION = re.compile(
    r"-?P(?=T?\d)(?:nY)?(?:nM)?(?:nW)?(?:nD)?(?:T(?:nH)?(?:nM)?(?:nS)?)?".replace(
        "n", r"(\d+(?:[.,]\d+)?)"
    )
)
DURATION = re.compile(rf"-?\d+ days?(,? \+?\d+:\d\d:\d\d(\.\d+)?)?|{ISO_DURATION.pattern}")
# No date is longer, so a longer cell need not be searched.
_LONGEST = 60


class Clock(NamedTuple):
    digits: str = ""
    # "a" for AM, "p" for PM, or "" on a 24-hour clock.
    half: str = ""
    zone: str = ""


class Date(NamedTuple):
    # One letter per field: M for a month's name, Y for three or four digits, n for one or two.
    shape: str
    fields: tuple[int, ...]


def split_clock(text: str) -> tuple[str, tuple[str | None, ...]]:
    """Splits `text` into its date and the regex groups of its time of day, for `as_clock`.

    This runs on every cell of a column, so the groups are left unparsed.
    """
    if not (found := _CLOCK.search(text)):
        return text, ()
    return text[: found.start()] + text[found.end() :], found.groups()


def as_clock(groups: tuple[str | None, ...]) -> Clock:
    if not groups:
        return Clock()
    colons, compact, spaced, half, zone = (group or "" for group in groups)
    whole, point, fraction = (compact or spaced).partition(".")
    digits = colons or ":".join(re.findall("..", whole.ljust(6, "0"))) + point + fraction
    return Clock(digits.replace(",", "."), half[:1].lower(), zone.strip())


def as_date(text: str, timed: bool = False) -> Date | None:
    """The fields of a date, or None. If `timed`, it had a time of day, so 8 digits are YYYYMMDD."""
    text = _WEEKDAY.sub("", " ".join(text.lower().split())).strip("t_:,-' ")
    if not text:
        return Date("", ()) if timed else None
    if timed and re.fullmatch(r"\d{8}", text):
        return Date("Ynn", (int(text[:4]), int(text[4:6]), int(text[6:])))
    if found := re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[- /]?(\d{4})", text):
        return Date("YM", (int(found[1] or found[4]), 3 * int(found[2] or found[3]) - 2))
    if found := re.fullmatch(r"([12]\d{3})-?w(0[1-9]|[1-4]\d|5[0-3])", text):
        monday = datetime.date.fromisocalendar(int(found[1]), 1, 1)
        return Date("Ynn", (monday + datetime.timedelta(weeks=int(found[2]) - 1)).timetuple()[:3])
    if not _DATE.fullmatch(text):
        return None
    shape, fields = "", []
    for token in re.finditer(rf"(\d+)(?:st|nd|rd|th)?|{_NAMED}", text):
        month = _MONTH.match(token[0])
        shape += "M" if month else "Y" if len(token[1]) > 2 else "n"
        fields.append((month.lastindex or 0) if month else int(token[1]))
    return Date(shape, tuple(fields))


def is_date(cell: str) -> bool:
    """Whether the whole cell is a date, a time of day, both, or a duration."""
    if len(text := cell.strip()) > _LONGEST:
        return False
    date, clock = split_clock(text)
    return bool(DURATION.fullmatch(text)) or as_date(date, bool(clock)) is not None
