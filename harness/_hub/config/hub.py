"""A hub's configuration (hubverse schema v2 to v6) and the listing of its files."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from harness._base.errors import HarnessError, listed, log, unknown
from harness._hub.config import legacy
from harness._hub.config.checkout import Checkout
from harness._hub.config.json_entry import ConfigError, JsonEntry, read_json
from harness._hub.config.layout import Layout, guess_layout, stand_ins
from harness._hub.config.rules import ModelTask, Round, Target, TargetRules, iso_date
from harness._hub.config.selection import Selection
from harness._hub.config.tasks_json import file_formats, read_rounds
from harness._observations.calendar import SATURDAY, Calendar
from harness._tables.stack import tables_in

TABLE_SUFFIXES = (".csv", ".parquet", ".arrow", ".feather", ".gz", ".tsv", ".xlsx")
_COMPRESSION = 20  # A parquet file of forecasts is about this many times smaller than its CSV.
_LONGEST_FILE_NAME = 255
_COLUMN_TYPES = ("character", "double", "integer", "logical", "date")
# Some systems leave out the older names, which hubs still use.
_ZONES = {
    "US/Eastern": "America/New_York",
    "US/Central": "America/Chicago",
    "US/Mountain": "America/Denver",
    "US/Pacific": "America/Los_Angeles",
}


@dataclass(frozen=True)
class ModelFile:
    path: Path
    model: str
    date: dt.date | None
    """The round that the file's name begins with, if that is a date."""
    is_legacy: bool = False

    @property
    def cutoffs(self) -> tuple[dt.date, ...]:
        """The cutoffs that the file's forecasts can have, judging by the date in its name.

        A legacy file may be dated on any day of its round, so the round's cutoffs count too.
        """
        if self.date is None:
            return ()
        return (self.date, *legacy.round_dates(self.date)) if self.is_legacy else (self.date,)

    def may_hold(self, selection: Selection) -> bool:
        """Whether the file may hold selected forecasts, judging by its model and its date.

        This assumes that the hub names its files by their cutoffs.
        """
        if selection.models is not None and self.model not in selection.models:
            return False
        return not self.cutoffs or any(map(selection.has_cutoff, self.cutoffs))

    def is_of_round(self, round_id: str) -> bool:
        if self.is_legacy and self.date:
            return str(legacy.round_dates(self.date)[1]) == round_id
        return self.path.name.replace(" ", "").startswith(f"{round_id}-")

    @cached_property
    def text_size(self) -> int:
        """Roughly the bytes that the file would take as CSV."""
        with suppress(OSError):
            return self.path.stat().st_size * (1 if self.path.suffix == ".csv" else _COMPRESSION)
        return 0


