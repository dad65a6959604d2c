"""Where the errors are, and which kinds of model make them."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from harness._hub.manifest import Entrant
from harness._report.document import Block, Column, Heading, Paragraph, TableBlock
from harness._report.series import series_columns, series_names, varying
from harness._report.standings import Standings
from harness._report.wording import by_numbers, numbers, shares
from harness._scoring.averages import Groups, point_metrics
from harness._tables.grouping import group_frame

_HARDEST = 5
_MOST_STRATA = 24
_CATEGORY_METRICS = {"rmse": None, "mape": 1, "pcorr": 3}


def model_column(standings: Standings, models: Sequence[str]) -> Column:
    return Column("Model", [standings.labels[model] for model in models], is_text=True)


def horizon_columns(values: pd.DataFrame, decimals: int | None) -> list[Column]:
    cells = np.reshape(numbers(values.to_numpy().ravel(), decimals), values.shape)
    return [Column(f"h {name}", list(column)) for name, column in zip(values, cells.T, strict=True)]


def breakdowns(standings: Standings, entrants: Mapping[str, Entrant], hub: Path) -> Iterator[Block]:
    yield Heading("Breakdowns")
    yield from _strata(standings)
    yield from _ranks(standings)
    # These are errors of point forecasts, which a hub that asks for no median does not have.
    if "point" in standings.evaluation.frame:
        yield from _hardest_locations(standings, hub)
        yield from _categories(standings, entrants)


def _ranks(standings: Standings) -> Iterator[Block]:
    rows = standings.rows.drop(standings.leaking)
    yield Heading("Mean rank and best performances", 3)
    yield Paragraph(
        "Models are ranked at each cutoff and horizon (h), and the table gives each one's mean "
        "rank. Best share is how often a model has the lowest RMSE for a location and horizon."
    )
    yield TableBlock(
        [
            model_column(standings, list(rows.index)),
            *horizon_columns(standings.slices.rank_by_horizon().loc[rows.index], 1),
            Column("All", numbers(rows["mean_rank"], 1)),
            Column("Best share", shares(rows["best_share"])),
        ]
    )


def _strata(standings: Standings) -> Iterator[Block]:
    models, slices = list(standings.rows.index), standings.slices
    for name in varying(slices.grid.units, standings.evaluation.layout.others):
        skill = slices.skill_by_stratum(name).loc[models]
        yield Heading(f"Relative WIS by {name}", 3)
        if skill.shape[1] > _MOST_STRATA:
            yield Paragraph(
                f"There are {skill.shape[1]:,} values, too many for a table here. To see them "
                "all, run harness score with --by."
            )
        else:
            columns = [
                Column(str(stratum), numbers(skill[stratum], 3))
                for stratum in sorted(skill, key=by_numbers)
            ]
            yield TableBlock([model_column(standings, models), *columns])


def _hardest_locations(standings: Standings, hub: Path) -> Iterator[Block]:
    evaluation, model = standings.evaluation, standings.rows.index[0]
    own = evaluation.frame[(evaluation.frame["model"] == model).to_numpy()]
    keys = varying(own, series_columns(evaluation))
    if not keys:
        return
    series, first = group_frame(own, keys)
    groups = Groups(series, len(first))
    point, observed = own["point"].to_numpy(), own["observed"].to_numpy()
    columns = point_metrics(groups, point, observed, False) | {"observed": groups.mean(observed)}
    errors = pd.DataFrame(
        columns, series_names(own[keys].iloc[first], evaluation.layout.location, hub)
    )
    yield Heading("Hardest locations", 3)
    for metric, kind in (("mae", "absolute"), ("mape", "percentage")):
        worst = errors.dropna(subset=metric).nlargest(_HARDEST, metric)
        if worst.empty:
            continue
        yield Paragraph(f"The largest {kind} errors of {model}:")
        yield TableBlock(
            [
                Column("Location", list(worst.index), is_text=True),
                Column("MAE", numbers(worst["mae"])),
                Column("MAPE %", numbers(worst["mape"], 1)),
                Column("Mean observed", numbers(worst["observed"])),
            ]
        )


def _categories(standings: Standings, entrants: Mapping[str, Entrant]) -> Iterator[Block]:
    members: dict[str, list[str]] = {}
    for model in standings.ranked:
        for category in entrants.get(model, Entrant()).categories:
            members.setdefault(category, []).append(model)
    if not members:
        return
    names, metrics = sorted(members), errors_by_location_first(standings)
    yield Heading("By category", 3)
    yield Paragraph(
        "Each figure is the mean over a category's ranked models, at one horizon (h). Here a "
        "metric is computed for each location and then averaged, so it can differ from the "
        "figures above, which pool all locations."
    )
    for metric, decimals in _CATEGORY_METRICS.items():
        means = pd.DataFrame([metrics[metric].loc[members[name]].mean() for name in names])
        if means.notna().any(axis=None):
            sizes = Column("Models", [str(len(members[name])) for name in names])
            title = Column("MAPE %" if metric == "mape" else metric.upper(), names, is_text=True)
            yield TableBlock([title, sizes, *horizon_columns(means, decimals)], keys=2)


def errors_by_location_first(standings: Standings) -> dict[str, pd.DataFrame]:
    """Each metric of the category tables, as models x horizon bins."""
    evaluation, slices = standings.evaluation, standings.slices
    frame, layout = evaluation.frame, evaluation.layout
    bins = list(slices.horizon_bins)
    cell = slices.grid.model.astype(int) * len(bins)
    cell += slices.bin_of(layout.horizons_of(frame))
    place, first = group_frame(frame, series_columns(evaluation))
    places = len(first)
    cells = len(slices.models) * len(bins)
    groups = Groups(cell * places + place, cells * places)
    metrics = point_metrics(
        groups, evaluation.column("point"), evaluation.column("observed"), False
    )
    outer = Groups(np.repeat(np.arange(cells), places), cells)
    return {
        name: pd.DataFrame(outer.mean(metrics[name]).reshape(-1, len(bins)), slices.models, bins)
        for name in _CATEGORY_METRICS
    }
