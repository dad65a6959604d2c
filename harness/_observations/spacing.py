"""The calendar that a table's dates show, and the rows that do not fit it."""

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._observations.calendar import DAYS, MONTHS, WEEKDAYS, Calendar, weekdays
from harness._observations.expected import IrregularDates
from harness._observations.records import Records
from harness._observations.row_filters import MOST_CONDITIONS, leaving_out, narrowed
from harness._tables import limits
from harness._tables.options import Unsettled
from harness._tables.table import quoted

FEWEST_DATES = 4  # Fewer dates do not show whether they are days, weeks or months.
# A first or last date is doubted if the gap to the other dates is at least this many days, and at
# least this many times the median gap.
_MONTHS_APART, _USUAL_GAPS_APART = 180, 10
# If that gap is over this many days, the date is refused, however many series have it.
_YEARS_APART = 700
# Dates are weeks with a few strays if over this share of the rows fall on one weekday. The second,
# higher share applies if the dates could also be days.
_ON_ONE_WEEKDAY, _ON_ONE_WEEKDAY_AMONG_DAYS = 0.5, 0.75
# Months differ in length by up to this many days, so such a gap is not odd.
_GAP_TOLERANCE = 3
# Two working weeks, from a Monday to a Friday, show which weekdays are never reported.
_TWO_WEEKS_SPAN, _TWO_WEEKS_DATES = 11, 10
_SHORTEST_QUARTER = 81  # in days, with room for one that is cut short
_LONGER = "quarters or years"


class UnevenDates(IrregularDates, Unsettled):
    """The dates are not of one calendar, but would be if some rows were left out."""


def find_calendar(records: Records, rows: np.ndarray, expected: Calendar | None) -> Calendar:
    """Work out the calendar of the records in the mask `rows`.

    Weeks are taken to end on the weekday of their dates, even if those are really first days.
    """
    timing, all_days = records.timing, records.timing.days
    days = distinct_days(all_days[rows])
    if timing.starts is not None:
        _check_lengths(records, rows)
    if expected is None:
        _check_lone_dates(records, rows, days)
    calendar = timing.calendar or _evident(days, expected)
    _check_size(records, days, calendar or DAYS)
    if timing.calendar is None and len(days) >= FEWEST_DATES:
        _check_series(records, rows, days)
    if calendar is not None:
        return calendar
    usual = np.bincount(weekdays(all_days[rows]))
    gaps = np.diff(days).astype(int)
    are_days = gaps.min() == 1 or expected == DAYS or records.table.options.rows == "count"
    least_share = _ON_ONE_WEEKDAY_AMONG_DAYS if are_days else _ON_ONE_WEEKDAY
    if usual.max() > least_share * usual.sum() and len(days) > FEWEST_DATES:
        stray = rows & (weekdays(all_days) != usual.argmax())
        first = all_days[stray][0]
        raise UnevenDates(
            f"{records.place(stray)}: {first} is a {WEEKDAYS[weekdays(first)]}, but the other "
            f"weeks are dated on {WEEKDAYS[usual.argmax()]}.",
            "Leave such rows out with --where.",
            _leaving_out(records, stray),
        )
    if are_days:
        return DAYS
    odd = days[1:][np.abs(gaps - np.median(gaps)) > _GAP_TOLERANCE]
    place = records.place(rows & np.isin(all_days, odd)) if len(odd) else records.table.name
    but = ", but not here" if len(odd) else ""
    raise IrregularDates(
        f"{place}: the dates are usually {np.median(gaps):g} days apart{but}.",
        "Give days, months, or weeks that are all dated on the same weekday.",
    )


def distinct_days(days: np.ndarray) -> np.ndarray:
    numbers = days.view(np.int64)
    first = numbers.min()
    return (first + np.flatnonzero(np.bincount(numbers - first))).view(days.dtype)


def fits(calendar: Calendar, days: np.ndarray, example: np.datetime64) -> np.ndarray:
    """Mask the `days` that are on the same day of their week or month as `example` is."""
    if calendar == MONTHS:
        is_same_day = _day_of_month(days) == _day_of_month(example)
        are_last_days = (_day_of_month(days + 1) == 0) & (_day_of_month(example + 1) == 0)
        return is_same_day | are_last_days
    return (days - example).astype(np.int64) % calendar.days == 0


