"""What a hub asks for, round by round: tasks.json as objects."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from harness._hub.layout import Layout
from harness._observations.calendar import PERIOD_DAYS, UNITS, Period

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_STOCK = re.compile(r"(?<![a-z])(cum|cumulative|curr|current)(?![a-z])", re.IGNORECASE)
_SHARE_UNITS = re.compile(r"percent|%|proportion|share|fraction|positivity", re.IGNORECASE)
_RATE_UNITS = re.compile(
    r"\brates?\b|\bper[ _]?(\d|capita|million|hundred|thousand)", re.IGNORECASE
)


@lru_cache(maxsize=8192)
def iso_date(text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text) if _DATE.fullmatch(text) else None
    except ValueError:
        return None


@dataclass(frozen=True)
class Values:
    """Declared values, as text."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    kind: str | None = None
    """character, date, integer or double; None if there are no values."""

    @property
    def all(self) -> tuple[str, ...]:
        return self.required + self.optional


@dataclass(frozen=True)
class OutputType:
    name: str
    ids: Values
    is_required: bool
    spec: Mapping[str, Any]
    """The entry of tasks.json, with `value` and any `output_type_id_params`."""


@dataclass(frozen=True)
class Target:
    id: str
    keys: Mapping[str, str]
    """The task-id values that select this target; empty in a hub with a single one."""
    name: str = ""
    units: str = ""
    type: str = "continuous"
    time_unit: str | None = None
    is_step_ahead: bool = True

    @property
    def period(self) -> Period | None:
        return next((period for period, unit in UNITS.items() if unit == self.time_unit), None)

    @property
    def period_days(self) -> int | None:
        return PERIOD_DAYS[self.period] if self.period else None

    @property
    def is_series(self) -> bool:
        """Whether it is a number for each period, unlike a category or a season's peak."""
        return self.is_step_ahead and self.type not in ("nominal", "ordinal", "date")

    @property
    def is_stock(self) -> bool:
        """Whether it is a running total or a level, so that a week's value is its last day's."""
        return bool(_STOCK.search(self.id))

    @property
    def unit(self) -> Any:
        """count, rate or share."""
        if self.type == "compositional" or _SHARE_UNITS.search(self.units):
            return "share"
        return "rate" if _RATE_UNITS.search(self.units) else "count"


@dataclass(frozen=True)
class ModelTask:
    task_ids: Mapping[str, Values]
    output_types: Mapping[str, OutputType]
    targets: tuple[Target, ...]

    @property
    def target_ids(self) -> list[str]:
        return [target.id for target in self.targets]

    def values(self, column: str | None) -> Values:
        return self.task_ids.get(column or "", Values())


@dataclass(frozen=True)
class Round:
    """An entry of `rounds`: one round, or as many as its id column has values."""

    id_column: str | None
    ids: tuple[str, ...]
    model_tasks: tuple[ModelTask, ...]
    spec: Mapping[str, Any]
    derived: tuple[str, ...] = ()
    """The task ids that are declared to follow from the others."""
    formats: tuple[str, ...] = ()

    @property
    def named_ids(self) -> tuple[str, ...]:
        return () if self.id_column else self.ids

    @property
    def task_ids(self) -> tuple[str, ...]:
        return _distinct(task.task_ids for task in self.model_tasks)

    @property
    def relative_to(self) -> str | None:
        """The column that the submission window is counted from."""
        return (self.spec.get("submissions_due") or {}).get("relative_to")

    def window(self, round_id: str, day: dt.date | None = None) -> tuple[dt.date, dt.date] | None:
        """The first and last day for submissions. `day` is a file's value of `relative_to`."""
        due = self.spec.get("submissions_due")
        if not due:
            return None
        if not self.relative_to:
            first, last = iso_date(str(due.get("start"))), iso_date(str(due.get("end")))
            return (first, last) if first and last else None
        if day is None:
            declared = _distinct(task.values(self.relative_to).all for task in self.model_tasks)
            day = iso_date(declared[0] if len(declared) == 1 else round_id)
        return (day + dt.timedelta(due["start"]), day + dt.timedelta(due["end"])) if day else None


