"""What the cells of a forecast table say about the columns that no name explains."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations, product

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError
from harness._hub.config import cells
from harness._hub.forecasts.arrow_tables import snake_case
from harness._hub.forecasts.forecast_columns import ForecastColumns, Roles
from harness._observations.names import CODES, MODEL_WORDS, PLACES
from harness._tables.grouping import Coded, group_rows
from harness._tables.table import Table

_USUAL_WIDTHS = (95, 90, 80, 50)
_FURTHEST_HORIZON = 60
"""Whole numbers beyond this are likelier to be counts than steps ahead."""


def _numbers_in(column: Coded) -> np.ndarray | None:
    """The distinct numbers in a column; None unless most of its distinct labels are numbers.

    A few may be text, such as a spoilt cell or a unit.
    """
    labels = [label for label in column.used() if label not in cells.NOT_AVAILABLE]
    numbers = np.array([cells.number(cells.category(label)) for label in labels])
    numbers = numbers[np.isfinite(numbers)]
    return numbers if len(numbers) > len(labels) / 2 else None


def _numeric(keys: Mapping[str, Coded], names: Sequence[str]) -> dict[str, np.ndarray]:
    return {name: found for name in names if (found := _numbers_in(keys[name])) is not None}


def _count_groups(columns: Sequence[Coded]) -> int:
    return len(group_rows(columns, len(columns[0]))[1])


def measurements(
    keys: Mapping[str, Coded], unexplained: Sequence[str], models: Coded, types: Coded, ids: Coded
) -> list[str]:
    """The `unexplained` keys that describe a forecast, and so name no task.

    They are numbers that the table does not need to tell its forecasts apart, and that have
    decimals or differ between models; or else labels of the levels, such as "lower".
    """
    numeric = _numeric(keys, unexplained)
    # Every forecast repeats the same levels, but sample ids may be unique across the whole table.
    ids_recur = not {"sample", "pmf", "cdf"} & set(types.used())
    found = [
        name
        for name in unexplained
        if ids_recur and len(keys[name].used()) > 1 and not splits(keys[name], [ids])
    ]
    # Columns with the most distinct values are tested first. While such a column is among the keys,
    # it tells rows apart, and would make a real task id look needless.
    for name in sorted(numeric.keys() - found, key=lambda name: (-len(numeric[name]), name)):
        key = keys[name]
        unit = [other for label, other in keys.items() if label not in (*found, name)]
        forecast = [*unit, models, types]
        is_needed = bool(unit) and splits(key, [*forecast, ids])
        if not ids_recur and splits(key, forecast):
            # If the column tells forecasts apart, its groups still have several rows each. If it
            # only measures something about each row, nearly every row is a group of its own.
            is_needed |= _count_groups([*forecast, key]) <= len(key) / 2
        differs = bool(unit) and splits(key, unit)
        if not is_needed and (differs or (numeric[name] % 1).any()):
            found.append(name)
    return found


def splits(column: Coded, others: Sequence[Coded]) -> bool:
    """Whether `column` varies among rows that agree in all the `others`."""
    return _count_groups([*others, column]) > _count_groups(others)


def place_column(keys: Mapping[str, Coded], truth: Table) -> str | None:
    """Find the key whose labels are mostly the truth's locations, under another column name."""
    columns = filter(None, map(truth.find, (*CODES, *PLACES)))
    places = {cells.without_padding(text) for name in columns for text in truth.labels(name)[1]}
    for name, key in keys.items():
        labels = set(map(cells.without_padding, key.used()))
        if not truth.find(name) and len(labels & places) > len(labels) / 2:
            return name
    return None


def hidden_ids(
    keys: Mapping[str, Coded], unexplained: Sequence[str], models: Coded, values: np.ndarray
) -> list[Roles]:
    """Other ways to read a table that seems to hold point forecasts; empty if there are none.

    An unexplained column may hold quantile levels, or two may be the ends of the bins of a pmf.
    """
    numeric = _numeric(keys, unexplained)
    rest = [key for name, key in keys.items() if name not in numeric]
    forecast, first = group_rows([*rest, models], len(values))
    if not numeric or len(first) == len(values):
        return []
    as_series = dict.fromkeys(numeric, "series")
    adds_up = np.isclose(np.bincount(forecast, np.nan_to_num(values)), 1, atol=0.01)
    if len(numeric) == 2 and adds_up.mean() > 0.5:
        start, end = sorted(numeric, key=lambda name: numeric[name].min())
        return [{start: "bin_start", end: "bin_end"}, as_series]
    for name, numbers in numeric.items():
        if _are_levels(numbers, len(values)):
            return [{name: "level"}, {name: "series"}]
    return []


def _are_levels(distinct: np.ndarray, rows: int) -> bool:
    """Whether numbers look like quantile levels: fractions that recur, or that include 0.5."""
    are_fractions = len(distinct) > 1 and ((distinct > 0) & (distinct < 1)).all()
    return bool(are_fractions and (len(distinct) <= rows / 2 or 0.5 in distinct))


