"""Periods, and how a round and a horizon give one.

Everywhere inside harness, a period is named by its last day.
"""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Period = Literal["daily", "weekly", "monthly"]
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
SATURDAY = 5
PERIOD_DAYS: dict[Period, int] = {"daily": 1, "weekly": 7, "monthly": 30}
UNITS: dict[Period, str] = {"daily": "day", "weekly": "week", "monthly": "month"}
_EPOCH_WEEKDAY = 3


@dataclass(frozen=True)
class Calendar:
    """Days, weeks that end on `week_ends` (Monday is 0), or calendar months."""

    period: Period
    week_ends: int = SATURDAY

    def __post_init__(self) -> None:
        if self.period != "weekly":
            object.__setattr__(self, "week_ends", SATURDAY)

    @classmethod
    def of(cls, period_days: int, any_end: dt.date) -> "Calendar":
        """The calendar of a history, from its `period_days` and the label of one of its rows."""
        period = next(name for name, days in PERIOD_DAYS.items() if days == period_days)
        return cls(period, any_end.weekday())

    @property
    def days(self) -> int:
        """The length of a period; nominal for months, so never use it to find a date."""
        return PERIOD_DAYS[self.period]

    @property
    def unit(self) -> str:
        return UNITS[self.period]

    def __str__(self) -> str:
        ending = f" ending on {WEEKDAYS[self.week_ends]}" if self.period == "weekly" else ""
        return f"{self.unit}s{ending}"

    def numbers(self, dates: ArrayLike | dt.date) -> np.ndarray:
        """The serial number of the period that holds each date."""
        days = np.asarray(dates, "datetime64[D]")
        if self.period == "monthly":
            return days.astype("datetime64[M]").astype(np.int64)
        return (days.astype(np.int64) - self._first_start) // self.days

    def first_days(self, numbers: ArrayLike) -> np.ndarray:
        numbers = np.asarray(numbers, np.int64)
        if self.period == "monthly":
            return numbers.astype("datetime64[M]").astype("datetime64[D]")
        return (numbers * self.days + self._first_start).astype("datetime64[D]")

    def last_days(self, numbers: ArrayLike) -> np.ndarray:
        return self.first_days(np.asarray(numbers, np.int64) + 1) - np.timedelta64(1, "D")

    def end(self, date: dt.date, later: int = 0) -> dt.date:
        """The last day of the period that holds `date`, or of the one `later` periods on."""
        return self.last_days(self.numbers(date) + later).item()

    def between(self, first: dt.date, last: dt.date) -> int:
        """How many periods lie from the one that holds `first` to the one that holds `last`."""
        return int(self.numbers(last) - self.numbers(first))

    def grid(self, first: dt.date, last: dt.date) -> pd.DatetimeIndex:
        """Every period from the one that holds `first` to the one that holds `last`."""
        ends = self.last_days(self.numbers(first) + np.arange(self.between(first, last) + 1))
        return pd.DatetimeIndex(ends.astype("datetime64[ns]"), name="date")

    @property
    def _first_start(self) -> int:
        return (self.week_ends + 1 - _EPOCH_WEEKDAY) % 7 if self.period == "weekly" else 0


DAYS = Calendar("daily")
MONTHS = Calendar("monthly")
WEEK_SYSTEMS = {"mmwr": Calendar("weekly", SATURDAY), "iso": Calendar("weekly", SATURDAY + 1)}


def weekdays(dates: ArrayLike) -> np.ndarray:
    """Monday is 0."""
    return (np.asarray(dates, "datetime64[D]").astype(np.int64) + _EPOCH_WEEKDAY) % 7


def week_ends(years: ArrayLike, weeks: ArrayLike, system: str) -> np.ndarray:
    """The last days of numbered weeks; NaT for a number that its year lacks."""
    calendar, years, weeks = WEEK_SYSTEMS[system], np.asarray(years), np.asarray(weeks)
    # In both systems week 1 is the one that holds 4 January.
    first, following = (
        calendar.numbers((year - 1970).astype("datetime64[Y]") + np.timedelta64(3, "D"))
        for year in (years, years + 1)
    )
    exists = (weeks >= 1) & (weeks <= following - first)
    return np.where(exists, calendar.last_days(first + weeks - 1), np.datetime64("NaT", "D"))


def week_numbers(dates: ArrayLike, system: str) -> np.ndarray:
    """The number, within its year, of the week that holds each date."""
    calendar = WEEK_SYSTEMS[system]
    middles = calendar.last_days(calendar.numbers(dates)) - np.timedelta64(3, "D")
    return (middles - middles.astype("datetime64[Y]")).astype(np.int64) // 7 + 1


@dataclass(frozen=True)
class RoundCalendar:
    """How a round and a horizon give a period, and the date that forecasts call it by.

    Attributes:
        shift: horizon h is `h + shift` periods after the one that holds the round's date.
        dated: which day of its period a target date is.
    """

    calendar: Calendar
    shift: int = 0
    dated: Literal["start", "end"] = "end"

    def period_ends(self, rounds: ArrayLike | dt.date, horizons: ArrayLike) -> np.ndarray:
        return self.calendar.last_days(self._numbers(rounds, horizons))

    def target_dates(self, rounds: ArrayLike | dt.date, horizons: ArrayLike) -> np.ndarray:
        return self.labels(self.period_ends(rounds, horizons))

    def horizon(self, round_: dt.date, day: dt.date) -> int:
        """The horizon, in that round, of the period that holds `day`."""
        return self.calendar.between(round_, day) - self.shift

    def labels(self, period_ends: ArrayLike) -> np.ndarray:
        """The dates that forecasts and the hub's truth call these periods by."""
        day = self.calendar.first_days if self.dated == "start" else self.calendar.last_days
        return day(self.calendar.numbers(period_ends))

    def _numbers(self, rounds: ArrayLike | dt.date, horizons: ArrayLike) -> np.ndarray:
        return self.calendar.numbers(rounds) + np.asarray(horizons, np.int64) + self.shift
