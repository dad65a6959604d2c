"""Forecasts in one table: hubverse rows, the legacy format, scoringutils' or a wide one."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.errors import HarnessError, listed
from harness._hub import cells, legacy, reading
from harness._hub.blocks import OUTPUT_TYPES, Rows
from harness._hub.layout import Layout, first_present, guess_layout
from harness._hub.outcomes import Outcomes, column_outcomes
from harness._hub.rules import Target, iso_date
from harness._hub.wide_table import MODEL_NAMES, OBSERVED_NAMES, lengthened, names_level
from harness._observations.calendar import SATURDAY
from harness._tables.grouping import Coded, constant, encode, group_rows, take
from harness._tables.options import TableOptions
from harness._tables.reader import read_table

_PREDICTED = ("predicted", "prediction", "value")
_IDS = {
    "quantile_level": "quantile",
    "quantile": "quantile",
    "sample_id": "sample",
    "sample": "sample",
    "predicted_label": "pmf",
}
_KEPT_APART = ("scale", "unit", "units", "target_variable", "target_name", "signal", "indicator")
"""Scores are never averaged over these, so where they vary they are part of the target."""
_ROW_NUMBERS = re.compile(r"x(\.\d+)?|\.\.\.\d+|v1|index|level_0|__index_level_0__")
_TIME_UNITS = {"wk": "week", "week": "week", "weekly": "week", "month": "month", "monthly": "month"}


@dataclass(frozen=True)
class SingleTable:
    rows: Rows
    layout: Layout
    truth: Outcomes | None = None
    is_legacy: bool = False
    categories: tuple[str, ...] = ()
    """The order of the categories, where the table's own types give one."""
    targets: Mapping[str, Target] = field(default_factory=dict)
    week_ends: int = SATURDAY


def read_single_table(
    source: Path | pd.DataFrame, name: str, model: str, options: TableOptions, as_points: bool
) -> SingleTable:
    """`model` names the forecasts of a table that has no model column."""
    reader = reading.Reader(
        options, numbers=_PREDICTED, numbers_or_labels=OBSERVED_NAMES, others=tuple(_IDS)
    )

    def understand(table: pa.Table) -> SingleTable:
        return _described(_understand(table, name, model, as_points))

    try:
        try:
            table = reader.interpret(source, understand)
        except HarnessError:
            wide = read_table(source, options)
            is_long = wide.find("value", "output_type_id", *_IDS)
            if is_long or (long := lengthened(wide)) is None:
                raise
            table = understand(long)
    except HarnessError as error:
        if name in error.problem:
            raise
        raise HarnessError(f"{name}: {error.problem}", error.hint) from error
    if not len(table.rows.values):
        raise HarnessError(f"{name} holds no forecasts.", "Give a table with at least one row.")
    return table


def _understand(table: pa.Table, name: str, model: str, as_points: bool) -> SingleTable:
    table = reading.with_sample_ids(table, ())
    present = reading.named_columns(table)
    if {*legacy.COLUMNS, "value"} <= set(present):
        columns = {"scenario_id": constant("", len(table))}
        columns |= {column: encode(table[column]) for column in present if column != "value"}
        columns["model"] = _models(table, model)
        rows = Rows.of(legacy.to_keys(columns), columns["quantile"], reading.floats(table["value"]))
        return SingleTable(rows, legacy.layout(present), is_legacy=True)
    value = first_present(_PREDICTED, present)
    is_long = first_present(("value", "output_type_id", *_IDS), present)
    if value is None or (not is_long and sum(map(names_level, present)) > 1):
        raise HarnessError(
            f"{name} has no column of forecasts; it has {listed(present, 20)}.",
            "Use the columns output_type, output_type_id and value; or predicted, observed and "
            "quantile_level or sample_id; or a column for each level, such as q0.1 or 10%.",
        )
    return _long(table, name, model, present, value, as_points)


