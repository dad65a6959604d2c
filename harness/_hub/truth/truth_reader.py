"""Reading one file as a target's truth, be it an oracle, a time series or `--truth`."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from harness._base.advice import choices
from harness._base.digest import digest
from harness._base.errors import HarnessError, listed, log
from harness._hub.config.layout import Layout
from harness._hub.config.rules import Target
from harness._hub.truth.outcomes import INDICATORS, KeyedTable, Outcomes
from harness._hub.truth.truth_calendar import Spacing, gathered
from harness._hub.truth.truth_files import TruthFile
from harness._observations import columns
from harness._observations.calendar import DAYS, Calendar, RoundCalendar
from harness._observations.commits import commit_days
from harness._observations.expected import Expected, IrregularDates, NoSuchSignal
from harness._observations.observations import Observations
from harness._observations.places import known_count
from harness._observations.reader import GIT, read_observations, read_snapshots
from harness._observations.releases import release_date
from harness._observations.row_filters import selected
from harness._tables.options import TableOptions, Unsettled
from harness._tables.stack import read_tables
from harness._tables.table import Table, plain_name

ORACLE_VALUE = "oracle_value"
VALUE_NAMES = (ORACLE_VALUE, "observation", "observed", "value", "true_value", "truth")
CATEGORICAL = (*INDICATORS, "binary")
"""The output types whose truth may be a category. The others share one truth."""
_CATEGORY_TYPES = ("binary", "nominal", "ordinal", "date")
_MOST_ROUND_WEEKDAYS = 3
"""Weekly rounds may move by a day or two. Rounds on more weekdays are daily."""


class NoTruth(HarnessError):
    """Nothing is known to observe a target."""


class OtherPeriod(NoTruth):
    """The observations are of periods that cannot be made into the target's."""


@dataclass(frozen=True)
class Wanted:
    """What a truth is needed for.

    Attributes:
        releases: whether earlier releases are needed too.
        output_type: of the forecasts to be scored. Without one, only a series will do.
        categories: the declared ids of that type, in order.
        rounds: how a round and a horizon give a date, for a table that has only those.
    """

    target: Target
    calendar: Calendar | None
    releases: bool = False
    output_type: str | None = None
    categories: Sequence[str] = ()
    as_of: dt.date | None = None
    rounds: Callable[[], RoundCalendar] | None = None


@dataclass(frozen=True)
class Found:
    """A target's truth, and what was worked out in reading it.

    Attributes:
        content: a series on the target's calendar, or else rows that are keyed like forecasts.
        column: the name of the column that holds the values.
        label: the name of the rows that were read, such as a signal's, or else that of the column.
        is_named: whether the file says that it observes this target.
        by_start: whether the file dates a period by its first day.
        is_gathered: whether daily values were combined into weeks or months.
        irregular: the error that says why the dates fit no single calendar, if they do not.
        foreign: the series that are left out, as they are in another period.
        passed_over: why other files did not serve.
    """

    file: TruthFile
    content: Observations | Outcomes
    column: str
    label: str
    is_named: bool
    by_start: bool = False
    is_gathered: bool = False
    irregular: IrregularDates | None = None
    foreign: tuple[str, ...] = ()
    passed_over: tuple[HarnessError, ...] = ()

    @property
    def series(self) -> Observations:
        assert isinstance(self.content, Observations)
        return self.content

    @property
    def is_oracle(self) -> bool:
        """Whether the column says that its values are just what was to be forecast."""
        return _is_oracle(self.column)

    @property
    def last_day(self) -> dt.date:
        if isinstance(self.content, Outcomes):
            return dt.date.max
        dates = self.content.signals[self.content.target].values.dropna(how="all").index
        return dates[-1].date() if len(dates) else dt.date.min

    def remarks(self) -> Iterator[str]:
        """Notes for the user on anything unexpected in how the truth was chosen or read."""
        if self.irregular and isinstance(self.content, Outcomes):
            yield f"The truth is matched date by date. {self.irregular.problem}"
        elif self.irregular:
            yield f"Only whole {self.series.calendar} are taken. {self.irregular.problem}"
        if self.foreign:
            yield f"The truth is in another period for {listed(self.foreign)}, so is left out."
        for error in self.passed_over:
            yield f"The truth is from {self.file.name}. Another file is not used: {error.problem}"


