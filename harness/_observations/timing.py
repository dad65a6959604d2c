"""Which columns say when each record was observed, and when it was released."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from harness._base.advice import retry_with
from harness._base.errors import HarnessError, listed, log
from harness._observations import columns, numbered
from harness._observations.calendar import MONTHS, WEEK_SYSTEMS, Calendar, week_numbers, weekdays
from harness._observations.expected import Expected
from harness._observations.numbered import Numbered
from harness._observations.selection import narrowed
from harness._tables.options import Unsettled
from harness._tables.table import Table, plain_name, quoted

NO_COLUMN = "none"
_STARTS = re.compile(r"start|begin|commenc|debut|début|inicio|^weekof$|^wc$|^(date)?from(date)?$")
_ENDS = re.compile(r"^end|end(ing|ed|s|e)?(date|day)?$|weekend|^(date)?to(date)?$")
# Later than this after its period, a date stamps a download and not a release.
_LONGEST_LAG = np.timedelta64(60, "D")


@dataclass(frozen=True)
class Timing:
    """When each record was observed.

    Attributes:
        days: as the table dates it, or the last day of a numbered period.
        calendar: where the periods are numbered, and so leave no doubt.
        starts: each period's first day, where the table gives both ends.
        numbering: such as `ISO week`.
    """

    columns: tuple[str, ...]
    days: np.ndarray
    dated: Literal["start", "end"] = "end"
    calendar: Calendar | None = None
    starts: np.ndarray | None = None
    numbering: str = ""


def time_columns(table: Table, expected: Expected) -> list[str]:
    if table.options.date_column:
        return columns.named(table, table.options.date_column)
    others = [c for c in table.columns if c != table.find(table.options.as_of_column or "")]
    usual = columns.present(table, [expected.date_column or "", *columns.DATES])
    if usual := [column for column in usual if column in others]:
        return usual[:1]
    stamps = columns.present(table, columns.RELEASES + columns.PERHAPS_RELEASES)
    reported = [c for c in columns.present(table, columns.REPORT_DATES) if c in others]
    others = [column for column in others if column not in stamps]
    if found := [column for column in others if columns.holds_dates(table, column)]:
        column = _likeliest(table, found)
        # A week's first day beside a report on its last is no history of releases.
        if reported and _is_start(column):
            lags = table.try_dates(reported[0])[0] - table.try_dates(column)[0]
            return reported[:1] if (lags == np.timedelta64(6, "D")).all() else [column]
        return [column]
    others = [c for c in others if not (reported and c == table.find("season"))]
    periods = numbered.find(table, others)
    if reported and not (periods and _come_after(table, reported[0], periods)):
        return reported[:1]
    if len(parts := columns.present(table, ["year", "month", "day"])) == 3:
        return parts
    if periods:
        return list(periods.columns)
    raise HarnessError(
        f"{table.name} has no column of dates, weeks or months.",
        "Name the one to use with --date-column, or two with --date-column YEAR,WEEK. "
        f"The columns are: {listed(table.columns, 30)}.",
    )


def _likeliest(table: Table, found: list[str]) -> str:
    varied = [column for column in found if len(table.labels(column)[1]) > 1] or found
    usual = [c for c in columns.present(table, columns.PERHAPS_DATES) if c in varied]
    ends = [c for c in varied if _ENDS.search(plain_name(c)) and not _is_start(c)]
    starts = list(filter(_is_start, varied))
    if len(varied) == 1 or ends or usual or len(starts) == len(varied):
        return (ends or usual or varied)[0]
    raise Unsettled(
        f"{table.name} has several columns of dates: {listed(varied)}.",
        "Name the one to use with --date-column.",
        ({"date_column": column} for column in varied),
    )


def _is_start(column: str) -> bool:
    return bool(_STARTS.search(plain_name(column)))


def _come_after(table: Table, column: str, periods: Numbered) -> bool:
    """Whether a column's dates mostly lie after the numbered periods, in either system."""
    firsts = (periods.years - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    latest_ends = firsts + periods.numbers * (7 if periods.is_weekly else 31) + 3
    return bool((table.try_dates(column)[0] > latest_ends).mean() > 0.5)


def read_timing(table: Table, names: list[str], expected: Expected) -> Timing:
    if len(names) > 2:
        return Timing(tuple(names), _from_parts(table, names))
    if len(names) == 2:
        periods: Numbered | None = numbered.in_two_columns(table, *names)
    elif not (periods := numbered.in_one_column(table, names[0], chosen=True)):
        return _from_dates(table, names[0])
    assert periods is not None
    calendar, ends, numbering = periods.periods(expected.calendar)
    return Timing(periods.columns, ends, calendar=calendar, numbering=numbering)


def _days(table: Table, column: str) -> np.ndarray:
    days = table.try_dates(column, "D")[0]
    if (bad := np.isnat(days)).any():
        texts, order = sorted(set(table.text(column)[bad])), table.options.date_order
        conditions = [f"{column}!={text}" for text in texts]
        raise Unsettled(
            f"{table.first_of(column, bad)} is not a date{f' ({order})' if order else ''}.",
            "Leave such rows out with --where, or name another column with --date-column.",
            [narrowed(table, *conditions)] if len(texts) <= 5 else [],
        )
    return days


def _from_parts(table: Table, names: list[str]) -> np.ndarray:
    numbers = (numbered.cell_numbers(table, name) for name in names)
    parts = pd.DataFrame(dict(zip(("year", "month", "day"), numbers, strict=False)))
    days = pd.to_datetime(parts, errors="coerce").to_numpy().astype("datetime64[D]")
    if (bad := np.isnat(days)).any():
        raise HarnessError(
            f"{table.place(bad)}: {listed(names)} make no date.",
            "Correct it, or name the year, month and day in that order with --date-column.",
        )
    return days


def _from_dates(table: Table, column: str) -> Timing:
    if numbered.names_weeks(column) and numbered.holds_numbers(table, column):
        years = columns.present(table, ["year", "mmwr_year", "iso_year", "season"])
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
    if _ENDS.search(plain_name(column)) and not is_start:
        partners = (c for c in table.columns if _is_start(c) and columns.holds_dates(table, c))
        starts = next((table.try_dates(c)[0].astype("datetime64[D]") for c in partners), None)
    elif is_start:
        ends = (c for c in table.columns if _ENDS.search(plain_name(c)) and not _is_start(c))
        if end := next((c for c in ends if columns.holds_dates(table, c)), None):
            lasts = table.try_dates(end)[0].astype("datetime64[D]")
            if (lasts >= days).all():
                return Timing((column, end), lasts, starts=days)
    whole_months = (
        starts is not None
        and (
            (starts == MONTHS.first_days(MONTHS.numbers(days)))
            & (MONTHS.numbers(days + 1) > MONTHS.numbers(days))
        ).all()
    )
    dated: Literal["start", "end"] = "start" if is_start else "end"
    return Timing((column,), days, dated, MONTHS if whole_months else None, starts)


def _open_weeks(table: Table, column: str, days: np.ndarray) -> bool:
    """Whether the column's name, or week numbers beside it, show that its dates begin weeks."""
    if _ENDS.search(plain_name(column)):
        return False
    weekday, system = int(weekdays(days[0])), numbered.system_named(column)
    if plain_name(column) == "timevalue" and not table.find("time_type"):
        system = None
    # No system's weeks end on Monday.
    opens = weekday == (WEEK_SYSTEMS[system or "iso"].week_ends + 1) % 7
    if opens and (system or numbered.names_weeks(column)):
        return True
    for other in table.columns:
        if other != column and numbered.names_weeks(other):
            if labels := numbered.in_one_column(table, other):
                numbers = labels.numbers
            elif numbered.holds_numbers(table, other):
                numbers = numbered.cell_numbers(table, other)
            else:
                continue
            # The dates are ends where they close such weeks too: a Sunday may do either.
            fits = {
                (weekday - calendar.week_ends) % 7
                for system, calendar in WEEK_SYSTEMS.items()
                if (week_numbers(days, system) == numbers).mean() > 0.9
            }
            return 1 in fits and 0 not in fits
    return False


def read_releases(
    table: Table, timing: Timing | None, expected: Expected
) -> tuple[str, np.ndarray] | None:
    """The column of release dates, and each record's."""
    if table.options.as_of_column == NO_COLUMN and not table.find(NO_COLUMN):
        return None
    if table.options.as_of_column:
        column: str | None = table.require(table.options.as_of_column)
    else:
        taken = timing.columns if timing else ()
        usual = (c for c in columns.present(table, columns.RELEASES) if c not in taken)
        column = next((c for c in usual if columns.written(table, c)), None)
        if column is None and timing and not table.options.releases:
            column = _unusual_release_column(table, timing, expected)
    if column is None:
        return None
    periods = numbered.in_one_column(table, column, chosen=True)
    days = (
        _days(table, column)
        if periods is None
        else periods.periods(timing.calendar if timing else None)[1]
    )
    if timing is None:
        return column, days
    by_week = periods is not None and periods.is_weekly
    if plain_name(column) == "issue" and timing.dated == "start":
        by_week = not ((days - timing.days).astype(np.int64) % 7).any()
    if by_week:
        # A week's issue is out by its last day, or during the next if it covers that week itself.
        days = days + 6 * (periods is None) + 6 * bool((days == timing.days).any())
    return column, days


def _unusual_release_column(table: Table, timing: Timing, expected: Expected) -> str | None:
    """One that is named and behaves like a release. Any other that behaves so is warned of."""
    named = columns.present(table, columns.PERHAPS_RELEASES)
    taken = (*timing.columns, *columns.present(table, [*expected.ignored, *expected.strata]))
    for column in dict.fromkeys([*named, *table.columns]):
        bound = _is_start(column) or _ENDS.search(plain_name(column))
        if column in taken or bound or not columns.holds_dates(table, column):
            continue
        try:
            days = table.try_dates(column, "D")[0]
        except HarnessError:
            continue
        lags, dated = days - timing.days, ~np.isnat(days)
        if (lags < -7).mean() > 0.01 or not (lags > 0).any() or len(np.unique(days[dated])) < 2:
            continue
        is_prompt = (lags <= _LONGEST_LAG).mean() > 0.5
        # Dates that all come after the data ended stamp its downloads, unless they revise it.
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
