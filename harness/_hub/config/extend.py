"""Adding rounds and task-id values to a tasks.json, and leaving all else in it as it is."""

import copy
import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from harness._base.errors import HarnessError
from harness._hub.config.hub import Hub
from harness._hub.config.json_entry import read_json
from harness._hub.config.rules import FixedWindow, Round
from harness._observations.calendar import RoundCalendar

TASKS_FILE = "hub-config/tasks.json"


def recurring_round(hub: Hub, target: str) -> Round:
    """Find the entry of `rounds` in tasks.json to which new rounds of `target` are added.

    It is the latest entry that takes its round ids from a task id, and has no fixed deadline.
    """
    entries = [
        round_
        for round_ in hub.rounds
        if round_.id_column and round_.ids and not isinstance(round_.due, FixedWindow)
        if any(target in task.target_ids for task in round_.model_tasks)
    ]
    if not entries:
        raise HarnessError(
            f"{hub.path / TASKS_FILE} has no recurring round for '{target}', so none can be added.",
            "Keep one entry of `rounds` with round_id_from_variable and a deadline that is "
            "relative to the round's date.",
        )
    return max(entries, key=lambda round_: max(round_.ids))


def extended_tasks(
    hub: Hub,
    target: str,
    calendar: RoundCalendar,
    rounds: Sequence[dt.date],
    values: Mapping[str, Iterable[str]],
) -> dict[str, Any] | None:
    """Return the content of tasks.json with `rounds`, their target dates and `values` added.

    `values` has further values for each task id. Returns None if there is nothing to add.
    """
    before = read_json(hub.path / TASKS_FILE).value
    content, round_, layout = copy.deepcopy(before), recurring_round(hub, target), hub.layout
    entries = content["rounds"][hub.rounds.index(round_)]["model_tasks"]
    for task, entry in zip(round_.model_tasks, entries, strict=True):
        if target not in task.target_ids:
            continue
        cutoffs = np.array([*task.values(layout.cutoff).dates, *rounds], "datetime64[D]")
        horizons = [int(horizon) for horizon in task.values(layout.horizon).all]
        dates = calendar.target_dates(cutoffs[:, None], horizons).ravel().astype(str).tolist()
        wanted: dict[Any, Iterable[str]] = {**values, str(layout.cutoff): map(str, rounds)}
        wanted[str(layout.target_date)] = [*dates, *values.get(str(layout.target_date), ())]
        for name, texts in wanted.items():
            if added := sorted(set(texts) - set(task.values(name).all)):
                declared = entry["task_ids"][name]
                declared["optional"] = [*(declared.get("optional") or ()), *added]
    return None if content == before else content
