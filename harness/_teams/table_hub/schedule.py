"""The dates of a hub's rounds and of its releases."""

import datetime as dt
from collections.abc import Sequence

from harness._observations.calendar import SATURDAY, Calendar

# Horizon 0 is the week or month that ends on the round's date, which nobody has seen whole.
HORIZONS = {"daily": tuple(range(1, 15)), "weekly": (0, 1, 2, 3), "monthly": (0, 1, 2, 3)}
# As long as possible without two rounds being open at once.
DAYS_OPEN = {"daily": 7, "weekly": 7, "monthly": 28}

_DAY = dt.timedelta(days=1)
_ROUNDS_A_YEAR = {"weekly": 52, "monthly": 12}
# A year, less the two months by which a table that is kept up to date may lag.
_LEAST_NOTICE = dt.timedelta(days=300)


def round_spacing(calendar: Calendar, a_round: dt.date | None = None) -> Calendar:
    """The periods on whose last days rounds fall. Days are forecast once a week."""
    if calendar.period == "monthly":
        return calendar
    if a_round:
        return Calendar("weekly", a_round.weekday())
    return Calendar("weekly", SATURDAY) if calendar.period == "daily" else calendar


def rounds_after(
    day: dt.date, spacing: Calendar, table_end: dt.date, today: dt.date
) -> list[dt.date]:
    """Those up to a year past the table's end, and further years if that was long ago."""
    year = _ROUNDS_A_YEAR[spacing.period]
    last = spacing.end(table_end, year)
    while last < today + _LEAST_NOTICE:
        last = spacing.end(last, year)
    return list(spacing.grid(day + _DAY, last).date) if day < last else []


def release_day(
    table_end: dt.date,
    previous: dt.date | None,
    deadlines: Sequence[dt.date],
    opened: dt.date,
    today: dt.date,
) -> dt.date:
    """The day to date a release by: today, so that no round that has closed can see it.

    A maintainer may rehearse on past periods until the hub's first real deadline. Only rounds
    that closed before the hub opened could tell the difference, and those need data to see. So an
    old table then counts from the day after it ends, but never for a round that saw `previous`.
    """
    closed = [deadline for deadline in deadlines if deadline < today]
    if not closed or max(closed) >= opened or max(closed) <= table_end:
        return today
    if previous is None:
        return table_end + _DAY
    saw_previous = min((deadline for deadline in closed if deadline >= previous), default=today)
    return min(max(table_end, saw_previous) + _DAY, today)
