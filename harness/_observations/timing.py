"""Which columns say when each record was observed, and when it was released."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from harness._base.advice import retry_with
from harness._base.errors import HarnessError, listed, log
from harness._observations import columns, names, numbered, order
from harness._observations.calendar import MONTHS, WEEK_SYSTEMS, Calendar, week_numbers, weekdays
from harness._observations.expected import Expected
from harness._observations.numbered import Numbered
from harness._observations.row_filters import leaving_out
from harness._tables.options import Unsettled
from harness._tables.table import Table, quoted

NO_COLUMN = "none"
# A date that comes later than this after its period is taken for that of a download, not a release.
_LONGEST_LAG = np.timedelta64(60, "D")
# A date has the wrong year only if someone typed it, so a table with more rows is not checked.
_MOST_TYPED_ROWS = 20_000
# Week numbers go with a column of dates if they agree in this share of the rows.
_NEARLY_ALL = 0.9
# A release cannot come over a week before its period's date, but a few slips are allowed.
_MOST_TOO_EARLY = 0.01
_WEEK = np.timedelta64(7, "D")
# A date that follows its numbered period by at most this many weeks, or months, may be a release's.
_MOST_PERIODS_LATE = 8
_TO_LAST_DAY = np.timedelta64(6, "D")  # from the first day of a week


class NoDates(Unsettled):
    """No column is known to say when the records were observed."""


@dataclass(frozen=True)
class Timing:
    """When each record was observed.

    Attributes:
        columns: the columns that the dates came from.
        days: each record's date as the table gives it, or the last day of a numbered period.
        calendar: set only if the table leaves no doubt, because it numbers its periods or gives
            both ends of whole months.
        starts: each period's first day, where the table gives both ends.
        is_numbered: whether the table gives weeks or months by number.
        weeks: the system of numbered weeks, `mmwr` or `iso`.
        is_header: whether the periods are the names of `columns`.
    """

    columns: tuple[str, ...]
    days: np.ndarray
    dated: Literal["start", "end"] = "end"
    calendar: Calendar | None = None
    starts: np.ndarray | None = None
    is_numbered: bool = False
    weeks: str | None = None
    is_header: bool = False


def time_columns(table: Table, expected: Expected) -> list[str]:
    if table.options.date_column:
        return columns.named(table, table.options.date_column)
    others = [
        column for column in table.columns if column != table.find(table.options.as_of_column or "")
    ]
    usual = columns.present(table, [expected.date_column or "", *names.DATES])
    if usual := [column for column in usual if column in others]:
        return usual[:1]
    stamps = columns.present(table, names.RELEASES + names.PERHAPS_RELEASES)
    reported = [column for column in columns.present(table, names.REPORT_DATES) if column in others]
    others = [column for column in others if column not in stamps]
    if found := [column for column in others if columns.holds_dates(table, column)]:
        column = _likeliest(table, found)
        # If every report is dated on the last day of the week that starts in `column`, the report
        # dates are just the weeks' ends, and not releases.
        if reported and _is_start(column):
            lags = table.try_dates(reported[0])[0] - table.try_dates(column)[0]
            return reported[:1] if (lags == _TO_LAST_DAY).all() else [column]
        is_proposed = _is_start(column) or _is_end(column)
        is_proposed = is_proposed or columns.is_called(column, names.PERHAPS_DATES)
        others.remove(column)
        if is_proposed or not _follows_closely(table, column, others):
            return [column]
    parts = columns.present(table, names.DATE_PARTS)
    if reported and not _reports_later(table, reported[0], others):
        return reported[:1]
    if len(parts) == len(names.DATE_PARTS):
        return parts
    if periods := numbered.find(table, others) or numbered.find_by_cells(table, others):
        return list(periods.columns)
    possible = numbered.possible_columns(table, others) + [[column] for column in reported]
    raise NoDates(
        f"{table.name} has no column of dates, weeks or months.",
        "Name the one to use with --date-column, or two with --date-column YEAR,WEEK. "
        f"The columns are: {listed(table.columns, 30)}.",
        ({"date_column": ",".join(found)} for found in possible),
    )


def _likeliest(table: Table, found: list[str]) -> str:
    varied = [column for column in found if len(table.labels(column)[1]) > 1] or found
    usual = [column for column in columns.present(table, names.PERHAPS_DATES) if column in varied]
    ends = [column for column in varied if _is_end(column) and not _is_start(column)]
    starts = list(filter(_is_start, varied))
    if len(varied) == 1 or ends or usual or len(starts) == len(varied):
        return (ends or usual or varied)[0]
    raise Unsettled(
        f"{table.name} has several columns of dates: {listed(varied)}.",
        "Name the one to use with --date-column.",
        ({"date_column": column} for column in varied),
    )


def _is_start(column: str) -> bool:
    return columns.is_called(column, names.STARTS)


def _is_end(column: str) -> bool:
    return columns.is_called(column, names.ENDS)


def _reports_later(table: Table, column: str, others: list[str]) -> bool:
    """Whether a column's dates mostly come after the periods that other columns give."""
    has_parts = all(map(table.find, names.DATE_PARTS))
    if not has_parts and (periods := numbered.find(table, others)):
        return bool((periods.lags(table.try_dates(column, "D")[0]) > 0).mean() > 0.5)
    return _follows_closely(table, column, others)


