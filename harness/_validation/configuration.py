"""Checks of a hub's own configuration, as far as the other checks rely on it."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from harness._base.errors import HarnessError, listed
from harness._hub.config import Hub, load_hub
from harness._hub.rules import ModelTask, Round, iso_date
from harness._validation.allowed import NUMBER
from harness._validation.context import Context
from harness._validation.faults import Fault, Faults

_OUTPUT_TYPES = ("mean", "median", "quantile", "cdf", "pmf", "sample")
_FORMATS = ("csv", "parquet", "arrow")
_FIX = "Correct it, following the hubverse schema that its schema_version names."


def load_context(path: Path, *, current: bool) -> tuple[Context | None, list[Fault]]:
    """The hub, unless its configuration has faults."""
    folder = path / "hub-config"
    whole, tasks, admin = (Faults(folder / name) for name in ("", "tasks.json", "admin.json"))
    try:
        context = Context(load_hub(path), current)
        for problem in dict.fromkeys(_task_problems(context.hub)):
            tasks.add("valid_config", problem, _FIX)
        for problem in _admin_problems(context.hub, current=current):
            admin.add("valid_config", problem, _FIX)
        if not tasks.found:
            _ = context.extras, context.column_kinds
    except HarnessError as error:
        whole.add("valid_config", error.problem, error.hint)
    except (AttributeError, KeyError, TypeError):
        whole.add("valid_config", "An entry of tasks.json or admin.json is misshapen.", _FIX)
    faults = whole.found + tasks.found + admin.found
    return None if faults else context, faults


def _admin_problems(hub: Hub, *, current: bool) -> Iterator[str]:
    if not (hub.path / "hub-config" / "admin.json").is_file():
        yield "The file is missing."
    for name in {name for round_ in hub.rounds for name in round_.formats}:
        if name not in _FORMATS:
            yield f"The file format '{name}' is not one of {listed(_FORMATS)}."
    try:
        _ = current and hub.zone  # only a deadline needs it
    except HarnessError as error:
        yield error.problem


def _task_problems(hub: Hub) -> Iterator[str]:
    if not hub.rounds:
        yield "It has no rounds."
    counts = Counter(round_id for round_ in hub.rounds for round_id in round_.ids)
    if repeated := [round_id for round_id, count in counts.items() if count > 1]:
        yield f"Several rounds share the id {listed(repeated)}."
    for number, round_ in enumerate(hub.rounds, 1):
        yield from (f"Round {number}: {problem}" for problem in _window_problems(round_))
        for position, task in enumerate(round_.model_tasks, 1):
            where = f"Round {number}, model task {position}"
            yield from (f"{where}: {problem}" for problem in _model_task_problems(task))


def _window_problems(round_: Round) -> Iterator[str]:
    due = round_.spec.get("submissions_due")
    if not due:
        return
    start, end = due.get("start"), due.get("end")
    if "relative_to" in due:
        if not (isinstance(start, int) and isinstance(end, int) and -9999 < start <= end < 9999):
            yield "submissions_due needs whole numbers of days, with start no later than end."
    elif not (iso_date(str(start)) and iso_date(str(end)) and start <= end):
        yield "submissions_due needs dates as YYYY-MM-DD, with start no later than end."


def _model_task_problems(task: ModelTask) -> Iterator[str]:
    for name, values in task.task_ids.items():
        if repeated := [value for value, count in Counter(values.all).items() if count > 1]:
            yield f"{name} lists {listed(repeated)} twice."
    for target in task.targets:
        for name, value in target.keys.items():
            if name not in task.task_ids or value not in task.task_ids[name].all:
                yield f"the target key {name} = '{value}' is not among the task ids."
    for name, kind in task.output_types.items():
        if name not in _OUTPUT_TYPES:
            yield f"'{name}' is not one of the output types {listed(_OUTPUT_TYPES, 6)}."
        limits = kind.spec.get("value")
        if not isinstance(limits, dict):
            yield f"{name} does not describe its value."
        elif not all(isinstance(limits.get(k, 0), int | float) for k in ("minimum", "maximum")):
            yield f"the minimum and maximum of {name} must be numbers."
        if name == "quantile" and not all(map(_is_level, kind.ids.all)):
            yield "quantile levels must be numbers from 0 to 1."
        parameters = kind.spec.get("output_type_id_params") or {}
        if strangers := set(parameters.get("compound_taskid_set") or ()) - set(task.task_ids):
            yield f"compound_taskid_set names {listed(sorted(strangers))}, which is no task id."


def _is_level(text: str) -> bool:
    return bool(NUMBER.fullmatch(text)) and 0 <= float(text) <= 1
