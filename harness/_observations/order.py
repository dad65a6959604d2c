"""Using the order of a file's rows to check the years of its periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness._observations import columns, names
from harness._observations.calendar import week_ends
from harness._tables.grouping import group_integers
from harness._tables.table import Table

_WEEK = 7
_APART = 10**6  # more days than lie between any two dates
# The range of a step, in days, to a next period whose year was written one too low. It allows for
# two missing months between the periods.
_YEAR_BACK = (-364, -300)
# A file is in order if nearly every step goes the same way, which allows for late additions.
_IN_ORDER = 0.9
# A column that tells series apart has several labels in most periods. A month's name does not.
_LABELS_PER_PERIOD = 1.5


@dataclass(frozen=True)
class Visits:
    """Each series' periods, in the order of the file.

    A visit is a run of a series' rows that all have the same period.

    Attributes:
        of_row: the visit of each row.
        days: the day of each visit.
        series: a number for the series of each visit.
    """

    of_row: np.ndarray
    days: np.ndarray
    series: np.ndarray

    @classmethod
    def of(cls, table: Table, time_columns: Sequence[str], days: np.ndarray) -> "Visits":
        days = days.astype(np.int64)
        series = _series(table, time_columns, days)
        order = np.argsort(series, kind="stable")
        is_new = np.r_[True, (np.diff(days[order]) != 0) | (np.diff(series[order]) != 0)]
        of_row = np.empty(len(days), np.int64)
        of_row[order] = np.cumsum(is_new) - 1
        return cls(of_row, days[order][is_new], series[order][is_new])

    @property
    def continues(self) -> np.ndarray:
        """Whether each visit is of the same series as the one before."""
        return np.r_[False, np.diff(self.series) == 0]

    @property
    def steps(self) -> np.ndarray:
        """The days since the visit before, in the direction of most steps; 0 for a first visit."""
        steps = np.where(self.continues, np.diff(self.days, prepend=0), 0)
        return steps if (steps > 0).sum() >= (steps < 0).sum() else -steps

    def is_beside(self, days: np.ndarray) -> np.ndarray:
        """Whether each visit, if it were on `days`, would be a week from a neighbour."""
        follows = self.continues & (np.abs(days - np.roll(self.days, 1)) == _WEEK)
        precedes = np.roll(self.continues, -1) & (np.abs(days - np.roll(self.days, -1)) == _WEEK)
        return follows | precedes


def year_jumps(table: Table, time_columns: Sequence[str], days: np.ndarray) -> np.ndarray:
    """The rows at which a series that is otherwise in order goes back by a year."""
    none = np.zeros(len(days), bool)
    if not _goes_a_year_back(-np.abs(np.diff(days.astype(np.int64)))).any():
        return none
    # Going back to a period that a series already has is a fresh start, as of a later release.
    every = Visits.of(table, time_columns, days)
    firsts = np.sort(group_integers([every.series, every.days])[1])
    visits = Visits(every.of_row, every.days[firsts], every.series[firsts])
    steps = visits.steps
    jumps = _goes_a_year_back(steps)
    onward = (steps > 0).sum()
    if onward <= jumps.sum() or onward + jumps.sum() < _IN_ORDER * visits.continues.sum():
        return none
    return np.isin(every.of_row, firsts[jumps])


def own_years(
    table: Table, time_columns: Sequence[str], years: np.ndarray, weeks: np.ndarray, system: str
) -> np.ndarray:
    """Return the year of each week, corrected where the file gave the year of one of its days.

    For example, ISO week 1 of 2025 begins on 30 December 2024, and may be written as week 1 of
    2024. Only a week that spans New Year can be affected. It is moved if it has a neighbouring week
    in the other year and none in the year as written. Neighbours are the adjacent rows of a file
    that is in order, or any weeks of the same series that are adjacent in time.
    """
    other_years = years + np.where(weeks == 1, 1, -1)
    others = week_ends(other_years, weeks, system)
    spans = (_year(others) == years) | (_year(others - 6) == years)
    if not spans.any():
        return years
    # Counted on from week 1, so that a week 53 has a place even in a year without one.
    written = week_ends(years, 1, system) + _WEEK * (weeks - 1)
    visits = Visits.of(table, time_columns, written)
    own, other = visits.days, np.zeros_like(visits.days)
    other[visits.of_row[spans]] = others[spans].astype(np.int64)
    is_in_order = (visits.steps == _WEEK).sum() >= visits.continues.sum() / 2
    by_file = is_in_order & visits.is_beside(other) & ~visits.is_beside(own)
    # With each series moved far from the others, only its own weeks can be neighbours.
    own, other = own + _APART * visits.series, other + _APART * visits.series
    by_time = _adjoins(other, own) & ~_adjoins(own, own) & ~np.isin(other, own)
    return np.where(spans & (by_file | by_time)[visits.of_row], other_years, years)


def _series(table: Table, time_columns: Sequence[str], days: np.ndarray) -> np.ndarray:
    """Number each row's series, guessing from the labels, since the columns have no roles yet."""
    options, period_count = table.options, len(np.unique(days))
    location_column = None if columns.are_said_to_be_locations(table) else options.location_column
    named = filter(None, [location_column, options.series_column])
    keys = [column for given in named for column in columns.named(table, given)]
    keys += columns.present(table, [*names.CODES, *names.PLACES])
    for column in table.columns:
        if column in time_columns or not columns.holds_labels(table, column):
            continue
        if columns.holds_dates(table, column):
            continue
        codes, texts = table.labels(column)
        pairs = len(group_integers([days, codes])[1])
        if len(texts) < len(table) and pairs > _LABELS_PER_PERIOD * period_count:
            keys.append(column)
    return group_integers([np.zeros(len(table)), *(table.labels(key)[0] for key in keys)])[0]


def _goes_a_year_back(steps: np.ndarray) -> np.ndarray:
    return (steps >= _YEAR_BACK[0]) & (steps <= _YEAR_BACK[1])


def _adjoins(days: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.isin(days - _WEEK, others) | np.isin(days + _WEEK, others)


def _year(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[Y]").astype(np.int64) + 1970
