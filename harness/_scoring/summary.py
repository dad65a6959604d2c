"""The table with a row per model, optionally within groups of task ids."""

from collections.abc import Iterator, Sequence
from itertools import pairwise as pairs

import numpy as np
import pandas as pd

from harness._scoring import compare
from harness._scoring.averages import Groups, best_shares, point_metrics, ratio
from harness._scoring.joint import JOINT_SCORES
from harness._scoring.scores import Scores
from harness._tables.grouping import group_frame, plain

RANKED_PARTICIPATION = 0.75
"""A model that made under this share of the expected forecasts is listed but not ranked."""
_MOST_PAIRS = 1_000_000
"""How many pairs of models, over all cells, are held at once."""


class ModelsByUnits:
    """Forecasts laid out as models x units, with units in order of group, cutoff and horizon.

    A unit is one combination of task ids, and a group is one combination of the columns `by`.
    """

    def __init__(self, evaluation: Scores, by: Sequence[str]) -> None:
        frame = evaluation.frame
        self.evaluation, self.by = evaluation, list(by)
        layout = evaluation.layout
        self.cutoff, self.horizon, self.location = (
            name if name in frame else None
            for name in (layout.cutoff, layout.step, layout.location)
        )
        self.models = frame["model"].array.categories
        self.model = frame["model"].array.codes
        leading = [*by, self.cutoff, self.horizon]
        self.unit, first = group_frame(frame, dict.fromkeys([*leading, *evaluation.task_ids]))
        self.units = frame[evaluation.task_ids].iloc[first].reset_index(drop=True)
        self.group_of_unit, self.group_starts = group_frame(self.units, by)
        self.groups = len(self.group_starts)
        self.reach = evaluation.reach

    def rows(self) -> Groups:
        """Forecasts grouped by their row of the summary: group, then model."""
        return self.by_model(self.group_of_unit, self.groups)

    def by_model(self, number_of_unit: np.ndarray, size: int) -> Groups:
        numbers = number_of_unit[self.unit] * len(self.models) + self.model
        return Groups(numbers, size * len(self.models))

    def matrix(self, scores: np.ndarray) -> np.ndarray:
        matrix = np.full((len(self.models), len(self.units)), np.nan)
        matrix[self.model, self.unit] = scores
        return matrix

    def labels(self) -> pd.DataFrame:
        """The model and group of each row of the summary."""
        groups = self.units[self.by].iloc[np.repeat(self.group_starts, len(self.models))]
        labels = plain(groups.reset_index(drop=True))
        labels.insert(0, "model", self.models[np.tile(np.arange(len(self.models)), self.groups)])
        return labels

    def spans(self, step: int = 1) -> Iterator[slice]:
        """Yield slices of the units, each of which covers `step` consecutive groups."""
        return (slice(*ends) for ends in pairs([*self.group_starts[::step], len(self.units)]))


@np.errstate(over="ignore", invalid="ignore")  # Absurd forecasts may square to infinity.
def summarise(evaluation: Scores, by: Sequence[str]) -> pd.DataFrame:
    grid = ModelsByUnits(evaluation, by)
    rows = grid.rows()
    columns = {"n": rows.counts, "participation": _participation(grid, rows)}
    columns |= _averages(grid, rows)
    # Forecasts of the mean are ranked by squared error. They also get a relative WIS, as all other
    # point forecasts do.
    if "wis" in columns and evaluation.metric != "wis":
        columns |= _comparisons(grid, "wis")
    columns |= _comparisons(grid, evaluation.metric)
    columns["mean_rank"] = columns.pop("mean_rank")  # This puts it after every relative score.
    if "point" in evaluation.columns:
        columns["best_share"] = _best_share(grid)
    if "point_only" in evaluation.frame:
        columns["point_only"] = rows.any(evaluation.frame["point_only"].to_numpy())
    table = pd.concat([grid.labels(), pd.DataFrame(columns)], axis=1)
    group = np.repeat(np.arange(grid.groups), len(grid.models))
    metric = evaluation.metric
    order = np.lexsort((columns[metric], columns[f"relative_{metric}"], group))
    return table.iloc[order[rows.counts[order] > 0]].reset_index(drop=True)


def _participation(grid: ModelsByUnits, rows: Groups) -> np.ndarray:
    expected = np.zeros(len(grid.units), bool)
    expected[grid.unit] = grid.evaluation.expected
    # In a group with no expected unit, such as an optional horizon, all its units count instead.
    expected |= (np.bincount(grid.group_of_unit, expected) == 0)[grid.group_of_unit]
    units = np.repeat(np.bincount(grid.group_of_unit, expected), len(grid.models))
    return np.bincount(rows.numbers, expected[grid.unit], rows.size) / units


