"""`harness.list_data` and `harness.show_data`."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness._api.task_text import task_text
from harness._backtest.hub_at_hand import chosen_rounds, with_hub_at_hand
from harness._backtest.loading import load
from harness._backtest.task_options import SHOW_OPTIONS
from harness._backtest.tasks import PathLike, TaskSettings, choose_task, known_tasks
from harness._backtest.timeline import Timeline
from harness._base.arguments import LAST_YEAR, optional_date
from harness._base.errors import listed
from harness._base.hub_url import HubUrl
from harness._base.options import takes
from harness._hub.legacy_hub import open_hub
from harness._hub.truth.hub_series import hub_observations
from harness._hub.truth.truth_reader import NoTruth
from harness._observations.expected import Expected
from harness._observations.observations import Observations
from harness._sources.catalog import SOURCES, resolve_data_dir

_AFTER_ALL_DATA = dt.date(LAST_YEAR, 1, 1)
_PARTS_OF_HUBS = ("hub-config", "model-output", "data-processed", "data-truth")


def list_data(*, data_dir: PathLike | None = None) -> pd.DataFrame:
    """A row per public source: whether it has been fetched, its size, and whom to credit.

    Args:
        data_dir: the folder of public data, in place of HARNESS_DATA_DIR.
    """
    folder = resolve_data_dir(data_dir)
    rows = []
    for name, source in SOURCES.items():
        paths = [folder / file for file in source.files]
        fetched = [path for path in paths if path.is_file()]
        megabytes = round(sum(path.stat().st_size for path in fetched) / 1e6, 1)
        rows.append((name, fetched == paths, megabytes, source.credit))
    return pd.DataFrame(rows, columns=["source", "present", "megabytes", "credit"])


@takes(SHOW_OPTIONS)
def show_data(
    task: str | PathLike | pd.DataFrame | None = None,
    *,
    as_of: str | dt.date | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The observations of a task, a table or a hub, as a model would see them.

    Args:
        task: A task's name, a table or a hub's folder. By default the task `demo`.
        as_of: Show only what was known on this day.

    Returns:
        `date` (a period's last day), `location`, any strata, and a column for each signal.
        `attrs["notes"]` says how they were read, and `attrs["task"]` is the text of a task for
        `harness.toml` that reads them the same way.
    """
    day = optional_date(as_of, "--as-of") or _AFTER_ALL_DATA
    data_dir = options.pop("data_dir", None)
    if task is not None:
        has_origin = options.get("data") is not None or options.get("hub") is not None
        # Beside `data` or `hub`, the argument can only be a task's name.
        keyword = "task" if has_origin else _keyword_for(task)
        options[keyword] = task
    chosen = choose_task(**options)
    if chosen.settings.hub and "task" not in options:
        found = _hub_target(with_hub_at_hand(chosen, data_dir).settings)
        if chosen.settings.period not in (None, found.calendar.period):
            chosen.refuse_or_warn(["period"], f"the hub's target is {found.calendar.period}")
        timeline = Timeline(found, found.target, found.calendar, list(found.series.index))
    else:
        timeline = load(chosen, data_dir, expected=Expected(any_target=True)).timeline
    table = _long_table(timeline, day)
    table.attrs["notes"] = timeline.observed.summary()
    table.attrs["task"] = task_text(chosen, timeline.observed, options)
    return table


def _long_table(timeline: Timeline, day: dt.date) -> pd.DataFrame:
    """What was known on `day`, with a row for each date and series."""
    history = timeline.history(day)
    dates, series = history.target.index, timeline.dataset.keys.loc[history.target.columns]
    table = pd.DataFrame({"date": dates.repeat(len(series))})
    for name, labels in series.items():
        table[name] = np.tile(labels.to_numpy(), len(dates))
    for name, values in {history.target_name: history.target, **history.signals}.items():
        table.insert(table.shape[1], name, values.to_numpy().ravel(), allow_duplicates=True)
    return table


def _hub_target(settings: TaskSettings) -> Observations:
    """The observations of the chosen target of a hub; by default, of the first target with data."""
    hub = open_hub(settings.hub, chosen_rounds(settings))
    names = [name for name, target in hub.targets.items() if target.is_series] or list(hub.targets)
    failures = []
    tried = [settings.target] if settings.target else names
    for name in tried:
        try:
            found = hub_observations(hub, name, settings.truth, settings.table_options)
        except NoTruth as error:
            failures.append(error)
            continue
        others = [other for other in names if other != name]
        notes = found.notes
        if others and not settings.target:
            notes += (f"For --target, the hub also has: {listed(others, 20)}.",)
        return replace(found, target=name, notes=notes)
    raise failures[0]


def _keyword_for(origin: object) -> str:
    """Decide whether the first argument of `show_data` is a `task`, `data` or a `hub`.

    A task wins over a file of the same name, since the file can be written as ./NAME.
    """
    if isinstance(origin, pd.DataFrame):
        return "data"
    if HubUrl.parse(origin):
        return "hub"
    path = Path(str(origin)).expanduser()
    is_path = path.exists() or path.suffix or os.sep in str(origin)
    if isinstance(origin, str) and (origin in known_tasks() or not is_path):
        return "task"
    return "hub" if any((path / part).is_dir() for part in _PARTS_OF_HUBS) else "data"
