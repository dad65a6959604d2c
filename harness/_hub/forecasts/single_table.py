"""Forecasts in one table: hubverse rows, the legacy format, or scoringutils' form."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.errors import HarnessError, listed
from harness._hub.config import cells, legacy
from harness._hub.config.layout import STRATUM, Layout
from harness._hub.config.rules import Target, iso_date
from harness._hub.forecasts import arrow_tables
from harness._hub.forecasts.blocks import OUTPUT_TYPES, Rows
from harness._hub.forecasts.column_evidence import hidden_ids, measurements
from harness._hub.forecasts.forecast_columns import ID_ROLES, TASK_ID_ROLES, ForecastColumns
from harness._observations.calendar import SATURDAY
from harness._observations.names import KEPT_APART
from harness._tables.grid import Form
from harness._tables.grouping import Coded, constant, encode, from_codes, group_rows, take
from harness._tables.options import TableOptions
from harness._tables.table import Table

_ROW_NUMBERS = re.compile(r"x(\.\d+)?|\.\.\.\d+|v1|index|level_0|__index_level_0__")
_TIME_UNITS = {"wk": "week", "week": "week", "weekly": "week", "month": "month", "monthly": "month"}
_DAYS_PER_STEP = {"day": (1, 1), "week": (4, 8), "month": (20, 45)}
"""A round in the middle of a period makes its first step shorter or longer than the period."""
_TYPE_SYNONYMS = {"bin": "pmf"}


@dataclass(frozen=True)
class SingleTable:
    rows: Rows
    layout: Layout
    truth: Table | None = None
    is_legacy: bool = False
    categories: tuple[str, ...] = ()
    """The order of the categories, where the table's own types give one."""
    targets: Mapping[str, Target] = field(default_factory=dict)
    week_ends: int = SATURDAY
    header: Sequence[str] = ()
    """The plain names of the file's columns."""
    unused: Sequence[str] = ()
    unexplained: Sequence[str] = ()
    """The task ids that are such only because no other role fits them."""
    implied: Mapping[str, str] = field(default_factory=dict)
    """The role of each column that was known by its values."""
    names_models: bool = False
    """Whether a column says which model each forecast is by."""

    @property
    def notes(self) -> Iterator[str]:
        """What was made of the columns that no name explained."""
        for name, role in self.implied.items():
            yield f"By its values, the column {name} is the {role}."
        if self.unused:
            yield f"Unused columns of the forecasts: {listed(self.unused, 20)}."
        if self.unexplained:
            yield f"Taken as task ids, which tell forecasts apart: {listed(self.unexplained, 20)}."
        if self.layout.cutoff and not self.is_dated and self.truth is None:
            yield f"With no horizon or target date, a forecast is for its {self.layout.cutoff}."

    def vacant_roles(self, name: str) -> Iterator[str]:
        """The roles that no column has, and that the cells of the column `name` could fill."""
        labels = self.rows.keys[name].used()
        numbers = np.array([cells.number(label) for label in labels])
        has_digits = all(re.search(r"\d", label) for label in labels)
        if has_digits and self.layout.cutoff and not self.is_dated and self.truth is None:
            yield "horizon"
        if self.rows.ids.used() == [""] and np.isfinite(numbers).all():
            if ((numbers > 0) & (numbers < 100)).all() and 50 in numbers:
                yield "level"
            yield "sample"
        if not self.names_models and np.isnan(numbers).any():
            yield "model"

    @property
    def is_dated(self) -> bool:
        """Whether the columns say which date each forecast is for."""
        return bool(self.layout.target_date or (self.layout.cutoff and self.layout.horizon))


