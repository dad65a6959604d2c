"""Bringing a hub up to date with its table: a new release, new series and further rounds."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from harness._backtest.loading import load
from harness._backtest.tasks import Task
from harness._base.errors import HarnessError, listed
from harness._base.files import write_atomically
from harness._base.owned import Owned
from harness._hub.config.extend import TASKS_FILE, extended_tasks, recurring_round
from harness._hub.config.hub import Hub, load_hub
from harness._hub.write import LOCATIONS, ORACLE, TIME_SERIES, json_bytes, parquet_bytes
from harness._observations.calendar import RoundCalendar
from harness._teams.table_hub import schedule
from harness._teams.table_hub.archive import RETIRED, Archive
from harness._teams.table_hub.locations import with_new_locations
from harness._teams.table_hub.state import STATE_FILE, TableState, read_state
from harness._teams.table_hub.table import DATE, HubTable
from harness._validation.windows import clock_of


@dataclass
class Update:
    """The changes that bring a hub up to date, worked out in full before anything is written.

    Attributes:
        files: the new content of each file, by path. It keeps all that the file held before,
            including the maintainer's edits.
        oracle: the new oracle output, if it differs. It is made from scratch, so it replaces only
            a file that nobody has changed.
        notes: what changes, a sentence each.
    """

    folder: Path
    files: dict[str, bytes | str] = field(default_factory=dict)
    oracle: bytes | None = None
    notes: list[str] = field(default_factory=list)

    def write(self) -> None:
        if self.oracle:
            write_oracle(self.folder, self.oracle)
        for name, content in self.files.items():
            write_atomically(self.folder / name, content)


def write_oracle(hub: Path, content: bytes) -> None:
    path = hub / ORACLE
    try:
        Owned(path.parent, "oracle").write({path.name: content})
    except HarnessError as error:
        raise HarnessError(error.problem, "Delete it: it is made from the table.") from None


def plan_update(folder: Path, task: Task, today: dt.date | None = None) -> Update:
    """Work out what the hub in `folder` needs to catch up with the table that `task` reads.

    Raises HarnessError if the table does not fit the earlier releases.
    """
    hub, state, update = load_hub(folder), read_state(folder), Update(folder)
    hub.target(state.target)
    table = HubTable(load(task), state.target, today or clock_of(hub).today())
    stored = Archive.read(folder, state.target)
    _check_shape(table, hub, stored)
    asked = _asked_labels(table, hub, stored, update.notes)
    archive = _with_releases(table, hub, state, stored, update.notes)
    rounds = _further_rounds(table, hub, state)

    listing = {**asked, DATE: archive.labels(DATE)}
    calendar = RoundCalendar(table.setup.timeline.calendar)
    if tasks := extended_tasks(hub, state.target, calendar, rounds, listing):
        update.files[TASKS_FILE] = json_bytes(tasks)
    if rounds:
        update.files[STATE_FILE] = state.model_copy(update={"last_round": rounds[-1]}).text()
        update.notes.append(f"The rounds now run to {rounds[-1]}.")
    _list_new_locations(table, stored, update)
    shown, retired = archive.split(asked)
    if (len(retired) or (folder / RETIRED).exists()) and _differs(folder / RETIRED, retired):
        update.files[RETIRED] = parquet_bytes(retired)
    if _differs(folder / TIME_SERIES, shown.rows):
        update.files[TIME_SERIES] = parquet_bytes(shown.rows)
    if _differs(folder / ORACLE, oracle := shown.oracle()):
        update.oracle = parquet_bytes(oracle)
    return update


def _differs(path: Path, rows: pa.Table) -> bool:
    """Whether the parquet file differs from `rows`, or cannot be read.

    Tables are compared and not bytes, since another version of Arrow writes other bytes.
    """
    try:
        return not pq.read_table(path).equals(rows)
    except (OSError, pa.ArrowException):
        return True


def _check_shape(table: HubTable, hub: Hub, stored: Archive) -> None:
    fix = "Give a table like the earlier ones, or say how to read it under [table] in harness.toml."
    calendar, columns = table.setup.timeline.calendar, list(table.spec.keys)
    if calendar != (expected := hub.calendar(table.target)):
        raise HarnessError(f"{table.name} has {calendar}, and the hub has {expected}.", fix)
    if set(columns) != set(stored.series_columns):
        raise HarnessError(
            f"{table.name} splits its series by {listed(columns)}, and the hub by "
            f"{listed(stored.series_columns)}.",
            fix,
        )
    is_in_table = stored.latest.index.get_level_values("location").isin(table.spec.keys["location"])
    dates = stored.latest.index.get_level_values(DATE)[is_in_table]
    if len(dates) and table.end < dates.max():
        raise HarnessError(
            f"{table.name} ends on {table.end}, and the release of {stored.last_day} reached "
            f"{dates.max()}.",
            "It may be an old copy. Put the latest table in its place.",
        )


def _asked_labels(
    table: HubTable, hub: Hub, stored: Archive, notes: list[str]
) -> dict[str, set[str]]:
    """The labels that teams are to forecast, for the location column and each stratum column.

    They are those that tasks.json lists, and those that are new in the table. A label that an
    earlier release had is not new: if tasks.json lacks it, the maintainer has removed it.
    """
    asked = {}
    for column in stored.series_columns:
        declared = set(hub.rules(table.target).values(column).all)
        given, known = set(table.spec.keys[column]), stored.labels(column)
        new, absent = sorted(given - known - declared), sorted((known & declared) - given)
        if new and absent:
            raise HarnessError(
                f"{table.name} has the new {column} {listed(new)}, and lacks {listed(absent)}.",
                f"If that is a change of spelling, undo it. If not, add it to {column} in "
                f"{TASKS_FILE}.",
            )
        if new:
            notes.append(f"New {column}, which teams may now forecast: {listed(new, 20)}.")
        if absent:
            notes.append(f"The table lacks {listed(absent, 20)}, whose earlier values stay.")
        if removed := sorted(known - declared):
            notes.append(f"tasks.json lacks {listed(removed, 20)}, whose values are in {RETIRED}.")
        asked[column] = declared.union(new)
    if not set(table.spec.keys["location"]) & asked["location"]:
        raise HarnessError(
            f"{table.name} has none of the locations in {TASKS_FILE}.", "List them there again."
        )
    return asked


def _list_new_locations(table: HubTable, stored: Archive, update: Update) -> None:
    """Add the table's new places to the hub's list of locations.

    A place is new only if no earlier release had it, so a deleted row or file stays deleted.
    """
    path = update.folder / LOCATIONS
    new = sorted(set(table.spec.keys["location"]) - stored.labels("location"))
    if not (new and path.is_file()):
        return
    try:
        update.files[LOCATIONS] = with_new_locations(path, table, new)
    except HarnessError as error:
        # The list only gives places their names and positions, so the release need not wait for it.
        update.notes.append(f"Add {listed(new, 20)} to {LOCATIONS} yourself. {error.problem}")


def _with_releases(
    table: HubTable, hub: Hub, state: TableState, archive: Archive, notes: list[str]
) -> Archive:
    """The archive with the table's new releases added.

    First come any later releases that the table dates itself, and then the table as it stands. A
    release that changes no value is skipped.
    """
    before = archive
    for day, known_on in _releases(table, hub, state, before.last_day):
        given = archive.indexed(table.release(day, known_on))
        values = archive.completed(given) if len(given) else archive.latest
        if not values.equals(archive.latest):
            replaces = " It replaces that day's earlier one." if day == archive.last_day else ""
            notes.append(f"Release of {day}, with {_changes(archive.latest, values)}.{replaces}")
            archive = archive.with_release(day, values)
    if archive is before:
        notes.append(f"The latest release is that of {archive.last_day}.")
    if table.has_unfinished_periods:
        notes.append(f"Values after {table.end} wait until their {table.unit} has ended.")
    return archive


def _releases(
    table: HubTable, hub: Hub, state: TableState, previous: dt.date
) -> Iterator[tuple[dt.date, dt.date | None]]:
    """The day of each release to add, and the day as of which to read the table for it."""
    windows = (round_.window(name) for round_ in hub.rounds for name in round_.ids)
    deadlines = [window[1] for window in windows if window]
    # Teams did not have what reached the hub after a deadline, whatever date the table gives it.
    missed = [day for day in deadlines if state.opened <= day < table.today]
    for day in table.own_release_days:
        if day > max([previous, *missed]):
            yield day, day
            previous = day
    day = schedule.release_day(table.end, previous, deadlines, state.opened, table.today)
    yield max(day, previous), None


def _changes(before: pd.Series, after: pd.Series) -> str:
    shared = before.index.intersection(after.index)
    counts = {
        "new": len(after) - len(shared),
        "revised": int((before[shared] != after[shared]).sum()),
        "withdrawn": len(before) - len(shared),
    }
    return " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count) + " values"


def _further_rounds(table: HubTable, hub: Hub, state: TableState) -> list[dt.date]:
    pattern = dt.date.fromisoformat(max(recurring_round(hub, table.target).ids))
    spacing = schedule.round_spacing(table.setup.timeline.calendar, pattern)
    last = max(state.last_round, hub.cutoffs(table.target)[-1])
    rounds = schedule.rounds_after(last, spacing, table.end, table.today)
    end = table.setup.task.settings.end
    return [day for day in rounds if end is None or day <= end]
