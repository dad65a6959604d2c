"""Parsing dates. Whether the day or the month comes first is decided for a whole column."""

import datetime as dt
import functools
import re
from collections.abc import Sequence

import numpy as np

from harness._base.arguments import FIRST_YEAR, LAST_YEAR

ORDERS = ("day-first", "month-first")
MONTHS = str.split(
    "january february march april may june july august september october november december"
)
_TIME = re.compile(
    r"(?:T|,?\s+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*"
    r"(?:(?P<half>[ap])\.?m\.?)?\s*(?:Z|UTC|GMT)?\s*"
    r"(?:(?P<sign>[-+])(?P<zone_hours>\d\d)(?::?(?P<zone_minutes>\d\d))?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.\u5e74] ?(\d\d?)[-/.\u6708] ?(\d\d?)[.\u65e5]?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0+)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\.?")
_DAY_NAME = re.compile(r"(\d\d?)(?:st|nd|rd|th)?[-/. ]*([a-z]{3,9})[-/., ]*(\d{4}|\d\d)")
_NAME_DAY = re.compile(r"([a-z]{3,9})[-/. ]+(\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4}|\d\d)")
_YEAR_NAME = re.compile(r"(\d{4})[-/. ]+([a-z]{3,9})[-/. ]+(\d\d?)")
_SPAN = re.compile(r"\d{4}-\d\d-\d\d(?:/| to | [-\u2013] )(?=\d{4}-)")  # a range's start, dropped
# A spreadsheet's day count, for the years 1954 to 2064.
_SERIAL = re.compile(r"([2-5]\d{4})(?:[.,]\d+)?")
_SERIAL_ORIGIN = dt.date(1899, 12, 30)
_LONGEST = 60  # characters; no date with a weekday, a time and a zone has more


def readings(texts: Sequence[str], *, serials: bool = True) -> dict[str, np.ndarray]:
    """Parse `texts` both day-first and month-first, and return an array of dates for each order.

    A text that is not a date in that order gives NaT. With `serials`, a spreadsheet's day count,
    such as 45297, is a date too.
    """
    pairs = [_read(text, serials) for text in texts]
    return {
        order: np.array([pair[i] for pair in pairs], "datetime64[D]")
        for i, order in enumerate(ORDERS)
    }


def evident_order(dates: dict[str, np.ndarray]) -> str | None:
    """The order in which more of the texts are dates, if there is one."""
    unread = {order: int(np.isnat(dates[order]).sum()) for order in ORDERS}
    if unread["day-first"] == unread["month-first"]:
        return None
    return min(unread, key=unread.__getitem__)


def ambiguous(dates: dict[str, np.ndarray]) -> np.ndarray:
    """Which texts are dates in both orders, and different ones."""
    day, month = (dates[order] for order in ORDERS)
    return (day != month) & ~np.isnat(day) & ~np.isnat(month)


def time_of_day(text: str) -> float:
    """The seconds from midnight, in UTC if a zone is given; 0 for a date without a time."""
    if _SERIAL.fullmatch(text):
        return float(text.replace(",", ".")) % 1 * 24 * 3600
    if len(text) > _LONGEST or not (match := _TIME.search(text)):
        return 0.0
    hour, minute = int(match["hour"]), int(match["minute"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    if sign := match["sign"]:
        hour -= int(sign + match["zone_hours"])
        minute -= int(sign + (match["zone_minutes"] or "0"))
    return 3600 * hour + 60 * minute + float((match["second"] or "0").replace(",", "."))


@functools.lru_cache(maxsize=1 << 15)  # every release of a file repeats its dates
def _read(text: str, serials: bool) -> tuple[dt.date | None, dt.date | None]:
    if len(text) > _LONGEST:
        return None, None
    text = _WEEKDAY.sub("", _TIME.sub("", _SPAN.sub("", text))).lower()
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = match.groups()
        return _date(year, second, first), _date(year, first, second)
    date = None
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        date = _date(*match.groups())
    elif match := _DAY_NAME.fullmatch(text):
        date = _date(match[3], match[2], match[1])
    elif match := _NAME_DAY.fullmatch(text):
        date = _date(match[3], match[1], match[2])
    elif match := _YEAR_NAME.fullmatch(text):
        date = _date(*match.groups())
    elif serials and (match := _SERIAL.fullmatch(text)):
        date = _SERIAL_ORIGIN + dt.timedelta(int(match[1]))
    return date, date


def full_year(text: str) -> int:
    """A year of two digits is from 1969 to 2068, as POSIX has it."""
    number = int(text)
    if len(text) != 2:
        return number
    return 2000 + number if number < 69 else 1900 + number


def _date(year: str, month: str, day: str) -> dt.date | None:
    number = full_year(year)
    named = (i for i, name in enumerate(MONTHS, 1) if name.startswith(month))
    try:
        date = dt.date(number, int(month) if month.isdigit() else next(named, 0), int(day))
    except ValueError:
        return None
    return date if FIRST_YEAR <= date.year <= LAST_YEAR else None