def closed_days(days: np.ndarray) -> tuple[int, ...]:
    """Return the one or two weekdays (Monday is 0) that daily data never has, such as weekends."""
    absent = tuple(sorted(set(range(7)) - set(weekdays(days).tolist())))
    span = (days[-1] - days[0]).astype(int)
    whole_weeks = span >= _TWO_WEEKS_SPAN and len(days) >= _TWO_WEEKS_DATES
    return absent if whole_weeks and len(absent) <= 2 else ()


def _day_of_month(days: np.ndarray | np.datetime64) -> np.ndarray:
    return (days - days.astype("datetime64[M]")).astype(np.int64)


def _evident(days: np.ndarray, expected: Calendar | None) -> Calendar | None:
    weekly = Calendar("weekly", int(weekdays(days[0])))
    are_weeks = fits(weekly, days, days[0]).all()
    are_months = fits(MONTHS, days, days[0]).all() and np.diff(MONTHS.numbers(days)).all()
    if expected and len(days) < FEWEST_DATES:
        if expected == DAYS or (expected == MONTHS and are_months):
            return expected
        if are_weeks:
            return weekly
    if are_months and len(days) > 1 and (expected == MONTHS or _spacing(days) != _LONGER):
        return MONTHS
    return weekly if are_weeks else None


def _spacing(days: np.ndarray) -> str | None:
    """The periods that one series' sorted dates plainly show."""
    gaps = np.diff(days).astype(np.int64)
    if gaps.min() == 1:
        return "days"
    if not (gaps % 7).any() and (gaps == 7).mean() >= 0.5:
        return f"weeks dated on {WEEKDAYS[weekdays(days[0])]}"
    if fits(MONTHS, days, days[0]).all():
        return "months" if (np.diff(MONTHS.numbers(days)) % 3).any() else _LONGER
    return "months" if gaps.min() >= 28 and np.median(gaps) <= 31 else None


def _check_series(records: Records, rows: np.ndarray, days: np.ndarray) -> None:
    """Raise if the series differ in their spacing, as when some are daily and others weekly."""
    codes, names = records.series.codes, records.series.categories
    seen = np.zeros((len(names), len(days)), bool)
    # For each day from the first, its position in `days`.
    positions = np.cumsum(np.bincount((days - days[0]).astype(np.int64))) - 1
    seen[codes[rows], positions[(records.timing.days[rows] - days[0]).astype(np.int64)]] = True
    # Most series have the same dates, so each pattern of dates is judged only once.
    patterns = {own.tobytes(): own for own in seen}
    shown = {
        pattern: _spacing(days[own])
        for pattern, own in patterns.items()
        if own.sum() >= FEWEST_DATES
    }
    spacings = pd.Series([shown.get(own.tobytes()) for own in seen]).dropna()
    # A running total that is reported less often loses nothing.
    if records.table.options.counts == "cumulative" and "days" in set(spacings):
        return
    if spacings.nunique() > 1:
        kinds = {kind: rows & np.isin(codes, own.index) for kind, own in spacings.groupby(spacings)}
        raise _mixed(records, kinds)
    if "days" in set(spacings):
        _warn_of_weekly_stretch(records, rows, seen, days)


def _warn_of_weekly_stretch(
    records: Records, rows: np.ndarray, seen: np.ndarray, days: np.ndarray
) -> None:
    series, positions = np.nonzero(seen)
    weekly = (np.diff(days[positions]) == 7) & (np.diff(series) == 0)
    runs = np.flatnonzero(np.convolve(weekly, np.ones(FEWEST_DATES), "valid") == FEWEST_DATES)
    if len(runs):
        first, last = runs[0], runs[series[runs] == series[runs[0]]][-1] + FEWEST_DATES
        start, end, dates = days[positions[first + 1]], days[positions[last]], records.timing.days
        stretch = rows & (records.series.codes == series[first]) & (dates >= start) & (dates <= end)
        log.warning(
            "%s: from %s to %s the daily data of %s has one row a week. Each is read as a day.",
            records.place(stretch),
            start,
            end,
            quoted(records.series.categories[series[first]]),
        )


