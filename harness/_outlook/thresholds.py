"""`--above`: a threshold (or level) for each series, such as its number of hospital beds."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed
from harness._observations.names import TOTAL_ROWS
from harness._outlook.subject import Subject
from harness._tables.locations import location_repairs
from harness._tables.options import TableOptions
from harness._tables.reader import read_table
from harness._tables.table import Table, loosely, plain_name, quoted

_FORM = "Give it a heading row, a column of locations and one column of numbers."


def read_thresholds(above: Any, subject: Subject) -> pd.Series:
    """The threshold of each series, or NaN if it has none.

    A total that is not given a threshold takes the sum of its parts' thresholds.
    """
    if (number := _as_number(above)) is not None:
        return pd.Series(number, subject.names, float)
    if isinstance(above, Mapping | pd.Series):
        above = pd.DataFrame(list(above.items()), columns=["location", "level"])
    elif not isinstance(above, pd.DataFrame) and not Path(above).expanduser().exists():
        raise HarnessError(
            f"--above {quoted(above)} is neither a number nor a file.",
            "Give a number such as 1200 or 2.5, or a file with a level for each location.",
        )
    # These two options say how the user's files were saved. The others describe the data alone.
    reading = subject.setup.task.settings.reading
    options = TableOptions(decimal_mark=reading.decimal_mark, encoding=reading.encoding)
    levels = _from_table(read_table(above, options), subject).reindex(subject.names)
    for total, parts in subject.totals.items():
        if np.isnan(levels[total]):
            levels[total] = levels[parts].sum(skipna=False)
    return levels


def _as_number(above: Any) -> float | None:
    if not pd.api.types.is_scalar(above):
        return None
    try:
        number = float(above)
    except (TypeError, ValueError):
        return None
    if not (math.isfinite(number) and number >= 0):
        raise HarnessError(f"--above is {above}.", "Give a number from 0 up.")
    return number


def _from_table(table: Table, subject: Subject) -> pd.Series:
    columns, level_column = _columns(table, subject.keys)
    keys = _with_added_total(subject, table.text(columns["location"]))
    given = pd.DataFrame(
        {key: _known_names(table, column, keys[key]) for key, column in columns.items()}
    )
    if (repeated := given.duplicated(keep=False).to_numpy()).any():
        raise HarnessError(
            f"{table.first_of(columns['location'], repeated)} has several levels.",
            "Keep one row for each.",
        )
    levels = pd.Series(_levels(table, level_column), pd.MultiIndex.from_frame(given))
    return levels.reindex(pd.MultiIndex.from_frame(keys[list(columns)])).set_axis(keys.index)


def _columns(table: Table, keys: pd.DataFrame) -> tuple[dict[str, str], str]:
    """The table's column for the location and for each stratum, and its column of levels."""
    strata = {name: column for name in keys.columns[1:] if (column := table.find(name))}
    others = [name for name in table.columns if name not in strata.values()]
    if len(others) < 2 or not len(table):
        raise _no_levels(table)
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
    return {"location": place_column, **strata}, numeric[0]


def _with_added_total(subject: Subject, places: np.ndarray) -> pd.DataFrame:
    """The series' keys, plus one for the total that the outlook adds, if `places` names it.

    The data has no such series, but a row such as `Total` in the thresholds can stand for it.
    """
    total = next((place for place in places if plain_name(place) in TOTAL_ROWS), None)
    if total is None or subject.headline is None or subject.headline in subject.keys.index:
        return subject.keys
    return pd.concat([subject.keys, pd.DataFrame({"location": [total]}, [subject.headline])])


def _levels(table: Table, column: str) -> np.ndarray:
    levels = table.numbers(column)
    if np.isnan(levels).all():
        raise _no_levels(table)
    if (is_impossible := np.isinf(levels) | (levels < 0)).any():
        raise HarnessError(
            f"{table.first_of(column, is_impossible)} cannot be a level.",
            "Give a number from 0 up, or leave the cell empty.",
        )
    return levels


def _no_levels(table: Table) -> HarnessError:
    return HarnessError(f"{table.name} has no level for any location.", _FORM)


def _matches(found: Any, known: list[str]) -> dict[str, str]:
    """Map each name in `found` to the name in `known` that it stands for, if there is one."""
    loose = {loosely(name): name for name in known}
    matches = {name: loose[loosely(name)] for name in found if loosely(name) in loose}
    return (
        matches | location_repairs(found, known) | {name: name for name in found if name in known}
    )


def _known_names(table: Table, column: str, known: pd.Series) -> list[str]:
    found, names = list(table.text(column)), list(known.unique())
    matches = _matches(found, names)
    if "" not in matches and (is_blank := table.text(column) == "").any():
        raise HarnessError(
            f"{table.place(is_blank)}: column {quoted(column)} is empty.",
            "Fill it in, or remove the row.",
        )
    if strangers := [quoted(name) for name in dict.fromkeys(found) if name not in matches]:
        unmatched = [name for name in names if name not in matches.values()] or names
        raise HarnessError(
            f"{table.name}, column {quoted(column)}: the data has no {listed(strangers, 20)}.",
            f"Remove those rows, or use the data's names: {listed(map(quoted, unmatched), 60)}.",
        )
    return [matches[name] for name in found]
