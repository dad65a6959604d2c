"""Which leaderboards a folder keeps, each as the arguments of `backtest`."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from harness._backtest.loading import load
from harness._backtest.replay import step_ahead_targets
from harness._backtest.tasks import Task, choose_task, default_task, known_tasks
from harness._base.config import builtin_folder
from harness._hub.config.hub import is_hub, load_hub
from harness._observations.calendar import Calendar
from harness._observations.suggestions import quietly

Choice = dict[str, Any]
# The keys of a task that still apply when the hub sets its rounds, horizons and levels.
_KEPT_KEYS = ("description", "with_", "train_on", "history_length", "baseline", "exclude")
_STEP_WORDS = {"day", "wk", "month", "inc"}


def own_tasks() -> list[Choice]:
    """The arguments of `backtest` for each of the folder's tasks, or else for the default task.

    In a hub, the teams must be ranked too. So unless a task already replays the hub, a task whose
    table observes one of the hub's targets becomes a replay, and each other target gets a replay.
    """
    tasks, default = known_tasks(), default_task()
    own = [name for name, (_, path) in tasks.items() if path.parent != builtin_folder()]
    if not (is_hub(Path()) and Path("harness.toml").is_file()):
        return [{"task": name} for name in own or [default]]
    if not own and default != "demo":
        chosen = [choose_task(default)]
    else:
        chosen = [choose_task(name) for name in own]
    if any(map(is_of_this_hub, chosen)):
        return [{"task": task.name} for task in chosen]
    choices, unranked = [], rankable_targets()
    for task in chosen:
        choice = _with_teams(task, unranked) or {"task": task.name}
        unranked.pop(choice.get("target", ""), None)
        choices.append(choice)
    for target in unranked:
        name = re.sub(r"\W+", "-", target).strip("-")
        choices.append(
            {"hub": ".", "target": target, "name": f"{name}-hub" if name in own else name}
        )
    return choices


def is_of_this_hub(task: Task) -> bool:
    hub = task.settings.hub
    return isinstance(hub, Path) and hub.resolve() == Path.cwd().resolve()


def rankable_targets() -> dict[str, Calendar | None]:
    """The targets of this folder's hub that can have a leaderboard, with their calendars."""
    hub = load_hub(".")
    return {name: hub.calendar(name) for name in step_ahead_targets(hub) if hub.rules(name).levels}


def _with_teams(task: Task, targets: dict[str, Calendar | None]) -> Choice | None:
    """Turn a task on a table into a replay of this hub, with that table as the truth.

    Returns None unless the table matches exactly one of `targets`, by its name and its calendar.
    """
    settings = task.settings
    if settings.data is None:
        return None
    with quietly():
        timeline = load(task).timeline
    observed = timeline.dataset
    named = [
        target
        for target, calendar in targets.items()
        if _words(observed.target) <= _words(target) and calendar == timeline.calendar
    ]
    if len(named) > 1:  # such as a count and its rate
        named = [name for name in named if _words(name) - _STEP_WORDS == _words(observed.target)]
    if len(named) != 1:
        return None
    reading = asdict(settings.reading)
    if "signal" not in observed.columns:
        reading["value_column"] = observed.columns.get("value")
    kept = {key: getattr(settings, key) for key in _KEPT_KEYS}
    origin = {"hub": ".", "truth": settings.data, "target": named[0], "name": task.name}
    return {key: value for key, value in (reading | kept | origin).items() if value}


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.lower()))
