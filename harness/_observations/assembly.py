"""From one table to Observations: a value for each period, series and release."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._observations import columns, measures, repeats, spacing
from harness._observations.calendar import DAYS, MONTHS, Calendar, weekdays
from harness._observations.expected import Expected
from harness._observations.layouts import read_records
from harness._observations.observations import Observations, Signal
from harness._observations.places import read_facts
from harness._observations.records import Records, grouped
from harness._observations.selection import selected
from harness._observations.signals import KEYS
from harness._tables.table import Table, quoted

_FEWEST_DATES = 4


def assemble(whole: Table, expected: Expected, *, lenient: bool = False) -> Observations:
    """`lenient` leaves out the values that contradict each other, as suits a past release."""
    if not len(whole):
        raise HarnessError(f"{whole.name} has a header but no data.", "Add rows of observations.")
    notes: list[str] = []
    table = selected(whole, expected)
    if len(table) < len(whole):
        notes.append(f"{len(table):,} of {len(whole):,} rows are selected.")
    records = read_records(table, expected, notes)
    if records.target in KEYS:
        raise HarnessError(f"--target cannot be '{records.target}'.", "Name a column of counts.")
    grid = _Grid(records, _located(records, notes), expected)
    signals = {}
    for name in records.measures:
        if signal := grid.signal(name, notes, lenient):
            signals[name] = signal
    roles = _roles(records)
    what = f"rows {quoted(roles['signal'])}" if "signal" in roles else ""
    what = what or (f"column {quoted(roles['value'])}" if "value" in roles else "")
    observations = Observations(
        grid.calendar,
        _series(records, grid.series),
        signals if lenient else _with_running_totals(records, signals),
        target=records.target,
        strata=tuple(records.strata),
        origin=", ".join(filter(None, [Path(table.name).name, what])),
        columns=roles,
        dated=grid.dated,
    )
    return replace(observations, notes=(*_summary(records, observations), *notes))


def _located(records: Records, notes: list[str]) -> np.ndarray:
    located = np.asarray(records.locations != "")
    if not located.any():
        raise HarnessError(
            f"{records.table.name}: the column {quoted(records.places[0])} is empty.",
            "Name the column of locations with --location-column.",
        )
    if not located.all():
        cause = f"left out, as {quoted(records.places[0])} is empty"
        message = "%s: %s. To use another column, set --location-column."
        log.warning(message, records.place(~located), cause)
        notes.append(f"{len(np.unique(records.positions[~located])):,} rows are {cause}.")
    return located


class _Grid:
    """The periods and series of the target, and each record's cell among them."""

    def __init__(self, records: Records, located: np.ndarray, expected: Expected) -> None:
        self.records, self.expected = records, expected
        target, days = records.measures[records.target], records.timing.days
        own = located if target.members is None else located & target.members
        given = own & ~np.isnan(target.values)
        if not given.any():
            raise HarnessError(
                f"{records.table.name} has no values for {quoted(records.target)}.",
                "Choose another --target, or other rows.",
            )
        # A weekly figure may sit in a table of days, whose other rows are then empty.
        telling = given if len(spacing.distinct_days(days[given])) >= _FEWEST_DATES else own
        calendar = spacing.find_calendar(records, telling, expected.calendar)
        example = days[telling][0]
        self.dated = "end" if calendar == DAYS else records.timing.dated
        self.fitting = located & spacing.fits(calendar, days, example)
        self.located = located
        if calendar == MONTHS:
            self.dated = "start" if MONTHS.first_days(MONTHS.numbers(example)) == example else "end"
        elif self.dated == "start":
            calendar = Calendar("weekly", int(weekdays(example - 1)))
            message = "%s: each date is read as the first day of its week (--dated start)."
            if not records.table.options.dated:
                log.info(message, records.table.name)
        self.calendar = calendar
        self.closed = (
            spacing.closed_days(spacing.distinct_days(days[given])) if calendar == DAYS else ()
        )
        numbers = calendar.numbers(days)
        first, last = numbers[self.fitting].min(), numbers[self.fitting].max()
        self.rows = numbers - first
        self.index = calendar.grid(*calendar.last_days([first, last]))
        used = np.bincount(records.series.codes[own], minlength=len(records.series.categories))
        self.series = records.series.set_categories(records.series.categories[used > 0])
        self.fitting &= self.series.codes >= 0

    def signal(self, name: str, notes: list[str], lenient: bool) -> Signal | None:
        records, measure = self.records, self.records.measures[name]
        options, is_target = records.table.options, name == records.target
        own = np.ones(len(self.rows), bool) if measure.members is None else measure.members
        strays = own & self.located & ~self.fitting & (self.series.codes >= 0)
        if not np.isnan(measure.values[strays]).all() or not (own & self.fitting).any():
            notes.append(f"{quoted(name)} is left out, as it has other dates or series.")
            return None
        rows = np.flatnonzero(own & self.fitting)
        cells = self.rows[rows] * len(self.series.categories) + self.series.codes[rows]
        released = records.release[1][rows] if records.release else None
        groups, firsts = grouped([cells] if released is None else [released, cells])
        if is_target and len(firsts) < len(rows) and not (options.rows or lenient):
            repeats.check_repeats(records, rows, groups, self.expected)
        if is_target and options.rows == "sum":
            repeats.warn_of_totals(records, rows, groups)
        values, differs = repeats.merged(
            measure.values[rows], groups, len(firsts), added=bool(options.rows)
        )
        if differs.any():
            problem = repeats.conflict(records, name, rows[groups == groups[differs.argmax()]])
            if not lenient:
                log.warning("%s That signal is left out.", problem)
                return None
            if differs.sum() > len(firsts) / 2 and is_target:
                raise HarnessError(problem)
            values[groups[differs]] = np.nan
            notes += [f"{CONTRADICTION}{problem}"] * is_target
        elif is_target and len(firsts) < len(rows):
            how = {"sum": "added up", "count": "counted", None: "repeats, and count once"}
            count = len(rows) if options.rows else len(rows) - len(firsts)
            notes.append(f"{count:,} rows are {how[options.rows]}.")
        signal = self._gridded(
            cells[firsts], None if released is None else released[firsts], values
        )
        names = [name, measure.label or "", measure.column or "", *self._units(name)]
        unit, kind = measures.measured(names, values, options.aggregate)
        if (
            options.rows == "sum"
            and unit != "count"
            and kind == "level"
            and len(firsts) < len(rows)
        ):
            if not is_target:
                return None
            raise HarnessError(
                f"{records.table.name}: {quoted(name)} is a {unit}, which cannot be added up.",
                "Keep one group with --where, or forecast each with --series-column.",
            )
        return replace(signal, kind=kind, unit=unit, closed=self.closed or None)

    def _gridded(
        self, cells: np.ndarray, released: np.ndarray | None, values: np.ndarray
    ) -> Signal:
        names = pd.Index(self.series.categories.astype(str), name="location")
        # A list of cases has no row for a period without any.
        counted = self.records.table.options.rows == "count"
        latest = np.full(len(self.index) * len(names), 0.0 if counted else np.nan)
        if counted and released is not None:
            values = pd.Series(values).groupby(cells).cumsum().to_numpy()
            empty = np.arange(len(latest))
            ends = self.index.to_numpy().astype("datetime64[D]").repeat(len(names))
            none_yet = ~np.isin(empty, cells[released <= ends[cells]])
            cells, released, values = (
                np.concatenate(pair)
                for pair in (
                    (empty[none_yet], cells),
                    (ends[none_yet], released),
                    (latest[none_yet], values),
                )
            )
            order = np.argsort(released, kind="stable")
            cells, released, values = cells[order], released[order], values[order]
        latest[cells] = values  # in order of release, so the last stands
        frame = pd.DataFrame(latest.reshape(-1, len(names)), self.index, names)
        if released is None:
            return Signal(frame)
        rows, series = np.divmod(cells, len(names))
        reports = {
            "as_of": released.astype("datetime64[ns]"),
            "date": self.index.to_numpy()[rows],
            "location": pd.Categorical.from_codes(series, names.rename(None)),
            "value": values,
        }
        return Signal(frame, reports=pd.DataFrame(reports))

    def _units(self, name: str) -> list[str]:
        """What the signal's cells, or a column of units, say that it is measured in."""
        table, measure = self.records.table, self.records.measures[name]
        row = self.records.positions[0 if measure.members is None else measure.members.argmax()]
        found = []
        if name == self.records.target or measure.members is not None:
            for column in columns.present(table, ["unit", "units", "measure", "metric"]):
                codes, texts = table.labels(column)
                found.append(texts[codes[row]])
        column = measure.column or table.columns[-1]
        return found + ["%"] * measures.has_percent_signs(table, column, measure.members)