def _follows_closely(table: Table, column: str, others: list[str]) -> bool:
    """Whether the column's dates come soon after periods that other columns give, as releases do.

    The columns of numbered periods are found by their cells, whatever their names.
    """
    days = table.try_dates(column, "D")[0]
    if all(map(table.find, names.DATE_PARTS)):
        return bool((days > _days_of(table, columns.present(table, names.DATE_PARTS))).mean() > 0.5)
    for found in numbered.possible_columns(table, others):
        if periods := _numbered(table, found):
            lags = periods.lags(days)
            if (lags > 0).mean() > 0.5 and (lags <= _MOST_PERIODS_LATE).all():
                return True
    return False


def _numbered(table: Table, dated_by: list[str]) -> Numbered | None:
    if len(dated_by) == 1:
        return numbered.in_one_column(table, dated_by[0], chosen=True)
    return numbered.in_two_columns(table, *dated_by) if len(dated_by) == 2 else None


def read_timing(table: Table, dated_by: list[str], expected: Expected) -> Timing:
    if periods := _numbered(table, dated_by):
        calendar, ends, weeks = periods.observed(expected.calendar)
        return Timing(periods.columns, ends, calendar=calendar, is_numbered=True, weeks=weeks)
    if table.options.years:
        raise HarnessError(
            f"--years is for numbered weeks or months, but {table.name} has dates.",
            "Remove --years.",
        )
    if len(dated_by) == 1:
        timing = _from_dates(table, dated_by[0])
    else:
        timing = Timing(tuple(dated_by), _from_parts(table, dated_by))
    may_be_typed = len(table) <= _MOST_TYPED_ROWS and not expected.target
    if may_be_typed and (jumps := order.year_jumps(table, timing.columns, timing.days)).any():
        message = "%s: the dates are in order, but here they jump by a year, to %s. Check the year."
        log.warning(message, table.place(jumps), timing.days[jumps][0])
    return timing


def _days(table: Table, column: str) -> np.ndarray:
    days = table.try_dates(column, "D")[0]
    if (bad := np.isnat(days)).any():
        how = f" ({table.options.date_order})" if table.options.date_order else ""
        raise Unsettled(
            f"{table.first_of(column, bad)} is not a date{how}.",
            "Leave such rows out with --where, or name another column with --date-column.",
            leaving_out(table, [column], bad) + _other_date_columns(table, column, bad),
        )
    return days


