"""What a hub's configuration asks of a forecast file."""

import datetime as dt
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from harness._hub.config import Hub, ModelTask, Round, Values
from harness._validation.extras import Extras, read_extras

TYPE, ID, VALUE = "output_type", "output_type_id", "value"
ABSENT = ("", "NA")
NUMBER = re.compile(r" *[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)? *")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def iso_date(text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text) if _DATE.fullmatch(text) else None
    except ValueError:
        return None


def number_key(text: str) -> str:
    """One spelling for `.35`, `3.5e-1` and `0.35000000000000003`, and for `1` and `1.0`."""
    return f"{float(text) + 0.0:.12g}" if NUMBER.fullmatch(text) else text


@dataclass(frozen=True)
class Allowed:
    """The values that one column may take in a model task."""

    values: tuple[str, ...]
    required: tuple[int, ...]
    kind: str | None  # character, date, integer or double; None if there are no values

    @cached_property
    def _positions(self) -> dict[str, int]:
        if not self.values:
            return dict.fromkeys(ABSENT, 0)
        return {self._key(value): i for i, value in reversed(list(enumerate(self.values)))}

    def _key(self, text: str) -> str:
        return number_key(text) if self.kind in ("integer", "double") else text

    def position(self, text: str) -> int:
        """Where `text` stands among the values; -1 if it is not allowed."""
        return self._positions.get(self._key(text), -1)


def _allowed(values: Values, spec: Mapping[str, Any] | None) -> Allowed:
    lists = [(spec or {}).get(key) for key in ("required", "optional")]
    raw = [v for part in lists for v in (part if isinstance(part, list) else [part])]
    raw = [value for value in raw if value is not None]
    if not values.all:
        kind = None
    elif all(isinstance(value, int | float) for value in raw):
        kind = "integer" if all(isinstance(value, int) for value in raw) else "double"
    else:
        kind = "date" if all(map(iso_date, values.all)) else "character"
    return Allowed(values.all, tuple(range(len(values.required))), kind)


@dataclass(frozen=True)
class TaskRules:
    task: ModelTask
    columns: Mapping[str, Allowed]
    ids: Mapping[str, Allowed]  # by output type
    derived: frozenset[str]  # task ids that follow from the others

    @cached_property
    def keys(self) -> list[str]:
        """The task ids that tell forecasts apart."""
        return [column for column in self.columns if column not in self.derived]

    def sample_parameters(self) -> Mapping[str, Any]:
        sample = self.task.output_types.get("sample")
        return (sample.spec.get("output_type_id_params") if sample else None) or {}


@dataclass(frozen=True)
class RoundRules:
    round: Round
    tasks: tuple[TaskRules, ...]

    @cached_property
    def task_ids(self) -> list[str]:
        return list(dict.fromkeys(column for task in self.tasks for column in task.columns))


@dataclass
class Rules:
    """A hub, with what is worked out once for all of its files."""

    hub: Hub
    # Whether the files are being submitted now, so that no allowance is made for their age.
    current: bool = False
    # What was let pass, and in which files: told once, at the end.
    allowances: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @cached_property
    def config(self) -> dict[str, Any]:
        return json.loads((self.hub.path / "hub-config" / "tasks.json").read_bytes())

    @cached_property
    def extras(self) -> Extras:
        return read_extras(self.hub.path)

    @cached_property
    def rounds(self) -> dict[str, RoundRules]:
        rules = [self._round(round_) for round_ in self.hub.rounds]
        return {round_id: entry for entry in rules for round_id in entry.round.ids}

    def formats(self, round_: Round | None) -> list[str]:
        declared = round_.spec.get("file_format") if round_ else None
        declared = declared or self.hub.admin.get("file_format") or ["csv", "parquet", "arrow"]
        return [declared] if isinstance(declared, str) else list(declared)

    @cached_property
    def column_kinds(self) -> dict[str, str]:
        """The type of each column in a typed file: the simplest that holds every round's."""
        kinds: dict[str, set[str | None]] = defaultdict(set)
        for task in {id(t): t for entry in self.rounds.values() for t in entry.tasks}.values():
            for column, allowed in task.columns.items():
                kinds[column].add(allowed.kind)
            kinds[ID] |= {allowed.kind for allowed in task.ids.values()}
            kinds[ID].add(task.sample_parameters().get("type"))
            kinds[VALUE] |= {t.spec["value"].get("type") for t in task.task.output_types.values()}
        declared = str(self.config.get("output_type_id_datatype", "auto")).lower()
        if declared != "auto":
            kinds[ID] = {declared}
        return {TYPE: "character", **{name: _widest(found) for name, found in kinds.items()}}

    def _round(self, round_: Round) -> RoundRules:
        declared = round_.spec.get("derived_task_ids") or self.config.get("derived_task_ids") or ()
        pairs = zip(round_.model_tasks, round_.spec["model_tasks"], strict=True)
        return RoundRules(round_, tuple(self._task(*pair, set(declared)) for pair in pairs))

    def _task(self, task: ModelTask, spec: Mapping[str, Any], derived: set[str]) -> TaskRules:
        columns = {
            name: _allowed(values, spec["task_ids"][name]) for name, values in task.task_ids.items()
        }
        ids = {
            name: _allowed(kind.ids, kind.spec.get(ID) or kind.spec.get("type_id"))
            for name, kind in task.output_types.items()
        }
        layout = self.hub.layout
        roles = (layout.cutoff, layout.horizon, layout.target_date)
        if all(role in columns and columns[role].values for role in roles if role) and all(roles):
            derived = derived | {str(layout.target_date)}
        return TaskRules(task, columns, ids, frozenset(derived))


def _widest(kinds: Iterable[str | None]) -> str:
    found = {kind for kind in kinds if kind}
    if found == {"integer", "double"}:
        return "double"
    return found.pop() if len(found) == 1 else "character"