class UnexplainedColumns:
    """A table's columns that have no role, and the roles that their cells allow."""

    def __init__(self, table: Table, columns: ForecastColumns, taken: Sequence[str] = ()) -> None:
        """`taken` are the columns that hold forecasts in a wide table."""
        self._columns, self._present = columns, [snake_case(name) for name in table.columns]
        self._numbers: dict[str, np.ndarray] = {}
        self._dates: dict[str, np.ndarray] = {}
        self._serials: list[str] = []  # Numbers that may be dates, as 45296 and 20240105 may.
        self._texts: list[str] = []
        for column, name in zip(table.columns, self._present, strict=True):
            if columns.role_of(name) or column in taken or name.startswith("unnamed"):
                continue
            numbers, is_text = table.try_numbers(column)
            if not is_text.any():
                if not np.isnan(numbers).all():
                    self._numbers[name] = numbers
                    if (numbers > _FURTHEST_HORIZON).all() and _dates(table, column) is not None:
                        self._serials.append(name)
            elif (dates := _dates(table, column)) is not None:
                self._dates[name] = dates
            else:
                self._texts.append(name)

    def timings(self) -> list[Roles]:
        """The possible roles of the columns that say which date a forecast is for.

        The result is `[{}]` if the usual names already say so, or if no column could.
        """
        has_cutoff, has_horizon = self._has("cutoff"), self._has("horizon")
        if self._has("date") or (has_cutoff and has_horizon):
            return [{}]
        dates = sorted(self._dates, key=lambda name: pd.Series(self._dates[name]).mean())
        if len(dates) == 2 and not has_cutoff:
            return [{dates[0]: "cutoff", dates[1]: "date"}]
        if dates and has_horizon:
            return [{name: role} for name in dates for role in ("cutoff", "date")]
        if dates:
            return [{name: "date"} for name in dates]
        steps = [name for name, numbers in self._numbers.items() if _are_steps(numbers)]
        # A number may be the horizon or a date. If it were overlooked, each forecast would be taken
        # to be for the day on which it was made.
        readings = [{name: "horizon"} for name in steps]
        readings += [{name: "date"} for name in self._serials]
        if has_cutoff and readings:
            return [*readings, dict.fromkeys([*steps, *self._serials], "series")]
        return [{}]

    def readings(self) -> Iterator[Roles]:
        """Yield ways to read a table in which no name marks the forecasts, the likeliest first."""
        for timing, labels in product(self.timings(), self._labellings()):
            for measures in self._measures([name for name in self._numbers if name not in timing]):
                yield measures | timing | labels

    def _measures(self, names: list[str]) -> Iterator[Roles]:
        distinct = {name: np.unique(self._known(name)) for name in names}
        levels = [name for name in names if _are_levels(distinct[name], len(self._numbers[name]))]
        has_id = self._columns.find_id(self._present) is not None
        if not has_id:
            yield from self._intervals(names)
        level = {} if has_id or len(names) < 2 else dict.fromkeys(levels[:1], "level")
        # Forecasts have more distinct values than observations, which repeat for each model and
        # level.
        ordered = sorted(names, key=lambda name: len(distinct[name]))[::-1]
        values = [name for name in ordered if name not in level]
        for value in values:
            yield {value: "value"} | level
        if not self._has("observed"):
            for value, observed in permutations(values[:2], 2):
                yield {value: "value", observed: "observed"} | level

    def _intervals(self, names: list[str]) -> Iterator[Roles]:
        """Three columns that are always in order may be an interval, of any width."""
        if len(names) == 3:
            lower, median, upper = sorted(names, key=lambda name: self._known(name).mean())
            values = np.column_stack([self._numbers[name] for name in (lower, median, upper)])
            if not (np.diff(values) < 0).any():
                for width in _USUAL_WIDTHS:
                    yield {lower: f"lower_{width}", median: "median", upper: f"upper_{width}"}

    def _labellings(self) -> list[Roles]:
        models = [name for name in self._texts if MODEL_WORDS.search(name)]
        model = {} if self._has("model") else dict.fromkeys(models[:1], "model")
        places = (
            [] if self._has("location") else [name for name in self._texts if name not in models]
        )
        return [model | {name: "location"} for name in places] or [model]

    def _has(self, role: str) -> bool:
        return self._columns.find(role, self._present) is not None

    def _known(self, name: str) -> np.ndarray:
        return self._numbers[name][~np.isnan(self._numbers[name])]


def _are_steps(numbers: np.ndarray) -> bool:
    return bool(np.isin(numbers, range(-_FURTHEST_HORIZON, _FURTHEST_HORIZON + 1)).all())


def _dates(table: Table, column: str) -> np.ndarray | None:
    try:
        dates, is_other = table.try_dates(column)
    except HarnessError:  # They are dates, but the order of day and month is in doubt.
        return np.zeros(len(table), "datetime64[ns]")
    return None if is_other.any() else dates