def _other_date_columns(table: Table, column: str, bad: np.ndarray) -> list[dict]:
    """What else to try, where a column holds no dates at all despite its name."""
    if not bad.all():
        return []
    if column in columns.present(table, names.RELEASES):
        return [{"as_of_column": NO_COLUMN}]
    others = [other for other in table.columns if other != column]
    found = [[other] for other in others if columns.holds_dates(table, other)]
    found += numbered.possible_columns(table, others)
    return [{"date_column": ",".join(parts)} for parts in found]


def _days_of(table: Table, parts: list[str]) -> np.ndarray:
    numbers = (numbered.cell_numbers(table, part) for part in parts)
    frame = pd.DataFrame(dict(zip(("year", "month", "day"), numbers, strict=False)))
    return pd.to_datetime(frame, errors="coerce").to_numpy().astype("datetime64[D]")


def _from_parts(table: Table, parts: list[str]) -> np.ndarray:
    days = _days_of(table, parts)
    if (bad := np.isnat(days)).any():
        raise Unsettled(
            f"{table.place(bad)}: {listed(parts)} make no date.",
            "Correct it, or name the year, month and day in that order with --date-column.",
            leaving_out(table, parts, bad),
        )
    return days


def _from_dates(table: Table, column: str) -> Timing:
    if numbered.names_weeks(column) and numbered.holds_period_numbers(table, column):
        years = [other for other in table.columns if numbered.holds_years(table, other)]
        raise Unsettled(
            f"{table.name}: {quoted(column)} holds week numbers without their year.",
            "Name both columns, as in --date-column YEAR,WEEK.",
            ({"date_column": f"{year},{column}"} for year in years),
        )
    days, starts = _days(table, column), None
    if table.options.dated:
        is_start = table.options.dated == "start"
    else:
        is_start = _is_start(column) or _open_weeks(table, column, days)
    if _is_end(column) and not is_start:
        if start := _first_with_dates(table, filter(_is_start, table.columns)):
            starts = table.try_dates(start)[0].astype("datetime64[D]")
    elif is_start:
        ends = (other for other in table.columns if _is_end(other) and not _is_start(other))
        if end := _first_with_dates(table, ends):
            lasts = table.try_dates(end)[0].astype("datetime64[D]")
            if (lasts >= days).all():
                return Timing((column, end), lasts, starts=days)
    whole_months = starts is not None and _are_whole_months(starts, days)
    dated: Literal["start", "end"] = "start" if is_start else "end"
    return Timing((column,), days, dated, MONTHS if whole_months else None, starts)


def _first_with_dates(table: Table, candidates: Iterable[str]) -> str | None:
    return next((column for column in candidates if columns.holds_dates(table, column)), None)


def _are_whole_months(starts: np.ndarray, ends: np.ndarray) -> bool:
    months = MONTHS.numbers(ends)
    return bool(((starts == MONTHS.first_days(months)) & (ends == MONTHS.last_days(months))).all())


def _open_weeks(table: Table, column: str, days: np.ndarray) -> bool:
    """Whether the column's name, or week numbers beside it, show that its dates begin weeks."""
    if _is_end(column):
        return False
    weekday, system = int(weekdays(days[0])), numbered.system_named(column)
    if export := columns.export_of(table):
        system = system or export.weeks
    # If the system is unknown, only a Monday shows a start, since no system's weeks end on it.
    opens = weekday == (WEEK_SYSTEMS[system or "iso"].week_ends + 1) % 7
    if opens and (system or numbered.names_weeks(column)):
        return True
    for other in table.columns:
        if other != column and numbered.names_weeks(other):
            if labels := numbered.in_one_column(table, other):
                numbers = labels.numbers
            elif numbered.holds_period_numbers(table, other):
                numbers = numbered.cell_numbers(table, other)
            else:
                continue
            # The dates are ends where they close such weeks too: a Sunday may do either.
            days_after_end = {
                (weekday - calendar.week_ends) % 7
                for system, calendar in WEEK_SYSTEMS.items()
                if (week_numbers(days, system) == numbers).mean() > _NEARLY_ALL
            }
            opens_them, closes_them = 1 in days_after_end, 0 in days_after_end
            return opens_them and not closes_them
    return False


