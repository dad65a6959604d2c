"""Tasks as `harness.toml` states them, and the options of a call that change them."""

import os
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from harness._backtest.cutoffs import parse_schedule
from harness._backtest.task_options import RunOptions, TaskOptions
from harness._base.arguments import optional_date, parse_horizons
from harness._base.config import config_folders, parse, read_toml, shown
from harness._base.errors import HarnessError, log, unknown
from harness._base.hub_url import HubUrl
from harness._base.options import flag_of, no_effect, options_of, picked
from harness._observations.calendar import UNITS, WEEKDAYS
from harness._plugins.submission import Names
from harness._sources.catalog import SOURCES
from harness._tables.options import TableOptions

PathLike = str | os.PathLike[str]
FOLDER_NAME = re.compile(r"\w[\w.+ -]*")
_READING_KEYS = tuple(option.name for option in options_of(TableOptions))
_TABLE_KEYS = ("data", "target", "period", "week_ends", "end", *_READING_KEYS)
_FURTHER_KEYS = ("with_", "train_on")
_REPEATED_KEYS = {
    option.name
    for option in (*options_of(TaskOptions), *options_of(TableOptions))
    if option.repeatable
}

Options = TypeVar("Options", bound=RunOptions)


@dataclass(frozen=True, eq=False)
class FurtherData:
    """One entry of `with` or `train_on`: a public source, or a table and how to read it."""

    source: str | None = None
    data: Any = None
    reading: TableOptions = field(default_factory=TableOptions)
    name: str | None = None

    @property
    def label(self) -> str:
        return self.name or self.source or _stem(self.data)


def _table(given: Any) -> Path | pd.DataFrame | None:
    if given is None or isinstance(given, pd.DataFrame):
        return given
    if not isinstance(given, str | os.PathLike):
        raise ValueError("give a file or a pandas DataFrame")
    return Path(given).expanduser()


def _hub(given: Any) -> Path | HubUrl:
    if isinstance(given, HubUrl):
        return given
    if not isinstance(given, str | os.PathLike):
        raise ValueError("give a folder or a git URL")
    return HubUrl.parse(given) or Path(given)


def _further(given: Any, folder: Path = Path()) -> tuple[FurtherData, ...]:
    """Parse `with` or `train_on`: one entry, a list of them, or a mapping from names to them."""
    if isinstance(given, Mapping) and not given.keys() & {"data", "source"}:
        return tuple(replace(_entry(given[name], folder), name=str(name)) for name in given)
    entries = given if isinstance(given, list | tuple) else [given]
    return tuple(_entry(entry, folder) for entry in entries)


def _entry(given: Any, folder: Path) -> FurtherData:
    if isinstance(given, FurtherData):
        return given
    keys = dict(given) if isinstance(given, Mapping) else {"data": given}
    allowed = {"data", "source", "name", "target", *_READING_KEYS}
    if strangers := keys.keys() - allowed:
        raise unknown("key", min(strangers, key=str), sorted(allowed), "`with` or `train_on`")
    data, name = keys.get("data", keys.get("source")), keys.get("name")
    reading = TableOptions(
        **picked(TableOptions, _located(keys, folder)), target=keys.get("target")
    )
    if isinstance(data, str) and data in SOURCES and not (folder / data).is_file():
        return FurtherData(data, None, reading, name)
    data = _table(data)
    if isinstance(data, Path):
        data = folder / data
        if not data.exists():
            error = unknown("source", data, SOURCES)
            raise HarnessError(f"There is no file or public source '{data}'.", error.hint)
    return FurtherData(None, data, reading, name)


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "data": _table,
    "hub": _hub,
    "truth": _table,
    "with_": _further,
    "train_on": _further,
    "cutoffs": parse_schedule,
    "horizons": parse_horizons,
    "exclude": lambda rules: [rules] if isinstance(rules, str) else rules,
}