@dataclass(frozen=True)
class DatasetRules:
    """What target-data.json says of the time series or of the oracle output.

    Attributes:
        unit: the columns that tell one observation from another.
        versioned: whether it has an `as_of` column.
        other_columns: the type of each column that is no task id.
    """

    unit: tuple[str, ...] = ()
    versioned: bool = False
    has_output_type_ids: bool = False
    other_columns: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Hub:
    """A hub's configuration. `load_hub` reads one, and code may build one from its rounds.

    Attributes:
        output_folder: where the models' folders are, within `path`.
        id_type: the type of `output_type_id` in a typed file; None to work it out.
        date_column: the name of the column of dates in the target data.
        datasets: for "time-series" and "oracle-output"; empty without target-data.json.
        is_legacy: whether its files have the legacy format, and its rounds were taken from them.
        slips: faults of the configuration that do not stop it from being used.
    """

    path: Path
    rounds: tuple[Round, ...]
    schema_version: tuple[int, ...] = ()
    name: str = ""
    timezone: str = "UTC"
    output_folder: str = "model-output"
    id_type: str | None = None
    date_column: str | None = None
    datasets: Mapping[str, DatasetRules] = field(default_factory=dict)
    is_legacy: bool = False
    slips: tuple[ConfigError, ...] = field(default=(), repr=False, compare=False)
    readings: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """The observations read so far, so that a replay and its scoring share them."""

    @property
    def model_output_dir(self) -> Path:
        return self.path / self.output_folder

    @cached_property
    def fingerprint(self) -> str:
        """Text that changes with any setting that decides how the hub's files are read."""
        return repr((self.rounds, self.date_column, self.datasets))

    @cached_property
    def model_tasks(self) -> tuple[ModelTask, ...]:
        return tuple(task for round_ in self.rounds for task in round_.model_tasks)

    @cached_property
    def targets(self) -> dict[str, Target]:
        return {target.id: target for task in self.model_tasks for target in task.targets}

    @cached_property
    def layout(self) -> Layout:
        known: dict[str, frozenset[str]] = {}
        for task in self.model_tasks:
            for name, values in task.task_ids.items():
                known[name] = known.get(name, frozenset()).union(values.all)
        dated = [
            round_.id_column for round_ in self.rounds if round_.ids and iso_date(round_.ids[0])
        ]
        layout = guess_layout(
            known,
            dict.fromkeys(name for target in self.targets.values() for name in target.keys),
            known,
            cutoff=next(filter(None, dated), None),
            target_date=self.date_column,
        )
        tasks = [task.task_ids for task in self.model_tasks]
        layout = replace(layout, stand_ins=stand_ins(layout, tasks))
        layout = replace(layout, undated_rounds=self._undated_rounds(layout))
        periods = {target.period for target in self.targets.values() if target.has_steps}
        if layout.cutoff and layout.target_date and not layout.horizon and len(periods) == 1:
            return replace(layout, period=periods.pop())
        return layout

    def _undated_rounds(self, layout: Layout) -> frozenset[str]:
        """Work out `Layout.undated_rounds`."""
        dates, cutoffs = map(layout.alternatives, (layout.target_date, layout.cutoff))
        undated = [
            task
            for task in self.model_tasks
            if dates and task.values(layout.horizon).all
            if not any(task.values(name).all for name in dates)
        ]
        return frozenset(
            day for task in undated for name in cutoffs for day in task.values(name).all
        )

    def target(self, name: str) -> Target:
        if name not in self.targets:
            raise unknown("target", name, self.targets, str(self.path))
        return self.targets[name]

    @property
    def zone(self) -> ZoneInfo:
        try:
            return ZoneInfo(_ZONES.get(self.timezone, self.timezone))
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ConfigError(
                self.path / "hub-config" / "admin.json",
                f"The timezone '{self.timezone}' is not known.",
                "Use a name such as America/New_York.",
            ) from None

    def round(self, round_id: str | dt.date) -> Round | None:
        return next((round_ for round_ in self.rounds if str(round_id) in round_.ids), None)

    def rules(self, target: str, cutoff: dt.date | None = None) -> TargetRules:
        """The rules for a target in the round of `cutoff`. With no cutoff, all rounds count."""
        found = self.target(target)
        pairs = [
            (round_, task)
            for round_ in self.rounds
            for task in round_.model_tasks
            if target in task.target_ids
        ]
        if cutoff is None:
            return TargetRules(found, self.layout, tuple(task for _, task in pairs))
        column = self.layout.cutoff
        pairs = [
            (round_, task)
            for round_, task in pairs
            if str(cutoff) in (*task.values(column).all, *round_.named_ids)
        ]
        if not pairs:
            nearest = sorted(self.cutoffs(target), key=lambda date: abs(date - cutoff))[:3]
            raise HarnessError(
                f"{cutoff} is no round of this hub for '{target}'.",
                f"Nearest: {listed(sorted(nearest))}.",
            )
        tasks = tuple(task for _, task in pairs)
        return TargetRules(found, self.layout, tasks, pairs[0][0], cutoff)

    def cutoffs(self, target: str) -> list[dt.date]:
        """The dates of the rounds that ask for a target."""
        return list(self._cutoffs[self.target(target).id])

    @cached_property
    def _cutoffs(self) -> dict[str, list[dt.date]]:
        return {name: self.rules(name).values(self.layout.cutoff).dates for name in self.targets}

    def calendar(self, target: str) -> Calendar | None:
        """The calendar of the target's periods; None if the target has no time unit.

        The last declared target date, or else the last cutoff, gives the day on which weeks end.
        """
        rules, column = self.rules(target), self.layout.target_date
        dates = rules.values(column).dates or self.cutoffs(target)
        weekday = self.layout.last_weekday(dates[-1].weekday()) if dates else SATURDAY
        return Calendar(rules.target.period, weekday) if rules.target.period else None

    def model_files(self) -> list[ModelFile]:
        """The hub's forecast files, as they were when first asked for."""
        return list(self._model_files)

    @cached_property
    def _model_files(self) -> list[ModelFile]:
        return list_model_files(self.path, self.model_output_dir, is_legacy=self.is_legacy)

    def model_metadata(self, model: str) -> dict[str, Any]:
        """The model's metadata file; empty if it is absent or, with a warning, unreadable."""
        name = Path(model).name
        paths = [self.path / "model-metadata" / f"{name}{suffix}" for suffix in (".yml", ".yaml")]
        if not self.is_legacy:
            return _first_mapping(paths)
        own = _first_mapping([*paths, legacy.metadata_file(self.model_output_dir, name)])
        # Legacy metadata seldom marks the hub's ensemble. So TEAM-ensemble is taken to be the hub's
        # if there is also a TEAM-baseline, since the hub's own team runs both.
        baseline = name.removesuffix("-ensemble") + "-baseline"
        if name.endswith("-ensemble") and any(file.model == baseline for file in self._model_files):
            return {**own, "ensemble_of_hub_models": True}
        return own