@dataclass(frozen=True)
class LongTable:
    """Converts a table that has a row for each value into a `SingleTable`."""

    name: str
    model: str
    """Whose forecasts they are, if the table has no model column."""
    asked: ForecastColumns
    """The roles that the user gave. Suggested commands add to these."""
    as_points: bool

    def understand(self, table: pa.Table, columns: ForecastColumns) -> SingleTable:
        table = arrow_tables.with_sample_ids(table, columns.given)
        present = [
            name
            for name in arrow_tables.named_columns(table)
            if name not in columns.named("unused")
        ]
        has_given_keys = bool(columns.named(*TASK_ID_ROLES, *ID_ROLES))
        is_legacy = {*legacy.COLUMNS, "value"} <= set(present) and not has_given_keys
        read = self._legacy if is_legacy else self._long
        return _described(read(table, present, columns))

    def _legacy(self, table: pa.Table, present: list[str], columns: ForecastColumns) -> SingleTable:
        value, observed, model = (
            columns.find(role, present) for role in ("value", "observed", "model")
        )
        layout = legacy.layout(present)
        names = [
            name for name in (*legacy.COLUMNS, "scenario_id", *layout.others) if name in present
        ]
        labels = {"scenario_id": constant("", len(table)), "model": self._models(table, model)}
        labels |= {name: encode(table[name]) for name in names}
        keys = legacy.to_keys(labels)
        rows = Rows.of(keys, labels["quantile"], arrow_tables.floats(table[value]))
        truth = self._observations(table, observed, {name: keys[name] for name in layout.columns})
        unused = [name for name in present if name not in (*names, value, observed, model)]
        return SingleTable(rows, layout, truth, is_legacy=True, unused=unused)

    def _long(self, table: pa.Table, present: list[str], columns: ForecastColumns) -> SingleTable:
        value, observed, model = (
            columns.find(role, present) for role in ("value", "observed", "model")
        )
        id_role, id_name = columns.find_id(present) or ("", None)
        bin_end = columns.find("bin_end", present) if id_role == "bin_start" else None
        type_name = columns.find("output_type", present) or _type_column(table, columns)
        values, models = arrow_tables.floats(table[value]), self._models(table, model)
        ids = _ids(table, id_name, bin_end)
        if id_role == "level":
            ids = _as_fractions(ids)
        types = constant(ID_ROLES.get(id_role, "point"), len(table))
        if type_name:
            types = _output_types(table[type_name])

        rest = [
            name
            for name in present
            if name not in (value, observed, model, id_name, bin_end, type_name)
        ]
        keys = {name: encode(table[name]) for name in rest if _may_be_task_id(name, columns)}
        for name in _unexplained(keys, columns):
            if _is_row_number(name, keys[name], ids):
                del keys[name]
        if not id_name and not self.as_points:
            readings = hidden_ids(keys, _unexplained(keys, columns), models, values)
            self.asked.settle(self.name, "whether its rows are point forecasts", readings)
        for name in measurements(keys, _unexplained(keys, columns), models, types, ids):
            del keys[name]
        unused = [name for name in rest if name not in keys and not _ROW_NUMBERS.fullmatch(name)]
        unexplained = _unexplained(keys, columns)
        if not keys and ids.used() == [""]:
            # Bare pairs of prediction and observation: a model's nth row is its nth forecast.
            owners = pd.Series(models.codes)
            keys["row"] = encode(pa.chunked_array([owners.groupby(owners).cumcount() + 1]))
        layout = _layout(table, keys, columns)

        may_be_binary = observed and not (type_name or id_name or self.as_points)
        if may_be_binary and _is_binary(values, encode(table[observed])):
            types = constant("binary", len(table))
        unit = dict(keys)
        if "binary" in types.labels:
            # Each model may define its own event, such as a count above its own mean. So the
            # observations are keyed by model too.
            unit["model"] = models
        if observed == "oracle_value":
            unit |= {"output_type": types, "output_type_id": ids}
        truth = self._observations(table, observed, unit)

        keys |= {"model": models, "file": constant("", len(table)), "output_type": types}
        # scoringutils keeps observations that nobody forecast as rows with no model and no value.
        is_forecast = np.ones(len(table), bool)
        if model:
            is_forecast = ~(np.isnan(values) & encode(table[model]).isin(cells.NOT_AVAILABLE))
        rows = Rows.of(take(keys, is_forecast), ids[is_forecast], values[is_forecast])
        categories = _categories(table, id_name)
        return SingleTable(
            rows,
            layout,
            truth,
            categories=categories,
            unused=unused,
            unexplained=unexplained,
            names_models=bool(model),
        )

    def _observations(
        self, table: pa.Table, column: str | None, keys: Mapping[str, Coded]
    ) -> Table | None:
        """The observations that the table brings: its keys, and last the `column` of values."""
        if column is None:
            return None
        arrays = {
            name: pa.DictionaryArray.from_arrays(key.codes, pa.array(key.labels, pa.string()))
            for name, key in keys.items()
        }
        arrays[column] = table[column].combine_chunks()
        return Table(
            self.name, arrays, arrow_tables.line_numbers(table), TableOptions(), Form("frame")
        )

    def _models(self, table: pa.Table, column: str | None) -> Coded:
        names = encode(table[column]) if column else constant("", len(table))
        return names.map(lambda name: name.strip() or self.model)


def _may_be_task_id(name: str, columns: ForecastColumns) -> bool:
    return columns.role_of(name) not in ("model", "unused")


def _unexplained(keys: Mapping[str, Coded], columns: ForecastColumns) -> list[str]:
    """The keys that neither the user nor their names show to be task ids."""
    return [
        name
        for name in keys
        if columns.role_of(name) not in TASK_ID_ROLES
        and name not in KEPT_APART
        and not STRATUM.fullmatch(name)
        and "scenario" not in name
        and not name.endswith("_step")
    ]


def _layout(table: pa.Table, keys: Mapping[str, Coded], columns: ForecastColumns) -> Layout:
    names = list(keys)
    # Libraries use the names `ds` and `timestamp` for a plain count of steps, as well as for dates.
    steps = [
        name
        for name in ("ds", "timestamp")
        if name in keys and name not in columns.given and not pa.types.is_date(table[name].type)
    ]
    apart = [
        name
        for name in KEPT_APART
        if name in keys and name not in columns.given and len(keys[name].used()) > 1
    ]
    return Layout(
        columns=tuple(names),
        cutoff=columns.find("cutoff", names),
        horizon=columns.find("horizon", names),
        target_date=columns.find("date", [name for name in names if name not in steps]),
        location=columns.find("location", names),
        target_columns=tuple(filter(None, [columns.find("target", names), *apart])),
    )


