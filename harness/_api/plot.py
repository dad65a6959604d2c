"""`harness.plot`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness._api.forecasts import known_names
from harness._base.arguments import DateLike
from harness._base.errors import HarnessError, listed, unknown
from harness._hub.config.layout import guess_layout
from harness._hub.forecasts.blocks import QUANTILES_OR_POINTS
from harness._observations.reader import read_observations
from harness._report.forecast_rows import VALUE_COLUMNS, Observed, latest_history
from harness._report.series import series_names
from harness._report.stored import Stored
from harness._scoring.field import Field
from harness._tables.reader import TableInput

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_NEEDED_COLUMNS = ("output_type", "output_type_id", "value")


def plot(
    rows: pd.DataFrame,
    location: str | None = None,
    *,
    models: str | Iterable[str] | None = None,
    cutoffs: DateLike | Iterable[DateLike] | None = None,
    truth: TableInput | None = None,
    **strata: object,
) -> "Figure":
    """A fan chart of one series, as a matplotlib figure.

    Args:
        rows: Hubverse rows, such as those of `forecasts` or `forecast`, or some of them.
        location: Its code. It may be left out if the rows have only one.
        models: Two share a panel, and more get one each. By default, the first twelve.
        cutoffs: By default, as many as fit without overlapping.
        truth: A file or DataFrame of observations to draw. Rows from `forecasts` and `forecast`
            bring their own.
        strata: The value of any other task id that varies, such as `age_group="65+"`.
    """
    from harness._report.fan_plot import Fans, fan_chart

    rows = _drawable(rows)
    task_ids = [name for name in rows if name not in ("model", *VALUE_COLUMNS)]
    layout = guess_layout(task_ids, (), {})
    if not (layout.cutoff and layout.target_date):
        raise HarnessError(
            f"The rows need a cutoff and a target date, and have {listed(task_ids, 20)}.",
            "Call those columns reference_date and target_end_date.",
        )
    backtest = _backtest_of(rows)
    time_columns = (*layout.dates, layout.horizon)
    series_columns = [name for name in task_ids if name not in time_columns]
    wanted = dict(strata)
    if location is not None:
        wanted[layout.location or "location"] = location
    rows, series = _one_series(rows, series_columns, wanted, time_columns)
    fans = Fans.of(rows, layout.cutoff, layout.target_date)
    present = list(rows["model"].astype(str).unique())
    if models is None:
        shown = _first_models(present, backtest)
    else:
        shown = known_names("model", models, present)
    fans = Fans(fans.table[fans.table.index.isin(shown, "model")])
    days = fans.spaced() if cutoffs is None else _given_cutoffs(cutoffs, fans.table.index)
    hub = backtest.sources[0] if backtest else None
    title = series_names(pd.DataFrame([series]), layout.location, hub)[0]
    if models is None and len(shown) < len(present):
        title += f": {len(shown)} of {len(present)} models"
    if truth is None:
        observed = _observed(rows, layout.target_date, series, backtest)
    else:
        observed = _given_truth(truth, layout.location, series, title)
    return fan_chart(fans, observed, shown, days, title)


def _first_models(present: list[str], backtest: Stored | None) -> list[str]:
    """Choose as many models as fit in a figure: the backtest's own first, then a hub's teams."""
    own = backtest.manifest.entrants if backtest else {}
    return sorted(present, key=lambda model: model not in own)[:_MOST_PANELS]


def _given_cutoffs(cutoffs: Any, forecasts: pd.Index) -> list[pd.Timestamp]:
    """One date or several, each of which must be a cutoff of `forecasts`."""
    given = [cutoffs] if pd.api.types.is_scalar(cutoffs) else cutoffs
    without_times = [str(day)[: len("YYYY-MM-DD")] for day in given]
    known = forecasts.unique("cutoff").strftime("%Y-%m-%d")
    return list(pd.to_datetime(known_names("cutoff", without_times, known)))


def _drawable(rows: pd.DataFrame) -> pd.DataFrame:
    """The quantiles and points among `rows`, with a column `model`."""
    if not (isinstance(rows, pd.DataFrame) and set(_NEEDED_COLUMNS) <= set(rows.columns)):
        raise HarnessError(
            f"plot takes a DataFrame of forecasts, with the columns {listed(_NEEDED_COLUMNS)}.",
            "harness.forecasts() returns those of a backtest.",
        )
    rows = rows[rows["output_type"].isin(QUANTILES_OR_POINTS)]
    if rows.empty:
        raise HarnessError("The rows hold no quantile or point forecast.", "Check their filter.")
    if "model" in rows:
        return rows
    if "model_id" in rows:
        return rows.rename(columns={"model_id": "model"})
    return rows.assign(model="Forecast")


def _one_series(
    rows: pd.DataFrame, columns: list[str], wanted: dict[str, object], times: Iterable[str | None]
) -> tuple[pd.DataFrame, dict[str, object]]:
    """The rows of the series that is `wanted`, and the task ids that name it."""
    for name, value in wanted.items():
        if name not in columns:
            raise unknown("task id", name, columns)
        values = {str(cell): cell for cell in rows[name].unique()}
        if str(value) not in values:
            raise unknown(name, value, sorted(values))
        rows = rows[rows[name].isin([values[str(value)]])]
    varying = [name for name in columns if rows[name].nunique(dropna=False) > 1]
    keys = ["model", *filter(None, times), "output_type", "output_type_id"]
    # A column of the user's own, such as an error, may vary without telling series apart.
    if varying and (rows.duplicated(keys).any() or "location" in varying):
        name = varying[0]
        choices = sorted(set(map(str, rows[name].unique())))
        raise HarnessError(
            f"The rows have {len(choices):,} values of {name}: {listed(choices, 12)}.",
            f"Choose one, as in {name}={choices[0]!r}.",
        )
    return rows, {name: rows[name].iloc[0] for name in columns if name not in varying}


def _backtest_of(rows: pd.DataFrame) -> Stored | None:
    try:
        return Stored.open(Path(rows.attrs["backtest"]))
    except (KeyError, HarnessError):
        return None


def _observed(
    rows: pd.DataFrame, date: str, series: dict[str, object], backtest: Stored | None
) -> pd.Series:
    """Return the observations to draw: the backtest's whole history of the series, if possible.

    If the rows' column `observed` no longer agrees with that history, the column is drawn instead.
    """
    values = rows.get("observed", pd.Series(np.nan, rows.index)).astype(float)
    own = values.groupby(pd.to_datetime(rows[date]).to_numpy()).first().dropna()
    if own.empty and isinstance(made_from := rows.attrs.get("observed"), Observed):
        return made_from.of(series)
    if backtest is None or not backtest.sources:
        return own
    field = Field(backtest.sources, backtest.options())
    whole = latest_history(field.history(backtest.manifest.target), series)
    return whole if np.allclose(whole.reindex(own.index).to_numpy(float), own) else own


def _given_truth(
    truth: TableInput, location: str | None, series: dict[str, object], title: str
) -> pd.Series:
    read = read_observations(truth)
    signal = read.signals[read.target]
    values = signal.values.diff() if signal.kind == "cumulative" else signal.values
    task_ids = read.keys.rename(columns={"location": location or "location"})
    observed = Observed([(values, task_ids)]).of(series)
    if observed.empty:
        raise HarnessError(
            f"The truth has no one series for {title}.", f"It has {listed(read.series.index, 12)}."
        )
    return observed