def _first_mapping(paths: Iterable[Path]) -> dict[str, Any]:
    import yaml

    for path in filter(Path.is_file, paths):
        try:
            content = yaml.safe_load(path.read_bytes())
        except (yaml.YAMLError, ValueError, RecursionError):
            content = None
        if isinstance(content, dict):
            return content
        log.warning("%s is not a YAML mapping, so it is ignored.", path)
    return {}


def is_hub(path: Path) -> bool:
    return (path / "hub-config" / "tasks.json").is_file()


def load_hub(path: str | Path, *, warn: bool = True) -> Hub:
    """Read a hub's configuration. Set `warn` to False if the caller reports its `slips` itself."""
    path = Path(path)
    if not is_hub(path):
        raise HarnessError(
            f"{path} is not a hubverse hub: it has no hub-config/tasks.json.",
            "Give the folder that holds hub-config and model-output.",
        )
    tasks, admin, target_data = (
        read_json(path / "hub-config" / f"{name}.json")
        for name in ("tasks", "admin", "target-data")
    )
    if admin.value is None:
        admin.note("is missing", "Add it, with the hub's name, file_format and timezone.")
    hub = Hub(
        path=path,
        rounds=read_rounds(tasks, file_formats(admin)),
        schema_version=tasks.get("schema_version").if_usable(_version) or (),
        name=admin.get("name").if_usable(JsonEntry.label) or "",
        timezone=admin.get("timezone").if_usable(JsonEntry.text) or "UTC",
        output_folder=admin.get("model_output_dir").if_usable(_folder) or "model-output",
        id_type=tasks.get("output_type_id_datatype").if_usable(_id_type),
        date_column=target_data.get("date_col").if_usable(JsonEntry.text),
        datasets=_datasets(target_data),
    )
    slips = (*tasks.slips, *admin.slips, *target_data.slips)
    ignored = [slip for slip in slips if slip.is_ignored]
    if warn and ignored:
        rest = f" `harness validate` lists {len(ignored) - 1} more." if ignored[1:] else ""
        log.warning("%s It is ignored. %s%s", ignored[0].problem, ignored[0].hint, rest)
    return replace(hub, slips=slips)


