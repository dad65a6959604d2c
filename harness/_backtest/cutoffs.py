"""Turning a schedule such as `biweekly`, a start and an end into the dates of the cutoffs."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from harness._base.arguments import DateLike, parse_date
from harness._base.errors import HarnessError, listed
from harness._observations.calendar import WEEKDAYS, Calendar

_DAYS_APART = {"daily": 1, "weekly": 7, "biweekly": 14}
_SCHEDULES = (*_DAYS_APART, "monthly")

Schedule = str | tuple[dt.date, ...]


class NoCutoff(HarnessError):
    """No date has both a history and a truth yet, as in a hub's first week."""


def parse_schedule(value: DateLike | Iterable[DateLike]) -> Schedule:
    if isinstance(value, str) and value.strip().lower() in _SCHEDULES:
        return value.strip().lower()
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, Iterable):
        items = [items]
    try:
        dates = {parse_date(item, "") for item in items}
    except HarnessError:
        dates = set()
    if not dates:
        raise HarnessError(
            f"--cutoffs: cannot read '{value}'.",
            f"Choose from: {', '.join(_SCHEDULES)}, or dates such as 2020-07-18,2020-08-01.",
        )
    return tuple(sorted(dates))


@dataclass(frozen=True)
class Choices:
    """The dates that can be cutoffs.

    Attributes:
        possible: ascending; a hub's rounds, or the days on which the task's periods end.
        start, end: the default bounds, used if the user gives no start or no end.
    """

    possible: Sequence[dt.date]
    calendar: Calendar
    start: dt.date
    end: dt.date

    def cutoffs(
        self, schedule: Schedule, start: dt.date | None = None, end: dt.date | None = None
    ) -> list[dt.date]:
        if start and end and start > end:
            raise HarnessError(f"The start, {start}, is after the end, {end}.", self._choices())
        if not isinstance(schedule, str):
            dates = [date for date in schedule if (start or date) <= date <= (end or date)]
            self._check(dates)
        elif schedule == "daily" and self.calendar.period != "daily":
            raise HarnessError(
                f"--cutoffs daily does not fit a {self.calendar.period} task, whose cutoffs are "
                f"a {self.calendar.unit} apart.",
                "Choose from: weekly, biweekly, monthly or dates; or, if the data is daily, add "
                "--period daily.",
            )
        else:
            first, last = self._bounds(start, end)
            dates = _thinned([date for date in self.possible if first <= date <= last], schedule)
        if not dates:
            bounds = f"from {start or 'the start'} to {end or 'the end'}"
            given = "" if isinstance(schedule, str) else f"The cutoffs are {listed(schedule, 12)}. "
            raise HarnessError(f"There is no cutoff {bounds}.", given + self._choices())
        return dates

    def _bounds(self, start: dt.date | None, end: dt.date | None) -> tuple[dt.date, dt.date]:
        """A bound that is not given takes its default, unless that lies beyond the other bound."""
        if start is None:
            start = self.possible[0] if end and end < self.start else self.start
        if end is None:
            end = self.possible[-1] if start > self.end else self.end
        return start, end

    def _check(self, dates: Sequence[dt.date]) -> None:
        if impossible := set(dates) - set(self.possible):
            date = min(impossible)
            nearest = sorted(sorted(self.possible, key=lambda other: abs(other - date))[:2])
            raise HarnessError(
                f"{date}, a {WEEKDAYS[date.weekday()]}, cannot be a cutoff of this task.",
                f"{self._choices()} The nearest: {listed(nearest)}.",
            )

    def _choices(self) -> str:
        weekdays = {date.weekday() for date in self.possible}
        kind = f"{WEEKDAYS[weekdays.pop()]}s" if len(weekdays) == 1 else "days"
        if self.calendar.period == "monthly" and self.calendar.end(self.start) == self.start:
            kind = "the last days of months"
        return f"Valid cutoffs are {kind} from {self.possible[0]} to {self.possible[-1]}."


def default_bounds(
    possible: Sequence[dt.date],
    dates: Sequence[dt.date],
    calendar: Calendar,
    reach: int,
    daily: bool,
) -> tuple[dt.date, dt.date]:
    """Return the default first and last cutoff, which span the last two thirds of the data.

    The last cutoff is early enough for a forecast `reach` periods ahead to have a truth. `dates`
    are the observed periods, and `daily` says whether the schedule is daily.
    """
    scorable = [date for date in possible if calendar.end(date, reach) <= dates[-1]] or possible
    late = [date for date in scorable if date >= dates[len(dates) // 3]] or scorable[-1:]
    if calendar.period == "daily" and not daily:
        # Start on the last day of a week, so that cutoffs which are weeks apart all end a week.
        first = next((day for day in late if day.weekday() == calendar.week_ends), late[0])
        return first, late[-1]
    return late[0], late[-1]


def _thinned(dates: list[dt.date], schedule: str) -> list[dt.date]:
    """Keep the first date, and then one date a day, week, fortnight or month, by `schedule`."""
    kept = dates[:1]
    for date in dates[1:]:
        if schedule == "monthly":
            due = (date.year, date.month) != (kept[-1].year, kept[-1].month)
        else:
            due = (date - kept[-1]).days >= _DAYS_APART[schedule]
        if due:
            kept.append(date)
    return kept
