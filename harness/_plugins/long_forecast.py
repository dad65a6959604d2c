"""A forecast written as a long table, as a command's output and precomputed files both are."""

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed
from harness._observations.calendar import Calendar
from harness._plugins.contract import Forecast, History, Request
from harness._tables.locations import repair_locations
from harness._tables.reader import read_table
from harness._tables.table import Table

_LEVEL_DIGITS = 8
_LOCATION = ("location", "fips", "unique_id")


def column(table: Table, *names: str) -> str:
    if (found := table.find(*names)) is None:
        raise HarnessError(
            f"{table.name} has no column {' or '.join(names)}.",
            f"Its columns are: {listed(table.columns, 20)}.",
        )
    return found


def steps_holding(dates: np.ndarray, history: History) -> np.ndarray:
    """For each date, the step that contains it: 1 for the period after the history's last row."""
    last = history.target.index[-1].date()
    calendar = Calendar.of(history.period_days, last)
    return np.where(pd.isna(dates), np.nan, calendar.numbers(dates) - calendar.numbers(last))


def steps_of(dates: np.ndarray, history: History, dated: str = "end") -> np.ndarray:
    """For each date, the step that it labels; NaN for a date that labels no period.

    `dated` says whether a period is labelled by its first or its last day. A month may be labelled
    by either.
    """
    calendar = Calendar.of(history.period_days, history.target.index[-1].date())
    numbers, days = calendar.numbers(dates), np.asarray(dates, "datetime64[D]")
    starts, ends = calendar.first_days(numbers) == days, calendar.last_days(numbers) == days
    if calendar.period == "monthly":
        fits = starts | ends
    elif dated == "start":
        fits = starts
    else:
        fits = ends
    return np.where(fits, steps_holding(dates, history), np.nan)


def from_table(table: Table, history: History, request: Request) -> Forecast:
    """A model's own output, with a row for each location, step or date, and level or draw."""
    name = column(table, "step", "date", "target_end_date", "ds")
    by_step = name == table.find("step")
    steps = table.numbers(name) if by_step else steps_of(table.dates(name), history)
    if not np.isin(steps, request.steps).any():
        wanted = request.steps if by_step else history.dates(request.steps).date
        raise HarnessError(
            f"{table.name} has no row with a requested {name}.", f"Give {listed(wanted, 8)}."
        )
    return to_forecast(table, steps, history, request)


def from_frame(frame: pd.DataFrame, history: History, request: Request) -> Forecast:
    named = [name for name in frame.index.names if name and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    return from_table(read_table(frame.reset_index(drop=True)), history, request)


def to_forecast(table: Table, steps: np.ndarray, history: History, request: Request) -> Forecast:
    """The table's quantiles, else its samples, else its points. What it lacks is NaN."""
    locations = history.target.columns
    location = _series_positions(table, history)
    step = pd.Index(np.array(request.steps, float)).get_indexer(steps)
    kind, rows, position, width = _output_rows(table, (location >= 0) & (step >= 0), request)
    table = table.take(rows)
    values = np.full((len(locations), len(request.steps), width), np.nan)
    cells = np.ravel_multi_index((location[rows], step[rows], position), values.shape)
    numbers = table.numbers(column(table, "value", "predicted"))
    values.flat[cells] = numbers
    if (clashing := values.flat[cells] != numbers).any():
        raise HarnessError(
            f"{table.place(np.isin(cells, cells[clashing][:1]))}: the value is empty, or two rows "
            "give one forecast different values.",
            "Keep one row, with a number.",
        )
    given = ~np.isnan(values)
    if len(partial := np.argwhere(given.any(axis=2) & ~given.all(axis=2))):
        what = f"levels ({listed(request.quantiles, 30)})" if kind == "quantiles" else "samples"
        raise HarnessError(
            f"{table.name}: location {locations[partial[0][0]]} lacks some of the {what}.",
            "Give all of them for each forecast.",
        )
    failed = dict.fromkeys(locations[~given.any(axis=(1, 2))], "no rows in the model's output")
    return Forecast(**{kind: values[..., 0] if kind == "points" else values}, failed=failed)


def _series_positions(table: Table, history: History) -> np.ndarray:
    """For each row of the table, the position of its series in `history.target`, or -1.

    Where there are strata, a row may give the series' full name as its location, or give the
    location and each stratum in columns of their own.
    """
    series, strata = history.target.columns, history.strata
    if len(series) == 1 and table.find(*_LOCATION) is None:
        return np.zeros(len(table), int)
    codes, texts = table.labels(column(table, *_LOCATION))
    if strata is None or set(texts) <= set(series):
        return series.get_indexer(repair_locations(list(texts), series, table.name))[codes]
    places = repair_locations(list(texts), pd.Index(strata["location"].unique()), table.name)
    names = [name for name in strata.columns if name != "location"]
    keys = [np.array(places, object)[codes], *(table.text(column(table, name)) for name in names)]
    known = pd.MultiIndex.from_frame(strata[["location", *names]].astype(str))
    return known.get_indexer(pd.MultiIndex.from_arrays(keys))


def _output_rows(
    table: Table, wanted: np.ndarray, request: Request
) -> tuple[str, np.ndarray, np.ndarray, int]:
    """The kind of output, its rows, their positions on the last axis, and that axis's length."""
    types = _output_types(table)
    if (rows := wanted & (types == "quantile")).any():
        name = column(table, "output_type_id", "quantile", "quantile_level")
        levels = np.round(table.take(rows).numbers(name), _LEVEL_DIGITS)
        position = pd.Index(np.round(request.quantiles, _LEVEL_DIGITS)).get_indexer(levels)
        is_requested = position >= 0
        rows[np.flatnonzero(rows)[~is_requested]] = False
        return "quantiles", rows, position[is_requested], len(request.quantiles)
    if (rows := wanted & (types == "sample")).any():
        draws, names = pd.factorize(
            table.take(rows).labels(column(table, "output_type_id", "sample", "sample_id"))[0]
        )
        return "samples", rows, draws, len(names)
    for name in ("median", "mean", "point"):
        if (rows := wanted & (types == name)).any():
            break
    return "points", rows, np.zeros(rows.sum(), int), 1


def _output_types(table: Table) -> np.ndarray:
    if name := table.find("output_type", "type"):
        codes, texts = table.labels(name)
        return np.array([text.lower() for text in texts], object)[codes]
    types = np.full(len(table), "point", object)
    for kind, names in (("sample", ("sample_id",)), ("quantile", ("quantile_level",))):
        if name := table.find(kind, *names):
            codes, texts = table.labels(name)
            types[~np.isin(texts, ["", "NA"])[codes]] = kind
    return types
