"""Truth that a user supplies, which may be wide, daily or cumulative."""

import datetime as dt
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.errors import HarnessError
from harness._hub import cells
from harness._hub.coded import MISSING, constant, encode, group_rows
from harness._hub.config import Target
from harness._hub.layout import Layout
from harness._hub.truth import DATE, VALUE_NAMES, TruthTable, read_truth
from harness._tables.options import TableOptions

_SATURDAY = 5


def read_given_truth(
    source: Path | pd.DataFrame, layout: Layout, options: TableOptions, date_column: str | None
) -> TruthTable:
    """Hubverse target data, or any table of observations by date and location."""
    from harness._tables.reader import read_table

    if isinstance(source, Path) and source.is_dir():
        return read_truth(source, layout, options, date_column)
    table = read_table(source, options)
    own_keys = {*layout.columns, "target", "output_type"} - {layout.target_date, layout.location}
    names_columns = options.date_column or options.location_column or options.as_of_column
    if table.find(*own_keys) and not names_columns:
        return read_truth(source, layout, options, date_column)
    signal = table.find(options.target or "", *VALUE_NAMES)
    signal = options.target if table.find("target") else signal
    if "cum" in (options.target or "").split():
        options = replace(options, counts="new")  # Running totals are then what was forecast.
    try:
        return _from_observations(source, layout, replace(options, target=signal))
    except HarnessError:
        # Categories and monthly dates are no counts to forecast, but they can be scored.
        with suppress(HarnessError):
            if not names_columns:
                return read_truth(source, layout, options, date_column)
        raise


def _from_observations(
    source: Path | pd.DataFrame, layout: Layout, options: TableOptions
) -> TruthTable:
    from harness._observations.reader import read_observations

    known = layout.known.get(layout.location or "")
    read = read_observations(source, options, known_locations=known or None)
    name = str(source) if isinstance(source, Path) else "The truth DataFrame"
    keys = {
        key: encode(pa.chunked_array([read.frame[column].to_numpy().astype("datetime64[D]")]))
        for key, column in ((DATE, "date"), ("as_of", "as_of"))
        if column in read.frame
    }
    locations = encode(pa.table(read.frame[["location"]])["location"])
    if layout.location and (locations.used() != ["all"] or len(known or ()) != 1):
        keys[layout.location] = locations
    rows = len(read.frame)
    values = read.frame[read.target].to_numpy(float)
    return TruthTable(name, keys, values, constant(name, rows), np.arange(2, rows + 2))


def as_new_counts(table: TruthTable) -> TruthTable:
    """Running totals as the rise over the period before. `table` holds a single release."""
    if DATE not in table.keys or not len(table):
        return table
    table = table[~table.keys[DATE].isin([MISSING])]
    days = table.keys[DATE].apply(lambda day: day or "NaT", "datetime64[D]").astype(np.int64)
    series, _ = group_rows(table.without(DATE).keys.values(), len(table))
    order = np.lexsort((days, series))
    period = np.diff(np.unique(days)).min(initial=31)
    follows = (np.diff(series[order]) == 0) & (np.diff(days[order]) == period)
    return replace(table[order[1:]], values=np.diff(table.numbers()[order]))[follows]


def as_weeks(table: TruthTable, target: Target, layout: Layout) -> TruthTable:
    """Daily counts summed over whole weeks, for a weekly incident target; else `table` itself."""
    if target.time_unit != "week" or "inc" not in target.id.split() or DATE not in table.keys:
        return table
    if len({_weekday(day) for day in table.keys[DATE].used() if day}) < 7:
        return table
    declared = sorted(layout.known.get(layout.target_date or layout.cutoff or "", ()))
    last_day = next((_weekday(day) for day in declared if cells.iso_date(day)), _SATURDAY)

    def week_end(day: str) -> str:
        if not day:
            return MISSING
        return str(dt.date.fromisoformat(day) + dt.timedelta((last_day - _weekday(day)) % 7))

    table = replace(table, keys={**table.keys, DATE: table.keys[DATE].map(week_end)})
    week, first = group_rows(table.keys.values(), len(table))
    totals = np.bincount(week, table.numbers())
    return replace(table[first], values=totals)[np.bincount(week) == 7]


def _weekday(day: str) -> int:
    return dt.date.fromisoformat(day).weekday()