def _output_types(column: pa.ChunkedArray) -> Coded:
    return (
        encode(column).map(arrow_tables.snake_case).map(lambda name: _TYPE_SYNONYMS.get(name, name))
    )


def _type_column(table: pa.Table, columns: ForecastColumns) -> str | None:
    """`type`, if it holds output types."""
    if "type" not in table.column_names or "type" in columns.given:
        return None
    return "type" if set(_output_types(table["type"]).used()) <= {"", *OUTPUT_TYPES} else None


def _ids(table: pa.Table, column: str | None, bin_end: str | None) -> Coded:
    """Each row's level, sample or category. A bin from 1 up to 2 is the category `[1,2)`."""
    ids = encode(table[column]) if column else constant("", len(table))
    if bin_end is None:
        return ids
    starts, ends = ids.map(cells.category), encode(table[bin_end]).map(cells.category)
    bins, first = group_rows([starts, ends], len(table))
    labels = []
    for row in first:
        start, end = starts.at(row), ends.at(row)
        labels.append(start if np.isnan(cells.number(start)) else f"[{start},{end})")
    return from_codes(bins, labels)


def _as_fractions(levels: Coded) -> Coded:
    """Levels from 0 to 1, where the table gives them in percent."""
    numbers = np.array([cells.number(label) for label in levels.used()])
    numbers = numbers[np.isfinite(numbers)]
    are_mostly_above_one = (numbers > 1).sum() > len(numbers) / 2
    if not are_mostly_above_one or numbers.max() > 100:
        return levels

    def as_fraction(label: str) -> str:
        number = cells.number(label)
        return label if np.isnan(number) else f"{number / 100:.12g}"

    return levels.map(as_fraction)


def _categories(table: pa.Table, id_name: str | None) -> tuple[str, ...]:
    if id_name and getattr(table[id_name].type, "ordered", False):
        return tuple(map(str, table[id_name].chunk(0).dictionary.to_pylist()))
    return ()


def _is_row_number(name: str, column: Coded, ids: Coded) -> bool:
    """Whether a column is the row number that R or pandas left, and so no task id."""
    labels = column.used()
    if len(labels) < max(2, len(column)) or not all(map(str.isdecimal, labels)):
        return False
    return bool(_ROW_NUMBERS.fullmatch(name)) or len(ids.used()) > 1


def _is_binary(values: np.ndarray, observed: Coded) -> bool:
    if ((values < 0) | (values > 1)).any():
        return False
    outcomes = set(observed.map(cells.category).used()) - cells.NOT_AVAILABLE
    return outcomes <= {"0", "1", "true", "false"}


def _described(table: SingleTable) -> SingleTable:
    """Add the targets and the day on which weeks end to `table`. Raises if a key is unreadable."""
    layout = table.layout
    for model in table.rows.keys["model"].used():
        if re.search(r"\.\.[/\\]", model):
            raise HarnessError(f"The model name '{model}' holds '../'.", "Rename the model.")
    if layout.location:
        known = cells.usual_spellings(table.rows.keys[layout.location].used())
        layout = replace(layout, known={layout.location: known})
    keys, _ = cells.Speller(layout).clean({name: table.rows.keys[name] for name in layout.columns})
    owner, first = group_rows(
        [keys[name] for name in layout.target_columns], len(table.rows.lengths)
    )
    targets = {}
    for number, row in enumerate(first):
        own = {column: keys[column].at(row) for column in layout.target_columns}
        name = " ".join(own.values())
        unit = _time_unit(name, take(keys, owner == number), layout)
        targets[name] = (
            legacy.target(name) if table.is_legacy else Target(name, own, time_unit=unit)
        )
    dates = keys[layout.dates[-1]].used() if layout.dates and not table.is_legacy else []
    weekdays = Counter(day.weekday() for day in filter(None, map(iso_date, dates)))
    week_ends = layout.last_weekday(weekdays.most_common(1)[0][0]) if weekdays else SATURDAY
    return replace(table, layout=layout, targets=targets, week_ends=week_ends)


def _time_unit(target: str, keys: Mapping[str, Coded], layout: Layout) -> str | None:
    """The period that the target's name gives, or else that by which its horizons advance."""
    for word in re.findall("[a-z]+", target.lower()):
        if word in _TIME_UNITS:
            return _TIME_UNITS[word]
    names = (layout.cutoff, layout.horizon, layout.target_date)
    if not all(names):
        return None
    columns = [keys[str(name)] for name in names]
    rows = (
        [column.at(row) for column in columns] for row in group_rows(columns, len(columns[0]))[1]
    )
    steps = [
        (np.datetime64(date) - np.datetime64(cutoff)).astype(int) / int(horizon)
        for cutoff, horizon, date in rows
        if cutoff and date and horizon not in ("", "0")
    ]
    days = np.median(steps) if steps else 0
    units = (unit for unit, (least, most) in _DAYS_PER_STEP.items() if least <= days <= most)
    return next(units, None)
