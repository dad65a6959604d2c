"""Reading a table of forecasts, long or wide. If it is ambiguous, the error suggests commands."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from harness._base.errors import HarnessError, listed, unknown
from harness._hub.forecasts import arrow_tables
from harness._hub.forecasts.column_evidence import UnexplainedColumns, place_column, splits
from harness._hub.forecasts.forecast_columns import ID_ROLES, ForecastColumns
from harness._hub.forecasts.single_table import LongTable, SingleTable
from harness._hub.forecasts.wide_table import WideTable, is_wide
from harness._tables.grouping import Coded
from harness._tables.options import TableOptions
from harness._tables.stack import read_tables
from harness._tables.table import Table


@dataclass(frozen=True)
class TableReader:
    """Reads one table of forecasts."""

    options: TableOptions
    columns: ForecastColumns
    truth: Callable[[], Table | None]
    """Reads the truth that the user gave, whose places may show which column is the location."""
    as_points: bool = False
    """Whether values from 0 to 1 are points, not the chances of an event."""
    name: str = "The DataFrame"
    model: str = "model"
    """Whose forecasts they are, if the table has no model column."""

    def read(self, source: Path | pd.DataFrame) -> SingleTable:
        table = self._with_location(self._read(source), source)
        for name in table.unexplained:
            if self._shares_observations(table, name):
                readings = [{name: role} for role in (*table.vacant_roles(name), "series")]
                self.columns.settle(self.name, f"what its column {name} is", readings)
        return table

    def _shares_observations(self, table: SingleTable, name: str) -> bool:
        """Whether forecasts that differ only in this column have one and the same observation."""
        keys = table.rows.keys
        if not splits(keys[name], [key for other, key in keys.items() if other != name]):
            return False
        if (truth := self.truth()) is not None:
            return truth.find(name) is None
        if table.truth is None:
            return False
        *labels, observed = (
            Coded(*table.truth.labels(column)) for column in table.truth.columns if column != name
        )
        return bool(labels) and not splits(observed, labels)

    def _with_location(self, table: SingleTable, source: Path | pd.DataFrame) -> SingleTable:
        """`table`, read again if the truth's places show which of its columns is the location."""
        if table.layout.location or not table.unexplained or (truth := self.truth()) is None:
            return table
        name = place_column({name: table.rows.keys[name] for name in table.unexplained}, truth)
        if name is None:
            return table
        table = replace(self, columns=self.columns.plus({name: "location"}))._read(source)
        return replace(table, implied={**table.implied, name: "location"})

    def _read(self, source: Path | pd.DataFrame) -> SingleTable:
        try:
            table = self._quickly(source) or self._tolerantly(read_tables(source, self.options))
        except HarnessError as error:
            if self.name in error.problem:
                raise
            raise HarnessError(f"{self.name}: {error.problem}", error.hint) from error
        if not len(table.rows.values):
            raise HarnessError(
                f"{self.name} holds no forecasts.", "Give a table with at least one row."
            )
        return table

    def _quickly(self, source: Path | pd.DataFrame) -> SingleTable | None:
        """Read a clean, long table whose column names give every role; None for any other table."""
        with suppress(*arrow_tables.NOT_CLEAN):
            arrow = self._reader(self.columns).clean(source)
            header = arrow_tables.named_columns(arrow)
            columns = self.columns.within(header)
            if columns.find("value", header) and not is_wide(header, columns):
                table = self._long.understand(arrow, columns)
                if table.is_dated or table.truth is not None:
                    return replace(table, header=header)
        return None

    def _tolerantly(self, table: Table) -> SingleTable:
        header = [arrow_tables.snake_case(name) for name in table.columns]
        columns = self.columns.within(header)
        wide = WideTable(table, columns)
        is_long = bool(columns.find("value", header) and not is_wide(header, columns))
        if not is_long and (columns.find_id(header) or not wide.meanings):
            raise self._no_forecasts(table, columns)
        if not is_long and columns.named("output_type"):
            raise HarnessError(
                f"{self.name} has a column for each part of a forecast, so no output_type applies.",
                "Leave that role out of --forecast-column.",
            )
        unexplained = UnexplainedColumns(table, columns, [] if is_long else list(wide.meanings))
        implied: dict[str, str] = {}
        if not is_long and (central := wide.central_columns()):
            readings = [{name: "median"} for name in central]
            implied |= self.columns.settle(self.name, "which column is the median", readings)
        if not columns.find("observed", header):
            implied |= self.columns.settle(
                self.name, "which date a forecast is for", unexplained.timings()
            )
        columns = columns.plus(implied)
        if is_long:
            found = self._long.understand(self._reader(columns).convert(table), columns)
        else:
            long = WideTable(table, columns).lengthened()
            keys = columns.within(set(long.column_names) - {"value"})
            found = self._long.understand(long, keys.plus({"value": "value"}))
        return replace(found, header=header, implied=implied)

    def _reader(self, columns: ForecastColumns) -> arrow_tables.Reader:
        return arrow_tables.Reader(
            self.options,
            numbers=tuple(columns.candidates("value")),
            numbers_or_labels=tuple(columns.candidates("observed")),
            dates=tuple(columns.named("cutoff", "date")),
            others=tuple(name for role in ID_ROLES for name in columns.candidates(role)),
        )

    @property
    def _long(self) -> LongTable:
        return LongTable(self.name, self.model, self.columns, self.as_points)

    def _no_forecasts(self, table: Table, columns: ForecastColumns) -> HarnessError:
        if absent := [name for name in self.columns.given if name not in columns.given]:
            return unknown("column", absent[0], table.columns, self.name)
        readings = list(UnexplainedColumns(table, columns).readings())
        return HarnessError(
            f"{self.name} has no column of forecasts; it has {listed(table.columns, 20)}.",
            self.columns.advice(readings)
            if readings
            else "Give a table with a column of numbers, such as value, predicted or q0.1.",
        )
