"""Tasks as `harness.toml` states them, and the options of a call that change them."""

import datetime as dt
import os
import re
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from harness._backtest.cutoffs import Schedule, parse_schedule
from harness._base.arguments import optional_date, parse_horizons
from harness._base.config import config_folders, one_of, parse, read_toml, shown
from harness._base.errors import HarnessError, unknown
from harness._base.options import options_of, picked
from harness._observations.calendar import WEEKDAYS
from harness._plugins.submission import Names
from harness._tables.options import TableOptions

PathLike = str | os.PathLike[str]
_TASK_NAME = re.compile(r"\w[\w.+ -]*")
_READING_KEYS = tuple(field.name for field in options_of(TableOptions))


class TaskSettings(BaseModel):
    """The keys of a task; docs/tasks.md explains each."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    description: str = ""
    sources: Names = ()
    data: Path | None = None
    hub: Path | None = None
    target: str | None = None
    period: Literal["daily", "weekly"] | None = None
    week_ends: str | None = None
    locations: Names = ()
    exclude_locations: Names = ()
    train_on_all: bool = False

    cutoffs: Annotated[Schedule, BeforeValidator(parse_schedule)] = "weekly"
    start: dt.date | None = None
    end: dt.date | None = None
    horizons: Annotated[tuple[int, ...], BeforeValidator(parse_horizons)] | None = None
    quantiles: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = ()
    data_lag_days: int | None = Field(default=None, ge=0, le=366)
    history_length: int | None = Field(default=None, ge=1)
    baseline: str | None = None
    exclude: Names = ()

    reading: TableOptions = TableOptions()

    @model_validator(mode="before")
    @classmethod
    def _gather_reading(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The options for reading a table are keys like any other."""
        own = {key: value for key, value in keys.items() if key not in _READING_KEYS}
        reading = {**keys.get("reading", {}), **picked(TableOptions, keys)}
        return own | {"reading": TableOptions(**reading)}

    @field_validator("week_ends")
    @classmethod
    def _is_weekday(cls, name: str | None) -> str | None:
        if name is not None and name.title() not in WEEKDAYS:
            raise ValueError(f"choose from {', '.join(WEEKDAYS)}")
        return name and name.title()

    @model_validator(mode="after")
    def _has_one_origin(self) -> "TaskSettings":
        one_of(self, ("sources", "data", "hub"))
        return self

    @property
    def table_options(self) -> TableOptions:
        return replace(self.reading, target=self.target)


@dataclass(frozen=True)
class Task:
    """A task as one call asks for it.

    Attributes:
        arguments: the words that ask for it on the command line, with no path of this machine.
        frame: the observations, where they were passed from Python as a DataFrame.
        alias: what to call its hub and pages, so that two seasons can share a folder.
    """

    name: str
    settings: TaskSettings
    arguments: tuple[str, ...]
    frame: Any = None
    alias: str | None = None

    @property
    def output_name(self) -> str:
        return self.alias or self.name


def known_tasks() -> tuple[dict[str, tuple[Any, Path]], str]:
    """Each task's unchecked keys and its file, and the name of the default task."""
    tasks: dict[str, tuple[Any, Path]] = {}
    default = "demo"
    for folder in config_folders():
        path = folder / "harness.toml"
        if path.is_file():
            content = parse(_TaskFile, read_toml(path), shown(path))
            tasks |= {name: (keys, path) for name, keys in content.tasks.items()}
            default = content.default_task or default
    return tasks, default


def choose_task(
    task: str | None = None,
    data: Any = None,
    hub: PathLike | None = None,
    name: str | None = None,
    **options: Any,
) -> Task:
    """The task that a call means. `options` are keys of TaskSettings; None leaves one alone."""
    if sum(choice is not None for choice in (task, data, hub)) > 1:
        raise HarnessError("--task, --data and --hub exclude each other.", "Give one of them.")
    if name is not None and not _TASK_NAME.fullmatch(name):
        raise HarnessError(f"--name '{name}' cannot name a folder.", "Use letters, digits and -.")
    options |= {key: optional_date(options.get(key), f"--{key}") for key in ("start", "end")}
    if options.get("period") not in (None, "daily", "weekly"):
        raise unknown("--period", options["period"], ["daily", "weekly"])
    base = _named_task(task) if data is None and hub is None else _task_from_path(data, hub)
    given = {key: value for key, value in options.items() if value is not None and value != []}
    settings = parse(TaskSettings, base.settings.model_dump() | given, "The options")
    before, after = (
        vars(it) | vars(it.reading) | {"target": it.target} for it in (base.settings, settings)
    )
    arguments = list(base.arguments)
    for key in (key for key in after if key in given and after[key] != before[key]):
        value: Any = after[key]
        for item in value if key in ("exclude", "where", "missing") else [value]:
            words = item if isinstance(item, tuple) else [item]
            arguments += [f"--{key.replace('_', '-')}", ",".join(map(str, words))]
    arguments += ["--name", name] if name else []
    return Task(base.name, settings, tuple(arguments), base.frame, name)


class _TaskFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    default_task: str | None = None
    tasks: dict[str, dict[str, Any]] = {}


def _named_task(name: str | None) -> Task:
    tasks, default = known_tasks()
    name = default if name is None else name
    if name not in tasks:
        raise unknown("task", name, tasks)
    keys, path = tasks[name]
    where = f"{shown(path)}, task {shlex.quote(name)}"
    if not _TASK_NAME.fullmatch(name):
        raise HarnessError(f"{where}: this cannot name a folder.", "Use letters, digits and -.")
    paths = {key: path.parent / str(keys[key]) for key in ("data", "hub") if key in keys}
    try:
        settings = parse(TaskSettings, keys | paths, where)
    except HarnessError as error:
        problem = error.problem if where in error.problem else f"{where}: {error.problem}"
        raise HarnessError(problem, error.hint) from error
    return Task(name, settings, ("--task", name))


def _task_from_path(data: Any, hub: PathLike | None) -> Task:
    if hub is not None:
        folder = Path(hub).expanduser().resolve()
        return Task(folder.name, TaskSettings(hub=folder), ("--hub", folder.name))
    if not isinstance(data, str | os.PathLike):
        return Task("data", TaskSettings(data=Path("data.csv")), ("--data", "data.csv"), data)
    path = Path(data).expanduser()
    stem = Path(re.sub(r"\.(gz|bz2|xz|zip|zst)$", "", path.name, flags=re.IGNORECASE)).stem
    return Task(stem.lstrip(".") or "data", TaskSettings(data=path), ("--data", path.name))
