"""Records placed on the grid of periods and series, as a signal each."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, log
from harness._observations import checks, measures, repeats, spacing
from harness._observations.calendar import DAYS, MONTHS, Calendar, weekdays
from harness._observations.expected import Expected, IrregularDates
from harness._observations.observations import Signal
from harness._observations.records import Records
from harness._tables.grouping import group_integers
from harness._tables.table import quoted

CONTRADICTION = "Left out: "


@dataclass(frozen=True)
class Placement:
    """The target's periods and series, and each record's cell among them.

    Attributes:
        series: of each record; missing where the target has no such series.
        cells: each record's position in the flattened grid, or -1.
        closed: as `Signal.closed`.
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

    def signal(
        self, name: str, expected: Expected, notes: list[str], lenient: bool
    ) -> Signal | None:
        """None for a signal, other than the target, that cannot be used."""
        records, measure = self.records, self.records.measures[name]
        options, is_target = records.table.options, name == records.target
        rows = np.flatnonzero(measure.rows & (self.cells >= 0))
        strays = measure.rows & (self.cells < 0) & (self.series.codes >= 0)
        if not len(rows) or not np.isnan(measure.values[strays]).all():
            notes.append(f"{quoted(name)} is left out, as it has other dates or series.")
            return None
        unit, kind = measures.measured(records, name, self.calendar == DAYS)
        adds_up = options.reports == "new" or (options.rows == "count" and not options.reports)
        adds_up = adds_up and (is_target or unit == "count")
        groups, firsts = self._grouped(rows)
        if len(firsts) < len(rows) and records.release:
            times = records.table.times(records.release[0])[records.positions[rows]]
            if adds_up:
                groups, firsts = self._grouped(rows, np.unique(times, return_inverse=True)[1])
            else:
                rows = rows[_are_latest(times, groups)]
                groups, firsts = self._grouped(rows)
        if len(firsts) < len(rows):
            if options.rows == "sum" and unit != "count" and options.aggregate != "sum":
                if not is_target:
                    return None
                raise HarnessError(
                    f"{records.table.name}: {quoted(name)} is a {unit}, which cannot be added up.",
                    "Keep one group with --where, or forecast each with --series-column.",
                )
            if is_target and not lenient:
                notes.append(repeats.account_for(records, rows, groups, expected))
        values, differs = repeats.merged(measure.values[rows], groups, how=options.rows)
        if differs.any():
            problem = repeats.conflict(records, name, rows[groups == groups[differs.argmax()]])
            if not is_target:
                log.warning("%s That signal is left out.", problem)
                return None
            if differs.sum() > len(firsts) / 2:
                raise HarnessError(problem)
            values[groups[differs]] = np.nan
            notes.append(CONTRADICTION + problem)
        signal = self._filled(rows[firsts], values, adds_up)
        if is_target and records.release and not (options.reports or adds_up or lenient):
            cells = self.cells[rows[firsts]]
            if question := checks.new_reports(records.table.name, cells, values):
                raise question
        return replace(signal, kind=kind, unit=unit, closed=self.closed)

    def _grouped(self, rows: np.ndarray, *times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The records of each release and cell as a group, in order of release."""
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
        latest[cells] = values  # in order of release, so the last stands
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
    """The calendar of periods, from that of the dates, and which of its days a date is."""
    if spaced == MONTHS:
        return spaced, "start" if MONTHS.first_days(MONTHS.numbers(example)) == example else "end"
    if spaced == DAYS or records.timing.dated == "end":
        return spaced, "end"
    if not records.table.options.dated:
        message = "%s: each date is read as the first day of its week (--dated start)."
        log.info(message, records.table.name)
    return Calendar("weekly", int(weekdays(example - 1))), "start"


def _are_latest(times: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Of several releases in one day, the last counts."""
    latest = np.full(groups.max() + 1, times.min())
    np.maximum.at(latest, groups, times)
    return times == latest[groups]


def _with_zeros(
    cells: np.ndarray, counts: np.ndarray, released: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A period that ends without any reported case has none yet."""
    empty = np.setdiff1d(np.arange(len(ends)), cells[released <= ends[cells]])
    released = np.concatenate([ends[empty], released])
    order = np.argsort(released, kind="stable")
    counts = np.concatenate([np.zeros(len(empty)), counts])
    return np.concatenate([empty, cells])[order], counts[order], released[order]
