"""Parsing arguments, which may be given as text on the command line or as Python values."""

import datetime as dt
import os
from collections.abc import Iterable
from pathlib import Path

from harness._base.errors import HarnessError

DateLike = str | dt.date
FIRST_YEAR, LAST_YEAR = 1800, 2200
"""A date outside these years is taken for a mistake, or for a number that is no date."""
MOST_HORIZONS = 1000
"""A bound on each end of a range, so that a slip such as 1-20240101 is refused at once."""


def parse_date(value: DateLike, option: str) -> dt.date:
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, dt.date):
        return value
    try:
        date = dt.date.fromisoformat(str(value).strip())
    except ValueError:
        date = None
    if date is None or not FIRST_YEAR <= date.year <= LAST_YEAR:
        raise HarnessError(
            f"{option}: '{value}' is not a date.", "Write it as YYYY-MM-DD, such as 2020-07-18."
        )
    return date


def optional_date(value: DateLike | None, option: str) -> dt.date | None:
    return None if value is None else parse_date(value, option)


def parse_path(value: str | os.PathLike[str]) -> Path:
    return Path(value).expanduser()


def parse_names(values: str | float | Iterable[object] | None) -> list[str]:
    """Distinct names, given one by one or joined by commas."""
    if isinstance(values, str | int | float):
        values = [values]
    texts = () if values is None else map(str, values)
    names = (name.strip() for text in texts for name in text.split(","))
    return list(dict.fromkeys(name for name in names if name))


def parse_horizons(value: str | int | Iterable[int]) -> tuple[int, ...]:
    """Sorted, distinct horizons from `1,2,3`, `1-14` or integers."""
    parts = value.split(",") if isinstance(value, str) else value
    if isinstance(parts, int):
        parts = [parts]
    horizons: set[int] = set()
    try:
        for part in parts:
            text = str(part).strip()
            dash = text.find("-", 1)
            first, last = (text, text) if dash < 0 else (text[:dash], text[dash + 1 :])
            if not -MOST_HORIZONS <= int(first) <= int(last) <= MOST_HORIZONS:
                raise ValueError(text)
            horizons.update(range(int(first), int(last) + 1))
    except ValueError:
        horizons.clear()
    if not horizons:
        raise HarnessError(
            f"--horizons: cannot read '{value}'.",
            f"Give whole numbers up to {MOST_HORIZONS}, such as 1,2,3,4 or 1-14.",
        )
    return tuple(sorted(horizons))