CONTRADICTION = "Left out: "


def _with_running_totals(records: Records, signals: dict[str, Signal]) -> dict[str, Signal]:
    counts, target = records.table.options.counts, records.target
    if counts == "new":
        return signals
    looks_so = measures.is_running_total(signals[target].values.to_numpy())
    name = f"{records.table.name}: {quoted(target)}"
    if counts is None:
        if looks_so and signals[target].unit != "share":
            log.warning(
                "%s hardly ever falls, so it looks cumulative, but it is read as new counts. "
                "Set --counts cumulative, or --counts new if that is right.",
                name,
            )
        return signals
    if looks_so is False:
        log.warning("%s often falls, so it may not be cumulative. Check --counts.", name)
    return {
        key: replace(signal, kind="cumulative")
        if key == target or measures.is_running_total(signal.values.to_numpy())
        else signal
        for key, signal in signals.items()
    }


def _series(records: Records, series: pd.Categorical) -> pd.DataFrame:
    # Every layout that has a column of locations starts with one record for each row.
    table = records.table
    facts = read_facts(table, records.places, series[: len(table)])
    if not records.strata:
        return facts
    examples = np.zeros(len(facts) + 1, int)
    examples[series.codes] = np.arange(len(series))
    examples = examples[:-1]
    keys = {"location": np.asarray(records.locations[examples])}
    for name, column in records.strata.items():
        keys[name] = table.text(column)[records.positions[examples]]
    return pd.DataFrame(keys, facts.index).join(facts.drop(columns=list(keys), errors="ignore"))


