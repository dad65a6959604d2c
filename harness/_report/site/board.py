"""The scored part of a view, in files that the page loads as it needs them.

`board` has the scores summed over series, and `totals-N` over those of one stratum.
`series-N` has a few series in full, and `residuals-N` one model's errors everywhere, so that no
click loads the whole hub.
"""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from harness._report.intervals import coverages
from harness._report.site.axes import Axes
from harness._report.site.cards import card
from harness._report.site.fans import ForecastBands
from harness._report.site.history import TargetHistory
from harness._report.site.packing import coarse, single
from harness._report.site.series_names import describe_series
from harness._report.site.view import SiteView
from harness._report.slices import horizon_bins
from harness._report.standings import Standings
from harness._report.wording import by_numbers, metric_name
from harness._scoring import compare
from harness._scoring.evaluation import Evaluation
from harness._scoring.summary import RANKED_PARTICIPATION
from harness._tables.grouping import MISSING

# A file of this many forecasts loads without a noticeable wait.
_FORECASTS_PER_FILE = 30_000
# A task id with more values than this is no stratum that anyone would choose from a menu.
_MOST_STRATA = 24
# The fan chart can show a year of weeks before the first forecast, and a little after the last.
_PERIODS_BEFORE = 60
_PERIODS_AFTER = 2


