"""A hubverse hub's configuration (schema v2 to v6) and the listing of its files."""

import datetime as dt
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from harness._base.errors import HarnessError, listed, log, unknown
from harness._hub.layout import Layout, guess_layout
from harness._hub.rules import ModelTask, Round, Target, TargetRules, iso_date, parse_round
from harness._observations.calendar import SATURDAY, Calendar
from harness._tables.stack import tables_in

TABLE_SUFFIXES = (".csv", ".parquet", ".arrow", ".feather", ".gz", ".tsv", ".xlsx")
_COMPRESSION = 20
_STRING_OR_COMMENT = re.compile(rb'("(?:[^"\\]|\\.)*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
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

    @cached_property
    def text_size(self) -> int:
        """Roughly the bytes that the file would take as CSV."""
        with suppress(OSError):
            return self.path.stat().st_size * (1 if self.path.suffix == ".csv" else _COMPRESSION)
        return 0


@dataclass(frozen=True)
class Hub:
    path: Path
    schema_version: tuple[int, ...]
    rounds: tuple[Round, ...]
    spec: Mapping[str, Any]
    """tasks.json."""
    admin: Mapping[str, Any]
    target_data: Mapping[str, Any]
    """target-data.json; empty before v6."""
    readings: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """The observations read so far, so that a replay and its scoring share them."""

    @property
    def model_output_dir(self) -> Path:
        return self.path / str(self.admin.get("model_output_dir") or "model-output")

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
        dated = [r.id_column for r in self.rounds if r.ids and iso_date(r.ids[0])]
        return guess_layout(
            known,
            dict.fromkeys(name for target in self.targets.values() for name in target.keys),
            known,
            cutoff=next(filter(None, dated), None),
            target_date=self.target_data.get("date_col"),
        )

    def target(self, name: str) -> Target:
        if name not in self.targets:
            raise unknown("target", name, self.targets, str(self.path))
        return self.targets[name]

    @property
    def zone(self) -> ZoneInfo:
        name = self.admin.get("timezone") or "UTC"
        try:
            return ZoneInfo(_ZONES.get(name, name))
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise HarnessError(
                f"The timezone '{name}' is not known.", "Use a name such as America/New_York."
            ) from None

    def round(self, round_id: str | dt.date) -> Round | None:
        return next((it for it in self.rounds if str(round_id) in it.ids), None)

    def rules(self, target: str, cutoff: dt.date | None = None) -> TargetRules:
        """What the round of `cutoff` asks for a target; without one, what any round does."""
        found = self.target(target)
        pairs = [(r, t) for r in self.rounds for t in r.model_tasks if target in t.target_ids]
        if cutoff is None:
            return TargetRules(found, self.layout, tuple(task for _, task in pairs))
        column = self.layout.cutoff
        pairs = [(r, t) for r, t in pairs if str(cutoff) in (*t.values(column).all, *r.named_ids)]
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
        texts = {name: self.rules(name).values(self.layout.cutoff).all for name in self.targets}
        return {name: sorted(filter(None, map(iso_date, it))) for name, it in texts.items()}

    def calendar(self, target: str) -> Calendar | None:
        """The target's periods as its declared target dates, or else its rounds, end them."""
        rules, column = self.rules(target), self.layout.target_date
        dates = sorted(filter(None, map(iso_date, rules.values(column).all))) or self.cutoffs(
            target
        )
        weekday = dates[-1].weekday() - self.layout.dates_by_start if dates else SATURDAY
        return Calendar(rules.target.period, weekday % 7) if rules.target.period else None

    def model_files(self) -> list[ModelFile]:
        """As they were when first asked for."""
        return list(self._model_files)

    @cached_property
    def _model_files(self) -> list[ModelFile]:
        return list_model_files(self.model_output_dir)

    def model_metadata(self, model: str) -> dict[str, Any]:
        """The model's metadata file; empty if it is absent or, with a warning, unreadable."""
        import yaml

        for suffix in (".yml", ".yaml"):
            path = self.path / "model-metadata" / f"{Path(model).name}{suffix}"
            if path.is_file():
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


def load_hub(path: str | Path) -> Hub:
    path = Path(path)
    tasks_path = path / "hub-config" / "tasks.json"
    if not is_hub(path):
        raise HarnessError(
            f"{path} is not a hubverse hub: it has no hub-config/tasks.json.",
            "Give the folder that holds hub-config and model-output.",
        )
    tasks = _read_json(tasks_path)
    admin = _read_json(tasks_path.with_name("admin.json"))
    try:
        rounds = tuple(parse_round(spec, tasks, admin) for spec in tasks["rounds"])
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else "an entry is misshapen"
        raise HarnessError(
            f"{tasks_path} does not follow the hubverse schema: {cause}.",
            "Check it against the schema that its schema_version names.",
        ) from error
    version = re.search(r"v(\d+(?:\.\d+)+)", str(tasks.get("schema_version")))
    return Hub(
        path=path,
        schema_version=tuple(map(int, version[1].split("."))) if version else (),
        rounds=rounds,
        spec=tasks,
        admin=admin,
        target_data=_read_json(tasks_path.with_name("target-data.json")),
    )


def list_model_files(folder: Path) -> list[ModelFile]:
    """The tables under each model's folder, in order of model and name."""
    files = []
    for model_dir in sorted(folder.iterdir()) if folder.is_dir() else ():
        if model_dir.is_dir() and not model_dir.name.startswith("."):
            model = model_dir.name.removeprefix("model_id=")
            files += [model_file(path, model) for path in tables_in(model_dir, TABLE_SUFFIXES)]
    return files


def model_file(path: Path, model: str) -> ModelFile:
    return ModelFile(path, model, iso_date(path.name[:10]))


def _read_json(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    try:
        try:
            content = json.loads(path.read_bytes())
        except ValueError:
            # R's parser, which hubs are checked with, skips comments.
            content = json.loads(_STRING_OR_COMMENT.sub(_keep_strings, path.read_bytes()))
    except (ValueError, RecursionError) as error:
        raise HarnessError(f"{path} is not valid JSON: {error}.", "Correct the file.") from error
    if not isinstance(content, dict):
        raise HarnessError(f"{path} does not hold a JSON object.", "Correct the file.")
    return content


def _keep_strings(match: re.Match[bytes]) -> bytes:
    return match[1] or b"\n" * match[0].count(b"\n")
