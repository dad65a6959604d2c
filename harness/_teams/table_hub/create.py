"""The first files of a hub that is made from a table."""

import datetime as dt
import re
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness._api.task_text import toml_section
from harness._backtest.loaded_task import LoadedTask
from harness._backtest.loading import load
from harness._backtest.publish import locations_csv
from harness._backtest.tasks import Task
from harness._base.errors import HarnessError, listed
from harness._base.text import markdown_text, one_line
from harness._hub import write
from harness._hub.config.extend import TASKS_FILE
from harness._observations.calendar import WEEKDAYS
from harness._observations.layouts import DEFAULT_TARGET
from harness._observations.target_id import target_id
from harness._observations.totals import find_totals
from harness._teams.table_hub import schedule
from harness._teams.table_hub.archive import Archive
from harness._teams.table_hub.state import STATE_FILE, TableState
from harness._teams.table_hub.table import DATE, HubTable

_TABLE_FOLDER = "data"
# Enough for the states of a country, so that the maintainer can check each.
_MOST_LOCATIONS_NAMED = 60


@dataclass(frozen=True)
class NewHub:
    folder: Path
    table: HubTable

    @classmethod
    def of(cls, folder: Path, task: Task, today: dt.date) -> "NewHub":
        if task.settings.data.is_dir():
            raise HarnessError(
                f"{task.settings.data} is a folder, and a hub follows one file.",
                "Give the latest table as --data. --releases DIR adds its earlier copies.",
            )
        setup = load(task)
        target = target_id(setup.timeline.calendar.period, _subject(setup))
        return cls(folder, HubTable(setup, target.lower(), today))

    @cached_property
    def spec(self) -> write.HubSpec:
        table, setup, name = self.table, self.table.setup, self.folder.resolve().name
        calendar, values = setup.timeline.calendar, table.values()["value"]
        spacing = schedule.round_spacing(calendar)
        rounds = schedule.rounds_after(table.end, spacing, table.end, table.today)
        horizons = setup.task.settings.horizons or schedule.HORIZONS[calendar.period]
        is_measure = table.spec.unit == "count" and (values % 1 != 0).any()
        return replace(
            table.spec,
            name=name,
            description=f"{calendar.period.title()} {_subject(setup)}",
            unit="as in the table" if is_measure else table.spec.unit,
            rounds=dict.fromkeys(rounds, write.RoundRequest(horizons, setup.quantiles)),
            days_open=schedule.DAYS_OPEN[calendar.period],
            minimum=0 if values.min() >= 0 else None,
            admin={"maintainer": f"The maintainers of {name}", "file_format": ["csv", "parquet"]},
        )

    @property
    def task_name(self) -> str:
        return re.sub(r"\W+", "-", _subject(self.table.setup)).strip("-").lower() or "hub"

    @cached_property
    def archive(self) -> Archive:
        table = self.table
        dated = [(day, table.release(day, day)) for day in table.own_release_days]
        own = [(day, release) for day, release in dated if len(release)]
        if not own:
            deadlines = list(self.spec.rounds)
            day = schedule.release_day(table.end, None, deadlines, table.today, table.today)
            return Archive(table.release(day), table.target)
        archive = Archive(own[0][1], table.target)
        for day, release in [*own[1:], (table.today, table.release(table.today))]:
            if not (values := archive.indexed(release)).equals(archive.latest):
                archive = archive.with_release(day, values)
        return archive

    @property
    def table_file(self) -> str:
        """Where the maintainer puts each new table."""
        return self._place(self.table.setup.task.settings.data)

    def files(self) -> dict[str, bytes | str]:
        """The hub's configuration, state, time series and locations, by path.

        `init` adds the oracle output, and the files that do not depend on the table.
        """
        table, spec = self.table, self.spec
        dates = pd.to_datetime(sorted(self.archive.labels(DATE)))
        observed = pd.DataFrame({"date": dates, "as_of": table.today})
        state = TableState(target=table.target, opened=table.today, last_round=max(spec.rounds))
        return {
            **write.configuration_files(spec, observed),
            STATE_FILE: state.text(),
            write.TIME_SERIES: write.parquet_bytes(self.archive.rows),
            write.LOCATIONS: locations_csv(table.setup),
        }

    def copies(self) -> dict[str, bytes]:
        """The table, and any file that is needed to read it."""
        settings = self.table.setup.task.settings
        paths = map(Path, filter(None, (settings.data, settings.reading.location_map)))
        return {self._place(path): path.read_bytes() for path in paths}

    def words(self) -> dict[str, str]:
        """The values of the placeholders in the templates of harness.toml and the README."""
        spec, table, first = self.spec, self.table, self._coming_round
        asked, calendar = spec.rounds[first], table.setup.timeline.calendar
        keys = {"description": spec.description, "hub": ".", "target": spec.target}
        keys["baseline"] = table.setup.baseline
        when = "each month" if calendar.period == "monthly" else f"each {WEEKDAYS[first.weekday()]}"
        return {
            "task": self.task_name,
            "table_section": toml_section(["table"], self._reading()),
            "task_section": toml_section(["tasks", self.task_name], keys),
            "name": markdown_text(spec.name),
            "description": markdown_text(spec.description),
            "target": markdown_text(spec.target),
            "when": when,
            "days_open": str(spec.days_open),
            "unit": calendar.unit,
            "horizons": ", ".join(map(str, asked.horizons)),
            "levels": ", ".join(f"{level:g}" for level in asked.levels),
            "series_columns": markdown_text(", ".join(spec.keys)),
            "round": str(first),
            "example": self._example(first),
        }

    def notes(self) -> list[str]:
        """What the maintainer should know about the new hub, a sentence each."""
        table, rounds = self.table, list(self.spec.rounds)
        coming = self._coming_round
        locations = sorted(set(self.spec.keys["location"]))
        notes = [
            f"Teams will forecast '{table.target}' for: {listed(locations, _MOST_LOCATIONS_NAMED)}."
        ]
        if _is_nameless(table.setup):
            notes.append("The table gives its values no name, so the target has the file's.")
        if totals := self._totals():
            notes.append(
                f"Sums of other series: {listed(totals)}. They are scored beside their parts, so "
                f"those cases count twice. To leave one out, remove it from {TASKS_FILE}."
            )
        notes += [f"Rounds: {len(rounds):,}, from {rounds[0]} to {rounds[-1]}; next, {coming}."]
        if coming != rounds[0]:
            notes.append(f"The table ends on {table.end}, so the earlier rounds have closed.")
        if table.has_unfinished_periods:
            notes.append(f"Values after {table.end} wait until their {table.unit} has ended.")
        return [*notes, f"Whoever can see the hub can see all of {self.table_file}."]

    @property
    def _coming_round(self) -> dt.date:
        return next(day for day in self.spec.rounds if day >= self.table.today)

    def _totals(self) -> list[str]:
        timeline = self.table.setup.timeline
        is_count = self.table.spec.unit == "count"
        return list(find_totals(timeline.truth(), timeline.dataset.keys)) if is_count else []

    def _reading(self) -> dict[str, Any]:
        """The keys of `[table]` in harness.toml: where the table is and how to read it.

        Whatever the reader guessed is written out, so that later tables are read in the same way.
        """
        settings, observed = self.table.setup.task.settings, self.table.setup.timeline.dataset
        reading = observed.ledger.settled if observed.ledger else settings.reading
        if settings.reading.releases:  # The hub has that history now, and keeps its own from here.
            reading = replace(reading, releases=None, reports=None)
        if settings.reading.location_map:
            reading = replace(reading, location_map=self._place(settings.reading.location_map))
        keys = {"data": self.table_file, **asdict(reading), "target": observed.target}
        return {key: value for key, value in (keys | {"period": settings.period}).items() if value}

    def _place(self, given: Path | str) -> str:
        path, folder = Path(given).resolve(), self.folder.resolve()
        if path.is_relative_to(folder):
            return path.relative_to(folder).as_posix()
        return f"{_TABLE_FOLDER}/{Path(given).name}"

    def _example(self, round_: dt.date) -> str:
        """A valid forecast file for one series and one horizon, as an indented block."""
        observed, asked = self.table.values(), self.spec.rounds[round_]
        last = observed.iloc[-1]
        spec = replace(self.spec, rounds={round_: replace(asked, horizons=asked.horizons[:1])})
        # From about half of the last value to one and a half times it.
        values = np.sort(last["value"] * (0.5 + np.array(asked.levels)))
        if (observed["value"] % 1 == 0).all():
            values = values.round()
        rows = write.forecast_table(spec, round_, [last["location"]], values[None, None])
        text = rows.to_pandas().to_csv(index=False, float_format="%.12g")
        return "\n".join(f"    {one_line(line)}" for line in text.splitlines())


def _is_nameless(setup: LoadedTask) -> bool:
    """Whether the table gives its values no name, as when it has a column for each place."""
    is_wide = "value" not in setup.timeline.dataset.columns
    return is_wide and setup.timeline.target == DEFAULT_TARGET and not setup.task.settings.target


def _subject(setup: LoadedTask) -> str:
    """What the hub forecasts, such as `admissions`."""
    return setup.task.name if _is_nameless(setup) else setup.timeline.target