def _averages(grid: ModelsByUnits, rows: Groups) -> dict[str, np.ndarray]:
    evaluation, groups, outer = grid.evaluation, rows, None
    if evaluation.options.average == "location" and grid.location:
        place, first = group_frame(grid.units, [*grid.by, grid.location])
        groups, models = grid.by_model(place, len(first)), len(grid.models)
        owners = grid.group_of_unit[first, None] * models + np.arange(models)
        outer = Groups(owners.ravel(), rows.size)
    splits_joint = not set(grid.by) <= set(evaluation.compound)
    names = (name for name in evaluation.averaged if not (splits_joint and name in JOINT_SCORES))
    means = {name: groups.mean(evaluation.column(name)) for name in names}
    if "point" in evaluation.columns:
        point, observed = evaluation.column("point"), evaluation.column("observed")
        means |= point_metrics(groups, point, observed, evaluation.options.scale == "log")
    return means if outer is None else {name: outer.mean(mean) for name, mean in means.items()}


def _comparisons(grid: ModelsByUnits, metric: str) -> dict[str, np.ndarray]:
    evaluation, models = grid.evaluation, len(grid.models)
    baseline = grid.models.get_loc(evaluation.baseline) if evaluation.baseline else None
    scores = grid.matrix(evaluation.column(metric))
    compare.blank_infinite_models(scores)
    cell_starts = group_frame(grid.units, [*grid.by, grid.cutoff, grid.horizon])[1]
    cutoff_starts = group_frame(grid.units, [*grid.by, grid.cutoff])[1]
    groups_at_once = max(1, _MOST_PAIRS * grid.groups // (len(cell_starts) * models**2))
    starts = cell_starts, cutoff_starts, grid.group_starts
    parts = [
        _compare(
            scores[:, span],
            baseline,
            grid.reach,
            *(_within(boundaries, span) for boundaries in starts),
        )
        for span in grid.spans(groups_at_once)
    ]
    skill, low, high, rank = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    name = f"relative_{metric}"
    columns = {name: skill, f"{name}_low": low, f"{name}_high": high, "mean_rank": rank}
    if "point" in evaluation.columns and metric in ("wis", "crps"):
        errors = compare.overlap(grid.matrix(evaluation.column("mae")), grid.group_starts)
        columns["relative_mae"] = compare.relative_skill(errors, baseline)
    return {name: values.ravel() for name, values in columns.items()}


def _compare(
    scores: np.ndarray,
    baseline: int | None,
    reach: int,
    cell_starts: np.ndarray,
    cutoff_starts: np.ndarray,
    group_starts: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Relative skill, its low and high ends and the mean rank, each as groups x models."""
    cells = compare.overlap(scores, cell_starts)
    cutoffs = cells.total(np.searchsorted(cell_starts, cutoff_starts))
    firsts = np.searchsorted(cutoff_starts, group_starts)
    groups = (cutoffs[first:last] for first, last in pairs([*firsts, len(cutoff_starts)]))
    ends = np.array([compare.skill_interval(group, baseline, reach) for group in groups])
    ranks = compare.ranks(compare.skill(cells))
    first_cells = np.searchsorted(cell_starts, group_starts)
    totals = np.add.reduceat(np.nan_to_num(ranks), first_cells)
    counts = np.add.reduceat((ranks > 0).astype(float), first_cells)
    skill = compare.relative_skill(cutoffs.total(firsts), baseline)
    # A model that meets no other would rank first in a field of one.
    is_alone = np.isnan(skill) & ((cutoffs.total(firsts).counts > 0).sum(axis=-1) == 1)
    return skill, ends[:, 0], ends[:, 1], np.where(is_alone, np.nan, ratio(totals, counts))


def _within(starts: np.ndarray, span: slice) -> np.ndarray:
    first, last = np.searchsorted(starts, [span.start, span.stop])
    return starts[first:last] - span.start


def _best_share(grid: ModelsByUnits) -> np.ndarray:
    """For each row of the summary, the share of location-horizon pairs in which its model is best.

    Within a pair, models are compared by squared error on the forecasts that they share.
    """
    pair, first = group_frame(grid.units, [*grid.by, grid.location, grid.horizon])
    errors, models = grid.evaluation.column("mse"), len(grid.models)
    owners = Groups(grid.group_of_unit[first], grid.groups)
    cells = grid.by_model(pair, len(first))
    made = np.bincount(cells.numbers, ~np.isnan(errors), cells.size).reshape(-1, models)
    standing = cells.mean(errors).reshape(-1, models)
    # Where every model that is present made all of the forecasts, the means compare as they are.
    uneven = np.flatnonzero(((made > 0) & (made < np.bincount(pair)[:, None])).any(axis=1))
    if len(uneven):
        matrix, order = grid.matrix(errors), np.argsort(pair, kind="stable")
        for some in np.array_split(uneven, 1 + len(uneven) * models**2 // _MOST_PAIRS):
            units = order[np.isin(pair[order], some)]
            shared = compare.overlap(matrix[:, units], np.searchsorted(pair[units], some))
            standing[some] = compare.relative_skill(shared, None)
    if models > 1:
        # Where a model has no rival, it has not won.
        standing[(~np.isnan(standing)).sum(axis=1) < 2] = np.nan
    return best_shares(standing, owners).ravel()


def pairwise(evaluation: Scores, by: Sequence[str]) -> pd.DataFrame:
    grid = ModelsByUnits(evaluation, by)
    scores, labels = grid.matrix(evaluation.column(evaluation.metric)), grid.labels()
    compare.blank_infinite_models(scores)
    cutoff_starts = group_frame(grid.units, [*grid.by, grid.cutoff])[1]
    models, tables = len(grid.models), []
    for group, span in enumerate(grid.spans()):
        by_cutoff = compare.overlap(scores[:, span], _within(cutoff_starts, span))
        bootstrap = compare.Bootstrap(by_cutoff, grid.reach)
        sums, counts = bootstrap.total.sums[0], bootstrap.total.counts[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = {
                "n": counts.astype(int),
                "ratio": np.where(sums == sums.T, 1.0, sums / sums.T),
            }
        against = [
            [
                compare.relative_skill(bootstrap.total, baseline)[0],
                *bootstrap.interval(baseline),
                bootstrap.p_values(baseline),
            ]
            for baseline in range(models)
        ]
        names = ("relative", "relative_low", "relative_high", "p_value")
        columns |= dict(zip(names, np.transpose(against, (1, 2, 0)), strict=True))
        columns["p_holm"] = _adjusted(columns["p_value"], counts)
        columns["p_scoringutils"] = _signed_ranks(scores[:, span], counts)
        columns["p_scoringutils_holm"] = _adjusted(columns["p_scoringutils"], counts)
        own, rival = np.nonzero(counts)
        table = labels.iloc[group * models + own].assign(against=grid.models[rival])
        tables.append(
            table.assign(**{name: values[own, rival] for name, values in columns.items()})
        )
    return pd.concat(tables, ignore_index=True)


def _signed_ranks(scores: np.ndarray, counts: np.ndarray) -> np.ndarray:
    p_values = np.ones(counts.shape)
    for i, j in zip(*np.nonzero(np.triu(counts, 1)), strict=True):
        differences = scores[i] - scores[j]
        p_values[i, j] = p_values[j, i] = compare.signed_rank_p_value(
            differences[~np.isnan(differences)]
        )
    return p_values


def _adjusted(p_values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Holm's adjustment of models x models p-values, with one test for each overlapping pair."""
    own, rival = np.nonzero(np.triu(counts, 1))
    adjusted = p_values.copy()
    larger = np.maximum(p_values, p_values.T)
    adjusted[own, rival] = adjusted[rival, own] = compare.holm(larger[own, rival])
    return adjusted


def calibration(evaluation: Scores, by: Sequence[str]) -> pd.DataFrame:
    grid, frame = ModelsByUnits(evaluation, by), evaluation.frame
    levels = np.array(evaluation.levels)
    rows, has_quantiles = grid.rows(), ~frame["point_only"].to_numpy()

    def cumulative(name: str) -> np.ndarray:
        slots = rows.numbers * (len(levels) + 1) + frame[name].to_numpy()
        counts = np.bincount(slots[has_quantiles], minlength=rows.size * (len(levels) + 1))
        return counts.reshape(rows.size, -1).cumsum(axis=1)

    # The names swap, because the frame counts quantiles below the observation, while the table
    # counts observations below a quantile. An observation is at or below the quantile in position k
    # just when at most k quantiles lie below it.
    at_or_below, below = cumulative("below"), cumulative("at_or_below")
    kept = np.flatnonzero(below[:, -1])
    n = below[kept, -1:]
    table = grid.labels().iloc[np.repeat(kept, len(levels))].reset_index(drop=True)
    return table.assign(
        level=np.tile(levels, len(kept)),
        n=np.repeat(n, len(levels)),
        below=(below[kept, :-1] / n).ravel(),
        at_or_below=(at_or_below[kept, :-1] / n).ravel(),
    )