def _version(entry: JsonEntry) -> tuple[int, ...]:
    found = re.search(r"v(\d{1,9}(?:\.\d{1,9})+)", entry.text())
    return tuple(map(int, found[1].split("."))) if found else ()


def _folder(entry: JsonEntry) -> str:
    if len(entry.text().encode()) > _LONGEST_FILE_NAME:
        raise entry.error("is too long for a folder's name", "Shorten it.")
    return entry.text()


def _id_type(entry: JsonEntry) -> str | None:
    return None if entry.text().lower() == "auto" else _column_type(entry)


def _column_type(entry: JsonEntry) -> str:
    return replace(entry, value=entry.text().lower()).choice(_COLUMN_TYPES)


def _datasets(config: JsonEntry) -> dict[str, DatasetRules]:
    """Read the rules of each dataset in target-data.json. Its own settings override shared ones."""
    if not config.members():
        return {}
    shared = _dataset(config, DatasetRules())
    return {
        name: config.get(name).if_usable(lambda entry: _dataset(entry, shared)) or shared
        for name in ("time-series", "oracle-output")
    }


def _dataset(entry: JsonEntry, shared: DatasetRules) -> DatasetRules:
    versioned = entry.get("versioned").if_usable(JsonEntry.flag)
    others = entry.get("non_task_id_schema").if_usable(JsonEntry.members) or {}
    return DatasetRules(
        unit=entry.get("observable_unit").if_usable(JsonEntry.texts) or shared.unit,
        versioned=shared.versioned if versioned is None else versioned,
        has_output_type_ids=bool(entry.get("has_output_type_ids").if_usable(JsonEntry.flag)),
        other_columns={
            name: kind.if_usable(_column_type) or "character" for name, kind in others.items()
        },
    )


def list_model_files(root: Path, folder: Path, *, is_legacy: bool = False) -> list[ModelFile]:
    """The tables under each model's folder, in order of model and name.

    Those of a hub that was given by URL must be downloaded before they are read.
    """
    if checkout := Checkout.at(root):
        inside = (path for path in checkout.files() if path.is_relative_to(folder))
        paths = [path for path in inside if is_table(path.relative_to(folder))]
    else:
        entries = folder.iterdir() if folder.is_dir() else ()
        models = (entry for entry in entries if not entry.name.startswith("."))
        paths = [path for model in models for path in tables_in(model, TABLE_SUFFIXES)]
    depth = len(folder.parts)
    return [
        ModelFile(
            path, path.parts[depth].removeprefix("model_id="), iso_date(path.name[:10]), is_legacy
        )
        for path in sorted(paths, key=lambda path: path.parts)
        if len(path.parts) > depth + 1
    ]


def is_table(name: Path) -> bool:
    """Whether a path within a hub is that of a table which is not hidden."""
    is_hidden = any(part.startswith((".", "~$")) for part in name.parts)
    return name.name.lower().endswith(TABLE_SUFFIXES) and not is_hidden


def download(root: Path | None, files: Iterable[ModelFile]) -> None:
    """Make `files` readable. Only a hub that was given by URL can lack any."""
    if checkout := Checkout.at(root):
        checkout.download(file.path for file in files)


def at_hand(root: Path | None, files: Sequence[ModelFile]) -> list[ModelFile]:
    """Return those of `files` that can be read without a download, to serve as examples.

    If there are none, the files of the last round are downloaded and returned.
    """
    checkout = Checkout.at(root)
    lacking = set(checkout.lacking(file.path for file in files)) if checkout else set()
    found = [file for file in files if file.path not in lacking]
    if files and not found:
        last = max(files, key=lambda file: file.date or dt.date.min).date
        found = [file for file in files if file.date == last]
        download(root, found)
    return found
