"""What a fan chart draws: a few quantiles of each forecast, and the data in its releases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._hub.blocks import keys_frame
from harness._report.intervals import interval_levels, shown_widths
from harness._report.site.axes import Axes, Axis
from harness._report.site.packing import single
from harness._report.site.view import View
from harness._scoring.evaluation import Evaluation
from harness._tables.grouping import MISSING

_BANDS_OF_SAMPLES = [95, 50]
_PERIODS_BEFORE = 60
_PERIODS_AFTER = 2
# Where horizon 0 is forecast, its own week was unpublished, however the hub dates its releases.
_NOWCAST_LAG_DAYS = 2


def natural(evaluation: Evaluation, column: str) -> np.ndarray:
    values = evaluation.column(column)
    return np.expm1(values) if evaluation.options.scale == "log" else values


def bands(evaluation: Evaluation) -> list[int]:
    is_sampled = evaluation.output_type == "sample"
    return _BANDS_OF_SAMPLES if is_sampled else shown_widths(evaluation.levels)


def read_fans(view: View) -> list[tuple[pd.DataFrame, np.ndarray]]:
    """Keys, and forecasts x (median, then each band's low and high)."""
    evaluation = view.evaluation
    if not (widths := bands(evaluation)):
        return []
    levels = [0.5, *(level for width in widths for level in interval_levels(width))]
    keys, values = [], []
    for block, _ in view.field.blocks(evaluation.target, [evaluation.output_type]):
        keys.append({name: key.compact() for name, key in block.keys.items()})
        if block.output_type == "sample":
            values.append(single(np.quantile(block.values, levels, axis=1).T))
        else:
            given = pd.DataFrame(block.values, columns=list(map(float, block.ids)), copy=False)
            values.append(single(given.reindex(columns=levels).to_numpy()))
    return [(keys_frame(keys, evaluation.layout), np.concatenate(values))] if keys else []


def fan_cube(view: View, axes: Axes, fans: list[tuple[pd.DataFrame, np.ndarray]]) -> np.ndarray:
    """(Point, then the bands' ends) x models x series x cells."""
    cube = np.full((1 + 2 * len(bands(view.evaluation)), *axes.shape), np.nan, np.float32)
    for keys, values in fans:
        model, series, cell = axes.locate(keys)
        known = (model >= 0) & (series >= 0)
        cube[:, model[known], series[known], cell[known]] = values[known].T
    cube[0][axes.scored] = single(natural(view.evaluation, "point"))
    return cube


@dataclass(frozen=True)
class History:
    dates: list[str]
    values: np.ndarray
    """Releases x series x dates. The first is the truth that was scored."""
    releases: dict[str, tuple[int, str]]
    """For a cutoff, the release that stood then: its position and its date."""


def read_history(view: View, axes: Axes) -> History:
    evaluation, as_of = view.evaluation, view.evaluation.options.as_of
    rows, observed_as = _observations(view, axes)
    targets = pd.to_datetime(pd.Index(axes.dates), errors="coerce")
    dates = _window(pd.DatetimeIndex(rows["date"].unique()), targets.dropna())
    rows = rows.assign(date=dates.get_indexer(rows["date"]))
    rows = rows[(rows["date"] >= 0) & (rows["series"] >= 0)].sort_values("as_of", kind="stable")
    stood = dict(_standing_releases(pd.DatetimeIndex(rows["as_of"].dropna().unique()), axes))
    days = sorted(set(stood.values()))
    values = np.full((1 + len(days), observed_as.max() + 1, len(dates)), np.nan)
    for layer, day in zip(values, [as_of and pd.Timestamp(as_of), *days], strict=True):
        known = rows[~(rows["as_of"] > day)] if day else rows
        known = known.drop_duplicates(["series", "date"], keep="last")
        layer[known["series"], known["date"]] = known["value"]
    values = values[:, observed_as]
    _, series, cell = axes.scored
    date = dates.get_indexer(targets)[cell]
    values[0, series[date >= 0], date[date >= 0]] = natural(evaluation, "observed")[date >= 0]
    releases = {cutoff: (1 + days.index(day), str(day.date())) for cutoff, day in stood.items()}
    return History(list(dates.strftime("%Y-%m-%d")), values, releases)


def _window(observed: pd.DatetimeIndex, targets: pd.DatetimeIndex) -> pd.DatetimeIndex:
    dates = observed.dropna().union(targets.unique()).sort_values()
    first, last = dates.get_indexer([targets.min(), targets.max()])
    return dates[max(0, first - _PERIODS_BEFORE) : last + 1 + _PERIODS_AFTER]


def _standing_releases(days: pd.DatetimeIndex, axes: Axes) -> Iterator[tuple[str, pd.Timestamp]]:
    lag = pd.Timedelta(days=_NOWCAST_LAG_DAYS * ("0" in axes.cells.texts(axes.layout.horizon)))
    for cutoff in sorted(set(axes.cells.texts(axes.layout.cutoff)) - {MISSING}):
        if len(earlier := days[days <= pd.Timestamp(cutoff) - lag]):
            yield cutoff, earlier.max()


def _observations(view: View, axes: Axes) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows of series, date, value and as_of; and which of those each of the axes' series is.

    Series that differ only in what is not observed, such as a scenario, share their observations.
    """
    frame, series = view.field.history(view.evaluation.target), axes.series
    columns = [name for name in series.columns if name in frame]
    keys = pd.DataFrame(series.keys, columns=series.columns).astype("category")
    observed = Axis(columns, [keys])
    rows = frame[["date", "value", "as_of"]]
    rows = rows.assign(series=observed.locate(frame[columns].astype("category")))
    return rows, observed.locate(keys)
