"""The data of one view, in files that the page loads as it needs them.

`board` has the scores summed over series, and `totals-N` over those of one stratum.
`series-N` has a few series in full, and `residuals-N` one model's errors everywhere, so that no
click loads the whole hub.
"""

import shlex
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from harness._report.intervals import coverages
from harness._report.places import read_places
from harness._report.site import fans
from harness._report.site.axes import Axes
from harness._report.site.cards import card
from harness._report.site.geography import geography
from harness._report.site.packing import coarse, single
from harness._report.site.view import View
from harness._report.slices import horizon_bins
from harness._report.wording import by_numbers, metric_name
from harness._scoring import compare
from harness._scoring.evaluation import Evaluation
from harness._scoring.summary import RANKED_PARTICIPATION

_FORECASTS_PER_FILE = 30_000
_MOST_STRATA = 24


def content(view: View) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each file's name and data."""
    evaluation, quantiles = view.evaluation, fans.read_fans(view)
    axes = Axes(evaluation, view.field, [keys for keys, _ in quantiles])
    models, series, cells = axes.shape
    per_file = max(1, _FORECASTS_PER_FILE // (models * cells))
    board = _description(view) | _layout(view, axes) | {"seriesPerFile": per_file}
    board["strata"] = filters = _strata(axes)
    scores, (board["totals"], *by_stratum) = _scores(view, axes, [it["series"] for it in filters])
    yield from ((f"totals-{number}", totals) for number, totals in enumerate(by_stratum))
    arrays = {f"score {name}": cube for name, cube in scores.items()}
    if "point" in evaluation.columns:
        observed = np.full((series, cells), np.nan)
        observed[axes.scored[1:]] = fans.natural(evaluation, "observed")
        points = axes.dense(fans.natural(evaluation, "point"))
        # By the median, so that one absurd observation does not choose the series to open on.
        busiest = np.median(np.nan_to_num(abs(observed[:, np.unique(axes.scored[2])])), axis=1)
        board |= {"hasResiduals": True, "busiest": int(busiest.argmax())}
        yield "observed", {"values": single(observed)}
        for model in range(models):
            yield f"residuals-{model}", {"values": coarse(points[model] - observed)}
    if "point" in evaluation.columns and any(axes.dates):
        history = fans.read_history(view, axes)
        widths = fans.bands(evaluation)
        board["fan"] = {"bands": widths, "dates": history.dates, "releases": history.releases}
        arrays |= {"fan": coarse(fans.fan_cube(view, axes, quantiles))}
        arrays |= {"truth": single(history.values)}
    for number, start in enumerate(range(0, series, per_file)):
        chosen = {name: it[..., start : start + per_file, :] for name, it in arrays.items()}
        yield f"series-{number}", chosen
    yield "board", board | {"pValues": view.standings.slices.p_values()}


def _description(view: View) -> dict[str, Any]:
    evaluation, standings = view.evaluation, view.standings
    scale = " Scores are of ln(1 + x)." * (evaluation.options.scale == "log")
    return {
        "title": view.title,
        "description": f"{view.description.rstrip('.')}.{scale}".lstrip(". "),
        "verdict": asdict(standings.verdict),
        "legend": standings.legend(),
        "notes": list(view.notes),
        "command": shlex.join(view.command),
        "metric": evaluation.metric,
        "metricName": metric_name(evaluation.metric),
        "baseline": evaluation.baseline,
        "rankedShare": RANKED_PARTICIPATION,
    }


def _layout(view: View, axes: Axes) -> dict[str, Any]:
    layout = axes.layout
    codes = pd.Index(axes.series.texts(layout.location))
    places = read_places(view.field.main.root, codes.unique()).loc[codes]
    map_ = geography(places) if codes.is_unique else None
    if map_:
        places["name"] = places["name"].where(places["name"] != "", list(map_["labels"]))
    others = [texts for name in layout.others if len(set(texts := axes.series.texts(name))) > 1]
    names = [
        " · ".join(filter(None, [name or code, *values])) or "All"
        for name, code, *values in zip(places["name"], codes, *others, strict=True)
    ]
    horizons = [int(text) if text else None for text in axes.cells.texts(layout.horizon)]
    steps = sorted({it for cell in np.unique(axes.scored[2]) if (it := horizons[cell]) is not None})
    return {
        "models": [card(view, model) for model in axes.models.texts("model")],
        "series": {"ids": ["/".join(key) or "all" for key in axes.series.keys], "names": names},
        "cells": {
            "cutoffs": axes.cells.texts(layout.cutoff),
            "horizons": horizons,
            "dates": axes.dates,
        },
        "horizons": steps,
        "horizonRuns": [it for it in horizon_bins(steps).values() if len(it) > 1] if steps else [],
        "map": map_,
    }


def _strata(axes: Axes) -> list[dict[str, Any]]:
    """Each value of each stratum that has a few, with the positions of its series."""
    found = []
    for name in axes.layout.others:
        texts = np.array(axes.series.texts(name))
        if 1 < len(values := sorted(set(texts.tolist()), key=by_numbers)) <= _MOST_STRATA:
            members = {value: np.flatnonzero(texts == value).tolist() for value in values}
            found += [{"id": f"{name}={value}", "series": it} for value, it in members.items()]
    return found


def _scores(
    view: View, axes: Axes, subsets: list[list[int]]
) -> tuple[dict[str, np.ndarray], list[dict[str, Any]]]:
    """Each score of each forecast, and the totals by cell from which any filter's table follows.

    The totals are over all series, and then over each of `subsets`.
    """
    cubes: dict[str, np.ndarray] = {}
    chosen: list[slice | list[int]] = [slice(None), *subsets]
    totals: list[dict[str, Any]] = [{"columns": []} for _ in chosen]
    for name, label, values in _columns(view.evaluation):
        whole = axes.dense(values)
        cubes[name] = single(whole)
        for own, series in zip(totals, chosen, strict=True):
            cube = whole[:, series]
            present = ~np.isnan(cube)
            sums = {"sums": np.nansum(cube, axis=1), "counts": present.sum(axis=1)}
            if name == "expected":
                made = {"units": present, "expectedUnits": cube == 1}
                own |= {key: it.any(axis=0).sum(axis=0) for key, it in made.items()}
            if name in (view.evaluation.metric, "mae"):
                shared = _overlap(cube)
                sums |= {"pairSums": shared.sums, "pairCounts": shared.counts}
            own["columns"].append({"name": name, "label": label, **sums})
    return cubes, totals


def _columns(evaluation: Evaluation) -> Iterator[tuple[str, str, np.ndarray]]:
    """The name, heading and values of each. One without a heading is not shown."""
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
    scores[np.isinf(scores).any(axis=1)] = np.nan
    return compare.overlap(scores, np.arange(cells) * series)