@dataclass(frozen=True)
class TruthReader:
    """Reads tables as the truth of some forecasts.

    Attributes:
        dates: the dates of the forecasts, where those are known before the forecasts are read.
        locations: the codes that the hub declares.
        readings: a cache of the files that were read so far; see `Hub.readings`.
    """

    layout: Layout
    options: TableOptions
    dates: Sequence[dt.date] = ()
    locations: Sequence[str] = ()
    date_column: str | None = None
    readings: dict[str, Any] = field(default_factory=dict)
    _frames: dict[str, Any] = field(default_factory=dict, init=False)

    def read(self, file: TruthFile, wanted: Wanted) -> Found:
        """Read the target's truth from a file: as a series if it holds one, or else row by row."""
        rows = self._rows(file, wanted)
        if rows and wanted.output_type and not _is_series(rows, wanted.target):
            return self._keyed(file, rows, wanted.target)
        if wanted.output_type and not wanted.target.is_series:
            raise NoSuchSignal(
                f"{file.name} has no column of outcomes of '{wanted.target.id}'.",
                "Name it with --value-column, or give another table with --truth FILE.",
            )
        try:
            return self._series(file, rows, wanted)
        except IrregularDates as error:
            if not (rows and wanted.output_type):
                raise
            return replace(self._keyed(file, rows, wanted.target), irregular=error)
        except OtherPeriod:
            # An oracle may hold only the dates that were forecast, such as every seventh day.
            if not (rows and wanted.output_type and _is_oracle(rows.column)):
                raise
            return self._keyed(file, rows, wanted.target)

    def _rows(self, file: TruthFile, wanted: Wanted) -> KeyedTable | None:
        """The rows for the target and output type; None if the table has no column of values."""
        layout, table = self.layout, self._table(file.parts[-1], wanted)
        target, output_type = wanted.target, wanted.output_type or "quantile"
        is_forecasts = file.role == "observed"
        column = table.columns[-1] if is_forecasts else table.find(*VALUE_NAMES)
        if self.options.value_column and not is_forecasts:
            column = table.require(self.options.value_column)
        if not len(table):
            raise NoSuchSignal(f"{file.name} has a header but no data.", "Add its observations.")
        if column is None:
            return None
        expected = self._expected(target, None)
        own = {} if "target" in layout.columns else {"target": target.id}
        try:
            table = selected(table, replace(expected, keys={**own, **target.keys}))
        except (NoSuchSignal, Unsettled):
            # `_series` may find the target under another name. If it does not, its error suggests
            # commands to try.
            if target.is_series and not is_forecasts:
                return None
            raise
        if not columns.written(table, column) and not self.options.rows:
            raise NoSuchSignal(f"{file.name} has no values of '{target.id}'.", "Add them.")
        kinds = [output_type]
        if (name := table.find("output_type")) and any(present := table.labels(name)[1]):
            # Except for a pmf or a cdf, an oracle's value is the observation itself. So the rows of
            # any other output type will do.
            kinds = kinds if output_type in present else sorted(set(present) - set(INDICATORS))
            if not kinds:
                raise NoSuchSignal(
                    f"{file.name} has no rows of output_type {output_type} for '{target.id}'.",
                    "Add them, or give another table with --truth FILE.",
                )
            expected = replace(expected, keys={**target.keys, name: tuple(kinds)})
            table = selected(table, expected)
        ids = table.find("output_type_id")
        has_ids = kinds[0] in INDICATORS and ids and columns.written(table, ids)
        return KeyedTable(
            table,
            column,
            layout,
            expected,
            wanted.as_of,
            indicates=output_type if has_ids else None,
            categories=wanted.categories,
            may_be_text=output_type in CATEGORICAL or target.type in _CATEGORY_TYPES,
            is_forecasts=is_forecasts,
        )

    def _keyed(self, file: TruthFile, rows: KeyedTable, target: Target) -> Found:
        options = self.options
        is_named = rows.is_forecasts or any(map(rows.find, ("target", *target.keys)))
        if rows.is_forecasts and options.location_map:
            raise NoTruth(
                "--location-map cannot apply, as the forecasts bring their own observations.",
                choices("Leave it out:", [{"location_map": None}]),
            )
        # These options are refused only for a truth that the user gave. In a hub's own data they
        # may be meant for other targets, which are series.
        if file.role in ("given", "observed") and (unusable := _series_options(options)):
            name = unusable[0]
            raise NoTruth(
                f"--{name} cannot apply, as {file.name} holds no regular series of numbers.",
                choices("Leave it out:", [{name: None}]),
            )
        outcomes = _for_any_round(rows, target) or rows.outcomes
        by_start = bool(rows.timing and rows.timing.dated == "start")
        return Found(file, outcomes, rows.column, rows.column, is_named, by_start)

    def _series(self, file: TruthFile, rows: KeyedTable | None, wanted: Wanted) -> Found:
        target, calendar, irregular = wanted.target, wanted.calendar, None
        expected = replace(
            rows.expected if rows else self._expected(target, calendar), calendar=calendar
        )
        if rows and self.layout.horizon in rows.round_keys and not rows.date_columns:
            if wanted.rounds is None or self.layout.cutoff not in rows.round_keys:
                raise NoTruth(
                    f"{file.name} gives each value's horizon, but not its date.",
                    "Add a column of dates, or give a series with --truth FILE.",
                )
            file = replace(file, parts=(rows.with_dates(wanted.rounds()),), snapshots=())
        try:
            read = self._observations(file, wanted, expected)
        except IrregularDates as error:
            if calendar is None:
                raise
            read = self._observations(file, wanted, replace(expected, any_dates=True))
            irregular = error
        self._check_places(self._table(file.parts[-1], wanted), read)
        signal = read.signals[read.target]
        signal = replace(signal, unit=target.unit) if target.unit != "count" else signal
        read = replace(read, signals={read.target: signal}, origin=file.name)
        is_named = plain_name(read.column) in map(plain_name, (target.id, *target.keys.values()))
        column, by_start = read.columns.get("value", read.column), read.dated == "start"
        found = Found(file, read, column, read.column, is_named, by_start, irregular=irregular)
        if calendar is None:
            return found
        return self._on_calendar(found, wanted, calendar)

    def _check_places(self, table: Table, read: Observations) -> None:
        """Raise NoTruth if the forecasts' locations are not in the column read, but in another."""
        known = self.layout.known.get(self.layout.location or "", frozenset())
        found = list(read.keys["location"].unique())
        if not known or self.options.location_column or known_count(found, known):
            return
        labels = {
            column: table.labels(column)[1]
            for column in table.columns
            if column not in read.columns.values()
        }
        others = [name for name, own in labels.items() if known_count(own, known) > len(own) / 2]
        if others:
            raise NoTruth(
                f"{table.name} is read as being for {listed(found, 3)}, which nobody forecast.",
                choices(
                    "Another column has their places:",
                    [{"location_column": column} for column in others],
                ),
            )

    def _on_calendar(self, found: Found, wanted: Wanted, calendar: Calendar) -> Found:
        read, target = found.series, wanted.target
        signal = read.signals[read.target]
        refusal = OtherPeriod(
            f"{read.origin} is {read.calendar.period}, but '{target.id}' is {calendar.period}.",
            f"Give {calendar.period} observations with --truth FILE.",
        )
        if read.calendar != DAYS:
            if read.calendar.period != calendar.period and not target.is_stock:
                raise refusal
            return found
        if found.is_oracle and calendar == DAYS:
            return found
        # If a weekly target is forecast every day, each of an oracle's daily values already covers
        # a week, and must not be summed.
        if found.is_oracle and len({day.weekday() for day in self.dates}) > _MOST_ROUND_WEEKDAYS:
            raise refusal
        spacing = Spacing.of(signal.values, calendar.period)
        is_all_whole = not (spacing.days.any() or spacing.foreign)
        if found.irregular and wanted.output_type and is_all_whole:
            raise found.irregular
        if target.is_stock or signal.kind == "cumulative":
            # A period's value is that of its last day, however often it is reported.
            totals = read.with_signals(**{read.target: replace(signal, kind="cumulative")})
            periods = totals.in_periods(calendar)
            own = replace(periods.signals[read.target], kind=signal.kind)
            periods = periods.with_signals(**{read.target: own})
            return replace(found, content=periods, is_gathered=calendar != DAYS)
        by_start = self.options.dated == "start" or self.layout.dates_by_start
        if (content := gathered(read, calendar, spacing, by_start)) is None:
            raise refusal
        is_gathered = calendar != DAYS and not is_all_whole
        return replace(found, content=content, is_gathered=is_gathered, foreign=spacing.foreign)

    def _expected(self, target: Target, calendar: Calendar | None) -> Expected:
        layout = self.layout
        by_round = (layout.horizon, layout.cutoff)
        return Expected(
            target=target.id or self.options.target,
            keys=target.keys,
            locations=self.locations,
            location_column=layout.location,
            date_column=self.date_column or layout.target_date,
            strata=layout.others,
            ignored=(*filter(None, by_round), "output_type", "output_type_id"),
            calendar=calendar,
        )

    def _observations(self, file: TruthFile, wanted: Wanted, expected: Expected) -> Observations:
        options, latest = self.options, self._table(file.parts[-1], wanted)
        # A hub's own data holds what is forecast, even where that is a running total.
        if wanted.target.is_stock or not (file.role == "given" or options.counts):
            options = replace(options, counts="new")
        # The hubverse's standard files say that a release replaces the one before.
        if file.role in ("time-series", "oracle-output") and latest.find("as_of"):
            options = replace(options, reports=options.reports or "total")
        if wanted.releases and not (options.releases or latest.find("as_of")):
            if self._has_releases_in_git(file, wanted.target):
                log.info("The releases of %s are taken from its history in git.", file.name)
                options = replace(options, releases=GIT)
            elif file.snapshots:
                return read_snapshots(file.snapshots, options, expected, latest)
        seasons = [
            self._once(
                part, partial(read_observations, self._table(part, wanted)), options, expected
            )
            for part in file.parts
        ]
        return _joined(seasons)

    def _has_releases_in_git(self, file: TruthFile, target: Target) -> bool:
        """Whether to take the file's releases from git, rather than from dated snapshots.

        That is so if most rounds have a commit near them, and the same is not true of snapshots. A
        hub that was put into git afterwards has commits, but they are not what teams saw.
        """
        path = file.parts[-1]
        if len(file.parts) > 1 or not (isinstance(path, Path) and path.is_file()):
            return False
        reach = max(dt.timedelta(days=target.period_days or 0), dt.timedelta(weeks=1))

        def keep_pace(days: Sequence[dt.date]) -> bool:
            rounds = set(self.dates)
            served = [date for date in rounds if any(abs(day - date) <= reach for day in days)]
            return len(days) > 1 and len(served) > len(rounds) / 2

        copied = list(filter(None, map(release_date, file.snapshots)))
        return not keep_pace(copied) and keep_pace(commit_days(path))

    def _table(self, source: Path | pd.DataFrame | Table, wanted: Wanted) -> Table:
        if isinstance(source, Table):
            return source.under(self.options)
        # All targets share one reading of a file, except that each may have its own sheet.
        is_workbook = isinstance(source, Path) and source.suffix.lower() == ".xlsx"
        target = wanted.target.id or self.options.target
        options = replace(self.options, target=target if is_workbook else None)
        return self._once(source, partial(read_tables, source), options).under(self.options)

    def _once(self, source: object, read: Any, *arguments: object) -> Any:
        """Call `read(*arguments)`, or reuse its earlier result for this source and arguments."""
        kept = self.readings if isinstance(source, Path) else self._frames
        key = digest(str(source) if isinstance(source, Path) else "", *arguments)
        if key not in kept:
            kept[key] = read(*arguments)
        return kept[key]