@dataclass(frozen=True)
class TargetRules:
    """What is asked for one target, in the round of `cutoff` or else in any round."""

    target: Target
    layout: Layout
    tasks: tuple[ModelTask, ...]
    round: Round | None = None
    cutoff: dt.date | None = None

    def of_type(self, output_type: str) -> "TargetRules":
        """Only the model tasks that take `output_type`."""
        tasks = tuple(task for task in self.tasks if output_type in task.output_types)
        return TargetRules(self.target, self.layout, tasks, self.round, self.cutoff)

    def values(self, column: str | None) -> Values:
        return _merged([task.values(column) for task in self.tasks])

    @property
    def horizons(self) -> tuple[int, ...]:
        texts = self.values(self.layout.horizon).all
        return tuple(sorted(int(it) for it in texts if it.removeprefix("-").isdecimal()))

    @property
    def locations(self) -> tuple[str, ...]:
        return self.values(self.layout.location).all

    @property
    def others(self) -> dict[str, Values]:
        """The strata, scenario ids and other task ids with no role that have values here."""
        return {name: values for name in self.layout.others if (values := self.values(name)).all}

    @property
    def output_types(self) -> dict[str, OutputType]:
        """Each as the last model task to take it declares it."""
        return {name: kind for task in self.tasks for name, kind in task.output_types.items()}

    def ids(self, output_type: str) -> Values:
        """Levels, categories or thresholds, in the order of tasks.json."""
        return _merged([t.output_types[output_type].ids for t in self.of_type(output_type).tasks])

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(sorted({round(float(level), 10) for level in self.ids("quantile").all}))

    @property
    def round_id(self) -> str:
        """What the names of this round's files begin with."""
        return self.round.ids[0] if self.round and self.round.named_ids else str(self.cutoff)

    @property
    def window(self) -> tuple[dt.date, dt.date] | None:
        if self.round is None:
            return None
        counted_from_cutoff = self.round.relative_to == self.layout.cutoff
        return self.round.window(self.round_id, self.cutoff if counted_from_cutoff else None)

    @property
    def deadline(self) -> dt.date | None:
        return self.window[1] if self.window else None


def parse_round(
    spec: Mapping[str, Any], tasks_json: Mapping[str, Any], admin: Mapping[str, Any]
) -> Round:
    tasks = tuple(_model_task(task) for task in spec["model_tasks"])
    column = spec["round_id"] if spec.get("round_id_from_variable") else None
    ids = _distinct(t.task_ids[column].all for t in tasks) if column else (str(spec["round_id"]),)
    derived = spec.get("derived_task_ids") or tasks_json.get("derived_task_ids")
    formats = spec.get("file_format") or admin.get("file_format") or ["csv", "parquet", "arrow"]
    return Round(column, ids, tasks, spec, tuple(_listed(derived)), tuple(_listed(formats)))


def _model_task(spec: Mapping[str, Any]) -> ModelTask:
    return ModelTask(
        task_ids={name: _values(values) for name, values in spec["task_ids"].items()},
        output_types={name: _output_type(name, it) for name, it in spec["output_type"].items()},
        targets=tuple(_target(target) for target in spec["target_metadata"]),
    )


def _output_type(name: str, spec: Mapping[str, Any]) -> OutputType:
    ids = _values(spec.get("output_type_id") or spec.get("type_id") or {})
    # Before v4 a type was required through its ids, or for samples through its parameters.
    implied = spec.get("output_type_id_params", {}).get("is_required", bool(ids.required))
    is_point = name in ("mean", "median")
    return OutputType(name, Values() if is_point else ids, spec.get("is_required", implied), spec)


def _target(spec: Mapping[str, Any]) -> Target:
    keys = spec.get("target_keys") or {}
    return Target(
        id=str(spec["target_id"]),
        # Before v4 a key could be a list of one.
        keys={name: ", ".join(map(_text, _listed(value))) for name, value in keys.items()},
        name=str(spec.get("target_name") or ""),
        units=str(spec.get("target_units") or ""),
        type=spec.get("target_type", "continuous"),
        time_unit=spec.get("time_unit"),
        is_step_ahead=spec.get("is_step_ahead") is not False or bool(spec.get("time_unit")),
    )


def _values(spec: Mapping[str, Any]) -> Values:
    required, optional = _listed(spec.get("required")), _listed(spec.get("optional"))
    raw, kind = required + optional, None
    if raw and all(isinstance(value, int | float) for value in raw):
        kind = "integer" if all(isinstance(value, int) for value in raw) else "double"
    elif raw:
        kind = "date" if all(iso_date(str(value)) for value in raw) else "character"
    return Values(tuple(map(_text, required)), tuple(map(_text, optional)), kind)


def _merged(parts: list[Values]) -> Values:
    required = _distinct(part.required for part in parts)
    rest = _distinct([required, *(part.optional for part in parts)])[len(required) :]
    return Values(required, rest, next((part.kind for part in parts if part.kind), None))


def _listed(values: Any) -> list[Any]:
    return [it for it in (values if isinstance(values, list) else [values]) if it is not None]


def _text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _distinct(groups: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(value for group in groups for value in group))