class TaskSettings(BaseModel, TaskOptions):  # type: ignore[misc]
    """The keys of a task. `with` is `with_` here and in Python."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    description: str = ""
    sources: Names = ()
    week_ends: str | None = None
    locations: Names = ()
    exclude_locations: Names = ()
    train_on_all: bool = False
    quantiles: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = ()
    reading: TableOptions = TableOptions()

    @field_validator(*_PARSERS, mode="before")
    @classmethod
    def _parse(cls, given: Any, about: ValidationInfo) -> Any:
        return None if given is None else _PARSERS[str(about.field_name)](given)

    @field_validator("data_lag_days")
    @classmethod
    def _is_within_a_year(cls, days: int | None) -> int | None:
        if days is not None and not 0 <= days <= 366:
            raise ValueError("give 0 to 366 days")
        return days

    @field_validator("history_length")
    @classmethod
    def _is_positive(cls, periods: int | None) -> int | None:
        if periods is not None and periods < 1:
            raise ValueError("give at least 1 period")
        return periods

    @model_validator(mode="before")
    @classmethod
    def _gather_reading(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """Move the keys that say how to read a table into the one field `reading`."""
        own = {key: value for key, value in keys.items() if key not in _READING_KEYS}
        reading = replace(keys.get("reading", TableOptions()), **picked(TableOptions, keys))
        return own | {"reading": reading}

    @field_validator("week_ends")
    @classmethod
    def _is_weekday(cls, name: str | None) -> str | None:
        if name is not None and name.title() not in WEEKDAYS:
            raise ValueError(f"choose from {', '.join(WEEKDAYS)}")
        return None if name is None else name.title()

    @model_validator(mode="after")
    def _has_one_origin(self) -> "TaskSettings":
        origins = [bool(self.sources), self.data is not None, bool(self.hub)]
        if origins.count(True) != 1:
            raise ValueError("give exactly one of `sources`, `data`, `hub`")
        if self.truth is not None and not self.hub:
            raise ValueError("`truth` replaces a hub's observations, and this task has no hub")
        return self

    @property
    def table_options(self) -> TableOptions:
        return replace(self.reading, target=self.target)

    @property
    def public_sources(self) -> list[str]:
        further = (*self.with_, *self.train_on)
        return [*self.sources, *(entry.source for entry in further if entry.source)]

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files and folders that the task reads."""
        further = [*self.with_, *self.train_on]
        tables = [self.data, self.truth, *(entry.data for entry in further)]
        for reading in (self.reading, *(entry.reading for entry in further)):
            tables += _paths_among(vars(reading)).values()
        return tuple(table for table in tables if isinstance(table, Path))


_KEYS = [key.rstrip("_") for key in TaskSettings.model_fields if key != "reading"]


@dataclass(frozen=True)
class Task:
    """A task as one call asks for it.

    Attributes:
        arguments: the words that ask for it on the command line, with no path of this machine.
        alias: what to call its hub and pages, so that two seasons can share a folder.
        given: the keys that the call set, as opposed to those that harness.toml did.
    """

    name: str
    settings: TaskSettings
    arguments: tuple[str, ...]
    alias: str | None = None
    given: frozenset[str] = frozenset()

    @property
    def output_name(self) -> str:
        return self.alias or self.name

    def refuse_or_warn(self, keys: Iterable[str], reason: str, hint: str = "Leave it out.") -> None:
        """Report that `keys` have no effect, for `reason`.

        A key that the call set is an error. A key from harness.toml only gets a warning, since one
        task serves many calls.
        """
        for key in keys:
            if key in self.given:
                raise no_effect(flag_of(key), reason, hint)
            log.warning("Task %s: `%s` has no effect: %s.", self.name, key.rstrip("_"), reason)

    def refuse_if_given(self, keys: Iterable[str], reason: str) -> None:
        """Raise if the call set any of `keys`, which this command cannot obey.

        The same keys in harness.toml get no warning, because other commands obey them.
        """
        self.refuse_or_warn((key for key in keys if key in self.given), reason)


def reading_keys(reading: TableOptions) -> list[str]:
    """The names of the options that are set."""
    return [key for key in _READING_KEYS if getattr(reading, key) not in (None, ())]


