"""Suites as `harness.toml` states them, and the checksum that pins a task's data."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from harness._backtest.loaded_task import LoadedTask
from harness._backtest.tasks import FOLDER_NAME, known_tasks, task_files
from harness._backtest.views import Views
from harness._base.config import builtin_folder, parse, shown
from harness._base.digest import digest
from harness._base.errors import HarnessError, listed, unknown
from harness._plugins.contract import History, Needs
from harness._plugins.submission import Names

BUILT_IN_SUITE = "benchmark"


class SuiteSettings(BaseModel):
    """The keys of a suite.

    Attributes:
        version: which edition of the suite this is. Results of two editions are never mixed.
        checksums: for any of the tasks, the `checksum_as_read` that its data must have.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    tasks: Names = Field(min_length=1)
    description: str = ""
    version: int = Field(default=1, ge=1)
    checksums: dict[str, str] = {}


@dataclass(frozen=True)
class Suite:
    name: str
    settings: SuiteSettings
    is_built_in: bool


def known_suites() -> dict[str, tuple[Any, Path]]:
    """Each suite's unchecked keys and its file."""
    return {name: (keys, path) for path, file in task_files() for name, keys in file.suites.items()}


def choose_suite(name: str) -> Suite:
    suites, tasks = known_suites(), known_tasks()
    if name not in suites:
        raise unknown("suite", name, suites)
    keys, path = suites[name]
    where = f"{shown(path)}, suite {name}"
    if not FOLDER_NAME.fullmatch(name):
        raise HarnessError(f"{where}: this cannot name a folder.", "Use letters, digits and -.")
    if name.lower() in ("readme", *map(str.lower, tasks)):
        raise HarnessError(
            f"{where}: a task or the index has this name, and so the page leaderboards/{name}.md.",
            "Give the suite a name of its own.",
        )
    settings = parse(SuiteSettings, keys, where)
    for task in settings.tasks:
        if task not in tasks:
            raise unknown("task", task, tasks, where)
        if settings.tasks.count(task) > 1:
            raise HarnessError(f"{where}: task {task} is listed twice.", "List each task once.")
    if strays := sorted(settings.checksums.keys() - {*settings.tasks}):
        raise HarnessError(
            f"{where}: `checksums` has {listed(strays)}, and `tasks` does not.",
            "Correct the name, or remove its checksum.",
        )
    return Suite(name, settings, path.parent == builtin_folder())


def checksum_as_read(task: LoadedTask) -> str:
    """Return a checksum of what models see and are asked at each cutoff, and of the scored truth.

    It does not change when later seasons or releases are added, or with the format of the files.
    """
    truth, rounds = task.timeline.truth(), []
    for cutoff in task.cutoffs:
        history = Views(task, cutoff).get(Needs(), None).history
        scored = truth.reindex(pd.DatetimeIndex(task.period_ends(cutoff)))
        asked = task.asked(cutoff)
        shown_and_scored = _rounded(history), _rounded(scored.dropna(axis=1, how="all"))
        rounds.append(digest(str(cutoff), asked.horizons, asked.levels, shown_and_scored))
    return digest(rounds, task.task.settings.exclude)[:16]


def _rounded(value: Any) -> Any:
    """Return `value` with the numbers in its tables rounded to float32, about seven digits.

    Machines differ in the last digit of a mean, and that must not change the checksum.
    """
    if isinstance(value, History):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return _rounded({name: part for name, part in parts.items() if part is not None})
    if isinstance(value, Mapping):
        return {name: _rounded(part) for name, part in value.items()}
    if isinstance(value, pd.DataFrame):
        # Before pandas 3, a fact that no location has can come as a column of objects.
        numbers = value.infer_objects().select_dtypes("number")
        others = value.drop(columns=numbers.columns)
        return numbers.columns, numbers.to_numpy(np.float32), others
    return value