def _check_lengths(records: Records, rows: np.ndarray) -> None:
    assert records.timing.starts is not None
    lengths = (records.timing.days - records.timing.starts).astype(np.int64) + 1
    kinds = {
        "weeks": lengths == 7,
        "months": (lengths >= 28) & (lengths <= 31),
        _LONGER: lengths >= _SHORTEST_QUARTER,
    }
    kinds = {kind: rows & own for kind, own in kinds.items() if (rows & own).any()}
    if len(kinds) > 1:
        raise _mixed(records, kinds)


def _mixed(records: Records, kinds: dict[str, np.ndarray]) -> HarnessError:
    kinds = dict(sorted(kinds.items(), key=lambda item: -item[1].sum()))
    described = (
        f"{kind} for {listed(map(quoted, records.series[own].unique()), 3)} "
        f"({records.place(own).removeprefix(f'{records.table.name}, ')})"
        for kind, own in kinds.items()
    )
    everything = np.any(list(kinds.values()), axis=0)
    answers = (_keeping(records, own, everything & ~own) for own in kinds.values())
    return UnevenDates(
        f"{records.table.name} mixes periods: {'; '.join(described)}.",
        "Keep one kind with --where.",
        filter(None, answers),
    )


def _keeping(records: Records, keep: np.ndarray, drop: np.ndarray) -> dict[str, list[str]] | None:
    """The fewest conditions on one column that keep some records and drop others."""
    table, found = records.table, []
    for column in records.label_columns():
        codes, texts = table.labels(column)
        kept, dropped = (np.unique(codes[records.positions[mask]]) for mask in (keep, drop))
        if not np.intersect1d(kept, dropped).size:
            found += [[f"{column}={texts[code]}" for code in kept]]
            found += [[f"{column}!={texts[code]}" for code in dropped]]
    best = min(found, key=len, default=None)
    return narrowed(table, *best) if best and len(best) <= MOST_CONDITIONS else None


def _leaving_out(records: Records, stray: np.ndarray) -> list[dict[str, list[str]]]:
    if records.timing.is_header:
        return []
    rows = np.zeros(len(records.table), bool)
    rows[records.positions[stray]] = True
    return leaving_out(records.table, records.timing.columns, rows)


def _check_lone_dates(records: Records, rows: np.ndarray, days: np.ndarray) -> None:
    """Refuse, or warn of, a first or last date that is far from all the others.

    It may have a mistyped year, which would stretch the calendar and pull the default cutoffs
    towards that date.
    """
    if len(days) <= FEWEST_DATES:
        return
    gaps = np.diff(days).astype(np.int64)
    # The last and first gaps, and then those beside them, since two dates may share a slip.
    outer_positions = dict.fromkeys((len(gaps) - 1, 0, len(gaps) - 2, 1))
    for position in outer_positions:
        gap = gaps[position]
        if gap < max(_MONTHS_APART, _USUAL_GAPS_APART * np.median(gaps)):
            continue
        is_late = position >= len(gaps) / 2
        lone = rows & ((records.timing.days > days[position]) == is_late)
        # After a summer's pause a new season starts with one date too, but for every series.
        rows_per_date = rows.sum() / len(days)
        is_sparse = lone.sum() < rows_per_date / 2 or np.median(gaps) == 1
        years = round(gap / 365.25)
        span = f"{years} years" if years > 1 else f"{gap} days"
        problem = (
            f"{records.place(lone)}: {records.timing.days[lone][0]} is {span} "
            f"{'after' if is_late else 'before'} all the other dates."
        )
        if gap > _YEARS_APART or (is_sparse and is_late):
            raise UnevenDates(
                problem,
                "If it is a mistake, leave it out with --where.",
                _leaving_out(records, lone),
            )
        if is_sparse:
            log.warning("%s", problem)


def _check_size(records: Records, days: np.ndarray, calendar: Calendar) -> None:
    cells = (calendar.between(days[0], days[-1]) + 1) * len(records.series.categories)
    if cells > limits.MOST_GRID_CELLS:
        raise HarnessError(
            f"{records.table.name}: its series over {days[0]} to {days[-1]} make "
            f"{cells:,} cells; the limit is {limits.MOST_GRID_CELLS:,}.",
            "Check the first and last dates and --location-column, or keep fewer locations.",
        )
