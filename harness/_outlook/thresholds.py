"""`--above`: the level of each series, such as its beds."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed
from harness._outlook.subject import Subject
from harness._tables.locations import location_repairs
from harness._tables.reader import read_table
from harness._tables.table import Table, loosely, quoted

_FORM = "Give it a heading row, a column of locations and one column of numbers."


def read_thresholds(above: Any, subject: Subject) -> pd.Series:
    """By series; NaN for one that has none. A total without its own takes the sum of its parts'."""
    if (number := _as_number(above)) is not None:
        return pd.Series(number, subject.names, float)
    if isinstance(above, Mapping | pd.Series):
        above = pd.DataFrame(list(above.items()), columns=["location", "level"])
    elif not isinstance(above, pd.DataFrame) and not Path(above).expanduser().exists():
        raise HarnessError(
            f"--above {quoted(above)} is neither a number nor a file.",
            "Give a number such as 1200 or 2.5, or a file with a level for each location.",
        )
    levels = _from_table(read_table(above), subject).reindex(subject.names)
    for total, parts in subject.totals.items():
        if np.isnan(levels[total]):
            levels[total] = levels[parts].sum(skipna=False)
    return levels


def _as_number(above: Any) -> float | None:
    try:
        number = float(above) if pd.api.types.is_scalar(above) else None
    except (TypeError, ValueError):
        return None
    if number is not None and not (math.isfinite(number) and number >= 0):
        raise HarnessError(f"--above is {above}.", "Give a number from 0 up.")
    return number


def _from_table(table: Table, subject: Subject) -> pd.Series:
    keys = subject.keys
    columns = {name: table.find(name) for name in keys.columns[1:] if table.find(name)}
    others = [name for name in table.columns if name not in columns.values()]
    if len(others) < 2 or not len(table):
        raise HarnessError(f"{table.name} has no level for any location.", _FORM)
    places = list(keys["location"].unique())
    place_column = max(others, key=lambda name: len(_matches(table.text(name), places)))
    if _matches([place_column], places):
        raise HarnessError(
            f"{table.name} begins with {quoted(place_column)}, not a heading.", _FORM
        )
    others.remove(place_column)
    numeric = [name for name in others if np.isfinite(table.try_numbers(name)[0]).any()] or others
    if len(numeric) > 1:
        raise HarnessError(
            f"{table.name} has several columns that could be the level: {listed(numeric)}.", _FORM
        )
    columns = {"location": place_column, **columns}
    given = pd.DataFrame(
        {key: _known_names(table, str(column), keys[key]) for key, column in columns.items()}
    )
    if (repeated := given.duplicated(keep=False).to_numpy()).any():
        raise HarnessError(
            f"{table.first_of(place_column, repeated)} has several levels.",
            "Keep one row for each.",
        )
    levels = pd.Series(table.numbers(numeric[0]), pd.MultiIndex.from_frame(given))
    return levels.reindex(pd.MultiIndex.from_frame(keys[list(columns)])).set_axis(keys.index)


def _matches(found: Any, known: list[str]) -> dict[str, str]:
    """For each name that stands for a known one, that one."""
    loose = {loosely(name): name for name in known}
    matches = {name: loose[loosely(name)] for name in found if loosely(name) in loose}
    return (
        matches | location_repairs(found, known) | {name: name for name in found if name in known}
    )


def _known_names(table: Table, column: str, known: pd.Series) -> list[str]:
    found, names = list(table.text(column)), list(known.unique())
    matches = _matches(found, names)
    if strangers := [quoted(name) for name in dict.fromkeys(found) if name not in matches]:
        unmatched = [name for name in names if name not in matches.values()] or names
        raise HarnessError(
            f"{table.name}, column {quoted(column)}: the data has no {listed(strangers, 20)}.",
            f"Remove those rows, or use the data's names: {listed(map(quoted, unmatched), 60)}.",
        )
    return [matches[name] for name in found]
