"""Reading tasks.json into rounds. This is the only code that knows how that file is laid out."""

import datetime as dt
import math
import re
from collections import Counter

from harness._base.errors import listed
from harness._hub.config import cells
from harness._hub.config.json_entry import JsonEntry
from harness._hub.config.layout import CUTOFF_NAMES, HORIZON_NAMES, TARGET_DATE_NAMES
from harness._hub.config.rules import (
    FORMATS,
    FixedWindow,
    ModelTask,
    OutputType,
    RelativeWindow,
    Round,
    Sampling,
    Target,
    Values,
    iso_date,
)
from harness._hub.config.target_keys import with_target_keys
from harness._observations.calendar import UNITS

_OUTPUT_TYPES = ("mean", "median", "quantile", "cdf", "pmf", "sample")
_TARGET_TYPES = ("continuous", "discrete", "date", "binary", "nominal", "ordinal", "compositional")
# pandas holds the years from 1678 to 2261, which leaves room for a horizon on either side.
_FIRST_YEAR, _LAST_YEAR = 1750, 2200
_MOST_YEARS_AHEAD = 50
_DAYS_IN_A_YEAR = 366
_MEANT_AS_DATE = re.compile(r"\s*\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}\s*")


def read_rounds(config: JsonEntry, formats: tuple[str, ...]) -> tuple[Round, ...]:
    """Read the rounds. `formats` are admin.json's file formats, which a round may override."""
    derived = config.get("derived_task_ids").if_usable(JsonEntry.texts) or ()
    entries = config.require("rounds").items()
    rounds = [_round(entry, derived, formats) for entry in entries]
    if repeated := _repeated([round_id for round_ in rounds for round_id in round_.ids]):
        config.get("rounds").note(f"share the id {listed(repeated)}", "Keep it in one round.")
    places = [task for entry in entries for task in entry.get("model_tasks").items()]
    return with_target_keys(rounds, places)


def file_formats(entry: JsonEntry) -> tuple[str, ...]:
    """The file formats that a round, or the whole of admin.json, names."""
    given = entry.get("file_format")
    formats = given.if_usable(JsonEntry.texts) or ()
    if unknown := [name for name in formats if name not in FORMATS]:
        given.note(f"has '{unknown[0]}'", f"Choose from: {listed(FORMATS)}.")
    return formats


def _round(entry: JsonEntry, derived: tuple[str, ...], formats: tuple[str, ...]) -> Round:
    places = entry.require("model_tasks").items()
    name = entry.require("round_id").label()
    from_variable = entry.get("round_id_from_variable").if_usable(JsonEntry.flag)
    if from_variable is None:
        from_variable = name in places[0].get("task_ids").members()
    id_column = name if from_variable else None
    tasks = tuple(_model_task(place, id_column) for place in places)
    ids = [round_id for task in tasks for round_id in task.values(id_column).all]
    if id_column and not ids:
        raise entry.error(f"has no value of its round id, {name}", "List them in its task_ids.")
    round_ = Round(
        id_column=id_column,
        ids=tuple(dict.fromkeys(ids)) if id_column else (name,),
        model_tasks=tasks,
        due=entry.get("submissions_due").if_usable(_window),
        derived=entry.get("derived_task_ids").if_usable(JsonEntry.texts) or derived,
        formats=file_formats(entry) or formats or FORMATS,
    )
    # A round that takes its ids from a task id is exempt: its window can count from that date.
    if id_column is None and round_.relative_to not in (None, *round_.task_ids):
        fix = f"Choose from: {listed(round_.task_ids, 20)}."
        entry.get("submissions_due").note(f"counts from '{round_.relative_to}', no task id", fix)
    return round_


def _window(entry: JsonEntry) -> FixedWindow | RelativeWindow | None:
    if not entry.members():
        return None
    start, end, column = entry.require("start"), entry.require("end"), entry.get("relative_to")
    window: FixedWindow | RelativeWindow
    if column.value is None:
        window = FixedWindow(_date(start), _date(end))
        is_long_past = window.end.year < _FIRST_YEAR
    else:
        window = RelativeWindow(column.text(), start.whole_number(), end.whole_number())
        is_long_past = window.end < -_MOST_YEARS_AHEAD * _DAYS_IN_A_YEAR
    if is_long_past:
        raise end.error("is decades before the round", "Give the last day for submissions.")
    if start.value > end.value:
        raise entry.error("starts after it ends", "Swap start and end.")
    return window


