"""Checks that every required row is there, once."""

import numpy as np

from harness._base.errors import listed
from harness._hub.config.hub import Hub
from harness._hub.config.rules import Round
from harness._tables.grouping import first_rows, number_groups
from harness._validation.allowed import ID
from harness._validation.faults import MOST_ALIKE, Faults
from harness._validation.sheet import Part, describe


def check_unique(faults: Faults, part: Part) -> None:
    keys = number_groups([part.forecasts, part.ids], len(part.at))
    if keys.max() + 1 == len(keys):
        return
    at = np.flatnonzero(np.bincount(keys)[keys] > 1)

    def explain(i: int) -> tuple[str, str]:
        label = f"{part.type.name} {part.id(at[i])}".strip()
        return f"The {label} of {part.name(at[i])} is given more than once.", "Keep one row."

    faults.add_each("rows_unique", keys[at], part.rows[at], explain)


def check_ids_complete(faults: Faults, part: Part) -> None:
    """A forecast that is given at all needs all of its required levels or categories."""
    required = len(part.allowed_ids.required)  # these come first among the allowed values
    if not required:
        return
    present = np.zeros((part.forecasts.max() + 1, required + 1), bool)
    present[part.forecasts, np.minimum(part.ids, required)] = True
    at = np.flatnonzero(present[:, :required].sum(axis=1)[part.forecasts] < required)

    def explain(i: int) -> tuple[str, str]:
        absent = np.flatnonzero(~present[part.forecasts[at[i]], :required])
        ids = listed((part.allowed_ids.all[code] for code in absent), 8)
        return (
            f"The {part.type.name} forecast of {part.name(at[i])} lacks {ID} {ids}.",
            "Add those rows.",
        )

    faults.add_each("req_vals", part.forecasts[at], part.rows[at], explain)


def check_tasks_complete(faults: Faults, parts: list[Part], hub: Hub, round_: Round) -> None:
    """Check that no forecast which tasks.json requires is missing.

    Each required value of a task id must appear with every combination of the other task ids that
    the file gives. If horizons 1 and 2 are required, a location with horizon 1 needs horizon 2.
    """
    for part in parts:
        # Since schema v4, an output type that the file gives counts as required, but only for the
        # optional tasks that it is given for.
        is_required_as_given = hub.schema_version >= (4,) and len(part.at) > 0
        # How many values each task id requires. Those have the lowest codes.
        required = [len(part.task.task_ids[key].required) for key in part.named_by]
        # Even an empty file needs the forecast with each id's first required value.
        is_always_due = part.type.is_required and all(required)
        deciding = _deciding_parts(part, parts, is_required_as_given)
        can_lack_any = is_always_due or any(
            other is not part or any(required) for other in deciding
        )
        if not can_lack_any:
            continue
        found, seeds = _forecasts([part]), _forecasts(deciding or [part])
        if is_always_due:
            seeds = np.concatenate([seeds, np.zeros((1, len(required)), np.intp)])
        expected = _expected(seeds, required)
        # hubValidations asks an optional output type for the tasks whose values are all required
        # only if the file gives at least one of them.
        is_optional = not (is_required_as_given or part.type.is_required)
        is_named_by_every_id = {*part.task.task_ids} <= {*part.named_by, round_.id_column}
        if is_optional and is_named_by_every_id and not _all_required(found, required).any():
            expected = expected[~_all_required(expected, required)]
        _report_missing(faults, part, _not_among(expected, found))


def _deciding_parts(part: Part, parts: list[Part], is_required_as_given: bool) -> list[Part]:
    """The parts whose forecasts decide which ones `part` must have. Empty parts are left out.

    That is the part itself or, for a required output type, all the parts of its model task.
    """
    candidates = parts if part.type.is_required and not is_required_as_given else [part]
    return [other for other in candidates if other.task is part.task and len(other.at)]


def _all_required(forecasts: np.ndarray, required: list[int]) -> np.ndarray:
    """For each row of `forecasts` (forecast x task id codes), whether every value is required."""
    return np.all(forecasts < required, axis=1)


def _not_among(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    both = np.concatenate([others, rows])
    other_codes, codes = np.split(number_groups(list(both.T), len(both)), [len(others)])
    return rows[~np.isin(codes, other_codes)]


def _forecasts(parts: list[Part]) -> np.ndarray:
    """Forecast x task id: the codes of the forecasts that these parts of one model task give."""
    tables = []
    for part in parts:
        firsts = first_rows(part.forecasts)
        columns = np.array([part.codes[key][firsts] for key in part.named_by], np.intp)
        tables.append(columns.reshape(len(part.named_by), len(firsts)).T)
    return np.concatenate(tables)


def _expected(seeds: np.ndarray, required: list[int]) -> np.ndarray:
    """The forecasts that must be present, given the `seeds`. Both are forecast x task id codes.

    They are the seeds themselves, and each seed with any of its codes replaced by a required one.
    `required` has the number of required values of each task id.
    """
    expected = _distinct(seeds)
    for column, count in enumerate(required):
        if count:
            others = _distinct(np.where(np.arange(len(required)) == column, 0, expected))
            added = others.repeat(count, axis=0)
            added[:, column] = np.tile(np.arange(count), len(others))
            expected = _distinct(np.concatenate([expected, added]))
    return expected


def _distinct(rows: np.ndarray) -> np.ndarray:
    return rows[first_rows(number_groups(list(rows.T), len(rows)))]


def _report_missing(faults: Faults, part: Part, missing: np.ndarray) -> None:
    shown = missing[:MOST_ALIKE]
    for number, codes in enumerate(shown, 1):
        pairs = zip(part.named_by, codes, strict=True)
        name = describe((key, part.task.task_ids[key].all[code]) for key, code in pairs)
        problem = f"There is no {part.type.name} forecast of {name or 'the target'}."
        if number == len(shown) and len(missing) > len(shown):
            problem += f" There are {len(missing) - number:,} more like it."
        faults.add("req_vals", problem, "Add it: tasks.json requires it.")