def _roles(records: Records) -> dict[str, str]:
    target, timing = records.measures[records.target], records.timing
    roles = {
        "date": ",".join(timing.columns) if len(timing.columns) <= 3 else "the header",
        "location": ",".join(records.places),
        "value": target.column,
        "signal": target.label,
        "as_of": records.release and records.release[0],
    }
    return {role: name for role, name in roles.items() if name}


def _summary(records: Records, read: Observations) -> list[str]:
    signal, roles = read.signals[read.target], read.columns
    dates = signal.values.index
    how = f"by {records.timing.numbering} number" if records.timing.numbering else ""
    if not how and read.calendar != DAYS:
        how = f"dated by their {'first' if read.dated == 'start' else 'last'} day"
    source = listed(f"{role} {quoted(name)}" for role, name in roles.items())
    by = f" by {' and '.join(['location', *read.strata])}" if read.strata else ""
    kind = "running total" if signal.kind == "cumulative" else signal.unit
    missing = int(np.isnan(signal.values.to_numpy()).sum())
    others = [name for name in read.signals if name != read.target]
    lines = [
        f"File: {records.table.name}.",
        f"Columns: {source}.",
        f"Calendar: {len(dates):,} {read.calendar}{f' ({how})' if how else ''}, "
        f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}.",
        f"Series: {len(read.series):,}{by}: {listed(read.series.index)}.",
        f"Target: {quoted(read.target)}, a {kind}; {signal.values.size - missing:,} values, "
        f"{missing:,} missing." + (f" Other signals: {listed(others, 8)}." if others else ""),
        release_note(signal),
    ]
    return lines


def release_note(signal: Signal) -> str:
    days = signal.release_dates
    if not len(days):
        return "Releases: none, so models see the final values."
    return f"Releases: {len(days):,}, from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}."