def read_releases(
    table: Table, timing: Timing | None, expected: Expected
) -> tuple[str, np.ndarray] | None:
    """Return the column of release dates and each record's release date; None if there is none."""
    if table.options.as_of_column == NO_COLUMN and not table.find(NO_COLUMN):
        return None
    if table.options.as_of_column:
        column: str | None = table.require(table.options.as_of_column)
    else:
        taken = timing.columns if timing else ()
        usual = (column for column in columns.present(table, names.RELEASES) if column not in taken)
        column = next((column for column in usual if columns.written(table, column)), None)
        if column is None and timing and not table.options.releases:
            column = _unusual_release_column(table, timing, expected)
    if column is None:
        return None
    periods = numbered.in_one_column(table, column, chosen=True)
    if periods is None:
        days = _days(table, column)
    else:
        days = periods.as_written(timing.calendar if timing else None)
    if timing is None:
        return column, days
    by_week = periods is not None and periods.is_weekly
    if columns.is_called(column, names.WEEKLY_RELEASES) and timing.dated == "start":
        by_week = not ((days - timing.days).astype(np.int64) % 7).any()
    if by_week:
        # A release that is named after a week is taken to be out by that week's last day. If it
        # holds data for that very week, it can have come out only during the week after.
        covers_own_week = (days == timing.days).any()
        if periods is None:
            days = days + _TO_LAST_DAY
        if covers_own_week:
            days = days + _TO_LAST_DAY
    return column, days


def _unusual_release_column(table: Table, timing: Timing, expected: Expected) -> str | None:
    """Find a column of release dates that has a less certain name, such as `last_updated`.

    Its dates must also behave like those of releases. A column that behaves so under any other name
    is not used, but gets a warning.
    """
    named = columns.present(table, names.PERHAPS_RELEASES)
    taken = (*timing.columns, *columns.present(table, [*expected.ignored, *expected.strata]))
    for column in dict.fromkeys([*named, *table.columns]):
        bound = _is_start(column) or _is_end(column)
        if column in taken or bound or not columns.holds_dates(table, column):
            continue
        try:
            days = table.try_dates(column, "D")[0]
        except HarnessError:
            continue
        lags, dated = days - timing.days, ~np.isnat(days)
        is_too_early = (lags < -_WEEK).mean() > _MOST_TOO_EARLY
        if is_too_early or not (lags > 0).any() or len(np.unique(days[dated])) < 2:
            continue
        is_prompt = (lags <= _LONGEST_LAG).mean() > 0.5
        # If all these dates come after the data ended, they are dates of downloads, unless most
        # periods have several of them.
        overlaps = days[dated].min() < timing.days.max() or _revises(timing.days, days)
        if not (is_prompt or (overlaps and column in named)):
            continue
        if column in named and dated.all():
            message = "%s: releases are read from the column %s (--as-of-column %s ignores it)."
            log.info(message, table.name, quoted(column), NO_COLUMN)
            return column
        if expected.target and not is_prompt:
            continue
        log.warning(
            "%s: the dates in %s are ignored. If they say when each row was published, models "
            "see the future unless you set --as-of-column:\n  %s",
            table.name,
            quoted(column),
            retry_with(as_of_column=column),
        )
    return None


def _revises(observed: np.ndarray, released: np.ndarray) -> bool:
    """Whether most dates have several releases, as in snapshots laid end to end."""
    pairs = pd.DataFrame({"observed": observed, "released": released}).drop_duplicates()
    return bool(pairs["observed"].duplicated(keep=False).mean() > 0.5)
