"""What happened, as rows that are keyed like the forecasts.

A series is turned into such rows once it is on its target's calendar. Any other truth is read
row by row: categories, a season's peak, values that differ by round, or an `observed` column.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.advice import choices
from harness._base.errors import HarnessError
from harness._hub.config import cells
from harness._hub.config.layout import Layout
from harness._hub.forecasts.blocks import id_order
from harness._observations import columns, places, timing
from harness._observations.calendar import RoundCalendar
from harness._observations.expected import Expected
from harness._observations.location_map import LocationMap
from harness._observations.measures import read_values
from harness._observations.observations import Observations
from harness._observations.repeats import merged
from harness._observations.row_filters import narrowed, selected
from harness._observations.suggestions import with_commands
from harness._tables.grouping import MISSING, Coded, concatenate, group_rows, take
from harness._tables.options import TableOptions, Unsettled
from harness._tables.stack import stacked
from harness._tables.table import Table

DATE = "target date"
"""The key that holds the date that was observed, whatever its column was called."""
BEYOND = "inf"
"""What an oracle observed when that lies above every threshold of a cdf."""
INDICATORS = ("pmf", "cdf")
"""The output types for which an oracle has a row of 0 or 1 for each id."""
_ID, _RELEASE = "output_type_id", "as_of"


@dataclass(frozen=True)
class Outcomes:
    """One release of one target's truth, with a row for each thing that was observed.

    Attributes:
        keys: task ids, and DATE.
        values: numbers, or text where the outcomes are categories.
        unfinished: a mask of the rows that were released before their period had ended.
        releases: the dates of all the table's releases.
    """

    keys: Mapping[str, Coded]
    values: np.ndarray | Coded
    unfinished: np.ndarray
    releases: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray) -> "Outcomes":
        keys = take(self.keys, rows)
        return Outcomes(keys, self.values[rows], self.unfinished[rows], self.releases)

    def without(self, *names: str | None) -> dict[str, Coded]:
        return {name: key for name, key in self.keys.items() if name not in names}


def coded(column: pd.Series | np.ndarray) -> Coded:
    codes, labels = pd.factorize(column, use_na_sentinel=False)
    return Coded(codes, list(map(str, labels)))


def stack_observed(tables: Sequence[Table]) -> Table:
    """Stack the tables of observations that have the same keys as the first."""
    *keys, column = tables[0].columns
    alike = []
    for table in tables:
        if set(table.columns[:-1]) == set(keys):
            arrays = {key: table.raw(key) for key in keys} | {column: table.raw(table.columns[-1])}
            alike.append(Table(table.name, arrays, table.rows, table.options, table.form))
    return stacked("the tables", alike, [{} for _ in alike])


def series_outcomes(found: Observations, layout: Layout, as_of: dt.date | None) -> Outcomes:
    signal = found.signals[found.target]
    values = signal.known_on(as_of)
    unfinished = signal.unfinished(as_of).reindex_like(values).to_numpy(bool)
    if signal.kind == "cumulative":
        values = values.diff()
    period, series = np.nonzero(values.notna().to_numpy())
    keys = {DATE: Coded(period, list(values.index.strftime("%Y-%m-%d")))}
    for name, column in found.keys.loc[values.columns].items():
        if name != "location":
            keys[name] = coded(column)[series]
        elif layout.location and (column != places.ONLY_LOCATION).any():
            keys[layout.location] = coded(column)[series]
    releases = [str(day.date()) for day in signal.release_dates]
    keys = cells.Speller(layout).clean(keys)[0]
    return Outcomes(keys, values.to_numpy()[period, series], unfinished[period, series], releases)


@dataclass(frozen=True)
class KeyedTable:
    """The rows of a table that observe one target, and the `column` of their values.

    Attributes:
        indicates: `pmf` or `cdf`, if the rows are an oracle's indicators of that type.
        categories: the declared ids of those indicators, in order.
        may_be_text: whether the outcomes may be categories.
        is_forecasts: whether this is the table of forecasts itself, whose keys need no guessing.
    """

    table: Table
    column: str
    layout: Layout
    expected: Expected
    as_of: dt.date | None
    indicates: str | None
    categories: Sequence[str]
    may_be_text: bool
    is_forecasts: bool

    def find(self, name: str | None) -> str | None:
        """The column of that name, unless it is blank."""
        column = self.table.find(name) if name else None
        return column if column and columns.written(self.table, column) else None

    @cached_property
    def holds_categories(self) -> bool:
        if self.indicates:
            return True
        if not self.may_be_text:
            return False
        _, is_text = self.table.try_numbers(self.column, "%")
        return bool(is_text.any())

    @cached_property
    def date_columns(self) -> list[str]:
        """The columns that say when each row was observed. A peak has none."""
        table, layout = self.table, self.layout
        if self.is_forecasts:
            return []
        keys = map(table.find, filter(None, (layout.cutoff, layout.horizon, *layout.others, _ID)))
        taken = {self.column, *keys} - {table.find(table.options.date_column or "")}
        rest = {name: table.raw(name) for name in table.columns if self.find(name)}
        rest = {name: values for name, values in rest.items() if name not in taken}
        try:
            return timing.time_columns(
                Table(table.name, rest, table.rows, table.options, table.form), self.expected
            )
        except timing.NoDates:
            pass
        except Unsettled as question:
            raise HarnessError(question.problem, choices(question.hint, question.answers)) from None
        # If the table has no horizon or target date, its cutoff is taken as the date observed.
        beside = table.find(*filter(None, (layout.horizon, layout.target_date)))
        cutoff = None if beside else self.find(layout.cutoff)
        return [cutoff] if cutoff else []

    @cached_property
    def round_keys(self) -> list[str]:
        """The task ids in the table that say which round asked about a row."""
        names = (self.layout.cutoff, self.layout.horizon)
        return [
            name for name in names if name and self.find(name) not in (None, *self.date_columns)
        ]

    @cached_property
    def timing(self) -> timing.Timing | None:
        if not (names := self.date_columns):
            return None
        if "" in self.table.labels(names[0])[1] or "NA" in self.table.labels(names[0])[1]:
            return timing.Timing((names[0],), self.table.dates(names[0], missing=True))
        return timing.read_timing(self.table, names, self.expected)

    def with_dates(self, rounds: RoundCalendar) -> Table:
        """The table with a column of the dates that its rounds and horizons stand for."""
        table = self.table
        cutoffs, horizons = map(table.require, self.round_keys)
        dates = rounds.target_dates(table.dates(cutoffs), table.numbers(horizons))
        arrays = {name: table.raw(name) for name in table.columns}
        arrays[self.expected.date_column or "date"] = pa.array(dates)
        return Table(table.name, arrays, table.rows, table.options, table.form, table.files)

    @cached_property
    def outcomes(self) -> Outcomes:
        """The table's outcomes. If the rows are ambiguous, the error suggests commands to run."""

        def under(options: TableOptions) -> Outcomes:
            return replace(self, table=selected(self.table.under(options), Expected()))._read()

        try:
            return self._read()
        except Unsettled as error:
            raise with_commands(error, error.answers, self.table.options, under) from None

    @cached_property
    def for_any_round(self) -> Outcomes | None:
        """The outcomes without their cutoff and horizon, so that they serve for every round.

        None if two rounds disagree on a value, or if the outcomes are not dated numbers.
        """
        found = self.outcomes[~self.outcomes.unfinished]
        if isinstance(found.values, Coded) or not (len(found) and self.date_columns):
            return None
        keys = found.without(*self.round_keys)
        group, first = group_rows(keys.values(), len(found))
        values, differs = merged(found.values, group, how=None)
        if differs.any():
            return None
        return Outcomes(take(keys, first), values, found.unfinished[first], found.releases)

    def _read(self) -> Outcomes:
        """Read the values as they stood on `as_of`. A value that a later release omits is kept."""
        keys, rows, as_of = self._keys(), np.arange(len(self.table)), self.as_of
        is_text = self.holds_categories and not self.indicates
        values = self._labels() if is_text else read_values(self.table, self.column, [])
        releases = keys[_RELEASE].used() if _RELEASE in keys else []
        if releases and as_of:
            rows = rows[keys[_RELEASE].apply(lambda day: day <= as_of.isoformat(), bool)]
        rows, values = self._distinct(take(keys, rows), values[rows], rows)
        found = Outcomes(take(keys, rows), values, np.zeros(len(rows), bool), releases)
        if releases:
            # The rows are in order of their keys, of which the release is the last.
            unit, _ = group_rows(found.without(_RELEASE).values(), len(found))
            is_latest = np.diff(unit, append=-1) != 0
            found = found[np.flatnonzero(is_latest)]
        if releases and DATE in keys:
            released, observed = (
                found.keys[name].apply(lambda day: day or "NaT", "M8[D]")
                for name in (_RELEASE, DATE)
            )
            found = replace(found, unfinished=released < observed)
        found = replace(found, keys=found.without(_RELEASE))
        return self._indicated(found) if _ID in keys else found

    def _keys(self) -> dict[str, Coded]:
        table, layout = self.table, self.layout
        names = [name for name in layout.columns if name not in layout.target_columns]
        if self.is_forecasts:
            names.append("model")
        else:
            names = [name for name in names if name in (*self.round_keys, *layout.others)]
        keys = {}
        if self.indicates:
            names.append(_ID)
        for name in names:
            if (column := self.find(name)) and name in layout.dates:
                keys[name] = _coded_days(table.dates(column, missing=True))
            elif column and column not in self.date_columns:
                keys[name] = Coded(*table.labels(column))
        if self.timing:
            keys[DATE] = _coded_days(self.timing.days)
        if layout.location and not self.is_forecasts and (locations := self._locations()):
            keys[layout.location] = locations
        if _RELEASE not in keys and (found := timing.read_releases(table, None, self.expected)):
            keys[_RELEASE] = _coded_days(found[1])
        keys = cells.Speller(layout).clean(keys)[0]
        if _RELEASE in keys:
            keys[_RELEASE] = concatenate([keys.pop(_RELEASE)])
        return {name: key for name, key in keys.items() if key.used() != [MISSING]}

    def _locations(self) -> Coded | None:
        table, expected = self.table, self.expected
        path = table.options.location_map
        names = LocationMap.read(path) if path else None
        if names:
            expected = replace(expected, locations=names.in_truth(expected.locations))
        taken = (self.column, *self.date_columns, *map(table.find, self.layout.others))
        others = [column for column in table.columns if column not in taken]
        if not (chosen := places.choose_places(table, others, expected, False)):
            return None
        found = places.read_locations(table, chosen, expected.locations)
        key = Coded(found.codes, list(found.categories))
        if names is None:
            return key
        renaming = names.renaming(key.labels, self.expected.locations, table.name)
        return key.map(lambda place: renaming[place])

    def _labels(self) -> Coded:
        missing = {*cells.NOT_AVAILABLE, *self.table.options.missing}
        labels = Coded(*self.table.labels(self.column))
        return labels.map(lambda text: MISSING if text in missing else cells.category(text))

    def _distinct(
        self, keys: Mapping[str, Coded], values: np.ndarray | Coded, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | Coded]:
        """Reduce the rows to one for each key, and return their row numbers and values.

        Repeats are combined as `--rows` says. Without that option, they must agree.
        """
        how = self.table.options.rows
        group, first = group_rows(keys.values(), len(rows))
        if len(first) == len(rows):
            return rows[first], values[first]
        if isinstance(values, Coded):
            how = how if how == "last" else None
            numbers = np.where(values.isin([MISSING]), np.nan, values.codes)
        else:
            numbers = values
        kept, differs = merged(numbers, group, how=how)
        if differs.any():
            rivals = group == group[differs.argmax()]
            unit = ", ".join(
                f"{name} {key.at(int(differs.argmax()))}" for name, key in keys.items()
            )
            if not keys:
                raise HarnessError(
                    f"{self.table.place(rows[rivals])}: the values differ, and no column of "
                    "locations tells them apart.",
                    "Add that column, or name it with --location-column.",
                )
            raise self._conflict(unit, rows[rivals])
        if isinstance(values, Coded):
            known = ~np.isnan(kept)
            return rows[first][known], Coded(kept[known].astype(int), values.labels)
        return rows[first], kept

    def _conflict(self, unit: str, rows: np.ndarray) -> Unsettled:
        table, answers = self.table, []
        for column in table.columns:
            texts = sorted(set(table.text(column)[rows]))
            if column != self.column and len(texts) > 1 and not self.is_forecasts:
                answers += [narrowed(table, f"{column}={text}") for text in texts]
        first, *_, last = pd.unique(table.text(self.column)[rows])
        return Unsettled(
            f"Two different truths for {unit}: {first} and {last} ({table.place(rows)}).",
            "Keep one with --where, or set --rows last if a later row corrects an earlier.",
            [*answers[:2], {"rows": "last"}],
        )

    def _indicated(self, found: Outcomes) -> Outcomes:
        """Turn an oracle's rows of 0 and 1 into one outcome each: the first id whose value is 1."""
        rank = {cells.category(label): position for position, label in enumerate(self.categories)}
        ids = concatenate(
            [found.keys[_ID].map(cells.category)],
            lambda label: (id_order(label)[0], rank.get(label, len(rank)), label),
        )
        hit = found.values == 1
        unit, first = group_rows(found.without(_ID).values(), len(found))
        lowest = np.full(len(first), len(ids.labels))
        np.minimum.at(lowest, unit[hit], ids.codes[hit])
        if self.indicates == "pmf":
            hits = np.bincount(unit, hit)
            if (hits > 1).any():
                row = first[hits > 1][0]
                named = ", ".join(
                    f"{name} {key.at(row)}" for name, key in found.without(_ID).items()
                )
                raise HarnessError(
                    f"Two different truths for {named}: {self.table.name} has several categories.",
                    "Give the value 1 to one category only.",
                )
            is_known = hits == 1
        else:
            is_known = np.bincount(unit, np.isnan(np.asarray(found.values))) == 0
        keys, labels = take(found.without(_ID), first), Coded(lowest, [*ids.labels, BEYOND])
        return Outcomes(keys, labels, np.zeros(len(first), bool), found.releases)[is_known]


def _coded_days(days: np.ndarray) -> Coded:
    codes, distinct = pd.factorize(days.astype("M8[D]").view(np.int64))
    return Coded(codes, ["" if np.isnat(day) else str(day) for day in distinct.view("M8[D]")])
