"""Comparisons by cutoff, horizon and stratum, from one pass over an evaluation's scores."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from harness._scoring import compare
from harness._scoring.averages import Groups
from harness._scoring.evaluation import Evaluation
from harness._scoring.summary import ModelsByUnits
from harness._tables.grouping import group_frame, plain

_MOST_HORIZON_COLUMNS = 6


class Slices:
    """Breaks scores down, in DataFrames with a row per model.

    Scores are first summed by cell, which is one cutoff and one horizon.
    """

    def __init__(self, evaluation: Evaluation, never_ranked: Sequence[str] = ()) -> None:
        self.evaluation, self._never_ranked = evaluation, never_ranked
        self.grid = grid = ModelsByUnits(evaluation, ())
        self.models = pd.Index(grid.models)
        self.reach = grid.reach
        self._scores = scores = grid.matrix(evaluation.column(evaluation.metric))
        compare.blank_infinite_models(scores)
        starts = group_frame(grid.units, [grid.cutoff, grid.horizon])[1]
        self._keys = grid.units.iloc[starts].reset_index(drop=True)
        self._cells = compare.overlap(scores, starts)
        self._cutoff_starts = group_frame(self._keys, [grid.cutoff])[1]
        self._baseline = self.models.get_loc(evaluation.baseline) if evaluation.baseline else None

    @cached_property
    def _by_cutoff(self) -> compare.Overlap:
        return self._cells.total(self._cutoff_starts)

    @cached_property
    def _horizon_of_cell(self) -> np.ndarray:
        return self.evaluation.layout.horizons_of(self._keys)

    @cached_property
    def horizons(self) -> list[int]:
        return sorted(set(self._horizon_of_cell.tolist()))

    @cached_property
    def horizon_bins(self) -> dict[str, list[int]]:
        return horizon_bins(self.horizons)

    def interval_against(self, model: str, rival: str) -> tuple[float, float]:
        """The 95% interval of one relative score over another, both on the same resamples."""
        ends = compare.skill_interval(self._by_cutoff, self.models.get_loc(rival), self.reach)
        low, high = ends[:, self.models.get_loc(model)]
        return float(low), float(high)

    def fewer_cutoffs(self, model: str, rival: str) -> int:
        """The smaller of the two models' numbers of cutoffs."""
        pair = self.models.get_indexer([model, rival])
        return int((self._by_cutoff.counts[:, pair, pair] > 0).sum(axis=0).min())

    def p_values(self) -> np.ndarray:
        """Models x models: the p-value of the hypothesis that the two have the same skill."""
        return compare.p_values(self._by_cutoff, self.reach)

    def skill_by_cutoff(self) -> pd.DataFrame:
        dates = plain(self._keys.iloc[self._cutoff_starts])[self.grid.cutoff]
        return self._frame(compare.relative_skill(self._by_cutoff, self._baseline), dates)

    def skill_by_horizon(self, binned: bool = True) -> pd.DataFrame:
        bins = (
            self.horizon_bins if binned else {str(horizon): [horizon] for horizon in self.horizons}
        )
        return self._frame(compare.relative_skill(self._totals(bins), self._baseline), list(bins))

    def skill_by_stratum(self, column: str) -> pd.DataFrame:
        group, first = group_frame(self.grid.units, [column])
        order = np.argsort(group, kind="stable")
        starts = np.searchsorted(group[order], np.arange(len(first)))
        shared = compare.overlap(self._scores[:, order], starts)
        values = self.grid.units[column].iloc[first].astype(object).fillna("none")
        return self._frame(compare.relative_skill(shared, self._baseline), list(values))

    def mean_by_horizon(self) -> pd.DataFrame:
        totals = self._totals(self.horizon_bins)
        sums, counts = (np.einsum("cii->ci", array) for array in (totals.sums, totals.counts))
        return self._frame(sums / np.where(counts, counts, np.nan), list(self.horizon_bins))

    def rank_by_horizon(self) -> pd.DataFrame:
        is_fair = ~self.models.isin(self._never_ranked)
        ranks = np.full(self._cells.sums.shape[:2], np.nan)
        fair = (
            array[:, is_fair][:, :, is_fair] for array in (self._cells.sums, self._cells.counts)
        )
        ranks[:, is_fair] = compare.ranks(compare.skill(compare.Overlap(*fair)))
        bins = Groups(self.bin_of(self._horizon_of_cell), len(self.horizon_bins))
        means = np.column_stack([bins.mean(column) for column in ranks.T])
        return self._frame(means, list(self.horizon_bins))

    def bin_of(self, horizons: np.ndarray) -> np.ndarray:
        return np.searchsorted(
            [horizons_in_bin[-1] for horizons_in_bin in self.horizon_bins.values()], horizons
        )

    def _totals(self, bins: dict[str, list[int]]) -> compare.Overlap:
        chosen = [np.isin(self._horizon_of_cell, horizons) for horizons in bins.values()]
        sums, counts = (
            np.stack([array[cells].sum(axis=0) for cells in chosen])
            for array in (self._cells.sums, self._cells.counts)
        )
        return compare.Overlap(sums, counts)

    def _frame(self, values: np.ndarray, columns: Sequence[object]) -> pd.DataFrame:
        return pd.DataFrame(values.T, self.models, pd.Index(columns))


def horizon_bins(horizons: Sequence[int]) -> dict[str, list[int]]:
    """Group the horizons into at most six columns, by label, such as `{"1-2": [1, 2], ...}`.

    If there are few horizons, each has a column of its own.
    """
    size = math.ceil(len(horizons) / _MOST_HORIZON_COLUMNS)
    # Over 18 horizons are taken to be days, so round up to whole weeks.
    if size > 3:
        size = math.ceil(size / 7) * 7
    runs = [list(horizons[start : start + size]) for start in range(0, len(horizons), size)]
    return {str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}": run for run in runs}