def _is_oracle(column: str) -> bool:
    return plain_name(column) == plain_name(ORACLE_VALUE)


def _is_series(rows: KeyedTable, target: Target) -> bool:
    """Whether the rows give a number for each period, whichever round asks."""
    if rows.is_forecasts or not target.is_series or rows.holds_categories:
        return False
    if rows.round_keys:
        return _for_any_round(rows, target) is not None
    # If only the forecasts have dates, the reader of series will say what is missing.
    return bool(rows.date_columns or (rows.layout.dates and not rows.find("target")))


def _for_any_round(rows: KeyedTable, target: Target) -> Outcomes | None:
    """Return `rows.for_any_round`, except for a running total or a level.

    A running total may be counted from its round's date, so it must stay with that round.
    """
    return rows.for_any_round if rows.round_keys and not target.is_stock else None


def _series_options(options: TableOptions) -> list[str]:
    """The names of the options that are set, and that only a series can obey."""
    names = [name for name in ("aggregate", "releases") if getattr(options, name)]
    changes = {"counts": "cumulative", "reports": "new"}
    return names + [name for name, value in changes.items() if getattr(options, name) == value]


def _joined(parts: Sequence[Observations]) -> Observations:
    """Join the observations of several seasons. Where they overlap, the later part counts."""
    whole = parts[-1]
    for part in reversed(parts[:-1]):
        signal = whole.signals[whole.target]
        values = signal.values.combine_first(part.signals[part.target].values)
        values = values.reindex(whole.calendar.grid(values.index.min(), values.index.max()))
        signals = {whole.target: replace(signal, values=values, reports=None)}
        whole = replace(whole, series=whole.series.combine_first(part.series), signals=signals)
    return whole