def _date(entry: JsonEntry) -> dt.date:
    if day := iso_date(entry.label()):
        return day
    fix = "Write it as YYYY-MM-DD, or add relative_to and count days from that task id."
    raise entry.error("is not a date", fix)


def _model_task(entry: JsonEntry, id_column: str | None) -> ModelTask:
    columns, kinds = entry.require("task_ids"), entry.require("output_type")
    task_ids = {name: _task_id(name, column) for name, column in columns.members().items()}
    if id_column is not None and id_column not in task_ids:
        fix = "Add it, or name another task id in the round's round_id."
        raise columns.error(f"lacks '{id_column}', which names the rounds", fix)
    if not kinds.members():
        raise kinds.error("is empty", f"Add one of: {listed(_OUTPUT_TYPES, 6)}.")
    task = ModelTask(
        task_ids,
        {name: _output_type(name, kind, task_ids) for name, kind in kinds.members().items()},
        tuple(_target(target, task_ids) for target in entry.require("target_metadata").items()),
    )
    for name, values in task_ids.items():
        if name == id_column or name in (*CUTOFF_NAMES, *TARGET_DATE_NAMES):
            _check_dates(columns.get(name), values)
        elif name in HORIZON_NAMES:
            _check_horizons(columns.get(name), values, task.targets)
    return task


def _task_id(name: str, entry: JsonEntry) -> Values:
    if name in ("output_type", "output_type_id", "value"):
        raise entry.error("is a column of every forecast, and not a task id", "Remove it.")
    values = _values(entry)
    if repeated := _repeated(list(values.all)):
        entry.note(f"lists {listed(repeated)} twice", "Keep one.")
    return values


def _values(entry: JsonEntry) -> Values:
    required, optional = entry.get("required").one_or_more(), entry.get("optional").one_or_more()
    return Values(
        tuple(item.label() for item in required),
        tuple(item.label() for item in optional),
        _kind([item.value for item in required + optional]),
    )


def _kind(values: list[object]) -> str | None:
    if not values:
        return None
    if all(isinstance(value, int) for value in values):
        return "integer"
    if all(isinstance(value, int | float) for value in values):
        return "double"
    return "date" if all(iso_date(str(value)) for value in values) else "character"


def _check_dates(entry: JsonEntry, values: Values) -> None:
    if wrong := [
        text for text in values.all if not iso_date(text) and _MEANT_AS_DATE.fullmatch(text)
    ]:
        entry.note(f"lists {listed(wrong, 3)}", "Give days that exist, as YYYY-MM-DD.")
    for day in values.dates:
        if not _FIRST_YEAR <= day.year <= _LAST_YEAR:
            fix = f"Use dates from {_FIRST_YEAR} to {_LAST_YEAR}."
            raise entry.error(f"lists {day}, which is out of range", fix)


def _check_horizons(entry: JsonEntry, values: Values, targets: tuple[Target, ...]) -> None:
    days = max(target.period_days or 1 for target in targets)
    farthest = _MOST_YEARS_AHEAD * _DAYS_IN_A_YEAR // days
    for text in values.all:
        if abs(cells.number(text)) > farthest:
            cause = f"lists {cells.number(text):g}, which is over {_MOST_YEARS_AHEAD} years away"
            raise entry.error(cause, f"Use horizons from {-farthest} to {farthest}.")


def _output_type(name: str, entry: JsonEntry, task_ids: dict[str, Values]) -> OutputType:
    if name not in _OUTPUT_TYPES:
        entry.note(f"is unknown: '{name}' is no output type", f"Use {listed(_OUTPUT_TYPES, 6)}.")
    listing = entry.get("output_type_id" if entry.get("type_id").value is None else "type_id")
    ids = _levels(listing) if name == "quantile" else _values(listing)
    if name in ("quantile", "cdf", "pmf") and not ids.all:
        listing.note("lists nothing", 'Give the levels or categories, as "required": [...].')
    parameters, limits = entry.get("output_type_id_params"), entry.get("value")
    if limits.value is None:
        entry.note("does not describe its value", 'Add "value": {"type": "double"}.')
    # Before schema v4, an output type was required if any of its ids was, and samples had
    # `is_required` among their parameters.
    flags = [owner.get("is_required").if_usable(JsonEntry.flag) for owner in (entry, parameters)]
    minimum, maximum = limits.if_usable(_bounds) or (-math.inf, math.inf)
    return OutputType(
        name=name,
        ids=Values() if name in ("mean", "median") else ids,
        is_required=next((flag for flag in flags if flag is not None), bool(ids.required)),
        value_type=limits.get("type").if_usable(JsonEntry.text),
        minimum=minimum,
        maximum=maximum,
        sampling=_sampling(parameters, task_ids) if parameters.members() else None,
    )


