"""Forecasts that were made elsewhere, read from a folder of tables."""

import datetime as dt
import os
import re
from pathlib import Path

import numpy as np

from harness._base.errors import HarnessError, listed
from harness._observations.calendar import Calendar
from harness._observations.target_id import target_id
from harness._plugins.contract import Forecast, History, Request
from harness._plugins.long_forecast import column, steps_holding, steps_of, to_forecast
from harness._plugins.output import NoForecast
from harness._tables.options import TableOptions
from harness._tables.reader import read_table
from harness._tables.table import Table

CUTOFF_COLUMNS = ("reference_date", "origin_date", "forecast_date", "cutoff")
_NOT_TABLES = (".md", ".yml", ".yaml", ".toml", ".json", ".py", ".r", "")


class Files:
    """A model that reads its forecasts from the tables in a folder.

    `shift` and `dated` say how horizons and dates map to periods, as in the task's `RoundCalendar`.
    """

    def __init__(
        self,
        folder: Path,
        /,
        target: str | None = None,
        date_order: str | None = None,
        decimal_mark: str | None = None,
        encoding: str | None = None,
        shift: int = 0,
        dated: str = "end",
    ) -> None:
        self.paths = [
            path
            for path in sorted(folder.rglob("*"))
            if path.is_file() and path.name[0] != "." and path.suffix.lower() not in _NOT_TABLES
        ]
        self._folder, self._target = folder, target
        self._shift, self._dated = shift, dated
        self._options = TableOptions(
            date_order=date_order, decimal_mark=decimal_mark, encoding=encoding
        )

    def forecast(self, history: History, request: Request) -> Forecast:
        try:
            return self._forecast(history, request)
        except HarnessError as error:
            problem = error.problem.replace(f"{self._folder.parent}{os.sep}", "")
            raise HarnessError(problem, error.hint) from error

    def read(self, path: Path) -> tuple[Table, np.ndarray]:
        """Return a file's table and each row's cutoff, from a column or else the file's name."""
        table, named = read_table(path, self._options), date_in_name(path)
        column(table, "value", "predicted")
        if named and table.find(*CUTOFF_COLUMNS) is None:
            return table, np.full(len(table), np.datetime64(named, "ns"))
        cutoffs = table.dates(column(table, *CUTOFF_COLUMNS))
        if named and (strays := cutoffs != np.datetime64(named)).any():
            raise HarnessError(
                f"{table.place(strays)}: the cutoff is not {named}, the date in the file's name.",
                "Correct one of them, or take the date out of the name.",
            )
        return table, cutoffs

    def _forecast(self, history: History, request: Request) -> Forecast:
        found = []
        for path in self.paths:
            if date_in_name(path) in (None, request.cutoff.date()):
                table, cutoffs = self.read(path)
                if (rows := cutoffs == request.cutoff).any():
                    found.append(table.take(rows))
        if not found:
            raise NoForecast("It has no file for the cutoff.")
        on_target = [self._on_target(table, history) for table in found]
        tables = [table for table in on_target if len(table)]
        if not tables:
            targets = sorted(
                {name for table in found for name in table.text(column(table, "target"))}
            )
            raise NoForecast(f"Its files forecast {listed(targets)}; `params.target` picks one.")
        if len(tables) > 1:
            raise HarnessError(
                f"{listed(table.name for table in tables)} each hold {request.cutoff.date()}.",
                "Keep a cutoff's forecasts in one file.",
            )
        return to_forecast(tables[0], self._steps(tables[0], history, request), history, request)

    def _steps(self, table: Table, history: History, request: Request) -> np.ndarray:
        dated = table.find("target_end_date", "target_date", "date")
        if dated and table.find("horizon") is None:
            return steps_of(table.dates(dated), history, self._dated)
        first = steps_holding(np.array([request.cutoff], "datetime64[D]"), history) + self._shift
        steps = first + table.numbers(column(table, "horizon", "target_end_date"))
        if dated:
            stated = steps_of(table.dates(dated, missing=True), history, self._dated)
            if (wrong := ~np.isnan(steps) & (stated != steps)).any():
                raise HarnessError(
                    f"{table.place(wrong)}: {dated} is not the cutoff plus the horizon, the period "
                    f"that ends on {history.dates([int(steps[wrong][0])])[0].date()}.",
                    "Correct the date or the horizon.",
                )
        return steps

    def _on_target(self, table: Table, history: History) -> Table:
        if (name := table.find("target")) is None:
            return table
        period = Calendar.of(history.period_days, history.target.index[-1].date()).period
        own = [history.target_name, target_id(period, history.target_name)]
        codes, texts = table.labels(name)
        return table.take(np.isin(texts, [self._target] if self._target else own)[codes])


def date_in_name(path: Path) -> dt.date | None:
    match = re.match(r"\d{4}-\d\d-\d\d", path.name)
    try:
        return dt.date.fromisoformat(match[0]) if match else None
    except ValueError:
        return None
