"""Checks that every required row is there, once."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from harness._base.errors import listed
from harness._validation.faults import MOST_ALIKE, Faults
from harness._validation.rules import ID, Rules, TaskRules
from harness._validation.sheet import Part, combine, describe, representatives

_ONE = "\0"  # a constant column, so that no frame of forecasts is without columns


def check_unique(faults: Faults, part: Part) -> None:
    keys = combine([part.forecasts, part.ids], len(part.at))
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
        ids = listed((part.allowed_ids.values[code] for code in absent), 8)
        return (
            f"The {part.type.name} forecast of {part.name(at[i])} lacks {ID} {ids}.",
            "Add those rows.",
        )

    faults.add_each("req_vals", part.forecasts[at], part.rows[at], explain)


def check_tasks_complete(
    faults: Faults, rules: Rules, parts: list[Part], round_column: str | None
) -> None:
    """Required task-id values must go with every combination of the others that is given."""
    for task in {id(part.task): part.task for part in parts}.values():
        keys = [c for c in task.keys if c != round_column and task.columns[c].values]
        own = [part for part in parts if part.task is task]
        given = {part.type.name: _forecasts(part, keys) for part in own}
        everything = pd.concat(given.values())
        for part in own:
            found = given[part.type.name]
            # Since v4, each output type that is given may cover its own optional tasks.
            alone = rules.hub.schema_version >= (4,) and len(found)
            seeds = found if alone or not part.type.is_required else everything
            expected = _expected(task, keys, seeds, always=part.type.is_required)
            if len(expected) > len(found):
                both = expected.merge(found, how="left", indicator="\0side")
                _report_missing(faults, part, both.loc[both["\0side"] == "left_only", keys])


def _forecasts(part: Part, keys: list[str]) -> pd.DataFrame:
    firsts = representatives(part.forecasts)
    columns = {_ONE: np.zeros(len(firsts), int), **{key: part.codes[key][firsts] for key in keys}}
    return pd.DataFrame(columns).drop_duplicates()


def _expected(
    task: TaskRules, keys: list[str], seeds: pd.DataFrame, *, always: bool
) -> pd.DataFrame:
    required = [key for key in keys if task.columns[key].required]
    if always and required == keys:
        seeds = pd.concat([seeds, pd.DataFrame(0, [0], seeds.columns)])
    expected = seeds.drop_duplicates()
    for key in required:
        values = pd.DataFrame({key: task.columns[key].required})
        others = expected.drop(columns=key).drop_duplicates()
        expected = pd.concat([expected, others.merge(values, how="cross")]).drop_duplicates()
    return expected


def _report_missing(faults: Faults, part: Part, missing: pd.DataFrame) -> None:
    def name(codes: Iterable[int]) -> str:
        pairs = zip(missing.columns, codes, strict=True)
        return describe((key, part.task.columns[key].values[code]) for key, code in pairs)

    shown = missing.to_numpy()[:MOST_ALIKE]
    for number, codes in enumerate(shown, 1):
        problem = f"There is no {part.type.name} forecast of {name(codes) or 'the target'}."
        if number == len(shown) < len(missing):
            problem += f" There are {len(missing) - number:,} more like it."
        faults.add("req_vals", problem, "Add it: tasks.json requires it.")