def board_files(view: SiteView, standings: Standings) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each file's name and data."""
    evaluation = standings.evaluation
    bands = _within_backtest(view.bands, evaluation)
    axes = Axes(evaluation, view.field, [bands.keys] if bands else [])
    models, series, cells = axes.shape
    per_file = max(1, _FORECASTS_PER_FILE // (models * cells))
    strata = _strata(axes)
    scores, (totals, *by_stratum) = _scores(evaluation, axes, [one["series"] for one in strata])
    board = _description(view, standings, axes)
    board |= {"seriesPerFile": per_file, "strata": strata, "totals": totals}
    yield from ((f"totals-{number}", own) for number, own in enumerate(by_stratum))
    arrays = {f"score {name}": cube for name, cube in scores.items()}
    if "point" in evaluation.columns:
        observed = np.full((series, cells), np.nan)
        observed[axes.scored[1:]] = _natural(evaluation, "observed")
        points = axes.dense(_natural(evaluation, "point"))
        # By the median, so that one absurd observation does not choose the series to open on.
        busiest = np.median(np.nan_to_num(abs(observed[:, np.unique(axes.scored[2])])), axis=1)
        board |= {"hasResiduals": True, "busiest": int(busiest.argmax())}
        yield "observed", {"values": single(observed)}
        for model in range(models):
            yield f"residuals-{model}", {"values": coarse(points[model] - observed)}
    if "point" in evaluation.columns and bands and any(axes.dates):
        board["fan"], truths = _truth_and_releases(view.history, evaluation, axes)
        board["fan"]["bands"] = bands.widths
        fan = bands.spread(axes.locate(bands.keys), axes.shape, np.float32)
        fan[0][axes.scored] = single(_natural(evaluation, "point"))
        arrays |= {"fan": coarse(fan), "truth": single(truths)}
    for number, start in enumerate(range(0, series, per_file)):
        chosen = {name: cube[..., start : start + per_file, :] for name, cube in arrays.items()}
        yield f"series-{number}", chosen
    yield "board", board


def _within_backtest(bands: ForecastBands | None, evaluation: Evaluation) -> ForecastBands | None:
    """Drop the forecasts of rounds that the backtest did not replay.

    A replayed hub's latest rounds were read only in case they are still open.
    """
    cutoffs, column = evaluation.options.cutoffs, evaluation.layout.cutoff
    if bands is None or cutoffs is None or column is None:
        return bands
    return bands[bands.keys[column].isin(pd.to_datetime(sorted(cutoffs))).to_numpy()]


def _natural(evaluation: Evaluation, column: str) -> np.ndarray:
    values = evaluation.column(column)
    return np.expm1(values) if evaluation.options.scale == "log" else values


def _description(view: SiteView, standings: Standings, axes: Axes) -> dict[str, Any]:
    evaluation, layout = standings.evaluation, axes.layout
    horizons = [int(text) if text else None for text in axes.cells.texts(layout.horizon)]
    scored = (horizons[cell] for cell in np.unique(axes.scored[2]))
    steps = sorted({horizon for horizon in scored if horizon is not None})
    runs = horizon_bins(steps).values() if steps else []
    return {
        "legend": standings.legend(),
        "metric": evaluation.metric,
        "metricName": metric_name(evaluation.metric),
        "baseline": evaluation.baseline,
        "rankedShare": RANKED_PARTICIPATION,
        "pValues": standings.slices.p_values(),
        "models": [card(view, standings, model) for model in axes.models.texts("model")],
        "series": describe_series(view.field.main, axes.series),
        "cells": {
            "cutoffs": axes.cells.texts(layout.cutoff),
            "horizons": horizons,
            "dates": axes.dates,
        },
        "horizons": steps,
        "horizonRuns": [run for run in runs if len(run) > 1],
    }


def _truth_and_releases(
    history: TargetHistory, evaluation: Evaluation, axes: Axes
) -> tuple[dict[str, Any], np.ndarray]:
    """The fan charts' observations: a description, and an array of layers x series x dates.

    Layer 0 is the truth that was scored, and each other layer is a release. The description has the
    `dates`, and for each cutoff the layer and date of the release that its forecasters had.
    """
    targets = pd.to_datetime(pd.Index(axes.dates), errors="coerce")
    dates = _shown_dates(pd.DatetimeIndex(history.reports["date"].unique()), targets.dropna())
    release_of = dict(_standing_releases(history, axes))
    days = sorted(set(release_of.values()))
    reports = history.reports[history.reports["date"].isin(dates)]
    known = [history.latest, *(reports[~(reports["as_of"] > day)] for day in days)]
    layers = np.stack([history.grid(rows, axes.series, dates) for rows in known])
    _, series, cell = axes.scored
    date = dates.get_indexer(targets)[cell]
    is_dated = date >= 0
    layers[0, series[is_dated], date[is_dated]] = _natural(evaluation, "observed")[is_dated]
    releases = {
        cutoff: (1 + days.index(day), str(day.date())) for cutoff, day in release_of.items()
    }
    return {"dates": list(dates.strftime("%Y-%m-%d")), "releases": releases}, layers


def _shown_dates(observed: pd.DatetimeIndex, targets: pd.DatetimeIndex) -> pd.DatetimeIndex:
    dates = observed.dropna().union(targets.unique()).sort_values()
    first, last = dates.get_indexer([targets.min(), targets.max()])
    return dates[max(0, first - _PERIODS_BEFORE) : last + 1 + _PERIODS_AFTER]


def _standing_releases(history: TargetHistory, axes: Axes) -> Iterator[tuple[str, pd.Timestamp]]:
    """Each cutoff, and the last release before its round closed."""
    days = pd.DatetimeIndex(history.reports["as_of"].dropna().unique())
    has_nowcast = "0" in axes.cells.texts(axes.layout.horizon)
    for cutoff in sorted(set(axes.cells.texts(axes.layout.cutoff)) - {MISSING}):
        last_day = history.last_day_known(dt.date.fromisoformat(cutoff), has_nowcast)
        earlier = days[days <= pd.Timestamp(last_day)]
        if len(earlier):
            yield cutoff, earlier.max()


def _strata(axes: Axes) -> list[dict[str, Any]]:
    """Each stratum for the page's menu, such as `age=65+`, with the positions of its series."""
    strata = []
    for name in axes.layout.others:
        texts = np.array(axes.series.texts(name))
        values = sorted(set(texts.tolist()), key=by_numbers)
        if 1 < len(values) <= _MOST_STRATA:
            strata += [
                {"id": f"{name}={value}", "series": np.flatnonzero(texts == value).tolist()}
                for value in values
            ]
    return strata


def _scores(
    evaluation: Evaluation, axes: Axes, subsets: list[list[int]]
) -> tuple[dict[str, np.ndarray], list[dict[str, Any]]]:
    """Each score as an array of models x series x cells, and its totals over the series.

    The page adds up the cells' totals to make the table for any choice of cutoffs and horizons. The
    first totals are over all series, and the rest over each of `subsets`.
    """
    cubes: dict[str, np.ndarray] = {}
    chosen: list[slice | list[int]] = [slice(None), *subsets]
    totals: list[dict[str, Any]] = [{"columns": []} for _ in chosen]
    for name, label, values in _columns(evaluation):
        whole = axes.dense(values)
        cubes[name] = single(whole)
        for own, series in zip(totals, chosen, strict=True):
            cube = whole[:, series]
            present = ~np.isnan(cube)
            sums = {"sums": np.nansum(cube, axis=1), "counts": present.sum(axis=1)}
            if name == "expected":
                own["units"] = present.any(axis=0).sum(axis=0)
                own["expectedUnits"] = (cube == 1).any(axis=0).sum(axis=0)
            if name in (evaluation.metric, "mae"):
                shared = _overlap(cube)
                sums |= {"pairSums": shared.sums, "pairCounts": shared.counts}
            own["columns"].append({"name": name, "label": label, **sums})
    return cubes, totals


def _columns(evaluation: Evaluation) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield each score column's name, heading and values. A column with no heading is not shown."""
    for name in dict.fromkeys([evaluation.metric, "mae", "log_score", "bias"]):
        if name in evaluation.columns and not np.isnan(values := evaluation.column(name)).all():
            label = metric_name(name)
            yield name, label[0].upper() + label[1:], values
    for width, held in coverages(evaluation).items():
        yield f"coverage_{width}", f"{width}% cover", held
    yield "expected", "", evaluation.expected


def _overlap(cube: np.ndarray) -> compare.Overlap:
    models, series, cells = cube.shape
    scores = cube.transpose(0, 2, 1).reshape(models, -1).copy()
    compare.blank_infinite_models(scores)
    return compare.overlap(scores, np.arange(cells) * series)