class TaskFile(BaseModel):
    """A harness.toml. The keys of a task or a suite are checked only when it is used."""

    model_config = ConfigDict(extra="forbid")

    default_task: str | None = None
    tasks: dict[str, dict[str, Any]] = {}
    suites: dict[str, dict[str, Any]] = {}
    table: dict[str, Any] | None = None


def task_files() -> list[tuple[Path, TaskFile]]:
    """The built-in harness.toml, then any of the user's."""
    paths = (folder / "harness.toml" for folder in config_folders())
    present = [path for path in paths if path.is_file()]
    return [(path, parse(TaskFile, read_toml(path), shown(path))) for path in present]


def known_tasks() -> dict[str, tuple[Any, Path]]:
    """Each task's unchecked keys and its file."""
    return {name: (keys, path) for path, file in task_files() for name, keys in file.tasks.items()}


def default_task() -> str:
    """The name of the task that a call means if it names none."""
    stated = [file.default_task for _, file in task_files() if file.default_task]
    return stated[-1] if stated else "demo"


def followed_table() -> Task | None:
    """The `[table]` of the working folder: the data that its hub follows, and how to read it."""
    path = Path("harness.toml").resolve()
    keys = parse(TaskFile, read_toml(path), shown(path)).table if path.is_file() else None
    if keys is None:
        return None
    where = f"{shown(path)}, [table]"
    if strangers := keys.keys() - {*_TABLE_KEYS}:
        raise unknown("key", min(strangers), _TABLE_KEYS, where)
    if "data" not in keys:
        raise HarnessError(f"{where} names no file.", 'Add a line such as data = "data/cases.csv".')
    return Task("table", _settings_in_file(keys, path, where), ())


def choose_task(
    task: str | None = None,
    data: Any = None,
    hub: PathLike | None = None,
    name: str | None = None,
    **options: Any,
) -> Task:
    """The task that a call means. `options` are keys of a task; None leaves one alone."""
    if sum(choice is not None for choice in (task, data, hub)) > 1:
        raise HarnessError("--task, --data and --hub exclude each other.", "Give one of them.")
    if name is not None and not FOLDER_NAME.fullmatch(name):
        raise HarnessError(f"--name '{name}' cannot name a folder.", "Use letters, digits and -.")
    options |= {key: optional_date(options.get(key), f"--{key}") for key in ("start", "end")}
    if options.get("period") not in (None, *UNITS):
        raise unknown("--period", options["period"], UNITS)
    base = _named_task(task) if data is None and hub is None else _task_from_path(data, hub)
    given = _known_keys(
        {key: value for key, value in options.items() if not _is_unset(value)}, "the options"
    )
    settings = parse(TaskSettings, dict(base.settings) | given, "The options")
    arguments = [*base.arguments, *_flags(base.settings, settings, given)]
    if name:
        arguments += ["--name", name]
    return Task(base.name, settings, tuple(arguments), name, frozenset(given))


def task_and_options(group: type[Options], keywords: Mapping[str, Any]) -> tuple[Task, Options]:
    """Split a call's keywords into the options of `group`, and a task made from the rest."""
    options = group(**picked(group, keywords))
    keys = {key: value for key, value in keywords.items() if key not in vars(options)}
    return choose_task(options.task, name=options.name, **keys), options


def _is_unset(value: object) -> bool:
    return value is None or (isinstance(value, list | tuple) and not value)


def _known_keys(keys: Mapping[str, Any], where: str) -> dict[str, Any]:
    if strangers := keys.keys() - {*_KEYS, *_READING_KEYS, "with_"}:
        raise unknown("key", min(strangers), [*_KEYS, *_READING_KEYS], where)
    return {"with_" if key == "with" else key: value for key, value in keys.items()}


