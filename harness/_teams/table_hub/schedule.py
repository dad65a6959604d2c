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
# Rounds are listed at least this far past today. It is a year, less the two months by which a table
# that is kept up to date may lag.
_LEAST_NOTICE = dt.timedelta(days=300)


def round_spacing(calendar: Calendar, a_round: dt.date | None = None) -> Calendar:
    """A calendar whose periods end on the days of the rounds. Daily data has weekly rounds.

    `a_round` is the date of an existing round, whose weekday the others follow.
    """
    if calendar.period == "monthly":
        return calendar
    if a_round:
        return Calendar("weekly", a_round.weekday())
    return Calendar("weekly", SATURDAY) if calendar.period == "daily" else calendar


def rounds_after(
    day: dt.date, spacing: Calendar, table_end: dt.date, today: dt.date
) -> list[dt.date]:
    """The dates of the rounds after `day`, up to a year past the table's end.

    If the table is old, whole years are added until the rounds reach `_LEAST_NOTICE` past today.
    """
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
    """The date to give a new release. It is usually today, so no closed round can see it.

    The exception is a rehearsal, in which the maintainer tries the hub on an old table. It lasts
    until the first deadline on or after `opened`, the day on which the hub was made. Rounds that
    closed before then would have no data to see, so the release is dated the day after the table
    ends. If need be it is moved later, past the first deadline that saw the release of `previous`.
    """
    closed = [deadline for deadline in deadlines if deadline < today]
    if not closed or max(closed) >= opened or max(closed) <= table_end:
        return today
    if previous is None:
        return table_end + _DAY
    saw_previous = min((deadline for deadline in closed if deadline >= previous), default=today)
    return min(max(table_end, saw_previous) + _DAY, today)