def _levels(entry: JsonEntry) -> Values:
    required, optional = (
        tuple(filter(None, (item.if_usable(_level) for item in entry.get(key).one_or_more())))
        for key in ("required", "optional")
    )
    return Values(required, optional, _values(entry).kind)


def _level(entry: JsonEntry) -> str:
    if not 0 <= cells.number(entry.label()) <= 1:
        raise entry.error(f"is '{entry.label()}'", "Give quantile levels as numbers from 0 to 1.")
    return entry.label()


def _bounds(entry: JsonEntry) -> tuple[float, float]:
    low, high = entry.get("minimum"), entry.get("maximum")
    minimum = -math.inf if low.value is None else low.number()
    maximum = math.inf if high.value is None else high.number()
    if minimum > maximum:
        raise entry.error("has a minimum above its maximum", "Swap them.")
    return float(minimum), float(maximum)


def _sampling(entry: JsonEntry, task_ids: dict[str, Values]) -> Sampling:
    compound = entry.get("compound_taskid_set")
    sampling = Sampling(
        id_type=entry.get("type").if_usable(JsonEntry.text),
        longest_id=entry.get("max_length").if_usable(_count),
        fewest=entry.get("min_samples_per_task").if_usable(_count) or 1,
        most=entry.get("max_samples_per_task").if_usable(_count),
        compound=compound.if_usable(JsonEntry.texts),
    )
    if sampling.most and sampling.fewest > sampling.most:
        entry.note("has min_samples_per_task above max_samples_per_task", "Swap them.")
    if strangers := [name for name in sampling.compound or () if name not in task_ids]:
        fix = f"Choose from: {listed(task_ids, 20)}."
        compound.note(f"names {listed(strangers)}, which is no task id", fix)
    return sampling


def _count(entry: JsonEntry) -> int:
    if entry.whole_number() < 1:
        raise entry.error("is below 1", "Give a whole number from 1 up.")
    return entry.whole_number()


def _target(entry: JsonEntry, task_ids: dict[str, Values]) -> Target:
    name, step_ahead = entry.require("target_id"), entry.get("is_step_ahead")
    if not name.label().strip():
        raise name.error("is empty", "Give the target a name.")
    time_unit = entry.get("time_unit").if_usable(lambda unit: unit.choice([*UNITS.values()]))
    kind = entry.get("target_type").if_usable(lambda kind: kind.choice(_TARGET_TYPES))
    return Target(
        id=name.label(),
        keys=_target_keys(entry.get("target_keys"), task_ids),
        name=entry.get("target_name").if_usable(JsonEntry.label) or "",
        units=entry.get("target_units").if_usable(JsonEntry.label) or "",
        type=kind or "continuous",
        time_unit=time_unit,
        is_step_ahead=step_ahead.if_usable(JsonEntry.flag) is not False or bool(time_unit),
    )


def _target_keys(entry: JsonEntry, task_ids: dict[str, Values]) -> dict[str, str]:
    keys = {}
    for column, key in entry.members().items():
        if column not in task_ids:
            fix = f"Add '{column}' to task_ids. A hub with one target may set target_keys to null."
            raise entry.error(f"names '{column}', which is no task id", fix)
        # Before v4 a key could be a list of one.
        keys[column] = ", ".join(item.label() for item in key.one_or_more())
        if keys[column] not in task_ids[column].all:
            cause = f"is '{keys[column]}', which is not among the values of that task id"
            key.note(cause, f"Add it to task_ids.{column}, or correct it.")
    return keys


def _repeated(values: list[str]) -> list[str]:
    return [value for value, count in Counter(values).items() if count > 1]
