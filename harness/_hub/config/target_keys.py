"""Telling a hub's targets apart where tasks.json leaves out their `target_keys`.

A target without keys takes every row, so two such targets would be scored as one.
"""

from collections.abc import Sequence
from dataclasses import replace

from harness._base.errors import listed, log
from harness._hub.config.json_entry import JsonEntry
from harness._hub.config.rules import ModelTask, Round, Target

_USUAL_COLUMN = "target"


def with_target_keys(rounds: Sequence[Round], places: Sequence[JsonEntry]) -> tuple[Round, ...]:
    """Return `rounds` with the missing `target_keys` filled in, where they can be worked out.

    `places` has the JSON entry of each model task of `rounds`, in order.
    """
    tasks = [task for round_ in rounds for task in round_.model_tasks]
    column = _column_by_target(tasks)
    keyed = [
        replace(task, targets=_targets(task, place.get("target_metadata"), column))
        for task, place in zip(tasks, places, strict=True)
    ]
    bare = {target.id for task in keyed for target in task.targets if not target.keys}
    if len(bare) > 1:
        log.warning(
            "%s: no task id tells the targets %s apart, so they are scored as one. Add a task id "
            "`target`, and give each its target_keys.",
            places[0].file,
            listed(sorted(bare)),
        )
    remaining = iter(keyed)
    return tuple(
        replace(round_, model_tasks=tuple(next(remaining) for _ in round_.model_tasks))
        for round_ in rounds
    )


def _column_by_target(tasks: Sequence[ModelTask]) -> str | None:
    """Find a task id that tells the targets apart, by having a single, different value for each.

    Only the model tasks that have one target are looked at.
    """
    names = {name for task in tasks for name in task.target_ids}
    if len(names) == 1:
        return None
    declared = [column for task in tasks for target in task.targets for column in target.keys]
    single = [task for task in tasks if len(task.targets) == 1]
    for column in (*declared, _USUAL_COLUMN, *tasks[0].task_ids):
        pairs = {(task.target_ids[0], task.values(column).all) for task in single}
        targets, distinct_values = {name for name, _ in pairs}, {values for _, values in pairs}
        is_one_each = len(pairs) == len(targets) == len(distinct_values)
        if is_one_each and all(len(values) == 1 for _, values in pairs):
            return column
    return None


def _targets(task: ModelTask, entry: JsonEntry, by_target: str | None) -> tuple[Target, ...]:
    """Return a model task's targets, with any missing keys filled in.

    `by_target` is the task id that tells the hub's model tasks apart, if any does.
    """
    targets, values = task.targets, task.values(_USUAL_COLUMN).all
    if len(targets) == 1 and not targets[0].keys:
        if len(values) > 1:
            fix = "Give each its own entry, with target_keys."
            entry.note(f"has one entry, with no target_keys, for {listed(values)}", fix)
            return tuple(
                replace(targets[0], id=value, name=value, keys={_USUAL_COLUMN: value})
                for value in values
            )
        if by_target:
            return (replace(targets[0], keys={by_target: task.values(by_target).all[0]}),)
        return targets
    keyed = tuple(
        target if target.keys else _keyed_by_name(target, task, place)
        for target, place in zip(targets, entry.items(), strict=True)
    )
    for first in keyed:
        for second in keyed:
            if (first.id == second.id) != (first.keys == second.keys):
                shared = "target_id" if first.id == second.id else "target_keys"
                cause = f"gives two targets the {shared} of '{first.id}'"
                raise entry.error(cause, "Give each target its own.")
    return keyed


def _keyed_by_name(target: Target, task: ModelTask, entry: JsonEntry) -> Target:
    """Give a target the keys that it lacks, from the task id that lists its id or its name."""
    cause = f"lacks target_keys, so '{target.id}' is not told from the other targets"
    for value in (target.id, target.name):
        for column in (_USUAL_COLUMN, *task.task_ids):
            if value in task.values(column).all:
                entry.note(cause, f'Add "target_keys": {{"{column}": "{value}"}}.')
                return replace(target, keys={column: value})
    raise entry.error(cause, 'Add "target_keys": {"TASK ID": "VALUE"} to select its rows.')
