"""Placing records on a grid of periods x series, to make a `Signal` of each measure."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, log
from harness._observations import data_checks, measures, repeats, spacing
from harness._observations.calendar import DAYS, MONTHS, Calendar, weekdays
from harness._observations.expected import Expected, IrregularDates
from harness._observations.observations import Signal
from harness._observations.records import Records
from harness._tables.grouping import group_integers
from harness._tables.left_out import LeftOut
from harness._tables.table import quoted


@dataclass(frozen=True)
class Placed:
    """One signal on the grid.

    Attributes:
        signal: None if the signal cannot be used. The target is never None.
        used: the positions of the records that gave its values.
        left_out: the positions of its other records, by the reason that they were not used.
        conflict: a description of the first contradiction whose values were left out, or "".
    """

    signal: Signal | None
    used: np.ndarray
    left_out: dict[LeftOut, np.ndarray]
    conflict: str = ""

    @classmethod
    def lost(cls, rows: np.ndarray, reason: LeftOut) -> "Placed":
        return cls(None, rows[:0], {reason: rows})


@dataclass(frozen=True)
class Placement:
    """The target's periods and series, and each record's cell among them.

    Attributes:
        series: each record's series; missing where the target has no such series.
        cells: each record's position in the flattened grid, or -1.
        closed: the weekdays on which daily data is never reported, as in `Signal.closed`.
    """

    records: Records
    calendar: Calendar
    dated: Literal["start", "end"]
    index: pd.DatetimeIndex
    series: pd.Categorical
    cells: np.ndarray
    closed: tuple[int, ...] | None

    @classmethod
    def of(cls, records: Records, located: np.ndarray, expected: Expected) -> "Placement":
        target, days = records.measures[records.target], records.timing.days
        own = located & target.rows
        given = own & ~np.isnan(target.values)
        if not given.any():
            raise HarnessError(
                f"{records.table.name} has no values for {quoted(records.target)}.",
                "Choose another --target, or other rows.",
            )
        # A weekly figure may sit in a table of days, whose other rows are then empty.
        reported = spacing.distinct_days(days[given])
        telling = given if len(reported) >= spacing.FEWEST_DATES else own
        try:
            spaced = spacing.find_calendar(records, telling, expected.calendar)
        except IrregularDates:
            if not expected.any_dates:
                raise
            spaced = DAYS
        example = days[telling.argmax()]
        calendar, dated = _dated(records, spaced, example)
        names = records.series.categories
        used = np.bincount(records.series.codes[own], minlength=len(names)) > 0
        series = records.series.set_categories(names[used])
        fitting = (series.codes >= 0) & spacing.fits(spaced, days, example)
        numbers = calendar.numbers(days)
        first, last = numbers[fitting].min(), numbers[fitting].max()
        cells = np.where(fitting, (numbers - first) * used.sum() + series.codes, -1)
        index = calendar.grid(*calendar.last_days([first, last]))
        closed = spacing.closed_days(reported) if calendar == DAYS else ()
        return cls(records, calendar, dated, index, series, cells, closed or None)

    def place(self, name: str, expected: Expected, lenient: bool) -> Placed:
        """Put the records of the signal `name` on the grid, merging any repeats.

        If the target's records contradict each other, that is an error. With `lenient`, those
        values are left out instead, unless they are more than half of all.
        """
        records, measure = self.records, self.records.measures[name]
        options, is_target = records.table.options, name == records.target
        rows = np.flatnonzero(measure.rows & (self.cells >= 0))
        strays = measure.rows & (self.cells < 0) & (self.series.codes >= 0)
        if not len(rows) or not np.isnan(measure.values[strays]).all():
            return Placed.lost(rows, LeftOut.OTHER_PERIODS)
        unit, kind = measures.measured(records, name, self.calendar == DAYS)
        adds_up = options.reports == "new" or (options.rows == "count" and not options.reports)
        adds_up = adds_up and (is_target or unit == "count")
        rows, groups, firsts, replaced = self._by_release(rows, adds_up)
        if len(firsts) < len(rows):
            if options.rows == "sum" and unit != "count" and options.aggregate != "sum":
                if not is_target:
                    return Placed.lost(rows, LeftOut.NOT_ADDITIVE)
                raise HarnessError(
                    f"{records.table.name}: {quoted(name)} is a {unit}, which cannot be added up.",
                    "Keep one group with --where, or forecast each with --series-column.",
                )
            if is_target and not lenient:
                repeats.check(records, rows, groups, expected)
        values, differs = repeats.merged(measure.values[rows], groups, how=options.rows)
        conflict = ""
        if differs.any():
            conflict = repeats.conflict(records, name, rows[groups == groups[differs.argmax()]])
            if not is_target:
                log.warning("%s That signal is left out.", conflict)
                return Placed.lost(rows, LeftOut.CONTRADICTORY)
            if differs.sum() > len(firsts) / 2:
                raise HarnessError(conflict)
            values[groups[differs]] = np.nan
        kept = rows[firsts]
        is_unchecked = is_target and records.release and not (options.reports or adds_up or lenient)
        if is_unchecked:
            question = data_checks.new_reports(records.table.name, self.cells[kept], values)
            if question:
                raise question
        signal = replace(
            self._filled(kept, values, adds_up), kind=kind, unit=unit, closed=self.closed
        )
        left_out = {LeftOut.REPLACED: replaced}
        if options.rows in ("sum", "count"):
            return Placed(signal, rows, left_out, conflict)
        reason = LeftOut.REPLACED if options.rows == "last" else LeftOut.REPEATED
        left_out[reason] = np.concatenate([left_out.get(reason, rows[:0]), np.delete(rows, firsts)])
        return Placed(signal, kept, left_out, conflict)

    def _by_release(self, rows: np.ndarray, adds_up: bool) -> tuple[np.ndarray, ...]:
        """Group the records `rows` by release and cell, dropping any replaced on the same day.

        Of several releases in one day only the last counts, unless `adds_up` says that each adds to
        the one before. Return the records that count, the group of each, the position among them of
        each group's first, and the records that were replaced.
        """
        records = self.records
        groups, firsts = self._grouped(rows)
        if len(firsts) == len(rows) or not records.release:
            return rows, groups, firsts, rows[:0]
        times = records.table.times(records.release[0])[records.positions[rows]]
        if adds_up:
            return rows, *self._grouped(rows, np.unique(times, return_inverse=True)[1]), rows[:0]
        latest = np.full(len(firsts), times.min())
        np.maximum.at(latest, groups, times)
        counts = times == latest[groups]
        return rows[counts], *self._grouped(rows[counts]), rows[~counts]

    def _grouped(self, rows: np.ndarray, *times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Group `rows` by release and cell, numbering the groups in order of release.

        Return each record's group, and the position in `rows` of each group's first record.
        """
        released = [self.records.release[1][rows]] if self.records.release else []
        return group_integers([*released, *times, self.cells[rows]])

    def _filled(self, rows: np.ndarray, values: np.ndarray, adds_up: bool) -> Signal:
        names = pd.Index(self.series.categories.astype(str), name="location")
        cells = self.cells[rows]
        released = self.records.release[1][rows] if self.records.release else None
        # A list of cases has no row for a period without any.
        counted = self.records.table.options.rows == "count"
        latest = np.full(len(self.index) * len(names), 0.0 if counted else np.nan)
        if adds_up and released is not None:
            values = pd.Series(values).groupby(cells).cumsum(skipna=False).to_numpy()
        if counted and released is not None:
            ends = self.index.to_numpy().astype("datetime64[D]").repeat(len(names))
            cells, values, released = _with_zeros(cells, values, released, ends)
        latest[cells] = values  # The values are in order of release, so the latest wins.
        frame = pd.DataFrame(latest.reshape(-1, len(names)), self.index, names)
        if released is None:
            return Signal(frame)
        periods, series = np.divmod(cells, len(names))
        reports = {
            "as_of": released.astype("datetime64[ns]"),
            "date": self.index.to_numpy()[periods],
            "location": pd.Categorical.from_codes(series, names.rename(None)),
            "value": values,
        }
        return Signal(frame, reports=pd.DataFrame(reports, copy=False))


def _dated(
    records: Records, spaced: Calendar, example: np.datetime64
) -> tuple[Calendar, Literal["start", "end"]]:
    """Return the calendar of the periods, and whether the table dates them by start or by end.

    `spaced` is the calendar that the dates would have as last days, and `example` is one of them.
    """
    if spaced == MONTHS:
        return spaced, "start" if MONTHS.first_days(MONTHS.numbers(example)) == example else "end"
    if spaced == DAYS or records.timing.dated == "end":
        return spaced, "end"
    if not records.table.options.dated:
        message = "%s: each date is read as the first day of its week (--dated start)."
        log.info(message, records.table.name)
    return Calendar("weekly", int(weekdays(example - 1))), "start"


def _with_zeros(
    cells: np.ndarray, counts: np.ndarray, released: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add a report of zero, on the period's last day, for each cell with no case reported by then.

    `ends` has that day for every cell. Return the cells, counts and release dates, in order of
    release.
    """
    empty = np.setdiff1d(np.arange(len(ends)), cells[released <= ends[cells]])
    released = np.concatenate([ends[empty], released])
    order = np.argsort(released, kind="stable")
    counts = np.concatenate([np.zeros(len(empty)), counts])
    return np.concatenate([empty, cells])[order], counts[order], released[order]