def _long(
    table: pa.Table, name: str, model: str, present: list[str], value: str, as_points: bool
) -> SingleTable:
    observed = first_present(OBSERVED_NAMES, present)
    id_name = first_present(("output_type_id", *_IDS), present)
    type_name = first_present(["output_type"], present)
    if not type_name and "type" in present and {*encode(table["type"]).used()} <= {*OUTPUT_TYPES}:
        type_name = "type"
    # A column called "file" would clash with the key that tells submissions apart.
    reserved = {*MODEL_NAMES, value, observed, id_name, type_name, "interval_range", "file"}
    keys = {column: encode(table[column]) for column in present if column not in reserved}
    ids = encode(table[id_name]) if id_name else constant("", len(table))
    keys = {column: key for column, key in keys.items() if not _numbers_rows(column, key, ids)}
    models = _models(table, model)
    if not keys and not id_name:
        # Bare pairs of prediction and observation: a model's nth row is its nth forecast.
        owners = pd.Series(models.codes)
        keys["row"] = encode(pa.chunked_array([owners.groupby(owners).cumcount() + 1]))
    apart = [it for it in _KEPT_APART if it in keys and len(keys[it].used()) > 1]
    dated = [it for it in ("ds", "timestamp") if it in keys and pa.types.is_date(table[it].type)]
    layout = guess_layout(
        keys,
        [*{"target"} & set(keys), *apart],
        {},
        target_date=first_present(dated, keys),
        location=first_present(("unique_id", "item_id"), keys),
    )
    values = reading.floats(table[value])
    truth = column_outcomes(table, name, observed, dict(keys)) if observed else None
    if type_name:
        types = encode(table[type_name])
    else:
        is_binary = (
            not id_name and not as_points and truth is not None and _is_binary(values, truth)
        )
        types = constant("binary" if is_binary else _IDS.get(id_name or "", "point"), len(table))
    if truth and "binary" in types.labels:
        # The event may be the model's own, such as a count above its mean.
        truth = replace(truth, keys={**keys, "model": models})
    if truth and observed == "oracle_value":
        truth = replace(truth, keys={**keys, "output_type": types, "output_type_id": ids})
    keys |= {"model": models, "file": constant("", len(table)), "output_type": types}
    # scoringutils keeps observations that nobody forecast as rows with no model and no value.
    named = first_present(MODEL_NAMES, present)
    is_forecast = ~(
        np.isnan(values) & (encode(table[named]).isin(cells.NOT_AVAILABLE) if named else False)
    )
    rows = Rows.of(take(keys, is_forecast), ids[is_forecast], values[is_forecast])
    is_ordered = bool(id_name) and getattr(table[id_name].type, "ordered", False)
    order = table[id_name].chunk(0).dictionary.to_pylist() if is_ordered else ()
    return SingleTable(rows, layout, truth, categories=tuple(map(str, order)))


def _numbers_rows(name: str, column: Coded, ids: Coded) -> bool:
    """Whether a column is the row number that R or pandas left, and so no task id."""
    labels = column.used()
    if len(labels) < max(2, len(column)) or not all(map(str.isdecimal, labels)):
        return False
    return bool(_ROW_NUMBERS.fullmatch(name)) or len(ids.used()) > 1


def _is_binary(values: np.ndarray, truth: Outcomes) -> bool:
    if ((values < 0) | (values > 1)).any():
        return False
    if not isinstance(truth.values, Coded):
        return bool(np.isin(truth.values[~truth.missing()], (0, 1)).all())
    return set(truth.labels().used()) <= {"", "0", "1", "true", "false"}


def _models(table: pa.Table, model: str) -> Coded:
    column = first_present(MODEL_NAMES, table.column_names)
    names = encode(table[column]) if column else constant("", len(table))
    return names.map(lambda name: name.strip() or model)


def _described(table: SingleTable) -> SingleTable:
    """`table` with its targets and calendar, once its keys have proved readable."""
    layout = table.layout
    for model in table.rows.keys["model"].used():
        if re.search(r"\.\.[/\\]", model):
            raise HarnessError(f"The model name '{model}' holds '../'.", "Rename the model.")
    if layout.location:
        known = cells.usual_spellings(table.rows.keys[layout.location].used())
        layout = replace(layout, known={layout.location: known})
    keys, _ = cells.Speller(layout).clean({name: table.rows.keys[name] for name in layout.columns})
    owner, first = group_rows([keys[it] for it in layout.target_columns], len(table.rows.lengths))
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
    week_ends = weekdays.most_common(1)[0][0] - layout.dates_by_start if weekdays else SATURDAY
    return replace(table, layout=layout, targets=targets, week_ends=week_ends % 7)


def _time_unit(target: str, keys: Mapping[str, Coded], layout: Layout) -> str | None:
    """The period that the target's name gives, or else that by which its horizons advance."""
    if named := [
        _TIME_UNITS[it] for it in re.findall("[a-z]+", target.lower()) if it in _TIME_UNITS
    ]:
        return named[0]
    names = (layout.cutoff, layout.horizon, layout.target_date)
    if not all(names):
        return None
    columns = [keys[str(name)] for name in names]
    rows = ([it.at(row) for it in columns] for row in group_rows(columns, len(columns[0]))[1])
    steps = [
        (np.datetime64(date) - np.datetime64(cutoff)).astype(int) / int(horizon)
        for cutoff, horizon, date in rows
        if cutoff and date and horizon not in ("", "0")
    ]
    days = np.median(steps) if steps else 0
    return (
        "day" if days == 1 else "week" if 4 <= days <= 8 else "month" if 20 <= days <= 45 else None
    )