def _flags(before: TaskSettings, after: TaskSettings, given: Mapping[str, Any]) -> Iterator[str]:
    """The words of a command that turns `before` into `after`. `given` has the call's keys."""
    old = vars(before.reading) | dict(before)
    new = vars(after.reading) | dict(after)
    for key in (*dict(after), *_READING_KEYS):
        if key not in given:
            continue
        # A table may be a DataFrame, which != cannot compare. So these count as changed.
        is_table = isinstance(new[key], pd.DataFrame) or key == "truth"
        if is_table or new[key] != old[key]:
            items = new[key] if key in _REPEATED_KEYS else [new[key]]
            for item in items:
                yield flag_of(key)
                yield _word(_paths_among({key: item}).get(key, item))


def _word(value: Any) -> str:
    """A value as a command gives it, with no folder of this machine."""
    if isinstance(value, FurtherData):
        if value.source:
            return value.source
        return value.data.name if isinstance(value.data, Path) else f"{value.label}.csv"
    if isinstance(value, pd.DataFrame):
        return "data.csv"
    if isinstance(value, Path):
        return value.name if value.is_absolute() else value.as_posix()
    return ",".join(map(str, value if isinstance(value, tuple) else [value]))


def _named_task(name: str | None) -> Task:
    tasks = known_tasks()
    name = default_task() if name is None else name
    if name not in tasks:
        raise unknown("task", name, tasks)
    keys, path = tasks[name]
    where = f"{shown(path)}, task {shlex.quote(name)}"
    if not FOLDER_NAME.fullmatch(name):
        raise HarnessError(f"{where}: this cannot name a folder.", "Use letters, digits and -.")
    return Task(name, _settings_in_file(keys, path, where), ("--task", name))


def _settings_in_file(keys: dict[str, Any], path: Path, where: str) -> TaskSettings:
    try:
        keys = _located(_known_keys(keys, where), path.parent)
        keys |= _origins(keys, path.parent)
        keys |= {key: _further(keys[key], path.parent) for key in _FURTHER_KEYS if key in keys}
        return parse(TaskSettings, keys, where)
    except ValueError as error:
        raise HarnessError(f"{where}: {error}.", "Correct `with` or `train_on`.") from error
    except HarnessError as error:
        problem = error.problem if where in error.problem else f"{where}: {error.problem}"
        raise HarnessError(problem, error.hint) from error


def _origins(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Resolve the keys `data`, `hub` and `truth` as paths relative to `folder`.

    If the hub is a URL and `truth` is no local file, `truth` is left out: it may be in the hub.
    """
    origins: dict[str, Any] = {
        key: folder / str(keys[key]) for key in ("data", "hub", "truth") if key in keys
    }
    if url := HubUrl.parse(keys.get("hub")):
        origins["hub"] = url
        if "truth" in origins and not origins["truth"].exists():
            del origins["truth"]
    return origins


def _located(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return `keys`, with the paths among the reading options resolved against `folder`."""
    return keys | {key: folder / path for key, path in _paths_among(keys).items()}


def _paths_among(keys: Mapping[str, Any]) -> dict[str, Path]:
    """The reading options that name a file or a folder."""
    named = {key: keys.get(key) for key in ("releases", "location_map")}
    return {key: Path(str(value)) for key, value in named.items() if value not in (None, "git")}


def _task_from_path(data: Any, hub: PathLike | None) -> Task:
    if url := HubUrl.parse(hub):
        return Task(url.name, TaskSettings(hub=url), ("--hub", str(url)))
    if hub is not None:
        folder = Path(hub).expanduser().resolve()
        return Task(folder.name, TaskSettings(hub=folder), ("--hub", folder.name))
    settings = parse(TaskSettings, {"data": data}, "The options")
    word = settings.data.name if isinstance(settings.data, Path) else "data.csv"
    return Task(_stem(settings.data), settings, ("--data", word))


def _stem(table: Path | pd.DataFrame) -> str:
    if not isinstance(table, Path):
        return "data"
    stem = Path(re.sub(r"\.(gz|bz2|xz|zip|zst)$", "", table.name, flags=re.IGNORECASE)).stem
    return stem.lstrip(".") or "data"
